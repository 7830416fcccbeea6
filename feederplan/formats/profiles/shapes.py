"""Give a table a header, one row for each period and one column for each series."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations, pairwise

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Table, text_of
from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.day_rows import unfolded
from feederplan.formats.profiles.headers import CLOCK, is_quantity, known, read_header, unit_of
from feederplan.formats.profiles.registers import is_register, read_register
from feederplan.formats.profiles.stamps import read_stamp
from feederplan.formats.profiles.stated import UNIT_WORDS
from feederplan.formats.reading import Reading
from feederplan.solver.documents.faults import listing

_IN_PLANE_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")
_MOST_NAMES, _MOST_REGISTERS, _MOST_KEYS = 200, 16, 4
_ROWS_PER_TIME, _ROWS_PER_UNDATED_TIME = 1.25, 1.9
"""With this many rows for each time, they are of several series. A clock change repeats far fewer."""
_UNIQUE_SHARE = 0.9
"""The columns that name the series tell apart at least this share of the rows. A clock change repeats the others."""


def by_period(table: Table, reading: Reading) -> Table:
    """Return the table with one row for each period and one column for each series, however it was laid out."""
    return _with_blank_rows(_with_global(_spread(unfolded(table, reading), reading), reading))


def with_header(table: Table) -> Table:
    """Return the table with a header that was taken for data: a first row with numbers in it, or the first column."""
    side = [text_of(cell) for cell in table.column(0)[:20]]
    if not table.header and table.width > len(table.rows) > 1 and known(side) > 1 and not any(map(read_stamp, side)):
        rows = [Row(at + 1, table.column(at)) for at in range(1, table.width)]
        return replace(table, name=f"{table.name} [turned]", header=[*map(text_of, table.column(0))], rows=rows)
    first = [text_of(cell) for cell in table.rows[0].cells]
    if not table.header and len(table.rows) > 1 and any(_heads_times(table, at) for at in range(len(first))):
        second = table.rows[1].cells
        if len(table.rows) > 2 and not any(parse(cell) or read_stamp(cell) for cell in second):  # A row of units.
            return replace(table, header=first, hints=[*map(text_of, second)], rows=table.rows[2:])
        return replace(table, header=first, rows=table.rows[1:])
    return table


def _heads_times(table: Table, at: int) -> bool:
    """Return whether a column's first cell is a word for a time: in the first column, or else above a date."""
    word, below = text_of(table.rows[0].cell(at)), table.rows[-1].cell(at)
    is_placed = at == 0 or read_stamp(below) is not None
    return is_placed and read_header(word).meaning in (*CLOCK, "hours") and not read_stamp(word)


def _spread(table: Table, reading: Reading) -> Table:
    """Return a table with a row for each time and each meter, register or plant as one with a column for each."""
    first = [None if parse(cell) else read_stamp(cell) for cell in map(table.rows[0].cell, range(len(table.header)))]
    is_dated = any(stamp and stamp.is_dated for stamp in first)
    clock = [at for at, stamp in enumerate(first) if _is_clock(table, at, stamp is not None, is_dated)]
    times = [tuple(row.cell(at) for at in clock) for row in table.rows]
    layout = _long_layout(table, clock, times, is_dated) if clock else None
    if not layout:
        return table
    names, at = layout
    places = {name: len(clock) + place for place, name in enumerate(dict.fromkeys(names))}
    seen, rows = Counter[object](), dict[object, Row]()
    for row, time, name in zip(table.rows, times, names, strict=True):
        seen[time, name] += 1  # The hour that a clock change repeats.
        if (key := (time, seen[time, name])) not in rows:
            rows[key] = Row(row.number, [*time, *[""] * len(places)])
        rows[key].cells[places[name]] = row.cell(at)
    beside = next((at for at, header in enumerate(table.header) if re.fullmatch(UNIT_WORDS, plain(header))), None)
    units = dict(zip(names, map(text_of, table.column(beside)), strict=True)) if beside is not None else {}
    header = [*map(table.heading, clock)]
    for name in places:
        unit = unit_of("", units.get(name, "")) or unit_of("", table.heading(at))
        header.append(f"{name} ({unit})" if unit and not unit_of("", name) else name)
    reading.assumptions.append(f"{table.name} has rows for {len(places)} series, which became a column each.")
    return Table(table.file, table.name, list(rows.values()), table.separator, header)


def _is_clock(table: Table, at: int, is_stamp: bool, is_dated: bool) -> bool:
    """Return whether a column tells when a row's period is.

    That of a reading's last revision does not. Nor do words beside a date: "Tag" heads a day or a SCADA point.
    """
    header, may_tell = table.heading(at), not is_dated or parse(table.rows[0].cell(at)) is not None
    is_time = is_stamp or (may_tell and read_header(header).meaning in CLOCK)
    return is_time and not re.search(r"revis|updat|modif|creat|publi", header.lower())


def _long_layout(
    table: Table, clock: list[int], times: list[tuple[Cell, ...]], is_dated: bool
) -> tuple[list[str], int] | None:
    """Return the name of each row's series and the column of its value, or None if a row is a whole period.

    Times without dates may as well be those of several days, so there only the plainest layout counts.
    """
    distinct, others = len(set(times)), [at for at in range(table.width) if at not in clock]
    has_hours = any((stamp := read_stamp(cell)) and stamp.seconds for time in times[:999] for cell in time)
    is_shared = distinct * (_ROWS_PER_TIME if is_dated else _ROWS_PER_UNDATED_TIME) <= len(times)
    if not is_shared and all(parse(table.rows[0].cell(at)) for at in others):
        return None
    varied = {at: cells for at in others if len(cells := {*table.column(at)}) > 1}
    if not is_dated and (len(varied) != 2 or not is_shared or not has_hours):
        return None
    numeric = [at for at, cells in varied.items() if any(map(parse, cells))]
    keys = [at for at, cells in varied.items() if len(cells) <= _MOST_NAMES]
    keys.sort(key=lambda at: (at in numeric, not any(is_register(text_of(cell)) for cell in varied[at])))
    for key in [*([at] for at in keys[:_MOST_KEYS]), *map(list, combinations(keys[:_MOST_KEYS], 2))]:
        names = _names(table, key)
        kinds, values = {*names}, [at for at in numeric if at not in key]
        values = [at for at in values if read_header(table.heading(at)).meaning != "skip"] or values
        if len(kinds) <= _MOST_REGISTERS and any(map(is_register, kinds)):
            values = [at for at in values if is_quantity(table.heading(at)) or unit_of("", table.heading(at))] or values
            is_wanted = is_shared or any(read_register(name).sign < 0 for name in kinds)
        else:
            is_wanted = is_shared and has_hours and len(kinds) <= min(_MOST_NAMES, 2 * len(times) / distinct)
        if len(values) == 1 and is_wanted and len({*zip(times, names, strict=True)}) >= _UNIQUE_SHARE * len(times):
            return names, values[0]
    return None


def _names(table: Table, key: list[int]) -> list[str]:
    """Return each row's cells in the columns `key` as one name. A tariff that is only a number is called a tariff."""
    is_tariff = len(key) == 1 and re.match(r"tarif|tarief|rate", table.heading(key[0]).lower())
    names = (" ".join(text_of(row.cell(at)) for at in key) for row in table.rows)
    return [f"tariff {name}" if is_tariff and name.isdigit() else name for name in names]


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
