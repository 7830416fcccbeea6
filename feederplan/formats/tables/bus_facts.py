"""What tables say of the buses themselves: their level, place on the diagram and voltage limits."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from feederplan.formats.cells.columns import ids
from feederplan.formats.cells.numbers import parse
from feederplan.formats.tables.buses import Buses
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.quantities import Quantities
from feederplan.formats.voltage_limits import Band, own_limits
from feederplan.solver.documents.feeder.document import Bus


def read_buses(
    layouts: Sequence[Layout], kv: dict[str, float], sources: Collection[str], buses: Buses, shared: Quantities
) -> list[Bus]:
    """Return a `Bus` for each bus that has a nominal voltage, a position or voltage limits of its own."""
    fields: dict[str, dict[str, Any]] = defaultdict(dict)
    for bus in (bus for bus in buses.known if kv.get(bus, shared.bases.kv) != shared.bases.kv):
        fields[bus]["kv"] = kv[bus]
    bands: dict[str, Band] = {}
    for layout in (layout for layout in layouts if layout.holds in ("loads", "buses")):
        if {"map_x", "map_y"} <= layout.meanings:
            # They only place the diagram, so a bus whose position cannot be read goes without.
            for bus, (x, y) in _pairs(layout, ("map_x", "map_y"), buses).items():
                if x is not None and y is not None and max(abs(x), abs(y)) < 1e12:
                    fields[bus] |= {"x": x, "y": y}
        if layout.meanings & {"min_voltage", "max_voltage"}:
            for bus, (low, high) in _pairs(layout, ("min_voltage", "max_voltage"), buses).items():
                bands[bus] = _in_pu(low), _in_pu(high)
    for bus, limits in own_limits(bands, sources, shared.reading).items():
        fields[bus] |= limits
    return [Bus(id=bus, **own) for bus, own in fields.items() if own]


def _pairs(layout: Layout, meanings: tuple[str, str], buses: Buses) -> dict[str, Band]:
    table = layout.table
    layout.used.setdefault(key := buses.column_of(layout), None)
    one, other = (
        [None] * len(table.rows) if at is None else [number and number.value for number in map(parse, table.column(at))]
        for at in map(layout.use, meanings)
    )
    return {bus: (a, b) for bus, a, b in zip(map(buses.match, ids(table, key)), one, other, strict=True) if bus}


def _in_pu(limit: float | None) -> float | None:
    return limit / 100 if limit and 80 <= limit <= 120 else limit
