"""A trade-off's plans, measured by its objectives."""

from typing import NamedTuple

from feederplan.present.wording.objectives import Objective, objective_of
from feederplan.solver.documents.results.plan import PlanSummary
from feederplan.solver.documents.results.tradeoff import Baseline, FrontPoint, TradeoffResult, WeightPoint


class Tradeoff(NamedTuple):
    """Reads a trade-off's result in the same way whichever objectives it has."""

    result: TradeoffResult

    @property
    def pair(self) -> list[Objective]:
        """The two objectives that the weights set against each other. A weight is that of the first."""
        request = self.result.request
        return [objective_of(request.problem, name) for name in request.objectives or ("loss", "voltage")]

    @property
    def by_units(self) -> Objective:
        """The objective by which one more unit is measured."""
        problem = self.result.request.problem
        return objective_of(problem, "loss" if problem.objective == "loss_and_voltage" else None)

    @property
    def points(self) -> list[tuple[float, WeightPoint | FrontPoint]]:
        """The plan for each weight, after that weight."""
        return [*((p.loss_weight, p) for p in self.result.by_weight), *((p.weight, p) for p in self.result.front)]

    @property
    def front(self) -> list[WeightPoint | FrontPoint]:
        """The plans on the Pareto front, with the best in the first objective first."""
        first = self.pair[0]
        return sorted((p for _, p in self.points if p.on_front), key=lambda p: first.sign * self.value(first, p))

    def value(self, objective: Objective, plan: PlanSummary) -> float:
        """Return a plan's value of the objective, in its unit and as a planner reads it."""
        worth = plan.economics
        own = {
            "cost": worth and worth.yearly_cost,
            "emissions": worth and worth.emissions_t,
            "stability": 1 if plan.stability_index is None else plan.stability_index,
            "capacity": plan.total_kw,
        }
        return float((own | self._of_flow(plan, plan.loss_ratio))[objective.name] or 0)

    def before(self, objective: Objective) -> float | None:
        """Return the value without new units, or None where the result does not have it."""
        worths = [p.economics for p in [*self.result.by_units, *self.result.front] if p.economics]
        own = {
            "cost": next((w.yearly_cost_before for w in worths if w.yearly_cost_before is not None), None),
            "emissions": next((w.emissions_t_before for w in worths), None),
            "capacity": 0,
        }
        return (own | self._of_flow(self.result.before, 1)).get(objective.name)

    def gain(self, units: int) -> float | None:
        """Return what the last of so many units gains, or None if this plan or that with one fewer breaks a limit."""
        objective = self.by_units
        sound = {p.units: self.value(objective, p) for p in self.result.by_units if not p.violations}
        fewer, this = sound.get(units - 1) if units > 1 else self.before(objective), sound.get(units)
        return None if fewer is None or this is None else objective.sign * (fewer - this)

    def _of_flow(self, flow: PlanSummary | Baseline, loss_ratio: float) -> dict[str, float]:
        weight = self.result.request.problem.loss_weight
        return {
            "loss": flow.loss_kw if flow.energy_loss_kwh is None else flow.energy_loss_kwh,
            "voltage": flow.deviation_pu,
            "loss_and_voltage": weight * loss_ratio + (1 - weight) * flow.deviation_pu,
        }
