"""What stands at the buses: loads, existing generators and capacitors."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from feederplan.formats.reading import refusal
from feederplan.formats.tables.buses import Buses
from feederplan.formats.tables.demand import read_demand, read_power
from feederplan.formats.tables.generation import Units, read_generation
from feederplan.formats.tables.layout import POWERS, Layout
from feederplan.formats.tables.lines import LineRow
from feederplan.formats.tables.quantities import Quantities
from feederplan.formats.tables.status import PARTS, in_service
from feederplan.solver.documents.faults import InputError, listing
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load


@dataclass
class Equipment:
    """Holds the loads, generators and capacitors that the tables give."""

    loads: list[Load] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    capacitors: list[Capacitor] = field(default_factory=list)
    further_machines: list[Generator] = field(default_factory=list)
    """In MATPOWER's table of generators, these follow another at their bus, and so are never a source's supply."""


def read_equipment(layouts: Sequence[Layout], lines: list[LineRow], buses: Buses, shared: Quantities) -> Equipment:
    """Return the loads, generators and capacitors of all the tables. Refuse an upload that has no load."""
    found = Equipment()
    loaded: dict[Layout, set[str]] = {}
    _refuse_side_tables(layouts, shared)
    for layout in layouts:
        if layout.holds in ("generators", "capacitors") and not layout.meanings & {"p_gen", "capacitor"}:
            renamed = (
                {"p": "p_gen", "q": "q_gen"} if layout.holds == "generators" else {"q": "capacitor", "s": "capacitor"}
            )
            for old, new in renamed.items():
                layout.rename(old, new)
        if layout.holds == "loads" and "q" in layout.meanings and not layout.meanings & {"p", "s"}:
            shared.reading.warnings.append(
                f"{layout.table.name} has Q without P, which was left out. If it lists capacitors, head the column Qc."
            )
        if layout.holds in ("lines", "loads", "generators", "capacitors") and layout.meanings & POWERS:
            before = len(found.loads)
            _table(layout, lines, buses, shared, found)
            loaded[layout] = {load.bus for load in found.loads[before:]}
    shared.cells.check()
    _refuse_rivals(loaded, shared)
    if not found.loads:
        raise _all_zero(layouts)
    if repeated := [bus for bus, count in Counter(load.bus for load in found.loads).items() if count > 1]:
        shared.reading.assumptions.append(f"The several loads at bus {listing(repeated, 12)} were added up.")
    return found


def _all_zero(layouts: Sequence[Layout]) -> InputError:
    tables = [layout for layout in layouts if layout.holds in ("lines", "loads")]
    read = [
        f"{each.table.name}, {each.table.cite(at)}"
        for each in tables
        for at in each.candidates("p", "s")
        if at in each.used
    ]
    message = (
        f"The feeder has no load: {listing(read, 5)} has nothing but zeros and blanks. If the loads are elsewhere, "
        "name their columns in load_columns or their table in load_table."
    )
    return refusal(("files",), message, "load_columns", "load_table", code="no_loads")


def _table(layout: Layout, lines: list[LineRow], buses: Buses, shared: Quantities, found: Equipment) -> None:
    table = layout.table
    is_load = layout.holds in ("lines", "loads") and bool(layout.meanings & {"p", "s"})
    powers = _powers(layout, is_load, shared)
    demand = [load for load, _, _ in powers]
    active = [index for index, row in enumerate(powers) if any(row)]
    if layout.holds == "lines" and "bus" not in layout.meanings:
        column, active = _on_lines(layout, lines, active, powers, shared)
    else:
        column = layout.candidates("bus")[0] if layout.holds == "lines" else buses.column_of(layout)
    at = buses.read(layout, column, shared)
    types = shared.names(layout, layout.find("type") if layout.is_matpower else None)
    if held := [bus for bus, kind in zip(at, types, strict=True) if kind == "2"]:
        shared.reading.warnings.append(
            f"Bus {listing(held, 10)} has type 2, but a generator in tables gives its fixed Pg and Qg. "
            "To let it hold its voltage, send the case's .m file."
        )
    running = in_service(layout, active, shared) if layout.holds != "lines" else [True] * len(at)
    if out := [index for index in active if not running[index]]:
        shared.reading.warnings.append(f"{table.cite_rows(out)}: left out as not in service.")
    active = [index for index in active if running[index]]
    first_at = {bus: index for index, bus in reversed(list(enumerate(at))) if running[index]}
    active = _without_copies(layout, _placed(layout, column, at, active, demand, buses, shared), at, powers, shared)
    profiles = shared.names(layout, layout.find("profile"))
    for index in active if not shared.cells.faults else []:
        (load, units, shunt), bus, profile = powers[index], at[index], profiles[index] or None
        if load:
            found.loads.append(Load(bus=bus, p_kw=load.real, q_kvar=load.imag, profile=profile))
        generators = [
            Generator(bus=bus, p_kw=kva.real, q_kvar=kva.imag, technology=kind, profile=None if is_load else profile)
            for kva, kind in units
        ]
        found.generators += generators
        if layout.is_matpower and layout.holds == "generators" and index != first_at[bus]:
            found.further_machines += generators
        if shunt:
            found.capacitors.append(Capacitor(bus=bus, p_kw=shunt.real, q_kvar=shunt.imag))


def _powers(layout: Layout, is_load: bool, shared: Quantities) -> list[tuple[complex, Units, complex]]:
    """Return each row's load, generators and shunt, after its scaling and any status that one of the three has."""
    table = layout.table
    demand = read_demand(layout, shared) if is_load else [0j] * len(table.rows)
    drawn, injected = (read_power(layout, meaning, shared) for meaning in ("p_shunt", "capacitor"))
    shunts = [complex(kw or 0, kvar or 0) for kw, kvar in zip(drawn, injected, strict=True)]
    units = read_generation(layout, shared)
    if layout.holds in ("loads", "generators") and (column := layout.use("scaling")) is not None:
        factors = [1 if factor is None else factor for factor in shared.cells.numbers(table, column)[0]]
        demand = [load * factor for load, factor in zip(demand, factors, strict=True)]
        units = [_scaled(own, 1 if is_load else factor) for own, factor in zip(units, factors, strict=True)]
        shared.reading.assumptions.append(f"{table.name}: each power but a rating is multiplied by its scaling.")
    running = []
    parts: list[Sequence[object]] = [demand, units, shunts]
    for part, values in zip(PARTS, parts, strict=True):
        rows = [index for index, value in enumerate(values) if value]
        running.append(in_service(layout, rows, shared, part) if rows else [True] * len(values))
        if out := [index for index in rows if not running[-1][index]]:
            shared.reading.warnings.append(f"{table.cite_rows(out)}: the {part} was left out as not in service.")
    return [
        (load if has_load else 0j, own if has_units else (), shunt if has_shunt else 0j)
        for load, own, shunt, has_load, has_units, has_shunt in zip(demand, units, shunts, *running, strict=True)
    ]


def _scaled(units: Units, factor: float) -> Units:
    """Return generators at a share of their power. PV and wind keep theirs, which is a rating."""
    return tuple((kva if technology else kva * factor, technology) for kva, technology in units)


def _on_lines(
    layout: Layout, lines: list[LineRow], active: list[int], powers: Sequence[object], shared: Quantities
) -> tuple[int, list[int]]:
    """Return the column of the end at which a line's row has its load, and the rows whose load counts.

    A tie often repeats the load of its bus.
    """
    table = layout.table
    ends = {end: shared.names(layout, layout.find(end)) for end in ("to", "from")}
    closed = {row.at for row in lines if row.layout is layout and row.line.closed}
    for end, buses in ends.items():
        first: dict[str, int] = {}
        for index in sorted(active, key=lambda index: index not in closed):
            first.setdefault(buses[index], index)
        again = [index for index in active if first[buses[index]] != index]
        clashes = [index for index in again if index in closed and powers[index] != powers[first[buses[index]]]]
        if not clashes and (end == "to" or not again):
            column = layout.find(end) or 0
            shared.reading.assumptions.append(f"{table.name}: each row's load is at its bus in {table.cite(column)}.")
            if again:
                shared.reading.warnings.append(
                    f"{table.cite_rows(again)}: the load was left out, as an earlier row gives that bus's."
                )
            return column, sorted(first.values())
        if end == "to":
            doubtful = clashes
    message = (
        f"{table.cite_rows(doubtful)}: an earlier row gives another load for the same receiving bus, so it is unclear "
        "which end a load is at. Put the load's bus in the receiving column, or set duplicates=add to add them there."
    )
    if shared.options.duplicates == "add":
        return layout.find("to") or 0, active
    raise refusal((table.name,), message, "duplicates", code="ambiguous")


def _placed(
    layout: Layout,
    column: int,
    at: list[str],
    active: list[int],
    demand: list[complex],
    buses: Buses,
    shared: Quantities,
) -> list[int]:
    """Return the rows that have a power, without a last one that sums the rest. A row at an unknown bus is a fault."""
    table = layout.table
    if (
        len(active) > 2
        and at[last := active[-1]] not in buses.known
        and not at[last].isdigit()
        and math.isclose(sum(demand).real, 2 * demand[last].real, rel_tol=1e-3)
    ):
        shared.reading.left_out.append(f"{table.cite_rows([last])}: the total of the rows above.")
        active = active[:-1]
    for index in active:
        shared.require(layout, column, index, "Name the bus.")
        if at[index] and at[index] not in buses.known:
            shared.cells.reject(table, index, column, f"bus {at[index]} is on no line. Add the line or remove the row.")
    loaded = set(active)
    if idle := [index for index, bus in enumerate(at) if bus and bus not in buses.known and index not in loaded]:
        shared.reading.left_out.append(f"{table.cite_rows(idle)}: no load, at a bus that is on no line.")
    return active


def _without_copies(
    layout: Layout, active: list[int], at: list[str], powers: Sequence[object], shared: Quantities
) -> list[int]:
    """Return the rows without copies. Ask first if most rows repeat, or if a bus has several different loads."""
    table, choice = layout.table, shared.options.duplicates
    first: dict[object, int] = {}
    for index in active:
        first.setdefault((at[index], powers[index]) if choice == "drop" else tuple(table.rows[index].cells), index)
    kept = list(first.values())
    copies = sorted(set(active) - set(kept))
    if choice == "add" or not copies:
        return active
    has_several = len({at[index] for index in kept}) < len(kept)
    if not choice and (has_several or len(copies) > len(kept)):
        doubt = "in a table with several loads to a bus" if has_several else "as most rows of the table are"
        message = (
            f"{table.cite_rows(copies)}: a duplicate of an earlier row, {doubt}. "
            "Set duplicates to add if it is a further load, or to drop if it is a copy."
        )
        raise refusal((table.name,), message, "duplicates", code="ambiguous")
    shared.reading.warnings.append(
        f"{table.cite_rows(copies)}: left out as a duplicate of an earlier row. "
        "If it is a further load, set duplicates=add."
    )
    return kept


def _refuse_side_tables(layouts: Sequence[Layout], shared: Quantities) -> None:
    """Refuse a table of powers without Q beside a full table of loads: it may list chargers, batteries or limits."""
    loads = [layout for layout in layouts if layout.holds in ("lines", "loads") and layout.meanings & {"p", "s"}]
    full = [layout for layout in loads if {"p", "q"} <= layout.meanings]
    others = [layout for layout in loads if layout.holds == "loads" and not layout.meanings & {"q", "pf"}]
    if full and others and not shared.options.load_table and not shared.options.power_factor:
        message = (
            f"{others[0].table.name} has powers without Q, and may not hold loads. To read only the full table, set "
            f"load_table={full[0].table.name}. To add both, name both there and set power_factor if it is asked for."
        )
        raise refusal(("load_table",), message, "load_table", "power_factor", code="ambiguous")


def _refuse_rivals(loaded: dict[Layout, set[str]], shared: Quantities) -> None:
    """Refuse two tables with loads at the same buses, which are more likely two cases than two halves."""
    seen: dict[str, Layout] = {}
    for layout, buses in loaded.items():
        again = sorted(buses & seen.keys())
        if len(again) * 2 > len(buses) and len(shared.options.load_table) < 2 and shared.options.duplicates != "add":
            message = (
                f"{seen[again[0]].table.name} and {layout.table.name} give loads for the same buses. "
                "Choose one with load_table, or name both there to add them up."
            )
            raise refusal(("load_table",), message, "load_table", code="ambiguous")
        seen |= dict.fromkeys(buses, layout)
