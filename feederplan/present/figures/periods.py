"""The figure of a day or a year: loss, voltage and the new units' power, before and after."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import AFTER, BEFORE, INK, UNIT_MARKS, Look
from feederplan.present.subject import Subject
from feederplan.present.wording.units import by_technology
from feederplan.present.wording.words import capitalised, columns, counted, plain, short
from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.plan import Series
from feederplan.solver.documents.technologies import TECHNOLOGIES

MOST_STEPS = 400
"""A longer profile is drawn by the day, or in this many stretches."""
_MOST_STAIRS = 100


def periods(subject: Subject) -> Figure:
    """Draw the loss in kW, the extreme voltages in pu and the new output in kW over the periods."""
    assert subject.detail and subject.detail.series
    series = subject.detail.series
    kinds = _powers_kw(subject, series)
    lower = dict.fromkeys(f"New {'load' if TECHNOLOGIES[name].draws else 'output'}\n(kW)" for name in kinds)
    figure, (loss, voltage, *output) = canvas.panels(1.6, 1.9, *[0.9] * len(lower))
    hours = np.array(series.hours)
    clock = np.append(0, hours.cumsum())
    starts, stretch = stretches(clock)
    edges = clock[np.append(starts, len(hours))]
    width = 1.4 if len(starts) <= _MOST_STAIRS else 0.8

    def mean(values: list[float] | Floats) -> Floats:
        return np.asarray(np.add.reduceat(hours * values, starts) / np.add.reduceat(hours, starts))

    was = series.loss_before_kw, series.min_voltage_before_pu, series.max_voltage_before_pu
    now = series.loss_after_kw, series.min_voltage_after_pu, series.max_voltage_after_pu
    sides = [("Before", BEFORE, was), ("After", AFTER, now)] if subject.units else [("Without new units", AFTER, was)]
    for name, color, (kw, low, high) in sides:
        # The wider line shows where the two coincide, as they do while the units give nothing.
        look: Look = {"color": color, "linewidth": width * (1.8 if name == "Before" else 1)}
        _trace(loss, edges, mean(kw), label=name, **look)
        _trace(voltage, edges, np.minimum.reduceat(low, starts), **look)
        _trace(voltage, edges, np.maximum.reduceat(high, starts), **look)
    canvas.loosest_limits(voltage, *subject.band)
    if isinstance(plan := subject.detail, EvaluateResult) and plan.worst_hour and plan.worst_hour.period is not None:
        middle = clock[plan.worst_hour.period : plan.worst_hour.period + 2].mean()
        label = "Worst hour" if plan.worst_hour in plan.violations else "Closest to a limit"
        for axes in figure.axes:
            axes.axvline(middle, color=INK, linewidth=0.8, linestyle=":", label=label)
    below = np.zeros(len(starts))
    for technology, power_kw in kinds.items():
        top, title = below + mean(power_kw), capitalised(TECHNOLOGIES[technology].label)
        fill: Look = {"color": UNIT_MARKS[technology]["color"], "alpha": 0.75, "linewidth": 0, "label": title}
        if TECHNOLOGIES[technology].draws:
            output[-1].stairs(mean(power_kw), edges, fill=True, **fill)
        else:
            output[0].stairs(top, edges, baseline=below, fill=True, **fill)
            below = top
    for axes, label in zip((loss, *output), ("Loss (kW)", *lower), strict=True):
        axes.set_ylabel(label)
        axes.set_ylim(0, 1.08 * axes.dataLim.y1 or 1)
        canvas.with_commas(axes.yaxis)
    voltage.set_ylabel("Lowest and highest\nbus voltage (pu)")
    time_axis(figure.axes[-1], clock, series.labels)
    thinned = f": mean power and extreme voltages of each {stretch}" if stretch else ""
    figure.set_label(counted(len(hours), "period") + thinned)
    canvas.legend(figure)
    return figure


def _powers_kw(subject: Subject, series: Series) -> dict[str, Floats]:
    """Return what the new generators of each technology give in each period, and the loads take, as turned down."""
    found, cut = {}, subject.curtailment.units if subject.curtailment else []
    for name, kin in by_technology(subject.units).items():
        if kin[0].traits.generates:
            shape = np.array((series.outputs_pu or {}).get(name, series.output_pu))
            limited = [np.minimum(unit.p_kw * shape, unit.limit_kw) for unit in cut if unit.technology == name]
            found[name] = np.sum(limited, axis=0) if limited else sum(unit.rating for unit in kin) * shape
        elif kin[0].traits.draws:
            found[name] = np.array(series.new_load_kw)
    return found


def _trace(axes: Axes, edges: Floats, values: Floats, **look: Any) -> None:
    if len(values) <= _MOST_STAIRS:
        axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post", **look)
    else:
        axes.plot((edges[:-1] + edges[1:]) / 2, values, **look)


def stretches(clock: Floats) -> tuple[Ints, str]:
    """Return the first period of each stretch, and what a stretch is called."""
    if len(clock) - 1 <= MOST_STEPS:
        return np.arange(len(clock) - 1), ""
    named = {1: "hour", 3: "3 hours", 6: "6 hours", 24: "day", 168: "week"}
    length = next((hours for hours in named if clock[-1] / hours <= MOST_STEPS), math.ceil(clock[-1] / MOST_STEPS))
    starts = np.unique((clock[:-1] + 1e-7) // length, return_index=True)[1]
    return starts, named.get(length, f"{length:,} hours")


def time_axis(axes: Axes, clock: Floats, labels: list[str] | None) -> None:
    """Label an x axis of hours. `clock` has each period's start and the last one's end, shape (periods + 1,)."""
    total = clock[-1]
    axes.set_xlim(0, total)
    if labels:
        widest = max(columns(short(label, 20)) for label in labels[:: max(len(labels) // 50, 1)])
        room = total * (widest + 3) / 100
        spacing = next((hours for hours in (1, 2, 3, 6, 12, 24) if room <= hours < 4 * room), room)
        spacing = 24 * math.ceil(spacing / 24) if spacing > 24 else spacing
        shown = [0]
        while (following := int(np.searchsorted(clock, clock[shown[-1]] + spacing * (1 - 1e-9)))) < len(labels):
            shown.append(following)
        axes.set_xticks(clock[shown], [short(labels[period], 20) for period in shown])
        axes.set_xlabel(f"Start of the period ({plain(total)} h in all)")
    elif total > 24 * 5:
        days = np.array(MaxNLocator(12, integer=True).tick_values(0, total / 24))
        days = days[days <= total / 24]
        axes.set_xticks(24 * days, [plain(day) for day in days])
        axes.set_xlabel("Time (days)")
    else:
        axes.xaxis.set_major_locator(MultipleLocator(3 * math.ceil(total / 36)) if total >= 18 else MaxNLocator())
        axes.set_xlabel("Time (h)")
