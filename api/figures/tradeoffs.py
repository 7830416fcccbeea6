"""Figures of a trade-off: loss against deviation, and loss against the number of units."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from api.figures import canvas
from api.figures.canvas import BEFORE, BLUE, GREY, INK, LIMIT, Look
from api.figures.labels import Labels, Point
from api.figures.subject import Subject
from api.figures.words import counted, number, plain
from solver.studies.results import Baseline, PlanSummary, TradeoffResult, WeightPoint

_MOST_LABELLED = 12


def _loss(plan: PlanSummary | Baseline) -> float:
    return plan.loss_kw if plan.energy_loss_kwh is None else plan.energy_loss_kwh


def _loss_words(subject: Subject) -> tuple[str, str]:
    return ("Energy lost", "kWh") if subject.has_periods else ("Loss", "kW")


def tradeoff(subject: Subject) -> Figure:
    assert isinstance(subject.result, TradeoffResult)
    figure, (axes,) = canvas.panels(3.1)
    points, before = subject.result.by_weight, subject.result.before
    quantity, unit = _loss_words(subject)
    groups = (
        ([p for p in points if p.on_front], "o-", BLUE, "On the front"),
        ([p for p in points if not p.on_front and not p.violations], "s", GREY, "Beaten by another plan"),
        ([p for p in points if p.violations], "X", LIMIT, "Breaks a limit"),
    )
    for members, marks, color, label in groups:
        if members:
            x, y = np.array(sorted((each.deviation_pu, _loss(each)) for each in members)).T
            axes.plot(x, y, marks, color=color, markersize=5.5, linewidth=1.1, label=label)
    if posed := [each for each in points if each.loss_weight == subject.problem.loss_weight]:
        at = posed[0].deviation_pu, _loss(posed[0])
        axes.plot(*at, "o", color=INK, fillstyle="none", markersize=10, label="The problem's own weight")
    axes.margins(0.12)
    axes.grid(axis="x")
    axes.set_xlabel("Largest voltage deviation (pu)")
    axes.set_ylabel(f"{quantity} ({unit})")
    canvas.with_commas(axes.yaxis)
    figure.set_label(f"By loss weight w. Without units: {number(_loss(before))} {unit}, {before.deviation_pu:.4f} pu")
    canvas.legend(figure)
    _name_weights(axes, points, subject.problem.loss_weight)
    return figure


def _name_weights(axes: Axes, points: list[WeightPoint], posed: float) -> None:
    """The ends and the problem's own weight first. Where points crowd, the rest go unnamed."""
    labels = Labels.over(axes)
    spots: list[tuple[Point, list[float]]] = []
    for point in sorted(points, key=lambda each: each.loss_weight):
        at = labels.locate(axes, point.deviation_pu, _loss(point))
        if not spots or math.dist(at, spots[-1][0]) > 2:
            spots.append((at, []))
        spots[-1][1].append(point.loss_weight)
    first = [spots[0], spots[-1], *(spot for spot in spots if posed in spot[1])]
    named: list[Point] = []
    for at, weights in sorted(spots, key=lambda spot: spot not in first):
        if (at, weights) in first or all(math.dist(at, other) > 24 for other in named):
            span = plain(weights[0], 3) + (f" to {plain(weights[-1], 3)}" if weights[-1] > weights[0] else "")
            labels.put(f"w = {span}", at, size=8, clearance=7, reach=30)
            named.append(at)


def units(subject: Subject) -> Figure:
    assert isinstance(subject.result, TradeoffResult)
    figure, (axes,) = canvas.panels(2.9)
    points, before = subject.result.by_units, subject.result.before
    quantity, unit = _loss_words(subject)
    axes.bar(0, _loss(before), 0.65, color=BEFORE, label="Without new units")
    for broken, label in ((False, "Within the limits"), (True, "Breaks a limit")):
        if members := [each for each in points if bool(each.violations) == broken]:
            look: Look = {"facecolor": "white", "edgecolor": LIMIT, "hatch": "///"} if broken else {"color": BLUE}
            axes.bar([each.units for each in members], list(map(_loss, members)), 0.65, label=label, **look)
    if points[-1].units <= _MOST_LABELLED:
        texts = [(0, _loss(before), number(_loss(before)))]
        for each in points:
            saved = each.saved_kwh if subject.has_periods else each.saved_kw
            change = "" if saved is None else f"\n({'+' * (saved < 0)}{number(-saved, 3)})"
            texts.append((each.units, _loss(each), number(_loss(each)) + change))
        for x, y, text in texts:
            axes.annotate(text, (x, y), (0, 3), textcoords="offset points", ha="center", va="bottom", size=8)
    axes.margins(y=0.16)
    axes.xaxis.set_major_locator(MaxNLocator(_MOST_LABELLED + 2, integer=True))
    axes.set_xlim(-0.6, points[-1].units + 0.6)
    axes.set_xlabel("New units")
    axes.set_ylabel(f"{quantity} ({unit})")
    canvas.with_commas(axes.yaxis)
    brackets = "; in brackets, what the last unit changes" * (points[-1].units <= _MOST_LABELLED)
    figure.set_label(f"Up to {counted(points[-1].units, 'unit')}{brackets}")
    canvas.legend(figure)
    return figure
