"""Each objective as a planner reads it: by its own name and unit, and the right way up."""

from typing import NamedTuple

from feederplan.present.presentation import Column, Fact
from feederplan.present.wording.words import fixed, short
from feederplan.solver.documents.requests.problem import Problem


class Objective(NamedTuple):
    """An objective, or one of the two terms of the paper's."""

    name: str
    title: str
    noun: str
    """Its name within a sentence."""
    choice: str
    """Its name in a form."""
    unit: str
    decimals: int
    sign: int = 1
    """-1 where more is better, so that the search minimises its negative."""
    about: str = ""
    """What it does, where its name does not say: "weighs loss and voltage deviation"."""

    @property
    def heading(self) -> str:
        """Its title with its unit, for an axis."""
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @property
    def better(self) -> str:
        """The direction in which it improves: "lower" or "higher"."""
        return "lower" if self.sign > 0 else "higher"

    @property
    def bound(self) -> str:
        """What a proven bound on it is called."""
        return "lower bound" if self.sign > 0 else "upper bound"

    def figure(self, value: float | None) -> str | None:
        """Write a value without the unit."""
        return None if value is None else fixed(value, self.decimals)

    def text(self, value: float) -> str:
        """Write a value with the unit."""
        return f"{self.figure(value)} {self.unit}".strip()

    def shown(self, minimised: float | None) -> float | None:
        """Turn a value that a search minimises into the one that a planner reads."""
        return None if minimised is None else self.sign * minimised

    def column(self, field: str | None = None, label: str | None = None) -> Column:
        """Return a column for its values, by default under its own name."""
        return Column(field=field or self.name, label=label or self.title, unit=self.unit, decimals=self.decimals)

    def fact(self, label: str, minimised: float) -> Fact:
        """Return a value that a search minimises as a fact."""
        return Fact(label=label, value=self.shown(minimised), unit=self.unit, decimals=self.decimals)


def currency_of(problem: Problem) -> str:
    """Return the name to print beside sums of money, which may be empty."""
    return short(problem.economics.currency, 16) if problem.economics else ""


def objectives_of(problem: Problem) -> list[Objective]:
    """Return every objective, in the units that it has in this problem."""
    loss, loss_unit = ("Energy lost", "kWh") if problem.periods or problem.profile_id else ("Loss", "kW")
    weighs = "weighs loss and voltage deviation"
    return [
        Objective("loss_and_voltage", "Objective F", "objective F", "Loss and voltage", "", 6, about=weighs),
        Objective("cost", "Yearly cost", "yearly cost", "Yearly cost", currency_of(problem), 0),
        Objective("emissions", "Emissions", "emissions", "Emissions", "t a year", 1),
        Objective("stability", "Stability index", "stability index", "Voltage stability", "", 4, sign=-1),
        Objective("capacity", "Capacity of PV and wind", "capacity", "Most PV and wind", "kW", 1, sign=-1),
        Objective("loss", loss, "loss", "Loss", loss_unit, 2),
        Objective("voltage", "Largest voltage deviation", "voltage deviation", "Voltage deviation", "pu", 4),
    ]


def objective_of(problem: Problem, name: str | None = None) -> Objective:
    """Return the objective of this name, by default the problem's own."""
    return next(each for each in objectives_of(problem) if each.name == (name or problem.objective))
