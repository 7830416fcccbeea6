"""What a plan comes to, in words. The report, the console and the command all say this, and each thing once."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from api.figures.aims import aim_of
from api.figures.units import (
    MOST_NAMED,
    NOUNS,
    NewUnit,
    amount_of,
    by_technology,
    capitalised,
    new_units,
    sites_of,
    size_of,
)
from api.figures.words import LIMIT_NAMES, capacity, counted, fixed, number, percent, place, plain, when
from api.report.limits import LimitRow, is_worsened, limit_rows
from api.report.phases import TextTable, phase_tables
from api.report.worth import worth_table, worth_words
from solver.documents.base import Output
from solver.documents.faults import listing
from solver.documents.problem import Problem
from solver.documents.results.compare import CompareResult
from solver.documents.results.evaluate import EvaluateResult
from solver.documents.results.flow import Flow
from solver.documents.results.plan import LimitCheck, OptimizeResult, PlanResult, PlanSummary
from solver.documents.results.tradeoff import TradeoffResult

Plan = PlanResult | PlanSummary
Planned = OptimizeResult | EvaluateResult | CompareResult | TradeoffResult
Tone = Literal["good", "warn", "bad"]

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
    """`warn`: the plan comes with a limit that stays broken, fails at light load, or costs more than it saves."""
    headline: str
    reasons: list[str]
    plan_title: str
    """What `units` are to the planner."""
    units: list[NewUnit]
    """Those that have a size."""
    caveats: list[str]
    worth: TextTable | None
    """The yearly cost by part, the emissions and the energy. Null unless the result has `economics`."""
    limits: list[LimitRow]
    """Empty if the result keeps only a summary of the plan."""
    tables: list[TextTable]
    """Phases, regulators and switched capacitors, before and after. Likewise."""
    notes: list[str]
    """Those of the result that have not been said above."""


class _Opening(NamedTuple):
    tone: Tone
    headline: str
    reasons: list[str]
    plan_title: str
    after: tuple[str, ...] = ()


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


def recommend(result: Planned, plan: Plan) -> Recommendation:
    problem = result.request.problem
    units = new_units(plan, problem)
    unproven = next((note for note in result.notes if note.startswith("This plan is not proven")), _UNPROVEN)
    opening = _judged(plan, units) if isinstance(plan, EvaluateResult) else _found(plan, problem, units, unproven)
    if plan.outcome == "no_feasible_plan_found" or not units:
        opening.reasons.extend([*(note for note in result.notes if note.startswith(_CUT_SHORT)), *_near_miss(plan)])
    # What is wrong comes before the plan, and what merely qualifies it after.
    qualifying = _QUALIFYING if _fails_when_light(plan) else (*_QUALIFYING, "At light load")
    later = [each for each in plan.caveats if each.startswith(qualifying)]
    wrong = [each for each in plan.caveats if each not in later]
    # Why nothing is built comes first of all.
    why = [each for each in wrong if not any(check.message in each for check in plan.remaining_violations)]
    why *= not (units or plan.violations)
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
        limits=limit_rows(plan, problem) if isinstance(plan, PlanResult) else [],
        tables=phase_tables(plan.before, *[plan.after] * bool(units)) if isinstance(plan, PlanResult) else [],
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


def _fails_when_light(plan: Plan) -> bool:
    builds = plan.capacitors or any(unit.p_kw for unit in plan.generators)
    return bool(plan.light_load and plan.light_load.fails and builds)


def _found(plan: Plan, problem: Problem, units: list[NewUnit], unproven: str) -> _Opening:
    proposal, gain, light = _proposal(plan, problem, units), _gain(plan) * bool(units), _fails_when_light(plan)
    worth = worth_words(plan, problem, bool(units))
    if plan.violations:
        proven = plan.outcome == "infeasible"
        headline = "No plan can meet the limits" if proven else "No plan within the limits was found"
        proof = (
            "That is proven for the sites, sizes and number of units allowed."
            if proven
            else "One may still exist: the search has not proven otherwise."
        )
        if not (plan.worsens_nothing and plan.remaining_violations):
            return _Opening("bad", headline, [proof], "The closest plan" + ", not to be built" * bool(units))
        headline += f": {_named(plan.remaining_violations)} will need other work"
        title = "The best plan found that worsens nothing" + " at this load" * light
        return _Opening("warn", headline, [proof], title, (f"{proposal}. {worth}", gain))
    if plan.outcome == "optimal":
        proof = "The plan is proven optimal" + (f", to a gap of {percent(plan.gap, 2)}." if plan.gap else ".")
    elif plan.gap is not None:
        aim = aim_of(problem)
        change = f"{'lower' if aim.sign > 0 else 'raise'} the {aim.noun} by {percent(plan.gap, 2)}"
        proof = f"The plan is not proven optimal: a better one could {change} at most."
    else:
        proof = unproven
    if light:
        headline = "The best plan for this snapshot fails at light load"
        return _Opening("warn", headline, [], "The plan, for this snapshot alone", (worth, f"{gain} {proof}"))
    if plan.remaining_violations:
        kept = f"The feeder's {_named(plan.remaining_violations)} will still need other work; no other limit is broken."
        if any(check.limit == "max_voltage_pu" for check in plan.remaining_violations):
            kept += " A voltage that is already too high may not rise at all, which can keep the units very small."
        return _Opening("warn", proposal, [worth, f"{gain} {kept} {proof}"], "New units")
    return _Opening("good", proposal, [worth, f"{gain} Every limit that was checked is met. {proof}"], "New units")


def _unrated(result: Planned, plan: Plan) -> Iterator[str]:
    whole = result.optimum if isinstance(result, CompareResult) else plan
    is_unrated = isinstance(whole, OptimizeResult) and whole.before.max_loading_pct is None
    if is_unrated and result.request.problem.objective == "capacity":
        yield "No branch has a rating, so this may be far more than the conductors can carry."


def _near_miss(plan: Plan) -> Iterator[str]:
    if plan.outcome == "no_feasible_plan_found" and not plan.worsens_nothing and all(map(_is_slight, plan.violations)):
        yield "The closest plan misses by less than 0.1 %. If you can accept that, ease the limit and run it again."


def _is_slight(check: LimitCheck) -> bool:
    return abs(check.value - check.allowed) < 1e-3 * check.allowed


def _proposal(plan: Plan, problem: Problem, units: list[NewUnit]) -> str:
    if not units:
        within = " within the budget" * bool(problem.economics and problem.economics.budget is not None)
        does = {"cost": "pays", "capacity": "fits"}.get(problem.objective, "helps")
        return f"Connect no new unit: none {'' if plan.outcome == 'optimal' else 'was found that '}{does}{within}"
    if len(kinds := by_technology(units)) > 1:
        if len({(unit.bus, unit.phase) for unit in units}) == 1:
            return f"Connect {listing([amount_of(kin) for kin in kinds.values()])}{sites_of(units)}"
        *first, last = [amount_of(kin, counting=True) + sites_of(kin) for kin in kinds.values()]
        return f"Connect {', '.join(first)}, and {last}"  # Each part may have an "and" of its own.
    size = size_of(*units)
    size = f", {size} in all{',' * (len(units) <= MOST_NAMED)}" if len(units) > 1 else f" of {size}"
    return f"Connect {counted(len(units), NOUNS[units[0].technology])}{size}{sites_of(units)}"


def _named(checks: list[LimitCheck]) -> str:
    names = {"min_voltage_pu": "low voltage", "max_voltage_pu": "high voltage", "max_loading_pct": "overload"}
    return listing(list(dict.fromkeys(names.get(each.limit) or LIMIT_NAMES[each.limit].lower() for each in checks)))


def _gain(plan: Plan) -> str:
    def lost(flow: Flow | PlanSummary) -> str:
        return f"{number(flow.loss_kw)} kW" if flow.energy_loss_kwh is None else f"{number(flow.energy_loss_kwh)} kWh"

    after = plan.after if isinstance(plan, PlanResult) else plan
    change = f"{'falls' if plan.loss_ratio <= 1 else 'rises'} by {percent(abs(1 - plan.loss_ratio))}"
    change = f"The {'loss' if after.energy_loss_kwh is None else 'energy lost' + _span(plan)} {change}"
    if not isinstance(plan, PlanResult):
        return f"{change}, to {lost(after)}."
    if not (plan.before.energy_loss_kwh or plan.before.loss_kw):
        return ""
    was, now = fixed(plan.before.min_voltage_pu, 4), fixed(after.min_voltage_pu, 4)
    voltage = f"stays at {now}" if was == now else f"goes from {was} to {now}"
    return f"{change}, from {lost(plan.before)} to {lost(after)}. The lowest voltage {voltage} pu.{_wear(plan)}"


def _span(plan: Plan) -> str:
    """So that a day's energy is not taken for a year's, beside the yearly figures."""
    if not (isinstance(plan, PlanResult) and plan.series):
        return " over the periods"
    return f" in {plain(hours)} h" if (hours := sum(plan.series.hours)) not in (8760, 8784) else " in the year"


def _wear(plan: PlanResult) -> str:
    before, after = (sum(each.moves or 0 for each in flow.regulators) for flow in (plan.before, plan.after))
    return f" The regulators take {after:,} tap steps, against {before:,} without the plan." * bool(before or after)


def _judged(plan: EvaluateResult, units: list[NewUnit]) -> _Opening:
    what, at = listing([amount_of(kin) for kin in by_technology(units).values()]), sites_of(units)
    worth, several = worth_words(plan, plan.request.problem, bool(units)), len(by_technology(units)) > 1
    whole = f"the plan of {what}" if several or (len(units) > 1 and units[0].s_kva is None) else what
    tone: Tone = "warn" if plan.remaining_violations else "good"
    why = "Every limit that was checked is met."
    if plan.remaining_violations:
        why = f"It breaks no limit, and does not worsen the {_named(plan.remaining_violations)} that the feeder has."
    if not units:
        broken = plan.violations or plan.remaining_violations
        headline = f"As it is, the feeder has {_named(broken)}" if broken else "As it is, the feeder keeps its limits"
        return _Opening("bad" if plan.violations else tone, headline, [*_worst_hour(plan), worth], "New units")
    if plan.violations and not plan.worsens_nothing:
        tone, headline = "bad", f"No: {what} may not connect{at}"
        why = f"It fails on {_named(plan.violations)}."
    elif _fails_when_light(plan):
        tone, headline = "bad", f"No: {whole}{at} fails at light load"
        why = "It does no harm at the load of this snapshot alone."
    elif plan.violations:
        headline = f"{capitalised(whole)}{at} worsens nothing, but does not mend the feeder's {_named(plan.violations)}"
        why = 'So it fails if it must mend what is broken, and passes with existing_violations "no_worse".'
    else:
        headline = f"Yes: {what} may connect{at}"
    reasons = [" ".join([why, *_room(plan)]), *_worst_hour(plan), *_by_a_hair(plan), worth]
    return _Opening(tone, headline, reasons, "The plan evaluated", (_gain(plan),))


def _room(plan: EvaluateResult) -> Iterator[str]:
    if (largest := plan.largest_passing) is None:
        return
    if largest.total_kw is None or largest.limit is None:
        yield "Nothing that was checked limits its size."
        return
    cause = " ".join(filter(None, [LIMIT_NAMES[largest.limit].lower(), largest.element and f"at {place(largest)}"]))
    cause += ", which is already past its limit" * largest.already_violated
    cause += f" ({when(largest)})" * (largest.period is not None)
    shares = ", with the units in the same proportions" * (len(plan.generators) > 1)
    must_mend = plan.remaining_violations and plan.request.problem.limits.existing_violations == "mend"
    if plan.worsens_nothing and largest.total_kw < 0.999 * sum(unit.p_kw for unit in plan.generators) - 0.01:
        yield f"But not every smaller size would pass: only those up to {capacity(largest.total_kw)} kW surely do."
    elif largest.total_kw:
        most = f"{'At this load, the' if plan.light_load else 'The'} largest size that"
        yield f"{most} {'worsens nothing' if must_mend else 'would pass'} is {capacity(largest.total_kw)} kW{shares}."
    else:
        yield "Even the smallest size would fail."
    yield f"What limits it: {cause}."


def _by_a_hair(plan: EvaluateResult) -> Iterator[str]:
    if plan.violations and all(is_worsened(c) and _is_slight(c) for c in plan.violations):
        yield (
            "It fails only by adding less than 0.1 % to what is already past its limit. "
            "If you can accept that, ease the limit to the feeder's own value and evaluate it again."
        )


def _worst_hour(plan: EvaluateResult) -> Iterator[str]:
    if (worst := plan.worst_hour) and worst.period is not None:
        yield f"{'The worst hour' if worst in plan.violations else 'The hour closest to a limit'}: {worst.message}"
