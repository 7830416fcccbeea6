"""The lines of a feeder, from the tables that hold them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from feederplan.formats.graph import Ends
from feederplan.formats.reading import refusal
from feederplan.formats.tables.bases import are_several, named_levels
from feederplan.formats.tables.headers import topic
from feederplan.formats.tables.layout import POWERS, Layout
from feederplan.formats.tables.levels import Levels
from feederplan.formats.tables.line_values import LineValues
from feederplan.formats.tables.quantities import Quantities
from feederplan.formats.tables.status import closed_lines
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.feeder.document import Line


class LineRow(NamedTuple):
    """A line, with the table and the row that it came from, and the tap ratio that the row gives."""

    layout: Layout
    at: int
    line: Line
    kv: float
    """The line's ohms refer to this voltage."""
    tap: float

    @property
    def ends(self) -> Ends:
        """Return the line's from bus and to bus."""
        return self.line.from_bus, self.line.to_bus


def read_lines(layouts: Sequence[Layout], levels: Levels, shared: Quantities) -> list[LineRow]:
    """Return the lines of all the line tables, with listed ties opened and copies left out. Raise any bad cells."""
    conductors = [layout for layout in layouts if layout.holds == "conductors"]
    rows = [row for layout in layouts if layout.holds == "lines" for row in _table(layout, conductors, levels, shared)]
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


def _table(layout: Layout, conductors: list[Layout], levels: Levels, shared: Quantities) -> list[LineRow]:
    table = layout.table
    end_columns = [layout.use("from") or 0, layout.use("to") or 0]
    ends = list(zip(*(shared.names(layout, column) for column in end_columns), strict=True))
    line_ids = shared.names(layout, layout.find("id" if "id" in layout.meanings else "name"))
    values = LineValues(layout, conductors, shared)
    closed = closed_lines(layout, ends, shared)
    if (
        topic(table) == "ties"
        and all(closed)
        and not layout.used.keys() & layout.candidates("status", "open", "closed")
    ):
        shared.reading.assumptions.append(f"{table.name} lists tie lines, which were read as open.")
        closed = [False] * len(ends)
    taps = _taps(layout, shared)
    rows, skipped, bare = [], [], []
    for index, (one, other) in enumerate(ends):
        if not values.has_impedance(index) and (not (one and other) or one == other) and (one == other or index == 0):
            skipped.append(index)  # The source's own row, or one of another table alongside.
            continue
        if not closed[index] and values.is_blank(index):
            bare.append(index)
            continue
        faults = len(shared.cells.faults)
        for column in end_columns:
            shared.require(layout, column, index, "Name the bus.")
        if one and one == other:
            shared.cells.reject(table, index, end_columns[1], f"the line joins bus {one} to itself. Correct one end.")
        at_ends = [levels.of_bus.get(bus, shared.bases.kv) for bus in (one, other)]
        kv = levels.of_line.get((layout, index)) or at_ends[1]
        if are_several(at_ends) and (layout, index) not in levels.of_line and not values.is_per_unit:
            kv = _side_of_ohms(layout, index, at_ends, shared) if values.has_impedance(index) else kv
        fields = values.fields(index, kv)
        if not faults and not shared.cells.faults:
            line = Line(id=line_ids[index] or None, from_bus=one, to_bus=other, closed=closed[index], **fields)
            rows.append(LineRow(layout, index, line, kv, taps[index]))
    for indices, what in ((skipped, "no line"), (bare, "an open line without impedance")):
        shared.reading.left_out += [f"{table.cite_rows(indices)}: {what}."] if indices else []
    return rows


def _side_of_ohms(layout: Layout, index: int, at_ends: list[float], shared: Quantities) -> float:
    place = f"{layout.table.cite_rows([index])} joins {named_levels(at_ends)}"
    if not (kv := shared.options.base_kv) or kv not in at_ends:
        message = (
            f"{place}, and its ohms may refer to either. Give that voltage in base_kv or in a column kV, or move the "
            "row to a table of transformers."
        )
        raise refusal((layout.table.name, layout.table.rows[index].number), message, "base_kv", code="ambiguous")
    shared.reading.assumptions.append(f"{place}. It was read as a transformer whose ohms refer to base_kv.")
    return kv


def _taps(layout: Layout, shared: Quantities) -> list[float]:
    """Return each row's tap ratio. Only MATPOWER's columns say on which side it is, so any other tap is a fault."""
    if (column := layout.use("tap")) is None:
        return [1] * len(layout.table.rows)
    taps = [tap or 1 for tap in shared.cells.numbers(layout.table, column)[0]]
    for index, tap in enumerate(taps):
        if tap != 1 and not (layout.is_matpower and 0.5 <= tap <= 1.5):
            problem = "a line has no such tap. Move the row to a table of transformers."
            shared.cells.reject(layout.table, index, column, problem)
    return taps


def _with_ties(rows: list[LineRow], layouts: Sequence[Layout], shared: Quantities) -> list[LineRow]:
    """Open the lines that a list of ties names by their ends."""
    ties = set()
    for layout in (layout for layout in layouts if layout.holds == "ties"):
        ties |= set(
            map(frozenset, zip(*(shared.names(layout, layout.find(end)) for end in ("from", "to")), strict=True))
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
        # A table that only repeats another loses nothing, so the rows must repeat those of their own table.
        if len(layout.table.rows) > len(indices) > len(layout.table.rows) / 2 and not shared.options.duplicates:
            message = (
                f"{layout.table.cite_rows(indices)}: most lines repeat an earlier one. Set duplicates to add if they "
                "are further circuits, or to drop if they are copies."
            )
            raise refusal((layout.table.name,), message, "duplicates", code="ambiguous")
        shared.reading.warnings.append(
            f"{layout.table.cite_rows(indices)}: left out as a duplicate of an earlier line. "
            "If it is a second circuit, set duplicates=add."
        )
    return kept
