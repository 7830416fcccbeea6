"""Read a column in the feeder document's units, whatever the file's."""

import math
import re
from dataclasses import dataclass

from feederplan.formats.cells.columns import Cells, ids
from feederplan.formats.cells.numbers import is_blank
from feederplan.formats.cells.table import quoted
from feederplan.formats.reading import ImportOptions, Reading, refusal
from feederplan.formats.tables.bases import Bases
from feederplan.formats.tables.headers import QUANTITY, UNKNOWN_UNIT, unit_of
from feederplan.formats.tables.layout import Layout

KM = {"km": 1, "m": 1e-3, "ft": 0.3048e-3, "kft": 0.3048, "mile": 1.609344}
_PLAIN = {"ohm": 1, "milliohm": 1e-3, "W": 1e-3, "kW": 1, "MW": 1e3, "S": 1e6, "mS": 1e3, "uS": 1, "A": 1, "kA": 1e3}
_DEFAULTS = {"impedance": "ohm", "load": "kW", "length": "km", "rating": "A"}
_PARTNERS = {"r": "x", "x": "r", "p": "q", "q": "p", "s": "p", "p_gen": "p", "q_gen": "p_gen", "capacitor": "q"}
_PARTNERS |= {"p_shunt": "p"}
_SHOWN = {("q", "W"): "var", ("q", "kW"): "kvar", ("q", "MW"): "Mvar", ("s", "W"): "VA", ("s", "kW"): "kVA"}
_SHOWN |= {("s", "MW"): "MVA"}
_NO_COLUMN_UNIT = re.compile(
    r"\b\d[\d.,]*\s*[a-z]+|base\W*[km]va|[km]va\W*base|\b(?:in)?to pu\b|volt\w*\W+(?:in )?pu"
    r"|(?<![a-z])(?:not|non|before)[ _-](?:in[ _])?(?:pu|ohms?|[km]w)(?![a-z])"
)
"""Matches units that are not a column's: "Base 10 MVA", "3715 kW in all", "converted to pu below", "not in pu"."""
_PER_PHASE = re.compile(r"(?:/|per|par|pro|por)[ _]?(?:ph|fase)", re.IGNORECASE)
_LARGEST = 1e9
_LONGEST_NAME = 200
_NO_NAME = re.compile(r"NaN|nan|#N/A|#[A-Z/0]+[!?]|=.*\(.*")

Values = list[float | None]


@dataclass
class Quantities:
    """Reads columns as quantities and names, and holds what the readers of lines and loads share."""

    options: ImportOptions
    reading: Reading
    cells: Cells
    bases: Bases
    frequency_hz: int

    def read(self, layout: Layout, column: int, default: str | None = None) -> tuple[Values, str]:
        """Return a column's values in ohm, kW, km, microsiemens or A, and the unit that the file has them in.

        If that unit has a slash, the values are per km.
        """
        meaning = layout.labels[column].meaning
        values, typed = self.cells.numbers(layout.table, column)
        unit = self._unit(layout, column, typed, default)
        layout.used[column] = _SHOWN.get(("q" if meaning in ("q_gen", "capacitor") else meaning, unit), unit)
        if not any(values):
            return values, unit
        head, _, per = unit.partition("/")
        factor = self._factor(QUANTITY[meaning], head, layout) / KM.get(per, 1)
        if QUANTITY[meaning] == "load" and _PER_PHASE.search(
            " ".join([layout.table.heading(column), *layout.table.hints[column : column + 1]])
        ):
            self.reading.assumptions.append(
                f"{layout.table.name}, {layout.table.cite(column)} is for one phase, and was tripled."
            )
            factor *= 3
        for index, value in enumerate(values):
            if value is not None and abs(value * factor) > _LARGEST:
                self.cells.reject(
                    layout.table, index, column, f"{value:g} {unit} is too large. Correct it or its unit."
                )
        return [None if value is None else value * factor for value in values], unit

    def names(self, layout: Layout, column: int | None) -> list[str]:
        """Return a column as ids, with "" for a blank or where there is no column.

        A cell that is no name is a fault.
        """
        if column is None:
            return [""] * len(layout.table.rows)
        layout.used.setdefault(column, None)
        found = ids(layout.table, column)
        for index, name in enumerate(found):
            if len(name) > _LONGEST_NAME or not name.isprintable() or _NO_NAME.fullmatch(name):
                self.cells.reject(
                    layout.table, index, column, f"{quoted(name)} is no name. Retype it, in a few words at most."
                )
                found[index] = "?"
        return found

    def require(
        self, layout: Layout, column: int, index: int, cure: str = "Type the value, or 0.", *options: str
    ) -> None:
        """Record a fault if the cell is blank. A cell that is not a number has been rejected already."""
        if is_blank(layout.table.rows[index].cell(column)):
            self.cells.reject(layout.table, index, column, f"the cell is blank. {cure}", *options)

    def _unit(self, layout: Layout, column: int, typed: set[str], default: str | None) -> str:
        table, meaning = layout.table, layout.labels[column].meaning
        quantity, place = QUANTITY[meaning], f"{layout.table.name}, {layout.table.cite(column)}"
        option = f"{quantity}_unit" if quantity in ("impedance", "load", "length") else layout.option
        units = {unit_of(meaning, f"in {text}") or UNKNOWN_UNIT for text in typed} | {layout.labels[column].unit}
        if len(units := units - {None}) > 1:
            message = (
                f"{place} has values in different units ({', '.join(sorted(typed))}). Use one, named in the header."
            )
            raise refusal((table.name, table.label(column)), message)
        stated = units.pop() if units else None
        if option.endswith("_unit") and (chosen := getattr(self.options, option)):
            if stated not in (None, UNKNOWN_UNIT, chosen):
                self.reading.warnings.append(f"{place} is labelled {stated}, and was read as {chosen} by {option}.")
            return self._noted(quantity, str(chosen))
        if stated == UNKNOWN_UNIT:
            message = f"{place}: the unit in {quoted(table.label(column))} is not understood. Set {option}."
            raise refusal((table.name, table.label(column)), message, option, code="ambiguous")
        if stated:
            return self._noted(quantity, stated)
        partners = [layout.labels[at].unit for at in layout.plainest(_PARTNERS.get(meaning, "none"))]
        # Beside R (pu), a plain R with other values is not in pu, whatever stands with it.
        twins = [at for at in layout.candidates(meaning) if table.column(at) != table.column(column)]
        taken = {None, *({layout.labels[at].unit for at in twins} & {"pu", "percent"})}
        if unit := next((unit for unit in (*partners, _titled(layout, meaning)) if unit not in taken), None):
            self.reading.assumptions.append(f"{place} has no unit and was read as {unit}, like what stands with it.")
            return self._noted(quantity, unit) if unit != UNKNOWN_UNIT else _DEFAULTS[quantity]
        unit = default or layout.defaults.get(quantity) or _DEFAULTS[quantity]
        shown = _SHOWN.get((meaning, unit), unit) + (", as in MATPOWER" if quantity in layout.defaults else "")
        if not option.endswith("_unit") and re.search(r"[(\[]\D", table.heading(column)):
            self.reading.warnings.append(f"{place} names no unit that is known, and was read as {shown}.")
        self.reading.assumptions.append(
            f"{place} has no unit and was read as {shown}."
            + (f" If not, set {option}." if option.endswith("_unit") else "")
        )
        is_assumed = option.endswith("_unit") and quantity not in layout.defaults
        if is_assumed and quantity not in self.reading.units:
            self.reading.assumes_a_unit = True
        self._noted(quantity, f"{unit} (assumed)" if is_assumed else unit)
        return unit

    def _noted(self, quantity: str, unit: str) -> str:
        self.reading.units.setdefault(quantity, unit)
        return unit

    def _factor(self, quantity: str, unit: str, layout: Layout) -> float:
        if unit in ("pu", "percent"):
            need = f"{layout.table.name} gives its {quantity} values in {unit}"
            if layout.defaults.get(quantity) == unit and not self.options.impedance_unit:
                need = (
                    f"{layout.table.name} has MATPOWER's columns, which are in pu unless impedance_unit says otherwise"
                )
            kv, mva = self.bases.kv, self.bases.mva(need)
            base = {"impedance": kv**2 / mva, "charging": 1e6 * mva / kv**2, "load": 1e3 * mva}
            return base.get(quantity, 1e3 * mva / (math.sqrt(3) * kv)) / (100 if unit == "percent" else 1)
        if unit in ("kVA", "MVA"):
            return (1e3 if unit == "MVA" else 1) / (math.sqrt(3) * self.bases.kv)
        if unit in ("nF", "uF"):
            self.reading.assumptions.append(f"Line capacitance was turned into charging at {self.frequency_hz} Hz.")
            return 2 * math.pi * self.frequency_hz * (1e-3 if unit == "nF" else 1)
        return (KM | _PLAIN)[unit]


def _titled(layout: Layout, meaning: str) -> str | None:
    """Return the unit that a title, a comment or the table's name gives, as in "Loads in MW" or "branch_pu"."""
    if QUANTITY[meaning] not in ("impedance", "load"):
        return None
    text = " ; ".join([*layout.table.titles, layout.table.name]).lower()
    text = _NO_COLUMN_UNIT.sub(
        " ", re.sub(r"per[ _-]unit|\bp\.u\b", "pu", text).replace("ω", " ohm").replace("m ohm", "mohm")
    )
    words = re.findall(r"(?:ohms?|pu) ?(?:/|per) ?\w+|(?<![/\w])[^\W_]{2,}", text.replace("_", " "))
    found = ((word, unit_of(meaning, f"in {word}", bracketed=False)) for word in words)
    units = {unit for word, unit in found if unit and ("/" not in unit or word.startswith(("ohm", "pu")))}
    units -= {UNKNOWN_UNIT, "percent"}
    units -= {"pu"} if len(units) > 1 else set()  # "R in pu, loads in kW"
    return units.pop() if len(units) == 1 else None
