"""One column of a profile as a value for each period, in the solver's units and with its gaps treated."""

import re

import numpy as np

from feederplan.formats.cells.table import quoted
from feederplan.formats.profiles.columns import LARGEST_MULTIPLIER, MISSING, Column, is_missing
from feederplan.formats.profiles.headers import OUTPUTS, WEATHER, is_metered, unit_of
from feederplan.formats.profiles.parts import Part
from feederplan.formats.profiles.prices import per_kwh
from feederplan.formats.profiles.stated import KW
from feederplan.formats.profiles.timeline import GAP_CURE, Slot
from feederplan.formats.reading import refusal
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.profile import PRICES

_SENTINELS = (-99, -999, -999.9, -9999, -9999.9, -99999)
_FACTORS = {"W/m2": 1, "kW/m2": 1e3, "Wh/m2": 1, "kWh/m2": 1e3, "J/cm2": 1e4 / 3600, "MJ/m2": 1e6 / 3600}
_FACTORS |= {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_ENERGIES = ("Wh/m2", "kWh/m2", "J/cm2", "MJ/m2", "Wh", "kWh", "MWh", "GWh", "kvarh", "Mvarh")
_RANGES = {"load": (0, 1000), "irradiance": (0, 2000), "wind_speed": (0, 120)} | dict.fromkeys(OUTPUTS, (0, 1))
_RANGES |= {"import_price": (-(10**9), 10**9), "export_price": (-(10**9), 10**9), "grid_kg_per_kwh": (0, 10)}
_NIGHT_OFFSET = {"irradiance": -20} | dict.fromkeys(OUTPUTS, -0.02)
"""Sensors and inverters read a little below zero in the dark."""
_STANDS_FOR = {"load": "the feeder's own load", "reactive": "the feeder's own reactive load"}
_STANDS_FOR |= dict.fromkeys(OUTPUTS, "the units' rating")
_REGISTER = re.compile(r"reading|register|cumul|z.hlerstand|counter")
_TOO_DIM_W_M2 = 5
"""An irradiance that never passes this is in another unit, or is an output per unit."""
_TOO_WINDY_M_S = 16
"""A mean wind speed above this points to another unit."""


class Series:
    """Reads the columns of one part as a value for each of its periods."""

    def __init__(self, part: Part, slots: list[Slot]) -> None:
        self.table, self.options, self.cells, self.reading = part.table, part.options, part.cells, part.cells.reading
        self.rows = np.array([-1 if slot.row is None else slot.row for slot in slots])
        self.hours = np.array([slot.hours for slot in slots])
        self._by_peak: dict[str, bool] = {}
        self._load_peak: float | None = None
        """This is the load's highest factor, once it has been read as a power."""
        self._gaps: dict[str, list[str]] = {}

    def read(self, column: Column) -> tuple[Floats, str]:
        """Return a column's value in each period, and the unit that the file has it in.

        Values are multipliers, W/m2, m/s or per kWh. They are NaN in the periods that are to be skipped.
        """
        numbers, typed = self.cells.numbers(self.table, column.at, missing=MISSING)
        values = np.array([*numbers, None], float)[self.rows]
        values[np.isin(values, _SENTINELS)] = np.nan
        self._note_gaps(column, values)
        if column.meaning in PRICES and not np.isnan(values).all():
            values, per = per_kwh(column, values, self.reading)
            return self._filled(self._within_range(column, values)), per
        stated = {unit for text in [*column.unit_texts, *typed] if (unit := unit_of(column.meaning, text))}
        if len(stated) > 1 or np.isnan(values).all():
            self.cells.check()
            units = " and ".join(sorted(stated))
            problem = f"has values in {units}. Use one unit" if len(stated) > 1 else "has no values. Fill it in"
            message = f"{column.place} {problem}, or leave it out with columns=skip={column.address}."
            raise refusal(column.where, message, "columns")
        above = column.stated.about(column.header) or (column.stated.unit if is_metered(column.header) else "")
        unit = stated.pop() if stated else unit_of(column.meaning, above)
        with np.errstate(all="ignore"):
            values, unit = (self._weather if column.meaning in WEATHER else self._multiplier)(column, values, unit)
        return self._filled(self._within_range(column, values)), unit

    def sum_up(self) -> None:
        """Add the notes on gaps and on scaling to the reading, each said once for all the columns that it holds for."""
        for rows, names in self._gaps.items():
            self.reading.warnings.append(
                f"{rows}: the gap in {listing(names)} was treated by gaps={self.options.gaps}."
            )
        if self._by_peak:
            notes = self.reading.assumptions if all(self._by_peak.values()) else self.reading.warnings
            notes.append(
                f"{self.table.name}: each of {listing(list(self._by_peak), 5)} was divided by its peak, "
                "which stands for the power that the feeder gives."
            )

    def _note_gaps(self, column: Column, values: Floats) -> None:
        rows = self.rows[np.isnan(values) & (self.rows >= 0)].tolist()
        if self.options.gaps and rows:
            self._gaps.setdefault(self.table.cite_rows(rows), []).append(self.table.cite(column.at))
        for row in rows if not self.options.gaps and len(rows) < len(values) else []:
            cell = self.table.rows[row].cell(column.at)
            if is_missing(cell) or str(cell).startswith("-9"):
                what = f"{quoted(cell)} marks a missing value" if cell != "" else "the cell is blank"
                self.cells.reject(self.table, row, column.at, f"{what}, which leaves a gap. {GAP_CURE}", "gaps")

    def _weather(self, column: Column, values: Floats, stated: str | None) -> tuple[Floats, str]:
        option, place, is_sun = f"{column.meaning}_unit", column.place, column.meaning == "irradiance"
        unit, unknown = getattr(self.options, option) or stated, _bracketed(column)
        if not unit and re.search(r"/|bft|beaufort|lux|langley", unknown.lower()):
            message = f"{place} is in {quoted(unknown)}, a unit that is not known. Set {option} if it is one of those."
            raise refusal(column.where, f"{message} Otherwise convert the values.", option, code="ambiguous")
        if not unit and is_sun and 0 < np.nanmax(values) <= _TOO_DIM_W_M2:
            message = f"{place} has no unit and is too small for W/m2. Set irradiance_unit, or read it as "
            raise refusal(
                column.where, f"{message}columns=output={column.address}.", option, "columns", code="ambiguous"
            )
        if not unit:
            unit = "W/m2" if is_sun else "m/s"
            notes = self.reading.warnings if unknown else self.reading.assumptions
            lacking = "known unit" if unknown else "unit"
            notes.append(f"{place} has no {lacking} and was read as {unit}. If not, set {option}.")
        elif stated and stated != unit:
            self.reading.warnings.append(f"{place} is labelled {stated}, and was read as {unit} by {option}.")
        values = values * _FACTORS[unit] / (self.hours if unit in _ENERGIES else 1)
        if 0 < np.nanmax(values) <= _TOO_DIM_W_M2 if is_sun else np.nanmean(values) > _TOO_WINDY_M_S:
            self.reading.warnings.append(f"{place} is implausible in {unit}. Check it, or set {option}.")
        return values, unit

    def _multiplier(self, column: Column, values: Floats, unit: str | None) -> tuple[Floats, str]:
        place, meaning, option = column.place, column.meaning, f"{column.meaning}_base"
        if self._is_register(column, values, unit):
            values, unit = np.append(steps := np.diff(values), steps[-1]), unit or "kWh"
        values = values / self.hours if unit in _ENERGIES else values
        peak, whose = float(np.nanmax(np.abs(values))), _STANDS_FOR.get(meaning)
        if base := getattr(self.options, option, None) or (meaning in OUTPUTS and self.options.output_base):
            self._load_peak = peak / base if meaning == "load" else self._load_peak
            return values / base, unit or f"{base:g} for {whose}"
        if unit == "percent":
            return values / 100, unit
        if meaning in OUTPUTS and (rating := column.rating_kw) and (kw := KW.get((unit or "kW").removesuffix("h"))):
            is_plausible = unit is not None or peak / rating > 0.2
            notes = self.reading.assumptions if is_plausible else self.reading.warnings
            notes.append(f"{place} was divided by the stated capacity, {rating:g} kW. If not, set {option}.")
            return values * kw / rating, unit or "kW"
        is_factor = peak <= LARGEST_MULTIPLIER or re.search(r"scale|_[pq]load$", column.header.lower())
        is_like_load = meaning == "reactive" and self._load_peak and "scale" not in column.header.lower()
        if unit == "pu" or not peak or (unit is None and is_factor and not is_like_load):
            if meaning == "load" and peak > LARGEST_MULTIPLIER:
                self.reading.warnings.append(
                    f"{place} makes the load {peak:g} times the feeder's. If not, set {option}."
                )
            elif whose and not unit and (_bracketed(column) or is_metered(column.header)):
                self.reading.warnings.append(
                    f"{place} has no known unit and was read as a factor. If not, set {option}."
                )
            return values, "pu"
        amount = f"{peak:g}{f' {unit}' if unit else ''}".removesuffix("h")
        if meaning == "load":
            self._load_peak = 1
        elif is_like_load and self._load_peak and self._load_peak != 1:
            peak, whose = peak / self._load_peak, f"{self._load_peak:.3g} times {whose}, like the load's"
        if whose:
            notes = self.reading.assumptions if unit and meaning not in OUTPUTS else self.reading.warnings
            notes.append(f"{place} was divided by its peak, {amount}, which stands for {whose}. If not, set {option}.")
        else:
            self._by_peak[f"{self.table.label(column.at)} ({amount})"] = bool(unit)
        return values / peak, unit or "share of its peak"

    def _is_register(self, column: Column, values: Floats, unit: str | None) -> bool:
        """Return whether a column is a meter's count of energy, which never falls."""
        steps = np.diff(values[~np.isnan(values)])
        if len(steps) < 20 or steps.min() < 0 or np.count_nonzero(steps) * 4 < len(steps):
            return False
        if unit in _ENERGIES or (not unit and _REGISTER.search(column.header.lower())):
            self.reading.assumptions.append(
                f"{column.place} never falls, and was read as a meter's count: a period has the rise to the next row, "
                "and the last repeats the one before."
            )
            return True
        if not unit and np.nanmax(values) > LARGEST_MULTIPLIER:
            self.reading.warnings.append(
                f"{column.place} never falls. If it is a meter's count, add (kWh) to its header."
            )
        return False

    def _within_range(self, column: Column, values: Floats) -> Floats:
        meaning = column.meaning
        low, high = _RANGES.get(meaning, (-1000, 1000))
        if (dark := (values < 0) & (values >= _NIGHT_OFFSET.get(meaning, 0))).any():
            values[dark] = 0
            self.reading.assumptions.append(
                f"{self.table.cite_rows(self.rows[dark].tolist())}: "
                f"a little below zero in {self.table.cite(column.at)} was read as 0."
            )
        option = "columns" if meaning in ("named", *PRICES) else f"{meaning}_{'unit' if meaning in WEATHER else 'base'}"
        for at in np.flatnonzero((values < low) | (values > high)).tolist():
            cure = f"Correct it, or set {option}." if option != "columns" and values[at] > 0 else "Correct it."
            if meaning == "load" and values[at] < 0:
                cure = "If generation is netted in it, add that back."
            problem = f"{values[at]:g} is outside {low} to {high}, the range of {meaning.replace('_', ' ')} values."
            self.cells.reject(self.table, int(self.rows[at]), column.at, f"{problem} {cure}", option)
        return values

    def _filled(self, values: Floats) -> Floats:
        present = np.flatnonzero(~np.isnan(values))
        if self.options.gaps == "interpolate":
            times = np.cumsum(self.hours) - self.hours
            return np.asarray(np.interp(times, times[present], values[present]))
        if self.options.gaps == "hold":
            return values[present[np.maximum(np.searchsorted(present, np.arange(len(values)), "right") - 1, 0)]]
        return values


def _bracketed(column: Column) -> str:
    """Return the text that stands where a unit would, unless it is a height or the plane of PVGIS."""
    found = re.findall(r"[(\[]([^)\]]{2,})[)\]]", column.header) + column.unit_texts[1:]
    return next((text for text in reversed(found) if text and not re.fullmatch(r"(at )?\d+ ?m", text)), "")
