"""The lines of a feeder, from the tables that hold them."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from formats.grid.columns import ids
from formats.grid.numbers import is_blank
from formats.grid.table import quoted
from formats.reading import refusal
from formats.tables.graph import Ends
from formats.tables.headers import topic
from formats.tables.layout import POWERS, Layout
from formats.tables.quantities import Quantities, Values
from formats.tables.status import closed_rows
from formats.tables.vocabulary import LEXICON
from solver.errors import listing
from solver.feeder import Line

_FIELDS = {"r": "r_ohm", "x": "x_ohm", "b": "b_us", "c": "b_us", "rating": "rating_a"}
_LONGEST_NAME = 200
_NO_NAME = re.compile(r"NaN|nan|#N/A|#[A-Z/0]+[!?]|=.*\(.*")


class LineRow(NamedTuple):
    layout: Layout
    at: int
    line: Line

    @property
    def ends(self) -> Ends:
        return self.line.from_bus, self.line.to_bus


class _Column(NamedTuple):
    """A quantity for each row of a line table, from that table or from its conductors'."""

    values: Values
    unit: str
    column: int
    """Where a missing value is reported."""


def read_lines(layouts: Sequence[Layout], shared: Quantities) -> list[LineRow]:
    conductors = [layout for layout in layouts if layout.holds == "conductors"]
    rows = [row for layout in layouts if layout.holds == "lines" for row in _table(layout, conductors, shared)]
    if shared.cells.faults:  # The loads cannot be placed now, but their bad cells can be named too.
        for layout in (layout for layout in layouts if layout.holds in ("lines", "loads")):
            for column in layout.candidates(*POWERS):
                shared.cells.numbers(layout.table, column)
    shared.cells.check()
    rows = _without_copies(_with_ties(rows, layouts, shared), shared)
    repeated = [name for name, count in Counter(row.line.id for row in rows).items() if name and count > 1]
    if repeated:
        shared.reading.assumptions.append(f"Lines are named by their ends, as the ids {listing(repeated, 5)} repeat.")
        rows = [row._replace(line=row.line.model_copy(update={"id": None})) for row in rows]
    return rows


def names(layout: Layout, column: int | None, shared: Quantities) -> list[str]:
    if column is None:
        return [""] * len(layout.table.rows)
    layout.used.setdefault(column, None)
    found = ids(layout.table, column)
    for index, name in enumerate(found):
        if len(name) > _LONGEST_NAME or not name.isprintable() or _NO_NAME.fullmatch(name):
            shared.cells.reject(
                layout.table, index, column, f"{quoted(name)} is no name. Retype it, in a few words at most."
            )
            found[index] = "?"
    return found


def _table(layout: Layout, conductors: list[Layout], shared: Quantities) -> list[LineRow]:
    table = layout.table
    end_columns = [layout.use("from") or 0, layout.use("to") or 0]
    ends = list(zip(*(names(layout, column, shared) for column in end_columns), strict=True))
    line_ids = names(layout, layout.find("id" if "id" in layout.meanings else "name"), shared)
    columns = _own(layout, shared) | _looked_up(layout, conductors, shared)
    lengths = _lengths(layout, columns, shared)
    circuits = _circuits(layout, shared)
    closed = closed_rows(layout, ends, shared)
    if topic(table) == "ties" and all(closed) and not layout.meanings & {"status", "open", "closed"}:
        shared.reading.assumptions.append(f"{table.name} lists tie lines, which were read as open.")
        closed = [False] * len(ends)
    _refuse_taps(layout, shared)
    rows, skipped, bare = [], [], []
    for index, (one, other) in enumerate(ends):
        impedance = [columns[meaning].values[index] for meaning in ("r", "x")]
        if not any(impedance) and (not (one and other) or one == other) and (one == other or index == 0):
            skipped.append(index)  # The source's own row, or one of another table alongside.
            continue
        if not closed[index] and all(is_blank(table.rows[index].cell(columns[meaning].column)) for meaning in "rx"):
            bare.append(index)
            continue
        faults = len(shared.cells.faults)
        for column in end_columns:
            shared.require(layout, column, index, "Name the bus.")
        if one and one == other:
            shared.cells.reject(table, index, end_columns[1], f"the line joins bus {one} to itself. Correct one end.")
        fields = _fields(layout, index, columns, lengths, circuits[index], shared)
        if not faults and not shared.cells.faults:
            line = Line(id=line_ids[index] or None, from_bus=one, to_bus=other, closed=closed[index], **fields)
            rows.append(LineRow(layout, index, line))
    for indices, what in ((skipped, "no line"), (bare, "an open line without impedance")):
        shared.reading.left_out += [f"{table.cite_rows(indices)}: {what}."] if indices else []
    return rows


def _fields(
    layout: Layout,
    index: int,
    columns: dict[str, _Column],
    lengths: _Column | None,
    circuits: float,
    shared: Quantities,
) -> dict[str, Any]:
    fields = {}
    for meaning, (values, unit, column) in columns.items():
        value = values[index]
        if value is None and meaning in ("r", "x"):
            shared.require(layout, column, index)
        if value and "/" in unit and lengths:
            shared.require(layout, lengths.column, index, "Type the length.")
            if (length := lengths.values[index] or 0) < 0:
                shared.cells.reject(layout.table, index, lengths.column, "a length cannot be negative. Correct it.")
            value *= abs(length)
        if value and value < 0 and meaning in ("r", "rating"):
            shared.cells.reject(layout.table, index, column, "the value cannot be negative. Correct it.")
        if value or meaning in ("r", "x"):
            fields[_FIELDS[meaning]] = (value or 0) * (1 / circuits if meaning in ("r", "x") else circuits)
    return fields


def _own(layout: Layout, shared: Quantities) -> dict[str, _Column]:
    columns: dict[str, _Column] = {}
    for meaning in _FIELDS:
        if (column := layout.find(meaning)) is None or (meaning == "c" and "b" in columns):
            continue
        default = None
        if meaning in ("b", "c"):
            default = _charging_unit(layout, column, columns["r"].unit if "r" in columns else "ohm", shared)
        elif meaning == "rating" and not (layout.labels[column].unit or layout.mapped or _is_current(layout, column)):
            if any(shared.cells.numbers(layout.table, column)[0]):
                shared.reading.warnings.append(
                    f"{layout.table.name}, {layout.table.cite(column)} may be in A, kVA or MVA, and was left out. "
                    f"Add the unit to its header, or read it as A with line_columns=rating={column + 1}."
                )
            continue
        columns[meaning] = _Column(*shared.read(layout, column, default), column)
    return columns


def _is_current(layout: Layout, column: int) -> bool:
    header = layout.table.heading(column).lower()
    values = (cell for cell in layout.table.column(column) if not is_blank(cell))
    small = any(str(cell).startswith(("0.", "0,")) for cell in values)
    return not small and (header.startswith(("i", "amp", "curr")) or "i" in LEXICON.notions(header))


def _charging_unit(layout: Layout, column: int, impedance_unit: str, shared: Quantities) -> str:
    """Without a label, charging goes with the impedances: per unit with per unit, and per km with per km."""
    head, slash, per = impedance_unit.partition("/")
    if layout.labels[column].meaning == "c":
        return f"nF{slash}{per}"
    if head in ("pu", "percent"):
        return head
    largest = max((abs(value or 0) for value in shared.cells.numbers(layout.table, column)[0]), default=0)
    return f"{'S' if largest < 1e-3 else 'uS'}{slash}{per}"


def _looked_up(layout: Layout, conductors: list[Layout], shared: Quantities) -> dict[str, _Column]:
    """What the table lacks and a table of conductors has."""
    if {"r", "x"} <= layout.meanings:
        return {}
    column = layout.use("conductor" if "conductor" in layout.meanings else "type") or 0
    if not conductors:
        message = (
            f"{layout.table.name} names conductors and has no R and X. Send a table with the columns conductor, "
            "R (ohm/km) and X (ohm/km) too, or name the columns of R and X in line_columns."
        )
        raise refusal((layout.table.name,), message, "line_columns")
    wanted = [name.casefold() for name in ids(layout.table, column)]
    keys = ((kind, at) for kind in conductors for at in kind.candidates("conductor", "type", "name", "id"))
    kind, key = max(keys, key=lambda pair: len(set(wanted) & {name.casefold() for name in ids(pair[0].table, pair[1])}))
    own, rows = _own(kind, shared), dict[str, int]()
    for row, name in enumerate(names(kind, key, shared)):
        first = rows.setdefault(name.casefold(), row)
        if any(found.values[first] != found.values[row] for found in own.values()):
            shared.cells.reject(kind.table, row, key, f"{quoted(name)} is listed twice, with different values.")
        for meaning in "rx" if name.casefold() in wanted else "":
            shared.require(kind, own[meaning].column, row)
    for index, name in enumerate(wanted):
        if name and name not in rows:
            shared.cells.reject(layout.table, index, column, f"{kind.table.name} has no {quoted(name)}. Add it there.")
    return {
        meaning: _Column(
            [values[rows[name]] if name in rows else None for name in wanted],
            _per_length(unit, kind, meaning, shared),
            column,
        )
        for meaning, (values, unit, _) in own.items()
        if meaning not in layout.meanings
    }


def _per_length(unit: str, kind: Layout, meaning: str, shared: Quantities) -> str:
    if meaning in ("r", "x") and "/" not in unit:
        message = f"{kind.table.name} does not say what length its R and X are for. Set impedance_unit, as ohm/km."
        raise refusal((kind.table.name,), message, "impedance_unit", code="ambiguous")
    return unit


def _lengths(layout: Layout, columns: dict[str, _Column], shared: Quantities) -> _Column | None:
    table, column = layout.table, layout.find("length")
    per = next(
        (found.unit.partition("/")[2] for found in columns.values() if "/" in found.unit and any(found.values)), ""
    )
    if per and column is None:
        message = (
            f"{table.name} has values per {per} and no column of lengths. Name it, as in line_columns=length=HEADER; "
            "or set impedance_unit=ohm if they are for whole lines."
        )
        raise refusal((table.name,), message, "line_columns", "impedance_unit")
    if (
        column is not None
        and not per
        and not shared.options.impedance_unit
        and not layout.labels[columns["r"].column].unit
    ):
        shared.reading.warnings.append(
            f"{table.name} has lengths, and R and X without a unit, which were read as those of whole lines. "
            "If they are per km, set impedance_unit=ohm/km."
        )
    return _Column(*shared.read(layout, column, per), column) if per and column is not None else None


def _circuits(layout: Layout, shared: Quantities) -> list[float]:
    if (column := layout.use("parallel")) is None:
        return [1] * len(layout.table.rows)
    counts = [1 if count is None else count for count in shared.cells.numbers(layout.table, column)[0]]
    for index in (index for index, count in enumerate(counts) if not 1 <= count <= 100 or count % 1):
        shared.cells.reject(
            layout.table, index, column, "this is no number of circuits. Type 1 or more.", layout.option
        )
    return [max(count, 1) for count in counts]


def _refuse_taps(layout: Layout, shared: Quantities) -> None:
    if (column := layout.use("tap")) is not None:
        problem = "tables cannot describe a transformer's tap. Send a feeder document, or skip it in line_columns."
        for index, tap in enumerate(shared.cells.numbers(layout.table, column)[0]):
            if tap not in (None, 0, 1):
                shared.cells.reject(layout.table, index, column, problem, "line_columns")


def _with_ties(rows: list[LineRow], layouts: Sequence[Layout], shared: Quantities) -> list[LineRow]:
    """Open the lines that a list of ties names by their ends."""
    ties = set()
    for layout in (layout for layout in layouts if layout.holds == "ties"):
        ties |= set(
            map(frozenset, zip(*(names(layout, layout.find(end), shared) for end in ("from", "to")), strict=True))
        )
        shared.reading.assumptions.append(f"{layout.table.name} lists tie lines, which were read as open.")
    return [
        row._replace(line=row.line.model_copy(update={"closed": False})) if frozenset(row.ends) in ties else row
        for row in rows
    ]


def _without_copies(rows: list[LineRow], shared: Quantities) -> list[LineRow]:
    kept: list[LineRow] = []
    between: dict[frozenset[str], LineRow] = {}
    seen, clashes = set(), Counter[tuple[Layout, Layout]]()
    dropped: dict[Layout, list[int]] = {}
    for row in rows:
        line, pair = row.line, frozenset(row.ends)
        name = None if shared.options.duplicates == "drop" else line.id
        key = (pair, name, line.r_ohm, line.x_ohm, line.closed)
        if key in seen and shared.options.duplicates != "add":
            dropped.setdefault(row.layout, []).append(row.at)
            continue
        seen.add(key)
        kept.append(row)
        if (first := between.setdefault(pair, row)).layout is not row.layout and line.closed and first.line.closed:
            clashes[first.layout, row.layout] += 1
    for (one, other), count in clashes.items():
        if count * 2 > len(other.table.rows) and not shared.options.line_table:
            message = f"{one.table.name} and {other.table.name} describe the same lines. Choose one with line_table."
            raise refusal(("line_table",), message, "line_table", code="ambiguous")
    for layout, indices in dropped.items():
        shared.reading.warnings.append(
            f"{layout.table.cite_rows(indices)}: left out as a duplicate of an earlier line. "
            "If it is a second circuit, set duplicates=add."
        )
    return kept
