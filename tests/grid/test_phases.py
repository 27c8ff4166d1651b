"""The unbalanced power flow, against circuit theory and against the balanced one."""

import cmath
import math
from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.unbalanced_feeders import RandomFeeder
from grid.power_flow import Controls, middle_controls, power_flow
from tests.answers import chain
from tests.unbalanced import VOLTS, grid_of, phasors, two_buses

SOURCE = np.exp(-2j * np.pi * np.arange(3) / 3)
few = settings(max_examples=15)


@few
@given(st.floats(0, 3), st.floats(0, 1.5), st.floats(0.95, 1.05))
def test_equal_phases_are_the_balanced_feeder(mw, mvar, vm):
    network = chain(4, mw)["network"] | {
        "slack": {"bus": "0", "vm_pu": vm},
        "capacitors": [{"bus": "2", "q_mvar": mvar}],
    }
    network["lines"][0] |= {"c_nf_per_km": 300, "max_i_a": 100}
    grids = grid_of(network), grid_of(network | {"unbalanced": True})
    one, three = (power_flow(grid, middle_controls(grid)) for grid in grids)
    assert three.voltages == pytest.approx(np.kron(one.voltages, SOURCE), abs=1e-10)
    assert three.flows == pytest.approx(one.flows, abs=1e-9)
    assert three.loadings(grids[1]) == pytest.approx(one.loadings(grids[0]), abs=1e-9)


@few
@given(st.lists(st.floats(0.01, 3), min_size=3, max_size=3), st.floats(0, 0.45))
def test_coupled_wires_divide_the_voltage_with_resistive_loads(mws, coupling):
    r = np.array([[2, 0.5, 0.3], [0.5, 2.2, 0.4], [0.3, 0.4, 1.9]])
    x = 4 * (np.eye(3) + coupling * (1 - np.eye(3)))
    loads = [{"bus": "b", "phases": [k + 1], "p_mw": mw, "model": 2} for k, mw in enumerate(mws)]
    found = phasors(grid_of(two_buses({"r_ohm_per_km": r.tolist(), "x_ohm_per_km": x.tolist()}, loads=loads)))
    siemens = np.diag(mws) * 1e6 / VOLTS**2
    wanted = np.linalg.solve(np.eye(3) + (r + 1j * x) @ siemens, SOURCE)
    assert [found[f"b.{k}"] for k in (1, 2, 3)] == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize(
    ("law", "of_p", "of_q"),
    [
        *(({"model": model}, p, q) for model, p, q in ((1, 0, 0), (2, 2, 2), (3, 0, 2), (4, 1, 2), (5, 1, 1))),
        ({"model": 4, "cvr": [0.7, 2.6]}, 0.7, 2.6),
        ({"model": 8, "zip": [0, 1, 0, 1, 0, 0]}, 1, 2),
    ],
)
@pytest.mark.parametrize("place", [{"phases": [2]}, {"phases": [3, 1], "connection": "delta"}, {"connection": "delta"}])
def test_a_load_follows_its_law_at_any_voltage(law, of_p, of_q, place):
    load = {"bus": "b", "p_mw": 1, "q_mvar": 0.5, **law, **place}
    grid = grid_of(two_buses({"length_km": 0}, slack={"bus": "a", "vm_pu": 0.8}, loads=[load]))
    (supplied,) = power_flow(grid, middle_controls(grid)).supplied(grid)
    assert supplied == pytest.approx(complex(0.8**of_p, 0.5 * 0.8**of_q))


def test_one_phase_has_a_power_flow_up_to_its_nose_and_none_beyond():
    nose_mw = VOLTS**2 / (2 * (2 + abs(2 + 4j))) / 1e6
    for share in (0.99, 1.01):
        grid = grid_of(two_buses(loads=[{"bus": "b", "phases": [1], "p_mw": share * nose_mw}]))
        assert (power_flow(grid, middle_controls(grid)) is not None) == (share < 1)


def test_a_load_returns_through_the_neutral_wire():
    network = two_buses({"phases": [1, 2, 3, 4]}, loads=[{"bus": "b", "phases": [1], "p_mw": 2, "model": 2}])
    network["buses"][0]["grounding_ohm"] = 5
    grid = grid_of(network)
    ohms = VOLTS**2 / 2e6
    current = 1 / (ohms + 2 * (2 + 4j) + 5)
    assert phasors(grid)["b.4"] == pytest.approx(current * (7 + 4j))
    limited = dict(
        zip((v.node for v in grid.watched_voltages), power_flow(grid, middle_controls(grid)).vm, strict=True)
    )
    assert limited["b.1"] == pytest.approx(abs(current * ohms))
    assert limited["b.2"] == pytest.approx(abs(cmath.rect(1, -math.tau / 3) - current * (7 + 4j)))


@few
@given(st.integers(0, 10**6), st.floats(0.97, 1.05))
def test_any_feeder_conserves_power_at_each_bus_and_gains_none_in_a_line(seed, ratio):
    grid = grid_of(RandomFeeder(Random(seed)).network | {"load_scale": 0.4})
    middle = middle_controls(grid)
    point = power_flow(grid, Controls(middle.setpoints, middle.ratios * ratio, middle.slack_vm))
    leaving, voltages = np.zeros(len(grid.buses), complex), iter(point.voltages.tolist())
    np.add.at(leaving, np.array(grid.ends), point.flows)
    for k, bus in enumerate(grid.buses):
        own = np.array([*(next(voltages) for _ in bus.nodes), 0])
        leaving[k] += sum(load.power * abs(np.subtract(*own[list(load.across)])) ** load.exponent for load in bus.loads)
        leaving[k] += np.vdot(bus.admittance @ own[:-1], own[:-1])
    assert leaving[1:] == pytest.approx(0, abs=1e-8)
    assert point.flows.real.sum(axis=1).min() > -1e-10


def test_scaled_loads_leave_fixed_generation_and_the_floating_zones_alone():
    network = RandomFeeder(Random(0)).network
    network["loads"].append({"bus": "1", "p_mw": -0.3, "scaled": False})
    scaled, written = grid_of(network).with_loads_scaled(0.5), grid_of(network | {"load_scale": 0.5})
    assert phasors(scaled) == pytest.approx(phasors(written), abs=1e-7)
    assert scaled.buses[1].loads[-1].power == pytest.approx(-0.3 / len(scaled.buses[1].phases))
    assert scaled.ungrounded == written.ungrounded != ()
