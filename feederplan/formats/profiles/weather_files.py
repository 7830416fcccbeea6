"""Weather files that have no headers or are no table: EPW, TMY2, CAMS, and the JSON of PVGIS and Open-Meteo."""

import io
import json
import re
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from feederplan.formats.cells.allowance import Allowance
from feederplan.formats.cells.table import Cell, Row, Table
from feederplan.formats.profiles.stated import MAST_M, NSRDB_WIND_M, Stated, fixed_zone, read_stated
from feederplan.formats.reading import File, refusal
from feederplan.formats.text import decode

_HEADER = ["time", "GHI (W/m2)", "wind speed (m/s)", "air temperature (°C)"]


def read_weather_file(file: File, encoding: str | None, allowance: Allowance) -> tuple[Table, Stated] | None:
    """Return a weather file as a table, with the place and clock that it states, or None for any other file."""
    head = file.data[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\r\n")
    kind = next((kind for kind, (start, _) in _KINDS.items() if re.match(start, head)), None)
    if not kind:
        return None
    text = decode(file, encoding).strip("\n")
    allowance.check(file, text.count("{") or text.count("\n"), text.count(","))
    try:
        header, rows, stated = _KINDS[kind][1](text)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, NameError, RecursionError):
        rows = []
    if not rows:
        message = f"{file.name} begins as {kind}, but its rows are damaged or missing. Download it again."
        raise refusal((file.name,), message, code="format")
    allowance.spend(file, len(rows), len(rows) * len(header))
    return Table(file.name, file.name, rows, header=header), stated


def _epw(text: str) -> tuple[list[str], list[Row], Stated]:
    from pvlib.iotools import read_epw

    site, *lines = text.split("\n")
    data = {number: line for number, line in enumerate(lines, 2) if re.match(r"\d+,", line)}
    # Not every writer gives all eight lines of the head, which pvlib skips by their count.
    frame, about = read_epw(io.StringIO("\n".join([site, *"-" * 6, "," * 34, *data.values()])))
    hours = frame.groupby(level=0)["ghi"]
    per_hour = int(hours.size().median())
    minutes = hours.cumcount().to_numpy() % per_hour * 60 // per_hour
    times = [f"{hour:%Y-%m-%d %H}:{minute:02}" for hour, minute in zip(frame.index, minutes, strict=True)]
    values = _cells(frame["ghi"], missing=9999), _cells(frame["wind_speed"], missing=999), _cells(frame["temp_air"])
    rows = [Row(number, row) for number, *row in zip(data, times, *values, strict=True)]
    return _HEADER, rows, _station(about, NSRDB_WIND_M if "NSRDB" in about["data_type"] else MAST_M)


def _tmy2(text: str) -> tuple[list[str], list[Row], Stated]:
    from pvlib.iotools import read_tmy2

    with TemporaryDirectory() as folder:
        (path := Path(folder) / "year.tm2").write_text(text + "\n")
        frame, about = read_tmy2(str(path))
    values = _cells(frame["GHI"]), _cells(frame["Wspd"] / 10), _cells(frame["DryBulb"] / 10)
    cells = zip(frame.index.strftime("%d %b %H:%M"), *values, strict=True)
    return _HEADER, [Row(number, [*row]) for number, row in enumerate(cells, 2)], _station(about)


def _pvgis(text: str) -> tuple[list[str], list[Row], Stated]:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    read = read_pvgis_tmy if '"tmy_hourly"' in text else read_pvgis_hourly
    frame, about = read(io.StringIO(text), pvgis_format="json", map_variables=False)
    place, plant = about["inputs"]["location"], about["inputs"].get("pv_module", {})
    cells = zip(frame.index.strftime("%Y-%m-%d %H:%M"), *(_cells(frame[name]) for name in frame), strict=True)
    rating = float(plant["peak_power"]) if plant else None
    site = float(place["latitude"]), float(place["longitude"])
    slope = about["inputs"].get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value")
    stated = Stated(*site, clock=fixed_zone(0), technology="pv", rating_kw=rating, slope_deg=slope, text="p: (w)")
    return ["time", *map(str, frame)], [Row(number, [*row]) for number, row in enumerate(cells, 1)], stated


def _cams(text: str) -> tuple[list[str], list[Row], Stated]:
    from pvlib.iotools import read_cams

    frame, about = read_cams(io.StringIO(text))
    light = _cells(frame["ghi"] if "ghi" in frame else frame["ghi_clear"])
    cells = zip(frame["Observation period"].str[:16], light, strict=True)
    hours = 0 if "UT" in about["Time reference"] else about["longitude"] / 15  # Or else true solar time.
    rows = [Row(number, [*row]) for number, row in enumerate(cells, text.count("\n#") + 2)]
    header = _HEADER[1] if "ghi" in frame else "clear-sky GHI (W/m2)"
    return ["time", header], rows, Stated(about["latitude"], about["longitude"], clock=fixed_zone(hours))


def _open_meteo(text: str) -> tuple[list[str], list[Row], Stated]:
    about = json.loads(text)
    step = next(name for name in ("minutely_15", "hourly", "daily") if name in about or name == "daily")
    series, units = about[step], about[f"{step}_units"]
    header = [name if name == "time" else f"{name} ({units[name]})"[:200] for name in series]
    columns = [
        [each if isinstance(each, str) else "" if each is None else float(each) for each in values]
        for values in series.values()
    ]
    rows = [Row(number, [*row]) for number, row in enumerate(zip(*columns, strict=True), 1)]
    head = ["latitude", "longitude", "utc_offset_seconds", "timezone"]
    return header, rows, read_stated("", [Row(1, [*head]), Row(2, [str(about[name]) for name in head])])


def _cells(values: Any, missing: float = 1e30) -> list[Cell]:
    return [value if isinstance(value, str) else float(value) if value < missing else "" for value in values.tolist()]


def _station(about: dict[str, Any], wind_height_m: float = MAST_M) -> Stated:
    return Stated(about["latitude"], about["longitude"], clock=fixed_zone(about["TZ"]), wind_height_m=wind_height_m)


_KINDS = {
    "an EPW file": (rb"LOCATION,(?:[^,\r\n]*,){5}(?: *-?[\d.]+ *,){3}", _epw),
    "a TMY2 file": (rb" ?\d{5} [^\r\n]{20,30} [NS] [ \d]{5} [EW] ", _tmy2),
    "a CAMS radiation file": (rb"(?s)# Coding: .*# Title: CAMS", _cams),
    "the JSON of PVGIS": (rb'\s*\{\s*"inputs"\s*:\s*\{\s*"location"', _pvgis),
    "the JSON of Open-Meteo": (rb'(?s)\s*\{\s*"latitude".*"utc_offset_seconds"', _open_meteo),
}
