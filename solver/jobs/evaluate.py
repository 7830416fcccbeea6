"""The job kind `evaluate`: may this plan connect, and if not, how much of it may?"""

import math

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.faults import Fault, InputError, cited, listing
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import EvaluateRequest
from feederplan.solver.documents.results.evaluate import COLLAPSES, EvaluateResult, LargestSize, Verdict
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import PlanResult
from feederplan.solver.hosting.largest_passing import largest_passing
from feederplan.solver.jobs.given import filled_plan, with_groups
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.jobs.scheduling import scheduled
from feederplan.solver.planning.plan_units import plan_of
from feederplan.solver.planning.study import Study
from feederplan.solver.results.caveats import fails
from feederplan.solver.results.findings import Checked, size_checks
from feederplan.solver.results.plan_result import judge, plan_wording

_TERMS = {"no_worse": "as far as without the plan", "tolerate": "within the tolerance", "waived": "where it is waived"}
_NO_LOSS = Code.NO_LOSS_BEFORE.says(
    "The feeder loses nothing without the plan, so loss_ratio means nothing and is given as 1."
)
_STOPPED = Code.CANCELLED.says(
    "The job was stopped early. The verdict holds, but the search for the largest size was cut short."
)


class Evaluate(Kind[EvaluateRequest, EvaluateResult]):
    full_output = True

    def settle(self, request: EvaluateRequest) -> EvaluateRequest:
        return with_groups(request)

    def prepare(self, study: Study, request: EvaluateRequest) -> EvaluateRequest:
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
        return Effort(units=1)

    def run_task(self, study: Study, request: EvaluateRequest, index: int, watcher: Watcher) -> Json:
        return evaluate(study, request, watcher).model_dump(mode="json")

    def assemble(self, request: EvaluateRequest, outputs: list[Json | None]) -> EvaluateResult | None:
        return EvaluateResult.model_validate(outputs[0]) if outputs[0] else None


def evaluate(study: Study, request: EvaluateRequest, watcher: Watcher) -> EvaluateResult:
    start, plan = clock(), plan_of(study, request.plan.built)
    ignored = () if request.power_balance else ("max_penetration",)
    on_schedule: list[Message] = []
    if any(unit.schedule_kw is None for unit in request.plan.batteries):
        plan, on_schedule = scheduled(study, plan, watcher)
    after = study.series(plan)
    scalable = plan.kw.sum() > 1e-9 and not after.units["bank"].any()
    if after.loss_kw.max() == math.inf:
        largest = largest_passing(study, plan, ignored, watcher) if scalable else None
        message = f"{COLLAPSES}{study.when(int(after.loss_kw.argmax()))}."
        raise InputError([Fault(("plan",), f"{message} {_room(study, largest)}".strip(), "overload")])
    sizes = [each for each in size_checks(study, plan) if each.check.limit not in ignored]
    result = judge(study, plan, after, sizes)
    largest = largest_passing(study, plan, ignored, watcher) if scalable else None
    messages = [*result.messages, *on_schedule]
    if study.before.loss_kw.max() < 1e-18:
        messages.append(_NO_LOSS)
    if scalable and (largest is None or watcher([], 1.0)):
        messages.append(_STOPPED)
    own = {
        "kind": "evaluate",
        "answer": f"{_answer(result)} {_room(study, largest)}".strip(),
        "verdicts": _verdicts(result, sizes),
        "largest_passing": largest,
        **plan_wording(result, messages),
        "solve_s": clock() - start,
        "request": request,
    }
    return EvaluateResult.model_validate(dict(result) | own)


def _verdicts(result: PlanResult, sizes: list[Checked]) -> list[Verdict]:
    tightest: dict[str, LimitCheck] = {}
    for check in [
        *result.worst,
        *(each.check for each in sorted(sizes, key=lambda each: each.excess)),
        *result.violations,
    ]:
        tightest[check.limit] = check
    return [Verdict(**dict(check), passed=check not in result.violations) for check in tightest.values()]


def _answer(result: PlanResult) -> str:
    limits, let_pass = (
        listing(list(dict.fromkeys(each.limit for each in own))) for own in (result.violations, result.tolerated)
    )
    if not result.built:
        broken = listing(list(dict.fromkeys(each.limit for each in [*result.violations, *result.remaining_violations])))
        return f"As it is, the feeder breaks {broken}." if broken else "As it is, the feeder passes."
    if limits and not result.worsens_nothing:
        return f"No: the plan fails on {limits}."
    but = " But it fails at light load." * fails(result.light_load)
    but += " With no weather given, the units ran flat, day and night." * bool(result.flat_output and result.generators)
    if limits:
        rule = 'The plan is acceptable with existing_violations "no_worse" or "tolerate".'
        return f"The feeder breaks {limits} with or without the plan, which makes nothing worse. {rule}{but}"
    if any(each.rule != "no_worse" for each in result.tolerated):
        terms = listing([words for rule, words in _TERMS.items() if any(e.rule == rule for e in result.tolerated)])
        return f"Yes, on these terms: the feeder ends past {let_pass}, but only {terms.replace(' and ', ' or ')}.{but}"
    if result.remaining_violations:
        return f"Yes: the plan breaks no limit, and worsens none that the feeder already breaks.{but}"
    return f"Yes: the plan keeps every limit that was checked.{but}"


def _room(study: Study, largest: LargestSize | None) -> str:
    if largest is None or largest.total_kw is None:
        return ""
    failing = ""
    if largest.failing_kw:
        sizes = listing([f"{kw:,.2f}" for kw in largest.failing_kw])
        failing = f" These smaller sizes were tried and fail: {sizes} kW."
    if largest.unrated_above_kw:
        return f"Its size is not limited by what was checked, as a branch on the way has no rating.{failing}"
    where = f" at {cited(largest.element)}" if largest.element else ""
    when = "" if largest.period is None else study.when(largest.period)
    when += ", at this snapshot's load" * study.periods.snapshot
    most = "The most that breaks or worsens nothing"
    if not study.bounds.as_stated and (study.bounds.waives or study.problem.limits.existing_violations == "tolerate"):
        most = "The most that is acceptable on the same terms"
    return f"{most} is {largest.total_kw:,.2f} kW, set by {largest.limit}{where}{when}.{failing}"
