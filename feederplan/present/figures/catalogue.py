"""Which figures there are, which of them a subject has, and the one way to draw them."""

from collections.abc import Callable
from importlib import import_module
from typing import Literal, NamedTuple

from feederplan.present.subject import Subject
from feederplan.present.wording.objectives import Trade
from feederplan.solver.documents.results.compare import CompareResult
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.hosting import HostingResult
from feederplan.solver.documents.results.tradeoff import TradeoffResult

ImageFormat = Literal["svg", "png"]


class Entry(NamedTuple):
    title: str | Callable[[Trade], str]
    module: str
    """Of this package. Its function of the figure's name draws it."""
    applies: Callable[[Subject], object]


def _has_flow(subject: Subject) -> bool:
    return subject.result is not None or not subject.is_job


def _has_siting(subject: Subject) -> bool:
    return _has_flow(subject) and not isinstance(subject.result, EvaluateResult)


def _has_capacities(subject: Subject) -> bool:
    return isinstance(subject.result, HostingResult) and bool(subject.result.buses)


def _has_series(subject: Subject) -> bool:
    return subject.has_periods and subject.has_detail


def _has_phases(subject: Subject) -> bool:
    return _has_flow(subject) and subject.feeder.is_phased


def _has_taps(subject: Subject) -> bool:
    return (
        _has_flow(subject)
        and any(unit.regulator for unit in subject.feeder.transformers)
        and bool(subject.before.regulators)
    )


def _has_movements(subject: Subject) -> bool:
    series = subject.detail.series if _has_series(subject) and subject.has_controls and subject.detail else None
    return bool(series and (series.tap_steps_before or series.switchings_before))


def _has_runs(subject: Subject) -> bool:
    return isinstance(subject.result, CompareResult) and any(each.runs for each in subject.result.algorithms)


def _has_weights(subject: Subject) -> bool:
    return isinstance(subject.result, TradeoffResult) and bool(subject.result.by_weight or subject.result.front)


def _has_counts(subject: Subject) -> bool:
    return isinstance(subject.result, TradeoffResult) and bool(subject.result.by_units)


def _has_costs(subject: Subject) -> bool:
    return bool(subject.plan and subject.plan.economics and subject.plan.economics.parts)


def _has_battery(subject: Subject) -> bool:
    return _has_series(subject) and any(unit.technology == "battery" for unit in subject.units)


FIGURES = {
    "hosting": Entry("Hosting capacity by bus", "buses", _has_capacities),
    "tradeoff": Entry(lambda trade: f"{trade.pair[0].title} against {trade.pair[1].noun}", "tradeoffs", _has_weights),
    "units": Entry(lambda trade: f"{trade.by_units.title} by number of units", "tradeoffs", _has_counts),
    "spread": Entry("Spread of the runs by algorithm", "searches", _has_runs),
    "cost": Entry("Yearly cost by part", "money", _has_costs),
    "battery": Entry("A battery's day", "storage", _has_battery),
    "diagram": Entry("One-line diagram", "diagram", _has_flow),
    "voltage": Entry("Voltage profile", "buses", _has_flow),
    "phases": Entry("Voltage by phase", "phases", _has_phases),
    "periods": Entry("Loss and voltage over time", "periods", _has_series),
    "taps": Entry("Regulator taps", "controls", _has_taps),
    "movements": Entry("Tap and capacitor movements", "controls", _has_movements),
    "convergence": Entry("Convergence", "searches", lambda subject: subject.steps or _has_runs(subject)),
    "sensitivity": Entry("Loss sensitivity (APLS) and V_norm", "buses", _has_siting),
}
"""The most telling first."""


def figures_of(subject: Subject) -> list[str]:
    return [name for name, entry in FIGURES.items() if entry.applies(subject)]


def title_of(subject: Subject, name: str) -> str:
    if isinstance(title := FIGURES[name].title, str):
        return title
    assert isinstance(subject.result, TradeoffResult)
    return title(Trade(subject.result))


def draw(subject: Subject, name: str, image_format: ImageFormat) -> bytes:
    from feederplan.present.figures.canvas import drawing, image

    entry = FIGURES[name]
    with drawing(name):
        figure = getattr(import_module(f"{__package__}.{entry.module}"), name)(subject)
        return image(figure, title_of(subject, name), subject.feeder.name, image_format)
