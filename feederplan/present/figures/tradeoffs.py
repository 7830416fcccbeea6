"""Figures of a trade-off: one objective against another, and against the number of units."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import BEFORE, BLUE, GREY, INK, LIMIT, ORANGE, SKY, Look
from feederplan.present.figures.labels import Labels, Point
from feederplan.present.subject import Subject
from feederplan.present.wording.opening import BREAKS_A_LIMIT, ENDS_BROKEN, FAILS_AT_LIGHT_LOAD, flaw_of
from feederplan.present.wording.tradeoff import Tradeoff
from feederplan.present.wording.words import counted, fixed, number, plain
from feederplan.solver.documents.results.plan import PlanSummary
from feederplan.solver.documents.results.tradeoff import TradeoffResult

_MOST_LABELLED = 12
_UNMENDED = "Not to blame; a limit ends broken"
_BARS: dict[str, Look] = {
    "": {"label": "Within the limits", "color": BLUE},
    ENDS_BROKEN: {"label": _UNMENDED, "color": SKY},
    FAILS_AT_LIGHT_LOAD: {"label": FAILS_AT_LIGHT_LOAD, "facecolor": "white", "edgecolor": ORANGE, "hatch": "..."},
    BREAKS_A_LIMIT: {"label": BREAKS_A_LIMIT, "facecolor": "white", "edgecolor": LIMIT, "hatch": "///"},
}
"""By the plan's flaw."""


def tradeoff(subject: Subject) -> Figure:
    """Draw each weight's plan by its two objectives, with the Pareto front joined."""
    assert isinstance(subject.result, TradeoffResult)
    figure, (axes,) = canvas.panels(3.1)
    trade = Tradeoff(subject.result)
    (up, across), points = trade.pair, [plan for _, plan in trade.points]

    def spot(plan: PlanSummary) -> Point:
        return trade.value(across, plan), trade.value(up, plan)

    groups = (
        ([p for p in points if p.on_front], "o-", BLUE, "On the front"),
        ([p for p in points if not p.on_front and not p.violations], "s", GREY, "Beaten by another plan"),
        ([p for p in points if p.violations and p.worsens_nothing], "D", ORANGE, _UNMENDED),
        ([p for p in points if p.violations and not p.worsens_nothing], "X", LIMIT, BREAKS_A_LIMIT),
        ([p for p in points if p.light_load and p.light_load.fails], "+", LIMIT, FAILS_AT_LIGHT_LOAD),
    )
    for members, marks, color, label in groups:
        if members:
            x, y = np.array(sorted(map(spot, members))).T
            axes.plot(x, y, marks, color=color, markersize=12 if marks == "+" else 5.5, linewidth=1.1, label=label)
    posed = None if subject.result.front else subject.problem.loss_weight
    for plan in [plan for weight, plan in trade.points if weight == posed][:1]:
        axes.plot(*spot(plan), "o", color=INK, fillstyle="none", markersize=10, label="The problem's own weight")
    axes.margins(0.12)
    axes.grid(axis="x")
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    for axis, objective in ((axes.xaxis, across), (axes.yaxis, up)):
        axis.set_label_text(objective.heading + (", higher is better" if objective.sign < 0 else ""))
        canvas.with_commas(axis)
    before = " and ".join(objective.text(value) for objective in trade.pair if (value := trade.before(objective)))
    figure.set_label(f"w is the weight of {up.noun}" + (f". Without units: {before}" if before else ""))
    canvas.legend(figure)
    _name_weights(axes, [(weight, spot(plan)) for weight, plan in trade.points], posed)
    return figure


def _name_weights(axes: Axes, points: list[tuple[float, Point]], posed: float | None) -> None:
    """Label the ends and the problem's own weight first. Where points crowd, the rest go unnamed."""
    labels = Labels.over(axes)
    spots: list[tuple[Point, list[float]]] = []
    for weight, point in sorted(points):
        at = labels.locate(axes, *point)
        if not spots or math.dist(at, spots[-1][0]) > 2:
            spots.append((at, []))
        spots[-1][1].append(weight)
    first = [spots[0], spots[-1], *(spot for spot in spots if posed in spot[1])]
    named: list[Point] = []
    for at, weights in sorted(spots, key=lambda spot: spot not in first):
        if (at, weights) in first or all(math.dist(at, other) > 24 for other in named):
            span = plain(weights[0], 3) + (f" to {plain(weights[-1], 3)}" if weights[-1] > weights[0] else "")
            labels.put(f"w = {span}", at, size=8, clearance=7, reach=30)
            named.append(at)


def units(subject: Subject) -> Figure:
    """Draw the objective for each number of units as a bar, with what the last unit changes."""
    assert isinstance(subject.result, TradeoffResult)
    figure, (axes,) = canvas.panels(2.9)
    trade, points = Tradeoff(subject.result), subject.result.by_units
    objective, texts = trade.by_units, []

    def written(value: float, digits: int = 4) -> str:
        return number(value, digits) if objective.name == "loss" else fixed(value, objective.decimals)

    if before := trade.before(objective):
        axes.bar(0, before, 0.65, color=BEFORE, label="Without new units")
        texts.append((0, before, written(before)))
    for flaw, look in _BARS.items():
        if members := [each for each in points if flaw_of(each) == flaw]:
            axes.bar([p.units for p in members], [trade.value(objective, p) for p in members], 0.65, **look)
    if points[-1].units <= _MOST_LABELLED:
        for each in points:
            value, gain = trade.value(objective, each), trade.gain(each.units)
            change = (
                ""
                if gain is None
                else f"\n({'+' if objective.sign * gain < 0 else ''}{written(-objective.sign * gain, 3)})"
            )
            texts.append((each.units, value, written(value) + change))
        size = min(8, 680 / (points[-1].units + 1) / max(len(written(y)) for _, y, _ in texts))
        for x, y, text in texts:
            axes.annotate(text, (x, max(y, 0)), (0, 3), textcoords="offset points", ha="center", va="bottom", size=size)
    axes.margins(y=0.16)
    axes.xaxis.set_major_locator(MaxNLocator(_MOST_LABELLED + 2, integer=True))
    axes.set_xlim(-0.6 if before else 0.4, points[-1].units + 0.6)
    axes.set_xlabel("New units allowed")
    axes.set_ylabel(objective.heading)
    canvas.with_commas(axes.yaxis)
    brackets = "; in brackets, what the last unit changes" if points[-1].units <= _MOST_LABELLED else ""
    figure.set_label(f"Up to {counted(points[-1].units, 'unit')}{brackets}")
    canvas.legend(figure)
    return figure
