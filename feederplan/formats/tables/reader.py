"""From an upload's tables to a feeder."""

from collections.abc import Sequence

from feederplan.formats.cells.allowance import check_columns
from feederplan.formats.cells.blocks import Subject, find_tables
from feederplan.formats.cells.columns import Cells, refuse_ragged
from feederplan.formats.cells.table import Sheet
from feederplan.formats.reading import ImportLimits, ImportOptions, Reading, refusal
from feederplan.formats.tables.account import account
from feederplan.formats.tables.bases import Bases
from feederplan.formats.tables.bus_facts import read_buses
from feederplan.formats.tables.buses import Buses
from feederplan.formats.tables.headers import known
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.levels import Levels
from feederplan.formats.tables.lines import read_lines
from feederplan.formats.tables.loads import read_equipment
from feederplan.formats.tables.matpower_columns import imply_units
from feederplan.formats.tables.notes import frequency_hz, is_fact
from feederplan.formats.tables.parameters import take_parameters
from feederplan.formats.tables.quantities import Quantities
from feederplan.formats.tables.sources import find_sources
from feederplan.formats.tables.table_kinds import identify, margin_notes
from feederplan.formats.tables.totals import drop_totals
from feederplan.formats.tables.transformers import part_lines, read_transformers
from feederplan.solver.documents.feeder.document import Branch, Feeder

_LINES_PER_BUS = 3


def read_tables(sheets: Sequence[Sheet], options: ImportOptions, limits: ImportLimits, reading: Reading) -> Feeder:
    """Return the feeder that an upload's CSV files, worksheets or MATLAB matrices describe, and fill in `reading`."""
    sheets, parameters = take_parameters(sheets, reading)
    found = find_tables(sheets, Subject(known, is_fact), reading)
    # A lone row of numbers may be a script's vector, such as a year of load, which is left out.
    check_columns((table.name, table.width) for table in found.tables if table.header or len(table.rows) > 1)
    layouts = identify(found.tables, options, reading)
    _check_size(layouts, limits)
    cells = Cells([layout.table for layout in layouts], reading, options.decimal)
    for layout in (layout for layout in layouts if layout.is_read):
        refuse_ragged(layout.table, reading, layout.mapped)
    notes = parameters + found.notes + [(layout.table.name, row) for layout in layouts for row in margin_notes(layout)]
    small = (layout.table for layout in layouts if not layout.holds and len(layout.table.rows) < 50)
    loose = notes + [(table.name, row) for table in small for row in table.rows]

    bases = Bases(layouts, notes, options, cells, reading)
    levels = Levels(layouts, bases.voltages, options, cells)
    bases.settle_kv(list(levels.of_bus.values()))
    imply_units(layouts, max([bases.kv, *levels.of_bus.values()]), bases.has_mva, options, reading)
    shared = Quantities(options, reading, cells, bases, frequency_hz(row for _, row in loose))

    rows = read_lines(layouts, levels, shared)
    transformers = read_transformers(layouts, levels, shared)
    branches: list[Branch] = [*transformers, *(row.line for row in rows)]
    lines, between_levels, charging = part_lines(rows, levels, shared)
    transformers += between_levels
    buses = Buses(bus for branch in branches for bus in (branch.from_bus, branch.to_bus))
    equipment = read_equipment(layouts, rows, buses, shared)
    closed = [(branch.from_bus, branch.to_bus) for branch in branches if branch.closed]
    sources = find_sources(layouts, notes, closed, {load.bus for load in equipment.loads}, buses, shared)
    at_sources = {source.bus for source in sources}
    drop_totals(equipment, at_sources, any(layout.is_matpower for layout in layouts), reading)
    equipment.capacitors += charging
    facts = read_buses(layouts, levels.of_bus, at_sources, buses, shared)
    cells.check()
    account(layouts, loose, options, reading)
    return Feeder(
        base_kv=bases.kv,
        buses=facts,
        sources=sources,
        lines=lines,
        transformers=transformers,
        loads=equipment.loads,
        generators=equipment.generators,
        capacitors=equipment.capacitors,
    )


def _check_size(layouts: Sequence[Layout], limits: ImportLimits) -> None:
    rows = sum(len(layout.table.rows) for layout in layouts if layout.holds in ("lines", "transformers"))
    if rows > _LINES_PER_BUS * limits.max_buses:
        message = f"The tables have {rows:,} lines, and this server takes {limits.max_buses:,} buses. Import a part."
        raise refusal(("files",), message, code="limit")
