"""An imported net with something controllable poses the problem that pandapower's runopp solves."""

import math

import pandapower as pp
import pytest

from grid.evaluation import reached_limits, violations, welfare
from reference.solution import solve_with
from scenarios.errors import InputError
from scenarios.loading import load
from scenarios.per_unit import build_grid
from tests.pandapower_nets import CABLE, feeder, flow, noted, voltage_error

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

BOX = {"controllable": True, "min_p_mw": 0, "max_p_mw": 12, "min_q_mvar": -2, "max_q_mvar": 2}
CURVE = {"reactive_capability_curve": True, "id_q_capability_characteristic": 0}


def market():
    net = feeder()
    net.trafo["shift_degree"] = 0.0  # runopp's flat start does not survive 150°
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.95, 1.1
    pp.create_sgen(net, 3, 1, scaling=0.5, **BOX)
    return net


def quadratic_costs_and_a_full_line(net):
    net.line["max_loading_percent"], net.line["df"] = 70.0, 0.9
    pp.create_poly_cost(net, 0, "ext_grid", 50, cp0_eur=7, cp2_eur_per_mw2=0.2, cq2_eur_per_mvar2=0.3)
    pp.create_poly_cost(net, 0, "sgen", 10, cp2_eur_per_mw2=0.5, cq1_eur_per_mvar=1, cq0_eur=2)
    return "line:line1"


def consumers_and_a_full_transformer(net):
    net.trafo["max_loading_percent"] = 20.0
    pp.create_storage(net, 2, 0, 1, **BOX | {"min_p_mw": -1, "max_p_mw": 3, "min_q_mvar": 0, "max_q_mvar": 0.5})
    pp.create_poly_cost(net, pp.create_load(net, 2, 1, **BOX), "load", -90, cp0_eur=3, cp2_eur_per_mw2=-2)
    pp.create_poly_cost(net, 0, "storage", -40, cq1_eur_per_mvar=-20)
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    pp.create_poly_cost(net, 0, "sgen", 45, cp2_eur_per_mw2=2)
    return "line:trafo0"


def piecewise_costs_and_an_import_limit(net):
    net.ext_grid["max_p_mw"] = 1.0
    pp.create_pwl_cost(net, 0, "sgen", [[1, 2, 10], [2, 12, 40]])
    pp.create_pwl_cost(net, pp.create_load(net, 2, 1, **BOX), "load", [[-12, -3, -20], [-3, 0, -60]])
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    return "bus:0"


def no_costs_and_a_free_slack_voltage(net):
    net.ext_grid["controllable"], net.trafo["pfe_kw"] = True, 0.0  # without iron losses, a higher voltage is better
    net.bus.loc[0, "max_vm_pu"] = 1.03
    pp.create_load(net, 2, 1, **BOX | {"min_p_mw": 0.5, "min_q_mvar": 0, "max_q_mvar": 0})
    return "bus:0"


def gens_and_a_clipped_sgen(net):
    pp.create_gen(net, 2, 1.5, 1.035, scaling=0.5, **BOX | {"controllable": False, "min_q_mvar": -9, "max_q_mvar": 9})
    far = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line(net, 3, far, 8, CABLE)
    pp.create_poly_cost(net, pp.create_gen(net, far, 0, max_vm_pu=1.06, **BOX), "gen", 5, cp2_eur_per_mw2=0.1)
    pp.create_sgen(net, 2, 3.0, controllable=False, max_p_mw=1.0)
    pp.create_poly_cost(net, 0, "gen", 11)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_poly_cost(net, 0, "sgen", 25, cp2_eur_per_mw2=2)
    return "bus:4"


CASES = [
    quadratic_costs_and_a_full_line,
    consumers_and_a_full_transformer,
    piecewise_costs_and_an_import_limit,
    no_costs_and_a_free_slack_voltage,
    gens_and_a_clipped_sgen,
]


def solved_by_runopp(net):
    tolerances = {f"PDIPM_{name}TOL": 1e-9 for name in ("GRAD", "COMP", "COST", "FEAS")}
    pp.runopp(net, numba=False, OPF_VIOLATION=1e-9, **tolerances)
    tables = ("sgen", "gen", "load", "storage")
    return {f"{t}{k}": complex(row.p_mw, row.q_mvar) for t in tables for k, row in net[f"res_{t}"].iterrows()}


@pytest.mark.parametrize("case", CASES)
def test_runopps_optimum_is_ours_with_the_same_worth_and_limits(case):
    net = market()
    binding = case(net)
    scenario = load(net)
    setpoints = solved_by_runopp(net)
    grid, point = flow(scenario, setpoints, [net.res_bus.vm_pu[0]])
    assert voltage_error(net, scenario, point) < 1e-7
    assert welfare(grid, point) == pytest.approx(-net.res_cost, abs=1e-5)
    assert all(abs(each.project(setpoints[each.id]) - setpoints[each.id]) < 1e-6 for each in grid.devices)
    assert not violations(grid, point)
    assert binding in {limit.element for limit in reached_limits(grid, point)}
    optimum = solve_with("ipopt", grid).iterates[-1]
    assert optimum.controls.setpoints == pytest.approx(point.controls.setpoints, abs=2e-4)
    assert welfare(grid, optimum) == pytest.approx(-net.res_cost, abs=1e-5)


def test_missing_limits_are_runopps_and_joined_buses_keep_the_tightest():
    net = market()
    net.sgen["max_p_mw"], net.bus["min_vm_pu"] = math.nan, [0.9, 0.9, math.nan, 0.9]
    pp.create_switch(net, 3, pp.create_bus(net, 20, min_vm_pu=0.97, max_vm_pu=1.2), "b")
    grid = build_grid(scenario := load(net))
    assert grid.devices[0].p_range == (0, math.inf)
    assert [bus.vm_range for bus in grid.buses[2:]] == [(0, 1.1), (0.97, 1.1)]
    assert noted(scenario, "bus 2", "missing") and noted(scenario, "bus 3", "tightest") and noted(scenario, "no costs")


def test_a_cost_of_what_is_not_controllable_is_noted():
    net = market()
    pp.create_poly_cost(net, 1, "load", 10)
    assert noted(load(net), "load1", "cost is left out")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: pp.create_poly_cost(net, 0, "sgen", 1, cp2_eur_per_mw2=-1), "sgen0 must be convex"),
        (lambda net: pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 5], [1, 2, 4]]), "sgen0 must be convex"),
        (lambda net: pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 5], [2, 3, 6]]), "pwl_cost0: points"),
        (lambda net: pp.create_pwl_cost(net, 0, "sgen", [[-1, 0, -1], [0, 1, 1]], "q"), "sgen0's Q"),
        (lambda net: [pp.create_poly_cost(net, 0, "sgen", 1, check=False) for _ in "ab"], "sgen0: it has two costs"),
        (lambda net: net.sgen.pop("max_p_mw"), "sgen0: controllable, but the table lacks max_p_mw"),
        (lambda net: pp.create_sgen(net, 2, 0, **CURVE), "sgen1: a reactive capability"),
        (lambda net: pp.create_ext_grid(net, 0, 1.02, 10, max_p_mw=1), "ext_grid0, ext_grid1: two slacks"),
    ],
)
def test_opf_data_that_cannot_be_modelled_is_refused_unless_it_is_ignored(change, message):
    net = market()
    change(net)
    with pytest.raises(InputError, match=message):
        load(net)
    assert not build_grid(load({"network": {"source": net, "opf_data": "ignore"}})).has_choices


def test_the_shipped_study_is_held_back_by_voltages_and_ratings():
    grid = build_grid(load("solar-simbench"))
    solution = solve_with("ipopt", grid)
    assert solution.solved and not violations(grid, solution.iterates[-1])
    assert {limit.limit for limit in reached_limits(grid, solution.iterates[-1])} == {"vm_max_pu", "max_i_a"}
