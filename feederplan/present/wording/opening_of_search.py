"""The proposal of a search: what to connect, or why nothing, and how far that is proven."""

from collections.abc import Sequence

from feederplan.present.wording.curtailment import withheld_words
from feederplan.present.wording.objectives import objective_of
from feederplan.present.wording.opening import Opening, Plan, fails_when_light, gain_words, named_faults
from feederplan.present.wording.terms import faults_named, let_pass_words, obstacle_words
from feederplan.present.wording.units import MOST_NAMED, NewUnit, amount_of, by_technology, new_units, sites_of, size_of
from feederplan.present.wording.words import counted, joined, percent, place
from feederplan.present.wording.worth import worth_words
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import PlanResult

_UNPROVEN = "The plan is not proven optimal: it is the best that the search found, and a better one may exist."


def open_search(plan: Plan, problem: Problem, units: list[NewUnit], messages: Sequence[Message]) -> Opening:
    """Word what a search proposes. `units` are those large enough to matter, and `messages` are the result's."""
    has_slight = len(new_units(plan, problem)) > len(units)
    proposal = _proposal(plan, problem, units) if units else _nothing(plan, problem, has_slight)
    if units and isinstance(plan, PlanResult) and (cut := plan.curtailment):
        proposal += f", {cut.connection} with {withheld_words(cut, plan, problem.flexible)}"
    gain, light = gain_words(plan) if units else "", fails_when_light(plan) and bool(units)
    worth, was_stopped = worth_words(plan, problem, bool(units)), plan.stop_reason == "cancelled"
    if plan.violations:
        proven = plan.outcome == "infeasible"
        headline = "No plan can meet the limits" if proven else "No plan within the limits was found"
        proof = (
            "That is proven for the sites, sizes and number of units allowed."
            if proven
            else "One may still exist: the search has not proven otherwise."
        )
        if was_stopped and not proven:
            headline += " before the search was stopped"
        if not (plan.worsens_nothing and plan.remaining_violations):
            return Opening("bad", headline, [proof], "The closest plan" + (", not to be built" if units else ""))
        if proven or not was_stopped:
            headline += f": {named_faults(plan.remaining_violations)} will need other work"
        title = "The best plan found that worsens nothing" + (" at this load" if light else "")
        return Opening("warn", headline, [proof], title, (f"{proposal}. {worth}", gain))
    proof = _proof(plan, problem, messages)
    if was_stopped and not units and plan.outcome != "optimal":
        return Opening(
            "warn", "The search was stopped before it had found a unit worth connecting", [proof], "New units"
        )
    if light:
        headline = "The best plan for this snapshot fails at light load"
        return Opening("warn", headline, [], "The plan, for this snapshot alone", (worth, f"{gain} {proof}"))
    if broken := [*(check.limit for check in plan.remaining_violations), *plan.tolerated_limits]:
        kept = [f"The feeder's {faults_named(broken)} will still need other work; no other limit is broken."]
        kept += let_pass_words(plan.tolerated, problem.limits) if isinstance(plan, PlanResult) and units else []
        if units and "max_voltage_pu" in broken and problem.limits.existing_violations == "no_worse":
            kept.append("A voltage that is already too high may not rise at all, which can keep the units very small.")
        return Opening("warn", proposal, [worth, joined(gain, *kept, proof)], "New units")
    if not units and (has_slight or plan.small_plan_fails_on):
        return Opening("warn", proposal, [worth, proof], "New units")
    return Opening("good", proposal, [worth, f"{gain} Every limit that was checked is met. {proof}"], "New units")


def quotes_why_unproven(plan: Plan) -> bool:
    """Return whether the opening words on this plan give the result's message on why it has no proof."""
    return not plan.violations and plan.outcome != "optimal" and plan.gap is None


def _proof(plan: Plan, problem: Problem, messages: Sequence[Message]) -> str:
    if plan.outcome == "optimal":
        return "The plan is proven optimal" + (f", to a gap of {percent(plan.gap, 2)}." if plan.gap else ".")
    if plan.gap is None:
        return next((each.text for each in messages if each.code == Code.NOT_PROVABLE), _UNPROVEN)
    objective = objective_of(problem)
    change = f"{'lower' if objective.sign > 0 else 'raise'} the {objective.noun} by {percent(plan.gap, 2)}"
    return f"The plan is not proven optimal: a better one could {change} at most."


def _nothing(plan: Plan, problem: Problem, has_slight: bool) -> str:
    if plan.held_back_by:
        return f"Nothing fits: {obstacle_words(plan.held_back_by[0])}"
    if failure := plan.small_plan_fails_on:
        return f"Nothing fits: even a small plan fails on {named_faults([failure])} at {place(failure)}"
    if has_slight and problem.objective != "cost":
        return "Nothing fits: what the limits and the objective leave room for is too small to matter"
    within = " within the budget" if problem.economics and problem.economics.budget is not None else ""
    does = {"cost": "pays", "capacity": "fits"}.get(problem.objective, "helps")
    none = "none of any size worth having" if has_slight else "none"
    return f"Connect no new unit: {none} {'' if plan.outcome == 'optimal' else 'was found that '}{does}{within}"


def _proposal(plan: Plan, problem: Problem, units: list[NewUnit]) -> str:
    if len(kinds := by_technology(units)) > 1:
        if len({(unit.bus, unit.phase) for unit in units}) == 1:
            return f"Connect {listing([amount_of(kin) for kin in kinds.values()])}{sites_of(units)}"
        *first, last = [amount_of(kin, counting=True) + sites_of(kin) for kin in kinds.values()]
        return f"Connect {', '.join(first)}, and {last}"  # Each part may have an "and" of its own.
    size = size_of(*units)
    size = f", {size} in all{',' if len(units) <= MOST_NAMED else ''}" if len(units) > 1 else f" of {size}"
    return f"Connect {counted(len(units), units[0].traits.noun)}{size}{sites_of(units)}"
