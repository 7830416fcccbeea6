"""Figures of regulators and switched capacitors: where they stand, and how much they move."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import AFTER, BEFORE, PALE
from feederplan.present.figures.periods import time_axis
from feederplan.present.subject import Subject
from feederplan.present.wording.words import counted, short
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.results.flow import Flow

MOST_REGULATORS = 30
_MOST_POINTS = 1000


def taps(subject: Subject) -> Figure:
    """Draw each regulator's tap within its travel, in steps. Of very many, those that move most are drawn."""
    before, after = subject.before, subject.after
    flows = [("Before", before, BEFORE, -0.17), ("After", after, AFTER, 0.17)] if after else [("Tap", before, AFTER, 0)]
    states = (after or before).regulators
    busiest = sorted(range(len(states)), key=lambda k: (-(states[k].moves or 0), -abs(states[k].tap)))
    shown = sorted(busiest[:MOST_REGULATORS])
    figure, (axes,) = canvas.panels(0.3 + 0.3 * len(shown))
    rows = np.arange(len(shown))
    axes.hlines(
        rows, *np.array(_travel(subject, before))[shown].T, color=PALE, alpha=0.35, linewidth=17, label="Travel"
    )
    for name, flow, color, offset in flows:
        own = [flow.regulators[k] for k in shown]
        if own[0].min_tap is not None:
            axes.hlines(
                rows + offset, [s.min_tap or 0 for s in own], [s.max_tap or 0 for s in own], color, linewidth=2.5
            )
        axes.plot([state.tap for state in own], rows + offset, "o", color=color, markersize=5.5, label=name)
    axes.set_yticks(rows, [short(states[k].id, 24) for k in shown])
    axes.set_ylim(len(shown) - 0.4, -0.6)
    if states[0].moves is not None:
        counts = [" \N{RIGHTWARDS ARROW} ".join(f"{f.regulators[k].moves:,}" for _, f, *_ in flows) for k in shown]
        right = axes.secondary_yaxis("right")
        right.set_yticks(rows, [f"{count} steps" for count in counts])
    axes.grid(False)
    axes.grid(axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 8, 10]))
    axes.set_xlabel("Tap (steps from neutral)")
    about = "At the peak load" if subject.has_periods else ""
    if states[0].min_tap is not None:
        about += ", with the range over all periods"
    figure.set_label(f"{about} ({len(shown)} of {len(states):,})" if len(shown) < len(states) else about)
    canvas.legend(figure)
    return figure


def _travel(subject: Subject, flow: Flow) -> list[tuple[float, float]]:
    """Return each regulator's lowest and highest possible tap."""
    units = subject.feeder.transformers_by_id()
    own = filter(None, (units[state.branch].regulator for state in flow.regulators))
    return [(rule.min_tap_pct / rule.step_pct, rule.max_tap_pct / rule.step_pct) for rule in own]


def movements(subject: Subject) -> Figure:
    """Draw the running totals of tap steps and capacitor switchings over the periods."""
    assert subject.detail and subject.detail.series
    series = subject.detail.series
    kinds = [
        ("Tap steps\nso far", series.tap_steps_before, series.tap_steps_after),
        ("Capacitor\nswitchings so far", series.switchings_before, series.switchings_after),
    ]
    drawn = [(label, before, after) for label, before, after in kinds if before and after]
    figure, every = canvas.panels(*[2.2, 1.3][: len(drawn)])
    clock = np.append(0, np.cumsum(series.hours))
    for axes, (label, before, after) in zip(every, drawn, strict=True):
        _running_totals(axes, clock, before, after if subject.units else None)
        axes.set_ylabel(label)
    time_axis(every[-1], clock, series.labels)
    flow = subject.detail.before
    counts = (len(flow.regulators), "regulator"), (len(flow.capacitors), "capacitor")
    figure.set_label("Added up over " + " and ".join(counted(*each) for each in counts if each[0]))
    canvas.legend(figure)
    return figure


def _running_totals(axes: Axes, clock: Floats, before: list[int], after: list[int] | None) -> None:
    kept = np.unique(np.linspace(0, len(before), _MOST_POINTS).round().astype(int))
    sides = [("Before", before, BEFORE, 2.6), ("After", after or [], AFTER, 1.4)]
    for name, moves, color, width in sides if after else [("Without new units", before, AFTER, 1.4)]:
        totals = np.cumsum([*moves, 0])
        axes.plot(clock[kept], totals[kept], drawstyle="steps-post", color=color, linewidth=width, label=name)
    axes.set_ylim(0, 1.08 * max(sum(before), sum(after or []), 1))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    canvas.with_commas(axes.yaxis)
