"""IPOPT's plans and their diagnosis, against days whose optimum can be worked out by hand."""

import numpy as np
import pytest

from grid.evaluation import reached_limits, violations, welfare
from reference import ipopt
from reference.diagnosis import diagnose_plan
from reference.planning import solve_plan
from scenarios.horizon import build_horizon
from scenarios.loading import load

LINE = {"id": "ab", "from": "a", "to": "b", "length_km": 1, "r_ohm_per_km": 0, "x_ohm_per_km": 0.01}  # loses nothing
BATTERY = {"id": "s", "bus": "b", "kind": "battery", "s_max_mva": 1, "capacity_mwh": 1, "q_mvar": 0}
LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.5}
CAR = {"id": "car", "bus": "b", "kind": "ev", "s_max_mva": 1, "capacity_mwh": 2, "charge_efficiency": 1, "soc": 0}


def day(prices, *devices, step_s=3600, line=LINE, slack=None, homes=None, **network):
    """Two buses, with one period for each price."""
    rows = len(prices) + 1
    factors = {"price": [*prices, 0], "homes": [*(homes or [0] * len(prices)), 0]}
    network |= {
        "slack": {"bus": "a", **(slack or {})},
        "buses": [{"id": "a", "kv": 10}, {"id": "b", "kv": 10}],
        "lines": [line],
        "loads": [{"bus": "b", "p_mw": 1, "profile": "homes"}],
    }
    document = {
        "network": network,
        "devices": devices,
        "objective": {"import_cost_profile": "price"},
        "profiles": {"time_s": [step_s * row for row in range(rows)], "factors": factors},
    }
    return build_horizon(load(document))


def powers(points, device=0):
    return [point.controls.setpoints[device].real for point in points]


def earned(horizon, points):
    return horizon.periods.hours * sum(map(welfare, horizon.grids, points))


@pytest.mark.parametrize("unbalanced", [False, True])
def test_a_battery_fills_when_it_is_cheap_and_gives_back_what_it_may(unbalanced):
    horizon = day([10, 100], BATTERY | LOSSY | {"wear_cost": 4, "welfare": {"constant": 3}}, unbalanced=unbalanced)
    plan = solve_plan(horizon)
    assert plan.solved
    assert powers(plan.points) == pytest.approx([-0.5 / 0.8, 0.5 * 0.5], abs=1e-6)
    assert plan.bound == pytest.approx(-10 * 0.625 + (100 - 4) * 0.25 + 2 * 3)
    assert earned(horizon, plan.points) == pytest.approx(plan.bound)
    assert not plan.directions.any()


def test_wear_can_make_the_same_trade_not_worth_it():
    plan = solve_plan(day([10, 100], BATTERY | LOSSY | {"wear_cost": 76}))  # 100 - 10 / 0.4 is the most it could bear
    assert powers(plan.points) == pytest.approx([0, 0], abs=1e-6)


def test_a_car_levels_its_marginal_cost_over_the_periods_of_its_stay():
    """With a price c and a loss of 10 P², c + 20 |P| is the same in both half hours, and they give it 0.5 MWh."""
    car = CAR | {"soc_end": 0.25, "arrives_s": 1800, "leaves_s": 5400, "welfare": {"converter_loss": 10}}
    plan = solve_plan(day([1, 30, 34, 1], car, step_s=1800))
    assert powers(plan.points) == pytest.approx([0, -0.6, -0.4, 0], abs=1e-6)
    assert plan.prices[:, 1].real == pytest.approx([1, 30, 34, 1], abs=1e-5)


def test_a_full_import_limit_raises_the_price_to_that_of_the_next_best_hour():
    plan = solve_plan(day([10, 50], CAR | {"soc_end": 0.5}, slack={"p_mw": [-9, 0.7]}))
    assert powers(plan.points) == pytest.approx([-0.7, -0.3], abs=1e-6)
    assert plan.prices[:, 1].real == pytest.approx([50, 50], abs=1e-5)


def test_a_negative_price_fills_a_battery_but_it_burns_nothing():
    """Charging 1 MW while discharging 0.15 would also just fill it, and take 0.85 MW in place of 0.625."""
    horizon = day([-100], BATTERY | LOSSY)
    plan = solve_plan(horizon)
    assert plan.solved
    assert powers(plan.points) == pytest.approx([-0.625], abs=1e-6)
    assert (plan.bound, plan.directions.tolist()) == (pytest.approx(85), [[-1]])


def test_given_directions_are_kept_and_leave_the_bound_alone():
    horizon = day([10, 20, 100], BATTERY | LOSSY)
    plan = solve_plan(horizon, np.array([[1], [0], [0]]))
    assert powers(plan.points) == pytest.approx([0, -0.625, 0.25], abs=1e-6)
    assert (plan.bound, plan.directions.tolist()) == (pytest.approx(25 - 6.25), [[1], [0], [0]])


def test_without_stores_each_period_is_its_own_opf():
    horizon = build_horizon(load("ieee13-day", {"devices": [], "timeline.step_s": "6h"}))
    alone = [ipopt.solve(grid).iterates[-1] for grid in horizon.grids]
    assert solve_plan(horizon).bound == pytest.approx(earned(horizon, alone), rel=1e-7)


def test_one_moment_counts_the_wear_of_a_store():
    battery = BATTERY | {"wear_cost": 30, "welfare": {"converter_loss": 50}}
    point = ipopt.solve(day([100], battery).grids[0]).iterates[-1]
    assert powers([point]) == pytest.approx([(100 - 30) / (2 * 50)], abs=1e-6)


@pytest.mark.parametrize("unbalanced", [False, True])
def test_a_car_behind_a_weak_line_gets_what_the_line_allows(unbalanced):
    weak = LINE | {"max_i_a": 0.4 * 1000 / (3**0.5 * 10)}
    horizon = day([10, 10], CAR | {"soc_end": 0.9}, line=weak, homes=[0.1, 0.3], unbalanced=unbalanced)
    assert not solve_plan(horizon).solved
    points = diagnose_plan(horizon).points
    assert powers(points) == pytest.approx([-0.3, -0.1], abs=1e-4)
    for grid, point in zip(horizon.grids, points, strict=True):
        assert {limit.element for limit in reached_limits(grid, point)} == {"line:ab"}
        assert not violations(grid, point)


def test_a_surplus_that_only_burning_could_absorb_is_a_violation():
    horizon = day([10], BATTERY | LOSSY, homes=[-0.8], slack={"p_mw": [0, 9]})
    plan = solve_plan(horizon)
    assert not plan.solved
    assert plan.bound is not None
    points = diagnose_plan(horizon).points
    assert powers(points) == pytest.approx([-0.625], abs=1e-5)
    assert [limit.value for limit in violations(horizon.grids[0], points[0])] == pytest.approx([-0.175], abs=1e-5)


def test_the_diagnosis_names_the_period_that_has_no_power_flow():
    """A resistance of 10 Ω at 10 kV passes at most V² / 4R = 2.5 MW."""
    thin = LINE | {"r_ohm_per_km": 10, "x_ohm_per_km": 0}
    diagnosis = diagnose_plan(day([1, 1, 1], CAR, line=thin, homes=[0.1, 5, 0.1]))
    assert (diagnosis.points, diagnosis.period, diagnosis.loadability) == (None, 1, pytest.approx(0.5, abs=1e-4))
