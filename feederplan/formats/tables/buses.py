"""Match the bus names of other tables to those that the lines use."""

import re
from collections import defaultdict
from collections.abc import Iterable

from feederplan.formats.cells.columns import ids
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.quantities import Quantities


class Buses:
    """Holds the buses that the branches name, and finds them under the spellings of other tables."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = dict.fromkeys(known)
        self._loosely: dict[str, list[str]] = defaultdict(list)
        for bus in self.known:
            self._loosely[_loose(bus)].append(bus)

    def match(self, name: str) -> str | None:
        """Return the bus of this name, or the only one that differs from it just by case, spaces, zeros or "Bus", or
        None.
        """
        if name in self.known:
            return name
        alike = self._loosely.get(_loose(name), [])
        return alike[0] if len(alike) == 1 else None

    def column_of(self, layout: Layout) -> int:
        """Return the column that names a table's buses: of its ids and names, the one that matches the most buses."""
        columns = layout.candidates("bus", "name", "to", "from") or layout.candidates("id", "source")
        if "bus" not in layout.meanings:
            columns += layout.candidates("id")
        best = max(columns, key=lambda column: self._count(layout, column))
        if layout.labels[best].meaning == "id" and layout.holds != "buses":
            self._refuse_rival(layout, best)
        return best

    def _count(self, layout: Layout, column: int) -> int:
        return len({self.match(name) for name in ids(layout.table, column)} - {None})

    def _refuse_rival(self, layout: Layout, numbering: int) -> None:
        """Ask which column has the buses, where "No." may only number the rows and an unknown column fits as well."""
        table, least = layout.table, 0.8 * self._count(layout, numbering)
        for column in layout.candidates("")[:20]:
            if self._count(layout, column) >= least > 1 and ids(table, column) != ids(table, numbering):
                problem = f"the buses may be in {table.cite(column)} or in {table.cite(numbering)}"
                raise layout.choice(problem, "bus", [column, numbering])

    def read(self, layout: Layout, column: int, shared: Quantities) -> list[str]:
        """Return each row's bus, spelled as the lines spell it where they know it."""
        typed = shared.names(layout, column)
        matched = [name and (self.match(name) or name) for name in typed]
        if example := next(((name, bus) for name, bus in zip(typed, matched, strict=True) if name != bus), None):
            shared.reading.assumptions.append(
                f'{layout.table.name} spells buses unlike the lines: "{example[0]}" was read as "{example[1]}".'
            )
        return matched


def _loose(name: str) -> str:
    return re.sub(r"^(?:bus|node)?[-_]?0*(?=.)|(?<=\d)\.0+$", "", "".join(name.casefold().split()))
