"""A table with the meaning of its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from feederplan.formats.cells.columns import mapped_columns
from feederplan.formats.cells.table import Table, quoted, text_of
from feederplan.formats.reading import refusal
from feederplan.formats.tables.headers import UNKNOWN_UNIT, Label, read_labels, topic, unit_of
from feederplan.formats.tables.notes import names_a_set_point
from feederplan.formats.tables.vocabulary import LEXICON
from feederplan.solver.documents.faults import InputError, listing

LINE_MEANINGS = (
    *("id", "from", "to", "r", "x", "length", "b", "c", "rating", "parallel", "conductor", "tap"),
    "max_loading",
    *("status", "open", "closed", "switch", "kv", "mva", "bus", "p", "q", "s", "pf", "p_gen", "q_gen", "capacitor"),
)
LOAD_MEANINGS = (
    *("id", "bus", "name", "p", "q", "s", "pf", "p_gen", "q_gen", "capacitor", "profile", "status", "closed"),
    *("scaling", "type", "source", "kv", "mva", "map_x", "map_y", "min_voltage", "max_voltage"),
)
POWERS = {"p", "q", "s", "p_gen", "q_gen", "capacitor"}
KEYS = {"bus", "id", "name", "to", "from"}
"""A column with one of these meanings may say where a load is."""

_ALIASES = {"from_bus": "from", "to_bus": "to", "no": "id", "-": "skip", "_": "skip", "ignore": "skip"}
_ALIASES |= {"r_ohm": "r", "x_ohm": "x", "p_kw": "p", "q_kvar": "q"}
_SET_POINT = re.compile(r"(?:[uv]m?)?(?:set|setp|setpoint|ref|spec|g)(?:pu)?|pu")
_ESSENTIAL = {"from", "to", "r", "x", "length", "status", "open", "closed", "pf"} | POWERS | {"z", "from_kv", "to_kv"}


@dataclass(eq=False)
class Layout:
    """A table with the label of each column, what the table holds, and which columns have been read."""

    table: Table
    labels: list[Label]
    holds: str = ""
    """This says what the table holds, and is empty while that is unknown.

    It is "lines", "loads", "generators", "capacitors", "buses", "sources", "conductors", "ties", "bases",
    "transformers" or "unplaced transformers", or "unwanted" if an option passes the table over.
    """
    mapped: bool = False
    named: set[int] = field(default_factory=set)
    """An option gives these columns their meaning."""
    is_matpower: bool = False
    defaults: dict[str, str] = field(default_factory=dict)
    """These are the units that the headers imply where none is stated, by quantity."""
    used: dict[int, str | None] = field(default_factory=dict)
    """These columns were read, each in this unit."""

    @property
    def meanings(self) -> set[str]:
        """Return the known meanings of the table's columns."""
        return {label.meaning for label in self.labels} - {""}

    @property
    def is_read(self) -> bool:
        """Return whether the table is of a kind that goes into the feeder."""
        return self.holds not in ("", "unwanted", "unplaced transformers")

    @property
    def option(self) -> str:
        """Return the name of the option that maps this table's columns."""
        return "line_columns" if self.holds == "lines" else "load_columns"

    def choice(self, problem: str, meaning: str, columns: Sequence[int]) -> InputError:
        """Return a refusal that asks which column has a meaning.

        Options can choose only in tables of lines and loads.
        """
        place = (self.table.name,)
        if self.holds not in ("lines", "loads"):
            return refusal(place, f"{self.table.name}: {problem}. Delete or rename all but one.", code="ambiguous")
        entries = [f"{meaning}={column + 1}" for column in columns[:8]]
        # A bare "load" may be in kVA as well.
        entries += [f"s={at + 1}" for at in columns if LEXICON.notions(self.table.heading(at)) == ("load",)]
        ways = " or ".join(f"{self.option}={entry}" for entry in entries)
        return refusal(place, f"{self.table.name}: {problem}. Choose one, as in {ways}.", self.option, code="ambiguous")

    def candidates(self, *meanings: str) -> list[int]:
        """Return the columns, from 0, that have one of these meanings."""
        return [column for column, label in enumerate(self.labels) if label.meaning in meanings]

    def plainest(self, meaning: str, among: Sequence[int] | None = None) -> list[int]:
        """Return the columns of a meaning that rank best: those that are not weak, and need the least conversion."""
        ranks = {
            column: _rank(self.labels[column])
            for column in self.candidates(meaning)
            if among is None or column in among
        }
        return [column for column, rank in ranks.items() if rank == min(ranks.values())]

    def find(self, meaning: str, among: Sequence[int] | None = None) -> int | None:
        """Return the plainest column of a meaning, or None. If that leaves a choice that matters, refuse and ask.

        With `among`, only those columns are considered.
        """
        best = self.plainest(meaning, among)
        rivals = [column for column in best if self.table.column(column) != self.table.column(best[0])]
        if rivals and meaning in _ESSENTIAL:
            names = listing([quoted(self.table.label(column)) for column in best], 8)
            raise self.choice(f"columns {names} could each be {meaning}", meaning, best)
        return best[0] if best else None

    def use(self, meaning: str) -> int | None:
        """Return the column of a meaning as `find` does, and mark it as read."""
        if (column := self.find(meaning)) is not None:
            self.used.setdefault(column, None)
        return column

    def rename(self, old: str, new: str) -> None:
        """Give the meaning `new` to every column that has the meaning `old`."""
        self.labels = [label._replace(meaning=new) if label.meaning == old else label for label in self.labels]

    def assign(self, meanings: Sequence[str]) -> None:
        """Give every column a meaning, keeping the units that its header states."""
        self.labels = [self._label(column, meaning) for column, meaning in enumerate(meanings)]

    def apply(self, entries: Sequence[str], option: str) -> None:
        """Give the columns the meanings that a column option lists, and take those meanings from all other columns."""
        allowed = LINE_MEANINGS if option == "line_columns" else LOAD_MEANINGS
        pairs = [
            (_ALIASES.get(word.lower(), word.lower()), at) for word, at in mapped_columns(self.table, entries, option)
        ]
        labels = {column: Label() if meaning == "skip" else self._label(column, meaning) for meaning, column in pairs}
        for meaning, _ in pairs:
            if meaning not in (*allowed, "skip"):
                message = f"{option}: {quoted(meaning)} is no meaning of a column. Use {', '.join(allowed)} or skip."
                raise refusal((option,), message, option)
            self.rename(meaning, "")
        for column, label in labels.items():
            self.labels[column] = label
        self.named = {column for column, label in labels.items() if label.meaning}
        self.mapped = True

    def _label(self, column: int, meaning: str) -> Label:
        if (known := self.labels[column]).meaning == meaning and known.unit:
            return Label(meaning, known.unit)
        texts = (self.table.heading(column), *self.table.hints[column : column + 1])
        return Label(meaning, next(filter(None, (unit_of(meaning, text) for text in texts)), None))


def _rank(label: Label) -> tuple[bool, bool, bool]:
    """Rank physical units before per unit, and values for whole lines before those per km.

    Both need less to be known.
    """
    return label.weak, label.unit in ("pu", "percent"), "/" in (label.unit or "")


def by_header(table: Table) -> Layout:
    """Return the table's layout as far as its headers and titles tell it."""
    layout = Layout(table, read_labels(table))
    _settle_phases(layout)
    _settle_units(layout)
    if "q" in layout.meanings and not layout.meanings & {"p", "s"}:
        layout.rename("closed", "p")  # Active, beside Reactive.
    if any(LEXICON.notions(header) == ("bus", "?0") for header in table.header):
        layout.rename("from", "to")  # Bus 1 is the second, after bus 0.
    has = layout.meanings
    if {"to", "bus"} <= has and not has & {"from", "r", "x", "length"}:
        layout.rename("to", "type")  # Tb, for the type of a bus.
    elif "to" in has and "from" not in has:
        layout.rename(next((word for word in ("source", "bus") if word in has), "from"), "from")
    elif (
        "from" in has
        and "to" not in has
        and has & {"r", "x", "length"}
        and all(label.meaning for label in layout.labels)
    ):
        layout.rename(next((word for word in ("bus", "name", "id") if word in has), "to"), "to")
    elif "from" not in has and {"r", "x"} <= has and len(buses := layout.candidates("bus")) == 2:
        layout.labels[buses[0]], layout.labels[buses[1]] = Label("from"), Label("to")
    classify(layout)
    return layout


def _settle_phases(layout: Layout) -> None:
    """Decide which headers name phases. Pa, Pb and Pc do; Pc and Qc alone are a load, and Qc alone is a capacitor."""
    phases = {label.phase for label in layout.labels}
    has_pc = any((label.meaning, label.phase) == ("p", "c") for label in layout.labels)
    if {"a", "b", "c"} <= phases or ("q" not in layout.meanings and has_pc):
        layout.labels = [
            label._replace(meaning="q") if label.phase and label.meaning == "capacitor" else label
            for label in layout.labels
        ]
    if not ({"a", "b", "c"} <= phases or ({"1", "2", "3"} <= phases and _names_phases(layout))):
        layout.labels = [label._replace(phase="") for label in layout.labels]


def _settle_units(layout: Layout) -> None:
    """Apply a column of units to the lengths, or else to the length that R and X are per, or else to the loads."""
    table, has = layout.table, layout.meanings
    meanings = {"length"} if "length" in has else {"r", "x"} if "r" in has else POWERS
    for column in (at for at, header in enumerate(table.header) if LEXICON.notions(header) == ("unit",)):
        units = {unit_of(min(meanings), f"in {text_of(cell)}") for cell in set(table.column(column)) - {""}}
        unit = units.pop() if len(units) == 1 else UNKNOWN_UNIT if units else None
        layout.labels = [
            label._replace(unit=label.unit or unit) if label.meaning in meanings else label for label in layout.labels
        ]


def _names_phases(layout: Layout) -> bool:
    """Return whether the headers say L1 or phase 1. Without that, P1, P2 and P3 may be years or cases."""
    return any(word in header.lower() for header in layout.table.header for word in ("l1", "ph"))


def _is_summary(layout: Layout) -> bool:
    """Return whether the table is one row with the base voltage, and its powers are totals or only seem so, as S/E."""
    powers = [layout.labels[at] for at in layout.candidates(*POWERS) if "total" not in layout.table.heading(at).lower()]
    return len(layout.table.rows) == 1 and "kv" in layout.meanings and all(p.weak and not p.unit for p in powers)


def _has_set_point(layout: Layout) -> bool:
    """Return whether the table is one row that states the source's voltage, and is not about a bus."""
    table = layout.table
    return len(table.rows) == 1 and "bus" not in layout.meanings and any(map(names_a_set_point, table.header))


def classify(layout: Layout) -> None:
    """Set what the table holds, from the meanings of its columns and from its title."""
    has, about = layout.meanings, topic(layout.table)
    if {"from", "to"} <= has:
        electrical = {"r", "x"} <= has or {"conductor", "length"} <= has or {"type", "length"} <= has
        layout.holds = "lines" if electrical else "ties" if about == "ties" and not has & {"r", "x"} else ""
    elif {"r", "x"} <= has:
        layout.holds = "conductors" if has & {"conductor", "type", "name", "id"} and "bus" not in has else ""
    elif ("source" in has and not has & {"bus", "id", "name"}) or (
        about == "sources" and has & {"bus", "id"} and not has & {"p", "s"}
    ):
        layout.holds = "sources"
    elif has & KEYS and has & POWERS and not _is_summary(layout):
        layout.holds = about if about in ("generators", "capacitors") else "loads"
    elif (
        has & {"bus", "id", "name"}
        and not _has_set_point(layout)
        and has & {"kv", "type", "source", "map_y", "min_voltage", "max_voltage"}
    ):
        layout.holds = "buses"
    elif (has & {"kv", "mva"} and len(layout.table.rows) == 1) or _has_set_point(layout):
        layout.holds = "bases"
    else:
        layout.holds = ""
    for column, header in enumerate(layout.table.header) if layout.holds in ("sources", "bases") else ():
        is_set_point = _SET_POINT.fullmatch(re.sub(r"[\W_]", "", header.lower())) or names_a_set_point(header)
        if is_set_point and not layout.labels[column].meaning:
            layout.labels[column] = Label("kv", unit_of("kv", f"in {header}"))
    if layout.holds in ("loads", "buses") and "map_y" in has and "map_x" not in has:
        layout.rename("x", "map_x")
