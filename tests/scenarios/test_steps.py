"""Taps and capacitors in steps: at some positions, the grid is the one with those ratios and sizes written in."""

import numpy as np
import pandapower as pp
import pytest

import study
from grid.power_flow import middle_controls, power_flow
from grid.scale import scales_by_bus
from grid.steps import moved_to, positions_in, stepped_controls, without_steps
from reference.ipopt import solve_from
from scenarios.errors import InputError
from scenarios.loading import load
from scenarios.per_unit import build_grid
from tests import opendss_circuits as dss
from tests import pandapower_nets as nets
from tests.stepped import village


def flow_at(grid, positions):
    return power_flow(grid, moved_to(grid, middle_controls(grid), positions))


@pytest.mark.parametrize(
    ("bank", "is_unbalanced"),
    [
        ({}, False),
        ({"q_mvar": -0.9}, False),
        ({"bus": "hv"}, False),
        ({}, True),
        ({"connection": "delta"}, True),
        ({"phases": [2], "kv": 11}, True),
    ],
)
def test_positions_are_those_ratios_and_that_share_of_the_capacitor(bank, is_unbalanced):
    grid = build_grid(load(village(bank=bank, unbalanced=is_unbalanced, limits={})))
    share = {"q_mvar": bank.get("q_mvar", 0.9) * 2 / 3, "steps": None}
    written = build_grid(load(village({"ratio": 0.95, "steps": None}, bank | share, unbalanced=is_unbalanced)))
    positions = {"oltc": 2, "bank": 2}
    ours = flow_at(grid, positions)
    theirs = flow_at(written, {})
    assert positions_in(grid, ours.controls) == pytest.approx(positions)
    assert ours.voltages == pytest.approx(theirs.voltages, abs=1e-8)
    assert ours.supplied(grid) == pytest.approx(theirs.supplied(written), abs=1e-6)

    held = without_steps(grid, positions)
    claimed = solve_from(held, middle_controls(held)).iterates[-1]
    assert claimed.vm == pytest.approx(power_flow(held, claimed.controls).vm, abs=1e-7)


def test_controls_are_listed_from_the_substation_outwards():
    grid = build_grid(load(village()))
    assert [(control.id, control.steps) for control in stepped_controls(grid)] == [("oltc", 8), ("bank", 3)]
    assert scales_by_bus(grid)[0].has_steps
    assert not scales_by_bus(without_steps(grid))[0].has_steps


@pytest.mark.parametrize(
    ("tap", "bank", "words"),
    [
        ({"ratio": 1.0}, {}, "needs `ratio: .low, high.`"),
        ({"position": 9}, {}, "positions are 0 to 8"),
        ({"steps": 2.5}, {}, "steps"),
        ({}, {"id": None}, "needs an id"),
        ({}, {"id": "oltc"}, "duplicate"),
        ({}, {"id": "pv"}, "duplicate"),
        ({}, {"p_mw": 0.1}, "no p_mw"),
        ({}, {"steps": None, "position": 1}, "needs `steps`"),
    ],
)
def test_steps_that_make_no_sense_are_refused(tap, bank, words):
    with pytest.raises(InputError, match=words):
        load(village(tap, bank))


def test_what_cannot_step_says_so():
    with pytest.raises(InputError, match=r"the policy primal cannot set what moves in steps \(oltc.*bank\)"):
        study.run(load(village(), {"policy.name": "primal"}))
    with pytest.raises(InputError, match="the solver socp cannot set what moves in steps"):
        study.solve(load(village()), "socp")


@pytest.mark.parametrize(
    "capacitor",
    [
        "bus1=mill kv=12.47 kvar=900 numsteps=3 states=[0 0 0]",
        "bus1=mill kv=13.2 kvar=900 conn=delta states=[0]",
        "bus1=mill.2 phases=1 kv=7.2 kvar=[100 100 100] numsteps=3",
        "bus1=mill.2.3 phases=1 kv=12.47 kvar=300 conn=delta",
        "bus1=mill bus2=mill.4.4.4 kv=12.47 kvar=900 numsteps=3",
    ],
)
def test_opendss_has_the_same_voltages_at_the_same_positions(tmp_path, capacitor):
    added = f"{dss.REGULATOR}Edit Transformer.reg wdg=2 numtaps=16\nNew Capacitor.c {capacitor}"
    path = dss.script(tmp_path, added)
    scenario = dss.imported(path, regulators="stepped", capacitors="switched")
    assert scenario.network.stepped["transformer.reg"].number_of(3) == -5
    grid = build_grid(scenario)
    point = flow_at(grid, {"transformer.reg": 3, "capacitor.c": 1})
    edits = "Edit RegControl.reg tapnum=-5", "Edit Capacitor.c states=[1 0 0]", dss.AT_ANY_VOLTAGE
    theirs = dss.engine_volts(path, *edits)
    nodes = [f"{bus.id}.{node}" for bus in grid.buses for node in bus.nodes]
    assert point.voltages == pytest.approx([theirs[node] / (12470 / np.sqrt(3)) for node in nodes], abs=1e-6)


@pytest.mark.parametrize("keys", ["cuf=[3 6]", "kvar=600 conn=delta", "kvar=600 r=[2 2]"])
def test_a_capacitor_that_no_bank_can_stand_for_stays_as_it_is(tmp_path, keys):
    path = dss.script(tmp_path, f"New Capacitor.c bus1=mill kv=12.47 numsteps=2 {keys}")
    scenario = dss.imported(path, capacitors="switched")
    assert not scenario.network.stepped
    assert any("capacitor.c" in note and "equal steps" in note for note in scenario.notes)


@pytest.mark.parametrize(("side", "step_percent"), [("hv", 1.5), ("lv", 1.5), ("hv", -1.5)])
def test_pandapower_has_the_same_voltages_at_the_same_positions(side, step_percent):
    net = nets.feeder()
    net.trafo["tap_side"] = side
    net.trafo["tap_step_percent"] = step_percent
    pp.create_shunt(net, 3, q_mvar=-0.4, vn_kv=21, step=1, max_step=4)
    pp.create_shunt(net, 3, q_mvar=0.1, p_mw=0.01)
    scenario = load({"network": {"source": net, "regulators": "stepped", "capacitors": "switched"}})
    tap = scenario.network.stepped["trafo0"]
    assert tap.number_of(tap.start) == -1
    point = flow_at(build_grid(scenario), {"trafo0": 5, "shunt0": 3})
    net.trafo["tap_pos"] = tap.number_of(5)
    net.shunt.loc[0, "step"] = 3
    pp.runpp(net, numba=False)
    assert point.vm == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    assert np.angle(point.voltages, deg=True) == pytest.approx(net.res_bus.va_degree.to_numpy(), abs=1e-5)
