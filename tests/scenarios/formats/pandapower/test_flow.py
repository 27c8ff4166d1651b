"""An imported net has the power flow that pandapower's runpp finds for it."""

import copy
import math

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import async_opf
from scenarios.errors import InputError
from scenarios.loading import load
from tests.pandapower_nets import CABLE, feeder, flow, imported, noted, voltage_error

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")


def agrees(net, opf_data="use", losses=True):
    scenario = imported(net, opf_data)
    grid, point = flow(scenario)
    pp.runpp(net, numba=False, voltage_depend_loads=False)
    assert not grid.has_choices
    assert voltage_error(net, scenario, point) < 1e-7
    if losses:
        tables = (net.res_line, net.res_trafo, net.res_trafo3w, net.res_impedance)
        assert point.losses == pytest.approx(sum(table.pl_mw.sum() for table in tables), abs=1e-6)
    return scenario


@pytest.mark.parametrize("name", ["mv_oberrhein", "create_cigre_network_lv", "example_simple"])
def test_pandapowers_own_networks(name):
    agrees(getattr(pandapower.networks, name)())


def test_a_network_is_built_by_its_name_in_any_case():
    assert load("pandapower:EXAMPLE_Simple").network == load(pandapower.networks.example_simple()).network


def test_a_simbench_grid_with_switches_and_parallel_transformers():
    import simbench

    scenario = agrees(simbench.get_simbench_net("1-MV-rural--2-sw"))
    assert [part.id for part in scenario.network.transformers[0].parts] == ["trafo0", "trafo1"]


@settings(max_examples=4, derandomize=True, deadline=None, database=None)
@given(
    taps=st.lists(st.integers(-3, 3), min_size=1, max_size=3),
    side=st.sampled_from(["hv", "lv"]),
    vn_lv_kv=st.sampled_from([20.0, 21.0]),
    leakage=st.sampled_from([0.5, 0.2]),
    parallel=st.integers(1, 2),
)
def test_transformers_in_parallel_at_any_taps(taps, side, vn_lv_kv, leakage, parallel):
    net = feeder()
    for size in (40, 63)[: len(taps) - 1]:
        pp.create_transformer(net, 0, 1, f"{size} MVA 110/20 kV")
    net.trafo = net.trafo.assign(tap_pos=taps, tap_side=side, vn_lv_kv=vn_lv_kv, parallel=parallel)
    net.trafo = net.trafo.assign(leakage_resistance_ratio_hv=leakage, leakage_reactance_ratio_hv=leakage)
    assert noted(agrees(net), "trafo0", "circulates") == (len(set(taps)) > 1)


def test_unlike_lines_in_parallel_share_the_current_and_the_tightest_rating_rules():
    net = feeder()
    pp.create_line(net, 2, 1, 3, "149-AL1/24-ST1A 20.0", name="overhead", df=0.9)
    net.line = net.line.assign(max_loading_percent=80.0, c_nf_per_km=0.0)
    scenario = agrees(net)
    grid, point = flow(scenario)
    amperes = point.currents(grid)[0, 0] * 1000 / (math.sqrt(3) * 20)
    parts, theirs = scenario.network.lines[0].parts, net.res_line.loc[[0, 2]]
    assert [(part.id, part.name) for part in parts] == [("line0", "first"), ("line2", "overhead")]
    assert [part.current_share * amperes for part in parts] == pytest.approx(list(theirs.i_ka * 1000))
    ours = [part.loading_share * point.loadings(grid)[0] for part in parts]
    assert ours == pytest.approx(list(theirs.loading_percent / 80))


def test_a_line_keeps_the_users_own_numbers():
    line = imported(feeder()).network.lines[0]
    assert (line.length_km, line.r_ohm_per_km, line.x_ohm_per_km, line.c_nf_per_km) == (4, 0.313, 0.132, 216)
    assert line.max_i_a == math.inf  # without max_loading_percent, pandapower sets no limit


@pytest.mark.parametrize("worth_compiling", [math.inf, 0], ids=["small", "large"])
def test_switches(monkeypatch, worth_compiling):
    monkeypatch.setattr("scenarios.formats.pandapower.internals.WORTH_COMPILING", worth_compiling)
    net = feeder()
    joined, behind, far = (pp.create_bus(net, 20, name=name) for name in ("joined", "behind", "far"))
    pp.create_switch(net, joined, 3, "b")
    pp.create_load(net, joined, 0.4)
    pp.create_switch(net, 3, far, "b", closed=False)
    pp.create_load(net, far, 9)
    pp.create_switch(net, 1, pp.create_line(net, 1, 3, 30, CABLE), "l", closed=False)
    pp.create_switch(net, 1, pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV"), "t", closed=False)
    pp.create_line(net, 2, pp.create_bus(net, 20, in_service=False), 10, CABLE)
    pp.create_switch(net, 2, behind, "b", z_ohm=0.5)
    pp.create_load(net, behind, 1)
    pp.create_line(net, 3, joined, 5, CABLE)
    scenario = agrees(net, losses=False)
    assert [(bus.id, bus.name) for bus in scenario.network.buses[3].joined] == [("4", "joined")]
    assert {"line2-open", "line3-open", "trafo1-open"} < {bus.id for bus in scenario.network.buses}
    assert noted(scenario, "bus 6", "cut off") and noted(scenario, "load3", "cut off")
    assert noted(scenario, "bus 7", "out of service") and noted(scenario, "line4", "both ends")


def test_every_kind_of_injection_and_shunt():
    net = feeder()
    pp.create_sgen(net, 3, 1.0, 0.2, scaling=0.5, max_p_mw=0.1)
    pp.create_sgen(net, 3, 50, in_service=False)
    pp.create_storage(net, 2, -0.6, 1, q_mvar=0.1, scaling=0.9)
    pp.create_motor(net, 2, 0.3, 0.8, efficiency_percent=90, loading_percent=70, scaling=1.1)
    pp.create_asymmetric_load(net, 3, 0.1, 0.2, 0.3, 0.05, scaling=0.5)
    pp.create_asymmetric_sgen(net, 3, 0.1, 0.0, 0.2, 0.05)
    pp.create_shunt(net, 3, -0.4, 0.01, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 2, 0.1, 0.2, 0.3, 0.4)
    pp.create_gen(net, 3, 1.0, vm_pu=1.01, scaling=0.7)
    net.load["const_z_p_percent"] = [0.0, 30.0]
    scenario = agrees(net)
    assert {item.id for item in scenario.network.loads} == {"load0", "load1", "motor0", "asymmetric_load0", "ward0"}
    assert {device.id for device in scenario.devices} == {"sgen0", "storage0", "asymmetric_sgen0", "gen0"}
    assert noted(scenario, "sgen1", "out of service")
    assert noted(scenario, "load1", "constant power") and noted(scenario, "asymmetric_load0", "balanced")


@pytest.mark.parametrize("is_open", [False, True])
def test_three_windings_an_impedance_and_a_second_feeder(is_open):
    net = feeder()
    high, middle, low, beyond, lower = (pp.create_bus(net, kv) for kv in (110, 20, 10, 20, 19))
    pp.create_gen(net, high, 0, vm_pu=0.99, slack=True)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_switch(net, low, 0, "t3", closed=not is_open)
    pp.create_impedance(net, middle, beyond, 0.01, 0.03, 5, gf_pu=0.001, bf_pu=0.01, gt_pu=0.002, bt_pu=0.0)
    pp.create_line(net, beyond, lower, 2, CABLE)
    pp.create_loads(net, [low, lower], [8, 6], [2, 1])
    scenario = agrees(net)
    assert "trafo3w0-star" in {bus.id for bus in scenario.network.buses}
    assert [slack.bus for slack in scenario.network.slack] == ["0", "4"]
    assert noted(scenario, "line2", "different vn_kv")


@pytest.mark.parametrize("where", ["hv", "lv", "star"])
def test_a_star_with_a_negative_resistance_and_its_iron_losses_anywhere(where):
    net = feeder()
    net.trafo["in_service"] = False
    pp.create_transformer3w(net, 0, 1, low := pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    pp.create_load(net, low, 8, 2)
    net.trafo3w = net.trafo3w.assign(vkr_hv_percent=0.2, vkr_mv_percent=0.5, vkr_lv_percent=0.2)
    pp.set_user_pf_options(net, trafo3w_losses=where)
    assert noted(agrees(net), "trafo3w0-hv", "negative")
    run = async_opf.run(async_opf.load(net, {"add_pv.per_load": 1, "objective.loss_cost": 1}))
    after = run.apply_to(net)
    assert run.result.status == "converged" and run.result.reference.agrees
    assert run.result.losses_mw == pytest.approx(after.res_line.pl_mw.sum() + after.res_trafo3w.pl_mw.sum(), abs=1e-6)


@pytest.mark.parametrize(
    ("table", "columns", "named"),
    [
        ("line", ["r_ohm_per_km"], "line0"),
        ("trafo", ["vkr_percent"], "trafo0"),
        ("trafo3w", ["vkr_mv_percent"], "trafo3w0-mv"),
        ("impedance", ["rft_pu", "rtf_pu"], "impedance0"),
    ],
)
def test_any_branch_may_have_a_negative_resistance(table, columns, named):
    net = feeder()
    middle, low, beyond = (pp.create_bus(net, kv) for kv in (20, 10, 20))
    pp.create_transformer3w(net, 0, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_impedance(net, middle, beyond, 0.01, 0.03, 5)
    pp.create_loads(net, [low, beyond], [8, 3], [2, 1])
    net[table][columns] = -0.05
    assert noted(agrees(net), named, "negative")


@pytest.mark.parametrize("blank", [None, math.nan, pd.NA])
def test_blank_columns_mean_what_missing_ones_do(blank):
    net = feeder()
    pp.create_sgen(net, 3, 1.0)
    pp.create_shunt(net, 3, -0.2)
    net.trafo = net.trafo.assign(
        tap2_side="lv", tap2_pos=1, tap2_neutral=0, tap2_step_percent=2, tap2_changer_type="Ratio"
    )
    expected = agrees(copy.deepcopy(net))
    for table, columns in {
        "bus": "min_vm_pu",
        "line": "sn_mva max_loading_percent max_i_ka df alpha",
        "trafo": "tap2_step_degree tap_step_degree leakage_reactance_ratio_hv tap_dependency_table",
        "ext_grid": "controllable max_p_mw",
        "sgen": "controllable reactive_capability_curve id_q_capability_characteristic sn_mva",
        "load": "controllable const_z_p_percent",
        "shunt": "vn_kv step_dependency_table",
    }.items():
        net[table][columns.split()] = blank
    assert imported(net) == expected


def test_an_sgen_added_to_a_simbench_grid_frees_no_other():
    import simbench

    net = simbench.get_simbench_net("1-LV-rural1--2-sw")
    pp.create_sgen(net, 3, 0.01)
    assert noted(agrees(net), "sgen0", "neither limits nor a cost")
    k = pp.create_sgen(net, 3, 0, controllable=True, min_p_mw=0, max_p_mw=0.1, min_q_mvar=0, max_q_mvar=0)
    assert [device.id for device in load(net).devices if device.p_mw[0] < device.p_mw[1]] == [f"sgen{k}"]


def test_the_nets_own_power_flow_options_hold():
    net = feeder()
    net.trafo["i0_percent"], net.line["temperature_degree_celsius"], net.line["alpha"] = 5.0, 80.0, 0.004
    pp.create_sgen(net, 3, 1.0, 2.0, max_q_mvar=0.5)
    options = {"trafo_model": "pi", "consider_line_temperature": True, "calculate_voltage_angles": False}
    pp.set_user_pf_options(net, **options, enforce_q_lims=True, distributed_slack=True)
    scenario = agrees(net)
    assert noted(scenario, "sgen0", "clipped") and noted(scenario, "distributed_slack")


def test_indices_may_be_huge_and_unordered():
    net, far = feeder(), 10**17 + 1
    net.bus.index, net.line.index, net.load.index = [0, 1, far, 2], [far, 7], [5, 4]
    net.line["from_bus"], net.line["to_bus"], net.load["bus"] = [1, far], [far, 2], [far, 2]
    scenario = imported(net)
    assert [(line.id, line.to_bus) for line in scenario.network.lines] == [(f"line{far}", str(far)), ("line7", "2")]
    assert flow(scenario)[1].voltages == pytest.approx(flow(imported(feeder()))[1].voltages)


def test_the_net_is_not_changed():
    net = feeder()
    pp.create_gen(net, 3, 1.0)
    pp.create_shunt(net, 3, 0.1)
    net.shunt["vn_kv"] = math.nan
    before = copy.deepcopy(net)
    load(net)
    assert net.keys() == before.keys()
    for key, value in before.items():
        assert value.equals(net[key]) if isinstance(value, pd.DataFrame) else value == net[key]


def test_controllers_and_twin_slacks_are_noted():
    net = feeder()
    pp.control.ContinuousTapControl(net, 0, 1.0)
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    scenario = agrees(net)
    assert noted(scenario, "controller0", "not run") and noted(scenario, "ext_grid1", "one slack")


def put(table, column, value):
    def change(net):
        net[table][column] = net[table][column].astype(object)
        net[table].at[0, column] = value

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_xward(net, 2, 0, 0, 0, 0, 1, 1, 1), "xward0: cannot be modelled"),
        (lambda net: pp.create_dcline(net, 1, 3, 1, 0, 0, 1, 1), "dcline0: cannot be modelled"),
        (lambda net: pp.create_svc(net, 2, 1, -10, 1, 90), "svc0: cannot be modelled"),
        (lambda net: pp.create_impedance(net, 3, pp.create_bus(net, 20), 1, 1, 1, rtf_pu=2), "impedance0.*direction"),
        (lambda net: pp.create_line(net, 1, 3, 1, CABLE), "loop.*line2"),
        (lambda net: pp.create_ext_grid(net, 3), "another slack"),
        (lambda net: pp.create_switch(net, 0, 1, "b"), "buses 0 and 1"),
        (
            lambda net: pp.create_transformer_from_parameters(net, 0, 1, 9, 110, 20, 1, 9, 0, 0),
            "trafo0, trafo1.*shifts",
        ),
        (lambda net: pp.create_gen(net, 3, 1e4), "no power flow in which gen0"),
        (lambda net: net.line.pop("length_km"), "line lacks the column length_km"),
        (put("ext_grid", "in_service", False), "needs an ext_grid"),
        (put("load", "bus", 99), "load0: there is no bus with the index 99"),
        (put("load", "p_mw", "1,5"), "load0: p_mw must be a number, not 1,5"),
        (put("load", "in_service", "no"), "load0: in_service must be true or false"),
        (put("line", "r_ohm_per_km", None), "line0: r_ohm_per_km must be a number, not blank"),
        (put("line", "length_km", -1), r"lines\[line0\].length_km"),
        (put("bus", "vn_kv", 0), "bus 0: vn_kv must be a number above 0"),
        (put("trafo", "vkr_percent", 50), "trafo0: vkr_percent must be"),
    ],
)
def test_refusals_name_the_element(change, message):
    net = feeder()
    change(net)
    with pytest.raises(InputError, match=message):
        load(net)
