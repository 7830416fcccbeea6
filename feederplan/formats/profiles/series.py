"""The columns of a part as a value for each period, in the solver's units and with their gaps treated."""

import re
from dataclasses import replace

import numpy as np

from feederplan.formats.cells.numbers import parse
from feederplan.formats.cells.table import quoted
from feederplan.formats.profiles.columns import MISSING, Column, is_missing
from feederplan.formats.profiles.headers import ENERGIES, OUTPUTS, WEATHER, is_net, unit_of
from feederplan.formats.profiles.meanings import having
from feederplan.formats.profiles.parts import Part
from feederplan.formats.profiles.periods import Periods
from feederplan.formats.profiles.powers import added_up, as_power, with_idle_registers
from feederplan.formats.profiles.prices import per_kwh
from feederplan.formats.profiles.quality import flagged_rows
from feederplan.formats.profiles.scaling import Scaling
from feederplan.formats.profiles.screening import Screening, Verdict
from feederplan.formats.profiles.temperature import read_temperature
from feederplan.formats.profiles.timeline import GAP_CURE
from feederplan.formats.reading import refusal
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.profile import PRICES

_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -99999, -999999)
"""Loggers and weather services write these for a missing value. TMY3 has -9900."""
_HIGH_MARKERS = {"irradiance": (9999, 9999.9, 99999), "wind_speed": (99.9, 999, 999.9, 9999, 9999.9)}
_NEAR_MARKER = 0.3
"""A signed series that has other values within this share of a marker may really take that value."""
_FACTORS = {"W/m2": 1, "kW/m2": 1e3, "Wh/m2": 1, "kWh/m2": 1e3, "J/cm2": 1e4 / 3600, "MJ/m2": 1e6 / 3600}
_FACTORS |= {"m/s": 1, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
_RANGES = {"irradiance": (0, 2000), "wind_speed": (0, 120)} | dict.fromkeys(OUTPUTS, (0, 1))
_RANGES |= {"import_price": (-(10**9), 10**9), "export_price": (-(10**9), 10**9), "grid_kg_per_kwh": (0, 10)}
_NIGHT_OFFSET = {"irradiance": -20} | dict.fromkeys(OUTPUTS, -0.02)
"""Sensors and inverters read a little below zero in the dark."""
_TOO_DIM_W_M2 = 5
"""An irradiance that never passes this is in another unit, or is an output per unit."""
_TOO_WINDY_M_S = 16
"""A mean wind speed above this points to another unit."""
_OPEN_METEO = re.compile(
    r"(?:shortwave_radiation|global_tilted_irradiance)"
    r"(?:_(?:best_match|era5|cerra|ecmwf|icon|gfs|gem|jma|ukmo|knmi|dmi|metno|meteofrance)\w*)?(?: ?\(.*)?"
)
"""Matches Open-Meteo's names for a mean irradiance, which end in the weather model's if several were asked for."""
_LEAST_BACKFEED = 0.005
"""A load runs backwards where it is below zero by more than this share of its peak, which noise is not."""
_MOST_SUNNY_SHARE = 0.6
"""A meter with PV exports in no more than this share of its periods."""


class Series:
    """Reads the columns of one part as a value for each of its periods."""

    def __init__(self, part: Part, periods: Periods) -> None:
        self.part, self.periods, self.rows, self.hours = part, periods, periods.rows, periods.hours
        self.table, self.options, self.cells, self.reading = part.table, part.options, part.cells, part.cells.reading
        self.scaling, self.screening = Scaling(self.options, self.reading), Screening(periods, self.options)
        self.values: dict[Column, Floats] = {}
        """These are multipliers, W/m2, m/s, °C or per kWh, and NaN in the periods that are to be skipped."""
        self.units: dict[Column, str] = {}
        """This gives the unit that the file has each column in."""
        self.net_load: bool | None = None
        self._gaps: dict[str, list[str]] = {}

    def read(self) -> None:
        """Fill in the `values` and `units` of all the part's columns, and note in the reading how they were read."""
        with np.errstate(all="ignore"):
            others = self.part.series
            for meaning in ("load", "reactive"):
                terms, others = having(others, meaning), [each for each in others if each.meaning != meaning]
                if len(terms) > 1:
                    self._read_registers(terms)
                elif terms:
                    self._read_column(terms[0])
            for column in others:
                self._read_column(column)
        self.cells.check()
        for column in having(self.part.columns, "air_temperature"):
            if found := read_temperature(column, self.part, self.rows):
                self.values[column], self.units[column] = found
        for rows, names in self._gaps.items():
            self.reading.warnings.append(
                f"{rows}: the gap in {listing(names)} was treated by gaps={self.options.gaps}."
            )
        self.scaling.sum_up(self.table.name)
        self.screening.sum_up()

    def _read_column(self, column: Column) -> None:
        values, unit = self._numbers(column)
        self._note_gaps(column, values)
        if column.meaning in PRICES:
            values, self.units[column] = per_kwh(column, values, self.reading)
            self.values[column] = self._filled(self._within_range(column, values))
        elif column.meaning in WEATHER:
            values, self.units[column] = self._weather(column, values, unit)
            values = self.screening.screen(column, values, None).cured(values)
            self.values[column] = self._from_start(column, self._filled(self._within_range(column, values)))
        else:
            [(values, unit)] = as_power(
                {column: (values, unit)}, self.periods, self.options.gaps in ("interpolate", "hold")
            )
            self._scale(column, values if column.meaning == "named" else values * column.sign, unit)

    def _read_registers(self, terms: list[Column]) -> None:
        """Read the sum of a meter's registers. Each is also kept under its name, as a share of its own peak."""
        numbers = with_idle_registers({column: self._numbers(column) for column in terms}, self.periods)
        for column, (values, _) in numbers.items():
            self._note_gaps(column, values)
        powers = dict(
            zip(terms, as_power(numbers, self.periods, self.options.gaps in ("interpolate", "hold")), strict=True)
        )
        total = replace(terms[0], terms=tuple(terms), sign=1)
        verdict = self._scale(total, *added_up(total, powers, self.reading))
        for column, (values, unit) in powers.items():
            values = self._filled(verdict.cured(values))
            self.values[replace(column, meaning="named")] = values / (np.nanmax(np.abs(values)) or 1)
            self.units[column] = unit or self.units[total]
        if total.meaning == "load" and any(each.sign < 0 and np.nansum(powers[each][0]) for each in terms):
            self.net_load = True

    def _scale(self, column: Column, powers: Floats, unit: str | None) -> Verdict:
        if np.isnan(powers).all():
            self.cells.check()
            raise refusal(column.where, f"{column.place} has a gap in every row. Fill them in.", "columns")
        if np.isinf(powers).any():
            message = f"{self.periods.cite(np.isinf(powers))}: the power is too large to compute with. Correct it."
            raise refusal(column.where, message, code="cell")
        verdict = self.screening.screen(column, powers, unit)
        values, self.units[column] = self.scaling.multipliers(column, verdict.cured(powers), unit)
        if column.meaning == "load":
            self._note_backfeed(column, np.where(verdict.doubtful, 0, values))
        self.values[column] = self._filled(self._within_range(column, values))
        return verdict

    def _numbers(self, column: Column) -> tuple[Floats, str | None]:
        """Return a column's number in each period, or NaN where it is missing, and its unit if the file has one."""
        numbers, typed = self.cells.numbers(self.table, column.at, missing=MISSING)
        values = _without_markers(np.array([*numbers, None], float)[self.rows], column.meaning)
        texts = [] if column.meaning in PRICES else [*column.unit_texts, *typed]
        stated = {unit for text in texts if (unit := unit_of(column.meaning, text))}
        if len(stated) > 1 or np.isnan(values).all():
            self.cells.check()
            units = " and ".join(sorted(stated))
            problem = f"has values in {units}. Use one unit" if len(stated) > 1 else "has no values. Fill it in"
            message = f"{column.place} {problem}, or leave it out with columns=skip={column.address}."
            raise refusal(column.where, message, "columns")
        return self._by_quality(column, values), stated.pop() if stated else column.distant_unit

    def _by_quality(self, column: Column, values: Floats) -> Floats:
        """Warn of a load's values that the file flags as bad, or return them as NaN if `gaps` can treat them."""
        if column.meaning not in ("load", "reactive") or not (flagged := flagged_rows(self.table, column.at)):
            return values
        is_bad = np.isin(self.rows, flagged[1]) & ~np.isnan(values)
        if not is_bad.any():
            return values
        finding = (
            f"{self.periods.cite(is_bad)}: {self.table.cite(flagged[0])} flags {self.table.cite(column.at)} as bad."
        )
        if self.options.gaps and (~is_bad & ~np.isnan(values)).any():
            self.reading.assumptions.append(f"{finding} That was taken as a gap.")
            return np.where(is_bad, np.nan, values)
        self.screening.doubts.append(f"{finding} To treat that as a gap, import the profile with gaps=interpolate.")
        self.reading.warnings.append(
            f"{finding} Nothing was changed. To treat that as a gap, set gaps to interpolate, hold or skip."
        )
        return values

    def _note_gaps(self, column: Column, values: Floats) -> None:
        rows = self.rows[np.isnan(values) & (self.rows >= 0)].tolist()
        if self.options.gaps and rows:
            self._gaps.setdefault(self.table.cite_rows(rows), []).append(self.table.cite(column.at))
        for row in rows if not self.options.gaps else []:
            cell = self.table.rows[row].cell(column.at)
            if is_missing(cell) or parse(cell):
                what = f"{quoted(cell)} marks a missing value" if cell != "" else "the cell is blank"
                self.cells.reject(self.table, row, column.at, f"{what}, which leaves a gap. {GAP_CURE}", "gaps")

    def _note_backfeed(self, column: Column, values: Floats) -> None:
        is_back = values < -_LEAST_BACKFEED * np.nanmax(values)
        self.net_load = True if is_back.any() else is_net(column.header)
        if not is_back.any():
            return
        note = f"{self.periods.cite(is_back)}: the load runs backwards, and was read as net of the feeder's generation."
        if np.nansum(values * self.hours) < 0 and (not column.terms or is_back.mean() > _MOST_SUNNY_SHARE):
            self.reading.warnings.append(f"{note} It feeds back more energy than it draws. {column.sign_cure}")
        else:
            self.reading.assumptions.append(note)

    def _from_start(self, column: Column, values: Floats) -> Floats:
        """Return an irradiance that Open-Meteo stamps with its period's end as that of the period that starts then."""
        name = column.header.lower()
        marks_ends = (column.stated.marks_ends and "instant" not in name) or _OPEN_METEO.fullmatch(name)
        if column.meaning != "irradiance" or not marks_ends or self.periods.are_ends or self.hours.min() >= 24:
            return values
        self.reading.assumptions.append(
            f"{column.place} is the mean before its time, as Open-Meteo gives it, so each period has the next row's."
        )
        return np.append(values[1:], values[-1])

    def _weather(self, column: Column, values: Floats, stated: str | None) -> tuple[Floats, str]:
        option, place, is_sun = f"{column.meaning}_unit", column.place, column.meaning == "irradiance"
        unit, unknown = getattr(self.options, option) or stated, column.bracketed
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
        values = values * _FACTORS[unit] / (self.hours if unit in ENERGIES else 1)
        if 0 < np.nanmax(values) <= _TOO_DIM_W_M2 if is_sun else np.nanmean(values) > _TOO_WINDY_M_S:
            self.reading.warnings.append(f"{place} is implausible in {unit}. Check it, or set {option}.")
        return values, unit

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


def _without_markers(values: Floats, meaning: str) -> Floats:
    """Return the values with NaN for each marker of a missing one. A backfeed or a price may really be -99."""
    markers = (*_MARKERS, *_HIGH_MARKERS.get(meaning, ()))
    is_marker = np.isin(values, markers)
    if meaning not in (*WEATHER, *OUTPUTS):
        for marker in np.unique(values[is_marker]):
            if (np.abs(values[~is_marker] - marker) < _NEAR_MARKER * abs(marker)).any():
                is_marker &= values != marker
    return np.where(is_marker, np.nan, values)
