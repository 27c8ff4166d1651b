"""Elements that are written by hand, against circuit theory and the published IEEE 13-node solution."""

import cmath
import math

import numpy as np
import pytest

import study
from grid.power_flow import Controls, middle_controls, power_flow
from scenarios.per_unit import build_grid
from tests.unbalanced import KV, VOLTS, grid_of, phasors, transformer, two_buses

WYE, DELTA = {}, {"connection": "delta"}
ONE_PHASE = {"bus": "b", "phases": [1], "p_mw": 1, "model": 2}


def test_the_shipped_feeder_has_the_published_voltages():
    published = {
        "632.1": (1.0210, -2.49),
        "632.2": (1.0420, -121.72),
        "634.1": (0.9940, -3.23),
        "646.3": (1.0134, 117.90),
        "671.3": (0.9778, 116.02),
        "675.2": (1.0553, -122.52),
        "611.3": (0.9738, 115.78),
        "652.1": (0.9825, -5.25),
    }
    scenario = study.load("ieee13-unbalanced", {"network.load_scale": 1})
    found = phasors(build_grid(scenario.model_copy(update={"devices": ()})))
    for node, (vm, degrees) in published.items():
        assert abs(found[node] - cmath.rect(vm, math.radians(degrees))) < 5e-4, node


def test_sequence_impedances_are_those_of_a_transposed_line():
    found = phasors(grid_of(two_buses({"r0_ohm_per_km": 5, "x0_ohm_per_km": 13}, loads=[ONE_PHASE])))
    ohms, own, mutual = VOLTS**2 / 1e6, (2 * (2 + 4j) + 5 + 13j) / 3, (5 + 13j - (2 + 4j)) / 3
    assert found["b.1"] == pytest.approx(ohms / (ohms + own))
    assert found["b.2"] == pytest.approx(found["a.2"] - mutual / (ohms + own))


def test_a_matrix_is_in_the_order_of_the_lines_phases():
    line = {"phases": [3, 1], "r_ohm_per_km": [[9], [0, 2]], "x_ohm_per_km": 0}
    ohms = VOLTS**2 / 1e6
    assert phasors(grid_of(two_buses(line, loads=[ONE_PHASE])))["b.1"] == pytest.approx(ohms / (ohms + 2))


@pytest.mark.parametrize(
    ("windings", "keys", "degrees"),
    [
        ((WYE, WYE), {}, 0),
        ((DELTA, DELTA), {}, 0),
        ((DELTA, WYE), {}, -30),
        ((WYE, DELTA), {}, -30),
        ((DELTA, WYE), {"shift_deg": -30}, 30),
    ],
)
def test_a_transformer_has_its_tap_its_shift_and_its_short_circuit_impedance(windings, keys, degrees):
    tapped = transformer(windings[0], windings[1] | {"tap": 1.05}, **keys)
    load = {"bus": "b", "connection": "delta", "p_mw": 0.8, "model": 2}
    found = phasors(grid_of(two_buses(kv=0.4, transformers=[tapped], loads=[load])))
    wanted = cmath.rect(1.05, math.radians(degrees)) / (1 + (0.01 + 0.05j) * 1.05**2 * 0.8)
    assert found["b.1"] == pytest.approx(wanted, abs=1e-6)


def test_a_delta_winding_passes_no_current_to_ground():
    grid = grid_of(two_buses(kv=0.4, transformers=[transformer(DELTA, WYE)], loads=[ONE_PHASE | {"p_mw": 0.2}]))
    point = power_flow(grid, middle_controls(grid))
    currents = np.conj(point.end_powers(grid, 0)[0] / point.voltages[:3])
    assert sorted(abs(currents)) == pytest.approx([0, 0.2 / 3**0.5, 0.2 / 3**0.5], abs=1e-3)
    assert abs(currents.sum()) < 1e-6


def test_a_centre_tap_gives_two_opposite_legs():
    halves = {"phases": [1]}, {"phases": [2], "reversed": True, "x_pu": [0.05, 0.03]}
    load = {"bus": "b", "phases": [1, 2], "connection": "delta", "p_mw": 0.5, "model": 2}
    found = phasors(grid_of(two_buses(kv=0.208, transformers=[transformer({"phases": [3]}, *halves)], loads=[load])))
    primary, half = complex(0.005, 0.05 - 0.015), complex(0.005, 0.015)  # the star equivalent
    assert found["b.1"] == pytest.approx(found["a.3"] / (1 + 0.5 * (primary + half / 2)), abs=1e-6)
    assert found["b.2"] == pytest.approx(-found["b.1"])


@pytest.mark.parametrize("tapped", [0, 1])
@pytest.mark.parametrize("windings", [(WYE, WYE), (DELTA, WYE), (DELTA, DELTA)])
def test_a_free_tap_at_a_ratio_is_the_fixed_tap(windings, tapped):
    def flow(tap, ratios):
        own = [winding | ({"tap": tap} if k == tapped else {}) for k, winding in enumerate(windings)]
        load = {"bus": "b", "phases": [1, 2], "connection": "delta", "p_mw": 0.4}
        grid = grid_of(two_buses(transformers=[transformer(*own)], loads=[load]))
        point = power_flow(grid, Controls(np.zeros(0, complex), np.array(ratios), np.ones(1)))
        return [*point.vm, *point.flows[0], *point.loadings(grid)]

    assert flow([0.9, 1.1], [1.07]) == pytest.approx(flow(1.07, []), abs=1e-6)


@pytest.mark.parametrize(
    ("secondary", "loads", "watched"),
    [
        (WYE, [{"bus": "b", "p_mw": 0.1}], ["b.1", "b.2", "b.3"]),
        (DELTA, [{"bus": "b", "p_mw": 0.1}], ["b.1.2", "b.2.3", "b.3.1"]),
        (DELTA, [], ["b.1", "b.2", "b.3"]),
    ],
)
def test_limits_hold_between_the_phases_of_an_ungrounded_zone_that_is_used(secondary, loads, watched):
    grid = grid_of(two_buses(transformers=[transformer(DELTA, secondary)], loads=loads))
    assert [voltage.node for voltage in grid.watched_voltages][3:] == watched
    assert power_flow(grid, middle_controls(grid)).vm == pytest.approx(1, abs=2e-3)


@pytest.mark.parametrize("place", [{}, {"connection": "delta"}, {"phases": [2]}, {"phases": [2], "kv": KV / 3**0.5}])
def test_a_capacitor_gives_its_rating_at_nominal_voltage(place):
    grid = grid_of(two_buses({"length_km": 0}, capacitors=[{"bus": "b", "q_mvar": 0.3, **place}]))
    assert power_flow(grid, middle_controls(grid)).supplied(grid) == pytest.approx([-0.3j])


def test_a_rating_on_lines_side_by_side_holds_for_their_sum():
    network = two_buses({"length_km": 1e-6}, loads=[ONE_PHASE])
    network["lines"].append(network["lines"][0] | {"id": "twin", "length_km": 3e-6})
    grid = grid_of(network, limits={"lines": [{"from": "a", "to": "b", "max_i_a": 100}]})
    assert power_flow(grid, middle_controls(grid)).loadings(grid) == pytest.approx([1e6 / VOLTS / 100])
