"""What a plan costs, saves and emits, in sentences."""

from collections.abc import Iterator

from feederplan.present.wording.objectives import Objective, objective_of
from feederplan.present.wording.words import fixed, number, percent, plain
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import PlanResult, PlanSummary
from feederplan.solver.documents.results.worth import Worth


def worth_words(plan: PlanResult | PlanSummary, problem: Problem, builds: bool) -> str:
    """Say what the plan does to money, emissions and stability, as far as the problem asks about them."""
    said = list(_money(plan.economics, problem, builds)) if plan.economics else []
    if builds and plan.economics and plan.economics.emissions_t is not None:
        emissions = objective_of(problem, "emissions")
        moves = _moves(emissions, plan.economics.emissions_t_before or 0, plan.economics.emissions_t, "")
        said.append(f"Emissions {moves}.")
    if builds and problem.objective == "stability" and plan.stability_index is not None:
        before = plan.stability_index_before if isinstance(plan, PlanResult) else None
        was = "is" if before is None else f"goes from {fixed(before, 4)} to"
        said.append(f"The lowest stability index {was} {fixed(plan.stability_index, 4)}; at 0 the voltage collapses.")
    return " ".join(said)


def _money(worth: Worth, problem: Problem, builds: bool) -> Iterator[str]:
    money = objective_of(problem, "cost")
    supposing = "" if problem.periods or problem.profile_id else ", if this snapshot lasted all year"
    if worth.yearly_cost is None or worth.yearly_cost_before is None:
        if worth.capital:
            yield f"It costs {money.text(worth.capital)} to build."
        return
    if not builds:
        yield f"The yearly cost of the supply is {money.text(worth.yearly_cost)}{supposing}."
        return
    saving = worth.yearly_saving or 0
    effect = f"saves {money.text(saving)} a year" if saving >= 0 else f"adds {money.text(-saving)} a year to the bills"
    yield f"It costs {money.text(worth.capital or 0)} to build and {effect}{supposing}."
    if worth.capital and worth.npv is not None and worth.horizon_years:
        years, life = worth.payback_years, f"{plain(worth.horizon_years)} years"
        pays = years is not None and years <= worth.horizon_years
        back = f"pays back in {number(years or 0, 2)} years" if pays else "does not pay back in its life"
        yield f"It {back}, and its net present value over {life} is {money.text(worth.npv)}."
        if worth.residual_value:
            left = f"the life that they then have left, worth {money.text(worth.residual_value)} today"
            yield f"That value counts buying the shorter-lived units again, and gives no credit for {left}."
    moves = _moves(money, worth.yearly_cost_before, worth.yearly_cost, "s")
    yield f"With the capital counted, the yearly cost {moves}."


def _moves(objective: Objective, before: float, after: float, ending: str) -> str:
    if objective.figure(before) == objective.figure(after):
        return f"stay{ending} at {objective.text(after)}"
    by = f" by {percent(abs(after / before - 1))}," if before > 0 and after >= 0 else ""
    return (
        f"{'fall' if after < before else 'rise'}{ending}{by} from {objective.figure(before)} to {objective.text(after)}"
    )
