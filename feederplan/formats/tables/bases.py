"""The base voltage and base power: from the options or the files, and never guessed."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from feederplan.formats.cells.columns import Cells
from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import Row
from feederplan.formats.reading import ImportOptions, Reading, refusal
from feederplan.formats.tables.headers import unit_of
from feederplan.formats.tables.layout import Layout
from feederplan.formats.tables.notes import facts_in, is_of_source
from feederplan.solver.documents.faults import listing

_TO_NEUTRAL = re.compile(r"l[-_ ]?[ng]\b|neutral|ground|earth|(?<!to.)phase(?!.to.phase)", re.IGNORECASE)
_NEAR_ONE = (0.8, 1.2)
_LEVEL_RATIO = 1.3
"""Voltages nearer to each other than this factor, such as 0.4 and 0.416 kV, are of one level."""
_LEAST_VOLTS = 200
_MOST_OFF_BASE = 0.1
"""A source's voltage in kV that is within this share of a base voltage is its set point on that base."""


class Stated(NamedTuple):
    """A base value as a file states it, with its unit if any and its place."""

    value: float
    unit: str | None
    place: str
    is_of_source: bool = False


class Bases:
    """Gathers the base voltages and powers that the tables and notes state, and settles on one of each."""

    def __init__(
        self,
        layouts: Sequence[Layout],
        notes: Sequence[tuple[str, Row]],
        options: ImportOptions,
        cells: Cells,
        reading: Reading,
    ) -> None:
        self._options, self._reading = options, reading
        voltages = _with_sources_in_pu([*_in_columns(layouts, "kv", cells), *_in_notes(notes, "kv", options)], options)
        self._powers = [*_in_columns(layouts, "mva", cells), *_in_notes(notes, "mva", options)]
        self.set_points = [entry for entry in voltages if is_per_unit(entry.value, entry.unit)]
        """These are the voltages that are stated in per unit, which are taken for the source's set point."""
        self.voltages = [entry for entry in voltages if not is_per_unit(entry.value, entry.unit)]
        self.has_mva = bool(options.base_mva or self._powers)
        self._windings = [*_in_windings(layouts)]
        self.kv = math.nan

    def settle_kv(self, levels: Sequence[float]) -> None:
        """Set `kv`, the base voltage, or refuse the upload if neither an option nor the files settle it.

        `levels` has the kV of each bus, or is empty if the feeder has only one level.
        """
        stated = {round(in_kv(entry.value, entry.unit), 9): entry.place for entry in reversed(self.voltages)}
        if levels:
            self.kv = self._options.base_kv or Counter(levels).most_common(1)[0][0]
            self._reading.units["base voltage"] = named_levels(levels)
            self._reading.warnings += [
                f"{place} states {kv:g} kV, which was not used: the levels are {named_levels(levels)}."
                for kv, place in stated.items()
                if all(are_several([kv, level]) for level in set(levels))
            ]
            return
        if not self._options.base_kv:  # Beside a transformer that is not placed, a voltage may be of either side.
            stated = {entry.value: entry.place for entry in self._windings} | stated
        self.kv = self._settle("base_kv", "base voltage", "kV", stated, "The files do not state the base voltage")
        if not 0.01 <= self.kv <= 1500:
            message = f"{stated[self.kv]}: {self.kv:g} kV cannot be the base voltage. Set base_kv."
            raise refusal(("base_kv",), message, "base_kv")
        self._reading.units["base voltage"] = f"{self.kv:g} kV"

    def mva(self, need: str) -> float:
        """Return the base power in MVA, or refuse the upload if it is not settled. `need` says why it is needed."""
        stated = {mva: entry.place for entry in self._powers if (mva := _in_mva(entry))}
        mva = self._settle("base_mva", "base power", "MVA", stated, f"{need}, and the base power is not stated")
        self._reading.units["base power"] = f"{mva:g} MVA"
        return mva

    def _settle(self, option: str, what: str, unit: str, stated: dict[float, str], absent: str) -> float:
        said = listing([f"{value:g} {unit} ({place})" for value, place in stated.items()], 4)
        if chosen := getattr(self._options, option):
            if any(not math.isclose(value, chosen) for value in stated):
                self._reading.warnings.append(f"{option} {chosen:g} was used, though the files state {said}.")
            return float(chosen)
        if len(stated) == 1:
            self._reading.assumptions.append(f"The {what} is {said}.")
            return next(iter(stated))
        problem = f"The files state more than one {what}: {said}" if stated else absent
        meaning = "the feeder's line-to-line voltage in kV" if option == "base_kv" else "the base power in MVA"
        raise refusal((option,), f"{problem}. Set {option} to {meaning}.", option, code="missing")


def are_several(voltages: Collection[float]) -> bool:
    """Return whether the voltages are far enough apart to be of more than one level."""
    return bool(voltages) and max(voltages) > _LEVEL_RATIO * min(voltages)


def named_levels(voltages: Iterable[float]) -> str:
    """Return the distinct voltages in words, the highest first, such as "11 and 0.4 kV"."""
    return f"{listing([f'{kv:g}' for kv in sorted(set(voltages), reverse=True)], 8)} kV"


def kv_column(layout: Layout, column: int, cells: Cells) -> list[float | None]:
    """Return each row's line-to-line voltage in kV, or an empty list if the column holds another kind of voltage."""
    values, unit = _column(layout, column, cells)
    if all(is_per_unit(value, unit) for value in values if value) and layout.holds != "transformers":
        return []
    layout.used.setdefault(column, unit or "kV")
    return [round(in_kv(value, unit), 9) if value else None for value in values]


def is_per_unit(value: float, unit: str | None) -> bool:
    """Return whether a voltage is in per unit: it is labelled so, or is near 1 with no unit or with only "V"."""
    return unit == "pu" or (unit in (None, "V") and _NEAR_ONE[0] <= value <= _NEAR_ONE[1])


def in_kv(value: float, unit: str | None) -> float:
    """Return a voltage in kV. No feeder runs at 200 kV or more, so such a number without a unit is in volts."""
    return value / 1000 if unit == "V" or (unit is None and value >= _LEAST_VOLTS) else value


def _with_sources_in_pu(voltages: list[Stated], options: ImportOptions) -> list[Stated]:
    """Return the voltages, with a source's turned into pu where it is near a base that the files or `base_kv` give."""
    in_volts = [entry for entry in voltages if not is_per_unit(entry.value, entry.unit)]
    bases = [in_kv(entry.value, entry.unit) for entry in in_volts if not entry.is_of_source]
    bases = bases or ([options.base_kv] if options.base_kv else [])
    converted = {}
    for entry in (entry for entry in in_volts if entry.is_of_source and bases):
        pu = min((in_kv(entry.value, entry.unit) / kv for kv in bases), key=lambda ratio: abs(ratio - 1))
        if not math.isclose(pu, 1) and abs(pu - 1) <= _MOST_OFF_BASE:
            converted[entry] = Stated(round(pu, 6), "pu", entry.place)
    # A set point that is also stated in pu goes first, as one of the two is rounded.
    is_stated_in_pu = len(in_volts) < len(voltages)
    return [converted.get(entry, entry) for entry in voltages if not (is_stated_in_pu and entry in converted)]


def _in_mva(entry: Stated) -> float | None:
    if entry.unit:
        return entry.value / (1000 if entry.unit == "kVA" else 1)
    return entry.value if entry.value <= 100 else entry.value / 1e6 if entry.value > 1e5 else None


def _column(layout: Layout, column: int, cells: Cells) -> tuple[list[float | None], str | None]:
    table, label = layout.table, layout.labels[column]
    if _TO_NEUTRAL.search(table.heading(column)) or (
        layout.holds == "loads" and "phases" in map(str.lower, table.header)
    ):
        return [], None  # Not the voltage between the lines.
    values, typed = cells.numbers(table, column)
    meaning = "mva" if label.meaning == "mva" else "kv"
    unit = label.unit or next((unit_of(meaning, f"in {text}") for text in typed), None)
    return [value if value and value > 0 else None for value in values], unit


def _in_columns(layouts: Sequence[Layout], meaning: str, cells: Cells) -> Iterator[Stated]:
    for layout in (
        layout for layout in layouts if layout.holds in ("lines", "loads", "buses", "sources", "bases", "ties")
    ):
        for column in layout.candidates(meaning, f"from_{meaning}", f"to_{meaning}"):
            values, unit = _column(layout, column, cells)
            distinct = [value for value in dict.fromkeys(values) if value]
            is_set_point = all(is_per_unit(value, unit) for value in distinct) and meaning == "kv"
            if not distinct or (is_set_point and layout.holds != "bases"):
                continue
            assumed = (
                "MVA" if meaning == "mva" else "pu" if is_set_point else "V" if distinct[0] >= _LEAST_VOLTS else "kV"
            )
            layout.used[column] = unit or assumed
            place = f"{layout.table.name}, {layout.table.cite(column)}"
            of_source = is_of_source(layout.table.heading(column))
            yield from (Stated(value, unit, place, of_source) for value in distinct[:5])


def _in_windings(layouts: Sequence[Layout]) -> Iterator[Stated]:
    for layout in (layout for layout in layouts if layout.holds == "unplaced transformers"):
        for column in layout.candidates("from_kv", "to_kv"):
            if (number := parse(layout.table.rows[0].cell(column))) and number.value > 0:
                kv = in_kv(number.value, layout.labels[column].unit)
                yield Stated(kv, "kV", f"{layout.table.name}, {layout.table.cite(column)}")


def _in_notes(notes: Sequence[tuple[str, Row]], kind: str, options: ImportOptions) -> Iterator[Stated]:
    for name, row in notes:
        for fact in facts_in(row):
            if fact.kind == kind and (number := parse(fact.value)) and number.value > 0:
                # 12,660 V has grouped thousands; 12.660 kV has not.
                grouped = number.doubt and (
                    fact.unit in ("V", "kVA") or options.decimal == {",": "point", ".": "comma"}[number.doubt]
                )
                value = number.value * (1000 if grouped else 1)
                yield Stated(value, fact.unit, f"{name}, row {row.number}", fact.is_of_source)
