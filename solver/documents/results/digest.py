"""The digest of a result: the few facts from which a list of jobs says what came of each, without reading results.

Digests are stored, and later versions read them: give every new field a default.
"""

import math
from statistics import median_high
from typing import Any

from feederplan.solver.documents.base import Output
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results import Result
from feederplan.solver.documents.results.compare import CompareResult
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.envelope import EnvelopeResult, PowerLimits
from feederplan.solver.documents.results.evaluate import EvaluateResult
from feederplan.solver.documents.results.hosting import HostingResult
from feederplan.solver.documents.results.plan import Built, PlanResult
from feederplan.solver.documents.results.tradeoff import TradeoffResult

_SIZES = {"min_kw", "max_kw", "step_kw"}
_OF_PROBLEM: dict[str, Any] = {
    **dict.fromkeys(("technology", "units", "objective", "single_phase", "flexible"), True),
    "economics": {"currency"},
    "limits": {*_SIZES, "max_total_kw", "existing_violations"},
    "mix": {"__all__": {*_SIZES, "min_kvar", "max_kvar", "step_kvar", "technology", "units"}},
}
"""The fields that say what was sought, and which sizes matter to the user."""


class Withheld(Output):
    """What a plan loses by being turned down."""

    share: float
    hours: float


class PlanDigest(Built):
    """A plan's units, without their schedules, and how it stands against the limits."""

    outcome: str
    loss_ratio: float | None
    """Null if the feeder has no loss without the plan."""
    has_violations: bool
    has_remaining_violations: bool
    has_tolerated: bool
    worsens_nothing: bool
    is_held_back: bool
    """A small plan was found to fail."""
    fails_at_light_load: bool | None
    """Null with periods."""
    withheld: Withheld | None = None
    """Null if it has neither flexible terms nor a cap on export."""


class Judgement(Output):
    """What `evaluate` finds beside the plan's own figures."""

    largest_passing_kw: float | None
    """Null if it was not sought, or is not limited by what was checked."""
    offer: Withheld | None = None
    """The flexible terms on which a plan that fails would pass."""


class Capacities(Output):
    """The spread of hosting capacities. A size is null if it is not limited by what was checked."""

    count: int
    least_kw: float | None
    median_kw: float | None
    """Of an even count, the higher of the two in the middle."""
    least_settled_kw: float | None
    least_flexible_kw: float | None = None


class Room(Output):
    """The span of an envelope's limits in one direction. A size is null if it is not limited by what was checked."""

    least_kw: float | None
    most_kw: float | None


class Largest(Output):
    """The plan of a trade-off that has the most units and keeps the limits."""

    units: int
    total_kw: float
    loss_ratio: float


class Alternatives(Output):
    """The plans of a trade-off."""

    on_front: int
    largest: Largest | None


class Digest(Output):
    """What came of a job. It has those parts that its kind of result gives."""

    problem: Problem
    """With only the fields that say what was sought, and which sizes matter."""
    was_stopped: bool = False
    load_kw: float = 0
    flat_output: list[str] = []
    plan: PlanDigest | None = None
    judgement: Judgement | None = None
    capacities: Capacities | None = None
    exports: Room | None = None
    imports: Room | None = None
    alternatives: Alternatives | None = None
    means: dict[str, float | None] = {}
    """By the label of each algorithm that finished a run, its mean objective. Null: no run ended within the limits."""


def digest_of(result: Result) -> str:
    """Return the JSON of the result's digest. A new kind of result needs a case here only if it is no single plan."""
    parts: dict[str, Any] = {"was_stopped": result.stop_reason == "cancelled"}
    if isinstance(result, PlanResult | HostingResult):
        parts |= {"load_kw": result.before.load_kw, "flat_output": result.flat_output}
    if isinstance(result, PlanResult):
        parts["plan"] = _plan(result)
    match result:
        case EvaluateResult(largest_passing=largest):
            is_limited = largest and largest.limit and not largest.unrated_above_kw
            kw = largest.total_kw if largest and is_limited else None
            parts["judgement"] = Judgement(largest_passing_kw=kw, offer=_withheld(result.flexible_offer))
        case EnvelopeResult():
            parts |= {"exports": _room(result.exports), "imports": _room(result.imports)}
        case HostingResult() if result.buses:
            parts["capacities"] = _capacities(result)
        case TradeoffResult() if result.by_units or result.by_weight or result.front:
            parts["alternatives"] = _alternatives(result)
        case CompareResult():
            parts["means"] = {each.label: each.mean for each in result.algorithms if each.runs}
    return Digest(problem=_abridged(result.request.problem), **parts).model_dump_json(exclude_defaults=True)


def _abridged(problem: Problem) -> Problem:
    kept = problem.model_dump(include=_OF_PROBLEM)
    if caps := [(kw, bus) for bus, kw in problem.limits.max_kw_by_bus.items() if kw]:
        kw, bus = min(caps)
        kept["limits"]["max_kw_by_bus"] = {bus: kw}
    return Problem.model_validate(kept)


def _plan(plan: PlanResult) -> PlanDigest:
    return PlanDigest(
        generators=plan.generators,
        capacitors=plan.capacitors,
        batteries=[each.model_copy(update={"schedule_kw": [], "stored_kwh": []}) for each in plan.batteries],
        loads=plan.loads,
        withheld=_withheld(plan.curtailment),
        outcome=plan.outcome,
        loss_ratio=plan.loss_ratio if plan.before.energy_loss_kwh or plan.before.loss_kw else None,
        has_violations=bool(plan.violations),
        has_remaining_violations=bool(plan.remaining_violations),
        has_tolerated=bool(plan.tolerated),
        worsens_nothing=bool(plan.worsens_nothing),
        is_held_back=plan.small_plan_fails_on is not None,
        fails_at_light_load=plan.light_load.fails if plan.light_load else None,
    )


def _withheld(found: Curtailment | None) -> Withheld | None:
    return Withheld(share=found.share, hours=found.hours) if found else None


def _room(limits: PowerLimits) -> Room:
    sizes = [kw for kw in limits.limit_kw if kw is not None and kw <= (limits.unrated_above_kw or math.inf)]
    return Room(least_kw=min(sizes, default=None), most_kw=max(sizes) if len(sizes) == len(limits.limit_kw) else None)


def _capacities(result: HostingResult) -> Capacities:
    sizes = [math.inf if (kw := row.credible_kw()) is None else kw for row in result.buses]
    least_kw, median_kw = (kw if kw < math.inf else None for kw in (min(sizes), median_high(sizes)))
    settled = [kw for row in result.buses if (kw := row.credible_kw(settled=True)) is not None]
    flexible = [kw for row in result.buses if (kw := row.credible_flexible_kw()) is not None]
    return Capacities(
        count=len(sizes),
        least_kw=least_kw,
        median_kw=median_kw,
        least_settled_kw=min(settled, default=None),
        least_flexible_kw=min(flexible, default=None),
    )


def _alternatives(result: TradeoffResult) -> Alternatives:
    last = next((plan for plan in reversed(result.by_units) if not plan.violations), None)
    on_front = sum(plan.on_front for plan in result.by_weight) + sum(plan.on_front for plan in result.front)
    return Alternatives(on_front=on_front, largest=Largest.model_validate(dict(last)) if last else None)
