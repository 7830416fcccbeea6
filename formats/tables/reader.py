"""From an upload's tables to a feeder, with the account of what was read and what was not."""

from collections.abc import Sequence

from formats.grid.blocks import Subject, find_tables
from formats.grid.columns import Cells, ids, preview, refuse_ragged
from formats.grid.numbers import parse
from formats.grid.sheets import open_sheets
from formats.reading import ColumnReading, File, ImportLimits, ImportOptions, Reading, TableReading, refusal
from formats.tables.bases import Bases
from formats.tables.buses import Buses
from formats.tables.facts import is_fact
from formats.tables.headers import known
from formats.tables.layout import Layout
from formats.tables.lines import read_lines
from formats.tables.loads import read_equipment
from formats.tables.quantities import Quantities
from formats.tables.sources import find_sources
from formats.tables.survey import margin_notes, survey
from solver.errors import listing
from solver.feeder import Bus, Feeder

_LINES_PER_BUS = 3


def read_tables(files: Sequence[File], options: ImportOptions, limits: ImportLimits) -> tuple[Feeder, Reading]:
    reading = Reading(format="tables")
    found = find_tables(open_sheets(files, options, limits, reading), Subject(known, is_fact), reading)
    layouts = survey(found.tables, options, reading)
    if (
        rows := sum(len(layout.table.rows) for layout in layouts if layout.holds == "lines")
    ) > _LINES_PER_BUS * limits.max_buses:
        message = f"The tables have {rows:,} lines, and this server takes {limits.max_buses:,} buses. Import a part."
        raise refusal(("files",), message, code="limit")
    cells = Cells([layout.table for layout in layouts], reading, options.decimal)
    for layout in (layout for layout in layouts if layout.holds not in ("", "unwanted")):
        refuse_ragged(layout.table, reading, layout.mapped)
    notes = found.notes + [(layout.table.name, row) for layout in layouts for row in margin_notes(layout)]
    shared = Quantities(options, reading, cells, Bases(layouts, notes, options, cells, reading))

    lines = read_lines(layouts, shared)
    buses = Buses(bus for row in lines for bus in row.ends)
    equipment = read_equipment(layouts, lines, buses, shared)
    closed = [row.ends for row in lines if row.line.closed]
    sources = find_sources(layouts, notes, closed, {load.bus for load in equipment.loads}, buses, shared)
    positions = [bus for layout in layouts for bus in _positions(layout, buses)]
    cells.check()
    _account(layouts, reading)
    feeder = Feeder(
        base_kv=shared.bases.kv,
        buses=list({bus.id: bus for bus in positions}.values()),
        sources=sources,
        lines=[row.line for row in lines],
        **vars(equipment),
    )
    return feeder, reading


def _positions(layout: Layout, buses: Buses) -> list[Bus]:
    """They only place the diagram, so a bus whose position cannot be read goes without."""
    if layout.holds not in ("loads", "buses") or not {"map_x", "map_y"} <= layout.meanings:
        return []
    layout.used.setdefault(key := buses.column_of(layout), None)
    xs, ys = (map(parse, layout.table.column(layout.use(axis) or 0)) for axis in ("map_x", "map_y"))
    return [
        Bus(id=bus, x=x.value, y=y.value)
        for bus, x, y in zip(map(buses.match, ids(layout.table, key)), xs, ys, strict=True)
        if bus and x and y and max(abs(x.value), abs(y.value)) < 1e12
    ]


def _account(layouts: Sequence[Layout], reading: Reading) -> None:
    for layout in layouts:
        table = layout.table
        if not layout.used:
            sentence = (
                f"{table.name}: {len(table.rows)} rows from row {table.rows[0].number}, beginning {preview(table)}."
            )
            reading.left_out.append(sentence)
            if not layout.holds and len(table.rows) > 1 and table.width > 1:
                reading.warnings.append(
                    f"{table.name} was not read. If it has lines or loads, name it in line_table or load_table."
                )
            continue
        columns = [
            ColumnReading(column=table.label(column), meaning=layout.labels[column].meaning, unit=unit)
            for column, unit in sorted(layout.used.items())
        ]
        reading.tables.append(TableReading(name=table.name, holds=layout.holds, rows=len(table.rows), columns=columns))
        unread = [
            at
            for at in range(table.width)
            if at not in layout.used and (table.heading(at) or any(cell != "" for cell in table.column(at)))
        ]
        if unread:
            reading.left_out.append(f"{table.name}: {listing([table.cite(column) for column in unread])}.")
    for part in ("assumptions", "left_out", "warnings"):
        setattr(reading, part, list(dict.fromkeys(getattr(reading, part))))
