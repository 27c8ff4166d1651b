"""`run.apply_to(net)` gives a net on which pandapower's runpp has the run's voltages."""

import copy

import pandapower as pp
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import async_opf
from tests.pandapower_nets import CABLE, feeder

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

STUDY = {"add_pv.per_load": 1, "objective.loss_cost": 1}


def applied(run, net):
    before = copy.deepcopy(net)
    after = run.apply_to(net)
    assert nets_equal(net, before)
    pp.reset_results(after)
    pp.runpp(after, numba=False)
    theirs = {str(index): vm for index, vm in after.res_bus.vm_pu.dropna().items()}
    assert theirs == pytest.approx({bus: run.result.buses[bus].vm_pu for bus in theirs}, abs=1e-7)
    return after


def solved(source, overrides=None):
    return async_opf.solve(async_opf.load(source, overrides), solver="ipopt")


def test_a_stored_run_with_every_kind_of_injection_and_scaled_loads(tmp_path):
    net = feeder()
    pp.create_switch(net, 3, joined := pp.create_bus(net, 20), "b")
    pp.create_sgen(net, joined, 1.0, 0.2, scaling=0.5, max_q_mvar=0.1)
    pp.create_storage(net, 2, -0.6, 1, scaling=0.9)
    pp.create_motor(net, 2, 0.3, 0.8, efficiency_percent=90, scaling=1.1)
    pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.3, 0.05, scaling=0.5)
    pp.create_ward(net, 2, 0.1, 0.2, 0.3, 0.4)
    pp.create_gen(net, 2, 1.0, vm_pu=1.02, scaling=0.7)
    net.load["const_z_p_percent"], net.sgen["controllable"], net.trafo["i0_percent"] = 30.0, float("nan"), 5.0
    pp.set_user_pf_options(net, trafo_model="pi", enforce_q_lims=True)
    flexible = {"id": "sgen0+", "bus": "4", "kind": "flexible_load", "p_mw": [0.1, 0.2], "welfare": {"linear": 1}}
    changes = {"network.load_scale": 0.5, "network.slack": {"vm_pu": [1, 1.01]}, "devices": [flexible]}
    scenario = async_opf.load(net, STUDY | changes | {"events": [{"at_s": 1, "scale_loads": 1.5}]})
    async_opf.run(scenario, out=tmp_path, report=False)
    after = applied(async_opf.open_run(tmp_path), net)
    assert list(after.sgen.name[1:]) == ["pv2", "pv3"] and not after.sgen.controllable.any()
    assert list(after.load.p_mw) == pytest.approx([1.5, 1.8, 0.2], abs=1e-4)


def test_an_opf_is_written_into_its_own_rows_and_without_the_options_that_it_ignored():
    net, box = feeder(), {"controllable": True, "min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_poly_cost(net, pp.create_sgen(net, 3, 9, scaling=0.5, **box), "sgen", 1, cp2_eur_per_mw2=1)
    pp.create_poly_cost(net, pp.create_gen(net, 2, 1e4, **box), "gen", 1, cp2_eur_per_mw2=2)
    pp.create_poly_cost(net, pp.create_load(net, 2, 0, **box), "load", -9)
    pp.create_poly_cost(net, 0, "ext_grid", 3)
    net.line["temperature_degree_celsius"], net.line["alpha"] = 80.0, 0.004
    pp.set_user_pf_options(net, consider_line_temperature=True)
    after = applied(run := solved(net), net)
    assert (len(after.sgen), len(after.gen), len(after.load)) == (1, 1, 3)
    assert after.res_gen.q_mvar[0] == pytest.approx(run.result.devices["gen0"].q_mvar, abs=1e-5)


@pytest.mark.parametrize(("side", "column"), [("hv", "tap_pos"), ("lv", "vn_hv_kv")])
def test_a_tap_changer_and_a_capacitor_that_the_scenario_added(side, column):
    net = feeder()
    net.trafo["tap_side"] = side
    document = async_opf.load(net, STUDY).as_document()
    document["network"]["transformers"][0]["ratio"] = [0.9, 1.1]
    document["network"]["capacitors"] = [{"bus": "3", "q_mvar": 0.3}]
    assert applied(solved(document), net).trafo[column][0] != net.trafo[column][0]


STEPPED = STUDY | {"network.regulators": "stepped", "network.capacitors": "switched"}


@pytest.mark.parametrize(("side", "step_percent", "count"), [("hv", 1.5, 1), ("lv", 1.5, 1), ("lv", -1.25, 2)])
def test_whole_positions_go_into_the_rows_that_they_came_from(side, step_percent, count):
    net = feeder()
    if count == 2:
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=-1)
    net.trafo["tap_side"] = side
    net.trafo["tap_step_percent"] = step_percent
    pp.create_shunt(net, 3, q_mvar=-0.2, vn_kv=21, step=0, max_step=4)
    pp.create_shunt(net, 3, q_mvar=0.1, p_mw=0.01)
    run = solved(net, STEPPED)
    after = applied(run, net)
    controls = run.result.controls
    assert controls["trafo0"].number != -1
    assert list(after.trafo.tap_pos) == [controls["trafo0"].number] * count
    assert list(after.trafo.vn_hv_kv) == [110] * count
    assert controls["shunt0"].position > 0
    assert list(after.shunt.step) == [controls["shunt0"].position, 1]
    with pytest.raises(async_opf.InputError, match="only the run has shunt0"):
        net.shunt = net.shunt.drop(0)
        run.apply_to(net)


def test_a_bank_that_the_scenario_added_is_a_shunt_with_its_steps():
    net = feeder()
    document = async_opf.load(net, STUDY).as_document()
    document["network"]["capacitors"] = [{"id": "bank", "bus": "3", "q_mvar": 2, "steps": 5}]
    run = solved(document)
    position = run.result.controls["bank"].position
    assert 0 < position < 5
    assert applied(run, net).shunt[["name", "step", "max_step"]].to_numpy().tolist() == [["bank", position, 5]]


def test_a_slack_that_the_scenario_moved():
    after = applied(solved(net := feeder(), {"network.slack": {"bus": 1, "vm_pu": 1.01}}), net)
    assert list(after.ext_grid.bus[after.ext_grid.in_service]) == [1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_line(net, 3, pp.create_bus(net, 20), 1, CABLE), "only the net has bus 4, line2"),
        (lambda net: net.line.drop(1, inplace=True), "only the run has bus 3, line1"),
        (lambda net: pp.create_sgen(net, 3, 1), "runpp gives bus 3"),
    ],
)
def test_another_net_is_refused(change, message):
    run = solved(net := feeder())
    change(net)
    with pytest.raises(async_opf.InputError, match=f"not the network that this run was made from.*{message}"):
        run.apply_to(net)


def test_there_must_be_a_net_and_a_power_flow():
    with pytest.raises(async_opf.InputError, match="needs a pandapower net, not a str"):
        solved(feeder()).apply_to("net.json")
    with pytest.raises(async_opf.InputError, match="no set-points"):
        solved(feeder(), {"network.load_scale": 1000}).apply_to(feeder())


def over_three_hours(overrides=None):
    """With a battery, a tap changer that is free, and loads that rise from 10:00."""
    times = pd.date_range("2024-05-01 10:00", periods=4, freq="h")
    keys = {
        "profiles": pd.DataFrame({"homes": [0.4, 0.6, 0.8, 1.0]}, index=times),
        "network.load_profile": "homes",
        "devices": [{"id": "car", "bus": "3", "kind": "ev", "s_max_mva": 1, "capacity_mwh": 4, "soc_end": 0.9}],
        "reference": "none",
    }
    document = async_opf.load(feeder(), keys | STUDY).as_document()
    document["network"]["transformers"][0]["ratio"] = [0.9, 1.0]
    return async_opf.load(document, overrides)


def test_a_tracked_run_at_a_moment(tmp_path):
    events = [{"at_s": "11:30", "scale_loads": 0.5}]
    scenario = over_three_hours({"policy": "none", "events": events, "plant.impedance_scale": 1.3})
    async_opf.track(scenario, out=tmp_path, report=False)
    run = async_opf.open_run(tmp_path)
    voltages = run.table("voltages")
    for at, row, load in ((0, 0, 0.4), ("11:10", 1, 0.3), (voltages.index[2], 2, 0.4), ("2024-05-01 13:00", 3, 0.5)):
        net = run.apply_to(feeder(), at)
        pp.runpp(net, numba=False)
        assert net.res_bus.vm_pu.tolist() == pytest.approx(voltages.iloc[row].tolist(), abs=1e-7)
        assert net.load.p_mw[0] == pytest.approx(2 * load)


def test_the_positions_of_a_plan_at_a_moment_may_lie_between_the_steps():
    net = feeder()
    net.trafo["tap_side"] = "lv"
    pp.create_shunt(net, 3, q_mvar=-1, step=0, max_step=2)
    run = async_opf.plan(async_opf.load(net, STEPPED | {"timeline": {"for_s": 7200, "step_s": 3600}}), solver="ipopt")
    after = run.apply_to(net, 3600)
    assert after.res_bus.vm_pu.tolist() == pytest.approx(run.table("voltages").iloc[1].tolist(), abs=1e-7)
    assert after.shunt.step.tolist() == pytest.approx([run.table("setpoints")["shunt0.q_mvar"].iloc[1]])
    assert 0 < after.shunt.step[0] < 1


def test_the_positions_of_a_tracked_run_at_a_moment_are_whole():
    net = feeder()
    net.trafo["tap_side"] = "lv"
    pp.create_shunt(net, 3, q_mvar=-0.2, step=1, max_step=3)
    run = async_opf.track(async_opf.load(net, STEPPED | {"timeline": {"for_s": 60, "step_s": 30}, "reference": "none"}))
    after = run.apply_to(net, 60)
    assert after.res_bus.vm_pu.tolist() == pytest.approx(run.table("voltages").iloc[-1].tolist(), abs=1e-7)
    assert [after.trafo.tap_pos[0], *after.shunt.step] == [control.number for control in run.result.controls.values()]


def test_a_moment_that_the_run_does_not_have():
    run = async_opf.track(over_three_hours({"policy": "none", "timeline.record_s": "2h"}))
    causes = {
        None: "name one",
        "11:00": "did not record",
        -1: "outside the timeline",
        "soon": "cannot read",
        (): "not a tuple",
    }
    for at, cause in causes.items():
        with pytest.raises(async_opf.InputError, match=cause):
            run.apply_to(feeder(), at)
