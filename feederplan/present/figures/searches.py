"""Figures of the searches: how they converge, and how their runs spread."""

from itertools import cycle, product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from feederplan.present.figures import canvas
from feederplan.present.figures.canvas import BLUE, GREEN, INK, ORANGE, PALE, PURPLE, Look
from feederplan.present.subject import Subject
from feederplan.present.wording.objectives import Objective, objective_of
from feederplan.present.wording.searches import default_search_name
from feederplan.present.wording.words import counted
from feederplan.solver.documents.results.compare import CompareResult

_COLORS = (BLUE, ORANGE, GREEN, PURPLE)
_DASHES = ("-", "--", "-.", ":")
_MOST_DOTS = 200


def convergence(subject: Subject) -> Figure:
    """Draw one search's best objective, and its proven bound, against the iteration."""
    figure, (axes,) = canvas.panels(2.9)
    objective = objective_of(subject.problem)
    axes.set_ylabel(_axis_label(objective))
    figure.set_label(_single_run(axes, subject, objective))
    canvas.with_commas(axes.xaxis)
    canvas.legend(figure)
    return figure


def median_convergence(subject: Subject) -> Figure:
    """Draw the median of each algorithm's runs against the plans evaluated."""
    assert isinstance(subject.result, CompareResult)
    figure, (axes,) = canvas.panels(2.9)
    objective = objective_of(subject.problem)
    axes.set_ylabel(_axis_label(objective))
    _median_runs(axes, subject.result, objective)
    figure.set_label("The best so far, as the median of each algorithm's runs")
    canvas.with_commas(axes.xaxis)
    canvas.legend(figure)
    return figure


def _axis_label(objective: Objective, *remarks: str) -> str:
    return f"{objective.title} ({'; '.join(filter(None, [objective.unit, *remarks, f'{objective.better} is better']))})"


def _single_run(axes: Axes, subject: Subject, objective: Objective) -> str:
    """Draw the search, and return the subtitle."""
    x, best, bound = np.array([(s.iteration, s.objective, s.lower_bound) for s in subject.steps], float).T
    best, bound = objective.sign * best, objective.sign * bound
    feasible = np.array([step.feasible for step in subject.steps])
    ends: Look = {"drawstyle": "steps-post", "marker": "o", "markersize": 4, "markevery": [-1]}
    axes.set_xlabel("Iteration")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlim(0, max(1.02 * x[-1], 2))
    if not feasible.any():
        canvas.say(axes, "No plan within the limits was found.")
        return counted(subject.steps[-1].evaluations, "evaluation")
    if not feasible[0]:
        axes.axvspan(0, x[feasible][0], color=PALE, alpha=0.45, linewidth=0, label="No plan within the limits yet")
    axes.plot(x[feasible], best[feasible], color=BLUE, label="Best plan so far", **ends)
    if (known := np.isfinite(bound) & feasible).any():
        axes.plot(x[known], bound[known], color=ORANGE, linestyle="--", label=f"Proven {objective.bound}", **ends)
    _choose_scale(axes, objective)
    return f"{objective.text(best[feasible][-1])} after {counted(subject.steps[-1].evaluations, 'evaluation')}"


def _median_runs(axes: Axes, result: CompareResult, objective: Objective) -> None:
    """The x axis counts evaluations, since an iteration costs some algorithms more than others."""
    drawn = False
    looks = ((_COLORS[i], _DASHES[(i + turn) % 4]) for turn, i in product(range(4), range(4)))
    for algorithm, (color, dashes) in zip(result.algorithms, looks, strict=False):
        curves = algorithm.curves
        x, best, median = np.array([curves.evaluations, curves.best, curves.median], float)
        if np.isnan(best).all():
            continue
        drawn, mostly = True, not np.isnan(median).all()
        y, label = (median, algorithm.label) if mostly else (best, f"{algorithm.label}, best run")
        axes.plot(
            x, objective.sign * y, color=color, linestyle=dashes, label=label, marker="o", markersize=3, markevery=[-1]
        )
    axes.set_xlabel("Plans evaluated")
    axes.set_xlim(left=0)
    if drawn:
        _optimum(axes, result, objective)
    else:
        canvas.say(axes, "No finished run found a plan within the limits.")


def spread(subject: Subject) -> Figure:
    """Draw the objective at the end of each run, with a box for each algorithm."""
    assert isinstance(subject.result, CompareResult)
    figure, (axes,) = canvas.panels(2.9)
    algorithms, objective = subject.result.algorithms, objective_of(subject.problem)
    for x, (algorithm, color) in enumerate(zip(algorithms, cycle(_COLORS))):
        if not algorithm.objectives:
            continue
        values = objective.sign * np.sort(algorithm.objectives)
        line = {"color": INK, "lw": 0.8}
        parts: Look = {"boxprops": line, "whiskerprops": line, "capprops": line, "medianprops": line | {"lw": 1.8}}
        axes.boxplot(values, positions=[x], widths=0.5, whis=(0, 100), manage_ticks=False, **parts)
        dots = values[np.linspace(0, len(values) - 1, min(len(values), _MOST_DOTS)).round().astype(int)]
        aside = (np.arange(len(dots)) * 0.618 + 0.5) % 1 - 0.5
        axes.plot(x + 0.4 * aside, dots, "o", color=color, markersize=4, alpha=0.75, markeredgewidth=0, zorder=3)
    few = len(algorithms) <= 5
    within, unfinished = (" within the limits", "no run finished") if few else ("", "\N{EN DASH}")
    names = [
        f"{a.label}\n" + (f"{a.feasible_runs}/{len(a.runs)}{within}" if a.runs else unfinished) for a in algorithms
    ]
    axes.set_xticks(range(len(algorithms)), names, size=8 if len(algorithms) <= 10 else 6.5)
    axes.set_xlim(-0.6, len(algorithms) - 0.4)
    axes.set_ylabel(_axis_label(objective))
    if any(each.objectives for each in algorithms):
        _optimum(axes, subject.result, objective)
    else:
        canvas.say(axes, "No finished run found a plan within the limits.")
    figure.set_label("Dots are runs; a box spans the middle half, with the median")
    canvas.legend(figure)
    return figure


def _optimum(axes: Axes, result: CompareResult, objective: Objective) -> None:
    """Draw the line that the runs are measured by."""
    if result.optimum and not result.optimum.violations:
        search = default_search_name([result.optimum], result.messages)
        name = "Proven optimum" if result.optimum.outcome == "optimal" else f"{search}, best found"
        value = objective.sign * result.optimum.objective
        axes.axhline(value, color=INK, linewidth=0.9, linestyle=(0, (1, 2)), label=f"{name}, {objective.figure(value)}")
    _choose_scale(axes, objective)


def _choose_scale(axes: Axes, objective: Objective) -> None:
    """Choose a scale that a few poor plans cannot flatten."""
    low, high = axes.dataLim.intervaly
    if 0 < 10 * low < high and objective.sign > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
        axes.yaxis.set_minor_formatter(NullFormatter())
        axes.set_ylabel(_axis_label(objective, "log scale"))
    canvas.with_commas(axes.yaxis)
