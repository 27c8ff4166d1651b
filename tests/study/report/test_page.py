"""What a report says and draws, read from its file."""

import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from itertools import combinations
from pathlib import Path

import matplotlib as mpl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import sim
import study
from grid.network import Grid, SequenceBus, SequenceLine
from scenarios.errors import InputError
from scenarios.per_unit import build_grid
from study.report.contents import report_page
from study.report.feeder.layout import WIDTH, lay_out
from study.report.figures import figure_named
from study.report.page import Section, page
from study.report.plotting.chart import Chart, Panel, Series
from study.report.plotting.export import export
from study.store.result import BusResult, LineResult
from tests.answers import CASES

NEWTON = {"policy": "newton", "reference": "ipopt"}
CHARTS = ["Convergence", "Voltages", "Currents", "Powers"]  # of a solver too
MESSAGES = ["Messages by type", "Messages by agent"]


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.source, self.ids, self.pieces, self._tag = source, [], [], ""
        self.feed(self.source)

    def handle_starttag(self, tag, attributes):
        self._tag = tag
        self.ids += [value for name, value in attributes if name == "id"]

    def handle_data(self, data):
        if data.strip():
            self.pieces.append((self._tag, data))

    def texts(self, tag):
        return [text for own, text in self.pieces if own == tag]

    def tooltips(self):
        targets = json.loads(self.texts("script")[0])
        return [item[-1] for item in (*targets["buses"], *targets["lines"])]


def page_of(*runs):
    return Page(report_page(runs))


def report(*arguments):
    with pytest.raises(SystemExit) as exit_:
        sim.execute(["report", *map(str, arguments)])
    return exit_.value.code


@pytest.fixture(scope="module")
def ieee13():
    return study.run(study.load("ieee13", {"policy": "newton"}))


def scenario_of(folder, parents, bus=(), line=(), **keys):
    """Bus k hangs on parents[k], or is a slack. `bus` and `line` are more keys for the last of each."""
    size = {"length_km": 8 / len(parents), "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.2, "max_i_a": 100}
    network = {
        "slack": [{"bus": k} for k, parent in enumerate(parents) if parent is None],
        "buses": [{"id": k, "kv": 20} for k in range(len(parents))],
        "lines": [{"id": f"l{k}", "from": p, "to": k, **size} for k, p in enumerate(parents) if p is not None],
        "loads": [{"bus": len(parents) - 1, "p_mw": 1}],
    }
    network["buses"][-1].update(bus)
    if line:
        network["lines"][-1].update(line)
    (folder / "feeder.yaml").write_text(yaml.safe_dump({"network": network, **keys}))
    return study.load(folder / "feeder.yaml")


def curves(figure, panel):
    return [(list(line.get_xdata()), list(line.get_ydata())) for line in figure.axes[panel].lines]


def test_the_verdict_comes_first_and_every_part_follows(ieee13):
    page = page_of(ieee13)
    assert page.texts("p")[0].startswith("Converged: ")
    along = ["The feeder", "Voltage profile", "Prices"]
    on_the_way = ["Convergence", "Convergence in bytes", "Voltages", "Currents", "Loading", "Powers"]
    assert page.texts("h2") == ["Binding limits", *along, *on_the_way, *MESSAGES, "Set-points"]
    assert {"bus:652", "line:650-632"} <= set(page.texts("td"))
    assert f"{ieee13.result.messages.by_agent['bus:632']:,}" in page.texts("span")
    assert len(set(page.ids)) == len(page.ids)
    assert set(re.findall(r'(?:url\(|href=")#([^)"]+)', page.source)) <= set(page.ids)
    assert page.source == page_of(ieee13).source


def test_the_profile_follows_the_lengths_of_the_lines(ieee13):
    (distances, values), (_, limit) = curves(ieee13.figure("profile"), 0)
    at_652 = (pytest.approx(6.096 + 6.096 + 0.9144 + 2.4384), pytest.approx(1.05, abs=1e-6))
    assert at_652 in zip(distances, values, strict=True)
    assert limit == [1.05, 1.05]


def test_agents_stand_beside_algorithm_1(ieee13):
    currents = ieee13.figure("currents")
    (messages, agents), (iterations, solver) = curves(currents, 0)[0], curves(currents, 1)[0]
    assert (messages[-1], iterations[-1]) == (ieee13.result.messages.sent, ieee13.result.reference.iterations)
    assert [agents[-1], solver[-1]] == pytest.approx([55, 55], rel=1e-3)  # the ampacity that binds


def test_ipopt_is_a_level_and_events_stand_where_they_happened():
    run = study.run(study.load("ieee13-faults", NEWTON))
    errors, voltages = run.figure("convergence"), run.figure("voltages")
    assert errors.axes[0].get_yscale() == "log"
    assert curves(voltages, 1)[0] == ([0, 0.5, 1], pytest.approx([1.05] * 3))
    marks = [x for (x, *_), y in curves(errors, 0) if y == [0, 1]]
    assert marks == [next(row.messages for row in run.convergence if row.time_s == s) for s in (1, 3, 20, 60)]


def test_a_permanent_fault_without_a_reference():
    events = [{"at_s": 2, "crash": "bus:684"}]
    page = page_of(study.run(study.load("ieee13", NEWTON | {"reference": "none", "events": events})))
    assert page.texts("p")[0].startswith("Not converged: ")
    assert "bus:611" in page.texts("p")[1]
    assert {"bus:684 crashes", "not recovered"} <= set(page.texts("td"))
    assert "residual" in page.texts("text")
    assert sum("\nunreachable" in text for text in page.tooltips()) == 5


@pytest.mark.parametrize(("solver", "charts"), [("ipopt", []), ("multipliers", CHARTS)])
def test_a_central_solution(solver, charts):
    page = page_of(study.solve(study.load("ieee13"), solver))
    assert page.texts("h2") == ["Binding limits", "The feeder", "Voltage profile", "Prices", *charts, "Set-points"]


def test_an_infeasible_run_shows_its_violations_and_no_prices():
    page = page_of(study.solve(study.load(CASES / "ieee13-overloaded.yaml")))
    assert page.texts("p")[0].startswith("Infeasible: ")
    assert page.texts("h2") == ["Violated limits", "The feeder", "Voltage profile", "Set-points"]
    assert any(text.startswith("line 650-632") and "violated: max_i_a 55" in text for text in page.tooltips())


def test_without_a_power_flow_no_value_is_shown():
    page = page_of(study.solve(study.load("ieee13", {"network.load_scale": 5000})))
    assert page.texts("h2") == ["The feeder"]
    assert "bus 652, 4.16 kV" in page.tooltips()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("wild", [0.0, 1e308, float("inf"), float("nan")])
def test_one_sample_whatever_its_values(ieee13, wild):
    row = ieee13.convergence[0]._replace(residual=wild, i_max_a=wild, p_mw=-wild, setpoint_error=None)
    assert set(CHARTS) <= set(page_of(replace(ieee13, convergence=[row], iterations=[])).texts("h2"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("parents", "elements"), [([None], 1), ([None, 0, None, None, 3], 7)])
def test_one_bus_and_several_feeders_without_devices(tmp_path, parents, elements):
    page = page_of(study.run(scenario_of(tmp_path, parents)))
    assert len(page.tooltips()) == elements
    assert not {"Powers", "Set-points"} & set(page.texts("h2"))


def test_joined_buses_and_parallel_parts_are_named(tmp_path):
    parts = [{"id": "thin", "current_share": 0.25}, {"id": "thick", "current_share": 0.75}]
    scenario = scenario_of(tmp_path, [None, 0], {"joined": [{"id": "twin", "name": "Mill"}]}, {"parts": parts})
    _, bus, line = page_of(study.solve(scenario)).tooltips()
    assert "joined with twin (Mill)" in bus
    assert "in parallel: thin, 7.2" in line  # a quarter of the 28.9 A that 1 MW takes at 20 kV


@pytest.mark.parametrize("parent_of", [lambda k: k - 1, lambda k: k // 2, lambda k: 0], ids=["chain", "bush", "star"])
def test_10_000_buses_take_under_5_mb(ieee13, tmp_path, parent_of):
    small = scenario_of(tmp_path, [None, 0])
    bus, line = small.network.buses[0], small.network.lines[0]
    buses = [bus.model_copy(update={"id": str(k), "name": f"LV4.101 Bus {k}"}) for k in range(10_000)]
    lines = [
        line.model_copy(update={"id": f"line{k}", "from_bus": str(parent_of(k)), "to_bus": str(k)})
        for k in range(1, 10_000)
    ]
    scenario = small.model_copy(update={"network": small.network.model_copy(update={"buses": buses, "lines": lines})})
    tables = {
        "buses": {
            bus.id: BusResult(vm_pu=1 + k % 97 / 2000, va_deg=k / 777, price_p=k % 89 / 7, price_q=k % 83 / -7)
            for k, bus in enumerate(buses)
        },
        "lines": {line.id: LineResult(i_from_a=12.345, i_to_a=12.346, loading=0.123, ratio=1) for line in lines},
    }
    page = page_of(replace(ieee13, scenario=scenario, result=ieee13.result.model_copy(update=tables)))
    assert len(page.tooltips()) == 19_999
    assert len(page.source.encode()) < 5e6


def grid_of(parents):
    supply = build_grid(study.load("ieee13")).buses[0].supply
    buses = [
        SequenceBus(str(k), 20, (0.9, 1.1), supply=supply if parent is None else None)
        for k, parent in enumerate(parents)
    ]
    lines = [SequenceLine(str(k), str(k), str(p), 1j) for k, p in enumerate(parents) if p is not None]
    return Grid(tuple(buses), tuple(lines))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 12), min_size=1, max_size=60))
def test_no_two_lines_cross(steps_back):
    parents = [max(k - step, 0) if k and step else None for k, step in enumerate(steps_back)]
    cells = lay_out(grid_of(parents)).cells
    assert len(set(cells.values())) == len(parents)
    covered = {}
    for bus, parent in enumerate(parents):
        if parent is not None:
            (column, row), (end_column, end_row) = cells[parent], cells[bus]
            assert end_column == column + 1
            covered[bus] = {(column, r) for r in range(min(row, end_row), max(row, end_row) + 1)} | {cells[bus]}
    for a, b in combinations(covered, 2):
        if parents[a] != parents[b]:
            assert covered[a] & covered[b] <= ({cells[a]} if parents[b] == a else set())


def test_a_long_chain_is_folded_so_that_its_buses_stay_apart():
    layout = lay_out(grid_of([None, *range(4999)]))
    points = [layout.point(bus) for bus in range(5000)]
    assert len({(x // 6, y // 6) for x, y in points}) == 5000
    assert all(0 < x < WIDTH and 0 < y < layout.height for x, y in points)


def test_a_folder_is_redrawn_as_it_was_first_drawn(tmp_path):
    study.run(study.load("ieee13", NEWTON), out=tmp_path)
    first = (tmp_path / "report.html").read_bytes()
    (tmp_path / "report.html").unlink()
    assert report(tmp_path) == 0
    assert (tmp_path / "report.html").read_bytes() == first


def test_an_overlay_gets_a_new_folder_and_says_what_differs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, more in (("clean", {}), ("lossy", {"links.loss": 0.2, "stop.max_messages": 300})):
        study.run(study.load("ieee13", NEWTON | more), out=name, report=False)
    assert report("clean", "lossy") == 0
    (path,) = Path().rglob("report.html")
    assert path.parts[0] == "runs"
    assert Page(path.read_text(encoding="utf-8")).texts("p")[0] == "1 of 2 runs converged"
    assert "lossy: links.loss 0.2, stop.max_messages 300" in Page(path.read_text(encoding="utf-8")).texts("i")


def test_a_folder_that_holds_no_run_is_refused(tmp_path, capsys):
    assert report(tmp_path, "--out", tmp_path / "out") == 2
    assert "no result.json" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
    study.solve(study.load("ieee13"), out=tmp_path, report=False)
    result = tmp_path / "result.json"
    result.write_text(result.read_text().replace('"652"', '"999"'))
    with pytest.raises(InputError, match="has bus 652"):
        study.open_run(tmp_path)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["$\\oops$", "_x_y", '<b id="x">&amp;', "配电 Ω ش", "url(#a)"])
def test_text_in_a_figure_stays_text(tmp_path, name):
    with mpl.rc_context({"text.usetex": True}):  # as a user's matplotlibrc may say
        before = repr(mpl.rcParams)
        curves = [Series(label, [0, 1], [1, 100]) for label in (name, "other")]
        bars = [Series("bars", ["a", name], [1, 2], "bars")]
        chart = Chart(name, name, [Panel("", "", "", curves, "y"), Panel(name, "", "", bars)])
        source = page(name, name, True, [Section(name, name, chart, [[name], [name]])])
        printed = Page(export(chart, "svg").decode())
        assert repr(mpl.rcParams) == before
    shown = Page(source)
    assert shown.texts("text").count(name) == printed.texts("text").count(name) == 3
    assert "10²" in shown.texts("text")
    assert [shown.texts(tag) for tag in ("title", "h1", "h2", "th", "td")] == [[name]] * 5


def test_an_unbalanced_feeder_is_drawn_by_phase_and_at_its_coordinates(unbalanced):
    nodes, page = unbalanced.result.nodes, page_of(unbalanced)
    assert {"phase 1", "phase 2", "phase 3"} <= set(page.texts("i")) and "Voltage unbalance" in page.texts("h2")
    assert {"bus:611 (node 611.3)", "reg2", "1.05000"} <= set(page.texts("td"))
    drawn = {(row[1], row[-1]): row[5] for row in figure_named("profile", [unbalanced]).rows() if "phase" in row[1]}
    assert drawn == {(f"phase {name[-1]}", name[:-2]): pytest.approx(node.vm_pu) for name, node in nodes.items()}
    targets = json.loads(page.texts("script")[0])
    places = {text.split(",")[0]: complex(x, -y) for x, y, text in targets["buses"]}
    east = places["bus 633"] - places["bus 632"]
    assert east.real > 0 and (places["bus 652"] - places["bus 632"]) / east == pytest.approx(-1 - 3j, abs=1e-3)
    assert any(all(f"transformer reg{k}" in text for k in "123") for *_, text in targets["lines"])
    assert any(text.startswith("bus 645") and "phase 2: " in text and "phase 1" not in text for text in page.tooltips())


@pytest.mark.filterwarnings("error")
def test_a_transformer_of_three_buses_and_buses_without_coordinates():
    transformer = {"id": "t", "from": "a", "to": "b", "sn_mva": 1, "r_pu": 0.01, "x_pu": 0.04}
    network = {
        "slack": {"bus": "a"},
        "buses": [{"id": "a", "kv": 20, "x": 0, "y": 0}, {"id": "b", "kv": 0.4, "x": 1, "y": 0}, {"id": "c", "kv": 6}],
        "transformers": [transformer | {"windings": [{}, {}, {"bus": "c", "x_pu": [0.05, 0.03]}]}],
        "loads": [{"bus": "c", "phases": [2], "p_mw": 0.1}],
    }
    run = study.run(study.load({"network": network, "reference": "none"}))
    assert sorted(text.split()[1] for text in page_of(run).tooltips()) == ["a,", "b,", "c,", "t"]
    assert len({row[3:6] for row in figure_named("feeder", [run]).rows()}) == 5  # a heading, and the inside too
    assert export(figure_named("feeder", [run]), "svg")


def test_the_feeder_shows_its_devices_and_is_not_shaded_by_its_source(unbalanced):
    buses, pv, capacitors = figure_named("feeder", [unbalanced]).panels[0].series
    assert set(capacitors.columns["bus"]) == {"611", "675"}
    with_pv = {device.bus for device in unbalanced.scenario.devices}
    assert pv.label == "PV" and set(pv.columns["bus"]) == with_pv
    source = page_of(unbalanced).source
    (dots,) = re.findall(r'<path d="([^"]*)" style="marker: url\(#symbol-pv\)"', source)
    assert dots.count("M") == len(with_pv)
    low, high = buses.shaded_range
    assert 1.06 < low < high < 1.075  # the regulators lift the feeder from the source's 1 pu
    assert f"bus voltage: {low:.3f}" in source
