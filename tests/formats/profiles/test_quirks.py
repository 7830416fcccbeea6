"""Invented values with the quirks of public files: stamps off the sun, prices, other readings and long heads."""

import math

import pytest

from tests.formats.profiles.test_samples import read
from tests.formats.profiles.test_several import moments, table
from tests.formats.profiles.test_sources import DAY, one
from tests.formats.uploads import refused, text

APRIL = moments((2023, 4, 1), 28 * 24)
"""The sun's noon is then within four minutes of the clock's."""
LOAD = {"l.csv": table("time (UTC),load", APRIL[24:-24], lambda _: 1)}


def sunny(late_h):
    def light(time):
        return round(max(0, 150 + 600 * math.cos(math.radians(15 * (time.hour + 0.5 - late_h - 12)))))

    return table("# Latitude: 50\n# Longitude: 0\ntime (UTC),GHI (W/m2)", APRIL, light)


@pytest.mark.parametrize("late_h", [-0.67, 0.33, 1])
def test_east_and_west_get_alike_wherever_the_stamp_stands(late_h):
    east, west = (one(sunny(late_h), tilt_deg=35, azimuth_deg=azimuth)[0].irradiance_w_m2 for azimuth in (90, 270))
    assert sum(east) == pytest.approx(sum(west), rel=0.03)


@pytest.mark.parametrize("late_h", [-1, 1])
def test_weather_that_is_an_hour_off_the_sun_is_moved(late_h):
    right, reading = read(LOAD | {"w.csv": sunny(0)})
    assert (right.irradiance_w_m2[11], reading.warnings) == (right.irradiance_w_m2[12], [])
    moved, reading = read(files := LOAD | {"w.csv": sunny(late_h)})
    assert moved.irradiance_w_m2 == right.irradiance_w_m2
    assert "moved by an hour" in reading.warnings[0]
    assert read(files, weather_time_zone="UTC")[0].irradiance_w_m2[12 + late_h] == right.irradiance_w_m2[12]


@pytest.mark.parametrize("header", ["Zone [€/MWh] Originalauflösungen", "Day-ahead Price (EUR/MWh)"])
def test_a_price_is_no_load_and_its_advice_leads_on(header):
    files = {"l.csv": table("time,load", DAY, lambda _: 1), "p.csv": table(f"time,{header}", DAY, lambda _: 80)}
    assert "columns=import_price=2" in refused(one, files["p.csv"])[0]
    assert "columns=import_price=4" in refused(read, files)[0]
    assert read(files, columns="import_price=4")[0].import_price == pytest.approx([0.08] * 24)


def test_gaps_in_other_kinds_of_plant_do_not_stop_the_sun():
    head = "hour,Hydro Pumped Storage - Actual Consumption [MW],Solar - Actual Aggregated [MW]"
    profile, reading = one(data := text(head, [(0, 30, 0), (1, "", 5), (2, 10, 10)]))
    assert (profile.pv_output_pu, len(profile.columns)) == ([0, 0.5, 1], 1)
    assert any("has gaps" in warning for warning in reading.warnings)
    assert len(one(data, gaps="hold")[0].columns) == 2


@pytest.mark.parametrize("duration", ["Quarter", 15, 900])
def test_a_meters_duration_is_not_in_hours(duration):
    times = moments((2023, 6, 21), 1, 15)
    profile, _ = one(table("Date,Start Time,Duration,Consumed", times, lambda _: f"{duration},1", "%m/%d/%Y,%I:%M %p"))
    assert profile.hours == [0.25] * 4


def test_several_registers_for_each_time_are_named_as_the_cause():
    rows = [(f"{time:%F %R}", f"{way} {time.hour // 12}", time.hour, 1 + time.hour) for time in DAY for way in "ab"]
    assert "one meter or register" in refused(one, text("time,register,reading,load", rows))[0]


def test_unknown_columns_are_shapes_of_load_unless_they_look_like_instruments():
    assert one("hour,home,shop\n0,50,400\n1,100,300\n")[0].columns == {"home": [0.5, 1], "shop": [1, 0.75]}
    station = "MM,DD,HH,IS,WR,WG,B,E\n1,1,1,1,230,5.7,0,-285\n1,1,2,1,240,5.9,10,-291\n"
    assert "no column of load" in refused(one, station)[0]
    assert "p.csv has no column" in refused(read, LOAD | {"p.csv": station})[0]


def test_the_measured_irradiance_wins_over_a_clear_sky_and_a_flag():
    data = "hour,Clear Sky GHI,Global PSP [W/m^2],IrradianceObservationType\n0,90,50,AD\n1,95,60,AD\n"
    assert one(data)[0].irradiance_w_m2 == [50, 60]


@pytest.mark.parametrize(
    "head", ['Location:,"Lat, Lon: 39.73, -105.18"', '0,A Town,NA,-7,39.73,-105.18,41,"Data Version: 3.6"']
)
def test_the_place_in_a_head(head):
    data = table(f"{head}\n\ntime,GHI (W/m2),DNI (W/m2)", DAY, lambda time: f"{500 * (9 < time.hour < 15)},0")
    assert any("latitude 39.73, longitude -105.18" in each for each in one(data, tilt_deg=30)[1].assumptions)


def test_cams_energies_become_irradiance():
    head = (
        "# Coding: utf-8\n# Title: CAMS Radiation Service\n# Latitude (positive North, ISO 19115): 50\n"
        "# Longitude (positive East, ISO 19115): 8\n# Altitude (m): 39\n# Time reference: Universal time (UT)\n"
        "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s\n"
        "# Observation period;TOA;Clear sky GHI;GHI"
    )
    rows = [(f"2020-06-01T12:{k:02}:00.0/2020-06-01T12:{k + 15}:00.0", 270, 200, 100 + k) for k in (0, 15)]
    profile, _ = one(text(head, rows, ";"), time_zone="Europe/Berlin")
    assert (profile.irradiance_w_m2, profile.labels[0]) == ([400, 460], "2020-06-01 14:00+02:00")


def test_a_long_legend_leaves_the_reading_short():
    legend = "\n".join(f"# {letter}: a column that is explained at length" for letter in "abcdefghijklmn")
    _, reading = one(table("time,load", DAY, lambda _: 1) + legend + "\n#2023-06-22 00:00,1\n")
    assert len(reading.left_out) == 3
    assert "2023-06-22" in reading.left_out[0]


def test_a_meters_small_numbers_are_no_factors():
    data = "hour,Consumed\n0,0.2\n1,0.4\n"
    assert one(f"UOM: kWh\n{data}")[0].load_scale == [0.5, 1]
    profile, reading = one(data)
    assert (profile.load_scale, "divided by its peak" in reading.warnings[0]) == ([0.5, 1], True)


def test_an_inverter_that_draws_a_little_at_night_is_an_output():
    profile, _ = one(table("time,ac_power", DAY, lambda time: 4000 if 8 < time.hour < 16 else -2.5))
    assert (profile.load_scale, sum(profile.output_pu)) == (None, 7)
