"""The job kind `evaluate`: may this plan connect, and if not, how much of it may?"""

import math
from collections.abc import Iterable, Iterator

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.faults import Fault, InputError, cited, listing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import EvaluateRequest
from feederplan.solver.documents.results.evaluate import COLLAPSES, EvaluateResult, LargestSize, Verdict
from feederplan.solver.documents.results.findings import LimitCheck, Tolerated
from feederplan.solver.documents.results.labels import at_period, labelled
from feederplan.solver.documents.results.plan import PlanResult
from feederplan.solver.hosting.largest_passing import largest_passing
from feederplan.solver.hosting.size_caps import ROUNDING_KW
from feederplan.solver.jobs.given import filled_plan, with_groups
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.jobs.scheduling import scheduled
from feederplan.solver.planning.plan_units import plan_of
from feederplan.solver.planning.study import Study
from feederplan.solver.results.caveats import fails_at_light_load
from feederplan.solver.results.findings import Checked
from feederplan.solver.results.plan_result import judge_plan, plan_wording
from feederplan.solver.results.size_checks import size_checks

_TERMS = {"no_worse": "as far as without the plan", "tolerate": "within the tolerance", "waived": "where it is waived"}
_NO_LOSS = Code.NO_LOSS_BEFORE.says(
    "The feeder loses nothing without the plan, so the loss ratio means nothing and is given as 1."
)
_STOPPED = Code.CANCELLED.says(
    "The job was stopped early. The verdict holds, but the search for the largest size was cut short."
)


class Evaluate(Kind[EvaluateRequest, EvaluateResult]):
    """The judgement of a given plan, as a single task."""

    full_output = True

    def settle(self, request: EvaluateRequest) -> EvaluateRequest:
        """Put each of the plan's units in a group, since the groups decide which columns the periods need."""
        return with_groups(request)

    def prepare(self, study: Study, request: EvaluateRequest) -> EvaluateRequest:
        """Check the plan, fill in its kvar and kWh, and decide whether the power balance applies."""
        plan, problem = filled_plan(study, request.plan), request.problem
        _ = study.peak  # Refuses a load that the feeder cannot carry.
        stated = "max_penetration" in problem.limits.model_fields_set
        settled = {
            "plan": plan,
            "problem": problem if problem.mix else problem.model_copy(update={"units": max(len(plan.generators), 1)}),
            "power_balance": stated if request.power_balance is None else request.power_balance,
        }
        return request.model_copy(update=settled)

    def effort(self, request: EvaluateRequest) -> Effort:
        """Return the size of a search for one unit, since the plan is only scaled as a whole."""
        return Effort(units=1)

    def run_task(self, study: Study, request: EvaluateRequest, index: int, watcher: Watcher) -> Json:
        """Judge the plan. The output is the whole result."""
        return evaluate(study, request, watcher).model_dump(mode="json")

    def assemble(self, request: EvaluateRequest, outputs: Iterable[Json | None]) -> EvaluateResult | None:
        """Read the result back from the one output."""
        (output,) = outputs
        return EvaluateResult.model_validate(output) if output else None


def evaluate(study: Study, request: EvaluateRequest, watcher: Watcher) -> EvaluateResult:
    """Judge the plan of a prepared request, and find its largest size. Raises InputError if the voltage collapses."""
    start, plan = clock(), plan_of(study, request.plan.built)
    ignored = () if request.power_balance else ("max_penetration",)
    schedule_notes: list[Message] = []
    if any(unit.schedule_kw is None for unit in request.plan.batteries):
        plan, schedule_notes = scheduled(study, plan, watcher)
    after = study.series(plan)
    scalable = plan.kw.sum() > ROUNDING_KW and all(study.groups[number].generates for number in plan.groups)
    if after.loss_kw.max() == math.inf:
        largest = largest_passing(study, plan, ignored, watcher) if scalable else None
        message = f"{COLLAPSES}{study.when(int(after.loss_kw.argmax()))}."
        raise InputError([Fault(("plan",), " ".join([message, *_on_largest_size(study, largest)]), "overload")])
    sizes = [each for each in size_checks(study, plan) if each.check.limit not in ignored]
    result = judge_plan(study, plan, after, sizes)
    largest = largest_passing(study, plan, ignored, watcher) if scalable else None
    watcher([], 1.0)  # The work is done, so a cancel that comes now cuts nothing short.
    messages = [*result.messages, *schedule_notes]
    if not study.per_lost_kwh:
        messages.append(_NO_LOSS)
    if scalable and largest is None:
        messages.append(_STOPPED)
    own = {
        "kind": request.kind,
        "answer": " ".join([*_answer(result), *_on_largest_size(study, largest)]),
        "verdicts": _verdicts(result, sizes),
        "largest_passing": largest,
        **plan_wording(result, messages),
        "solve_s": clock() - start,
        "request": request,
    }
    return EvaluateResult.model_validate(dict(result) | own)


def _verdicts(result: PlanResult, sizes: list[Checked]) -> list[Verdict]:
    """Return a verdict for each limit: at its violation if it has one, and otherwise where it is tightest."""
    size_checks_by_excess = [each.check for each in sorted(sizes, key=lambda each: each.excess)]
    last_by_limit = {check.limit: check for check in [*result.worst, *size_checks_by_excess, *result.violations]}
    return [Verdict(**dict(check), passed=check not in result.violations) for check in last_by_limit.values()]


def _limits_of(entries: Iterable[LimitCheck | Tolerated]) -> str:
    return listing(list(dict.fromkeys(labelled(each.limit) for each in entries)))


def _answer(result: PlanResult) -> Iterator[str]:
    """Yield the sentences that say whether the plan may connect, and on what terms."""
    if not result.built:
        broken = _limits_of([*result.violations, *result.remaining_violations])
        yield f"As it is, the feeder breaks {broken}." if broken else "As it is, the feeder passes."
        return
    broken = _limits_of(result.violations)
    if broken and not result.worsens_nothing:
        yield f"No: the plan fails on {broken}."
        return
    if broken:
        yield f"The feeder breaks {broken} with or without the plan, which makes nothing worse."
        yield f"The plan is acceptable unless {labelled('existing_violations')} is “Must be mended”."
    elif (rules := {each.rule for each in result.tolerated}) - {"no_worse"}:
        terms = " or ".join(words for rule, words in _TERMS.items() if rule in rules)
        yield f"Yes, on these terms: the feeder ends past {_limits_of(result.tolerated)}, but only {terms}."
    elif result.remaining_violations:
        yield "Yes: the plan breaks no limit, and worsens none that the feeder already breaks."
    else:
        yield "Yes: the plan keeps every limit that was checked."
    if fails_at_light_load(result.light_load):
        yield "But it fails at light load."
    if result.flat_output and result.generators:
        yield "With no weather given, the units ran at their full rating, day and night."


def _on_largest_size(study: Study, largest: LargestSize | None) -> Iterator[str]:
    """Yield the sentences that say how large the plan may be, and what sets that size."""
    if largest is None or largest.total_kw is None:
        return
    if largest.unrated_above_kw:
        yield "Its size is not limited by what was checked, as a branch on the way has no rating."
    else:
        noun = "branch" if largest.limit == "max_loading_pct" else "bus"
        where = f" at {noun} {cited(largest.element)}" if largest.element else ""
        when = at_period(largest.period, largest.period_label)
        if study.periods.snapshot:
            when += ", at this snapshot's load"
        tolerates = study.problem.limits.existing_violations == "tolerate"
        has_terms = not study.bounds.as_stated and (study.bounds.waives or tolerates)
        passes = "is acceptable on the same terms" if has_terms else "breaks no limit and worsens no violation"
        cause = f", set by {labelled(largest.limit)}{where}{when}" if largest.limit else ""
        yield f"The largest size that {passes} is {largest.total_kw:,.2f} kW{cause}."
    if largest.failing_kw:
        yield f"These smaller sizes were tried and fail: {listing([f'{kw:,.2f}' for kw in largest.failing_kw])} kW."
