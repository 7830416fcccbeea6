"""Profiles: spellings of time, clock changes, gaps, units and named columns."""

from datetime import UTC, datetime, time, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from tests.formats.uploads import as_files, refused, text, workbook

HOUR = timedelta(hours=1)
MOMENTS = [datetime(2025, 1, 12, 22) + k * HOUR for k in range(5)]
LOAD = [0.5, 0.6, 0.7, 0.8, 0.9]
HOURLY = text("time,load", zip(MOMENTS, LOAD, strict=True))


def read(data, **options):
    return import_profile(as_files({"p.csv": data}), ProfileOptions(**options))


def local(zone, start, count, step=HOUR):
    return [(start.replace(tzinfo=UTC) + k * step).astimezone(ZoneInfo(zone)) for k in range(count)]


def on_the_wall(moments):
    return text("time,load", [(f"{moment:%Y-%m-%d %H:%M}", 1) for moment in moments])


def test_the_example_day():
    profile, reading = read((Path(__file__).parents[3] / "examples" / "typical-day.csv").read_bytes())
    assert (profile.hours, profile.labels[18], profile.load_scale[18]) == ([1] * 24, "18:00", 1)
    assert (profile.irradiance_w_m2[0], profile.irradiance_w_m2[12], profile.wind_speed_m_s[0]) == (0, 920, 7.2)
    assert "synthetic" in reading.left_out[0]
    assert not reading.warnings


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        *(("time", spelling) for spelling in (
            "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S.000", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d.%m.%y %H:%M Uhr",
            "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%b-%y %H:%M", "%a %d %B %Y %Hh%M", '"%b %d, %Y %I %p"',
            "%Y%m%d:%H%M", "%Y%m%d%H", "%Y年%m月%d日 %H:%M", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59",
        )),
        ("Datum,Uhrzeit", "%d.%m.%Y,%H:%M"),
        ("date,from,to", "%Y-%m-%d,%H:%M,%H:59"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("YEAR,MO,DY,HR", "%Y,%m,%d,%H"),
        ("", "%Y-%m-%d %H:%M"),
    ],
)  # fmt: skip
def test_spellings_of_time(header, spelling):
    profile, _ = read(
        text(f"{header},load", [(moment.strftime(spelling), load) for moment, load in zip(MOMENTS, LOAD, strict=True)])
    )
    assert (profile.hours, profile.load_scale) == ([1] * 5, LOAD)
    assert profile.labels == [f"{moment:%Y-%m-%d %H:%M}" for moment in MOMENTS]


@pytest.mark.parametrize(
    "data",
    [
        workbook(A=[("Time", "Load"), *zip(MOMENTS, LOAD, strict=True)]),
        workbook(Notes=[["About"]], A=[("Hour", "Load"), *((time(hour), load) for hour, load in enumerate(LOAD))]),
        text("time,load", [(45669 + hour / 24, load) for hour, load in enumerate(LOAD)]),
        text("time,load", [(1736719200 + 3600 * hour, load) for hour, load in enumerate(LOAD)]),
        text("Stunde;Last", enumerate(LOAD, 1), ";").replace(".", ","),
        text("hour,load (%)", [(hour, 100 * load) for hour, load in enumerate(LOAD)]),
        text("hours,load_scale", [(1, load) for load in LOAD]),
        text("time,load", [(f"{hour}:00", load) for hour, load in enumerate(LOAD, 20)]),
        text("time,load", [(f"{moment:%H:%M}", load) for moment, load in zip(MOMENTS, LOAD, strict=True)]),
        text("time,load", list(zip(MOMENTS, LOAD, strict=True))[::-1]),
        text("", zip(MOMENTS, LOAD, strict=True)),
        text("", [("hour", *range(5)), ("load", *LOAD)]),
        text("Level,Hours,Load", [("Light", 1, load) for load in LOAD]),
        text("time load", zip(MOMENTS, LOAD, strict=True), " "),
        "Meter,4711\nExported,2025-02-01\n\n" + HOURLY + "Total,3.5\n",
    ],
    ids=range(15),
)
def test_layouts(data):
    profile, _ = read(data)
    assert (profile.hours, profile.load_scale) == ([1] * 5, pytest.approx(LOAD))


@pytest.mark.slow
def test_a_leap_year_of_quarter_hours_with_both_clock_changes():
    moments = local("Europe/Berlin", datetime(2023, 12, 31, 23), 35_136, HOUR / 4)
    rows = [(f"{moment:%d.%m.%Y %H:%M}", f"{k % 100 + 1},5") for k, moment in enumerate(moments)]
    profile, reading = read(text("Zeit;Last (kW)", rows, ";"))
    assert profile.hours == [0.25] * 35_136
    assert profile.load_scale[:2] == [1.5 / 100.5, 2.5 / 100.5]
    assert sum("the clocks go" in line for line in reading.assumptions) == 2
    assert "35,136" in refused(read, "load\n" + "1\n" * 35_137, step_minutes=15)[0]


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/London", datetime(2025, 3, 29, 22)),
        ("Europe/Helsinki", datetime(2025, 10, 25, 22)),
        ("America/Chicago", datetime(2025, 3, 9, 5)),
        ("America/Denver", datetime(2025, 11, 2, 5)),
        ("Australia/Sydney", datetime(2025, 4, 5, 13)),
    ],
)
def test_clock_changes(zone, start):
    moments = local(zone, start, 8)
    for data in (on_the_wall(moments), text("time,load", [(moment.isoformat(), 1) for moment in moments])):
        assert read(data)[0].hours == [1] * 8
    assert read(on_the_wall(moments), time_zone=zone)[0].hours == [1] * 8
    assert "row" in refused(read, on_the_wall(moments), time_zone="UTC")[0]


@pytest.mark.parametrize(("month", "day", "count"), [(3, 30, 46), (10, 26, 50)])
def test_numbered_periods_on_the_day_of_a_clock_change(month, day, count):
    days = {day - 1: 48, day: count, day + 1: 48}
    rows = [(f"2025-{month:02}-{day}", period, 1) for day, last in days.items() for period in range(1, last + 1)]
    assert read(text("Date,Settlement period,Demand", rows))[0].hours == [0.5] * (96 + count)


def test_a_missing_hour_on_another_night_is_a_gap():
    moments = [datetime(2025, 3, 23, hour) for hour in (0, 1, 3, 4)]
    message, options = refused(read, on_the_wall(moments))
    assert "row 4, column time: there is a gap of 1 h between 2025-03-23 01:00 and 2025-03-23 03:00" in message
    assert options == {"gaps"}


@pytest.mark.parametrize("cell", ["", "NaN", "-999", None])
def test_gaps_are_named_and_settled(cell):
    data = HOURLY.replace(",0.7", f",{cell}") if cell is not None else HOURLY.replace(f"{MOMENTS[2]},0.7\n", "")
    message, options = refused(read, data)
    assert "p.csv, row 4" in message
    assert options == {"gaps"}
    for gaps, energy, hours in (("interpolate", 3.5, 5), ("hold", 3.4, 5), ("skip", 2.8, 4)):
        profile, reading = read(data, gaps=gaps)
        assert sum(profile.hours) == hours
        assert sum(h * load for h, load in zip(profile.hours, profile.load_scale, strict=True)) == pytest.approx(energy)
        assert "row 4" in reading.warnings[0]


@pytest.mark.parametrize(
    ("data", "phrase"),
    [
        (HOURLY + f"{MOMENTS[-1]},1\n", "row 7, column time: 2025-01-13 02:00 comes twice"),
        (HOURLY.replace("2025-01-13 00", "2025-02-30 00"), "row 4, column time"),
        (HOURLY.replace("0.7", "high"), 'row 4, column load: "high" is not a number'),
        (HOURLY.replace("0.7", "-0.7").replace("load", "output"), "row 4, column output"),
        ("hour,wind speed\n0,5\n1,500\n", "row 3, column wind speed"),
        ("load\n" + "0,5\n" * 10 + "\n" + "0,5\n" * 13, "row 12"),
        ("step,load\n1,1\n2,1\n3,1\n5,1\n", "row 5"),
        ("hour,load,wind speed\n0,1,4.5 s\n1,1,5.5 s\n", "row 2, column wind speed"),
        ("time,load\n", "no table"),
    ],
)
def test_bad_rows_are_named(data, phrase):
    assert phrase in refused(read, data)[0]


@pytest.mark.parametrize(
    ("data", "options", "field", "expected"),
    [
        ("date,load\n01/01/2025,1\n01/02/2025,1\n01/03/2025,1\n", {"date_order": "month_first"}, "hours", [24] * 3),
        ("hours,PV east,PV west\n1,0.2,0.4\n", {"columns": "output=PV west"}, "output_pu", [0.4]),
        ("load\n1\n1\n1\n", {"step_minutes": 30}, "hours", [0.5] * 3),
        ("hour,WS10M,WS50M\n0,3,5\n1,4,6\n", {"columns": "wind_speed=WS50M"}, "wind_speed_m_s", [5, 6]),
        ("00:00,1,300\n01:00,1,400\n", {"columns": "time,load,irradiance"}, "irradiance_w_m2", [300, 400]),
        ("hour,irradiance\n0,0.25\n1,0.5\n", {"irradiance_unit": "kW/m2"}, "irradiance_w_m2", [250, 500]),
        ("hour;irradiance\n0;1,050\n1;900\n", {"decimal": "point"}, "irradiance_w_m2", [1050, 900]),
        (workbook(A=[("hours", "load"), (5, 1)], B=[("hours", "load"), (7, 1)]), {"table": "B"}, "hours", [7]),
    ],
    ids=range(8),
)
def test_it_asks_and_the_option_settles_it(data, options, field, expected):
    assert set(options) <= refused(read, data)[1]
    assert getattr(read(data, **options)[0], field) == expected


def test_units_and_named_columns():
    header = "time,Load (MW),GHI (Wh/m2),Wind (km/h),Temperature,Shops,Mill (kW),7"
    data = text(header, [("00:00", 2, 100, 36, 9, 0.5, 30, 1), ("00:30", 4, 200, 18, 9, 1.5, 60, 0)])
    profile, reading = read(data)
    assert (profile.load_scale, profile.irradiance_w_m2, profile.wind_speed_m_s) == ([0.5, 1], [200, 400], [10, 5])
    assert profile.columns == {"Shops": [0.5, 1.5], "Mill": [0.5, 1], "7": [1, 0]}
    assert (profile.air_temperature_c, reading.left_out) == ([9, 9], [])
    assert read(data, load_base=8)[0].load_scale == [0.25, 0.5]


def test_named_columns_never_displace_the_load_or_the_weather():
    profile, _ = read("hours,load_scale,farm load,pv,irradiance\n2,0.5,0.1,0.3,700\n")
    assert (profile.load_scale, profile.output_pu, profile.columns) == ([0.5], None, {"farm load": [0.1], "pv": [0.3]})
    assert read("season,hours,output_pu\nWinter,4000,0.1\nSummer,4760,0.3\n")[0].labels == ["Winter", "Summer"]


def test_a_typical_meteorological_year_with_notes_around_it():
    stamps = ["20070131:2200", "20070131:2300", "20120201:0000", "20120201:0100"]
    head = (
        "Latitude (decimal "
        "degrees):\t45.000\nmonth,year\n1,2007\n2,2012\ntime(UTC),T2m,RH,G(h),Gb(n),Gd(h),IR(h),WS10m,WD10m,SP"
    )
    rows = [(stamp, 1, 80, 10 * k, -0.0, 3, 280, 2.5, 200, 99000) for k, stamp in enumerate(stamps)]
    profile, _ = read(text(head, rows, tail="\nT2m: 2-m air temperature (degree Celsius)"))
    assert (profile.hours, profile.irradiance_w_m2, profile.wind_speed_m_s) == ([1] * 4, [0, 10, 20, 30], [2.5] * 4)
    assert not profile.columns


@pytest.mark.parametrize("times", [("1930", "2000", "2030"), ("0.00", "0.30", "1.00"), (0, 0.5, 1, 1.5)])
def test_times_of_day_without_a_colon(times):
    assert set(read(text("time,load", [(each, 1) for each in times]))[0].hours) == {0.5}


def test_a_power_that_rests_at_night_is_not_the_load():
    profile, _ = read("time,P,G(i)\n05:00,0,0\n06:00,80,100\n")
    assert (profile.load_scale, profile.columns) == (None, {"P": [0, 1]})


def test_a_day_in_each_row():
    rows = [(f"2025-01-0{day}", *(10 * day + hour for hour in range(24))) for day in (1, 2)]
    profile, _ = read(text("Date," + ",".join(f"{hour:02}:00" for hour in range(24)), rows), load_base=10)
    assert (len(profile.hours), profile.labels[25], profile.load_scale[25]) == (48, "2025-01-02 01:00", 2.1)


def test_the_parts_of_the_irradiance_are_added():
    rows = [(f"20200601:{hour}10", 300 + hour, 100, 5, 20) for hour in (10, 11, 12)]
    profile, _ = read(text("time,Gb(i),Gd(i),Gr(i),T2m", rows))
    assert profile.irradiance_w_m2 == [415, 416, 417]


def test_an_output_in_kw_without_its_unit_is_divided_by_its_peak():
    profile, reading = read(text("time,electricity", zip(MOMENTS, [0, 0, 50, 200, 100], strict=True)))
    assert profile.output_pu == [0, 0, 0.25, 1, 0.5]
    assert any("divided by its peak, 200" in warning for warning in reading.warnings)
