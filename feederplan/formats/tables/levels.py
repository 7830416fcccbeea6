"""Each bus's nominal voltage where there are several: from a kV on each line or bus, or from the transformers."""

import math
from collections import defaultdict
from collections.abc import Sequence

from feederplan.formats.cells.columns import Cells, ids
from feederplan.formats.reading import ImportOptions, refusal
from feederplan.formats.tables.bases import Stated, are_several, in_kv, kv_column, named_levels
from feederplan.formats.tables.buses import Buses
from feederplan.formats.tables.layout import Layout
from feederplan.solver.documents.faults import listing

_RATING_TOLERANCE = 0.11
"""A winding is of a known level if that is within this share of its rated voltage."""


class Levels:
    """Finds the nominal kV of each bus, in `of_bus`, and of each line that states its own, in `of_line`.

    Both are empty for a feeder of one level.
    """

    def __init__(self, layouts: Sequence[Layout], stated: list[Stated], options: ImportOptions, cells: Cells) -> None:
        self.of_bus: dict[str, float] = {}
        self.of_line: dict[tuple[Layout, int], float] = {}
        self.windings: dict[tuple[Layout, int], list[float]] = {}
        """These are the rated kV at each transformer's two ends, with 0 for one that is not stated."""
        self._cells = cells
        self._neighbours: dict[str, list[str]] = defaultdict(list)
        lines = [layout for layout in layouts if layout.holds == "lines"]
        units = [layout for layout in layouts if layout.holds == "transformers"]
        for one, other in (ends for layout in lines for ends in _ends(layout) if all(ends)):
            self._neighbours[one].append(other)
            self._neighbours[other].append(one)
        self.buses = Buses(self._neighbours)
        self._from_lines(lines, bool(units))
        self._from_ends(lines, bool(units))
        for layout in (layout for layout in layouts if layout.holds in ("loads", "buses")):
            self._from_buses(layout, bool(units))
        self._spread(list(self.of_bus))
        nominal = [*filter(None, [options.base_kv]), *(in_kv(entry.value, entry.unit) for entry in stated)]
        self._from_transformers(units, list(dict.fromkeys([*nominal, *self.of_bus.values()]))[:50])
        if self.of_bus and options.base_kv and options.base_kv not in self.of_bus.values():
            levels = named_levels(self.of_bus.values())
            message = f"base_kv is {options.base_kv:g}, but the tables' levels are {levels}. Leave base_kv out."
            raise refusal(("base_kv",), message, "base_kv")

    def _column(self, layout: Layout) -> list[float | None]:
        return next(filter(any, (kv_column(layout, at, self._cells) for at in layout.candidates("kv"))), [])

    def _from_lines(self, lines: list[Layout], has_transformers: bool) -> None:
        """Take the levels from a kV on each line. Where lines of two levels meet, the bus is of the higher."""
        own = {(layout, row): kv for layout in lines for row, kv in enumerate(self._column(layout)) if kv}
        if has_transformers or are_several(own.values()):
            self.of_line = own
            for layout in lines:
                for row, ends in enumerate(_ends(layout)):
                    for bus in filter(None, ends) if (layout, row) in own else ():
                        self.of_bus[bus] = max(self.of_bus.get(bus, 0), own[layout, row])

    def _from_ends(self, lines: list[Layout], has_transformers: bool) -> None:
        own: dict[str, float] = {}
        for layout, end in ((layout, end) for layout in lines for end in ("from", "to")):
            if (column := layout.find(f"{end}_kv")) is not None:
                pairs = zip(
                    ids(layout.table, layout.find(end) or 0), kv_column(layout, column, self._cells), strict=False
                )
                own |= {bus: kv for bus, kv in pairs if bus and kv}
        if has_transformers or are_several(own.values()):
            self.of_bus |= own

    def _from_buses(self, layout: Layout, has_transformers: bool) -> None:
        """Take the levels from a table that lists every bus.

        In any other, a voltage may be behind a load's transformer.
        """
        if voltages := self._column(layout):
            names = (self.buses.match(name) or name for name in ids(layout.table, self.buses.column_of(layout)))
            own = {bus: kv for bus, kv in zip(names, voltages, strict=True) if kv}
            if own.keys() >= self.buses.known.keys() and (has_transformers or are_several(own.values())):
                self.of_bus |= own

    def _from_transformers(self, units: list[Layout], nominal: list[float]) -> None:
        ends = {}
        for layout in units:
            sides = [layout.find(side) for side in ("from_kv", "to_kv")]
            rated = [[] if at is None else kv_column(layout, at, self._cells) for at in sides]
            for row, pair in enumerate(_ends(layout)):
                ends[layout, row] = buses = [self.buses.match(name) or name for name in pair]
                self.windings[layout, row] = windings = [(column and column[row]) or 0 for column in rated]
                known = [self.of_bus.get(bus) for bus in buses]
                if all(windings) and _misfit(known, windings[::-1]) < _misfit(known, windings):
                    windings.reverse()  # "High" and "low" do not say which end is which.
                for bus, kv in zip(buses, windings, strict=True):
                    if bus and kv and bus not in self.of_bus:
                        near = (each for each in nominal if abs(each / kv - 1) < _RATING_TOLERANCE)
                        self.of_bus[bus] = next(near, kv)
                        if self.of_bus[bus] not in nominal:
                            nominal.append(self.of_bus[bus])
                        self._spread([bus])
        self._cells.check()
        for (layout, row), buses in ends.items():
            if unknown := [bus for bus in buses if bus and bus not in self.of_bus]:
                message = (
                    f"{layout.table.cite_rows([row])} holds transformers, but no table gives the voltage at bus "
                    f"{listing(unknown)}. Give it in the columns From kV and To kV."
                )
                raise refusal((layout.table.name,), message, code="missing")

    def _spread(self, buses: list[str]) -> None:
        for bus in buses:
            for other in self._neighbours.get(bus, []):
                if other not in self.of_bus:
                    self.of_bus[other] = self.of_bus[bus]
                    buses.append(other)


def _ends(layout: Layout) -> list[tuple[str, str]]:
    return list(zip(*(ids(layout.table, layout.find(end) or 0) for end in ("from", "to")), strict=True))


def _misfit(known: list[float | None], windings: list[float]) -> float:
    return sum(abs(math.log(kv / rated)) for kv, rated in zip(known, windings, strict=True) if kv)
