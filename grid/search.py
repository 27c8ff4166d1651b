"""The search for whole positions of tap changers and capacitor banks. It knows no solver.

It is a depth-first branch and bound. All controls start out continuous. The first that is not on a position is fixed to
the nearer one, and the problem is solved again, and so on down. Then the search goes back for the farther positions,
but only while they could still be noticeably better. The agents and the central solver both follow it:

    search = Search()
    while search.fixed is not None:
        search.report(solve_with(search.fixed))
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

ON_POSITION = 0.02  # of a step. A solver that stops early leaves a control at the end of its range about this far off.
WORTHWHILE = 1e-3  # of the best welfare so far: what going back must be able to gain
SOLVES_PER_CONTROL = 4  # after which it no longer goes back for something better
MOST_SOLVES_PER_CONTROL = 16  # after which it gives up on finding anything feasible

Positions = Mapping[str, int]  # by the id of each control, counted from the low end of its range


class Solved(NamedTuple):
    """An optimum with some controls fixed. `positions` has all controls, from the substation outwards."""

    welfare: float
    positions: Mapping[str, float]


class Best(NamedTuple):
    """An optimum with all controls fixed."""

    welfare: float
    positions: Positions


class Search:
    """`fixed` holds the positions for the next solve, and is None once the search is over."""

    def __init__(self) -> None:
        self.fixed: Positions | None = {}
        self.best: Best | None = None
        self.continuous: Solved | None = None  # the first solve, if it found a feasible point
        self.solves = 0
        self._untried: list[tuple[float, Positions]] = []  # each with the welfare that it cannot exceed

    def report(self, solved: Solved | None) -> None:
        """Take the result of the solve with `fixed`, which is None if there was no feasible point."""
        fixed = self.fixed
        assert fixed is not None
        self.solves += 1
        if solved and not fixed:
            self.continuous = solved
        if solved and len(fixed) == len(solved.positions):
            if not self.best or solved.welfare > self.best.welfare:
                self.best = Best(solved.welfare, fixed)
        elif solved and self._could_gain(solved.welfare):
            self.fixed = self._branch(fixed, solved)
            return
        self.fixed = self._go_back()

    def _branch(self, fixed: Positions, solved: Solved) -> Positions:
        """Fix the first loose control, and keep its other neighbour for later. With none loose, fix all."""
        offsets = {name: at - round(at) for name, at in solved.positions.items() if name not in fixed}
        loose = next((name for name, offset in offsets.items() if abs(offset) > ON_POSITION), None)
        if loose is None:
            return {name: round(at) for name, at in solved.positions.items()}
        nearer = round(solved.positions[loose])
        farther = nearer + int(math.copysign(1, offsets[loose]))
        self._untried.append((solved.welfare, {**fixed, loose: farther}))
        return {**fixed, loose: nearer}

    def _go_back(self) -> Positions | None:
        controls = len(self.continuous.positions) if self.continuous else 0
        if self.solves >= controls * (SOLVES_PER_CONTROL if self.best else MOST_SOLVES_PER_CONTROL):
            return None
        while self._untried:
            bound, fixed = self._untried.pop()
            if self._could_gain(bound):
                return fixed
        return None

    def _could_gain(self, bound: float) -> bool:
        return not self.best or bound > self.best.welfare + WORTHWHILE * abs(self.best.welfare)
