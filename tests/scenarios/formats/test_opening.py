"""A meshed network is refused with a list to paste, and with that list it is the network without those branches."""

import pandapower as pp
import pandapower.networks as pn
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

import async_opf
from scenarios.errors import InputError
from scenarios.loading import load
from scenarios.loading.yaml_format import parse_yaml
from scenarios.per_unit import build_grid
from scenarios.schema.radial import Topology, links_of
from tests.opendss_circuits import AT_ANY_VOLTAGE, back_in_the_engine, engine_volts, gap_pu, imported, our_volts, script


def offered(source, **network):
    with pytest.raises(InputError) as error:
        load({"network": {"source": source, **network}})
    return parse_yaml(str(error.value).rpartition("`network` as ")[2], "", [])["open"]


RING = """
New Line.short bus1=head bus2=far linecode=overhead length=0.5 units=km
New Line.weak bus1=far bus2=farm linecode=overhead length=9 units=km
New SwtControl.weak switchedobj=Line.weak action=close
New Load.far bus1=far kw=500
"""


def test_an_opendss_loop_is_opened_at_its_least_loaded_line_and_goes_back(tmp_path):
    path = script(tmp_path, RING)
    assert offered(str(path)) == ["line.weak"]
    scenario = imported(path, open="Line.Weak")
    twin = script(tmp_path, RING + "Disable SwtControl.weak\nDisable Line.weak", name="twin.dss")
    assert gap_pu(our_volts(build_grid(scenario)), engine_volts(twin, AT_ANY_VOLTAGE)) < 1e-7
    assert back_in_the_engine(path, load(scenario.as_document())) < 1e-7
    assert "line.weak: taken out by `network.open`" in scenario.notes


def test_a_line_of_three_phases_is_not_offered_for_a_loop_on_one(tmp_path):
    added = "Load.farm.bus1=farm.1\nNew Line.tie phases=1 bus1=head.1 bus2=farm.1 switch=yes"
    assert offered(str(script(tmp_path, added))) == ["line.tie"]


def test_the_offer_parts_two_sources_and_keeps_what_is_open_already(tmp_path):
    path = script(tmp_path, RING + "New Vsource.back bus1=farm basekv=12.47 pu=1.02 angle=10")
    opened = offered(str(path), open=["line.weak"])
    assert opened[0] == "line.weak"
    assert len(imported(path, open=opened).network.slack) == len(opened) == 2


def test_a_pandapower_net_is_opened_where_runpp_has_the_least_and_goes_back():
    net = pn.case33bw()
    net.line.index += 100
    net.line.loc[132, "in_service"] = True
    pp.runpp(net, numba=False)
    ring = [*range(101, 107), 117, 118, 119, 132]
    least = (net.res_line.p_from_mw**2 + net.res_line.q_from_mvar**2)[ring].idxmin()
    assert offered(net) == [f"line{least}"]
    run = async_opf.run(load(net, {"network.open": [f"line{least}"], "network.opf_data": "ignore"}))
    assert not run.apply_to(net).line.in_service[least]
    assert net.line.in_service[least]


@pytest.mark.parametrize("source", ["matpower:case57", "matpower:case9", "pandapower:case9"])
def test_the_offer_makes_a_transmission_grid_radial(source):
    opened = offered(source)
    network = load({"network": {"source": source, "open": opened}}).network
    assert len(network.branches) == len(network.buses) - 1


def test_a_solved_matpower_case_is_opened_by_its_saved_flows(tmp_path):
    (path := tmp_path / "ring.m").write_text("""
        mpc.version = '2';
        mpc.baseMVA = 1;
        mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.1 0.9; 2 1 1 0 0 0 1 1 0 20 1 1.1 0.9; 3 1 1 0 0 0 1 1 0 20 1 1.1 0.9];
        mpc.gen = [1 0 0 9 -9 1 1 1 9 0];
        mpc.branch = [1 2 0.001 0.001 0 0 0 0 0 0 1 -360 360 1.9 0 -1.9 0
                      1 3 0.100 0.100 0 0 0 0 0 0 1 -360 360 0.1 0 -0.1 0
                      2 3 0.001 0.001 0 0 0 0 0 0 1 -360 360 0.9 0 -0.9 0];
    """)
    assert offered(str(path)) == ["branch2"]


@pytest.mark.parametrize(
    ("source", "close"), [("matpower:case9", "branch7"), ("pandapower:case9", "line7"), ("", "line.spur")]
)
def test_an_unknown_branch_is_refused_with_a_suggestion(tmp_path, source, close):
    with pytest.raises(InputError, match=rf"network.open: there is no branch {close}x; did you mean {close}\?"):
        load({"network": {"source": source or str(script(tmp_path)), "open": [close + "x"]}})


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)).map(sorted).map(tuple), unique=True, min_size=1))
def test_what_stays_closed_is_the_spanning_forest_of_the_greatest_flows(pairs):
    pairs = [(a, b) for a, b in pairs if a != b] or [(0, 1)]
    flows = {f"l{k}": k + 1.0 for k in range(len(pairs))}
    lines = [{"id": id, "from": a, "to": b} for id, (a, b) in zip(flows, pairs, strict=True)]
    document = {"network": {"slack": {"bus": 0}, "buses": [{"id": k} for k in range(8)], "lines": lines}}
    opened = Topology(document, links_of(document), flows).to_open()
    graph = coo_array(([-flow for flow in flows.values()], tuple(zip(*pairs, strict=True))), shape=(8, 8)).toarray()
    assert len(pairs) - len(opened) == 8 - connected_components(graph)[0]
    assert sum(flow for id, flow in flows.items() if id not in opened) == -minimum_spanning_tree(graph).sum()


def test_a_winding_that_is_offered_can_be_opened_and_goes_back():
    net = pp.create_empty_network()
    high, middle, low = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_ext_grid(net, high)
    pp.create_load(net, middle, 5)
    pp.create_load(net, low, 3)
    for _ in range(2):
        pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    opened = offered(net)
    assert len(opened) == 2
    assert all(id.startswith("trafo3w") for id in opened)
    after = async_opf.run(load(net, {"network.open": opened})).apply_to(net)  # which compares with runpp
    assert list(after.switch.name[~after.switch.closed]) == opened
    assert net.switch.empty
