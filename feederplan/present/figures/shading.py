"""What colours the one-line diagram: a value for each bus, in a few classes with round bounds."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from feederplan.present.subject import Subject
from feederplan.present.wording.words import joined
from feederplan.solver.arrays import Floats


class Shading(NamedTuple):
    """The values that colour a diagram, and the words for its scale."""

    values: Floats
    """By bus number. NaN: the bus has none."""
    bounds: Floats
    """Of the classes, rising."""
    label: str
    about: str
    remarks: dict[int, str]
    """By bus number, for the buses worth pointing at."""
    outside: NDArray[np.bool]
    """Which buses are outside the voltage limits."""
    high_is_bad: bool = False
    """The bad end is the dark one."""


def by_voltage(subject: Subject) -> Shading:
    """Return the shading by each bus's lowest or highest voltage: the one that is broken, or else nearer its limit."""
    flow, (least, most) = subject.after or subject.before, subject.band
    low, high = subject.voltages(flow)
    upper = (most - high).min() < (low - least).min()
    broken = {check.limit for check in subject.plan.violations} if subject.plan else set()
    upper = "max_voltage_pu" in broken or (upper and "min_voltage_pu" not in broken)
    values = high if upper else low
    among = joined("phase" if subject.feeder.is_phased else "", "" if flow.period is None else "period", by=" and ")
    label = f"{'Highest' if upper else 'Lowest'} voltage of any {among} (pu)" if among else "Voltage (pu)"
    about = "With the new units" if subject.after else "Voltages without new units"
    if subject.has_periods and flow.period is None:
        about += ", at the peak load"
    remarks = {int(low.argmin()): f"lowest, {low.min():.4f} pu{_on(flow.min_voltage_phase)}"}
    if not subject.network.is_source[high.argmax()]:
        remarks[int(high.argmax())] = f"highest, {high.max():.4f} pu{_on(flow.max_voltage_phase)}"
    bounds = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(min(values.min(), values.max() - 0.004), values.max())
    outside = (low < least - 1e-8) | (high > most + 1e-8)
    return Shading(values, np.asarray(bounds), label, about, remarks, outside, bool(upper))


def _on(phase: int | None) -> str:
    return f", phase {phase}" if phase else ""
