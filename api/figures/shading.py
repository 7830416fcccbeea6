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
    about = "With the new units" if subject.after else "Without new units"
    about += ", at the peak load" * (subject.has_periods and flow.period is None)
    remarks = {int(low.argmin()): f"lowest, {low.min():.4f} pu"}
    if subject.network.buses["parent"][high.argmax()] != subject.network.size:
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
    if most > 8 * (smallest := kw[kw > 0].min(initial=np.inf)):
        ladder = np.outer(10.0 ** np.arange(-3, 13), [1, 2, 5]).ravel()
        bounds = ladder[max(np.searchsorted(ladder, smallest, "right") - 1, 0) : np.searchsorted(ladder, most) + 1]
        if len(bounds) > 10:
            bounds = np.append(bounds[: -1 : -(-len(bounds) // 9)], bounds[-1])
        bounds = np.append(0, bounds) if least < bounds[0] else bounds
    else:
        bounds = np.asarray(MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(least, max(most, 1.05 * least, 1)))
    remarks = {
        int(np.nanargmin(kw)): f"least, {capacity(least)} kW",
        int(np.nanargmax(kw)): f"most, {capacity(most)} kW",
    }
    about = "The largest single unit that each bus can take"
    return Shading(kw, bounds, "Hosting capacity (kW)", about, remarks if most > least else {}, np.zeros(len(kw), bool))
