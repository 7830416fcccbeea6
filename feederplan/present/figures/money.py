"""The figure of a plan's yearly cost by part, before and after."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import AFTER, BEFORE, GREY, INK
from feederplan.present.subject import Subject
from feederplan.present.tables.worth import cost_rows
from feederplan.present.wording.objectives import objective_of


def cost(subject: Subject) -> Figure:
    """Draw each part of the yearly cost and their sum as bars, without and with the plan."""
    assert subject.plan and subject.plan.economics
    objective, rows = objective_of(subject.problem, "cost"), cost_rows(subject.plan.economics)
    names, before, after = zip(*rows, strict=True)
    figure, (axes,) = canvas.panels(0.2 + 0.42 * len(rows))
    y = np.arange(len(rows)) + 0.3 * (np.arange(len(rows)) == len(rows) - 1)
    sides = [("Before", before, BEFORE, -0.19), ("After", after, AFTER, 0.19)]
    for label, values, color, shift in sides if subject.units else [("As it is", before, BEFORE, 0)]:
        bars = axes.barh(y + shift, values, 0.36, color=color, label=label)
        axes.bar_label(bars, [objective.figure(value) or "" for value in values], padding=3, size=8)
    low, high = min(0, *before, *after), max(0, *before, *after)
    room = 0.14 * (high - low) or 1
    axes.set_xlim(low - room * (low < 0), high + room)
    axes.set_ylim(y[-1] + 0.6, -0.6)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.axhline(y[-1] - 0.65, color=GREY, linewidth=0.6)
    axes.set_yticks(y, names, size=9)
    axes.get_yticklabels()[-1].set_fontweight("bold")
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.grid(False)
    axes.grid(axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    canvas.with_commas(axes.xaxis)
    axes.set_xlabel(objective.heading)
    figure.set_label(
        f"From {objective.text(before[-1])} to {objective.text(after[-1])} a year" if subject.units else ""
    )
    canvas.legend(figure)
    return figure
