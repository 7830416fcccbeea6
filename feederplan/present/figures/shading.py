"""What colours the one-line diagram: a value for each bus, in a few classes with round bounds."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from feederplan.present.subject import Subject
from feederplan.present.wording.words import capacity
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.results.hosting import HostingResult


class Shading(NamedTuple):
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


def shading(subject: Subject) -> Shading:
    if isinstance(subject.result, HostingResult) and any(row.credible_kw() is not None for row in subject.result.buses):
        return _by_capacity(subject)
    return _by_voltage(subject)


def _by_voltage(subject: Subject) -> Shading:
    """Over periods, by the lowest or the highest voltage: the one that is broken, or else nearer to its limit."""
    flow, (least, most) = subject.after or subject.before, subject.band
    low, high = subject.voltages(flow)
    upper = (most - high).min() < (low - least).min()
    broken = {check.limit for check in subject.plan.violations} if subject.plan else set()
    upper = "max_voltage_pu" in broken or (upper and "min_voltage_pu" not in broken)
    values = high if upper else low
    among = " and ".join(["phase"] * subject.feeder.is_phased + ["period"] * (flow.period is not None))
    label = f"{'Highest' if upper else 'Lowest'} voltage of any {among} (pu)" if among else "Voltage (pu)"
    about = "With the new units" if subject.after else "Voltages without new units"
    about += ", at the peak load" * (subject.has_periods and flow.period is None)
    remarks = {int(low.argmin()): f"lowest, {low.min():.4f} pu{_on(flow.min_voltage_phase)}"}
    if not subject.network.is_source[high.argmax()]:
        remarks[int(high.argmax())] = f"highest, {high.max():.4f} pu{_on(flow.max_voltage_phase)}"
    bounds = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(min(values.min(), values.max() - 0.004), values.max())
    outside = (low < least - 1e-8) | (high > most + 1e-8)
    return Shading(values, np.asarray(bounds), label, about, remarks, outside, bool(upper))


def _on(phase: int | None) -> str:
    return f", phase {phase}" * bool(phase)


def _by_capacity(subject: Subject) -> Shading:
    kw, rows = np.full(subject.network.size, np.nan), subject.least_by_bus()
    kw[[subject.network.index[row.bus] for row in rows]] = np.array([row.credible_kw() for row in rows], float)
    least, most = np.nanmin(kw), np.nanmax(kw)
    ends = {"least": np.nanargmin(kw), "most": np.nanargmax(kw)} if most > least else {}
    remarks = {int(k): f"{word}, {capacity(kw[k])} kW" for word, k in ends.items()}
    bounds, about = _even_classes(kw[~np.isnan(kw)]), "The largest single unit at each bus"
    return Shading(kw, bounds, "Hosting capacity (kW)", about, remarks, np.zeros(len(kw), bool))


def _even_classes(values: Floats) -> Floats:
    """About as many buses in each, since those near a source can take a thousand times what the others can."""
    quantiles = np.quantile(np.unique(values), np.linspace(0, 1, 8))
    steps = 10 ** np.floor(np.log10(np.maximum(quantiles, 0.1)) - 1)
    return np.unique(np.append(np.floor(quantiles / steps)[:-1], np.floor(quantiles[-1] / steps[-1]) + 1) * steps)
