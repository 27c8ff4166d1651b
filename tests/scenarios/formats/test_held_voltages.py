"""Generators that hold a voltage, which both readers treat alike."""

import math

import pandapower as pp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.loading import load
from tests.pandapower_nets import feeder, flow, imported, noted, voltage_error

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")

CASE = """
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 11 1 1 1; 2 1 0.4 0.15 0 0 1 1 0 11 1 1.1 0.9; 3 1 0.55 0.2 0 0 1 1 0 11 1 1.1 0.9
           4 2 0.3 0.12 0 0 1 1 0 11 1 1.1 0.9; 5 1 0.45 0.25 0 0 1 1 0 11 1 1.1 0.9];
mpc.gen = [1 0 0 10 -10 1 10 1 10 0; 4 0.8 0 2 -2 1 10 1 1 0];
mpc.branch = [1 2 0.05 0.04 0 0 0 0 0 0 1; 2 3 0.08 0.06 0 0 0 0 0 0 1; 3 4 0.11 0.07 0 0 0 0 0 0 1
              2 5 0.09 0.05 0 0 0 0 0 0 1];
"""
RUNPF_VM, RUNPF_MVAR = [1, 0.9937533, 0.993215064, 1, 0.98839105], 0.3037197  # MATPOWER 8.1
MOVES = "the voltage moves"


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    path = tmp_path_factory.mktemp("cases") / "case.m"

    def case(more=""):
        path.write_text(CASE + more)
        return str(path)

    return case


@pytest.mark.parametrize("opf_data", ["use", "ignore"])
@pytest.mark.parametrize("more", ["", "mpc.gen(2, 4) = 0.1;"])
def test_a_pv_bus_answers_as_runpf_whatever_its_q_limits(case, opf_data, more):
    scenario = imported(case(more), opf_data)
    grid, point = flow(scenario)
    assert not grid.has_choices and point.vm == pytest.approx(RUNPF_VM, abs=1e-7)
    assert grid.devices[0].centre() == pytest.approx(complex(0.8, RUNPF_MVAR), abs=1e-7)
    assert noted(scenario, "gen2", "outside its limits") == bool(more) and not noted(scenario, MOVES)


def test_generators_at_one_bus_go_equally_far_into_their_ranges(case):
    scenario = load(case("mpc.gen(3, :) = [4 0 9 1 0 1 10 1 1 0]; mpc.gen(4, :) = [4 1 0 9 -9 1.1 10 0 1 0];"))
    share = (RUNPF_MVAR + 2) / 5
    assert [device.q_mvar[0] for device in scenario.devices] == pytest.approx([-2 + 4 * share, share], abs=1e-7)


@settings(max_examples=8, derandomize=True, deadline=None, database=None)
@given(held=st.dictionaries(st.integers(2, 5), st.floats(0.99, 1.01), min_size=1), shift=st.sampled_from([0, 150]))
def test_any_pv_buses_have_their_vg(case, held, shift):
    more = f"mpc.gen(2, :) = []; mpc.branch(1, 10) = {shift};"
    for bus, vm in held.items():
        more += f"mpc.bus({bus}, 2) = 2; mpc.gen(end + 1, :) = [{bus} 0.1 0 Inf -Inf {vm} 10 1 1 0];"
    vm = flow(load(case(more)))[1].vm
    assert {bus: vm[bus - 1] for bus in held} == pytest.approx(held, abs=1e-9)


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("mpc.gen(2, 2) = 1e4;", "no power flow in which gen2 holds"),
        ("mpc.gen(2, 6) = 0;", "gen2: VG must be"),
        ("mpc.branch(3, 11) = 0;", "island"),
    ],
)
def test_a_voltage_that_cannot_be_held_is_refused(case, more, cause):
    with pytest.raises(InputError, match=rf"case\.m:\d+: .*{cause}"):
        load(case(more))


def net_with_gen(**keys):
    net = feeder()
    net.trafo["shift_degree"] = 0.0  # runopp's flat start does not survive 150°
    pp.create_gen(net, 2, 1.0, 1.02, **keys)
    return net


@pytest.fixture(scope="module", params=["matpower", "pandapower"])
def held(request, case):
    return load(case() if request.param == "matpower" else net_with_gen())


@pytest.mark.parametrize(
    "change",
    [
        {"network.load_scale": 0.5},
        {"add_pv.per_load": 1},
        {"events": [{"at_s": 1, "scale_loads": 2}]},
        {"devices": [{"id": "more", "bus": 3, "kind": "generator", "p_mw": 0.1}]},
    ],
)
def test_a_note_comes_once_the_scenario_changes_the_files_state(held, change):
    if "devices" in change:
        change = {"devices": [*held.as_document()["devices"], *change["devices"]]}
    changed = load(held, change)
    assert noted(changed, held.devices[0].id, MOVES) and changed.devices[0] == held.devices[0]
    assert load(changed).notes == changed.notes
    assert not noted(load(held, {"seed": 2, "limits.vm_max_pu": 1.2}), MOVES)


def test_the_q_is_that_of_the_file_and_not_of_the_scenario(case):
    scenario = load(case(), {"network.load_scale": 2, "network.slack.vm_pu": 1.03})
    assert scenario.devices[0].q_mvar == pytest.approx((RUNPF_MVAR, RUNPF_MVAR), abs=1e-7) and noted(scenario, MOVES)


@pytest.mark.parametrize("own", [{}, {"min_q_mvar": 0, "max_q_mvar": 0.01}])
@pytest.mark.parametrize("is_cut_off", [False, True])
def test_an_idle_gens_limits_free_no_other(own, is_cut_off):
    net, box = net_with_gen(**own), {"min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 1}
    pp.create_gen(net, pp.create_bus(net, 20) if is_cut_off else 3, 0.5, in_service=is_cut_off, **box)
    grid, point = flow(scenario := load(net))
    pp.runpp(net, numba=False)
    assert not grid.has_choices and voltage_error(net, scenario, point) < 1e-7
    assert noted(scenario, "gen0", "outside its limits") == bool(own)


def test_in_an_opf_a_fixed_gen_keeps_its_p_and_its_voltage_though_its_table_has_no_limits():
    net = net_with_gen(controllable=False)
    pp.create_sgen(net, 3, 0, controllable=True, min_p_mw=0, max_p_mw=3, min_q_mvar=0, max_q_mvar=0)
    scenario = load(net)
    gen, bus = scenario.devices[1], scenario.network.buses[2]
    assert (gen.p_mw, gen.q_mvar, bus.vm_min_pu, bus.vm_max_pu) == ((1, 1), (-math.inf, math.inf), 1.02, 1.02)
    assert noted(scenario, "freed", "the P of sgen0; the Q of gen0")
