"""The job kind `tradeoff`: one objective against another over the weights, and the plan for each number of units.

Each search is one run: first one for each weight, then one for each number of units. Each is also a task of its own,
except that a front between `objectives` is a single task, since its two ends set the scale for the other weights.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import Fault, InputError, listing, refuse
from feederplan.solver.documents.messages import Code, Message, worded
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import OptimizeRequest, TradeoffRequest
from feederplan.solver.documents.results.plan import OptimizeResult, PlanSummary
from feederplan.solver.documents.results.tradeoff import Baseline, FrontPoint, TradeoffResult, UnitsPoint, WeightPoint
from feederplan.solver.jobs.front import trace_front
from feederplan.solver.jobs.kind import MOST_UNITS, Effort, Json, Kind
from feederplan.solver.jobs.optimize import check_searchable, effort_of, optimize, seeded
from feederplan.solver.jobs.summaries import CANCELLED, marking, shared_notes, summarise
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.study import Study

SAME = 1e-6
"""Values this close, or by this share if they are above 1, count as equal on the front."""


class Point(Output):
    """What one search has found. It is stored, so its fields keep their names."""

    plan: PlanSummary
    before: Baseline
    notes: list[Message]
    values: list[float] = []
    """The plan's value of each of the request's `objectives`, if it has those."""


class Tradeoff(Kind[TradeoffRequest, TradeoffResult]):
    """A search for each weight and for each number of units."""

    def prepare(self, study: Study, request: TradeoffRequest) -> TradeoffRequest:
        """Choose the objectives, check that there are sites for `max_units`, and draw the seed."""
        problem = request.problem
        if not request.objectives and problem.objective != "loss_and_voltage":
            request = request.model_copy(update={"objectives": [problem.objective, "loss"]})
        refuse(_faults(request))
        check_searchable(study, {("algorithm",): request.algorithm}, request.objectives or ())
        if most := _max_units(request):
            listed = isinstance(study.groups[0].sites, list)  # APLS candidates are filled up.
            sites = len(compile_sizing(study if listed else _with_group(study, sites="all"))[0].sites)
            if request.max_units and most > sites:
                message = f"max_units is {most}, and {sites} buses can take a unit. Lower it, or allow more sites."
                raise InputError([Fault(("max_units",), message)])
            most = min(most, sites)
            check_searchable(_with_group(study, units=most), {})
        return request.model_copy(update={"algorithm": seeded(request.algorithm), "max_units": most or None})

    def effort(self, request: TradeoffRequest) -> Effort:
        """Return the size of the searches. The default's one extra unit does not count, so nobody is refused for it."""
        units = max(request.problem.most_units, request.max_units or 0)
        return effort_of(request.algorithm, units)._replace(searches=len(request.weights) + _max_units(request))

    def count_tasks(self, request: TradeoffRequest) -> int:
        """Return the tasks for the weights plus one for each number of units."""
        return _tasks_by_weight(request) + _max_units(request)

    def run_task(self, study: Study, request: TradeoffRequest, index: int, watcher: Watcher) -> Json:
        """Run the search for one weight or one number of units, or all the searches of a front."""
        units = 1 + index - _tasks_by_weight(request)
        if units < 1 and request.objectives:
            found = trace_front(study, request, watcher)
            return {"front": {str(row): _point(study, result, values) for row, result, values in found}}
        study = study.varied(loss_weight=request.weights[index]) if units < 1 else _with_group(study, units=units)
        single = OptimizeRequest(feeder_id=request.feeder_id, problem=study.problem, algorithm=request.algorithm)
        run = index if units < 1 else len(request.weights) + units - 1
        return _point(study, optimize(study, single, marking(watcher, request.algorithm.name, run)), [])

    def assemble(self, request: TradeoffRequest, outputs: Iterable[Json | None]) -> TradeoffResult | None:
        """Collect the searches that have run, and mark the plans that lie on the Pareto front."""
        weights, count, outputs = request.weights, len(request.weights), list(outputs)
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


def _with_group(study: Study, **changes: object) -> Study:
    """Return the study with other values for fields of its one group, such as `units` or `sites`."""
    mix = study.problem.mix
    return study.varied(mix=[mix[0].model_copy(update=changes)]) if mix else study.varied(**changes)


def _tasks_by_weight(request: TradeoffRequest) -> int:
    return min(len(request.weights), 1) if request.objectives else len(request.weights)


def _max_units(request: TradeoffRequest) -> int:
    """Return up to how many units are searched. That is 0 for several groups, whose counts are not varied."""
    if len(request.problem.groups) > 1:
        return 0
    return request.max_units or min(request.problem.most_units + 1, MOST_UNITS)


def _point(study: Study, result: OptimizeResult, values: list[float]) -> Json:
    before, notes = Baseline.model_validate(result.before, from_attributes=True), shared_notes(study, result)
    return Point(plan=summarise(result), before=before, notes=notes, values=values).model_dump(mode="json")


def _notes(request: TradeoffRequest, points: list[Point | None]) -> Iterator[Message]:
    """Yield each of the searches' notes once. One that does not hold for all of them names those that it holds for."""
    names = [f"{'weight' if request.objectives else 'loss weight'} {weight:g}" for weight in request.weights]
    names += [f"{units} unit{'s' if units > 1 else ''}" for units in range(1, _max_units(request) + 1)]
    solved = [(name, point.notes) for name, point in zip(names, points, strict=True) if point]
    by_text: dict[str, Message] = {}
    for note in (note for _, notes in solved for note in notes):
        if note.text not in by_text or note.code != Code.UNCODED:  # An earlier version may have run some of the tasks.
            by_text[note.text] = note
    for text, note in by_text.items():
        concerned = [name for name, notes in solved if any(each.text == text for each in notes)]
        prefix = "" if len(concerned) == len(solved) else f"For {listing(concerned)}: "
        yield note.model_copy(update={"text": prefix + text})
    if len(solved) < len(points):
        yield CANCELLED


def _on_front(points: Sequence[Point]) -> list[bool]:
    """Return for each point whether it keeps the limits, and no other such point dominates it."""
    values = np.array([point.values or [point.plan.loss_ratio, point.plan.deviation_pu] for point in points])
    feasible = values[[not point.plan.violations for point in points]]

    def is_dominated(own: Floats) -> bool:
        gains = (own - feasible) / np.maximum(np.abs(own), 1)
        return bool(((gains.min(1) > -SAME) & (gains.max(1) > SAME)).any())

    return [not (point.plan.violations or is_dominated(own)) for point, own in zip(points, values, strict=True)]


def _by_units(before: Baseline, plans: list[PlanSummary | None]) -> list[UnitsPoint]:
    """Return the plan for each number of units from 1, with the loss that its last unit saves."""
    points = []
    feasible: list[Baseline | PlanSummary | None] = [plan if plan and not plan.violations else None for plan in plans]
    for units, (plan, (fewer, this)) in enumerate(zip(plans, itertools.pairwise([before, *feasible]), strict=True), 1):
        saved_kw = saved_kwh = None
        if fewer and this:
            saved_kw = fewer.loss_kw - this.loss_kw
            if fewer.energy_loss_kwh is not None and this.energy_loss_kwh is not None:
                saved_kwh = fewer.energy_loss_kwh - this.energy_loss_kwh
        if plan:
            points.append(UnitsPoint(**dict(plan), units=units, saved_kw=saved_kw, saved_kwh=saved_kwh))
    return points
