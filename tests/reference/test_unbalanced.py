"""IPOPT and the diagnosis on unbalanced feeders, against optima that can be worked out by hand."""

import numpy as np
import pytest

import study
from benchmarks.unbalanced_studies import seeded_study
from grid.evaluation import welfare
from reference import ipopt
from tests.answers import TIGHT, assert_matches, case
from tests.unbalanced import VOLTS, grid_of, transformer, two_buses

RESISTIVE = {"x_ohm_per_km": 0}
SUN = {"id": "sun", "bus": "b", "kind": "generator", "p_mw": [0, 9], "welfare": {"linear": 1}}
DELTA = {"connection": "delta"}


def solved(network, **keys):
    return study.solve(study.load({"network": network, **keys})).result


def test_equal_phases_have_the_balanced_optimum():
    assert_matches(study.solve(case("fourbus-cable", network__unbalanced=True)).result, "fourbus-cable", TIGHT)


def test_one_phase_exports_up_to_its_voltage_limit():
    result = solved(two_buses(RESISTIVE), devices=[SUN | {"phases": [2]}], limits={"vm_max_pu": 1.04})
    assert result.devices["sun"].p_mw == pytest.approx(1.04 * 0.04 * VOLTS**2 / 2 / 1e6)
    assert [(limit.node, limit.limit) for limit in result.binding] == [("b.2", "vm_max_pu")]


def test_a_delta_device_exports_up_to_the_rating_of_its_weaker_wire():
    network = two_buses(RESISTIVE | {"max_i_a": [500, 5, 60]})
    result = solved(network, devices=[SUN | DELTA | {"phases": [3, 1]}])
    assert result.devices["sun"].p_mw == pytest.approx((VOLTS * 3**0.5 + 2 * 2 * 60) * 60 / 1e6)
    assert result.lines["ab"].currents_a["b.3"] == pytest.approx(60)


def test_each_free_tap_lowers_its_own_phase_to_save_energy():
    free = [transformer({"phases": [k]}, {"phases": [k], "tap": [0.9, 1.1]}, id=f"t{k}", x_pu=0) for k in (1, 2)]
    loads = [{"bus": "b", "phases": [k], "p_mw": 0.4 * k, "model": 2} for k in (1, 2)]
    network = two_buses(transformers=free, loads=loads)
    result = solved(network, limits={"vm_min_pu": 0.95}, objective={"import_cost": 1})
    for k in (1, 2):
        tap = result.taps[f"t{k}"]
        assert tap / (1 + 0.01 * tap**2 * 0.4 * k) == pytest.approx(0.95, abs=1e-6)


@pytest.mark.parametrize("secondary", [{}, DELTA])
def test_a_price_is_what_a_little_more_load_costs(secondary):
    def solution(more):
        loads = [{"bus": "b", "phases": [1, 2], "p_mw": 0.2, **DELTA}, {"bus": "b", **DELTA, **more}]
        network = two_buses(transformers=[transformer(DELTA, secondary)], loads=loads)
        grid = grid_of(network, devices=[SUN], objective={"loss_cost": 2})
        found = ipopt.solve(grid)
        return welfare(grid, found.iterates[-1]), found.prices[1]

    level, price = solution({"p_mw": 0})
    costs = [(level - solution(more)[0]) / 1e-5 for more in ({"p_mw": 1e-5}, {"p_mw": 0, "q_mvar": 1e-5})]
    assert price == pytest.approx(complex(*costs), abs=1e-3)
    assert abs(price) > 0.1


def test_the_diagnosis_names_the_node_that_cannot_be_held():
    network = two_buses(RESISTIVE, loads=[{"bus": "b", "phases": [3], "p_mw": 3}])
    result = solved(network, devices=[SUN | {"phases": [3], "p_mw": [0, 1]}], limits={"vm_min_pu": 0.95})
    (broken,) = result.violations
    assert (result.status, broken.node, broken.limit) == ("infeasible", "b.3", "vm_min_pu")
    assert broken.value == pytest.approx(max(np.roots([1, -1, 2 * 2e6 / VOLTS**2])))


def test_the_diagnosis_says_how_much_load_one_phase_can_carry():
    nose_mw = VOLTS**2 / (4 * 2) / 1e6
    result = solved(two_buses(RESISTIVE, loads=[{"bus": "b", "phases": [1], "p_mw": nose_mw / 0.8}]))
    assert result.status == "infeasible"
    assert "at most 80.0%" in result.reason


def test_an_optimum_beyond_voltage_collapse_is_refused_but_not_called_infeasible():
    """Exporting 20 times its load, this feeder's best point solves the equations but lies past their nose."""
    result = study.solve(study.load(seeded_study(43))).result
    assert result.status in ("not_converged", "violates_limits")
    assert result.reason.endswith("; a feasible point does exist")
