"""Give a table a header, one row for each period and one column for each series."""

import re
from collections import Counter
from dataclasses import replace
from itertools import groupby, pairwise

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Table, text_of
from feederplan.formats.profiles.headers import CLOCK, known, read_header, unit_of
from feederplan.formats.profiles.stamps import read_stamp
from feederplan.formats.reading import Reading
from feederplan.solver.documents.faults import listing

_IN_PLANE_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")
_MOST_NAMES = 200


def by_period(table: Table, reading: Reading) -> Table:
    """Return the table with one row for each period and one column for each series, however it was laid out."""
    return _with_blank_rows(_with_global(_spread(_unfolded(table, reading), reading), reading))


def with_header(table: Table) -> Table:
    """Return the table with a header that was taken for data: a first row with numbers in it, or the first column."""
    side = [text_of(cell) for cell in table.column(0)[:20]]
    if not table.header and table.width > len(table.rows) > 1 and known(side) > 1 and not any(map(read_stamp, side)):
        rows = [Row(at + 1, table.column(at)) for at in range(1, table.width)]
        return replace(table, name=f"{table.name} [turned]", header=[*map(text_of, table.column(0))], rows=rows)
    first = [text_of(cell) for cell in table.rows[0].cells]
    if (
        not table.header
        and len(table.rows) > 1
        and read_header(first[0]).meaning in (*CLOCK, "hours")
        and not read_stamp(first[0])
    ):
        return replace(table, header=first, rows=table.rows[1:])
    return table


def _unfolded(table: Table, reading: Reading) -> Table:
    """Return a table with a day in each row and a column for each time, as meters export it, as one long column."""
    shapes = groupby(range(len(table.header)), lambda at: re.sub(r"\d+", "0", table.header[at]))
    steps = max(([*run] for shape, run in shapes if "0" in shape), key=len, default=[])
    if len(steps) not in (24, 48, 96) and all(any(map(str.isdigit, header)) for header in table.header[1:]):
        steps = [*range(1, len(table.header))]
    if len(steps) not in (24, 48, 96):
        return table
    stamps = {at: [read_stamp(row.cell(at)) for row in table.rows[:3]] for at in range(steps[0])}
    days = [at for at, each in stamps.items() if all(stamp and stamp.is_dated for stamp in each)]
    if not days or any(stamp and stamp.seconds for each in stamps.values() for stamp in each):
        return table
    day = next((at for at in days if read_header(table.heading(at)).meaning in CLOCK), days[-1])
    reading.assumptions.append(f"{table.name} has a day's load in each row, in {len(steps)} equal steps from midnight.")
    clocks = {
        at: f"{minute // 60:02}:{minute % 60:02}" for at in steps for minute in [(at - steps[0]) * 1440 // len(steps)]
    }
    rows = [Row(row.number, [row.cell(day), clock, row.cell(at)]) for row in table.rows for at, clock in clocks.items()]
    return Table(table.file, table.name, rows, header=["date", "time", "load"])


def _spread(table: Table, reading: Reading) -> Table:
    """Return a table with a row for each time and each meter or plant as one with a column for each meter or plant."""
    clock = [at for at, header in enumerate(table.header) if read_header(header).meaning in CLOCK]
    times = [tuple(row.cell(at) for at in clock) for row in table.rows]
    has_hours = any((stamp := read_stamp(cell)) and stamp.seconds for time in times[:999] for cell in time)
    if not has_hours or len(set(times)) * 1.9 > len(times):
        return table
    varied = {at: cells for at in range(table.width) if at not in clock and len({*(cells := table.column(at))}) > 1}
    if len(varied) != 2:
        return table
    (_, names), (at, values) = sorted(varied.items(), key=lambda each: (any(map(parse, each[1])), each[0]))
    order = list(dict.fromkeys(names))
    seen, rows = Counter[object](), dict[object, Row]()
    if len(order) > _MOST_NAMES or len(order) * len(set(times)) > 2 * len(times):
        return table
    for row, time, name, value in zip(table.rows, times, names, values, strict=True):
        seen[time, name] += 1  # The hour that a clock change repeats.
        period = rows.setdefault((time, seen[time, name]), Row(row.number, [*time, *[""] * len(order)]))
        period.cells[len(clock) + order.index(name)] = value
    unit = unit_of("", table.heading(at))
    header = [*map(table.heading, clock), *(text_of(name) + (f" ({unit})" if unit else "") for name in order)]
    reading.assumptions.append(f"{table.name} has rows for {len(order)} series, which became a column each.")
    return Table(table.file, table.name, list(rows.values()), table.separator, header)


def _with_global(table: Table, reading: Reading) -> Table:
    """Add the global irradiance on the modules, where PVGIS gives only its beam, diffuse and reflected parts."""
    if "G(i)" in table.header or not set(_IN_PLANE_PARTS) <= set(table.header) or table.width > len(table.header):
        return table
    rows = []
    for row in table.rows:
        parts = [number.value for name in _IN_PLANE_PARTS if (number := parse(row.cell(table.header.index(name))))]
        total: Cell = sum(parts) if len(parts) == len(_IN_PLANE_PARTS) and min(parts) >= 0 else ""
        rows.append(row._replace(cells=[*map(row.cell, range(table.width)), total]))
    reading.assumptions.append(f"{table.name}: G(i) is the sum of {listing(_IN_PLANE_PARTS)}.")
    return replace(table, header=[*table.header, "G(i)"], rows=rows)


def _with_blank_rows(table: Table) -> Table:
    """Put back the empty rows of a single column, as missing values, unless the whole file is double-spaced."""
    holes = [(one, other) for one, other in pairwise(row.number for row in table.rows) if 1 < other - one < 1000]
    if table.width > 1 or len(holes) * 2 > len(table.rows):
        return table
    blanks = [Row(number, []) for one, other in holes[:1000] for number in range(one + 1, other)]
    return replace(table, rows=sorted(table.rows + blanks, key=lambda row: row.number))
