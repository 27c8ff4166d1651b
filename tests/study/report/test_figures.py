"""Figures as files, and as matplotlib's own."""

import csv
import math
import re
import shutil
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

import async_opf
import sim
from study.report.plotting.chart import Chart, Panel, Series
from study.report.plotting.export import export
from study.report.plotting.stored import charts_as_json, read_charts
from tests.answers import RELEASED


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    for name, loss in (("clean", 0), ("=lossy", 0.2)):
        scenario = async_opf.load("ieee13", {"policy": "newton", "links.loss": loss})
        async_opf.run(scenario, out=folder / name, report=False)
    return folder / "clean", folder / "=lossy"


@pytest.fixture
def report(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            sim.execute(["report", *map(str, arguments)])
        return exit_.value.code, capsys.readouterr().err

    return run


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_format_is_a_column_wide_and_repeats(runs, report, tmp_path):
    for name in ("f.svg", "f.PDF", "f.png", "again.pdf"):
        assert report(*runs, "--figure", "Convergence", "--out", tmp_path / "new" / name) == (0, "")
    svg, pdf = ElementTree.parse(tmp_path / "new/f.svg").getroot(), (tmp_path / "new/f.PDF").read_bytes()
    assert svg.get("width") == f"{3.5 * 72:g}pt"
    assert "=lossy: links.loss 0.2" in svg.itertext()  # the legend
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf) and b"/Type3" not in pdf
    assert pdf == (tmp_path / "new/again.pdf").read_bytes()
    assert imread(tmp_path / "new/f.png").shape[1] == 3.5 * 600


def test_the_data_are_the_runs_own_and_names_stay_text(runs, report, tmp_path):
    report(*runs, "--figure", "convergence", "--out", tmp_path / "f.csv")
    rows = [row for row in rows_of(tmp_path / "f.csv") if row["x_name"] == "messages"]
    lossy = [(row["x"], row["y"]) for row in rows if row["group"].startswith("'=lossy")]
    assert lossy == [(row["messages"], row["setpoint_error"]) for row in rows_of(runs[1] / "convergence.csv")]
    report(runs[0], "--figure", "profile", "--out", tmp_path / "f.csv")
    voltages = {row["bus"]: float(row["y"]) for row in rows_of(tmp_path / "f.csv") if row["bus"]}
    assert voltages == async_opf.open_run(runs[0]).table("buses").vm_pu.to_dict()


def test_lines_differ_without_their_colours(runs):
    figure = async_opf.open_run(runs[0]).figure("currents")
    lines = figure.axes[0].lines
    assert len({line.get_marker() for line in lines}) == len({line._unscaled_dash_pattern[1] for line in lines}) == 3
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["highest", "mean", "lowest"]


@pytest.mark.filterwarnings("error")
def test_every_figure_that_is_offered_is_drawn_for_a_run_of_format_1():
    run = async_opf.open_run(RELEASED / "agents")
    with pytest.raises(async_opf.InputError) as error:
        run.figure("none")
    names = str(error.value).partition("Valid: ")[2].split(", ")
    assert {"convergence", "voltages", "profile", "feeder", "messages-by-type"} <= set(names)
    assert all(run.figure(name)._repr_png_().startswith(b"\x89PNG") for name in names)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--figure", "voltage", "--out", "f.svg"], "did you mean voltages"),
        (["--figure", "voltages", "--out", "f.jpg"], ".svg, .pdf, .png, .csv"),
        (["--figure", "voltages"], "--out voltages.pdf"),
        (["--out", "f.svg"], "add --figure"),
        (["--figure", "voltages", "--out", "run/convergence.csv"], "one of the run's own files"),
    ],
)
def test_bad_arguments_write_nothing(runs, report, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(runs[0], "run")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    code, text = report("run", *arguments)
    assert code == 2 and cause in text
    assert before == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}


def test_the_papers_figures_are_drawn_again_from_its_folder(command, report, tmp_path):
    folder = command("paper", "one-line").folder
    for kind in ("svg", "csv"):
        assert report(folder, "--figure", "part1-fig2", "--out", tmp_path / f"f.{kind}") == (0, "")
        assert (tmp_path / f"f.{kind}").read_bytes() == (folder / f"part1-fig2.{kind}").read_bytes()
    (folder / "figures.json").write_text('[{"name": 1}]')
    assert report(folder, "--figure", "part1-fig2", "--out", tmp_path / "f.svg")[0] == 2


def test_a_stored_chart_keeps_its_gaps_and_its_words(tmp_path):
    series = Series("", ["1", "02"], [math.nan, 2.5], "spread", columns={"most": [math.nan, 3.5], "bus": ["7", "8"]})
    (tmp_path / "f.json").write_bytes(charts_as_json([Chart("a", "", [Panel("", "x", "y", [series])])]))
    (chart,) = read_charts(tmp_path / "f.json")
    assert export(chart, "csv").splitlines()[1:] == [b",,x,1,y,,,7", b",,x,02,y,2.5,3.5,8"]
