"""The job kind `tradeoff`: loss against deviation over the weights, and loss against the number of units.

Each task is one search, and one run: first one for each weight, then one for each number of units.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from solver.base import Output
from solver.errors import Fault, InputError, listing
from solver.kind import Effort, Json, Kind
from solver.optimize import check_searchable, effort_of, optimize, seeded
from solver.progress import Watcher
from solver.requests import OptimizeRequest, TradeoffRequest
from solver.sizing import compile_sizing
from solver.studies.parts import CANCELLED, marking, summarise
from solver.studies.results import Baseline, PlanSummary, TradeoffResult, UnitsPoint, WeightPoint
from solver.study import Study

SAME = 1e-6
"""Loss ratios, or deviations, this close count as equal on the front."""


class Point(Output):
    """The output of a task."""

    plan: PlanSummary
    before: Baseline
    notes: list[str]


class Tradeoff(Kind[TradeoffRequest, TradeoffResult]):
    def prepare(self, study: Study, request: TradeoffRequest) -> TradeoffRequest:
        check_searchable(study)
        problem, most = request.problem, _max_units(request)
        anywhere: Json = {"sites": "all"} if isinstance(problem.sites, str) else {}  # APLS candidates are filled up.
        sites = len(compile_sizing(_varied(study, anywhere))[0].sites)
        if request.max_units and most > sites:
            message = f"max_units is {most}, and {sites} buses can take a unit. Lower it, or allow more sites."
            raise InputError([Fault(("max_units",), message)])
        return request.model_copy(update={"algorithm": seeded(request.algorithm), "max_units": min(most, sites)})

    def effort(self, request: TradeoffRequest) -> Effort:
        units = max(request.problem.units, request.max_units or 0)  # Nobody is refused for the default's extra unit.
        return effort_of(request.algorithm, units)._replace(searches=self.count_tasks(request))

    def count_tasks(self, request: TradeoffRequest) -> int:
        return len(request.weights) + _max_units(request)

    def run_task(self, study: Study, request: TradeoffRequest, index: int, watcher: Watcher) -> Json:
        weights = request.weights
        change: Json = {"loss_weight": weights[index]} if index < len(weights) else {"units": 1 + index - len(weights)}
        study = _varied(study, change)
        single = OptimizeRequest(feeder_id=request.feeder_id, problem=study.problem, algorithm=request.algorithm)
        result = optimize(study, single, marking(watcher, request.algorithm.name, index))
        before = Baseline.model_validate(result.before, from_attributes=True)
        return Point(plan=summarise(result), before=before, notes=result.notes).model_dump(mode="json")

    def assemble(self, request: TradeoffRequest, outputs: list[Json | None]) -> TradeoffResult | None:
        points = [Point.model_validate(output) if output else None for output in outputs]
        if not (solved := [point for point in points if point]):
            return None
        plans, before, count = (
            [point.plan if point else None for point in points],
            solved[0].before,
            len(request.weights),
        )
        return TradeoffResult(
            before=before,
            by_weight=_by_weight(request.weights, plans[:count]),
            by_units=_by_units(before, plans[count:]),
            notes=list(_notes(request, points)),
            request=request,
        )


def _max_units(request: TradeoffRequest) -> int:
    return request.max_units or min(request.problem.units + 1, 1000)


def _varied(study: Study, change: Json) -> Study:
    return replace(study, problem=study.problem.model_copy(update=change))


def _notes(request: TradeoffRequest, points: list[Point | None]) -> Iterator[str]:
    """A note that does not hold for every search names those that it holds for."""
    names = [f"loss_weight {weight:g}" for weight in request.weights]
    names += [f"units {units + 1}" for units in range(_max_units(request))]
    solved = [(name, point.notes) for name, point in zip(names, points, strict=True) if point]
    for note in dict.fromkeys(note for _, notes in solved for note in notes):
        concerned = [name for name, notes in solved if note in notes]
        yield note if len(concerned) == len(solved) else f"For {listing(concerned)}: {note}"
    if len(solved) < len(points):
        yield CANCELLED


def _by_weight(weights: list[float], plans: list[PlanSummary | None]) -> list[WeightPoint]:
    feasible = [plan for plan in plans if plan and not plan.violations]

    def on_front(plan: PlanSummary) -> bool:
        gains = [(plan.loss_ratio - other.loss_ratio, plan.deviation_pu - other.deviation_pu) for other in feasible]
        return not (plan.violations or any(min(gain) > -SAME and max(gain) > SAME for gain in gains))

    return [
        WeightPoint(**dict(plan), loss_weight=weight, on_front=on_front(plan))
        for weight, plan in zip(weights, plans, strict=True)
        if plan
    ]


def _by_units(before: Baseline, plans: list[PlanSummary | None]) -> list[UnitsPoint]:
    points = []
    sound: list[Baseline | PlanSummary | None] = [plan if plan and not plan.violations else None for plan in plans]
    for units, (plan, (fewer, this)) in enumerate(zip(plans, itertools.pairwise([before, *sound]), strict=True), 1):
        saved_kw = saved_kwh = None
        if fewer and this:
            saved_kw = fewer.loss_kw - this.loss_kw
            if fewer.energy_loss_kwh is not None and this.energy_loss_kwh is not None:
                saved_kwh = fewer.energy_loss_kwh - this.energy_loss_kwh
        if plan:
            points.append(UnitsPoint(**dict(plan), units=units, saved_kw=saved_kw, saved_kwh=saved_kwh))
    return points
