import numpy as np
import pytest

import study
from grid.power_flow import Controls, OperatingPoint
from grid.trajectory import Trajectory
from study.observe.movement import Sample
from study.observe.stopping import History, StoppingRules
from study.setups import make_setup
from tests.answers import chain


def rules(buses, policy="primal"):
    return StoppingRules(make_setup(study.load(chain(buses, policy=policy))))


@pytest.mark.parametrize(("creep", "is_at_rest"), [(0, True), (1e-5, False)])
def test_a_swing_that_dies_down_does_not_hide_a_creeping_price(creep, is_at_rest):
    def sample(time_s):
        voltages = np.array([1, 0.99 + 1e-5 * (-1) ** time_s * 0.9 ** (time_s - 150)])
        point = OperatingPoint(Controls(np.zeros(0), np.zeros(0), np.ones(1)), voltages, np.zeros((1, 2)))
        return Sample(100 * time_s, time_s, 1e-4, 1.0, Trajectory([point]), np.array([0, creep * time_s]))

    assert rules(2).seem_at_rest(History(0, [sample(time_s) for time_s in range(201)])) == is_at_rest


def test_the_default_budget_grows_with_depth_where_information_diffuses():
    shallow, deep, very_deep = (rules(buses).message_budget for buses in (4, 34, 500))
    assert shallow == rules(34, "newton").message_budget == 2_000_000
    assert 3 * shallow < deep < very_deep == 30_000_000
