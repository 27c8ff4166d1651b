"""Several files on one clock, DataFrames, and the dates and durations of a scenario."""

import subprocess
import sys
from datetime import datetime, timedelta

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from scenarios.errors import InputError
from scenarios.loading.yaml_format import format_yaml
from tests.answers import chain
from tests.timelines import PV, two_buses


def hours(first, count, zone=None, step="1h"):
    """A series whose value is the hour that its clock shows."""
    index = pd.date_range(first, periods=count, freq=step, tz=zone)
    return pd.Series(index.hour + index.minute / 60, index=index, name="hour")


def saved(series, path, spelling="%Y-%m-%d %H:%M"):
    series.to_csv(path, date_format=spelling, index_label="time")
    return path


def at_start(scenario, later_s=0):
    profiles = scenario.profiles
    return [profiles.factor(name, scenario.span.start + later_s) for name in ("a", "b")]


def test_files_line_up_by_their_dates_and_the_stored_scenario_repeats_them(follow, tmp_path):
    files = [
        {"name": "a", "file": saved(hours("2024-05-01 08:10", 9), tmp_path / "a.csv"), "scale": 2},
        {"name": "b", "file": saved(hours("2024-05-01", 14), tmp_path / "b.csv", "%d.%m.%Y %H:%M"), "hold": True},
    ]
    scenario = follow(files, "a", "b", timeline={"start": "2024-05-01 10:30", "for_s": "3h 30min"})
    (tmp_path / "s.yaml").write_text(format_yaml(scenario.with_profiles_cut().as_document()))
    for each in (scenario, study.load(tmp_path / "s.yaml"), study.load(scenario)):
        assert each.span.step_s == 3600
        assert at_start(each) == pytest.approx([21, 10])
        assert at_start(each, 3.5 * 3600) == pytest.approx([28, 13])
        assert each.profiles.calendar.date_at(each.span.start) == datetime(2024, 5, 1, 10, 30)
    moved = study.load(tmp_path / "s.yaml", {"timeline.start": "2024-05-01 12:00", "timeline.for_s": "1h"})
    assert at_start(moved) == pytest.approx([24, 12])
    whole = follow(files, "a", "b").span
    assert (whole.start, whole.for_s) == (0, (13 - 8) * 3600 - 600)


def test_a_summer_start_lines_local_time_up_with_a_clock_that_never_changes(follow, tmp_path):
    local = saved(hours("2024-03-30", 96, "Europe/Berlin"), tmp_path / "local.csv")
    steady = saved(hours("2024-03-30", 96), tmp_path / "steady.csv")
    files = [{"name": "a", "file": local}, {"name": "b", "file": steady}]
    summer = follow(files, "a", "b", timeline={"start": "2024-04-01 12:00"})
    assert at_start(summer) == [12, 12]
    assert not any("parts from" in note for note in summer.notes)
    assert any("parts from" in note for note in follow(files, "a", "b").notes)
    zoned = [files[0] | {"time_zone": "Europe/Berlin"}, files[1] | {"time_zone": "UTC"}]
    assert at_start(follow(zoned, "a", "b", timeline={"start": "2024-04-01 12:00"})) == [12, 10]


def test_a_typical_year_takes_the_year_of_the_others_and_a_real_one_must_be_moved(follow, tmp_path):
    prices = {"name": "a", "file": hours("2024-05-01 09:00", 3)}
    (tmp_path / "typical.csv").write_text("Month,Day,Hour,b\n" + "".join(f"5,1,{hour},{hour}\n" for hour in range(24)))
    assert at_start(follow([tmp_path / "typical.csv", prices], "a", "b")) == [9, 9]
    old = {"name": "b", "file": hours("2019-05-01", 24)}
    with pytest.raises(InputError, match=r"no time in common.*2019-05-01.*`year`"):
        follow([prices, old], "a", "b")
    assert at_start(follow([prices, old | {"year": 2024}], "a", "b")) == [9, 9]


def test_a_file_that_nobody_follows_does_not_move_time_0(follow):
    files = [{"name": "a", "file": hours("2024-05-01", 3)}, {"name": "b", "file": hours("2025-05-01", 3)}]
    span = follow(files, "a").span
    assert (span.start, span.for_s) == (0, 7200)


def test_a_missing_leap_day_does_not_put_two_files_a_day_apart(follow):
    files = [
        {"name": "a", "file": hours("2024-02-28", 96)},
        {"name": "b", "file": hours("2023-02-28", 72), "year": 2024},
    ]
    with pytest.raises(InputError, match="a gap: 90000 s"):
        follow(files, "a", "b")
    assert follow(files, "a", "b", timeline={"start": "2024-03-01"}).span.for_s == 47 * 3600


def test_times_of_day_fall_on_the_day_of_the_start(follow, tmp_path):
    clocks = {"name": "b", "file": saved(hours("2000-01-01", 24), tmp_path / "b.csv", "%H:%M")}
    dated = {"name": "a", "file": hours("2024-05-01", 72)}
    assert at_start(follow([clocks, dated], "a", "b", timeline={"start": "2024-05-02 07:00"})) == [7, 7]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2016-10-30 01:00", periods=3, freq="1h", tz="Europe/Berlin"),
        pd.period_range("2016-06-21", periods=3, freq="h"),
        pd.to_timedelta([0, 1, 2], unit="h"),
        pd.Index([0, 3600, 7200]),
        pd.RangeIndex(0, 7201, 3600),
        pd.Index([0, 1, 2], name="time_h"),
    ],
)
def test_a_dataframe_has_times_or_seconds_as_its_index(follow, index):
    scenario = follow(pd.DataFrame({"Sun": [0.1, 1 / 3, 1.234]}, index=index), "sun")
    assert tuple(map(list, scenario.profiles.rows("sun"))) == ([0, 3600, 7200], [0.1, 1 / 3, 1.234])
    assert scenario.notes == ()


def test_a_held_value_changes_at_its_row_though_steps_round(follow):
    frame = pd.DataFrame({"time_s": [0, 0.8, 1.6], "a": [1, 2, 3]})
    profiles = follow([{"file": frame, "hold": True}], "a").profiles
    assert [profiles.factor("a", time_s) for time_s in (0.79, 0.1 + 0.7)] == [1, 2]


def test_a_moment_is_a_date_a_time_of_day_or_a_duration(follow):
    moments = ["2024-03-31 04:00", "04:00", "4h", datetime(2024, 3, 31, 4), "2024-03-31T02:00Z", "31/03/2024 4:00 AM"]
    events = [{"at_s": moment, "for_s": timedelta(minutes=5), "scale_loads": 2} for moment in moments]
    sun = hours("2024-03-30", 48, "Europe/Berlin")
    scenario = follow(sun, "hour", timeline={"start": "22:00", "step_s": "1.1h"}, events=events)
    assert [event.at_s / 3600 for event in scenario.events] == [27, 27, 4, 27, 27, 27]
    assert (scenario.span.start, scenario.span.step_s, scenario.events[0].for_s) == (22 * 3600, 3960, 300)
    with pytest.raises(InputError, match=r"events\[#1\].at_s: the clock of the profiles skips"):
        study.load(scenario, {"events.0.at_s": "2024-03-31 02:30"})


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.sampled_from(["Europe/Berlin", "America/Denver", "Australia/Sydney"]), st.integers(0, 60 * 24 - 1))
def test_the_calendar_gives_back_each_rows_date(follow, zone, row):
    series = hours("2021-09-20", 60 * 24, zone)
    calendar = follow(series, "hour").profiles.calendar
    assert calendar.date_at(3600 * row) == series.index[row].tz_localize(None)


def test_every_key_in_seconds_takes_a_duration():
    keys = {"links.latency_s": "20ms", "stop.max_time_s": "2 hours", "plant.solve_s": "1min", "timeline.for_s": "1d"}
    scenario = study.load(chain(2), keys)
    found = scenario.links.latency_s, scenario.stop.max_time_s, scenario.plant.solve_s, scenario.timeline.for_s
    assert found == (0.02, 7200, 60, 86400)
    assert study.load(chain(2, policy={"name": "volt-var", "volt_var_s": "2min"})).policy.options["volt_var_s"] == 120
    for text, cause in (("5m", "m is no unit of time"), ("1:30", "hours or minutes"), ("1,5", "decimal comma")):
        with pytest.raises(InputError, match=cause):
            study.load(chain(2), {"timeline.for_s": text})


def test_a_sun_far_above_one_gets_a_note_unless_the_plant_scales_it():
    assert "`scale`" in two_buses(sun=(0, 800)).notes[0]
    assert two_buses(sun=(0, 1.2)).notes == ()
    assert two_buses(sun=(0, 800), devices=[PV | {"p_max_mw": 0.008}]).notes == ()


def test_a_profile_that_nobody_follows_gets_a_note_until_somebody_does(follow):
    frame = pd.DataFrame({"a": [1, 2], "b": [3, 4]}, index=[0, 60])
    assert [note[:14] for note in follow(frame).notes] == ["nobody follows"]
    scenario = follow(frame, "a")
    assert [note[:17] for note in scenario.notes] == ["b: nobody follows"]
    assert study.load(scenario, {"network.load_profile": "b"}).notes == ()


def test_a_scenario_without_profiles_is_checked_without_pandas():
    code = "import sys, study; study.load('fourbus-cable', {'timeline.for_s': '1h'}); sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
