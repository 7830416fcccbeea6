"""Warn of a part's doubtful values by their rows, and cure them as the options ask."""

from typing import NamedTuple

import numpy as np

from feederplan.formats.profiles import doubts
from feederplan.formats.profiles.columns import Column
from feederplan.formats.profiles.headers import OUTPUTS, kilo_of
from feederplan.formats.profiles.options import ProfileOptions
from feederplan.formats.profiles.periods import Periods
from feederplan.formats.profiles.scaling import is_factor
from feederplan.solver.arrays import Floats, Mask

_PATIENCE = {"load": doubts.LOAD, "irradiance": doubts.SUN, "wind_speed": doubts.WIND, "pv_output": doubts.PV_OUTPUT}
_PATIENCE |= dict.fromkeys(("output", "wind_output"), doubts.OUTPUT)
_MOST_WARNINGS = 12


class Verdict(NamedTuple):
    """What is to become of one series' doubtful periods."""

    hours: Floats
    doubtful: Mask
    """These were found, and no option says that they are real."""
    replaced: Mask
    """These are to be repaired or skipped. The skipped ones get values too, so that they set no peak."""

    def cured(self, values: Floats) -> Floats:
        """Return the values, with those replaced that an option asks for."""
        return doubts.repaired(values, self.hours, self.replaced, self.doubtful) if self.replaced.any() else values


class Screening:
    """Screens the columns of one part."""

    def __init__(self, periods: Periods, options: ProfileOptions) -> None:
        self.periods, self.options = periods, options
        self.skipped = np.zeros(len(periods.hours), bool)
        """The periods that an option leaves out, in every column."""
        self.doubts: list[str] = []
        """The warnings about values that stay in the profile, in words that a result can repeat."""
        self._unlisted = 0

    def screen(self, column: Column, values: Floats, unit: str | None) -> Verdict:
        """Find a column's doubtful values, say so in the reading, and return what is to become of them."""
        doubtful, replaced = np.zeros((2, len(values)), bool)
        patience, hours = _patience(column, values, unit), self.periods.hours
        is_even = np.mean(hours == np.median(hours)) > 0.5  # Periods of stated lengths need not follow one another.
        kw = None if column.meaning in OUTPUTS else kilo_of(unit, "W") or kilo_of(unit, "var")
        found = doubts.find_doubts(values, hours, patience, kw) if patience and is_even else {}
        for option, marked in found.items():
            cure = getattr(self.options, option)
            self._say(column, option, cure, marked, _finding(option, values, marked, hours, unit))
            doubtful |= marked & (cure != "keep")
            replaced |= marked & (cure in ("repair", "skip"))
            self.skipped |= marked & (cure == "skip")
        return Verdict(hours, doubtful, replaced)

    def sum_up(self) -> None:
        """Add to the reading how many doubts were too many to list."""
        if self._unlisted:
            self.doubts.append(f"{self.periods.table.name} has {self._unlisted} more doubts like these.")
            self.periods.reading.warnings.append(self.doubts[-1])

    def _say(self, column: Column, option: str, cure: str | None, marked: Mask, finding: str) -> None:
        name = f"the {'reactive ' if column.meaning == 'reactive' else ''}load" if column.terms else None
        sentence = f"{self.periods.cite(marked)}: {name or column.table.cite(column.at)} {finding}."
        if cure:
            done = {"repair": "replaced from the values around", "skip": "left out", "keep": "kept as real"}[cure]
            self.periods.reading.assumptions.append(f"{sentence} That was {done}, as {option} asks.")
        elif len(self.doubts) < _MOST_WARNINGS:
            self.doubts.append(f"{sentence} If that is a fault, import the profile again with {option}=repair.")
            self.periods.reading.warnings.append(
                f"{sentence} Nothing was changed. Set {option}=repair to replace that from the values around, "
                f"{option}=skip to leave the time out, or {option}=keep if it is real."
            )
        else:
            self._unlisted += 1


def _patience(column: Column, values: Floats, unit: str | None) -> doubts.Patience | None:
    """Return how a column is to be judged, or None for named multipliers, which are often made and not measured."""
    if column.meaning in _PATIENCE:
        return _PATIENCE[column.meaning]
    if column.meaning == "named" and is_factor(column, values, unit):
        return None
    return doubts.LOAD if column.meaning == "named" and column.label.meaning == "load" else doubts.SPIKES_ONLY


def _finding(option: str, values: Floats, marked: Mask, hours: Floats, unit: str | None) -> str:
    def amount(value: float) -> str:
        return f"{value:.6g} {unit}".removesuffix("h") if unit else f"{value:.6g}"

    if option == "zero_runs":
        return f"is zero for {hours[marked].sum():g} h, as when a meter or its link fails"
    farthest = values[marked][np.argmax(np.abs(values[marked]))]
    if option == "stuck_values":
        where = f" at {amount(farthest)}" if np.ptp(values[marked]) == 0 else ""
        return f"is stuck{where} for {hours[marked].sum():g} h, though it varies otherwise"
    low, high = np.nanmin(values[~marked]), np.nanmax(values[~marked])
    spikes = "a spike of" if np.count_nonzero(marked) == 1 else "spikes of up to"
    return f"has {spikes} {amount(farthest)}, where all other values are from {low:.6g} to {amount(high)}"
