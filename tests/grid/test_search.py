"""The search for whole positions, on problems that are small enough to enumerate."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from grid.search import Search, Solved

NAMES = "abc"


def searched(solve):
    search = Search()
    while search.fixed is not None:
        search.report(solve(search.fixed))
    return search


@given(st.lists(st.floats(0, 8), min_size=3, max_size=3))
def test_independent_controls_end_within_a_thousandth_of_the_best_positions(wishes):
    def welfare(positions):
        return -1 - float(np.sum((np.array(positions) - wishes) ** 2))

    def solve(fixed):
        positions = {name: fixed.get(name, wish) for name, wish in zip(NAMES, wishes, strict=True)}
        return Solved(welfare(list(positions.values())), positions)

    best = max(map(welfare, product(range(9), repeat=3)))
    assert searched(solve).best.welfare >= 1.001 * best


def test_it_goes_back_when_the_nearer_position_is_infeasible():
    search = searched(lambda fixed: None if fixed.get("a") == 2 else Solved(1.0, {"a": fixed.get("a", 2.3)}))
    assert search.best.positions == {"a": 3}


def test_it_goes_back_when_the_farther_position_is_better():
    worth = {2.3: 10.0, 2: 5.0, 3: 9.0}
    search = searched(lambda fixed: Solved(worth[fixed.get("a", 2.3)], {"a": fixed.get("a", 2.3)}))
    assert search.best == (9.0, {"a": 3})


def test_it_tells_when_only_positions_between_the_steps_are_feasible():
    search = searched(lambda fixed: None if fixed else Solved(1.0, {"a": 2.5, "b": 1.5}))
    assert search.continuous and not search.best
    assert search.solves == 3
