"""Figures of a bus's envelope: its limits through time, their duration curves, and where the bus lies."""

import numpy as np
from matplotlib.figure import Figure

from feederplan.present.figures import canvas, time_maps
from feederplan.present.figures.canvas import BLUE, ORANGE, RED, Look
from feederplan.present.figures.diagram import diagram
from feederplan.present.figures.shading import by_voltage
from feederplan.present.figures.time_maps import Layer
from feederplan.present.presenters.envelope import EnvelopePresenter
from feederplan.present.subject import Subject
from feederplan.present.wording.envelope import Way
from feederplan.present.wording.words import UNLIMITED, capacity, capitalised, joined, site
from feederplan.solver.arrays import Floats

_COLORS = {"export": ORANGE, "import": BLUE}
_MOST_POINTS = 600


def through_time(subject: Subject) -> Figure:
    """Draw the most export and import in each period, kW."""
    presenter = _presenter(subject)
    result, colors = presenter.result, time_maps.shades("viridis", zero=RED)
    layers = [Layer(f"Most {way.verb}", _kw(way), _COLORS[way.verb], colors, "No room") for way in presenter.ways]
    figure = time_maps.through_time(np.array(result.hours), result.labels, layers, np.fmin)
    figure.set_label(_subtitle(presenter, str(figure.get_label())))
    return figure


def duration(subject: Subject) -> Figure:
    """Draw for how much of the time each power in kW is allowed."""
    presenter = _presenter(subject)
    figure, (axes,) = canvas.panels(2.6)
    for way in presenter.ways:
        falling = way.rising[::-1]
        kw, ends = _kw(way)[falling], np.cumsum(np.array(way.hours)[falling]) * 100 / sum(way.hours)
        kept = np.unique(np.linspace(0, len(kw) - 1, _MOST_POINTS).round().astype(int))
        kw = np.where(np.isinf(kw), np.nan, kw)[kept]
        firm = UNLIMITED if way.least_kw is None else f"{capacity(way.least_kw)} kW firm"
        look: Look = {"color": _COLORS[way.verb], "label": f"{capitalised(way.verb)}, {firm}", "clip_on": False}
        axes.plot(np.append(0, ends[kept]), np.append(kw[0], kw), drawstyle="steps-pre", **look)
    axes.set(xlim=(0, 100), xlabel="Share of the time for which it is allowed (%)", ylabel="Power (kW)")
    axes.set_ylim(bottom=0)
    canvas.with_commas(axes.yaxis)
    figure.set_label(_subtitle(presenter))
    canvas.legend(figure)
    return figure


def on_diagram(subject: Subject) -> Figure:
    """Draw the one-line diagram, and point at the bus."""
    shades, k = by_voltage(subject), subject.network.index[_presenter(subject).result.bus]
    remarks = {k: joined("the connection", shades.remarks.get(k), by="; ")}
    return diagram(subject, shades._replace(remarks=remarks | shades.remarks | remarks))


def _presenter(subject: Subject) -> EnvelopePresenter:
    assert isinstance(subject.presenter, EnvelopePresenter)
    return subject.presenter


def _kw(way: Way) -> Floats:
    return np.array([np.inf if kw is None else kw for kw in way.kw], float)


def _subtitle(presenter: EnvelopePresenter, about: str = "") -> str:
    result = presenter.result
    held = "taps held" if result.controls else ""
    return joined(f"Bus {site(result.bus, result.phase, 24)}", about[:1].lower() + about[1:], held, by="; ")
