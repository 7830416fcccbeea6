"""Find a profile's table in a file, and give it one row for each period."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from formats.grid.columns import chosen_tables, preview
from formats.grid.numbers import parse
from formats.grid.table import Cell, Row, Table, text_of
from formats.profiles.headers import CLOCK, SERIES, known, read_header
from formats.profiles.options import ProfileOptions
from formats.profiles.stamps import read_stamp
from formats.reading import Reading, refusal
from solver.errors import listing

_IN_PLANE_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")


def profile_table(file: str, tables: Sequence[Table], options: ProfileOptions, reading: Reading) -> Table:
    joined: list[Table] = []
    for table in map(_with_header, tables):
        if joined and not options.table and _is_next_page(table, joined[-1]):
            joined[-1].rows += table.rows  # The header comes again, as on each printed page.
        else:
            joined.append(table)
    if options.table:
        found = chosen_tables(joined, [options.table], "table")
    else:
        longest = max((len(table.rows) for table in joined), default=0)
        found = [table for table in joined if len(table.rows) * 10 >= longest]
        found = [table for table in found if any(read_header(name).meaning in SERIES for name in table.header)] or found
    if not found:
        message = f"{file} has no table of numbers. Give it columns such as time, load, irradiance and wind speed."
        raise refusal((file,), message, code="format")
    if len(found) > 1:
        message = f"{file} has several tables: {'; '.join(table.name for table in found[:20])}. Choose one with table."
        raise refusal((file,), message, "table", code="ambiguous")
    reading.left_out += [
        f"{table.name}: {len(table.rows)} rows, beginning {preview(table)}."
        for table in joined
        if table is not found[0]
    ]
    return _with_blank_rows(_with_global(_unfolded(found[0], reading), reading))


def _is_next_page(table: Table, last: Table) -> bool:
    same_sheet = table.name.partition(" [block ")[0] == last.name.partition(" [block ")[0]
    return same_sheet and bool(table.header) and table.header == last.header


def _with_header(table: Table) -> Table:
    """A header with numbers in it, such as bus numbers, looks like a first row. One may also run down the side."""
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
    """A table with a day in each row and a column for each time, as meters export it, as one long column."""
    count = len(table.header) - 1
    if count not in (24, 48, 96) or not all(any(map(str.isdigit, header)) for header in table.header[1:]):
        return table
    stamp = read_stamp(table.rows[0].cells[0])
    if (
        not stamp
        or not stamp.is_dated
        or any((each := read_stamp(cell)) and each.seconds for cell in table.column(0)[:3])
    ):
        return table
    reading.assumptions.append(f"{table.name} has a day's load in each row, in {count} equal steps from midnight.")
    clocks = [f"{minute // 60:02}:{minute % 60:02}" for minute in range(0, 1440, 1440 // count)]
    rows = [
        Row(row.number, [row.cells[0], clock, row.cell(at)]) for row in table.rows for at, clock in enumerate(clocks, 1)
    ]
    return Table(table.file, table.name, rows, header=["date", "time", "load"])


def _with_global(table: Table, reading: Reading) -> Table:
    """PVGIS may give the irradiance on the modules only in parts: beam, diffuse and reflected."""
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
    """In a single column, an empty row is a missing value, unless the whole file is double-spaced."""
    holes = [(one, other) for one, other in pairwise(row.number for row in table.rows) if 1 < other - one < 1000]
    if table.width > 1 or len(holes) * 2 > len(table.rows):
        return table
    blanks = [Row(number, []) for one, other in holes[:1000] for number in range(one + 1, other)]
    return replace(table, rows=sorted(table.rows + blanks, key=lambda row: row.number))
