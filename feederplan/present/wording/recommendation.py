"""What a plan comes to, in words. The report, the console and the command all say this, and each thing once."""

from collections.abc import Iterable, Iterator

from feederplan.present.tables.limits import LimitRow, limit_rows
from feederplan.present.tables.phases import TextTable, phase_tables
from feederplan.present.wording.opening import Plan, Tone, fails_when_light
from feederplan.present.wording.opening_of_evaluation import open_evaluation
from feederplan.present.wording.opening_of_search import open_search
from feederplan.present.wording.significance import that_matter
from feederplan.present.wording.terms import Offer, flat_words, offers, terms_tables
from feederplan.present.wording.units import (
    NewUnit,
    amount_of,
    by_technology,
    new_units,
    sites_of,
)
from feederplan.present.wording.worth import worth_table
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.results.compare import CompareResult
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import OptimizeResult, PlanResult
from feederplan.solver.documents.results.tradeoff import TradeoffResult

Planned = OptimizeResult | EvaluateResult | CompareResult | TradeoffResult

_QUALIFYING = ("This is one snapshot", "The yearly figures", "The battery's schedule")
_CUT_SHORT = "The time limit came"
_BEFORE = "The feeder breaks a limit before any unit is added."
_UNPROVEN = "The plan is not proven optimal: it is the best that the search found, and a better one may exist."
_UNCHECKED = (
    "This is one snapshot, with the units at their full rating, and it was not checked at light load. "
    "Run the job again for that check."
)


class Recommendation(Output):
    """To be read in this order."""

    tone: Tone
    """`warn`: a limit ends broken, or the plan fails at light load, ran without weather, or does not pay."""
    headline: str
    reasons: list[str]
    plan_title: str
    """What `units` are to the planner."""
    units: list[NewUnit]
    """Those that have a size. Of a plan that was searched for, only those that are large enough to matter."""
    caveats: list[str]
    worth: TextTable | None
    """The yearly cost by part, the emissions and the energy. Null unless the result has `economics`."""
    limits: list[LimitRow]
    """Empty if the result keeps only a summary of the plan."""
    tables: list[TextTable]
    """Phases, regulators and switched capacitors, before and after. Likewise."""
    terms: list[TextTable] = []
    """What is let pass, and the hours in which the controls hunt."""
    offers: list[Offer] = []
    """Other terms on which to run the job again, where an existing violation holds the answer back."""
    notes: list[str]
    """Those of the result that have not been said above."""


def plan_to_act_on(result: object) -> Plan | None:
    """A comparison's best, or the trade-off's answer to the problem as it was posed."""
    plans: list[Plan | None] = []
    match result:
        case PlanResult():
            return result
        case CompareResult(optimum=optimum) if optimum and optimum.outcome in ("optimal", "infeasible"):
            return optimum
        case CompareResult():
            plans = [result.optimum, *(each.best_plan for each in result.algorithms)]
        case TradeoffResult():
            problem = result.request.problem
            plans += [each for each in result.by_units if each.units == problem.most_units]
            plans += [each for each in result.by_weight if each.loss_weight == problem.loss_weight]
            # A front's end has another `objective`, so it stands in only where there is nothing to set it against.
            ends = dict(zip(result.request.objectives or (), (1, 0), strict=False))
            plans = plans or [each for each in result.front if each.weight == ends.get(problem.objective)]
    return min(filter(None, plans), key=lambda plan: (bool(plan.violations), plan.objective), default=None)


def units_to_show(result: Planned, plan: Plan) -> list[NewUnit]:
    """All that the user gave, or those that a search found which are large enough to matter."""
    problem, units = result.request.problem, new_units(plan, result.request.problem)
    whole = result.optimum if isinstance(result, CompareResult) else result
    load_kw = whole.before.load_kw if whole else None
    if isinstance(plan, EvaluateResult) or not load_kw:
        return units
    return that_matter(units, load_kw, problem, held_back=plan.small_plan_fails_on is not None)


def recommend(result: Planned, plan: Plan) -> Recommendation:
    problem = result.request.problem
    units = units_to_show(result, plan)
    slight = [unit for unit in new_units(plan, problem) if unit not in units]
    unproven = next((note for note in result.notes if note.startswith("This plan is not proven")), _UNPROVEN)
    if isinstance(plan, EvaluateResult):
        opening = open_evaluation(plan, units)
    else:
        opening = open_search(plan, problem, units, unproven, bool(slight))
    if flat := [name for name in plan.flat_output if name in by_technology(units)]:
        tone: Tone = "bad" if opening.tone == "bad" else "warn"
        opening = opening._replace(tone=tone, headline=opening.headline + flat_words(flat))
    opening.reasons.extend([*(note for note in result.notes if note.startswith(_CUT_SHORT)), *_near_miss(plan)])
    if slight:
        opening = opening._replace(after=(*opening.after, _too_small(slight, bool(units))))
    # What is wrong comes before the plan, and what merely qualifies it after.
    qualifying = _QUALIFYING if fails_when_light(plan) else (*_QUALIFYING, "At light load")
    later = [each for each in plan.caveats if each.startswith(qualifying)]
    wrong = [each for each in plan.caveats if each not in later]
    later *= bool(units or not slight)
    # Why nothing is built comes first of all.
    why = [each for each in wrong if not any(check.message in each for check in plan.remaining_violations)]
    why *= not (units or plan.violations)
    # Where the plan fails, the existing violation that it fails on comes before those that merely stay.
    wrong.sort(
        key=lambda each: any(check.message in each for check in plan.remaining_violations) * bool(plan.held_back_by)
    )
    wrong = [*(each for each in wrong if each not in why), *_unrated(result, plan)]
    if units and plan.light_load is None and not (problem.periods or problem.profile_id):
        later.append(_UNCHECKED)

    existing = plan.existing_violations if isinstance(plan, PlanResult) else []
    once = _Once([*plan.violations, *plan.remaining_violations, *existing])
    unexplained = [
        check.message
        for check in plan.violations
        if not any(check.message in text for text in [*opening.reasons, *plan.caveats])
    ]
    reasons = once.of([*why, *opening.reasons, *unexplained, *wrong])
    caveats = once.of([*opening.after, *later])
    # A comparison's notes have the caveats of its `optimum`, which is not always the plan to act on.
    others = result.optimum.caveats if isinstance(result, CompareResult) and result.optimum else []
    said = [*plan.caveats, *others, *reasons, *caveats]
    notes = [note for note in result.notes if not any(note in each for each in said)]
    before = once.of(note.removeprefix(_BEFORE) for note in notes if note.startswith(_BEFORE))
    notes = [note for note in notes if not note.startswith(_BEFORE)] + [" ".join([_BEFORE, *before])] * bool(before)
    return Recommendation(
        tone="warn" if opening.tone == "good" and plan.economics and (plan.economics.npv or 0) < 0 else opening.tone,
        headline=opening.headline,
        reasons=reasons,
        plan_title=opening.plan_title,
        units=units,
        caveats=caveats,
        worth=plan.economics and worth_table(plan.economics, problem, bool(units)),
        limits=limit_rows(plan, bool(units), problem) if isinstance(plan, PlanResult) else [],
        tables=phase_tables(plan.before, *[plan.after] * bool(units)) if isinstance(plan, PlanResult) else [],
        terms=terms_tables(plan, bool(units)) if isinstance(plan, PlanResult) else [],
        offers=offers(problem.limits, plan.held_back_by, must_mend=bool(plan.violations and plan.remaining_violations)),
        notes=notes,
    )


class _Once:
    """Several caveats may quote one finding. Only the first keeps it."""

    def __init__(self, checks: list[LimitCheck]) -> None:
        self._messages, self._said = {check.message for check in checks}, set[str]()

    def of(self, texts: Iterable[str]) -> list[str]:
        kept = []
        for text in texts:
            for message in self._said:
                text = text.replace(f" {message}", "").replace(message, "")
            self._said |= {message for message in self._messages if message in text}
            kept.append(text.strip())
        return list(filter(None, kept))


def _unrated(result: Planned, plan: Plan) -> Iterator[str]:
    whole = result.optimum if isinstance(result, CompareResult) else plan
    is_unrated = isinstance(whole, OptimizeResult) and whole.before.max_loading_pct is None
    if is_unrated and result.request.problem.objective == "capacity":
        yield "No branch has a rating, so this may be far more than the conductors can carry."


def _near_miss(plan: Plan) -> Iterator[str]:
    if plan.outcome == "no_feasible_plan_found" and not plan.worsens_nothing and all(map(_is_slight, plan.violations)):
        yield "The closest plan misses by less than 0.1 %. A longer search, or more units or sites, may close that."


def _is_slight(check: LimitCheck) -> bool:
    return abs(check.value - check.allowed) < 1e-3 * check.allowed


def _too_small(slight: list[NewUnit], beside_others: bool) -> str:
    what = listing([amount_of(kin) for kin in by_technology(slight).values()]) + sites_of(slight)
    if beside_others:
        return f"The result also lists {what}, which is too small to matter. Its figures include that."
    return f"The search ended at {what}, which is too small to matter and is not recommended."
