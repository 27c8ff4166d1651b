"""Whole positions for the taps and capacitors that move in steps. To a solver itself they are continuous."""

from collections.abc import Callable
from dataclasses import replace

from grid.evaluation import welfare
from grid.network import Grid
from grid.search import Search, Solved
from grid.steps import positions_in, without_steps
from reference.solution import Solution


def solve_in_steps(grid: Grid, solve: Callable[[Grid], Solution]) -> tuple[Solution, Search]:
    """The optimum at the best positions that the search finds. It counts the iterations of all solves."""
    search = Search()
    iterations = 0
    first = None
    best = None
    while (fixed := search.fixed) is not None:
        solution = solve(without_steps(grid, fixed))
        first = first or solution
        iterations += solution.iterations
        point = solution.iterates[-1]
        search.report(Solved(welfare(grid, point), positions_in(grid, point.controls)) if solution.solved else None)
        if search.best and search.best.positions == fixed:
            best = solution

    assert first
    if best is None and first.solved:
        best = replace(first, solved=False, reason=f"the search found no whole positions in {search.solves} solves")
    return replace(best or first, iterations=iterations), search
