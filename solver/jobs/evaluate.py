"""The job kind `evaluate`: may this plan connect, and if not, how much of it may?"""

import math

import numpy as np

from solver.compiler.waiting import clock
from solver.documents.faults import Fault, InputError, cited, listing
from solver.documents.progress import PENALTY, SLICE_S, Watcher
from solver.documents.requests import EvaluateRequest
from solver.documents.results.evaluate import EvaluateResult, LargestSize, Verdict
from solver.documents.results.plan import LimitCheck, PlanResult
from solver.jobs.given import filled_plan, with_groups
from solver.jobs.kind import Effort, Json, Kind
from solver.planning.caveats import fails
from solver.planning.findings import Checked, broken, network_checks, size_checks
from solver.planning.money import is_priced
from solver.planning.plan import BUILT, Plan
from solver.planning.plan_units import listed, plan_of
from solver.planning.result import judge, with_caveats
from solver.planning.sizing import in_steps, size_limits
from solver.planning.study import Study
from solver.planning.totals import total_limits
from solver.searches.capacity.growth import CEILING_KW
from solver.searches.capacity.search import Search, controls_can_act, unit_caps
from solver.searches.refining.search import ROUNDED, dispatch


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
    on_schedule: list[str] = []
    if any(unit.schedule_kw is None for unit in request.plan.batteries):
        plan, on_schedule = _scheduled(study, plan, watcher)
    after = study.series(plan)
    scalable = plan.kw.sum() > 1e-9 and not after.units["bank"].any()
    if after.loss_kw.max() == math.inf:
        largest = _largest(study, plan, ignored, None, watcher) if scalable else None
        message = f"This plan may not connect: the voltage collapses{study.when(int(after.loss_kw.argmax()))}."
        raise InputError([Fault(("plan",), f"{message} {_room(study, largest)}".strip(), "overload")])
    sizes = [each for each in size_checks(study, plan) if each.check.limit not in ignored]
    result = judge(study, plan, after, sizes)
    failed = None if result.worsens_nothing or not controls_can_act(study) else _worsened(study, plan)
    largest = _largest(study, plan, ignored, failed, watcher) if scalable else None
    movable = [each for each in network_checks(study, after, judged=True) if each.broken or not each.held]
    worst = max(movable, key=lambda each: each.excess).check if movable else None
    notes = with_caveats(result, result.caveats, [*result.notes, *on_schedule])
    if study.before.loss_kw.max() < 1e-18:
        notes.append("The feeder loses nothing without the plan, so loss_ratio means nothing and is given as 1.")
    own = {
        "kind": "evaluate",
        "answer": f"{_answer(result)} {_room(study, largest)}".strip(),
        "verdicts": _verdicts(result, sizes),
        "worst_hour": worst,
        "largest_passing": largest,
        "notes": notes,
        "solve_s": clock() - start,
        "request": request,
    }
    return EvaluateResult.model_validate(dict(result) | own)


def _scheduled(study: Study, plan: Plan, watcher: Watcher) -> tuple[Plan, list[str]]:
    """With notes. A battery that cannot mend the feeder does not chase it: it only makes nothing worse."""
    aim, stopped, due = study.problem.objective, False, 0.0
    if aim in ("loss_and_voltage", "capacity"):
        aim = "cost" if is_priced(study.problem) else "loss_and_voltage"

    def stop() -> bool:
        nonlocal stopped, due
        if clock() >= due:
            stopped, due = stopped or watcher([], 0.5), clock() + SLICE_S
        return stopped

    found = dispatch(aimed := study.aiming({aim: 1}), plan, stop)
    if found.fitness >= PENALTY and not study.bounds.no_worse and (lenient := aimed.no_worse()).bounds.no_worse:
        found = dispatch(lenient, plan, stop)
    notes = [f'The batteries came with no schedule, so they have the best one found for the objective "{aim}".']
    notes += ["The search for it was stopped early."] * stopped
    return found.plan, notes + [ROUNDED] * bool(found.step and found.step.rounded)


def _verdicts(result: PlanResult, sizes: list[Checked]) -> list[Verdict]:
    tightest: dict[str, LimitCheck] = {}
    for check in [
        *result.worst,
        *(each.check for each in sorted(sizes, key=lambda each: each.excess)),
        *result.violations,
    ]:
        tightest[check.limit] = check
    return [Verdict(**dict(check), passed=check not in result.violations) for check in tightest.values()]


def _worsened(study: Study, plan: Plan) -> str | None:
    """A limit of the network that the plan breaks or makes worse."""
    lenient = study.no_worse()
    return next((check.limit for check in broken(network_checks(lenient, lenient.series(plan), judged=True))), None)


def _largest(
    study: Study, plan: Plan, ignored: tuple[str, ...], failed: str | None, watcher: Watcher
) -> LargestSize | None:
    """None if the watcher stops the search. Taps step, so a larger plan may pass the limit that this one `failed`."""
    parts, limits = study.units(plan), study.problem.limits
    for power in ("kw", "kvar"):
        parts[power] /= plan.kw.sum()
    least, most, steps = np.array([size_limits(study, study.groups[number]) for number in plan.groups]).T
    by_bus, buses = unit_caps(study), study.network.sites["bus"][plan.sites]
    caps = [(by_bus[k][0] / share, by_bus[k][1]) for k, share in zip(buses, parts["kw"], strict=True) if share]
    caps += [(kw / share, "max_kw") for kw, share in zip(most, parts["kw"], strict=True) if share]
    for each in total_limits(study):
        for_sites = each.weights[plan.groups, BUILT] @ plan.amounts[:, BUILT]
        if not each.is_floor and each.limit not in ignored and (by_size := plan.tally(each.weights) - for_sites) > 0:
            caps.append((max(each.allowed - for_sites, 0) * plan.kw.sum() / by_size, each.limit))
    caps += [(plan.kw.sum() * (1 - 1e-6), failed)] if failed else []
    most_kw, cap = min([(CEILING_KW, None), *caps], key=lambda each: each[0])
    search = Search(study, parts, acting=controls_can_act(study))
    found = search.start(plan.sites[None], np.array([most_kw]))
    if any(watcher([], done) for done in search.lower(plan.sites[None], found)):
        return None
    capacity = search.capacity(found[0])
    if capacity.period is None and cap is None:
        return LargestSize(total_kw=None, generators=[], limit=None, element=None)
    kw = np.array(
        [round(in_steps(capacity.kw * share, step), 9) for share, step in zip(parts["kw"], steps, strict=True)]
    )
    kw *= bool((kw >= least - 1e-9).all() and kw.sum() >= limits.min_total_kw - 1e-9)
    kvar = parts["kvar"] * np.divide(kw, parts["kw"], out=np.full(len(kw), kw.sum()), where=parts["kw"] > 0)
    return LargestSize(
        total_kw=round(kw.sum(), 9),
        generators=listed(study, plan._replace(kw=kw, kvar=kvar)).generators,
        limit=capacity.limit or cap,
        element=capacity.element,
        **({} if capacity.period is None else study.period_fields(capacity.period)),
        already_violated=capacity.already_violated,
    )


def _answer(result: PlanResult) -> str:
    limits = listing(list(dict.fromkeys(check.limit for check in result.violations)))
    if not result.built:
        return f"As it is, the feeder breaks {limits}." if limits else "As it is, the feeder passes."
    if limits and not result.worsens_nothing:
        return f"No: the plan fails on {limits}."
    but = " But it fails at light load." * fails(result.light_load)
    if limits:
        rule = 'It passes with existing_violations "no_worse".'
        return f"The feeder breaks {limits} with or without the plan, which makes nothing worse. {rule}{but}"
    if result.remaining_violations:
        return f"Yes: the plan breaks no limit, and worsens none that the feeder already breaks.{but}"
    return f"Yes: the plan keeps every limit that was checked.{but}"


def _room(study: Study, largest: LargestSize | None) -> str:
    if largest is None or largest.total_kw is None:
        return ""
    where = f" at {cited(largest.element)}" if largest.element else ""
    when = "" if largest.period is None else study.when(largest.period)
    when += ", at this snapshot's load" * study.periods.snapshot
    return (
        f"The most that breaks or worsens nothing is {largest.total_kw:,.2f} kW, set by {largest.limit}{where}{when}."
    )
