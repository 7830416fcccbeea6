"""Dates and times in their many spellings."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, text_of
from feederplan.formats.cells.words import plain

_MONTHS = (
    "jan ene gen янв|feb fev фев|mar mrz maa mrt мар|apr avr abr апр|may mai mag mei мая май|jun juin giu июн"
    "|jul juil lug июл|aug aou ago авг|sep set сен|oct okt ott out окт|nov ноя|dec dez dic дек"
)
_MONTH_NUMBERS = {stem: number for number, stems in enumerate(_MONTHS.split("|"), 1) for stem in stems.split()}
_ZONES_H = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2}
_ZONES_H |= {
    "eet": 2,
    "eest": 3,
    "est": -5,
    "edt": -4,
    "cst": -6,
    "cdt": -5,
    "mst": -7,
    "mdt": -6,
    "pst": -8,
    "pdt": -7,
}
_ZONES_H |= {"aest": 10, "aedt": 11}
_TIME = re.compile(
    r"(?<![\d:])(?P<h>\d{1,2})(?:[ab]?[:h](?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|h\b|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap](?=\.?m))?(?:\.?m\.?)? ?(?:uhr)?\(?(?P<zone>[a-z]{1,4})?\)? ?(?P<offset>[+-]\d\d?(?::?\d\d)?)?"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[:t _]?(\d\d)(\d\d)?(\d\d)?z?)?")
_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)")
_RANGE = re.compile(r" (?:-|\u2013|to|bis) .*|(?<=^\d\d:\d\d)[-\u2013]\d\d:\d\d$|(?<=^\d:\d\d)[-\u2013]\d\d?:\d\d$")
_SPREADSHEET_EPOCH, _UNIX_EPOCH = datetime(1899, 12, 30), datetime(1970, 1, 1)

BARE_CLOCK = re.compile(r"([01]?\d|2[0-4])\.?(00|15|30|45)$")
NO_YEAR = 1904
"""This leap year stands in where a date has no year."""
_FIRST_SERIAL_DAY, _LAST_SERIAL_DAY = 20_000, 80_000
"""Between these, a number is read as a spreadsheet's date, of the years 1954 to 2119."""
_FIRST_UNIX_S, _LAST_UNIX_S, _FIRST_UNIX_MS = 3e8, 5e9, 1e11
"""Between the first two, a number is a Unix time of the years 1979 to 2128. Above the third it is in milliseconds."""


class Stamp(NamedTuple):
    """The date and time in one cell, as far as it gives them."""

    day_first: date | None = None
    month_first: date | None = None
    """These two are the date under each order of day and month. Both are None if the cell has only a time."""
    seconds: float | None = None
    """This is the time since midnight, or None if the cell has only a date."""
    offset_s: float | None = None
    """The clock is this far ahead of UTC, if the cell says so."""

    @property
    def is_dated(self) -> bool:
        """Return whether the cell has a date under either order."""
        return bool(self.day_first or self.month_first)


def read_stamp(cell: Cell) -> Stamp | None:
    """Return the date or time in a cell, or None. A bare number counts if it is a spreadsheet's or a Unix date."""
    text = plain(text_of(cell)[:80])
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second = (int(part or 0) for part in compact.groups())
        if when := _date(year, month, day):
            return Stamp(when, when, hour * 3600 + minute * 60 + second if compact[4] else None)
    if _YEAR_LAST.fullmatch(text):
        return Stamp(*dates) if any(dates := _dates(text)) else None
    if compact:
        return None
    if number := parse(cell):
        return _from_number(number.value)
    text = _RANGE.sub("", text)
    seconds = offset = None
    if clock := _TIME.search(text):
        hour, minute = int(clock["h"]), int(clock["m"] or 0)
        if hour > (12 if clock["half"] else 24) or minute > 59:
            return None
        if clock["half"]:
            hour = hour % 12 + (12 if clock["half"] == "p" else 0)
        seconds = hour * 3600 + minute * 60 + float((clock["s"] or "0").replace(",", "."))
        offset = offset_s(clock["zone"], clock["offset"])
        text = f"{text[: clock.start()].removesuffix('t')} {text[clock.end() :]}"
    if not text.strip():
        return None if seconds is None else Stamp(seconds=seconds, offset_s=offset)
    dates = _dates(text.strip())
    return Stamp(*dates, seconds, offset) if any(dates) else None


def is_bare_clock(cells: Sequence[Cell]) -> bool:
    """Return whether a column has times of day as 1330 or 13.30, which only its half-hours tell from numbers."""
    matches = [BARE_CLOCK.fullmatch(text_of(cell)) for cell in cells]
    return all(matches) and any(match and match[2] == "30" for match in matches)


def _from_number(value: float) -> Stamp | None:
    if _FIRST_SERIAL_DAY < value < _LAST_SERIAL_DAY:
        moment = _SPREADSHEET_EPOCH + timedelta(minutes=round(value * 1440))
    elif _FIRST_UNIX_S < (unix := value / 1000 if value > _FIRST_UNIX_MS else value) < _LAST_UNIX_S:
        moment = _UNIX_EPOCH + timedelta(seconds=round(unix))
    else:
        return None
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    return Stamp(moment.date(), moment.date(), seconds, 0 if value > _FIRST_UNIX_S else None)


def offset_s(zone: str | None, offset: str | None) -> float | None:
    """Return the seconds ahead of UTC that an offset such as +01:00, or else a zone such as cet, gives, or None."""
    if offset and zone in (None, *_ZONES_H):
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) < 3 else (digits[:-2], digits[-2:])
        return (int(hours) * 3600 + int(minutes) * 60) * (-1 if offset[0] == "-" else 1)
    return _ZONES_H[zone] * 3600 if zone in _ZONES_H else None


@lru_cache(1024)
def _dates(text: str) -> tuple[date | None, date | None]:
    parts = re.findall(r"\d+", text, re.ASCII)
    stems = (word[:length] for word in reversed(re.findall(r"[^\W\d]{3,}", text)) for length in (4, 3))
    month = next((_MONTH_NUMBERS[stem] for stem in stems if stem in _MONTH_NUMBERS), None)
    if len(parts) == 1 and len(digits := parts[0]) in (7, 8):
        last = _YEAR_LAST.fullmatch(digits)
        parts = [*last.groups()] if last else [digits[:4], digits[4:6], digits[6:]]
    if not parts or len(parts) > (2 if month else 3) or max(map(len, parts)) > 4:
        return None, None
    numbers = [int(part) for part in parts]
    if len(parts[0]) == 4:
        year, *rest = numbers
        found = _date(year, *[*([month] if month else []), *rest, 1][:2]) if rest or month else None
        return found, found
    if month:
        found = _date(numbers[1] if numbers[1:] else NO_YEAR, month, numbers[0])
        return found, found
    if len(numbers) == 1 or (len(numbers) == 2 and not re.fullmatch(r"\d+[/-]\d+|\d+\.\d+\.", text)):
        return None, None
    first, second, year = [*numbers, NO_YEAR][:3]
    return _date(year, second, first), _date(year, first, second)


def _date(year: int, month: int, day: int) -> date | None:
    year += 0 if year > 99 else 2000 if year < 70 else 1900
    try:
        return date(year, month, day) if 1900 < year < 2200 else None
    except ValueError:
        return None
