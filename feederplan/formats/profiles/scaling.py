"""From a column's powers to the multipliers that a profile holds."""

import re

import numpy as np

from feederplan.formats.profiles.columns import LARGEST_MULTIPLIER, Column
from feederplan.formats.profiles.headers import OUTPUTS, is_quantity, kilo_of
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.reading import Reading, refusal
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import listing

_STANDS_FOR = {"load": "the feeder's own load", "reactive": "the feeder's own reactive load"}
_STANDS_FOR |= dict.fromkeys(OUTPUTS, "the units' rating")
_LEAST_SHARE_OF_RATING = 0.2
"""An output without a unit that stays below this share of the stated capacity is probably not in kW."""
_MOST_KW = 1e12
"""A profile holds no higher peak."""
_LEAST_USUAL_PEAK, _MOST_USUAL_PEAK = 0.4, 1.5
"""Multipliers of the load that peak outside these are more likely a meter's kWh or a feeder's MW."""


def is_factor(column: Column, values: Floats, unit: str | None) -> bool:
    """Return whether a column's values are multipliers as they stand. Those with a unit of power never are."""
    if unit or re.search(r"scale|_[pq]load$", column.header.lower()):
        return unit in (None, "pu")
    is_measured = column.meaning == "load" and (is_quantity(column.header) or bool(column.terms))
    return np.nanmax(np.abs(values)) <= LARGEST_MULTIPLIER and not is_measured


class Scaling:
    """Divides the columns of one part by their bases, and says so. The load must come first."""

    def __init__(self, options: ProfileOptions, reading: Reading) -> None:
        self.options, self.reading = options, reading
        self.load_peak_kw: float | None = None
        """This is the metered power that the load was divided by, if that was its peak."""
        self._by_peak: dict[str, bool] = {}
        self._load_peak: float | None = None
        """This is the load's highest factor, once it has been read as a power."""

    def multipliers(self, column: Column, values: Floats, unit: str | None) -> tuple[Floats, str]:
        """Return a column's powers as multipliers, and words for the unit that the file has them in."""
        place, meaning, option = column.place, column.meaning, f"{column.meaning}_base"
        peak, whose = _peak(column, values), _STANDS_FOR.get(meaning)
        if base := getattr(self.options, option, None) or (meaning in OUTPUTS and self.options.output_base):
            self._load_peak = peak / base if meaning == "load" else self._load_peak
            return values / base, unit or f"{base:g} for {whose}"
        if unit == "percent":
            return values / 100, unit
        if meaning in OUTPUTS and (rating := column.rating_kw) and (kw := kilo_of(unit or "kW", "W")):
            is_plausible = unit is not None or peak / rating > _LEAST_SHARE_OF_RATING
            notes = self.reading.assumptions if is_plausible else self.reading.warnings
            notes.append(f"{place} was divided by the stated capacity, {rating:g} kW. If not, set {option}.")
            return values * kw / rating, unit or "kW"
        is_like_load = meaning == "reactive" and self._load_peak and "scale" not in column.header.lower()
        if unit == "pu" or not peak or (is_factor(column, values, unit) and not is_like_load):
            self._note_factors(column, peak, unit)
            return values, "pu"
        amount = f"{peak:g}{f' {unit}' if unit else ''}".removesuffix("h")
        if meaning == "load":
            peak_kw = round(peak * (kilo_of(unit, "W") or 0), 9)
            self._load_peak, self.load_peak_kw = 1, peak_kw if 0 < peak_kw <= _MOST_KW else None
        elif is_like_load and self._load_peak and self._load_peak != 1:
            peak, whose = peak / self._load_peak, f"{self._load_peak:.3g} times {whose}, like the load's"
        if whose:
            notes = self.reading.assumptions if unit and meaning not in OUTPUTS else self.reading.warnings
            notes.append(f"{place} was divided by its peak, {amount}, which stands for {whose}. If not, set {option}.")
        else:
            self._by_peak[f"{column.table.label(column.at)} ({amount})"] = bool(unit)
        return values / peak, unit or "share of its peak"

    def sum_up(self, name: str) -> None:
        """Add one note to the reading for all named columns of the table `name` that were divided by their peaks."""
        if self._by_peak:
            notes = self.reading.assumptions if all(self._by_peak.values()) else self.reading.warnings
            notes.append(
                f"{name}: each of {listing(list(self._by_peak), 5)} was divided by its peak, "
                "which stands for the power that the feeder gives."
            )

    def _note_factors(self, column: Column, peak: float, unit: str | None) -> None:
        place, is_load, option = column.place, column.meaning == "load", f"{column.meaning}_base"
        if is_load and peak > LARGEST_MULTIPLIER:
            self.reading.warnings.append(f"{place} makes the load {peak:g} times the feeder's. If not, set {option}.")
        elif column.meaning in _STANDS_FOR and not unit and column.bracketed:
            self.reading.warnings.append(f"{place} has no known unit and was read as a factor. If not, set {option}.")
        elif is_load and not unit and "scale" not in column.header.lower():
            is_usual = _LEAST_USUAL_PEAK <= peak <= _MOST_USUAL_PEAK
            notes = self.reading.assumptions if is_usual else self.reading.warnings
            notes.append(
                f"{place} has no unit and was read as a factor, so the load peaks at {peak:.3g} times the feeder's. "
                f"If it is a power or an energy, add (kW) or (kWh) to its header, or set {option}."
            )


def _peak(column: Column, values: Floats) -> float:
    """Return the highest value that a load draws, however much it feeds back, and the largest of any other column."""
    if column.meaning != "load":
        return float(np.nanmax(np.abs(values)))
    if np.nanmax(values) <= 0 and np.nanmin(values) < 0:
        cures = [column.sign_cure] if column.sign > 0 else []
        for fed in [each for each in (column, *column.terms) if each.sign < 0][-1:]:
            cures.append(f"To take what is fed in for the output of new units, set columns=output={fed.address}.")
        message = f"{column.place} is never above zero. {' '.join(cures)}"
        raise refusal(column.where, message, "columns", code="ambiguous")
    return float(np.nanmax(values))
