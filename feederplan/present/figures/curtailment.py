"""Figures of flexible connections: when power is withheld, and how much more fits for each share that is."""

import numpy as np
from matplotlib.figure import Figure

from feederplan.present.figures import canvas, time_maps
from feederplan.present.figures.canvas import BLUE, INK, RED, Look
from feederplan.present.figures.time_maps import Layer
from feederplan.present.subject import Subject
from feederplan.present.wording.curtailment import withheld_words
from feederplan.present.wording.words import capacity, joined, percent, site
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.hosting import HostingResult


def withheld(subject: Subject) -> Figure:
    """Draw the power in kW that the plan's units lose in each period."""
    assert subject.curtailment
    return _withheld(subject, subject.curtailment)


def offered(subject: Subject) -> Figure:
    """Draw the same for the flexible offer."""
    assert isinstance(subject.result, EvaluateResult) and subject.result.flexible_offer
    return _withheld(subject, subject.result.flexible_offer)


def _withheld(subject: Subject, found: Curtailment) -> Figure:
    assert subject.detail and subject.detail.series
    series = subject.detail.series
    colors = time_maps.shades("plasma_r", zero="#f5f7fa")
    layer = Layer("Power withheld", np.array(found.withheld_kw), RED, colors, "Nothing withheld")
    figure = time_maps.through_time(np.array(series.hours), series.labels, [layer], np.fmax)
    figure.set_label(
        joined(withheld_words(found, subject.detail, subject.problem.flexible), str(figure.get_label()), by="; ")
    )
    return figure


def curve(subject: Subject) -> Figure:
    """Draw the share of its energy that a unit loses, and for how many hours, against its size in kW."""
    assert isinstance(subject.result, HostingResult) and subject.problem.flexible
    terms = subject.problem.flexible
    row = next(row for row in subject.result.buses if row.curtailment_curve)
    sizes, shares, hours = np.transpose([(each.size_kw, each.share, each.hours) for each in row.curtailment_curve])
    figure, (lost, lasting) = canvas.panels(2.1, 1.2)
    for axes, values, label in ((lost, 100 * shares, "Energy withheld (%)"), (lasting, hours, "Turned down\nfor (h)")):
        axes.plot(sizes, values, color=BLUE, marker="o", markersize=3, clip_on=False)
        axes.set_ylabel(label)
        canvas.with_commas(axes.yaxis)
        for name, kw, style in (("Firm", row.credible_kw(), ":"), ("Flexible", row.credible_flexible_kw(), "-")):
            if kw is not None:
                look: Look = {"color": INK, "linewidth": 0.9, "linestyle": style}
                axes.axvline(kw, label=f"{name}, {capacity(kw)} kW", **look)
    canvas.limit_lines(lost, [100 * terms.max_share], f"Allowed, {percent(terms.max_share)}")
    for axes in figure.axes:
        axes.set_ylim(bottom=0)
    lasting.set_xlabel("Size (kW)")
    canvas.with_commas(lasting.xaxis)
    figure.set_label(f"Bus {site(row.bus, row.phase, 24)}{'; taps held' if subject.has_controls else ''}")
    canvas.legend(figure)
    return figure
