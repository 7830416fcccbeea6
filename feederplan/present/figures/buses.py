"""Figures with a value for each bus: voltage, loss sensitivity and hosting capacity."""

from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from feederplan.present.figures import canvas
from feederplan.present.figures.bus_axis import MOST_DOTS, BusAxis
from feederplan.present.figures.canvas import (
    AFTER,
    BEFORE,
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    PURPLE,
    RED,
    SKY,
    Look,
)
from feederplan.present.subject import Subject
from feederplan.present.wording.units import NOUNS, by_technology, capitalised
from feederplan.present.wording.words import LIMIT_NAMES, UNLIMITED, counted, plain, short
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.results.flow import V_MIN_PU, V_NORM_BELOW

_LIMIT_COLORS = {
    "max_voltage_pu": BLUE,
    "max_loading_pct": ORANGE,
    "max_reverse_kw": GREEN,
    "max_voltage_step_pu": PURPLE,
    "min_voltage_pu": SKY,
    "max_unbalance_pct": INK,
    "voltage_collapse": RED,
}
_SIZE_LIMIT = "Limit on size"


def voltage(subject: Subject) -> Figure:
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
        _new_units(subject, buses, axes, subject.voltages(subject.after)[1])
    _voltage_limits(subject, buses, axes)
    axes.set_ylabel("Voltage (pu)")
    buses.label(axes)
    time = "over all periods" if over_periods else "at the peak load" * subject.has_periods
    figure.set_label(", ".join(filter(None, ["of all phases" * phased, time])).capitalize())
    canvas.legend(figure)
    return figure


def _new_units(subject: Subject, buses: BusAxis, axes: Axes, voltages: Floats) -> None:
    """Technologies that share a bus stand side by side."""
    size, placed = 8 if len(subject.units) <= 20 else 4, Counter[int]()
    for name, kin in by_technology(subject.units).items():
        sites = list(dict.fromkeys(subject.network.index[unit.bus] for unit in kin))
        aside = 0.012 * axes.dataLim.width * np.array([placed[k] for k in sites])
        look: Look = canvas.UNIT_MARKS[name] | {"markeredgecolor": INK, "markeredgewidth": 0.6, "markersize": size}
        axes.plot(buses.position[sites] + aside, voltages[sites], linestyle="", label=f"New {NOUNS[name]}", **look)
        placed.update(sites)


def _voltage_limits(subject: Subject, buses: BusAxis, axes: Axes) -> None:
    low, high = subject.band
    if np.ptp(low) or np.ptp(high):
        buses.limits(axes, low, high, "Limits, by bus")
    else:
        kind = "Limits" if subject.is_job else "Default limits"
        canvas.limit_lines(axes, (low[0], high[0]), f"{kind}, {plain(low[0])} and {plain(high[0])} pu")


def sensitivity(subject: Subject) -> Figure:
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


def hosting(subject: Subject) -> Figure:
    buses, rows = BusAxis(subject.network), subject.least_by_bus()
    figure, (axes,) = canvas.panels(2.9, ticks_in=buses.ticks_in)
    numbers = np.array([subject.network.index[row.bus] for row in rows])
    capacity_kw = np.array([row.credible_kw() for row in rows], float)
    causes = np.array([row.limit if row.limit in _LIMIT_COLORS else _SIZE_LIMIT for row in rows])
    for cause, color in (_LIMIT_COLORS | {_SIZE_LIMIT: GREY}).items():
        values, mine = np.full(subject.network.size, np.nan), (causes == cause) & (capacity_kw > 0)
        values[numbers[mine]] = capacity_kw[mine]
        buses.bars(axes, values, color, LIMIT_NAMES.get(cause, cause))
    settled = np.array([row.credible_kw(settled=True) or None for row in rows], float)
    if not np.isnan(settled).all():
        dots: Look = {
            "marker": "_" if len(rows) <= MOST_DOTS else ".",
            "markersize": 5 if len(rows) <= MOST_DOTS else 1.5,
        }
        axes.plot(buses.position[numbers], settled, "k", linestyle="", label="Once controls have acted", **dots)
    room = np.append(capacity_kw[capacity_kw > 0], settled[settled > 0])
    if logarithmic := len(room) > 0 and room.max() > 20 * np.median(room):
        axes.set_yscale("log")
        axes.set_ylim(10 ** np.floor(np.log10(room.min() / 1.2)), 1.5 * room.max())
    else:
        axes.set_ylim(0, 1.08 * room.max() if len(room) else 1)
    marks: Look = {"transform": axes.get_xaxis_transform(), "clip_on": False, "color": INK, "linestyle": ""}
    ends = ("No room", capacity_kw == 0, 0, "x"), (capitalised(UNLIMITED), np.isnan(capacity_kw), 1, "^")
    for label, which, y, marker in ends:
        if which.any():
            x = np.sort(buses.position[numbers[which]])
            x = x[np.unique(x * MOST_DOTS // subject.network.size, return_index=True)[1]]
            axes.plot(x, np.full(len(x), y), marker=marker, markersize=4, label=label, **marks)
    canvas.with_commas(axes.yaxis)
    axes.set_ylabel("Largest single unit (kW, log scale)" if logarithmic else "Largest single unit (kW)")
    buses.label(axes)
    figure.set_label("Coloured by the limit that a larger unit would break" + "; the least phase" * bool(rows[0].phase))
    canvas.legend(figure)
    return figure
