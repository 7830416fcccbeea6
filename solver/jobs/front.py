"""The front between two objectives: the plan for each alone, and then for weighted sums of the two.

Each objective is divided by its range between those two ends, so that a weight means the same whatever their units.
A search without a proof can miss its best plan, so each weight gets the best of all those found.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import OptimizeRequest, TradeoffRequest
from feederplan.solver.documents.results.plan import OptimizeResult
from feederplan.solver.jobs.summaries import marking
from feederplan.solver.optimize.driver import search
from feederplan.solver.planning.plan import Plan, SearchOutcome
from feederplan.solver.planning.study import Study
from feederplan.solver.results.search_result import report
from feederplan.solver.stopping import Stopper

TIE_BREAK = 1e-4
"""At an end the other objective keeps this weight, so that it decides between plans that are equal in the one."""
LEAST_RANGE = 1e-6
"""An objective's range counts as at least this share of its scale, since both ends may have the same plan."""


def trace_front(
    study: Study, request: TradeoffRequest, watcher: Watcher
) -> Iterator[tuple[int, OptimizeResult, list[float]]]:
    """Yield, for each weight, its index in the request, its result, and its plan's values of the two objectives.

    After a cancel, only the weights searched until then are yielded.
    """
    assert request.objectives
    names, weights, stop, start = request.objectives, request.weights, Stopper(watcher), clock()
    alone = [study.objective_for({name: 1}) for name in names]
    order = list(dict.fromkeys([1.0, 0.0, *weights]))
    single = OptimizeRequest(feeder_id=request.feeder_id, problem=study.problem, algorithm=request.algorithm)

    def values_of(plan: Plan) -> list[float]:
        after = study.series(plan)
        return [each.value(after, study.loss_ratio(after)) for each in alone]

    ranges, searches = [each.scale for each in alone], list[_Search]()
    for number, weight in enumerate(order):
        factors = np.maximum([weight, 1 - weight], TIE_BREAK) / ranges
        aimed = study.aiming(dict(zip(names, factors.tolist(), strict=True)))
        run = weights.index(weight) if weight in weights else len(weights) + (request.max_units or 0) + number
        found = search(aimed, request.algorithm, marking(stop.report, request.algorithm.name, run, number, len(order)))
        searches.append(_Search(weight, factors, aimed, found, values_of(found.plan), clock() - start))
        if stop.stopped:
            break
        if number == 1:
            ends = np.array([each.values for each in searches])
            ranges = np.maximum(np.ptp(ends, axis=0), LEAST_RANGE * np.array(ranges)).tolist()
        start = clock()
    for own in searches:
        if rows := [row for row, each in enumerate(weights) if each == own.weight]:
            comparable = [each for each in searches if each.standing == own.standing and each.standing]
            best = min([own, *comparable], key=lambda each: own.factors @ each.values)
            result = report(own.study, single, own.found._replace(plan=best.found.plan), own.solve_s)
            yield from ((row, result, best.values) for row in rows)


class _Search(NamedTuple):
    """The search for one weight."""

    weight: float
    factors: Floats
    """What each of the two objectives was multiplied by."""
    study: Study
    found: SearchOutcome
    values: list[float]
    solve_s: float

    @property
    def standing(self) -> str | None:
        """The rule by which its plan keeps the limits, or None. Only plans under the same rule are compared."""
        return "no_worse" if self.found.only_no_worse else "mend" if self.found.within_limits else None
