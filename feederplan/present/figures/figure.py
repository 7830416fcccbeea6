"""How a presenter names a figure, and the figures that several kinds of job share. Nothing here draws."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from feederplan.present.presentation import FigureCaption
from feederplan.present.wording.objectives import objective_of
from feederplan.solver.documents.results.curtailment import Curtailment

if TYPE_CHECKING:
    from feederplan.present.subject import Subject

MOST_POINTS = 1500
"""On an axis with more buses than this, neighbours share a band that spans their range."""

Words = str | Callable[["Subject"], str]
Test = Callable[["Subject"], object]


def _always(subject: "Subject") -> bool:
    return True


class Figure(NamedTuple):
    """A figure that a subject may have."""

    name: str
    title: Words
    drawn_by: str
    """A module of this package and its function, as "buses.voltage". It is imported only to draw, as Matplotlib is."""
    caption: Words
    applies: Test = _always
    is_telling: Test = _always

    def described(self, subject: "Subject") -> FigureCaption:
        """Return its title and caption for this subject."""
        title, caption = (words if isinstance(words, str) else words(subject) for words in (self.title, self.caption))
        return FigureCaption(name=self.name, title=title, caption=caption, is_telling=bool(self.is_telling(subject)))


def _has_series(subject: "Subject") -> bool:
    return subject.has_periods and subject.has_detail


def _has_taps(subject: "Subject") -> bool:
    return any(unit.regulator for unit in subject.feeder.transformers) and bool(subject.before.regulators)


def _has_movements(subject: "Subject") -> bool:
    series = subject.detail.series if _has_series(subject) and subject.has_controls and subject.detail else None
    return bool(series and (series.tap_steps_before or series.switchings_before))


def _has_costs(subject: "Subject") -> bool:
    return bool(subject.plan and subject.plan.economics and subject.plan.economics.parts)


def _has_battery(subject: "Subject") -> bool:
    return _has_series(subject) and any(unit.traits.shape == "schedule" for unit in subject.units)


def withholds(found: Curtailment | None) -> bool:
    """Return whether something is withheld, in periods that are enough to draw."""
    return bool(found and found.energy_kwh and found.withheld_kw[1:])


def _voltage_caption(subject: "Subject") -> str:
    if subject.network.size > MOST_POINTS:
        return "The voltage at each bus. Neighbouring buses share a band, which spans their range."
    return "The voltage at each bus. A line breaks where the next bus is on another lateral."


def _periods_caption(subject: "Subject") -> str:
    new = (
        "power of any new PV, wind and load" if subject.plan and subject.plan.loads else "output of any new PV and wind"
    )
    caption = f"The feeder's loss, its lowest and highest voltage, and the {new}."
    if subject.curtailment and subject.curtailment.energy_kwh:
        caption += " All are for the plan as it is turned down."
    only_generates = subject.units and all(unit.traits.generates for unit in subject.units)
    if only_generates and not subject.has_controls:
        caption += " The plan changes nothing while they give nothing."
    return caption


COST = Figure(
    "cost", "Yearly cost by part", "money.cost", "What is paid in a year. What is earned counts below zero.", _has_costs
)
BATTERY = Figure(
    "battery",
    "A battery's day",
    "storage.battery",
    "The schedule has perfect foresight, so a real controller will earn less. "
    "The supply is shown without and with the whole plan.",
    _has_battery,
)
CURTAILMENT = Figure(
    "curtailment",
    "When the plan is turned down",
    "curtailment.withheld",
    "The power that the units together may not give or take.",
    lambda subject: withholds(subject.curtailment),
)
DIAGRAM = Figure(
    "diagram",
    "One-line diagram",
    "diagram.diagram",
    "Each branch has the colour of the bus that it supplies. A bus is named where there is room.",
)
VOLTAGE = Figure("voltage", "Voltage profile", "buses.voltage", _voltage_caption)
PHASES = Figure(
    "phases",
    "Voltage by phase",
    "phases.phases",
    "A line follows one phase outwards from the source. A jump is a regulator or a transformer. "
    "Unbalance is negative over positive sequence voltage, at the three-phase buses.",
    lambda subject: subject.feeder.is_phased,
)
PERIODS = Figure("periods", "Loss and voltage over time", "periods.periods", _periods_caption, _has_series)
TAPS = Figure(
    "taps",
    "Regulator taps",
    "controls.taps",
    "A regulator near an end of its travel has little left to give.",
    _has_taps,
)
MOVEMENTS = Figure(
    "movements",
    "Tap and capacitor movements",
    "controls.movements",
    "Each movement wears the equipment. Those within a period, such as under passing clouds, are not counted.",
    _has_movements,
)
CONVERGENCE = Figure(
    "convergence",
    "Convergence",
    "searches.convergence",
    lambda subject: f"The best {objective_of(subject.problem).noun} found as the search went on.",
    applies=lambda subject: subject.steps,
    is_telling=lambda subject: len(subject.steps) > 1 and subject.steps[-1].feasible,
)
SENSITIVITY = Figure(
    "sensitivity",
    "Loss sensitivity (APLS) and V_norm",
    "buses.sensitivity",
    "Active power loss sensitivity (APLS) ranks the buses where a unit is likely to help, before any is added. "
    "It is a guide: the best sites may lie elsewhere.",
)

OF_A_PLAN = CURTAILMENT, COST, BATTERY, DIAGRAM, VOLTAGE, PHASES, PERIODS, TAPS, MOVEMENTS
"""The most telling first."""
