"""Which figures there are, which of them a subject has, and the one way to draw them."""

from collections.abc import Callable
from importlib import import_module
from typing import Literal, NamedTuple

from api.figures.subject import Subject
from solver.studies.hosting import HostingResult
from solver.studies.results import CompareResult, TradeoffResult

ImageFormat = Literal["svg", "png"]


class Entry(NamedTuple):
    title: str
    module: str
    """Of this package. Its function of the figure's name draws it."""
    applies: Callable[[Subject], object]


def _has_flow(subject: Subject) -> bool:
    return subject.result is not None or not subject.is_job


def _has_capacities(subject: Subject) -> bool:
    return isinstance(subject.result, HostingResult) and bool(subject.result.buses)


def _has_series(subject: Subject) -> bool:
    return subject.has_periods and subject.has_detail


def _has_runs(subject: Subject) -> bool:
    return isinstance(subject.result, CompareResult) and any(each.runs for each in subject.result.algorithms)


def _has_weights(subject: Subject) -> bool:
    return isinstance(subject.result, TradeoffResult) and bool(subject.result.by_weight)


def _has_counts(subject: Subject) -> bool:
    return isinstance(subject.result, TradeoffResult) and bool(subject.result.by_units)


FIGURES = {
    "hosting": Entry("Hosting capacity by bus", "buses", _has_capacities),
    "tradeoff": Entry("Loss against voltage deviation", "tradeoffs", _has_weights),
    "units": Entry("Loss by number of units", "tradeoffs", _has_counts),
    "spread": Entry("Spread of the runs by algorithm", "searches", _has_runs),
    "diagram": Entry("One-line diagram", "diagram", _has_flow),
    "voltage": Entry("Voltage profile", "buses", _has_flow),
    "periods": Entry("Loss and voltage over time", "periods", _has_series),
    "convergence": Entry("Convergence", "searches", lambda subject: subject.steps or _has_runs(subject)),
    "sensitivity": Entry("Loss sensitivity (APLS) and V_norm", "buses", _has_flow),
}
"""The most telling first."""


def figures_of(subject: Subject) -> list[str]:
    return [name for name, entry in FIGURES.items() if entry.applies(subject)]


def draw(subject: Subject, name: str, image_format: ImageFormat) -> bytes:
    from api.figures.canvas import drawing, image

    entry = FIGURES[name]
    with drawing(name):
        figure = getattr(import_module(f"api.figures.{entry.module}"), name)(subject)
        return image(figure, entry.title, subject.feeder.name, image_format)
