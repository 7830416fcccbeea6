"""NEM12, the Australian market's format of interval meter data, read by the package aemo-mdff-reader.

A record 200 names a channel. Each record 300 after it has one day's readings, and records 400 their quality.
"""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import timedelta, timezone
from itertools import pairwise

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Sheet, quoted, text_of
from feederplan.formats.profiles.columns import is_missing
from feederplan.formats.profiles.meters.channels import Channel, Interval
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.documents.faults import InputError

MARKET_TIME = timezone(timedelta(hours=10))
"""The format's times are Australian Eastern Standard Time all year."""

_UNIT = re.compile(r"([km]?)(w|var)(h?)")
_KILO = {"": 1e-3, "k": 1, "m": 1e3}
_FED_IN = tuple("ABCJKL")
"""A channel whose suffix starts with one of these measures what flows to the network."""
_MAIN, _SPARE = tuple("EBQKN"), tuple("DAPJFCRL")
"""These start the suffixes of the main meter's channels, and those of a check meter or of the average of both."""
_RECORDS = ("100", "200", "300", "400", "500", "900")
_HEAD_ROWS = _MOST_LISTED = 20


def is_nem12(sheet: Sheet) -> bool:
    """Return whether a sheet is NEM12. Some networks leave out its first record, which says so."""
    head = sheet.rows[:_HEAD_ROWS]
    if any(_record(row) == "100" and text_of(row.cell(1)).upper() == "NEM12" for row in head):
        return True
    pairs = ((one, other) for one, other in pairwise(head) if (_record(one), _record(other)) == ("200", "300"))
    return any(not parse(one.cell(7)) and len(other.cells) > len(one.cells) > 8 for one, other in pairs)


def read_nem12(sheets: Sequence[Sheet], reading: Reading) -> list[Channel]:
    """Return the channels of energy or power in NEM12 sheets. Of a day that comes twice, the later revision counts."""
    channels: dict[tuple[str, str], Channel] = {}
    days: dict[tuple[str, str, int], tuple[str, list[Interval]]] = {}
    left_out, revised = dict[str, None](), list[str]()
    for sheet in sheets:
        for details, day, events in _days(sheet, reading):
            meter, suffix, unit = (_whole(details.cell(at)) for at in (1, 4, 7))
            if not (found := _UNIT.fullmatch(unit.lower())):
                left_out[f"{sheet.name}: the channel {suffix} of {meter}, which is in {quoted(unit)}."] = None
                continue
            meaning, sign = "load" if found[2] == "w" else "reactive", -1 if suffix[:1].upper() in _FED_IN else 1
            channels.setdefault((meter, suffix), Channel(meter, suffix, meaning, sign))
            updated, intervals = _intervals(sheet, details, day, events, _KILO[found[1]], is_power=not found[3])
            key = meter, suffix, intervals[0].start_s
            if key in days and [each.energy for each in days[key][1]] != [each.energy for each in intervals]:
                revised.append(f"{sheet.name}, row {day.number}")
            if key not in days or days[key][0] <= updated:
                days[key] = updated, intervals
    for (meter, suffix, _), (_, intervals) in days.items():
        channels[meter, suffix].intervals += intervals
    if revised:
        more = f" and {len(revised) - 1} more" if revised[1:] else ""
        reading.warnings.append(
            f"{revised[0]}{more}: a day comes again with other values. The later revision was used."
        )
    main = {(each.meter, each.meaning) for each in channels.values() if each.name[:1].upper() in _MAIN}
    for (meter, suffix), channel in [*channels.items()]:
        if suffix[:1].upper() in _SPARE and (meter, channel.meaning) in main:
            left_out[f"The channel {suffix} of {meter}, which checks the main meter."] = None
            del channels[meter, suffix]
    reading.left_out += list(left_out)[:_MOST_LISTED]
    return list(channels.values())


def _record(row: Row) -> str:
    return _whole(row.cell(0))


def _whole(cell: Cell) -> str:
    """Return a cell as text, without the decimals that a spreadsheet may have given a whole number."""
    return re.sub(r"(?<=\d)[.,]0+$", "", text_of(cell))


def _days(sheet: Sheet, reading: Reading) -> Iterator[tuple[Row, Row, list[Row]]]:
    """Yield each record 300, between the record 200 that it belongs to and its records 400."""
    details, days = None, list[tuple[Row, Row, list[Row]]]()
    others = [row for row in sheet.rows if _record(row) not in _RECORDS]
    for row in sheet.rows:
        if _record(row) == "200":
            details = row
        elif _record(row) == "300" and details:
            days.append((details, row, []))
        elif _record(row) == "400" and days:
            days[-1][2].append(row)
        elif _record(row) in ("300", "400"):
            raise _damaged(sheet, row, "no record 200 before it says which meter it is of")
    if others:
        more = f", and {len(others) - 1} more" if others[1:] else ""
        reading.left_out.append(f"{sheet.name}, row {others[0].number}{more}: it is no record of NEM12.")
    yield from days


def _intervals(
    sheet: Sheet, details: Row, day: Row, events: list[Row], kilo: float, is_power: bool
) -> tuple[str, list[Interval]]:
    """Return when a day's readings were last updated, as sortable text, and the readings."""
    from aemo_mdff_reader import parse as parse_readings
    from aemo_mdff_reader import parse_events

    minutes = number.value if (number := parse(details.cell(8))) else 0
    if minutes < 1 or minutes % 1 or 1440 % minutes:
        raise _damaged(sheet, details, f"{quoted(details.cell(8))} is no length of an interval in minutes")
    count = int(1440 // minutes)
    cells, quality = day.cells[2 : 2 + count], text_of(day.cell(2 + count))
    numbers = [parse(cell) for cell in cells]
    if wrong := [cell for cell, number in zip(cells, numbers, strict=True) if not number and not is_missing(cell)]:
        raise _damaged(sheet, day, f"{quoted(wrong[0])} stands among the {count} readings of {minutes:g} minutes")
    if len(cells) < count or parse(quality):
        raise _damaged(sheet, day, f"it does not have the {count} readings that intervals of {minutes:g} minutes need")
    # The package reads a blank as 0, and a spreadsheet spoils the dates of updates, which it would refuse.
    values = [repr(number.value) if number else "nan" for number in numbers]
    records = [[*map(_whole, details.cells[:8]), f"{minutes:g}"], ["300", _whole(day.cell(1)), *values, quality]]
    try:
        readings = list(parse_readings(records))
        flags = [each.quality_method[:1].upper() for each in readings]
        for event in parse_events([*records, *([*map(_whole, row.cells[:4])] for row in events)]):
            for at in range(max(event.start_interval, 1) - 1, min(event.end_interval, count)):
                flags[at] = event.quality_method[:1].upper()
        midnight = readings[0].interval_date
        if not 1970 < midnight.year < 2200:
            raise ValueError
    except (ValueError, OverflowError):
        raise _damaged(sheet, day, "its date is not like 20250131, or a record 400 after it is incomplete") from None
    first_s, length_s = int(midnight.replace(tzinfo=MARKET_TIME).timestamp()), int(60 * minutes)
    factor = kilo * (minutes / 60 if is_power else 1)
    return text_of(day.cell(5 + count)), [
        Interval(
            first_s + at * length_s,
            length_s,
            math.nan if flag == "N" else each.value * factor,
            day.number,
            is_estimated=flag in ("E", "S", "F"),
        )
        for at, (each, flag) in enumerate(zip(readings, flags, strict=True))
    ]


def _damaged(sheet: Sheet, row: Row, problem: str) -> InputError:
    message = f"{sheet.name}, row {row.number}: {problem}. Correct it, or download the NEM12 file again."
    return refusal((sheet.name, row.number), message, code="cell")
