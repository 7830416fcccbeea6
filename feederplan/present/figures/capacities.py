"""Figures of hosting capacity: a bar for each bus, and the one-line diagram in its colours."""

import numpy as np
from matplotlib.figure import Figure

from feederplan.present.figures import canvas
from feederplan.present.figures.bus_axis import MOST_DOTS, BusAxis
from feederplan.present.figures.canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, SKY, Look
from feederplan.present.figures.diagram import diagram
from feederplan.present.figures.shading import Shading
from feederplan.present.subject import Subject
from feederplan.present.wording.hosting import unit_noun
from feederplan.present.wording.words import LIMIT_NAMES, UNLIMITED, capacity, capitalised, percent
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.results.hosting import BusCapacity, HostingResult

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


def by_bus(subject: Subject) -> Figure:
    """Draw each bus's capacity in kW as a bar, coloured by the limit that sets it."""
    buses, rows = BusAxis(subject.network), _least_by_bus(subject)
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
    flexible, is_beyond = _least_flexible_kw(subject)[numbers], np.isnan(capacity_kw)
    if terms := subject.problem.flexible:
        is_beyond |= np.isnan(flexible)
        flexible[flexible == 0] = np.nan
        rings: Look = {"marker": "o", "markersize": 3.5 if len(rows) <= MOST_DOTS else 1, "markerfacecolor": "white"}
        label = f"Flexible, up to {percent(terms.max_share)} withheld"
        axes.plot(buses.position[numbers], flexible, color=INK, linestyle="", label=label, markeredgewidth=0.8, **rings)
    room = np.concatenate([kw[kw > 0] for kw in (capacity_kw, settled, flexible)])
    if logarithmic := len(room) > 0 and room.max() > 20 * np.median(room):
        axes.set_yscale("log")
        axes.set_ylim(10 ** np.floor(np.log10(room.min() / 1.2)), 1.5 * room.max())
    else:
        axes.set_ylim(0, 1.08 * room.max() if len(room) else 1)
    marks: Look = {"transform": axes.get_xaxis_transform(), "clip_on": False, "color": INK, "linestyle": ""}
    ends = ("No room", capacity_kw == 0, 0, "x"), (capitalised(UNLIMITED), is_beyond, 1, "^")
    for label, which, y, marker in ends:
        if which.any():
            x = np.sort(buses.position[numbers[which]])
            x = x[np.unique(x * MOST_DOTS // subject.network.size, return_index=True)[1]]
            axes.plot(x, np.full(len(x), y), marker=marker, markersize=4, label=label, **marks)
    canvas.with_commas(axes.yaxis)
    noun = unit_noun(subject.problem)
    axes.set_ylabel(f"Largest single {noun} (kW{', log scale' if logarithmic else ''})")
    buses.label(axes)
    figure.set_label(
        f"Coloured by the limit that a larger {noun} would break" + ("; the least phase" if rows[0].phase else "")
    )
    canvas.legend(figure)
    return figure


def on_diagram(subject: Subject) -> Figure:
    """Draw the one-line diagram coloured by capacity, or by voltage if no capacity has a limit."""
    is_limited = any(row.credible_kw() is not None for row in _least_by_bus(subject))
    return diagram(subject, by_capacity(subject) if is_limited else None)


def _least_by_bus(subject: Subject) -> list[BusCapacity]:
    """Return one capacity for each bus: of one that has a capacity for each phase, the least."""
    assert isinstance(subject.result, HostingResult)
    falling = sorted(subject.result.buses, key=lambda row: -np.inf if (kw := row.credible_kw()) is None else -kw)
    return list({row.bus: row for row in falling}.values())


def _least_flexible_kw(subject: Subject) -> Floats:
    """Return each bus's least flexible capacity of any phase, shape (buses,), or NaN where none has a limit."""
    assert isinstance(subject.result, HostingResult)
    rows, kw = subject.result.buses, np.full(subject.network.size, np.nan)
    flexible_kw = np.array([row.credible_flexible_kw() for row in rows], float)
    np.fmin.at(kw, [subject.network.index[row.bus] for row in rows], flexible_kw)
    return kw


def by_capacity(subject: Subject) -> Shading:
    """Return the shading by capacity, kW, in which the least and the most are pointed at."""
    kw, rows = np.full(subject.network.size, np.nan), _least_by_bus(subject)
    kw[[subject.network.index[row.bus] for row in rows]] = np.array([row.credible_kw() for row in rows], float)
    least, most = np.nanmin(kw), np.nanmax(kw)
    ends = {"least": np.nanargmin(kw), "most": np.nanargmax(kw)} if most > least else {}
    remarks = {int(k): f"{word}, {capacity(kw[k])} kW" for word, k in ends.items()}
    bounds, about = _even_classes(kw[~np.isnan(kw)]), f"The largest single {unit_noun(subject.problem)} at each bus"
    about += ", as a firm connection" if subject.problem.flexible else ""
    return Shading(kw, bounds, "Hosting capacity (kW)", about, remarks, np.zeros(len(kw), bool))


def _even_classes(values: Floats) -> Floats:
    """Return bounds with about as many buses between each, as those near a source can take a thousand times more."""
    quantiles = np.quantile(np.unique(values), np.linspace(0, 1, 8))
    steps = 10 ** np.floor(np.log10(np.maximum(quantiles, 0.1)) - 1)
    return np.unique(np.append(np.floor(quantiles / steps)[:-1], np.floor(quantiles[-1] / steps[-1]) + 1) * steps)
