"""Figures with a value for each bus: voltage, loss sensitivity and hosting capacity."""

import numpy as np
from matplotlib.figure import Figure

from api.figures import canvas
from api.figures.bus_axis import MOST_DOTS, BusAxis
from api.figures.canvas import AFTER, BEFORE, BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, SKY, Look
from api.figures.subject import Subject
from api.figures.words import LIMIT_NAMES, counted, plain, short
from solver.apls import V_MIN_PU, V_NORM_BELOW, loss_sensitivity, rank
from solver.studies.hosting import HostingResult

_LIMIT_COLORS = {
    "max_voltage_pu": BLUE,
    "max_loading_pct": ORANGE,
    "max_reverse_kw": GREEN,
    "max_voltage_step_pu": PURPLE,
    "min_voltage_pu": SKY,
    "voltage_collapse": RED,
}
_SIZE_LIMIT = "Limit on size"


def voltage(subject: Subject) -> Figure:
    buses, limits = BusAxis(subject.network), subject.problem.limits
    figure, (axes,) = canvas.panels(2.9, ticks_in=buses.ticks_in)
    over_periods = subject.before.period is not None
    # A heavier line shows where the two coincide, as they do while the units give nothing.
    lines = [("Without new units", subject.before, BLUE, 1.0)]
    if subject.after:
        lines = [("Before", subject.before, BEFORE, 1.6 if over_periods else 1), ("After", subject.after, AFTER, 1)]
    for name, flow, color, weight in lines:
        low, high = subject.voltages(flow)
        buses.line(axes, low, color, f"{name}, lowest" if over_periods else name, weight)
        if over_periods:
            buses.line(axes, high, color, f"{name}, highest", linestyle=(0, (2, 1.2)), markerfacecolor="white")
    if subject.after and subject.units:
        sites = [subject.network.index[unit.bus] for unit in subject.units]
        at = buses.position[sites], subject.voltages(subject.after)[1][sites]
        size = 8 if len(sites) <= 20 else 4
        axes.plot(*at, "^", color=ORANGE, markeredgecolor=INK, markeredgewidth=0.6, markersize=size, label="New unit")
    band = limits.min_voltage_pu, limits.max_voltage_pu
    kind = "Limits" if subject.is_job else "Default limits"
    canvas.limit_lines(axes, band, f"{kind}, {plain(band[0])} and {plain(band[1])} pu")
    axes.set_ylabel("Voltage (pu)")
    buses.label(axes)
    figure.set_label("Over all periods" if over_periods else "At the peak load" if subject.has_periods else "")
    canvas.legend(figure)
    return figure


def sensitivity(subject: Subject) -> Figure:
    buses, solution = BusAxis(subject.network), subject.study.peak
    figure, (top, bottom) = canvas.panels(1.9, 1.6, ticks_in=buses.ticks_in)
    apls, candidates = loss_sensitivity(solution), rank(solution)[0]
    chosen = np.isin(np.arange(len(apls)), candidates)
    buses.bars(top, np.where(chosen, np.nan, apls), PALE, "Other bus")
    buses.bars(top, np.where(chosen, apls, np.nan), BLUE, "Candidate")
    top.set_ylabel("APLS (kW per kvar)")
    buses.line(bottom, solution.voltage_pu / V_MIN_PU, GREY, "V_norm")
    canvas.limit_lines(bottom, [V_NORM_BELOW], f"Candidates lie below {V_NORM_BELOW}")
    bottom.set_ylabel(f"V_norm (V / {V_MIN_PU} pu)")
    buses.label(bottom)
    leaders = ", ".join(short(subject.network.bus_ids[k], 12) for k in candidates[:3])
    figure.set_label(f"{counted(len(candidates), 'candidate')}, led by {leaders}" if leaders else "No candidates")
    canvas.legend(figure)
    return figure


def hosting(subject: Subject) -> Figure:
    assert isinstance(subject.result, HostingResult)
    buses, rows = BusAxis(subject.network), subject.result.buses
    figure, (axes,) = canvas.panels(2.9, ticks_in=buses.ticks_in)
    numbers = np.array([subject.network.index[row.bus] for row in rows])
    capacity_kw = np.array([row.capacity_kw for row in rows], float)
    causes = np.array([row.limit if row.limit in _LIMIT_COLORS else _SIZE_LIMIT for row in rows])
    for cause, color in (_LIMIT_COLORS | {_SIZE_LIMIT: GREY}).items():
        values, mine = np.full(subject.network.size, np.nan), (causes == cause) & (capacity_kw > 0)
        values[numbers[mine]] = capacity_kw[mine]
        buses.bars(axes, values, color, LIMIT_NAMES.get(cause, cause))
    room = capacity_kw[capacity_kw > 0]
    if logarithmic := len(room) > 0 and room.max() > 20 * np.median(room):
        axes.set_yscale("log")
        axes.set_ylim(10 ** np.floor(np.log10(room.min() / 1.2)), 1.5 * room.max())
    else:
        axes.set_ylim(0, 1.08 * room.max() if len(room) else 1)
    marks: Look = {"transform": axes.get_xaxis_transform(), "clip_on": False, "color": INK, "linestyle": ""}
    for label, which, y, marker in (("No room", capacity_kw == 0, 0, "x"), ("No limit", np.isnan(capacity_kw), 1, "^")):
        if which.any():
            x = np.sort(buses.position[numbers[which]])
            x = x[np.unique(x * MOST_DOTS // subject.network.size, return_index=True)[1]]
            axes.plot(x, np.full(len(x), y), marker=marker, markersize=4, label=label, **marks)
    canvas.with_commas(axes.yaxis)
    axes.set_ylabel("Largest single unit (kW, log scale)" if logarithmic else "Largest single unit (kW)")
    buses.label(axes)
    figure.set_label("Coloured by the limit that a larger unit would break")
    canvas.legend(figure)
    return figure
