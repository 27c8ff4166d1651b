"""A run in a notebook: its tables, and how it shows itself."""

import math

import pytest

import async_opf
from tests.answers import RELEASED, chain

FLOWS = ["p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar"]
TABLES = ["buses", "lines", "devices", "slacks", "violations", "binding", "recoveries"]
TABLES += ["nodes", "conductors", "taps", "convergence", "iterations"]


def test_lines_have_pandapowers_flows_even_in_parallel_and_backwards():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    high, middle, end = (pp.create_bus(net, kv) for kv in (110, 20, 20))
    pp.create_ext_grid(net, high)
    for tap in (0, 2):
        pp.create_transformer(net, high, middle, "25 MVA 110/20 kV", tap_pos=tap)
    pp.create_line_from_parameters(net, middle, end, 3, 0.1, 0.4, 200, 0.4)
    pp.create_line_from_parameters(net, end, middle, 5, 0.5, 0.1, 10, 0.4)
    pp.create_load(net, end, 4, 1)
    run = async_opf.solve(async_opf.load(net, {"network.opf_data": "ignore"}))
    pp.runpp(net, tolerance_mva=1e-10)
    lines = run.table("lines")
    expected = [*net.res_line[[*FLOWS, "pl_mw"]].values, *net.res_trafo.iloc[:, :5].values]
    for name, values in zip(("line0", "line1", "trafo0", "trafo1"), expected, strict=True):
        assert lines.loc[name, [*FLOWS, "losses_mw"]].tolist() == pytest.approx(values, abs=1e-6)
    assert lines.i_from_a["line1"] == pytest.approx(1000 * net.res_line.i_from_ka[1])
    assert lines.losses_mw.sum() == pytest.approx(run.result.losses_mw)


def test_parts_without_admittances_share_the_flow():
    parts = [{"id": "thin", "current_share": 0.25}, {"id": "thick", "current_share": 0.75, "flipped": True}]
    lines = async_opf.solve(async_opf.load(chain(2), {"network.lines.0.parts": parts})).table("lines")
    assert (lines.p_to_mw["thin"], lines.p_from_mw["thick"]) == pytest.approx((-0.25, -0.75))


def test_a_run_of_format_1_gives_every_table():
    run = async_opf.open_run(RELEASED / "agents")
    tables = {name: run.table(name) for name in TABLES}
    assert tables["buses"].vm_pu.to_dict() == {name: bus.vm_pu for name, bus in run.result.buses.items()}
    assert tables["devices"].bus.to_dict() == {device.id: device.bus for device in run.scenario.devices}
    assert all(map(math.isnan, tables["lines"].p_from_mw))
    assert tables["convergence"].messages.tolist() == [row.messages for row in run.convergence]
    assert tables["convergence"].true_vm_max_pu.isna().all()
    assert list(tables["violations"])[:4] == ["element", "limit", "bound", "value"]


def test_without_a_power_flow_the_tables_are_empty_and_keep_their_columns():
    run = async_opf.solve(async_opf.load(chain(2, load_mw=100)))
    assert all(run.table(name).empty for name in TABLES[:-1])
    assert run.table("Lines").losses_mw.sum() == run.table("convergence").welfare.sum() == 0
    with pytest.raises(async_opf.InputError, match="did you mean buses"):
        run.table("busses")


def test_a_run_shows_its_verdict_and_names_stay_text():
    html = async_opf.run(async_opf.load(chain(2, name="<script>x")))._repr_html_()
    assert "&lt;script&gt;x" in html and "<script" not in html and "Converged: " in html


def test_an_unbalanced_feeder_has_nodes_conductors_and_taps(unbalanced):
    nodes, conductors = unbalanced.table("nodes"), unbalanced.table("conductors")
    assert nodes[nodes.bus == "684"].number.tolist() == [1, 3] and len(nodes) == 38
    assert conductors[conductors.line == "rg60-632"].i_a.max() == pytest.approx(400)  # the rating that binds
    assert unbalanced.table("taps").ratio.to_dict() == {"reg1": 1.0625, "reg2": 1.05, "reg3": 1.06875}
    assert "611.3" in set(unbalanced.table("binding").node)
