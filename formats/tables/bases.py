"""The base voltage and base power: from the options or the files, and never guessed."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from formats.grid.columns import Cells
from formats.grid.numbers import parse
from formats.grid.table import Row
from formats.reading import ImportOptions, Reading, refusal
from formats.tables.facts import facts_in
from formats.tables.headers import unit_of
from formats.tables.layout import Layout
from solver.errors import listing

_TO_NEUTRAL = re.compile(r"l[-_ ]?[ng]\b|neutral|ground|earth|(?<!to.)phase(?!.to.phase)", re.IGNORECASE)
_NEAR_ONE = (0.8, 1.2)


class Stated(NamedTuple):
    value: float
    unit: str | None
    place: str


class Bases:
    def __init__(
        self,
        layouts: Sequence[Layout],
        notes: Sequence[tuple[str, Row]],
        options: ImportOptions,
        cells: Cells,
        reading: Reading,
    ) -> None:
        self._options, self._reading = options, reading
        voltages = [*_in_columns(layouts, "kv", cells), *_in_notes(notes, "kv", options)]
        self._powers = [*_in_columns(layouts, "mva", cells), *_in_notes(notes, "mva", options)]
        self.set_points = [entry for entry in _in_notes(notes, "kv", options) if is_per_unit(entry.value, entry.unit)]
        """Voltages in per unit that notes state: the source's."""
        self.kv = self._settle_kv([entry for entry in voltages if not is_per_unit(entry.value, entry.unit)])

    def mva(self, need: str) -> float:
        stated = {mva: entry.place for entry in self._powers if (mva := _in_mva(entry))}
        mva = self._settle("base_mva", "base power", "MVA", stated, f"{need}, and the base power is not stated")
        self._reading.units["base power"] = f"{mva:g} MVA"
        return mva

    def _settle_kv(self, voltages: list[Stated]) -> float:
        stated = {round(in_kv(entry.value, entry.unit), 9): entry.place for entry in reversed(voltages)}
        kv = self._settle("base_kv", "base voltage", "kV", stated, "The files do not state the base voltage")
        if not 0.01 <= kv <= 1500:
            message = f"{stated[kv]}: {kv:g} kV cannot be the base voltage. Set base_kv."
            raise refusal(("base_kv",), message, "base_kv")
        self._reading.units["base voltage"] = f"{kv:g} kV"
        return kv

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


def is_per_unit(value: float, unit: str | None) -> bool:
    return unit == "pu" or (unit in (None, "V") and _NEAR_ONE[0] <= value <= _NEAR_ONE[1])


def in_kv(value: float, unit: str | None) -> float:
    """No feeder runs at 200 kV or more, so such a number without a unit is in volts."""
    return value / 1000 if unit == "V" or (unit is None and value >= 200) else value


def _in_mva(entry: Stated) -> float | None:
    if entry.unit:
        return entry.value / (1000 if entry.unit == "kVA" else 1)
    return entry.value if entry.value <= 100 else entry.value / 1e6 if entry.value > 1e5 else None


def _in_columns(layouts: Sequence[Layout], meaning: str, cells: Cells) -> Iterator[Stated]:
    for layout in layouts:
        if layout.holds in ("", "unwanted", "generators", "capacitors", "conductors"):
            continue
        for column in layout.candidates(meaning):
            table, label = layout.table, layout.labels[column]
            if _TO_NEUTRAL.search(table.heading(column)) or (
                layout.holds == "loads" and "phases" in map(str.lower, table.header)
            ):
                continue  # Not the voltage between the lines.
            values, typed = cells.numbers(table, column)
            unit = label.unit or next((unit_of(meaning, f"in {text}") for text in typed), None)
            distinct = [value for value in dict.fromkeys(values) if value and value > 0]
            if all(is_per_unit(value, unit) for value in distinct):
                continue
            layout.used[column] = unit or ("MVA" if meaning == "mva" else "V" if distinct[0] >= 200 else "kV")
            yield from (Stated(value, unit, f"{table.name}, {table.cite(column)}") for value in distinct[:5])


def _in_notes(notes: Sequence[tuple[str, Row]], kind: str, options: ImportOptions) -> Iterator[Stated]:
    for name, row in notes:
        for fact in facts_in(row):
            if fact.kind == kind and (number := parse(fact.value)) and number.value > 0:
                # 12,660 V has grouped thousands; 12.660 kV has not.
                grouped = number.doubt and (
                    fact.unit in ("V", "kVA") or options.decimal == {",": "point", ".": "comma"}[number.doubt]
                )
                yield Stated(number.value * (1000 if grouped else 1), fact.unit, f"{name}, row {row.number}")
