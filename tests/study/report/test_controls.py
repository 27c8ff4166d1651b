"""Taps and capacitors on the page, in the figures and in the terminal."""

from dataclasses import replace

import pytest
import yaml

import study
from async_opf.cli.summary import print_run
from study.report.figures import figure_named
from study.report.over_time import positions
from study.report.table_rows import control_table
from tests.stepped import village
from tests.study.report.test_page import page_of
from tests.study.tracking.test_switchgear import tracked, wishing


@pytest.fixture(scope="module")
def solved():
    return study.solve(study.load(village(tap={"numbered": [4, -4]})))


@pytest.fixture(scope="module")
def walked():
    """The tap goes from position 4 to 1, a step every 3 s, and the bank from 1 to 3, a step every 5 s."""
    return tracked(wishing(lambda time_s: 0.94, lambda time_s: 0.9), for_s=12, tap={"move_s": 3})


def test_positions_and_their_price_are_shown(solved, capsys, tmp_path):
    tap, bank = (solved.result.controls[name].position for name in ("oltc", "bank"))
    assert control_table(solved) == [
        ["control", "position", "in its file", "ratio"],
        ["oltc", f"{tap} of 8", str(4 - tap), f"{0.925 + tap / 80:.5f}"],
        ["bank", f"{bank} of 3", "", ""],
    ]
    page = page_of(solved)
    figures = dict(zip(page.texts("dt"), page.texts("dd"), strict=True))
    assert float(figures["below the continuous optimum"]) == pytest.approx(solved.result.search.continuous_gap, 0.01)
    assert f"{tap} of 8" in page.texts("td") and "symbol-capacitor" in page.ids
    assert any(f"bank, rated 900 kvar, position {bank} of 3" in text for text in page.tooltips())
    print_run(solved, tmp_path)
    assert f"{tap} of 8" in capsys.readouterr().out


def test_the_references_positions_are_shown_if_they_differ(solved):
    search = solved.result.search.model_copy(update={"positions": {"oltc": 8, "bank": 0}})
    other = replace(solved, result=solved.result.model_copy(update={"search": search}))
    assert [row[-1] for row in control_table(other)] == ["the reference's position", "8", "0"]


def test_a_tracked_run_counts_its_moves_and_draws_its_positions(walked, capsys, tmp_path):
    tap, bank = figure_named("positions", [walked]).panels
    assert (tap.title, tap.series[0].y) == ("oltc", [4] * 3 + [3] * 3 + [2] * 3 + [1] * 4)
    assert (bank.title, bank.series[0].y) == ("bank", [1] * 5 + [2] * 5 + [3] * 3)
    assert all(tick % 1 == 0 for tick in walked.figure("positions").axes[1].get_yticks())
    page = page_of(walked)
    assert dict(zip(page.texts("dt"), page.texts("dd"), strict=True))["moves of taps and capacitors"] == "5"
    assert "Taps and capacitors over time" in page.texts("h2")
    print_run(walked, tmp_path)
    assert "oltc 1 of 8 0.93750 3" in " ".join(capsys.readouterr().out.split())


def test_of_many_controls_the_busiest_are_drawn(monkeypatch):
    monkeypatch.setattr(positions, "MOST_PANELS", 1)
    chart = figure_named("positions", [tracked(wishing(share=lambda time_s: 1), for_s=6)])
    assert [panel.title for panel in chart.panels] == ["bank"] and "Of 2 controls" in chart.caption


def test_a_plan_draws_the_ratio_of_its_continuous_tap():
    run = study.plan(study.load(village(timeline={"for_s": 7200, "step_s": 3600})), solver="ipopt")
    (panel,) = figure_named("positions", [run]).panels
    assert (panel.title, panel.y_label, panel.series[0].y) == ("oltc", "ratio", run.table("ratios").oltc.tolist())


def test_check_names_what_moves_in_steps_and_tells_the_timeline_on_a_clock(command, tmp_path):
    document = village(timeline={"start": 21600, "for_s": 7200, "step_s": 900})
    (tmp_path / "village.yaml").write_text(yaml.safe_dump(document), encoding="utf-8")
    text = command("check", tmp_path / "village.yaml").text
    assert "oltc (0 to 8)" in text and "bank (0 to 3)" in text and "06:00 to 08:00, in steps of 15 min" in text
