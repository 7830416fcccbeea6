"""Each objective as a planner reads it: by its own name and unit, and the right way up."""

from typing import NamedTuple

from feederplan.present.wording.words import fixed, short
from feederplan.solver.documents.requests.kinds import Aim as AimName
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import PlanSummary
from feederplan.solver.documents.results.tradeoff import Baseline, FrontPoint, TradeoffResult, WeightPoint


class Aim(NamedTuple):
    name: AimName
    title: str
    noun: str
    """Within a sentence."""
    unit: str
    decimals: int
    sign: int = 1
    """-1 where more is better, so that the search minimises its negative."""

    @property
    def heading(self) -> str:
        return self.title + f" ({self.unit})" * bool(self.unit)

    @property
    def better(self) -> str:
        return "lower" if self.sign > 0 else "higher"

    @property
    def bound(self) -> str:
        return "lower bound" if self.sign > 0 else "upper bound"

    def figure(self, value: float | None) -> str | None:
        return None if value is None else fixed(value, self.decimals)

    def text(self, value: float) -> str:
        return f"{self.figure(value)} {self.unit}".strip()

    def shown(self, objective: float | None) -> float | None:
        return None if objective is None else self.sign * objective


def currency_of(problem: Problem) -> str:
    return short(problem.economics.currency, 16) if problem.economics else ""


def aim_of(problem: Problem, name: AimName | None = None) -> Aim:
    """By default the problem's own objective."""
    timed = problem.periods or problem.profile_id
    aims = (
        Aim("loss_and_voltage", "Objective F", "objective F", "", 5),
        Aim("cost", "Yearly cost", "yearly cost", currency_of(problem), 0),
        Aim("emissions", "Emissions", "emissions", "t a year", 1),
        Aim("stability", "Stability index", "stability index", "", 4, -1),
        Aim("capacity", "Capacity of PV and wind", "capacity", "kW", 1, -1),
        Aim("loss", "Energy lost" if timed else "Loss", "loss", "kWh" if timed else "kW", 2),
        Aim("voltage", "Largest voltage deviation", "voltage deviation", "pu", 4),
    )
    return next(aim for aim in aims if aim.name == (name or problem.objective))


class Trade(NamedTuple):
    """A trade-off's plans, whichever objectives it has."""

    result: TradeoffResult

    @property
    def pair(self) -> list[Aim]:
        """The two that the weights set against each other. A weight is that of the first."""
        request = self.result.request
        return [aim_of(request.problem, name) for name in request.objectives or ("loss", "voltage")]

    @property
    def by_units(self) -> Aim:
        """What one more unit is measured by."""
        problem = self.result.request.problem
        return aim_of(problem, "loss" if problem.objective == "loss_and_voltage" else None)

    @property
    def points(self) -> list[tuple[float, WeightPoint | FrontPoint]]:
        """With their weights."""
        return [*((p.loss_weight, p) for p in self.result.by_weight), *((p.weight, p) for p in self.result.front)]

    @property
    def front(self) -> list[WeightPoint | FrontPoint]:
        """The best in the first objective comes first."""
        first = self.pair[0]
        return sorted((p for _, p in self.points if p.on_front), key=lambda p: first.sign * self.value(first, p))

    def value(self, aim: Aim, plan: PlanSummary) -> float:
        worth = plan.economics
        own = {
            "cost": worth and worth.yearly_cost,
            "emissions": worth and worth.emissions_t,
            "stability": 1 if plan.stability_index is None else plan.stability_index,
            "capacity": plan.total_kw,
        }
        return float((own | self._of_flow(plan, plan.loss_ratio))[aim.name] or 0)

    def before(self, aim: Aim) -> float | None:
        """Without new units. None where the result does not have it."""
        worths = [p.economics for p in [*self.result.by_units, *self.result.front] if p.economics]
        own = {
            "cost": next((w.yearly_cost_before for w in worths if w.yearly_cost_before is not None), None),
            "emissions": next((w.emissions_t_before for w in worths), None),
            "capacity": 0,
        }
        return (own | self._of_flow(self.result.before, 1)).get(aim.name)

    def gain(self, units: int) -> float | None:
        """What the last of so many units gains. None if this plan, or that with one fewer, breaks a limit."""
        aim = self.by_units
        sound = {p.units: self.value(aim, p) for p in self.result.by_units if not p.violations}
        fewer, this = sound.get(units - 1) if units > 1 else self.before(aim), sound.get(units)
        return None if fewer is None or this is None else aim.sign * (fewer - this)

    def _of_flow(self, flow: PlanSummary | Baseline, loss_ratio: float) -> dict[str, float]:
        weight = self.result.request.problem.loss_weight
        return {
            "loss": flow.loss_kw if flow.energy_loss_kwh is None else flow.energy_loss_kwh,
            "voltage": flow.deviation_pu,
            "loss_and_voltage": weight * loss_ratio + (1 - weight) * flow.deviation_pu,
        }
