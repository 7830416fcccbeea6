"""Figures with a value for each bus: voltage and loss sensitivity."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feederplan.present.figures import canvas
from feederplan.present.figures.bus_axis import BusAxis
from feederplan.present.figures.canvas import (
    AFTER,
    BEFORE,
    BLUE,
    GREY,
    INK,
    PALE,
    Look,
)
from feederplan.present.subject import Subject
from feederplan.present.wording.units import by_technology
from feederplan.present.wording.words import counted, joined, plain, short
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.results.flow import V_MIN_PU, V_NORM_BELOW


def voltage(subject: Subject) -> Figure:
    """Draw each bus's voltage in pu, without and with the plan, against its limits."""
    buses = BusAxis(subject.network)
    figure, (axes,) = canvas.panels(2.9, ticks_in=buses.ticks_in)
    over_periods, phased = subject.before.period is not None, subject.feeder.is_phased
    ranged = over_periods or phased
    # A heavier line shows where the two coincide, as they do while the units give nothing.
    lines = [("Without new units", subject.before, BLUE, 1.0)]
    if subject.after:
        lines = [("Before", subject.before, BEFORE, 1.6 if over_periods else 1), ("After", subject.after, AFTER, 1)]
    for name, flow, color, weight in lines:
        low, high = subject.voltages(flow)
        buses.line(axes, low, color, f"{name}, lowest" if ranged else name, weight)
        if ranged:
            buses.line(axes, high, color, f"{name}, highest", linestyle=(0, (2, 1.2)), markerfacecolor="white")
    if subject.after:
        _new_units(subject, buses, axes, *subject.voltages(subject.after))
    _voltage_limits(subject, buses, axes)
    axes.set_ylabel("Voltage (pu)")
    buses.label(axes)
    time = "over all periods" if over_periods else "at the peak load" if subject.has_periods else ""
    figure.set_label(joined("of all phases" if phased else "", time, by=", ").capitalize())
    canvas.legend(figure)
    return figure


def _new_units(subject: Subject, buses: BusAxis, axes: Axes, low: Floats, high: Floats) -> None:
    """Mark loads on the lowest voltage and others on the highest. Technologies that share a bus stand side by side."""
    size, placed = 8 if len(subject.units) <= 20 else 4, Counter[int]()
    for name, kin in by_technology(subject.units).items():
        voltages = low if kin[0].traits.draws else high
        sites = list(dict.fromkeys(subject.network.index[unit.bus] for unit in kin))
        aside = 0.012 * axes.dataLim.width * np.array([placed[k] for k in sites])
        look: Look = canvas.UNIT_MARKS[name] | {"markeredgecolor": INK, "markeredgewidth": 0.6, "markersize": size}
        axes.plot(
            buses.position[sites] + aside, voltages[sites], linestyle="", label=f"New {kin[0].traits.noun}", **look
        )
        placed.update(sites)


def _voltage_limits(subject: Subject, buses: BusAxis, axes: Axes) -> None:
    low, high = subject.band
    if np.ptp(low) or np.ptp(high):
        buses.limits(axes, low, high, "Limits, by bus")
    else:
        kind = "Limits" if subject.is_job else "Default limits"
        canvas.limit_lines(axes, (low[0], high[0]), f"{kind}, {plain(low[0])} and {plain(high[0])} pu")


def sensitivity(subject: Subject) -> Figure:
    """Draw each bus's loss sensitivity and V_norm at the peak load, with the candidate buses marked."""
    buses, found = BusAxis(subject.network), subject.replay.sensitivity()
    figure, (top, bottom) = canvas.panels(1.9, 1.6, ticks_in=buses.ticks_in)
    rows, candidates = sorted(found.buses, key=lambda row: subject.network.index[row.bus]), found.candidates
    apls, chosen = np.array([row.apls for row in rows]), np.array([row.candidate for row in rows])
    buses.bars(top, np.where(chosen, np.nan, apls), PALE, "Other bus")
    buses.bars(top, np.where(chosen, apls, np.nan), BLUE, "Candidate")
    top.set_ylabel("APLS (kW per kvar)")
    buses.line(bottom, np.array([row.v_norm for row in rows]), GREY, "V_norm")
    canvas.limit_lines(bottom, [V_NORM_BELOW], f"Candidates lie below {V_NORM_BELOW}")
    bottom.set_ylabel(f"V_norm (V / {V_MIN_PU} pu)")
    buses.label(bottom)
    leaders = ", ".join(short(bus, 12) for bus in candidates[:3])
    figure.set_label(f"{counted(len(candidates), 'candidate')}, led by {leaders}" if leaders else "No candidates")
    canvas.legend(figure)
    return figure
