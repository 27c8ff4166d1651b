"""A day with stores on the page, in the figures and in the terminal, whether it was planned or tracked."""

import pytest

import study
from async_opf.cli.summary import print_run
from study.report.contents import report_page
from study.report.figures import figure_named
from tests.days import BATTERY, two_prices
from tests.study.report.test_page import page_of

CAR = {"id": "car", "bus": "1", "kind": "ev", "s_max_mva": 1, "capacity_mwh": 2, "soc": 0.2, "soc_end": 0.58}


@pytest.fixture(scope="module")
def planned():
    return study.plan(two_prices(policy="newton", reference="ipopt"))


@pytest.fixture(scope="module")
def rested():
    """The battery rests, and the car charges for the first 48 minutes."""
    keys = {"timeline__step_s": 1800, "timeline__reference_step_s": 3600}
    return study.track(two_prices(devices=(BATTERY, CAR), policy="none", reference="ipopt", **keys))


def panels_of(name, *runs):
    return {panel.title: panel for panel in figure_named(name, runs).panels}


def test_the_page_says_what_the_day_costs_and_what_the_battery_saves(planned):
    """It buys 2 MWh at 10 and 0.19 MWh at 100, where it would have paid 110 without the battery."""
    page = page_of(planned)
    day = ["What it costs", "Power over time", "Voltages and loading", "Prices by bus"]
    assert page.texts("h2")[:4] == day
    assert {"Energy by device", "Convergence", "Convergence in bytes"} <= set(page.texts("h2"))
    text = " ".join(page.texts("p"))
    assert "The plan costs 39" in text and "The batteries save 7" in text and "they rest costs 110" in text
    assert "take 1 MWh and give back 810 kWh" in text
    assert "Regret" not in page.source


def test_a_plan_holds_its_powers_and_its_charge_runs_straight(planned):
    panels = panels_of("dispatch", planned)
    expected = {"Price of import": [10, 100], "Import": [2, 0.19], "Load": [1, 1], "Stores' power": [-1, 0.81]}
    for title, values in expected.items():
        (series,) = panels[title].series
        assert (series.x, series.held_until) == ([0, 3600], 7200)
        assert series.y == pytest.approx(values, abs=1e-3)
    (charge,) = panels["Stores' charge"].series
    assert (charge.x, charge.held_until) == ([0, 3600, 7200], None)
    assert charge.y == pytest.approx([50, 72.5, 50], abs=1e-2)


def test_the_prices_have_a_row_for_each_bus(planned):
    rows = figure_named("bus-prices", [planned]).panels[0].series
    assert {row.label: row.y for row in rows} == {bus: pytest.approx([10, 100], rel=1e-3) for bus in "01"}


def test_convergence_ends_at_the_bytes_that_were_sent(planned, rested):
    for runs in ([planned], [planned, rested]):
        by_messages, by_bytes = (figure_named(name, runs).panels[0] for name in ("convergence", "convergence-bytes"))
        assert [series.y for series in by_bytes.series] == [series.y for series in by_messages.series]
        assert by_bytes.series[0].x[-1] == planned.result.messages.bytes


def test_an_impossible_day_leads_with_its_violations():
    run = study.plan(two_prices(devices=[BATTERY | {"soc_end": 0.9}], network__slack__p_mw=[0, 1.2]), solver="ipopt")
    page = page_of(run)
    assert page.texts("p")[0].startswith("Infeasible")
    assert page.texts("h2")[0] == "Violated limits" and "02:00" in page.texts("td")


def test_a_tracked_charge_is_drawn_at_the_time_that_it_was_reached(rested):
    car = next(series for series in panels_of("dispatch", rested)["Stores' charge"].series if series.label == "car")
    assert dict(zip(car.x, car.y, strict=True)) == pytest.approx({0: 20, 1800: 43.75, 3600: 58, 5400: 58, 7200: 58})


def test_with_stores_the_regret_is_summed_and_ends_at_the_score(rested, planned):
    (regret,) = panels_of("tracking", rested, planned)["Regret so far"].series
    assert (regret.x[0], regret.y[0], regret.x[-1]) == (0, 0, 7200)
    assert regret.y[-1] == pytest.approx(100 * rested.result.tracking.regret) and regret.y[-1] > 10


def test_what_a_store_lacks_stands_beside_the_regret_and_in_its_row():
    run = study.track(two_prices(devices=[BATTERY | {"soc_end": 0.6}], policy="none", reference="none"))
    page = page_of(run)
    assert page.texts("dt")[2:4] == ["regret", "the stores lack"] and page.texts("dd")[3] == "400 kWh"
    assert page.texts("th")[-1] == "lacks kWh" and page.texts("td")[-1] == "400.00"


def test_an_overlay_compares_what_the_days_cost(planned):
    dearer = study.plan(two_prices((10, 200)), solver="ipopt")
    page = report_page([planned, dearer], ["cheap", "dear"])
    assert "saved by batteries" in page and ">58" in page and "Prices by bus in cheap" in page


def test_the_terminal_leaves_out_what_the_day_does_not_have(planned, capsys, tmp_path):
    print_run(planned, tmp_path)
    text = capsys.readouterr().out
    assert "01:00" in text and "the batteries save" in text
    assert "loading" not in text and "below its bound" not in text


def test_only_a_tracked_day_marks_its_events():
    """Those of a plan happen while it is made."""
    scenario = two_prices(events=[{"at_s": 1800, "scale_loads": 2}], policy="none", reference="none")
    assert not panels_of("dispatch", study.plan(scenario, solver="ipopt"))["Import"].events
    assert panels_of("dispatch", study.track(scenario))["Import"].events


def test_runs_of_other_profiles_are_told_apart_by_a_number():
    keys = {"policy": "none", "reference": "none"}
    runs = [study.track(two_prices(prices, **keys)) for prices in ((10, 100), (10, 90), (10, 100))]
    assert figure_named("dispatch", runs).groups == [f"run {k}: profiles no. {n}" for k, n in ((1, 1), (2, 2), (3, 1))]
