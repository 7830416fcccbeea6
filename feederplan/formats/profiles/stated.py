"""What a file says around its table: the place, the clock, a plant's kind and rating, and the units of columns."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Row, text_of
from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.stamps import offset_s

_NUMBER = r"(-?\d{1,9}(?:[.,]\d{1,20})?)"
_IS = r"(?: ?\([^)\n]{0,30}\))?[^\w\n-]{1,8}"
"""Matches what stands between a name and its value, as in `Latitude (degrees): 45` or `"lat": "45"`."""
_RATINGS = (
    r"(?:capacity(?!.factor)|(?:nominal|rated|installed|peak).?power|nennleistung)[^\d\n]{0,50}NUMBER ?(?:[kmg]?w)?",
    r"NUMBER ?[kmg]?wp\b",
)
_TMY3_SITE = re.compile(rf"^(?:\d{{6}}|0) .*? {_NUMBER} {_NUMBER} {_NUMBER} -?\d+(?:$| data version)", re.MULTILINE)
_CHANGING = {"cet/cest": "Europe/Berlin", "mez/mesz": "Europe/Berlin", "eet/eest": "Europe/Athens"}
_CHANGING |= {"wet/west": "Europe/Lisbon", "gmt/bst": "Europe/London"}

UNIT_WORDS = "units?(?: of measure(?:ment)?)?|uom|einheit|eenheid|unite|unidade?|unita|jednostka"
MAST_M = 10
"""A weather station's anemometer stands at this standard height."""
NSRDB_WIND_M = 2
"""The NSRDB takes its wind from the reanalysis MERRA-2, at this height."""
_KW = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "GW": 1e6}


@dataclass(frozen=True)
class Stated:
    """Holds what a file states around its table.

    `text` is all of that in lower case, for legends to be looked up in.
    """

    latitude: float | None = None
    longitude: float | None = None
    clock: tzinfo | None = None
    """The file's times are by this clock."""
    local: tzinfo | None = None
    """This is the time zone of the place."""
    technology: str = ""
    rating_kw: float | None = None
    wind_height_m: float | None = None
    slope_deg: float | None = None
    marks_ends: bool = False
    """True if a value of irradiance is the mean of the period that ends at its time."""
    meanings: tuple[tuple[str, int], ...] = ()
    """A format with fixed columns gives each one's meaning and sign."""
    text: str = field(default="", compare=False)

    def about(self, header: str) -> str:
        """Return what a legend says of the column with this header, or ""."""
        name = re.escape(header.lower())
        found = header and re.search(rf"(?:^|[,:] ){name}(?: units)?(?::| in | (?=.*\)$))([^,\n]*)", self.text, re.M)
        return found[1] if found else ""

    @property
    def unit(self) -> str:
        """Return the unit that a meter's export gives above its table, or ""."""
        found = re.search(rf"^\W*(?:{UNIT_WORDS})\W+(\w+)$", self.text, re.M)
        found = found or re.search(r"(?<!capacity )(?:\bin |\ben |[(\[])([km]wh?)\b(?![/:]|\W{0,3}\d)", self.text)
        return found[1] if found else ""


def read_stated(file: str, rows: Sequence[Row]) -> Stated:
    """Return what the rows outside a table of periods state. The file's name may tell the kind of plant."""
    lines = [*_pairs(rows), *(row.text for row in rows)]
    text = re.sub(rf"\blat\w*\W+lon\w*{_IS}{_NUMBER}, {_NUMBER}", r"lat: \1, lon: \2", plain("\n".join(lines)))
    latitude, longitude = _degrees("lat(?:itude)?", "s", 90, text), _degrees("lon(?:gitude)?", "w", 180, text)
    hours = _value(r"(?<!local )time.?zone", text)
    if (seconds := _value("utc_offset_seconds", text)) is not None:
        hours = seconds / 3600
    elif re.search(r"\bin lst\b", text) and longitude is not None:
        hours = round(longitude / 15)
    elif site := _TMY3_SITE.search(text):
        hours, latitude, longitude = (float(number.replace(",", ".")) for number in site.groups())
    clock = re.search(r"(?:\b(?:times?|timestamps|dates)\b[^,\n]{0,60}? in |time.?(?:zone|standard)\W+)(\S+)", text)
    named = next(filter(None, map(_named_zone, lines)), None)
    rated = [line for line in lines if rating_kw(line)]
    return Stated(
        latitude,
        longitude,
        clock=fixed_zone(hours) or (zone_in(clock[1]) or (named if "/" in clock[1] else None) if clock else None),
        local=named or fixed_zone(_value("local time.?zone", text)),
        technology=next(filter(None, map(_technology, [*rated, *lines[:3], file])), ""),
        rating_kw=rating_kw(rated[0]) if rated else None,
        wind_height_m=_wind_height_m(text),
        marks_ends=seconds is not None,  # Only Open-Meteo states its clock so.
        slope_deg=_value("slope", text),
        text=text,
    )


def _wind_height_m(text: str) -> float | None:
    if _TMY3_SITE.search(text):
        return MAST_M
    return NSRDB_WIND_M if re.search(r"^(?:source: )?nsrdb\b", text, re.M) else _value("height", text)


def rating_kw(text: str) -> float | None:
    """Return the capacity in kW that a text such as "Nominal power: 5 kW" or "5 kWp" states, or None."""
    for pattern in _RATINGS:
        if (found := re.search(pattern.replace("NUMBER", _NUMBER), plain(text))) and (number := parse(found[1])):
            units = re.findall(r"(?<![a-z])([kmg]?)wp?\b", found[0])
            return number.value * _KW[{"": "W", "k": "kW", "m": "MW", "g": "GW"}[[*"k", *units][-1]]] or None
    return None


def zone_in(text: str) -> tzinfo | None:
    """Return the clock that a header such as `time (UTC)` names, or None."""
    words = plain(text).replace("_", " ")
    if changing := next((zone for name, zone in _CHANGING.items() if name in words), None):
        return ZoneInfo(changing)
    found = (offset_s(*match) for match in re.findall(r"\b([a-z]{3,4}) ?([+-]\d\d?(?::?\d\d)?)?(?![a-z])", words))
    known = next((seconds / 3600 for seconds in found if seconds is not None), None)
    return _named_zone(text) or fixed_zone(known)


def fixed_zone(hours: float | None) -> tzinfo | None:
    """Return the zone that is always this many hours ahead of UTC, or None if no place has that offset."""
    return timezone(timedelta(hours=hours)) if hours is not None and abs(hours) <= 14 else None


def _named_zone(text: str) -> tzinfo | None:
    for name in re.findall(r"\b[A-Z][a-z]{3,9}(?:/[A-Z][A-Za-z_-]{2,30}){1,2}", text)[:5]:
        with suppress(KeyError, ValueError, OSError):
            return ZoneInfo(name)
    return None


def _pairs(rows: Sequence[Row]) -> Iterator[str]:
    """Yield a line "name: value" for each column of a row of names that stands over a row of their values."""
    for names, values in pairwise(rows):
        if len(names.cells) > 2 and not any(map(parse, names.cells)) and any(map(parse, values.cells)):
            yield from (
                f"{name}: {text_of(value)}" for name, value in zip(names.cells[:99], values.cells, strict=False)
            )


def _value(name: str, text: str) -> float | None:
    found = re.search(rf"\b{name}{_IS}{_NUMBER}", text)
    return float(found[1].replace(",", ".")) if found else None


def _degrees(name: str, negative: str, most: int, text: str) -> float | None:
    found = re.search(rf"\b{name}{_IS}{_NUMBER}(?:[° ]{{0,2}}({negative})\b)?", text)
    value = float(found[1].replace(",", ".")) * (-1 if found[2] else 1) if found else None
    return value if value is not None and abs(value) <= most else None


def _technology(text: str) -> str:
    kinds = {"pv": r"pv|solar|photovolt[a-z]*", "wind": r"wind(?!.speed)(?:farm|park|power)?|turbine"}
    found = [kind for kind, words in kinds.items() if re.search(rf"(?<![a-z])(?:{words})(?![a-z])", plain(text))]
    return found[0] if len(found) == 1 else ""
