"""Units and clocks."""

from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.schema.moments import Calendar
from study.clock import Clock
from study.report.table_rows import limit_row
from study.report.units import duration, fitting, plain, quantity
from study.store.result import LimitResult

HOUR = 3600
DAY = 24 * HOUR
# On 27 March, the clocks of central Europe went from 02:00 to 03:00.
YEAR_2016 = Calendar(origin=datetime(2016, 1, 1), shifts=((86 * DAY + 2 * HOUR, HOUR),))
FROM_SIX = Calendar(origin=datetime(1970, 1, 1, 6), has_dates=False)


@pytest.mark.parametrize(
    ("mwh", "text"),
    [(2.554e-05, "25.54 Wh"), (-0.0612, "-61.2 kWh"), (0.9999999, "1 MWh"), (1234, "1.234 GWh"), (-1e-7, "0 kWh")],
)
def test_a_quantity_has_the_unit_that_fits(mwh, text):
    assert quantity(mwh, "MWh") == text


@settings(derandomize=True)
@given(st.floats(-1e9, 1e9))
def test_a_quantity_reads_back_as_its_value(mw):
    number, unit = quantity(mw, "MW").split()
    assert "e" not in number and number != "-0"
    watts = float(number.replace(",", "")) * {"W": 1, "kW": 1e3, "MW": 1e6, "GW": 1e9}[unit]
    assert watts == pytest.approx(1e6 * mw, rel=1e-3, abs=0.51)


def test_a_column_has_one_unit_and_a_diverged_run_is_still_told():
    unit = fitting("MW", [0.0437, -1e-12, None])
    assert (unit.name, unit.cell(0.0437), unit.cell(-1e-12)) == ("kW", "43.700", "0.000")
    assert [plain(value) for value in (1e300, float("inf"), float("nan"))] == ["1e+300", "inf", "nan"]


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.25, "0.25 s"), (211, "3 min 31 s"), (7199, "2 h"), (DAY, "24 h"), (366 * DAY + 5 * HOUR, "366 d 5 h")],
)
def test_durations(seconds, text):
    assert duration(seconds) == text


@pytest.mark.parametrize(
    ("bound", "value", "cells"),
    [
        (1.05, 1.05 + 5.106e-11, ("1.05", "1.05", "0")),
        (0, -2e-10, ("0", "0", "0")),
        (1.05, 1.05012, ("1.05", "1.05012", "+0.00012")),
        (400, 399.9, ("400", "399.9", "-0.1")),
    ],
)
def test_a_limit_shows_no_rounding(bound, value, cells):
    assert limit_row(LimitResult(element="bus:1", limit="any", bound=bound, value=value))[2:] == cells


@pytest.mark.parametrize(
    ("clock", "time_s", "text"),
    [
        (Clock(YEAR_2016, 0, 366 * DAY), 12650648, "2016-05-26 11:04:08"),
        (Clock(YEAR_2016, 0, 60), 59.9999999, "2016-01-01 00:01"),
        (Clock(FROM_SIX, 0, 60), 0.5, "06:00:00.5"),
        (Clock(FROM_SIX, 0, DAY), 20 * HOUR, "day 2, 02:00"),
        (Clock(None, 0, DAY), DAY, "24:00"),
        (Clock(None, 0, 1800), 270, "00:04:30"),
        (Clock(None, 0, 300), 274, "274 s"),
    ],
)
def test_a_moment_is_told_on_the_clock(clock, time_s, text):
    assert clock.text(time_s) == text


@pytest.mark.parametrize(
    ("clock", "labels"),
    [
        (Clock(None, 0, DAY), ["00:00", "06:00", "12:00", "18:00", "24:00"]),
        (Clock(FROM_SIX, 0, DAY), ["06:00\nday 1", "12:00", "18:00", "00:00\nday 2", "06:00"]),
        (Clock(YEAR_2016, 86 * DAY, 86 * DAY + 3 * HOUR), ["00:00\n27 Mar", "01:00", "03:00", "04:00"]),
        (Clock(YEAR_2016, 0, 365 * DAY), ["1 Jan\n2016", "1 Apr", "1 Jul", "1 Oct"]),
        (Clock(None, 0, 100 * DAY), ["day 1", "day 31", "day 61", "day 91"]),
    ],
)
def test_ticks_are_at_round_readings(clock, labels):
    assert clock.tick_labels(clock.ticks(clock.start_s, clock.end_s, 4)) == labels
