"""Columns without usable headers: take the one reading that gives a sound feeder, or give none."""

from statistics import median

from feederplan.formats.cells.columns import ids
from feederplan.formats.cells.numbers import is_blank, parse
from feederplan.formats.cells.table import Table
from feederplan.formats.graph import is_feeder_like
from feederplan.formats.reading import ImportOptions
from feederplan.formats.tables.matpower_columns import BRANCH, BUS

_LEVELS_KV = {0.38, 0.4, 0.415, 0.48, 2.4, 3.3, 4.16, 4.8, 6, 6.3, 6.6, 6.9, 10, 10.5, 11, 11.4, 12, 12.35, 12.47}
_LEVELS_KV |= {12.5, 12.6, 12.66, 13.2, 13.6, 13.8, 14.4, 15, 20, 22, 22.9, 23, 24.9, 25, 27.6, 30, 33, 34.5, 35}
_WIDEST = 24

Values = list[float]
DOUBT = "?"
"""This stands for the meaning of a column that could mean several things."""
_FAR_LARGER = 20
_LEAST_SHARE_OF_BUSES = 0.7
"""A column lists buses if this share of its names are known buses, and this share are distinct."""


def guess_lines(table: Table, options: ImportOptions) -> list[str] | None:
    """Return the meaning of each column, guessed from the values, or None if the table holds no lines."""
    if not 4 <= table.width <= _WIDEST:
        return None
    columns = [_values(table, column) for column in range(table.width)]
    starts = [
        start
        for start in range(min(3, table.width - 3))
        if _are_names(columns[start])
        and _are_names(columns[start + 1])
        and _are_ends(table, start)
        and any(columns[start + 2])
        and columns[start + 3]
    ]
    # A running number beside the sending bus can form a tree too, but then R would be the receiving bus.
    starts = [start for start in starts if not _is_whole(columns[start + 2])] or starts
    if starts == [1] and not _is_numbering(table, 0):
        if _is_numbering(table, 2) and _are_ends(table, 0):
            return ["from", "to", "id", *_after_ends(columns[3:], options)]
        return [DOUBT] * table.width
    if not starts:
        return None
    start = starts[-1]
    if len(starts) > 1:
        return [DOUBT] * table.width
    if start == 0 and table.width == len(BRANCH) and set(columns[11]) <= {-360, 0}:
        return BRANCH
    return [*["id", ""][:start], "from", "to", *_after_ends(columns[start + 2 :], options)]


def _after_ends(columns: list[Values], options: ImportOptions) -> list[str]:
    meanings = ["r", "x"]
    if len(columns) >= 4 and _varies(columns[2]) and _varies(columns[3]):
        first, second = _size(columns[0] + columns[1]), _size(columns[2] + columns[3])
        if second > 10 * first and second > 5:
            meanings = ["r", "x", "p", "q"]
        elif first > 10 * second and first > 5:
            meanings = ["p", "q", "r", "x"]
    x = columns[meanings.index("x")]
    for values in columns[len(meanings) :]:
        meaning = _extra(values, x, options, first=len(meanings) == 2)
        meanings.append(DOUBT if meaning and meaning in meanings else meaning)
    if DOUBT in meanings and len(set(columns[0])) == 1:  # A length or a code may stand before R.
        return [DOUBT] * len(meanings)
    return meanings


def _extra(values: Values, x: Values, options: ImportOptions, first: bool) -> str:
    distinct = set(values)
    if distinct in ({0}, {1}, set()):
        return ""
    if distinct == {0, 1}:
        return "status"
    if len(distinct) == 1 and (values[0] in _LEVELS_KV or values[0] / 1000 in _LEVELS_KV - {0.38, 0.4, 0.48}):
        # 0.4 may as well be a length, so a low voltage counts only if the option confirms it.
        stated = options.base_kv in (values[0], values[0] / 1000)
        return "kv" if stated or (options.base_kv is None and values[0] > 1) else DOUBT
    # Whole numbers such as 10 and 20 may as well be lengths or ratings. Beside 0.4 or 13.8 they are not.
    are_levels = len(distinct) < 4 and distinct <= _LEVELS_KV | {0.23, 0.416, 0.69} and max(values) > 2 * min(values)
    if distinct == {options.base_kv} or (are_levels and max(values) > 3 and not _is_whole(values)):
        return "kv"
    limit = 0.2 if options.impedance_unit == "pu" else 0.01
    return "b" if first and min(values) >= 0 and max(values) < min(limit, max(x)) else DOUBT


def guess_loads(table: Table, buses: set[str]) -> list[str] | None:
    """Return the meaning of each column, guessed from the values, or None if the table holds no loads at `buses`."""
    if not 2 <= table.width <= _WIDEST:
        return None
    columns = [_values(table, column) for column in range(table.width)]

    def lists_buses(column: int) -> bool:
        names = ids(table, column)
        least = _LEAST_SHARE_OF_BUSES * len(names)
        return sum(name in buses for name in names) >= least and len(set(names)) >= least

    if table.width > 3 and lists_buses(1) and _is_whole(columns[0]):
        meanings = ["id", "bus"]
    elif not lists_buses(0):
        return None
    elif (
        table.width == len(BUS)
        and set(columns[1]) <= {1, 2, 3, 4}
        and (not any(columns[4]) or 0.8 < _size(columns[7]) < 1.2)
    ):
        return BUS
    elif table.width > 3 and set(columns[1]) <= {0, 1, 2, 3} and any(map(any, columns[3:6])):
        meanings = ["bus", "type"]
    else:
        meanings = ["bus"]
    rest = columns[len(meanings) :]
    if not all(rest[:2]) or any(_is_likelier_load(later, rest[0]) for later in rest[2:]):
        return meanings + [DOUBT] * len(rest)
    if len(rest) > 1 and any(rest[1]) and all(0.5 <= value <= 1 for value in rest[1] if value) and _size(rest[0]) > 5:
        return meanings + [DOUBT] * len(rest)  # A power factor, beside kW or kVA.
    return [*meanings, *["p", "q"][: len(rest)], *("" if set(values) <= {0, 1} else DOUBT for values in rest[2:])]


def _is_likelier_load(later: Values, first: Values) -> bool:
    """Return whether a later column is likelier to be the load. Generation, at few buses or none, may stand first."""
    return _varies(later) and (not _varies(first) or sum(map(bool, later)) > 2 * sum(map(bool, first)))


def _values(table: Table, column: int) -> Values:
    """Return the numbers of a column, or none if it is mostly text."""
    cells = [cell for cell in table.column(column) if not is_blank(cell)]
    values = [number.value for cell in cells if (number := parse(cell))]
    return values if len(values) * 2 > len(cells) else []


def _are_ends(table: Table, start: int) -> bool:
    return is_feeder_like(list(zip(ids(table, start), ids(table, start + 1), strict=True)))


def _is_numbering(table: Table, column: int) -> bool:
    """Return whether each row has its own value in the column, rows that are plain copies aside."""
    return len(set(table.column(column))) == len({tuple(row.cells) for row in table.rows})


def _is_whole(values: Values) -> bool:
    return all(value.is_integer() for value in values)


def _are_names(values: Values) -> bool:
    return _is_whole(values) and min(values, default=0) >= 0


def _varies(values: Values) -> bool:
    return len(set(values)) > 1 and not set(values) <= {0, 1}


def _size(values: Values) -> float:
    return median([abs(value) for value in values if value] or [0])


def is_far_larger(table: Table, other: Table, column: int) -> bool:
    """Return whether a column's usual value is far above all that the other table has in that column."""
    return _size(_values(table, column)) > _FAR_LARGER * max(_values(other, column), default=float("inf"))


def impedance_size(table: Table, meanings: list[str]) -> float:
    """Return the usual size of a table's R, or infinity if it has none.

    Of two tables that could be the lines, the one with the smaller numbers is.
    """
    return _size(_values(table, meanings.index("r"))) if "r" in meanings else float("inf")
