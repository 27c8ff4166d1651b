"""Profile files as spreadsheets and loggers save them."""

import contextlib
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.errors import InputError
from scenarios.profiles import sheet


def seconds(read, text, start):
    return read(text, timeline={"start": start}).span.start


def table(scenario):
    return list(scenario.profiles.time_s), {name: list(column) for name, column in scenario.profiles.factors.items()}


def stamped(*stamps):
    return "time;sun\n" + "".join(f"{stamp};1\n" for stamp in stamps)


def local(zone, start, rows, step_s=900):
    first = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(zone)).astimezone(UTC)
    return [(first + timedelta(seconds=step_s * row)).astimezone(ZoneInfo(zone)) for row in range(rows)]


def test_factors_are_linear_between_rows_and_hold_beyond(read):
    profiles = read("time_s,Sun,homes\n0,0,1\n300,0.6,1\n301,0.6,2\n600,0,2\n").profiles
    assert (profiles.start_s, profiles.end_s, profiles.interval_s) == (0, 600, 1)
    found = [[profiles.factor(name, time_s) for name in ("sun", "homes")] for time_s in (-5, 100, 300.25, 600, 700)]
    np.testing.assert_allclose(found, [[0, 1], [0.2, 1], [0.6, 1.25], [0, 2], [0, 2]])


@pytest.mark.parametrize(
    "text",
    [
        "time_s,sun,price\n0,0.85,1200\n1800,0.07,-3.5",
        "Messwerte\r\n\r\nZeit;sun;price\r\n0;0,85;1.200\r\n1.800;0,07;-3,5\r\n;;\r\n",
        'Station 7,,\n21.06.2016,,\n"time","sun","price",\n0,"85%","1,200.0",\n,,\n"1,800",7 %,−3.5,\n',
        "sep=|\nt|sun|price\n0|8.5e-1|1'200\n1800|7E0%|-3.5\n",
        "t\tsun\tprice\nmin\tpu\tEUR/MWh\n0\t0,85\t1\u202f200\n30\t,07\t-3,5\n",
        "# time_h  sun  price\n  0    0.85  1200\n# noon\n  0.5  0.07  -3.5\n",
        'time,sun,price\n0,"0,85",1200\ntime,sun,price\n1800,"0,07","-3,5"\n',
        ",time_s,sun,price\n0,0,0.85,1200\n1,1800,0.07,-3.5\n",
        "sun,price,time\n0.85,1200,0\n0.07,-3.5,1800\n",
        ';;;\n;Datum;von;bis;sun;price;remark\n;21.06.16;23:30;00:00;0,85;1200;"a;\nb"\n;21.06.16;24:00;00:30;0,07;-3,5;\n',
        ",sun,price\n2016-06-21 12:00,0.85,1200\n2016-06-21 12:30,0.07,-3.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_layout_gives_the_same_table(read, text, encoding):
    assert table(read(text, encoding=encoding)) == ([0, 1800], {"sun": [0.85, 0.07], "price": [1200, -3.5]})


def test_a_percent_sign_in_the_header_counts_once(read):
    assert table(read("t;a [%];b [%]\n0;50;50%\n")) == ([0], {"a [%]": [0.5], "b [%]": [0.5]})


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%MZ", "%Y-%m-%dT%H:%M:%S.000-03:30", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M",
        "%d.%m.%y, %H.%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d-%b-%Y %H:%M", "%A, %B %d, %Y %I:%M%p",
        "%Y%m%d:%H%M", "%Y%m%d%H%M", "%Y年%m月%d日 %H:%M", "%H:%M", "%I:%M %p", "%d.%m.%Y %H:%M MESZ",
    ],
)  # fmt: skip
def test_every_spelling_of_a_date_gives_the_same_times(read, spelling):
    stamps = [stamp.strftime(spelling) for stamp in local("UTC", "2016-06-01 11:00", 60, 1800)]
    text = stamped(*stamps)
    assert table(read(text))[0] == [1800 * row for row in range(60)]
    assert seconds(read, text, "00:15") == 13.25 * 3600
    if "%d" in spelling:
        assert seconds(read, text, "2016-06-02 00:15") == 13.25 * 3600


def test_one_day_needs_no_decision_on_its_date(read):
    text = stamped("01/02/2016 10:00", "01/02/2016 11:00")
    starts = ("01/02/2016 10:30", "2016-01-02 10:30", "2016-02-01 10:30", "1800", 1800)
    assert {seconds(read, text, start) for start in starts} == {1800}


@pytest.mark.parametrize("spelling", ["%d.%m.%Y %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("step_s", [900, 3600])
@pytest.mark.parametrize(
    ("zone", "start"),
    [("Europe/Berlin", "2016-03-27"), ("Europe/London", "2016-10-30"), ("America/New_York", "2016-11-06")],
)
def test_a_change_of_the_clocks_is_no_gap(read, zone, start, step_s, spelling):
    stamps = local(zone, start, 20, step_s)
    text = stamped(*(stamp.strftime(spelling) for stamp in stamps))
    assert table(read(text))[0] == [step_s * row for row in range(20)]
    assert seconds(read, text, stamps[18].strftime(spelling)) == 18 * step_s


def test_stamps_may_mark_the_end_of_their_interval(read):
    clocks = ("02:30", "02:45", "03:00", "02:15", "02:30")
    assert read(stamped(*(f"30.10.2016 {clock}" for clock in clocks))).span.end_s == 3600


def on(day, *clocks):
    return stamped(*(f"{day} {clock}" for clock in clocks))


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("title\n\nt,a,b\n0,1,1\n1,,1\n2,1,1", 5, "a: a gap"),
        ("t,a,b\n0,1,1\n1,1\n2,1,1", 3, "b: a gap"),
        ("t,a\n0,1\n1,\n2,1", 3, "a: a gap"),
        ("t,a\n,1\n1,1\n2,1", 2, "t: a gap"),
        ("t,a\n0,1\n60,1\n120,1\n240,1\n300,1", 5, "a gap: 120 s since the row above, where rows are 60 s apart"),
        ("t,a\n0,1\n60,1\n30,1", 4, "backwards, by 30 s"),
        ("t,a\n0,1\n0,2", 3, "that of row 2, but the value is not.*`where"),
        (on("21.06.2016", "01:15", "01:30", "01:45", "03:00", "03:15"), 5, "a gap: 4500 s"),
        (on("21.06.2016", "02:30", "02:45", "02:00", "02:15"), 4, "backwards"),
        (on("27.03.2016", "11:15", "11:30", "11:45", "13:00", "13:15"), 5, "a gap"),
        (on("27.03.2016", "01:15", "01:30", "01:45", "03:15", "03:30"), 5, "a gap"),
        (on("30.10.2016", "02:15", "02:30", "02:45", "02:15", "02:30"), 5, "a gap: 1800 s"),
        (on("30.10.2016", "02:00", "02:30", "02:00", "02:30", "01:45"), 6, "backwards"),
        (stamped("01/02/2016", "01/03/2016", "01/04/2016"), 3, "the day or the month first"),
        (stamped("30.01.2016", "30.02.2016"), 3, "30.02.2016 is not a date"),
        (stamped("2016-06-21 10:00Z", "2016-06-21 11:00"), 3, "some rows have a time zone"),
        (stamped("2016-06-21 10:00", "2016-06-21 25:00"), 3, "is not a time"),
        (stamped("42542,5", "42542,5104166667"), 2, "count of days"),
        ("t;a\n0;1\n1;1.200", 3, "decimals or for thousands"),
        ("t;a\n0;0,5\n1;0.5", 3, "another decimal mark"),
        ("t,a\n0,1\n1,#DIV/0!", 3, "#DIV/0! is not a number"),
        ("t,a,b\n0,1,3 kW\n1,1,4 kW", 2, "3 kW is not a number"),
        ("t,a\n0,1e999", 2, "too large"),
        ("t,a\n0,0,5\n1,0,6", 1, "decimal commas"),
        ("t,Sun,sun\n0,1,1", 1, "2 columns are named sun"),
        ("0,1\n1,1", 1, "no names"),
    ],
)
def test_a_fault_is_named_with_its_row(read, text, line, cause):
    with pytest.raises(InputError, match=rf"p\.csv:{line}: .*{cause}"):
        read(text, *(name for name in ("a", "b", "sun") if re.search(f"[,;]{name}", text)))


@pytest.mark.parametrize(
    ("text", "start", "cause"),
    [
        ("t,a\n0,1\n9,1", "2016-06-21", "give seconds"),
        ("t,a\n0,1\n9,1", 10, "run from 0 s to 9 s"),
        (on("21.06.2016", "10:00", "11:00"), "2016-06-22 10:00", r"run from 0 s \(2016-06-21 10:00:00\) to"),
        (on("21.06.2016", "10:00", "11:00"), "2016-06-21 10:00Z", "no time zone"),
        (on("21.06.2016", "10:00", "11:00"), "noon", "neither seconds nor"),
        (stamped("2016-01-01", "2016-12-31"), "01/02/2016", "the day or the month first"),
    ],
)
def test_a_start_that_is_not_in_the_file_is_refused(read, text, start, cause):
    with pytest.raises(InputError, match=cause):
        seconds(read, text, start)


def test_a_table_past_the_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read("t,a\n0,1\n1,1\n2,1")


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5), st.sampled_from([",.", ";,", "\t,", ";.", "|."]))
def test_numbers_are_read_exactly(read, numbers, marks):
    rows = [f"{row}{marks[0]}{number!r}".replace(".", marks[1]) for row, number in enumerate([0.5, *numbers])]
    assert table(read("\n".join([f"t{marks[0]}a", *rows])))[1]["a"][1:] == numbers


CELLS = st.sampled_from(["", "t", "a", "0", "1", "2,5", "1.000", '"', "#", "%", "10:00", "1.1.2016", "0001-01-01 0:00"])


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.lists(CELLS, max_size=3).map(";".join), max_size=4), st.sampled_from(["", "t;a\n", "d;t;a\n"]))
def test_any_text_gives_a_table_or_is_refused(read, rows, header):
    with contextlib.suppress(InputError):
        times_s, factors = table(read(header + "\n".join(rows)))
        assert {len(column) for column in factors.values()} == {len(times_s)}
        assert (np.diff(times_s) > 0).all()
