"""Turn a table with a day in each row, or in each column, into one with a row for each period."""

import re
from itertools import pairwise

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Table, quoted, text_of
from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.columns import is_missing, table_unit
from feederplan.formats.profiles.headers import CLOCK, read_header, unit_of
from feederplan.formats.profiles.stamps import read_stamp
from feederplan.formats.reading import Reading, refusal

_DAY_MIN = 1440
_USUAL_COUNTS, _FINE_COUNTS = (24, 48, 96), (144, 288)
_WITH_SPARE_HOUR = {25: 24, 50: 48, 100: 96}
"""Numbered periods may have columns for the 25th hour of the day on which the clocks go back."""
_LEAST_STEPS = 8
_TIME_WORDS = re.compile(r"(?:h|hh|he|hr|hour|hour ending|hora|stunde|heure|uur|period|interval|int|sp)\W*0")
"""A header of this shape numbers a time of day. "P0" and a bare "0" may as well number loads or buses."""
_SHORT_NUMBERS = re.compile(r"(?:p|t|v|kwh?)?\W*0")


def unfolded(table: Table, reading: Reading) -> Table:
    """Return a table with a day in each row or in each column as one long column, and any other table as it is."""
    return _from_day_rows(table, reading) or _from_day_columns(table, reading) or table


def _from_day_rows(table: Table, reading: Reading) -> Table | None:
    steps = _step_columns(table)
    if len(steps) < _LEAST_STEPS:
        return None
    first, beside = steps[0], sorted({*range(table.width)} - {*steps})
    found = _days(table, [*range(first)]) or _days(table, beside)
    if not found or not (count := _steps_in_a_day(table, steps := _in_order(table, steps))):
        return None
    days, dating = found
    reading.assumptions.append(f"{table.name} has a day's load in each row, in {count} equal steps from midnight.")
    if others := [table.cite(at) for at in beside if at > first and at not in dating]:
        more = f", and {len(others) - 1} more" if others[1:] else ""
        reading.left_out.append(f"{table.name}: {others[0]}{more}.")
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, _DAY_MIN + 60, _DAY_MIN // count)]
    # Where a day has several rows, the columns before its values tell whose each is.
    is_shared = len({*days}) < len(days)
    keys = [at for at in range(first) if is_shared and at not in dating and len({*table.column(at)}) > 1]
    rows = [
        Row(row.number, [day, clock, cell, *map(row.cell, keys)])
        for row, day in zip(table.rows, days, strict=True)
        for clock, cell in zip(clocks, _of_the_day([*map(row.cell, steps)], count), strict=False)
    ]
    header = ["date", "time", _values_header(table, first), *map(table.label, keys)]
    return Table(table.file, table.name, rows, table.separator, header)


def _from_day_columns(table: Table, reading: Reading) -> Table | None:
    stamps = [None if parse(header) else read_stamp(header) for header in table.header]
    days = [at for at, stamp in enumerate(stamps) if stamp and stamp.is_dated and not stamp.seconds]
    days = [at for at in days if len(re.findall(r"\d+", table.header[at])) == 3]  # "Jan 2025" is a typical day.
    if len(days) < 2 or days[0] != 1 or any((each := read_stamp(cell)) and each.is_dated for cell in table.column(0)):
        return None
    if read_header(table.header[0]).meaning not in CLOCK and not read_stamp(table.rows[0].cell(0)):
        return None
    reading.assumptions.append(f"{table.name} has a day's load in each of {len(days)} columns.")
    rows = [Row(row.number, [table.header[at], row.cell(0), row.cell(at)]) for at in days for row in table.rows]
    header = ["date", table.header[0] or "time", _values_header(table, days[0])]
    return Table(table.file, table.name, rows, table.separator, header)


def _shape(header: str) -> str:
    """Return a header with a 0 for each number, so that those of all the times of a day are alike."""
    return re.sub(r"\d+(?:[.,]\d+)?", "0", re.sub(r"(?<=\d) ?[ap]\.?m\b\.?", ":0", plain(header).replace("_", " ")))


def _step_columns(table: Table) -> list[int]:
    """Return the largest set of columns of numbers whose headers differ only in a number. Flags may stand between."""
    alike: dict[str, list[int]] = {}
    for at, header in enumerate(table.header):
        has_values = any(parse(row.cell(at)) or is_missing(row.cell(at)) for row in table.rows[:3])
        if "0" in (shape := _shape(header)) and has_values:
            alike.setdefault(shape, []).append(at)
    steps = max(alike.values(), key=len, default=[])
    numbered = [at for columns in alike.values() for at in columns]
    # A spreadsheet may have respelt a few of the headers, such as 24:00.
    is_mixed = len(steps) not in _USUAL_COUNTS and len(numbered) == table.width - 1 and len(numbered) in _USUAL_COUNTS
    return sorted(numbered) if is_mixed else steps


def _in_order(table: Table, steps: list[int]) -> list[int]:
    """Return the columns by their times or numbers. A pivot table sorts them as text, with 10 before 2."""
    clocks = _clock_minutes(table, steps)
    if clocks and not _are_even(clocks):
        return [at for _, at in sorted(zip(clocks, steps, strict=True))]
    numbers = [re.findall(r"\d{1,9}", table.header[at]) for at in steps]
    if clocks or any(len(each) != 1 for each in numbers):
        return steps
    return [at for _, at in sorted(zip((int(each[0]) for each in numbers), steps, strict=True))]


def _clock_minutes(table: Table, steps: list[int]) -> list[float]:
    """Return the minutes since midnight that head the columns, or nothing unless all are headed by times of day."""
    stamps = [read_stamp(table.header[at]) for at in steps if ":" in _shape(table.header[at])]
    minutes = [stamp.seconds / 60 for stamp in stamps if stamp and stamp.seconds is not None]
    return minutes if len(minutes) == len(steps) else []


def _are_even(minutes: list[float]) -> bool:
    """Return whether times of day follow one another in equal steps that add up to a day."""
    return {(later - earlier) % _DAY_MIN for earlier, later in pairwise(minutes)} == {_DAY_MIN / len(minutes)}


def _days(table: Table, columns: list[int]) -> tuple[list[Cell], list[int]] | None:
    """Return each row's date and those of the `columns` that hold dates, or None unless the rows are whole days."""
    meanings = {at: read_header(table.heading(at)).meaning for at in columns}
    timed = [at for at in columns if meanings[at] in CLOCK]
    # A meter's number or a day's total may look like a Unix time or a spreadsheet's date.
    columns = [at for at in columns if at in timed or not timed or not parse(table.rows[0].cell(at))]
    stamps = {at: [read_stamp(row.cell(at)) for row in table.rows[:3]] for at in columns}
    if any(stamp and stamp.seconds for each in stamps.values() for stamp in each):
        return None
    if dated := [at for at, each in stamps.items() if all(stamp and stamp.is_dated for stamp in each)]:
        return table.column(next((at for at in dated if at in timed), dated[-1])), dated
    places = {meanings[at]: at for at in timed}
    if {"year", "month", "day"} <= places.keys() and "hour" not in places:
        parts = [places[part] for part in ("year", "month", "day")]
        return ["-".join(text_of(row.cell(at)) for at in parts) for row in table.rows], parts
    return None


def _steps_in_a_day(table: Table, steps: list[int]) -> int | None:
    """Return into how many steps the columns divide a day, or None if they are no times. Refuse times that do not."""
    headers, count = [table.header[at] for at in steps], len(steps)
    if clocks := _clock_minutes(table, steps):
        if _are_even(clocks) and clocks[0] % _DAY_MIN <= _DAY_MIN / count:
            return count
    elif count in _USUAL_COUNTS:
        return count
    is_named = _TIME_WORDS.fullmatch(shape := _shape(headers[0]))
    if (is_named or _SHORT_NUMBERS.fullmatch(shape)) and count in (*_FINE_COUNTS, *_WITH_SPARE_HOUR):
        return _WITH_SPARE_HOUR.get(count, count)
    if not (clocks or is_named):
        return None
    message = (
        f"{table.name} has a day in each row, but its {count} columns from {quoted(headers[0])} to "
        f"{quoted(headers[-1])} are not equal steps from midnight to midnight. Add or remove columns so that they are, "
        "or put the times in one column and the values in another."
    )
    raise refusal((table.name,), message, code="ambiguous")


def _of_the_day(cells: list[Cell], count: int) -> list[Cell]:
    """Return the cells of one day, which has `count` of them, or an hour's fewer or more when the clocks change."""
    hour = count // 24
    if any((number := parse(cell)) and number.value for cell in cells[count:]):
        return cells
    is_short = hour and all(map(is_missing, cells[count - hour : count])) and not is_missing(cells[count - hour - 1])
    return cells[: count - hour if is_short else count]


def _values_header(table: Table, first: int) -> str:
    """Return a header for the values that start in column `first`, with any unit that the table gives them."""
    labels = [text_of(cell) for cell in table.rows[0].cells[:first] if not parse(cell)]
    texts = [table.heading(first), *table.hints[first : first + 1], *table.groups, table_unit(table)]
    if unit := next(filter(None, (unit_of("", text) for text in [*texts, *table.header[:first], *labels])), None):
        return f"load ({unit})"
    is_scale = re.search(r"scal|multipl|factor|p\.?u\b", " ".join([*table.titles, *table.header[:first]]).lower())
    return "load" if is_scale else "consumption"
