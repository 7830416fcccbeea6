"""Give a table a header, one row for each period and one column for each series."""

import re
from collections import Counter
from dataclasses import replace
from itertools import combinations, groupby, pairwise

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Cell, Row, Table, text_of
from feederplan.formats.cells.words import plain
from feederplan.formats.profiles.columns import table_unit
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
    # Where a day has several rows, the columns before its values tell whose each is.
    is_shared = len({*table.column(day)}) < len(table.rows)
    keys = [at for at in range(steps[0]) if is_shared and at not in days and len({*table.column(at)}) > 1]
    rows = [
        Row(row.number, [row.cell(day), clock, row.cell(at), *map(row.cell, keys)])
        for row in table.rows
        for at, clock in clocks.items()
    ]
    header = ["date", "time", _day_rows_header(table, steps[0]), *map(table.label, keys)]
    return Table(table.file, table.name, rows, table.separator, header)


def _day_rows_header(table: Table, first: int) -> str:
    """Return a header for the values of a table with a day in each row, with any unit that the table gives them."""
    labels = [text_of(cell) for cell in table.rows[0].cells[:first] if not parse(cell)]
    texts = [table.heading(first), *table.hints[first : first + 1], *table.groups, table_unit(table)]
    if unit := next(filter(None, (unit_of("", text) for text in [*texts, *table.header[:first], *labels])), None):
        return f"load ({unit})"
    is_scale = re.search(r"scal|multipl|factor|p\.?u\b", " ".join([*table.titles, *table.header[:first]]).lower())
    return "load" if is_scale else "consumption"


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
