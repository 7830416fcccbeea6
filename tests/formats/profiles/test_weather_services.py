"""What weather services leave unsaid: the stamp, the mast's height, their markers; and the temperature of the air."""

import json
from pathlib import Path

import pvlib
import pytest

from tests.formats.profiles.test_samples import read, sample
from tests.formats.profiles.test_sources import one
from tests.formats.uploads import refused, text


def test_open_meteo_stamps_the_end_of_an_hour():
    assert read(sample("open-meteo-hour-late-tilted"))[0].irradiance_w_m2[6:10] == [442, 643, 817, 946]


@pytest.mark.parametrize(("name", "light"), [("shortwave_radiation", 200), ("shortwave_radiation_instant", 100)])
def test_only_the_mean_radiation_of_open_meteo_is_moved(name, light):
    series = {"time": [f"2024-06-01T0{hour}:00" for hour in (6, 7, 8)], name: [100, 200, 300]}
    series |= {"temperature_2m": [11, 12, 13], "wind_speed_100m": [36, 18, 18]}
    units = dict(zip(series, ("iso8601", "W/m²", "°C", "km/h"), strict=True))
    place = {"latitude": 52.5, "longitude": 13.4, "utc_offset_seconds": 0, "timezone": "GMT"}
    rows = text(",".join(f"{each} ({unit})" for each, unit in units.items()), zip(*series.values(), strict=True))
    as_json = json.dumps(place | {"hourly_units": units, "hourly": series})
    for data in (text(",".join(place), [place.values()]) + "\n" + rows, rows, as_json):
        profile, _ = one(data)
        assert (profile.irradiance_w_m2[0], profile.air_temperature_c[0], profile.wind_speed_m_s[0]) == (light, 11, 10)


def test_the_wind_of_the_nsrdb_is_at_2_m():
    files = sample("nsrdb-wind-height")
    assert read(files, hub_height_m=100)[0].wind_speed_m_s[0] == pytest.approx(4 * 50 ** (1 / 7))
    assert "near the ground, at 2 m" in read(files)[1].warnings[0]


@pytest.mark.parametrize("marker", ["-9900", "9999", "-999.0", "-7999"])
def test_a_marker_is_a_gap(marker):
    data = sample("tmy3-missing-9900")["tmy3.csv"].replace("-9900", marker)
    assert f'row 15, column GHI (W/m^2): "{marker}" marks a missing value' in refused(one, data)[0]
    assert one(data, gaps="interpolate")[0].irradiance_w_m2[12] == 855.5


def with_temperature(header, values):
    return text(f"hour,Module temp (C),{header},GHI", [(at, 45, value, 100) for at, value in enumerate(values)])


@pytest.mark.parametrize(
    ("header", "value"),
    [("T2m", 20), ("Dry-bulb (C)", 20), ("temp_air", 20), ("Temperature (°F)", 68), ("AirTemp", 293.15)],
)
def test_the_air_temperature_is_kept_in_celsius(header, value):
    assert one(with_temperature(header, [value] * 2))[0].air_temperature_c == [20, 20]


@pytest.mark.parametrize("fault", ["", "-9900", "99.9", "error"])
def test_a_fault_of_the_temperature_refuses_no_file(fault):
    assert one(with_temperature("Temperature", [0, fault, *range(2, 24)]))[0].air_temperature_c == [*range(24)]
    profile, reading = one(with_temperature("Temperature", [20, fault]))
    assert (profile.air_temperature_c, profile.irradiance_w_m2) == (None, [100, 100])
    assert any("column Temperature" in line for line in reading.left_out)


def test_a_temperature_without_irradiance_is_left_out():
    assert one("hour,load,Temperature\n0,1,20\n1,1,21\n")[0].air_temperature_c is None


@pytest.mark.parametrize("name", ["723170TYA.CSV", "12839.tm2"])
def test_typical_years_have_the_temperature_that_pvlib_reads(name, tmp_path):
    lines = (Path(pvlib.__file__).parent / "data" / name).read_text().splitlines(True)
    is_tmy3 = name.endswith("CSV")
    (path := tmp_path / name).write_text("".join(lines[: 73 + is_tmy3]))
    frame, _ = pvlib.iotools.read_tmy3(path) if is_tmy3 else pvlib.iotools.read_tmy2(path)
    expected = frame["temp_air"] if is_tmy3 else frame["DryBulb"] / 10
    assert one(path.read_text())[0].air_temperature_c == pytest.approx(expected.tolist())


def test_an_epw_file_has_its_dry_bulb_temperature():
    (data,) = sample("epw-weather").values()
    rows = [line.split(",") for line in data.splitlines() if line[:1].isdigit()]
    assert one(data)[0].air_temperature_c == [float(row[6]) for row in rows]
