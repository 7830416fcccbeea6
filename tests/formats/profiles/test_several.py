"""Load and weather from separate files: clocks, years and steps."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from feederplan.formats.profiles.average_day import average_day
from tests.formats.profiles.test_samples import read, sample
from tests.formats.uploads import refused, text, workbook
from tests.system.deployment import feederplan

BERLIN = ZoneInfo("Europe/Berlin")


def moments(start, hours, minutes=60, zone=UTC):
    """From a time by that zone's clock."""
    first = datetime(*start, tzinfo=zone).astimezone(UTC)
    return [(first + timedelta(minutes=minutes * k)).astimezone(zone) for k in range(hours * 60 // minutes)]


def table(header, times, value, spelling="%Y-%m-%d %H:%M"):
    return text(header, [(f"{time:{spelling}}", value(time)) for time in times])


def mark(time):
    """A value that tells the day and the hour in UTC at which it was given."""
    time = time.astimezone(UTC)
    return 50 * time.day + time.hour


@pytest.mark.parametrize(
    ("header", "above", "options"),
    [
        ("time", "", {"time_zone": "Europe/Berlin"}),
        ("Time (CET/CEST)", "", {}),
        ("time", "Latitude (decimal degrees):\t52.5\nLongitude (decimal degrees):\t13.4\n\n", {}),
    ],
)
@pytest.mark.parametrize("start", [(2023, 3, 25), (2023, 10, 28)])
def test_weather_in_utc_follows_the_load_through_a_clock_change(header, above, options, start):
    times = moments(start, 72, 15, BERLIN)
    weather = table("time(UTC),G(h)", moments((2017, start[1], 20), 24 * 12), mark, "%Y%m%d:%H10")
    profile, _ = read({"w.csv": above + weather, "l.csv": table(f"{header},load", times, lambda _: 1)}, **options)
    assert profile.irradiance_w_m2 == [*map(mark, times)]
    assert profile.labels == [f"{time:%Y-%m-%d %H:%M}" for time in times]


def test_a_leap_year_of_load_under_a_typical_year_wraps_and_repeats_28_february():
    times = moments((2024, 1, 1), 8784, zone=BERLIN)
    typical = [time.replace(year=2008 + time.month) for time in moments((2021, 1, 1), 8760)]
    files = {"l.csv": table("time,load", times, lambda _: 1), "w.csv": table("time(UTC),G(h)", typical, mark)}
    profile, reading = read(files, time_zone="Europe/Berlin")
    is_leap_day = [f"{time.astimezone(UTC):%m%d}" == "0229" for time in times]
    assert profile.irradiance_w_m2 == [mark(time) - 50 * leap for time, leap in zip(times, is_leap_day, strict=True)]
    assert not reading.warnings
    assert len(reading.assumptions) <= 10


def test_a_year_is_chosen_from_many():
    def by_year(header, start, days):
        return table(header, moments(start, 24 * days, 720), lambda time: time.year - 2000)

    weather = {"w.csv": by_year("time,wind speed (km/h)", (2018, 1, 1), 365 * 3 + 40)}
    for load_year, options, expected in ((2019, {}, 19), (2023, {}, 20), (2023, {"weather_year": 2018}, 18)):
        profile, reading = read(weather | {"l.csv": by_year("time,load (kW)", (load_year, 5, 1), 9)}, **options)
        assert profile.wind_speed_m_s == pytest.approx([expected / 3.6] * 18)
        assert any("Of 2018 to 2021 in w.csv" in line for line in reading.assumptions)
    assert len(read(weather)[0].hours) == 2 * (365 * 3 + 40)
    assert set(read(weather, year=2019)[0].wind_speed_m_s) == {19 * (1 / 3.6)}
    assert "but of 2018, 2019, 2020 and 2021" in refused(read, weather, year=2005)[0]


@pytest.mark.parametrize("seed", range(8))
def test_resampling_keeps_the_energy(seed):
    chance = random.Random(seed)
    load_step, sun_step = (chance.choice([5, 10, 15, 30, 60, 180]) for _ in range(2))
    load = {time: chance.randrange(100) / 100 for time in moments((2023, 6, 1), 48, load_step)}
    sun = {time: chance.randrange(1000) for time in moments((2019, 6, 1), 48, sun_step)}
    files = {"l.csv": table("time,load", load, load.get), "w.csv": table("time,irradiance", sun, sun.get)}
    for period in (None, 15, 45, 120):
        profile, _ = read(files, period_minutes=period)
        assert not period or set(profile.hours) == {period / 60}
        assert np.dot(profile.hours, profile.load_scale) == pytest.approx(sum(load.values()) * load_step / 60)
        assert np.dot(profile.hours, profile.irradiance_w_m2) == pytest.approx(sum(sun.values()) * sun_step / 60)


@pytest.mark.slow
def test_too_many_rows_become_quarter_hours():
    profile, _ = read({"l.csv": table("time,load", moments((2023, 6, 1), 600, 1), lambda time: time.minute / 100)})
    assert (len(profile.hours), profile.labels[1]) == (2400, "2023-06-01 00:15")
    assert profile.load_scale[:2] == pytest.approx([0.07, 0.22])


def test_times_that_end_their_periods():
    ends = moments((2023, 6, 1, 0, 15), 24, 15)
    weather = text("date,hour,irradiance", [("2020-06-01", hour, 10 * hour) for hour in range(1, 25)])
    profile, _ = read({"l.csv": table("time,load", ends, lambda _: 1), "w.csv": weather})
    assert profile.irradiance_w_m2 == [10 * hour for hour in range(1, 25) for _ in range(4)]


def test_a_day_without_a_date_is_repeated_by_the_local_clock():
    times = moments((2023, 3, 25), 71, zone=BERLIN)
    day = text("hour,load", [(hour, hour / 10) for hour in range(24)])
    profile, _ = read(
        {"l.csv": day, "w.csv": table("time(UTC),G(h)", [t.astimezone(UTC) for t in times], mark)},
        time_zone="Europe/Berlin",
    )
    assert profile.load_scale == pytest.approx([time.hour / 10 for time in times])
    assert profile.labels[-1] == "2023-03-27 23:00+02:00"


def test_a_year_without_dates_starts_on_1_january():
    times = moments((2023, 7, 14), 48)
    year = text("irradiance", [[mark(time)] for time in moments((2021, 1, 1), 8760)])
    profile, _ = read({"l.csv": table("time,load", times, lambda _: 1), "w.csv": year})
    assert profile.irradiance_w_m2 == [*map(mark, times)]


def test_a_sun_at_the_wrong_hour_is_named_and_mended():
    sun = table("time,ghi", moments((2016, 5, 30), 120), lambda time: max(0, 800 - 150 * abs(time.hour - 17)))
    files = {"l.csv": table("time,load", moments((2023, 6, 1), 48), lambda _: 1), "w.csv": sun}
    assert "The sun is highest at about 1" in read(files)[1].warnings[0]
    profile, reading = read(files, time_zone="America/Chicago", weather_time_zone="UTC")
    assert (np.argmax(average_day(profile)["irradiance_w_m2"]), reading.warnings) == (12, [])


def test_pv_and_wind_at_once():
    files = sample("output-divided-by-peak-not-rating") | sample("wind-output-read-as-load")
    load = table("time,load (kW)", moments((2023, 2, 3, 1), 24), lambda _: 5)
    profile, reading = read(files | {"l.csv": load})
    assert [sum(profile.pv_output_pu), sum(profile.wind_output_pu)] == pytest.approx([6.9056, 8.1968], abs=1e-3)
    assert (profile.output_pu, profile.load_scale, reading.warnings) == (None, [1] * 24, [])
    assert sum(read(files, wind_output_base=120)[0].wind_output_pu) == pytest.approx(8.1968 / 2, abs=1e-3)
    assert "pv_output_base" in refused(read, files, output_base=120)[1]


def test_monthly_files_are_joined_and_a_fault_names_its_file():
    days = {f"{name}.csv": moments((2023, 1, day), 25) for name, day in (("b", 14), ("a", 15), ("c", 13))}
    files = {name: table("time,load (kW)", times, mark) for name, times in days.items()}
    assert read(files, load_base=1)[0].load_scale == [*map(mark, moments((2023, 1, 13), 73))]
    files["b.csv"] = files["b.csv"].replace(",703", ",high")
    assert refused(read, files)[0].startswith("b.csv, row 5,")


def test_two_sheets_and_two_loads():
    times = [time.replace(tzinfo=None) for time in moments((2023, 1, 13), 4)]
    sheets = {name: [("time", name), *((time, value) for time in times)] for name, value in (("load", 1), ("ghi", 90))}
    profile, _ = read({"book.xlsx": workbook(**sheets)})
    assert (profile.load_scale, profile.irradiance_w_m2) == ([1] * 4, [90] * 4)
    files = {f"{name}.csv": table("time,load", times, lambda _, x=value: x) for name, value in (("a", 1), ("b", 2))}
    assert "as in columns=load=2" in refused(read, files)[0]
    assert read(files, columns="load=4")[0].load_scale == [2] * 4


def test_files_of_other_days_are_refused():
    files = {"l.csv": table("time,load", moments((2023, 1, 13), 24), lambda _: 1)}
    assert "share no time" in refused(read, files | {"w.csv": table("time,ghi", moments((2023, 7, 13), 24), mark)})[0]


def test_the_command_takes_several_files(service_url, tmp_path):
    for name, content in sample("load-and-weather-in-two-files").items():
        (tmp_path / name).write_text(content)
    files = ["--profile", tmp_path / "load.csv", "--profile", tmp_path / "weather.csv"]
    search = ["--units", 1, "--min-voltage-pu", 0.9, "--algorithm", "malo", "--iterations", 2]
    done = feederplan("optimize", "ieee33", *files, *search, "--url", service_url)
    assert done.returncode == 0, done.stderr
    assert "weather.csv was laid on load.csv" in done.stderr
