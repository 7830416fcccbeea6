"""The job kind `tradeoff`: one objective against another over the weights, and the plan for each number of units.

Each search is one run: first one for each weight, then one for each number of units. Each is a task too, but that a
front between `objectives` is one task, as its two ends set the scale for the rest.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import Fault, InputError, listing, refuse
from feederplan.solver.documents.messages import Message, worded
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import OptimizeRequest, TradeoffRequest
from feederplan.solver.documents.results.plan import OptimizeResult, PlanSummary
from feederplan.solver.documents.results.tradeoff import Baseline, FrontPoint, TradeoffResult, UnitsPoint, WeightPoint
from feederplan.solver.jobs.front import trace_front
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.jobs.optimize import check_searchable, effort_of, optimize, seeded
from feederplan.solver.jobs.summaries import CANCELLED, marking, shared_notes, summarise
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.study import Study

SAME = 1e-6
"""Values this close, or by this share if they are above 1, count as equal on the front."""


class Point(Output):
    """The output of a search."""

    plan: PlanSummary
    before: Baseline
    notes: list[Message]
    values: list[float] = []
    """Of the request's `objectives`."""


class Tradeoff(Kind[TradeoffRequest, TradeoffResult]):
    def prepare(self, study: Study, request: TradeoffRequest) -> TradeoffRequest:
        problem = request.problem
        if not request.objectives and problem.objective != "loss_and_voltage":
            request = request.model_copy(update={"objectives": [problem.objective, "loss"]})
        refuse(_faults(request))
        check_searchable(study, {("algorithm",): request.algorithm}, request.objectives or ())
        if most := _max_units(request):
            listed = isinstance(study.groups[0].sites, list)  # APLS candidates are filled up.
            sites = len(compile_sizing(study if listed else _with(study, sites="all"))[0].sites)
            if request.max_units and most > sites:
                message = f"max_units is {most}, and {sites} buses can take a unit. Lower it, or allow more sites."
                raise InputError([Fault(("max_units",), message)])
            most = min(most, sites)
            check_searchable(_with(study, units=most), {})
        return request.model_copy(update={"algorithm": seeded(request.algorithm), "max_units": most or None})

    def effort(self, request: TradeoffRequest) -> Effort:
        units = max(
            request.problem.most_units, request.max_units or 0
        )  # Nobody is refused for the default's extra one.
        return effort_of(request.algorithm, units)._replace(searches=len(request.weights) + _max_units(request))

    def count_tasks(self, request: TradeoffRequest) -> int:
        return _tasks_by_weight(request) + _max_units(request)

    def run_task(self, study: Study, request: TradeoffRequest, index: int, watcher: Watcher) -> Json:
        units = 1 + index - _tasks_by_weight(request)
        if units < 1 and request.objectives:
            found = trace_front(study, request, watcher)
            return {"front": {str(row): _point(study, result, values) for row, result, values in found}}
        study = study.varied(loss_weight=request.weights[index]) if units < 1 else _with(study, units=units)
        single = OptimizeRequest(feeder_id=request.feeder_id, problem=study.problem, algorithm=request.algorithm)
        run = index if units < 1 else len(request.weights) + units - 1
        return _point(study, optimize(study, single, marking(watcher, request.algorithm.name, run)), [])

    def assemble(self, request: TradeoffRequest, outputs: list[Json | None]) -> TradeoffResult | None:
        weights, count = request.weights, len(request.weights)
        if request.objectives and weights:
            front = outputs[0]["front"] if outputs[0] else {}
            outputs = [*(front.get(str(row)) for row in range(count)), *outputs[1:]]
        points = [Point.model_validate(output) if output else None for output in outputs]
        if not (solved := [point for point in points if point]):
            return None
        weighted = [(weight, point) for weight, point in zip(weights, points[:count], strict=True) if point]
        marked = list(zip(weighted, _on_front([point for _, point in weighted]), strict=True))
        return TradeoffResult(
            before=solved[0].before,
            by_weight=[
                WeightPoint(**dict(p.plan), loss_weight=w, on_front=on) for (w, p), on in marked if not p.values
            ],
            front=[
                FrontPoint(**dict(p.plan), weight=w, values=p.values, on_front=on) for (w, p), on in marked if p.values
            ],
            by_units=_by_units(solved[0].before, [point.plan if point else None for point in points[count:]]),
            **worded(_notes(request, points)),
            request=request,
        )


def _faults(request: TradeoffRequest) -> Iterator[Fault]:
    if request.objectives and len(set(request.objectives)) == 1:
        yield Fault(("objectives",), "The two objectives are the same. Name two that differ.")
    if not _max_units(request) and request.max_units:
        yield Fault(("max_units",), "max_units varies the units of one group, and the mix has several. Leave it out.")
    if not _max_units(request) and not request.weights:
        yield Fault(("weights",), "With several groups, only the weights are varied. Give at least one.")


def _with(study: Study, **changes: object) -> Study:
    """With other fields of its one group."""
    mix = study.problem.mix
    return study.varied(mix=[mix[0].model_copy(update=changes)]) if mix else study.varied(**changes)


def _tasks_by_weight(request: TradeoffRequest) -> int:
    return min(len(request.weights), 1) if request.objectives else len(request.weights)


def _max_units(request: TradeoffRequest) -> int:
    if len(request.problem.groups) > 1:
        return 0
    return request.max_units or min(request.problem.most_units + 1, 1000)


def _point(study: Study, result: OptimizeResult, values: list[float]) -> Json:
    before, notes = Baseline.model_validate(result.before, from_attributes=True), shared_notes(study, result)
    return Point(plan=summarise(result), before=before, notes=notes, values=values).model_dump(mode="json")


def _notes(request: TradeoffRequest, points: list[Point | None]) -> Iterator[Message]:
    """A note that does not hold for every search names those that it holds for."""
    names = [f"{'weight' if request.objectives else 'loss_weight'} {weight:g}" for weight in request.weights]
    names += [f"units {units + 1}" for units in range(_max_units(request))]
    solved = [(name, point.notes) for name, point in zip(names, points, strict=True) if point]
    for note in dict.fromkeys(note for _, notes in solved for note in notes):
        concerned = [name for name, notes in solved if note in notes]
        yield (
            note
            if len(concerned) == len(solved)
            else note.model_copy(update={"text": f"For {listing(concerned)}: {note.text}"})
        )
    if len(solved) < len(points):
        yield CANCELLED


def _on_front(points: Sequence[Point]) -> list[bool]:
    values = np.array([point.values or [point.plan.loss_ratio, point.plan.deviation_pu] for point in points])
    feasible = values[[not point.plan.violations for point in points]]

    def beaten(own: Floats) -> bool:
        gains = (own - feasible) / np.maximum(np.abs(own), 1)
        return bool(((gains.min(1) > -SAME) & (gains.max(1) > SAME)).any())

    return [not (point.plan.violations or beaten(own)) for point, own in zip(points, values, strict=True)]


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
