"""What colours the one-line diagram: a value for each bus, in a few classes with round bounds."""

from typing import NamedTuple

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from api.figures.subject import Subject
from api.figures.words import capacity
from solver.jit import Floats
from solver.studies.hosting import HostingResult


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


def shading(subject: Subject) -> Shading:
    if isinstance(subject.result, HostingResult) and any(row.capacity_kw is not None for row in subject.result.buses):
        return _by_capacity(subject, subject.result)
    return _by_voltage(subject)


def _by_voltage(subject: Subject) -> Shading:
    """Over periods, by the lowest or the highest voltage: whichever comes nearer to its limit."""
    flow, limits = subject.after or subject.before, subject.problem.limits
    low, high = subject.voltages(flow)
    upper = limits.max_voltage_pu - high.max() < low.min() - limits.min_voltage_pu
    values = high if upper else low
    label = "Voltage (pu)" if flow.period is None else f"{'Highest' if upper else 'Lowest'} voltage of any period (pu)"
    about = "With the new units" if subject.after else "Voltages without new units"
    about += ", at the peak load" * (subject.has_periods and flow.period is None)
    remarks = {int(low.argmin()): f"lowest, {low.min():.4f} pu"}
    if not subject.network.is_source[high.argmax()]:
        remarks[int(high.argmax())] = f"highest, {high.max():.4f} pu"
    bounds = MaxNLocator(9, steps=[1, 2, 5, 10]).tick_values(min(values.min(), values.max() - 0.004), values.max())
    outside = (low < limits.min_voltage_pu - 1e-8) | (high > limits.max_voltage_pu + 1e-8)
    return Shading(values, np.asarray(bounds), label, about, remarks, outside)


def _by_capacity(subject: Subject, result: HostingResult) -> Shading:
    kw = np.full(subject.network.size, np.nan)
    kw[[subject.network.index[row.bus] for row in result.buses]] = np.array(
        [r.capacity_kw for r in result.buses], float
    )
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
