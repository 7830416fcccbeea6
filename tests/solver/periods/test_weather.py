"""Weather that is laid on another profile's periods. Its values here tell the time that they came from."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.reader import import_profile
from feederplan.solver import jobs
from feederplan.solver.documents.builtin import builtin_profile
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.problem import OutputCurve
from feederplan.solver.periods.weather import with_weather
from tests.formats.uploads import as_files
from tests.solver.support import faults_of, feeder_of, job, line, load

YEAR = np.array(builtin_profile("typical-year").irradiance_w_m2) / 1000
DAY = np.array(builtin_profile("typical-day").irradiance_w_m2) / 1000


def shapes(count, hours=1.0, labels=None, **series):
    return Profile(hours=[hours] * count, columns={"homes": [0.5] * count}, labels=labels, **series)


def stamps(first, count, hours=1.0, zone=None, with_offset=False):
    """`first` is in UTC, and the labels are by the clock of the `zone`."""
    start = datetime.fromisoformat(first).replace(tzinfo=UTC)
    moments = [(start + timedelta(hours=hours * k)).astimezone(ZoneInfo(zone or "UTC")) for k in range(count)]
    return [each.isoformat(" ", "minutes")[: None if with_offset else 16] for each in moments]


def periods_of(own, weather="typical-year", **problem):
    feeder = feeder_of(line(1, 2), loads=[load(2, 100, profile="homes")], profile=own)
    stored = weather if isinstance(weather, Profile) else None
    problem = {"profile_id": "feeder", "weather_id": "stored" if stored else weather} | problem
    request = job(feeder, problem=problem).request
    return jobs.job_of(feeder, request, lambda name: stored or builtin_profile(name)).study().periods


def says(periods, words):
    return any(words in note.text for note in periods.notes)


@pytest.mark.parametrize("hours", [8760, 8736])
def test_a_year_without_dates_starts_on_1_january(hours):
    periods = periods_of(shapes(hours))
    assert periods.output == pytest.approx(np.minimum(YEAR[:hours], 1))
    assert (periods.flat, says(periods, "counted from 1 January")) == ([], True)


def test_a_day_of_minutes_gets_the_sunniest_day_and_for_wind_the_windiest():
    days = YEAR.reshape(365, 24)
    periods = periods_of(shapes(1440, 1 / 60))
    assert periods.output == pytest.approx(np.minimum(days[days.sum(1).argmax()], 1).repeat(60), abs=1e-6)
    assert says(periods, "the sunniest day (from") and says(periods, "overstates the energy")
    speeds = np.reshape(builtin_profile("typical-year").wind_speed_m_s, (365, 24))
    outputs = np.clip((speeds - 3) / 9, 0, 1) * (speeds < 25)
    assert periods_of(shapes(24), technology="wind").output.sum() == pytest.approx(outputs.sum(1).max())


def test_a_week_that_starts_at_six_gets_the_sunniest_days_from_six():
    labels = [f"day {hour // 24 + 1} {hour % 24:02}:00" for hour in range(6, 174)]
    weeks = [YEAR[first : first + 168] for first in range(6, 8760 - 168, 24)]
    assert periods_of(shapes(168, labels=labels)).output == pytest.approx(np.minimum(max(weeks, key=sum), 1))


def test_one_day_of_weather_is_repeated_and_averaged():
    periods = periods_of(shapes(36, 2), "typical-day")
    assert periods.output == pytest.approx(np.tile(DAY.reshape(12, 2).mean(1), 3))
    assert says(periods, "averaged")


def test_a_leap_year_on_summer_time_keeps_the_sun_where_it_is():
    labels = stamps("2015-12-31 23:00", 8784, zone="Europe/Berlin")
    expected = np.concatenate([YEAR[: 59 * 24], YEAR[58 * 24 :]])
    assert periods_of(shapes(8784, labels=labels)).output == pytest.approx(np.minimum(expected, 1))


def test_days_across_new_year_are_matched_by_the_time_of_year():
    periods = periods_of(shapes(48, labels=stamps("2030-12-31 00:00", 48)))
    assert periods.output == pytest.approx([*YEAR[-24:], *YEAR[:24]])


def test_weather_in_utc_is_moved_to_the_clock_of_the_load_or_refused():
    sun = [float(share) for share in np.roll(np.concatenate([DAY / 2, DAY, DAY / 4]), 7)]
    utc = Profile(hours=[1] * 72, pv_output_pu=sun, labels=stamps("2024-01-10 00:00", 72, with_offset=True))
    labels = stamps("2024-01-11 07:00", 24, zone="America/Denver", with_offset=True)
    periods = periods_of(shapes(24, labels=labels), utc)
    assert periods.output == pytest.approx(DAY)
    assert says(periods, "by date and time")
    (fault,) = faults_of(periods_of, shapes(24), utc)
    assert "time_zone" in fault.message


@pytest.mark.parametrize("stamp", ["2019-06-{day:02} {hour:02}:00", "{day}.06.2019 {hour}:00"])
def test_the_times_of_an_imported_file_are_understood(stamp):
    rows = [f"{stamp.format(day=day, hour=hour)},{DAY[hour] * day * 10}" for day in range(13, 19) for hour in range(24)]
    weather, _ = import_profile(as_files({"sun.csv": "\n".join(["time,irradiance_w_m2", *rows])}), ProfileOptions())
    periods = periods_of(shapes(96, 0.25, stamps("2025-06-15 00:00", 96, 0.25)), weather)
    assert periods.output == pytest.approx((DAY * 0.15).repeat(4))


def test_the_weather_replaces_the_profiles_own():
    periods = periods_of(shapes(24, pv_output_pu=[1.0] * 24), "typical-day")
    assert periods.output == pytest.approx(DAY)
    assert says(periods, "In place of its own")


def test_without_weather_the_units_run_flat_and_the_note_names_the_cure():
    periods = periods_of(shapes(24), None)
    assert (periods.output.tolist(), periods.flat, says(periods, "under “Weather”")) == ([1] * 24, ["pv"], True)


@pytest.mark.parametrize(
    ("problem", "flat"),
    [
        ({"profile_id": None}, []),
        ({"profile_id": "peak-and-light"}, []),
        ({"profile_id": None, "periods": [{"output_pu": 1}]}, []),
        ({"profile_id": None, "periods": [{"irradiance_w_m2": 0}, {}]}, []),
        ({"mix": [{"technology": each} for each in ("wind", "capacitor", "pv")]}, ["wind", "pv"]),
        ({"output_profile": "homes"}, []),
    ],
)
def test_what_counts_as_flat(problem, flat):
    assert periods_of(shapes(24), None, **problem).flat == flat


WEEK = Profile(hours=[1] * 168, irradiance_w_m2=[*(1000 * DAY)] * 7, labels=stamps("2025-03-01 00:00", 168))


@pytest.mark.parametrize(
    ("own", "weather", "problem", "words"),
    [
        (shapes(24), shapes(24), {}, "no irradiance"),
        (shapes(4, 6), "typical-year", {}, "hide its peaks"),
        (shapes(24), "peak-and-light", {}, "nothing for 22 h"),
        (shapes(200), WEEK, {}, "nothing for 32 h"),
        (shapes(24, labels=stamps("2025-07-01 00:00", 24)), WEEK, {}, "nothing for 24 h"),
        (shapes(24), WEEK, {"technology": "wind"}, "wind units need"),
        (shapes(24), "typical-day", {"profile_id": None}, "give this profile as profile_id"),
        (None, "feeder", {"profile_id": "typical-day"}, "no profile of its own"),
    ],
)
def test_weather_that_does_not_fit_gets_one_error(own, weather, problem, words):
    (fault,) = faults_of(periods_of, own, weather, **problem)
    assert (fault.place, words in fault.message) == (("problem", "weather_id"), True)


@pytest.mark.parametrize("label", ["2025-13-45 00:00", "0000-01-01 00:00", "99:99", "noon"])
def test_labels_that_are_no_times_still_get_a_whole_day_of_weather(label):
    assert periods_of(shapes(24, labels=[label] * 24), "typical-day").output.sum() == pytest.approx(DAY.sum())


def test_the_air_temperature_comes_from_the_suns_day_and_the_warnings_of_both_are_kept():
    sun = [0] * 10 + [300] * 4 + [0] * 20 + [900] * 4 + [0] * 10
    weather = Profile(hours=[1] * 48, irradiance_w_m2=sun, air_temperature_c=list(range(48)), warnings=["Stuck."])
    own = shapes(24, air_temperature_c=[-5] * 24, warnings=["A spike."])
    joined = with_weather(own, weather, OutputCurve())
    assert (joined.irradiance_w_m2, joined.air_temperature_c) == (sun[24:], list(range(24, 48)))
    assert with_weather(own, builtin_profile("typical-day"), OutputCurve()).air_temperature_c == [-5] * 24
    warned = [note.text for note in periods_of(own, weather).notes if note.code == "profile_warning"]
    assert warned == ["In the profile's data: A spike.", "In the profile's data: Stuck."]
