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
    if len(steps) < _LEAST_STEPS or not (found := _days(table, steps[0])):
        return None
    if not (count := _steps_in_a_day(table, steps)):
        return None
    days, dating = found
    reading.assumptions.append(f"{table.name} has a day's load in each row, in {count} equal steps from midnight.")
    if others := [table.cite(at) for at in range(steps[0], table.width) if at not in steps]:
        more = f", and {len(others) - 1} more" if others[1:] else ""
        reading.left_out.append(f"{table.name}: {others[0]}{more}.")
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, _DAY_MIN + 60, _DAY_MIN // count)]
    # Where a day has several rows, the columns before its values tell whose each is.
    is_shared = len({*days}) < len(days)
    keys = [at for at in range(steps[0]) if is_shared and at not in dating and len({*table.column(at)}) > 1]
    rows = [
        Row(row.number, [day, clock, cell, *map(row.cell, keys)])
        for row, day in zip(table.rows, days, strict=True)
        for clock, cell in zip(clocks, _of_the_day([*map(row.cell, steps)], count), strict=False)
    ]
    header = ["date", "time", _values_header(table, steps[0]), *map(table.label, keys)]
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
    return re.sub(r"\d+", "0", re.sub(r"(?<=\d) ?[ap]\.?m\b\.?", ":0", plain(header).replace("_", " ")))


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
    return sorted(numbered) if len(steps) not in _USUAL_COUNTS and len(numbered) in _USUAL_COUNTS else steps


def _days(table: Table, first: int) -> tuple[list[Cell], list[int]] | None:
    """Return each row's date and the columns before `first` that hold dates, or None unless the rows are whole days."""
    stamps = {at: [read_stamp(row.cell(at)) for row in table.rows[:3]] for at in range(first)}
    meanings = [read_header(table.heading(at)).meaning for at in range(first)]
    if any(stamp and stamp.seconds for at in stamps for stamp in stamps[at] if _may_be_date(table, at, meanings)):
        return None
    dated = [at for at, each in stamps.items() if all(stamp and stamp.is_dated for stamp in each)]
    if dated := [at for at in dated if _may_be_date(table, at, meanings)]:
        return table.column(next((at for at in dated if meanings[at] in CLOCK), dated[-1])), dated
    if {"year", "month", "day"} <= {*meanings} and "hour" not in meanings:
        parts = [meanings.index(part) for part in ("year", "month", "day")]
        return ["-".join(text_of(row.cell(at)) for at in parts) for row in table.rows], parts
    return None


def _may_be_date(table: Table, at: int, meanings: list[str]) -> bool:
    """Return false for a meter's number or a day's total, which may look like a Unix time or a spreadsheet's date."""
    return meanings[at] in CLOCK or not parse(table.rows[0].cell(at)) or not {*meanings} & {*CLOCK}


def _steps_in_a_day(table: Table, steps: list[int]) -> int | None:
    """Return into how many steps the columns divide a day, or None if they are no times. Refuse times that do not."""
    headers, count = [table.header[at] for at in steps], len(steps)
    clocks = [stamp.seconds for stamp in map(read_stamp, headers) if stamp and stamp.seconds is not None]
    is_timed = len(clocks) == count and ":" in _shape(headers[0])
    if is_timed:
        lapses = {(later - earlier) / 60 % _DAY_MIN for earlier, later in pairwise(clocks)}
        if lapses == {_DAY_MIN / count} and clocks[0] / 60 % _DAY_MIN <= _DAY_MIN / count:
            return count
    elif count in _USUAL_COUNTS:
        return count
    is_named = _TIME_WORDS.fullmatch(shape := _shape(headers[0]))
    if (is_named or _SHORT_NUMBERS.fullmatch(shape)) and count in (*_FINE_COUNTS, *_WITH_SPARE_HOUR):
        return _WITH_SPARE_HOUR.get(count, count)
    if not (is_timed or is_named):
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
