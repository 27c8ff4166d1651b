"""Files laid out as data portals and meters give them. The figures are made up."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest

from scenarios.errors import InputError

PVGIS = """Latitude (decimal degrees):\t45.000
Longitude (decimal degrees):\t8.000
Radiation database:\tPVGIS-SARAH2


Slope: 30 deg.
Nominal power of the PV system (c-Si) (kWp):\t1.0
time,P,G(i),H_sun,T2m,WS10m,Int
20200601:0910,1.0,500.1,40.2,18.1,1.2,0.0
20200601:1010,2.0,600.1,50.2,19.1,1.2,0.0
20200601:1110,3.0,700.1,60.2,20.1,1.2,0.0

P: PV system power (W)
Int: 1 means solar radiation values are reconstructed


PVGIS (c) European Union, 2001-2024
"""
TYPICAL_PVGIS = (
    "Latitude (decimal degrees): 45.000\nmonth,year\n"
    + "".join(f"{month},{2005 + month}\n" for month in range(1, 13))
    + "time(UTC),T2m,G(h)\n20060131:2300,2.1,1\n20070201:0000,2.0,2\n20070201:0100,1.9,3\n\nT2m: 2-m air temperature\n"
)
NSRDB = """Source,Location ID,City,State,Latitude,Longitude,Time Zone,Elevation,GHI Units,Version
NSRDB,149190,-,-,39.73,-105.18,-7,1820,w/m2,v3.2.2
Year,Month,Day,Hour,Minute,GHI,Temperature,,,
2020,2,28,22,30,1,-3.5,,,
2020,2,28,23,30,2,-3.6,,,
2020,2,29,0,30,3,-3.7,,,
"""
TMY3 = """724666,"SOME AIRPORT",CO,-7.0,39.742,-105.179,1829
Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2)
01/31/1999,23:00,0,1
01/31/1999,24:00,0,2
02/01/1994,01:00,0,3
"""
PVWATTS = """"PVWatts: Hourly PV Performance Data","","","",""
"Requested Location:","golden","","",""
"Lat (deg N):","39.73","","",""
"DC System Size (kW):","4","","",""
"","","","",""
"Month","Day","Hour","Wind Speed (m/s)","AC System Output (W)"
"6","30","22","2.5","1"
"6","30","23","2","2"
"7","1","0","3","3"
"Totals","","","7.5","6"
"""
ENTSOE_SPRING = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"
"26.03.2023 01:00 - 26.03.2023 02:00","1.00","EUR"
"26.03.2023 02:00 - 26.03.2023 03:00","",""
"26.03.2023 03:00 - 26.03.2023 04:00","2.00","EUR"
"26.03.2023 04:00 - 26.03.2023 05:00","3.00","EUR"
"26.03.2023 05:00 - 26.03.2023 06:00","-","EUR"
"""
ENTSOE_AUTUMN = """"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)"
"27/10/2024 01:00:00 - 27/10/2024 02:00:00 (CEST)","BZN|AT","Without Sequence","1.00"
"27/10/2024 02:00:00 (CEST) - 27/10/2024 02:00:00 (CET)","BZN|AT","Without Sequence","2.00"
"27/10/2024 02:00:00 (CET) - 27/10/2024 03:00:00","BZN|AT","Without Sequence","3.00"
"""
NORD_POOL = """Elspot Prices in EUR/MWh;;;
Data was last updated 31-12-2019;;;
;Hours;SYS;Oslo
27-10-2019;01\xa0-\xa002;28,32;1,00
27-10-2019;02\xa0-\xa003;10,07;2,00
27-10-2019;02\xa0-\xa003;10,03;3,00
"""
NORD_POOL_PORTAL = """Delivery Start (CET);Delivery End (CET);NO1 Price (EUR)
14.05.2024 00:00:00;14.05.2024 01:00:00;1.00
14.05.2024 01:00:00;14.05.2024 02:00:00;2.00
14.05.2024 02:00:00;14.05.2024 03:00:00;3.00
Min:;;1.00
Max:;;3.00
"""
OPSD = """utc_timestamp,cet_cest_timestamp,AT_load,DE_solar_profile
2016-03-26T23:00:00Z,2016-03-27T00:00:00+0100,5946,
2016-03-27T00:00:00Z,2016-03-27T01:00:00+0100,,1
2016-03-27T01:00:00Z,2016-03-27T03:00:00+0200,5347,2
2016-03-27T02:00:00Z,2016-03-27T04:00:00+0200,5249,3
"""
METER_WITH_NULL = """LCLid,stdorToU,DateTime,KWH/hh (per half hour)
M1,Std,2012-12-19 10:00:00.0000000, 1
M1,Std,2012-12-19 11:00:00.0000000, 2
M1,Std,2012-12-19 11:37:27.0000000,Null
M1,Std,2012-12-19 12:00:00.0000000, 3
M1,Std,2012-12-19 12:00:00.0000000, 3
M1,Std,2012-12-19 13:00:00.0000000, 3
"""
GREEN_BUTTON = """Name,A CUSTOMER
Account Number,1234567890

TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES
Electric usage,2023-07-14,00:00,00:59,1.00,kWh,$0.31,
Electric usage,2023-07-14,01:00,01:59,2.00,kWh,$0.62,
Electric usage,2023-07-14,02:00,02:59,3.00,kWh,$0.93,
"""
NEWEST_FIRST = """MPRN,Read Value,Read Type,Read Date and End Time
10000000000,3.000,Active Import Interval (kW),14-07-2023 03:00
10000000000,2.000,Active Import Interval (kW),14-07-2023 02:00
10000000000,1.000,Active Import Interval (kW),14-07-2023 01:00
"""
VALUE_FIRST = """Consumption (kWh), Start, End
1, 2023-07-14T00:00:00+01:00, 2023-07-14T01:00:00+01:00
2, 2023-07-14T01:00:00+01:00, 2023-07-14T02:00:00+01:00
3, 2023-07-14T02:00:00+01:00, 2023-07-14T03:00:00+01:00
"""
DOWNLOADS = {
    "PVGIS": (PVGIS, "P", "2020-06-01 09:10"),
    "PVGIS, a typical year": (TYPICAL_PVGIS, "G(h)", "2006-01-31 23:00"),
    "NSRDB": (NSRDB, "GHI", "2020-02-28 22:30"),
    "TMY3": (TMY3, "GHI (W/m^2)", "1999-01-31 23:00"),
    "PVWatts": (PVWATTS, "AC System Output (W)", "2001-06-30 22:00"),
    "ENTSO-E in spring": (ENTSOE_SPRING, None, "2023-03-26 01:00"),
    "ENTSO-E in autumn": (ENTSOE_AUTUMN, None, "2024-10-27 01:00"),
    "Nord Pool": (NORD_POOL, "Oslo", "2019-10-27 01:00"),
    "Nord Pool's portal": (NORD_POOL_PORTAL, None, "2024-05-14 00:00"),
    "Open Power System Data": (OPSD, "DE_solar_profile", "2016-03-27 00:00"),
    "a meter with a null": (METER_WITH_NULL, None, "2012-12-19 10:00"),
    "Green Button": (GREEN_BUTTON, "usage", "2023-07-14 00:00"),
    "newest first, by ends": (NEWEST_FIRST, "Read Value", "2023-07-14 00:00"),
    "the value first": (VALUE_FIRST, None, "2023-07-14 00:00"),
    "dashes": ("slot,x\n22:00-23:00,1\n23:00-00:00,2\n00:00-01:00,3", None, "1970-01-01 22:00"),
    "an offset": ("t,x\n09:00-05:00,1\n10:00-05:00,2\n11:00-05:00,3", None, "1970-01-01 09:00"),
    "hours alone": ("utc,x\n2023-12-31T23Z,1\n2024-01-01T00Z,2\n2024-01-01T01Z,3", None, "2023-12-31 23:00"),
    "compact hours": ("id;MESS_DATUM;x\n3;2016062110;1\n3;2016062111;2\n3;2016062112;3", "x", "2016-06-21 10:00"),
    "hours 1 to 24": ("Date,Hour,x\n2024-05-14,23,1\n2024-05-14,24,2\n2024-05-15,1,3", None, "2024-05-14 22:00"),
    "hours by ends": ("Date,Hour Ending,x\n2024-05-14,1,1\n2024-05-14,2,2\n2024-05-14,3,3", None, "2024-05-14 00:00"),
    "day of the year": ("YEAR,DOY,HR,x\n2024,60,22,1\n2024,60,23,2\n2024,61,0,3", None, "2024-02-29 22:00"),
    "year 1": ("t,x\n0001-01-01 00:00,1\n0001-01-01 01:00,2\n0001-01-01 02:00,3", None, "0001-01-01 00:00"),
    "a rate first": ("m/s,t,x\n3,10:00,1\n2,11:00,2\n4,12:00,3", "x", "1970-01-01 10:00"),
    "periods": ("Date,Period,x\n2024-05-14,23,1\n2024-05-14,24,2\n2024-05-15,1,3", None, "2024-05-14 22:00"),
    "Unix seconds": ("t,x\n1726617600,1\n1726621200,2\n1726624800,3", None, "2024-09-18 00:00"),
    "Unix ms": ("t,x\n1726617600000,1\n1726621200000,2\n1726624800000,3", None, "2024-09-18 00:00"),
    "padding": ("Roof;south;tilt 30;;\nt;x;;;\n9:00;1;;;\n10:00;2;;;\n11:00;3;;;", None, "1970-01-01 09:00"),
}  # fmt: skip


def hourly(scenario):
    """The date of the start, and the profile x at its first three hours."""
    start_s = scenario.span.start
    values = [scenario.profiles.factor("x", start_s + 3600 * hour) for hour in range(3)]
    return scenario.profiles.calendar.date_at(start_s), values, scenario.span.step_s


def has_note(scenario, text):
    return any(text in note for note in scenario.notes)


@pytest.mark.parametrize("kind", DOWNLOADS)
def test_a_download_is_read_as_it_comes(read, kind):
    text, column, first = DOWNLOADS[kind]
    assert hourly(read(text, "x", name="x", column=column)) == (datetime.fromisoformat(first), [1, 2, 3], 3600)


@pytest.mark.parametrize(
    "text",
    [
        "hour_of_day,x\n0,1\n1,2\n2,3",
        "house,t [min],x\nH1,0,1\nH1,60,2\nH1,120,3",
        "time_of_day_h,x\n0,1\n1,2\n2,3",
        "No,x,hour\n1,1,0\n2,2,1\n3,3,2",
        "Lat,45,8\nAlt,1,2\nPeak,1,2\nTilt,3,4\ntime_s,x,y\n0,1,1\n3600,2,1\n7200,3,1",
        "day,hour,x\n1,0,1\n1,1,2\n1,2,3",
        "time_s,month,day,x\n0,1,1,1\n3600,1,1,2\n7200,1,1,3",
    ],
)
def test_a_counter_is_read_in_its_unit(read, text):
    scenario = read(text, "x")
    assert list(scenario.profiles.time_s) == [0, 3600, 7200]
    assert not has_note(scenario, "seconds")


@pytest.mark.parametrize("text", [",x,s\n0,1,2\n60,2,3", "t,x,saved\n0,1,2020-01-01\n60,2,2020-01-01"])
def test_seconds_in_the_first_column_go_before_what_only_looks_like_a_time(read, text):
    assert list(read(text, "x").profiles.time_s) == [0, 60]


def test_a_bare_number_gets_a_note_until_its_unit_is_given(read):
    text = "row,x\n0,1\n1,2\n2,3"
    assert has_note(read(text, "x"), "`time_unit`")
    settled = read(text, "x", time_unit="15min")
    assert (list(settled.profiles.time_s), settled.notes) == ([0, 900, 1800], ())


def test_unix_seconds_stay_the_scenarios_seconds(read):
    assert read(DOWNLOADS["Unix seconds"][0], "x").span.start == 1726617600


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("d,x\n01/02/2016,1\n01/03/2016,2\n01/04/2016,3", {"dates": "month first"}, ([0, 86400, 172800], [1, 2, 3])),
        ("time_s;x\n0;1.200\n1;1.300", {"decimal": "."}, ([0, 1], [1.2, 1.3])),
        ("time_s,area,x\n0,N,1\n0,S,5\n9,N,2\n9,S,6", {"where": {"area": "s"}}, ([0, 9], [5, 6])),
        ("time_s,x,y\n0,1,2\n9,3,4", {"column": "y"}, ([0, 9], [2, 4])),
    ],
)
def test_a_refusal_names_the_key_that_settles_it(read, text, keys, expected):
    text = text if "column" not in keys else text.replace(",x,", ",w,")
    with pytest.raises(InputError, match=f"`{next(iter(keys))}"):
        read(text, "x", name="x")
    assert tuple(map(list, read(text, "x", name="x", **keys).profiles.rows("x"))) == expected


def test_the_time_can_be_named(read):
    scenario = read(OPSD, "x", name="x", column="DE_solar_profile", time="cet_cest_timestamp")
    assert scenario.profiles.calendar.date_at(scenario.span.end_s) == datetime(2016, 3, 27, 4)


def test_a_row_for_each_day_is_refused(read):
    with pytest.raises(InputError, match="one row for each day"):
        read("date,0:00,12:00\n2012-08-14,0.3,0.6\n2012-08-15,0.35,0.65", "x", name="x")


@pytest.mark.parametrize("fault", ["3,", "3,n/e", "3,1\n3,2", "3,4 kW", "# none"])
def test_only_the_span_that_is_used_must_be_whole(read, fault):
    text = f"time_h,x\n0,1\n1,1\n2,1\n{fault}\n4,5\n5,6\n6,7\n7,8"
    after = read(text, "x", timeline={"start": "4h", "for_s": "1h"})
    assert list(after.profiles.factors["x"]) == [5, 6, 7, 8]
    assert read(text, "x", timeline={"for_s": "2h"}).profiles.end_s == 7200
    with pytest.raises(InputError, match=r"p\.csv:[56]: "):
        read(text, "x", timeline={"start": "2h", "for_s": 1})


@pytest.mark.parametrize("text", ["time_s,x\n0,\n1,1\n2,1\n3,-", "time_s,x,y\n0,,1\n1,1,1\n2,1,1\n3,N/A,1"])
def test_empty_ends_shorten_the_timeline_with_a_note(read, text):
    scenario = read(text, "x")
    assert (scenario.span.start, scenario.span.end_s) == (1, 2)
    assert has_note(scenario, " end")


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_a_leap_day_that_is_left_out_is_no_gap(read, zone):
    stamps = ["02-28 21", "02-28 22", "02-28 23", "03-01 00", "03-01 01"]
    scenario = read("t,x\n" + "".join(f"2020-{stamp}:00,1\n" for stamp in stamps), "x", time_zone=zone)
    assert scenario.span.for_s == 4 * 3600
    assert scenario.profiles.calendar.date_at(scenario.span.end_s) == datetime(2020, 3, 1, 1)
    assert has_note(scenario, "leap day")


def test_a_time_zone_tells_a_gap_from_a_change_of_the_clocks(read):
    text = "t,x\n" + "".join(f"2016-03-27 {hour}:00,1\n" for hour in (0, 1, 3, 4, 5))
    assert has_note(read(text, "x"), "daylight saving")
    assert read(text, "x", time_zone="Europe/Berlin").span.for_s == 4 * 3600
    with pytest.raises(InputError, match="a gap"):
        read(text, "x", time_zone="UTC")


def test_a_workbook_is_read_with_its_dates_times_and_percentages(follow, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    page = book.create_sheet("Data")
    page.append(["Meter", 7])
    page.append(["Date", "Time", "x [%]"])
    for hour, clock in enumerate([time(22), time(23), timedelta(hours=24)]):
        page.append([datetime(2024, 3, 19), clock, hour + 1])
        page.cell(hour + 3, 3).number_format = "0%"
    book.save(path := tmp_path / "Meter.XLSX")
    scenario = follow([{"file": path, "name": "x"}], "x")
    assert hourly(scenario) == (datetime(2024, 3, 19, 22), [1, 2, 3], 3600)
    assert has_note(scenario, "Data is read")
    with pytest.raises(InputError, match="did you mean Data"):
        follow([{"file": path, "sheet": "Dat"}])
    path.write_text("time_s,x\n0,1")
    with pytest.raises(InputError, match=r"no \.xlsx workbook"):
        follow(path)
