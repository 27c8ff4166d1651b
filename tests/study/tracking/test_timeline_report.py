"""Tracked runs in a report."""

import pytest

import study
from async_opf.cli import summary
from study.report.contents import report_page
from study.report.figures import figure_named
from study.report.over_time import course
from study.report.plotting.figure import draw
from tests.timelines import far_voltage, two_buses


@pytest.fixture(scope="module")
def runs():
    keys = {
        "reference": "ipopt",
        "timeline__reference_step_s": 20,
        "limits__lines": [{"from": "0", "to": "1", "max_s_mva": 9}],
    }
    sun = [0.5] * 17 + [1] + [0.5] * 23
    return [study.track(two_buses(sun, for_s=40, policy=name, **keys)) for name in ("none", "volt-var")]


def test_a_peak_of_one_step_outlasts_the_thinning(runs, monkeypatch):
    monkeypatch.setattr(course, "MOST_POINTS", 4)
    voltage, loading, _, regret = figure_named("tracking", runs).panels
    band = voltage.series[0]
    assert band.x == [0, 10, 20, 30, 40] and band.columns["lowest"] == [1] * 5
    assert band.y == pytest.approx([far_voltage(complex(drawn)) for drawn in (-3, -7, -3, -3, -3)])
    assert max(loading.series[0].y) == pytest.approx(700 / 9) and voltage.series[-1].y == [1.05, 1.05]
    assert regret.series[0].x == [0, 20, 40] and regret.series[0].y == pytest.approx([0] * 3, abs=1e-4)


def test_the_page_sets_each_regret_beside_its_violations(runs):
    page = report_page(runs, ["<b>one", "two"])
    assert "2 of 2 runs were tracked" in page and "converged" not in page and "<b>one" not in page
    assert all(text in page for text in ("time with a voltage limit broken", "2.5%", "Highest loading", "Regret"))


@pytest.mark.parametrize(
    ("homes", "told"),
    [((1, 1, 1), ""), ((100, 1, 1), "for 50.0% of it"), ((1, 1, 100), "there"), ((100,) * 3, "for 100")],
)
def test_no_banner_is_green_if_the_grid_had_no_power_flow(tmp_path, monkeypatch, runs, homes, told):
    run = study.track(two_buses((0, 0, 0), homes, for_s=2), out=tmp_path)
    is_green = not told
    assert run.result.is_good and (f"no power flow {told}" in run.result.reason) != is_green
    styles = []
    monkeypatch.setattr(summary, "say", lambda text="", style="": styles.append(style))
    summary.print_run(run, tmp_path)
    assert ("bold green" in styles) == is_green
    assert ('"verdict good"' in (tmp_path / "report.html").read_text(encoding="utf-8")) == is_green
    assert ('"verdict good"' in report_page([runs[0], run])) == is_green
    assert ("#009e73" in run._repr_html_()) == is_green


def test_a_timeline_from_before_the_means_and_extremes_is_still_drawn(tmp_path):
    study.track(two_buses((0.25, 0.5), for_s=2, reference="ipopt"), out=tmp_path, report=False)
    file = tmp_path / "timeline.csv"
    file.write_text("".join(",".join(line.split(",")[:10]) + "\n" for line in file.read_text().splitlines()))
    voltage, curtailed, regret = figure_named("tracking", [study.open_run(tmp_path)]).panels
    assert voltage.series[0].y == pytest.approx([far_voltage(complex(drawn)) for drawn in (-1, -2, -3)])
    assert [*curtailed.series[0].y, *regret.series[0].y] == pytest.approx([0] * 6, abs=1e-4)


def dated(start):
    calendar = {"origin": "2016-05-26T00:00:00"}
    keys = {"profiles__calendar": calendar, "timeline__step_s": 3600, "timeline__start": start, "timeline__for_s": "6h"}
    return study.track(two_buses([0.5] * 13 + [1] + [0.5] * 11, for_s=86400, **keys))


def test_pages_figures_and_the_terminal_tell_the_time_by_the_calendar(capsys, tmp_path):
    run = dated("12:00")
    summary.print_run(run, tmp_path)
    assert "2016-05-26 13:00" in capsys.readouterr().out
    assert ">2016-05-26 13:00</td>" in report_page([run])
    ticks = [label.get_text() for label in run.figure("tracking").axes[0].get_xticklabels()]
    assert ticks == ["12:00\n26 May", "14:00", "16:00", "18:00"]
    heading, first, *_ = figure_named("tracking", [run]).rows()
    assert (first[heading.index("x")], first[heading.index("clock")]) == (43200, "2016-05-26 12:00")


def test_runs_that_start_apart_are_drawn_from_their_starts_and_without_tints():
    runs = [dated("06:00"), dated("12:00")]
    chart = figure_named("tracking", runs)
    morning, afternoon, _ = chart.panels[0].series
    assert morning.x == afternoon.x == [3600 * hour for hour in range(7)]
    assert chart.groups[1] == "run 2: timeline.start 2016-05-26 12:00"
    assert not draw(chart).axes[0].collections and runs[0].figure("tracking").axes[0].collections


def test_a_violation_within_the_margin_is_not_listed(runs):
    run = study.track(two_buses(for_s=2, limits__vm_max_pu=far_voltage(-7 + 0j) - 5e-4))
    assert run.result.tracking.overvoltage.worst == pytest.approx(5e-4)
    assert "<h2>Violations" not in report_page([run]) and "<h2>Violations" in report_page(runs[:1])
