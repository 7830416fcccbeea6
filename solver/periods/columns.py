"""Which column the request or the feeder names for each load, generator, capacitor and source."""

from collections.abc import Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault, Place, cited, listing
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Load, Source
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.labels import at_row

Entry = Load | Generator | Capacitor
ColumnPair = tuple[str | None, str | None]
"""The names of the columns that an entry's active and reactive power follow, or None."""

_FIELDS = {
    "loads": ("load_profiles", "load_q_profiles"),
    "generators": ("generator_profiles", "generator_q_profiles"),
    "capacitors": ("capacitor_profiles",),
}


class NamedColumns(NamedTuple):
    """The pair of columns that each of the feeder's entries follows, in the document's order."""

    loads: list[ColumnPair]
    generators: list[ColumnPair]
    capacitors: list[ColumnPair]
    sources: list[ColumnPair]

    @property
    def columns(self) -> list[str]:
        """The names of all the columns that are followed, each once."""
        return [name for name in dict.fromkeys(name for pairs in self for pair in pairs for name in pair) if name]


def named_columns(
    feeder: Feeder, problem: Problem, columns: dict[str, Floats], set_aside: Container[str] = ()
) -> NamedColumns:
    """Return the columns that each entry follows: the request's choice, or else the feeder's unless `set_aside`.

    `columns` are those that the periods have.
    """

    def pair(entry: Entry | Source, p: str | None, q: str | None = None) -> ColumnPair:
        if not p:
            p, own_q = (None if name in set_aside else name for name in _own(entry))
            q = q or own_q
        # As SimBench heads a load's two columns. The bare name may be there too, for the generation behind that load.
        if isinstance(entry, Load) and f"{p}_pload" in columns and f"{p}_qload" in columns:
            return f"{p}_pload", q or f"{p}_qload"
        return p, q or p

    def pairs(table: str) -> list[ColumnPair]:
        entries = getattr(feeder, table)
        asked = (_asked(entries, getattr(problem, field)) for field in _FIELDS[table])
        return [pair(*row) for row in zip(entries, *asked, strict=True)]

    sources = [pair(source, None) for source in feeder.sources]
    return NamedColumns(pairs("loads"), pairs("generators"), pairs("capacitors"), sources)


def own_columns(feeder: Feeder) -> set[str]:
    """Return the names of the columns that the feeder's own entries follow."""
    return {name for table in NamedColumns._fields for entry in getattr(feeder, table) for name in _own(entry) if name}


def _own(entry: Entry | Source) -> ColumnPair:
    return entry.profile, entry.q_profile if isinstance(entry, Load | Generator) else None


def _asked(entries: Sequence[Entry], names: dict[str, str]) -> list[str | None]:
    """Return the column that the request names for each entry, or None.

    A key that is the bus of any entry is read as a bus. Any other is an id, and comes before the entry's bus.
    """
    buses = {entry.bus for entry in entries}
    by_id = {key: name for key, name in names.items() if key not in buses}
    return [by_id.get(entry.id or "") or names.get(entry.bus) for entry in entries]


def key_faults(feeder: Feeder, problem: Problem, snapshot: bool) -> Iterator[Fault]:
    """Yield a fault for each key of `load_profiles` and its like that names no entry, or is given for a snapshot."""
    for table, fields in _FIELDS.items():
        known = {key for entry in getattr(feeder, table) for key in (entry.bus, entry.id)}
        for field in fields:
            if getattr(problem, field) and snapshot:
                yield Fault((field,), f"{field} needs periods or a profile_id. Add one, or leave it out.")
            for key in getattr(problem, field):
                if key not in known:
                    message = (
                        f"Bus {cited(key)} has no {table[:-1]} to follow a column, and none has that id. "
                        f"Name a bus that has one, or a {table[:-1]}'s id."
                    )
                    yield Fault((field, key), message, "unknown_bus", (key,))


def key_notes(feeder: Feeder, problem: Problem) -> Iterator[str]:
    """Yield a sentence wherever such a key is both one entry's bus and another's id."""
    for table, fields in _FIELDS.items():
        entries = getattr(feeder, table)
        buses = {entry.bus for entry in entries}
        both = {entry.id for entry in entries if entry.id in buses and entry.id != entry.bus}
        for field in fields:
            if keys := [key for key in getattr(problem, field) if key in both]:
                yield f"In {field}, these were read as buses, although other {table} have such ids: {listing(keys)}."


def source_faults(
    feeder: Feeder, named: NamedColumns, columns: dict[str, Floats], labels: list[str] | None, place: Place
) -> Iterator[Fault]:
    """Yield a fault for each source that its column takes outside the range of a set point."""
    for source, (name, _) in zip(feeder.sources, named.sources, strict=True):
        voltage_pu = source.voltage_pu * columns.get(name or "", np.ones(1))
        if len(rows := np.flatnonzero((voltage_pu < 0.5) | (voltage_pu > 1.5))):
            message = (
                f"The column {name} puts the source at bus {cited(source.bus)} at {voltage_pu[rows[0]]:g} pu"
                f"{at_row(rows[0], labels)}. Give multipliers of its voltage that keep it from 0.5 to 1.5 pu."
            )
            yield Fault(place, message)


def column_faults(followed: list[str], columns: dict[str, Floats], place: Place) -> Iterator[Fault]:
    """Yield a fault for each `followed` column that the periods lack, wholly or in part. `place` is the periods'."""
    for name in followed:
        if name not in columns:
            message = (
                f"A load, generator, capacitor or source follows the column {name}, which the periods lack. "
                f"Add it, or use one of: {listing(list(columns)) or 'none'}."
            )
            yield Fault(place, message, "unknown_column")
        elif len(gaps := np.flatnonzero(np.isnan(columns[name]))):
            message = (
                f"The column {name} is missing in periods {listing([str(row) for row in gaps], 10)}. Give it in all."
            )
            yield Fault((*place, int(gaps[0]), "columns"), message, "unknown_column")
