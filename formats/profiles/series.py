"""One column of a profile as a value for each period, in the solver's units and with its gaps treated."""

import numpy as np
from numpy.typing import NDArray

from formats.grid.columns import Cells
from formats.grid.numbers import is_blank
from formats.grid.table import Table, quoted
from formats.profiles.headers import unit_of
from formats.profiles.options import ProfileOptions
from formats.profiles.timeline import GAP_CURE, Slot
from formats.reading import refusal

Floats = NDArray[np.float64]

_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "n/e", "?"}
_SENTINELS = (-99, -999, -999.9, -9999, -9999.9, -99999)
_FACTORS = {"W/m2": 1, "kW/m2": 1e3, "Wh/m2": 1, "kWh/m2": 1e3, "J/cm2": 1e4 / 3600, "MJ/m2": 1e6 / 3600}
_FACTORS |= {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_ENERGIES = ("Wh/m2", "kWh/m2", "J/cm2", "MJ/m2", "Wh", "kWh", "MWh")
_RANGES = {"load": (0, 1000), "irradiance": (0, 2000), "wind_speed": (0, 120), "output": (0, 1), "named": (-1000, 1000)}
_CURES = {"irradiance": "irradiance_unit", "wind_speed": "wind_speed_unit", "load": "load_base"}
_NIGHT_OFFSET = {"irradiance": -20, "output": -0.02}
"""Sensors and inverters read a little below zero in the dark."""
_LARGEST_MULTIPLIER = 3


class Series:
    def __init__(self, table: Table, slots: list[Slot], options: ProfileOptions, cells: Cells) -> None:
        self.table, self.options, self.cells = table, options, cells
        self.rows = np.array([-1 if slot.row is None else slot.row for slot in slots])
        self.hours = np.array([slot.hours for slot in slots])

    def read(self, column: int, meaning: str) -> tuple[Floats, str]:
        """The values, NaN in the periods that are to be skipped, and the unit that the file has them in."""
        table = self.table
        numbers, typed = self.cells.numbers(table, column, missing=_MISSING)
        values = np.array([*numbers, None], float)[self.rows]
        values[np.isin(values, _SENTINELS)] = np.nan
        self._note_gaps(column, values)
        texts = [table.heading(column), *table.hints[column : column + 1], *typed]
        stated = {unit for text in texts if (unit := unit_of(meaning, text))}
        if len(stated) > 1 or np.isnan(values).all():
            self.cells.check()
            problem = (
                f"has values in {' and '.join(sorted(stated))}. Use one unit"
                if len(stated) > 1
                else "has no values. Fill it in"
            )
            message = f"{table.name}, {table.cite(column)} {problem}, or leave it out with columns=skip={column + 1}."
            raise refusal((table.name, table.label(column)), message, "columns")
        convert = self._weather if meaning in ("irradiance", "wind_speed") else self._multiplier
        with np.errstate(all="ignore"):
            values, unit = convert(column, meaning, values, stated.pop() if stated else None)
        return self._filled(self._within_range(column, meaning, values)), unit

    def _note_gaps(self, column: int, values: Floats) -> None:
        rows = self.rows[np.isnan(values) & (self.rows >= 0)].tolist()
        if self.options.gaps and rows:
            self.cells.reading.warnings.append(
                f"{self.table.cite_rows(rows)}: the gap in {self.table.cite(column)} was treated by "
                f"gaps={self.options.gaps}."
            )
        for row in rows if not self.options.gaps and len(rows) < len(values) else []:
            cell = self.table.rows[row].cell(column)
            if is_blank(cell) or str(cell).lower() in _MISSING or str(cell).startswith("-9"):
                what = "the cell is blank" if is_blank(cell) else f"{quoted(cell)} marks a missing value"
                self.cells.reject(self.table, row, column, f"{what}, which leaves a gap. {GAP_CURE}", "gaps")

    def _weather(self, column: int, meaning: str, values: Floats, stated: str | None) -> tuple[Floats, str]:
        option, place = f"{meaning}_unit", f"{self.table.name}, {self.table.cite(column)}"
        unit = getattr(self.options, option) or stated
        if not unit and meaning == "irradiance" and 0 < np.nanmax(values) <= 5:
            message = (
                f"{place} has no unit and is too small for W/m2. Set irradiance_unit, "
                f"or read it as columns=output={column + 1}."
            )
            raise refusal((self.table.name, self.table.label(column)), message, option, "columns", code="ambiguous")
        if not unit:
            unit = "W/m2" if meaning == "irradiance" else "m/s"
            self.cells.reading.assumptions.append(f"{place} has no unit and was read as {unit}. If not, set {option}.")
        elif stated and stated != unit:
            self.cells.reading.warnings.append(f"{place} is labelled {stated}, and was read as {unit} by {option}.")
        values = values * _FACTORS[unit] / (self.hours if unit in _ENERGIES else 1)
        if (meaning == "wind_speed" and np.nanmean(values) > 16) or (
            meaning == "irradiance" and 0 < np.nanmax(values) <= 5
        ):
            self.cells.reading.warnings.append(f"{place} is implausible in {unit}. Check it, or set {option}.")
        return values, unit

    def _multiplier(self, column: int, meaning: str, values: Floats, unit: str | None) -> tuple[Floats, str]:
        place, header = f"{self.table.name}, {self.table.cite(column)}", self.table.heading(column).lower()
        values = values / self.hours if unit in _ENERGIES else values
        peak = float(np.nanmax(np.abs(values)))
        if meaning == "load" and self.options.load_base:
            return values / self.options.load_base, unit or f"{self.options.load_base:g} for the feeder's load"
        if unit == "percent":
            return values / 100, unit
        if unit == "pu" or not peak or (unit is None and (peak <= _LARGEST_MULTIPLIER or "scale" in header)):
            if meaning == "load" and peak > _LARGEST_MULTIPLIER:
                self.cells.reading.warnings.append(
                    f"{place} makes the load {peak:g} times the feeder's. If not, set load_base."
                )
            return values, "pu"
        whose = {"load": "the feeder's own load. If not, set load_base", "output": "the units' rating"}
        notes = self.cells.reading.assumptions if unit and meaning != "output" else self.cells.reading.warnings
        notes.append(
            f"{place} was divided by its peak, {peak:g}{f' {unit}' if unit else ''}, "
            f"which stands for {whose.get(meaning, 'the power that the feeder gives')}."
        )
        return values / peak, unit or "share of its peak"

    def _within_range(self, column: int, meaning: str, values: Floats) -> Floats:
        low, high = _RANGES[meaning]
        if (dark := (values < 0) & (values >= _NIGHT_OFFSET.get(meaning, 0))).any():
            values[dark] = 0
            self.cells.reading.assumptions.append(
                f"{self.table.cite_rows(self.rows[dark].tolist())}: "
                f"a little below zero in {self.table.cite(column)} was read as 0."
            )
        option = _CURES.get(meaning, "columns")
        for at in np.flatnonzero((values < low) | (values > high)).tolist():
            cure = f"Correct it, or set {option}." if meaning in _CURES and values[at] > 0 else "Correct it."
            problem = (
                f"{values[at]:g} is outside {low} to {high}, the range of {meaning.replace('_', ' ')} values. {cure}"
            )
            self.cells.reject(self.table, int(self.rows[at]), column, problem, option)
        return values

    def _filled(self, values: Floats) -> Floats:
        present = np.flatnonzero(~np.isnan(values))
        if self.options.gaps == "interpolate":
            times = np.cumsum(self.hours) - self.hours
            return np.asarray(np.interp(times, times[present], values[present]))
        if self.options.gaps == "hold":
            return values[present[np.maximum(np.searchsorted(present, np.arange(len(values)), "right") - 1, 0)]]
        return values
