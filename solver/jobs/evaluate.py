"""The job kind `evaluate`: may this plan connect, and if not, how much of it may?"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.messages import Code, Message
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.requests.kinds import EvaluateRequest
from feederplan.solver.documents.requests.limits import Limits
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.requests.units import GivenLoad, GivenPlan, GivenUnit
from feederplan.solver.documents.results.evaluate import COLLAPSES, EvaluateResult, Verdict
from feederplan.solver.documents.results.plan import PlanResult
from feederplan.solver.hosting.curtailment import curtailed
from feederplan.solver.hosting.largest_passing import largest_passing
from feederplan.solver.hosting.size_caps import ROUNDING_KW
from feederplan.solver.jobs.given import filled_plan, with_groups
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.jobs.offer import Offer, flexible_offer
from feederplan.solver.jobs.scheduling import scheduled
from feederplan.solver.planning.plan_units import plan_of
from feederplan.solver.planning.study import Study
from feederplan.solver.results.answer import on_largest_size, verdict_in_words
from feederplan.solver.results.findings import Checked
from feederplan.solver.results.plan_result import judge_plan, plan_wording
from feederplan.solver.results.size_checks import size_checks
from feederplan.solver.stopping import Stopped, Stopper

OFFER_PROGRESS = 0.9
"""The progress that is shown while the flexible offer is sought."""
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

    def as_sent(self, fault: Fault, sent: EvaluateRequest, settled: EvaluateRequest) -> Fault:
        """Move a fault in the shape of a group that `settle` has added to the first load of that group."""
        match fault.place:
            case ("problem", "mix", int(number), "profile") if number >= len(sent.problem.mix or []):
                row = next(row for row, load in enumerate(settled.plan.loads) if load.group == number)
                own = sent.plan.loads[row].profile
                return replace(fault, place=("plan", "loads", row, "profile") if own else ("problem", "output_profile"))
        return fault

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
        """Judge the plan. The output is the whole result, or empty if a cancel came before the verdict."""
        try:
            return evaluate(study, request, watcher).model_dump(mode="json")
        except Stopped:
            return {}

    def assemble(self, request: EvaluateRequest, outputs: Iterable[Json | None]) -> EvaluateResult | None:
        """Read the result back from the one output."""
        (output,) = outputs
        return EvaluateResult.model_validate(output) if output else None

    def warm_up_jobs(self, radial: Feeder, meshed: Feeder) -> Iterator[tuple[Feeder, EvaluateRequest]]:
        """Yield plans that must be turned down: behind a committed unit on both engines, and with regulators."""
        units = [GivenUnit(bus=bus, p_kw=4000) for bus in ("18", "33")]
        problem = Problem(
            flexible=Flexible(max_share=0, rule="least_energy"),
            committed=GivenPlan(generators=[GivenUnit(bus="6", p_kw=100)]),
            limits=Limits(existing_violations="tolerate"),
        )
        for feeder in (radial, meshed):
            yield feeder, EvaluateRequest(feeder_id="warm-up", problem=problem, plan=GivenPlan(generators=units))
        plan = GivenPlan(loads=[GivenLoad(bus="675", p_kw=4000)])
        problem = Problem(flexible=Flexible(max_share=0))
        yield builtin_feeder("ieee13"), EvaluateRequest(feeder_id="warm-up", problem=problem, plan=plan)


def evaluate(study: Study, request: EvaluateRequest, watcher: Watcher) -> EvaluateResult:
    """Judge the plan of a prepared request, and find its largest size.

    Raises InputError if the voltage collapses, and Stopped if the job is cancelled before it has a verdict.
    """
    start, plan, stop = clock(), plan_of(study, request.plan.built), Stopper(watcher)
    ignored = () if request.power_balance else ("max_penetration",)
    messages: list[Message] = []
    if any(unit.schedule_kw is None for unit in request.plan.batteries):
        plan, messages = scheduled(study, plan, watcher)
    if terms := study.problem.flexible:
        plan = curtailed(study, plan, terms, stop)
    after = study.series(plan)
    sizes = [each for each in size_checks(study, plan) if each.check.limit not in ignored]
    result = judge_plan(study, plan, after, sizes) if after.loss_kw.max() < math.inf else None
    is_refused = not result or (result.violations and not result.worsens_nothing)
    scalable = plan.kw.sum() > ROUNDING_KW and not study.units(plan)["is_shunt_or_storage"].any()
    largest = largest_passing(study, plan, ignored, watcher) if scalable else None
    stop.done, is_cut_short = OFFER_PROGRESS, scalable and largest is None
    offer = flexible_offer(study, plan, sizes, stop) if is_refused and not is_cut_short else Offer()
    ending = [*on_largest_size(study, largest), *offer.sentences]
    if not result:
        message = f"{COLLAPSES}{study.when(int(after.loss_kw.argmax()))}."
        raise InputError([Fault(("plan",), " ".join([message, *ending]), "overload")])
    watcher([], 1.0)  # The work is done, so a cancel that comes now cuts nothing short.
    messages = [*result.messages, *messages, *offer.notes]
    if not study.per_lost_kwh:
        messages.append(_NO_LOSS)
    if is_cut_short:
        messages.append(_STOPPED)
    own = {
        "kind": request.kind,
        "answer": " ".join([*verdict_in_words(study, result), *ending]),
        "verdicts": _verdicts(result, sizes),
        "largest_passing": largest,
        "flexible_offer": offer.curtailment,
        **plan_wording(result, list(dict.fromkeys(messages))),
        "solve_s": clock() - start,
        "request": request,
    }
    return EvaluateResult.model_validate(dict(result) | own)


def _verdicts(result: PlanResult, sizes: list[Checked]) -> list[Verdict]:
    """Return a verdict for each limit: at its violation if it has one, and otherwise where it is tightest."""
    size_checks_by_excess = [each.check for each in sorted(sizes, key=lambda each: each.excess)]
    last_by_limit = {check.limit: check for check in [*result.worst, *size_checks_by_excess, *result.violations]}
    return [Verdict(**dict(check), passed=check not in result.violations) for check in last_by_limit.values()]
