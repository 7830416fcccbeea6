"""Runs of one metaheuristic: what is kept of each, and their statistics."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.messages import Message
from feederplan.solver.documents.progress import Step, Watcher
from feederplan.solver.documents.requests.algorithms import Metaheuristic
from feederplan.solver.documents.results.compare import AlgorithmSummary, Curves, Run, Spread
from feederplan.solver.documents.results.plan import PlanSummary, merit
from feederplan.solver.jobs.compare.ranks import voltage_test
from feederplan.solver.optimize.metaheuristics.run import run_metaheuristic
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.plan import SearchOutcome

CONVERGED = 1e-3
"""A run has converged once it is within this share of its last objective."""
MOST_POINTS = 200
"""A longer run's convergence is thinned to so many points, which is enough for a figure."""


class Trace(Output):
    """One run, on its way from its task to the result."""

    run: int
    seed: int
    score: float
    """Its last objective, with the penalty if it is outside the limits. This ranks the runs."""
    terms: tuple[float, float, float] | None
    """The objective F, the loss ratio f1 and the deviation f2 in pu, or None outside the limits."""
    converged: tuple[int, int]
    """The iterations and the evaluations after which it had converged."""
    solve_s: float
    iterations: list[int]
    evaluations: list[int]
    best: list[float]
    outside: int = 0
    """How many of those come before the first plan within the limits."""


class Leader(Output):
    """The best plan of a task."""

    score: float
    plan: PlanSummary
    before_pu: list[float]
    after_pu: list[float]
    notes: list[Message]


class Runs(Output):
    """The output of a task."""

    traces: list[Trace]
    leader: Leader
    unfinished: PlanSummary | None = None
    """The best plan so far of a run that was cut short."""


def traced_run(
    reduced: Representatives, settings: Metaheuristic, run: int, watcher: Watcher
) -> tuple[SearchOutcome, Trace | None]:
    """Return one run's plan and trace. A run that is cut short has no trace, as it would bias the statistics."""
    seen: list[Step] = []

    def keep(steps: Sequence[Step], done: float) -> bool:
        seen.extend(steps)
        return watcher(steps, done)

    start = clock()
    found = run_metaheuristic(reduced, settings, keep)
    solve_s, study = clock() - start, reduced.study
    if found.stopped:
        return found, None
    last = seen[-1]
    converged = next(step for step in seen if step.objective <= last.objective + CONVERGED * abs(last.objective))
    kept = seen
    if len(seen) > MOST_POINTS:
        kept = [seen[round(row)] for row in np.linspace(0, len(seen) - 1, MOST_POINTS)]
    return found, Trace(
        run=run,
        seed=settings.seed or 0,
        score=last.objective,
        terms=study.terms(study.series(found.plan)) if last.feasible else None,
        converged=(converged.iteration, converged.evaluations),
        solve_s=solve_s,
        iterations=[step.iteration for step in kept],
        evaluations=[step.evaluations for step in kept],
        best=[step.objective for step in kept],
        outside=sum(not step.feasible for step in kept),
    )


def summarise_runs(name: str, label: str, parts: list[Runs], optimum: float | None) -> AlgorithmSummary:
    """Return the statistics of one algorithm over its tasks' outputs. Gaps are given only to a proven `optimum`."""
    traces = [trace for part in parts for trace in part.traces]
    leader = min((part.leader for part in parts), key=lambda each: each.score, default=None)
    unfinished = min((part.unfinished for part in parts if part.unfinished), key=merit, default=None)
    feasible = [trace for trace in traces if trace.terms]
    objectives, ratios, deviations = ([trace.terms[i] for trace in traces if trace.terms] for i in range(3))
    spread, (curves, by_run) = _spread(objectives), _curves(traces)

    def gap(objective: float | None) -> float | None:
        return max((objective - optimum) / abs(optimum), 0) if optimum and objective is not None else None

    return AlgorithmSummary(
        **dict(spread),
        name=name,
        label=label,
        objectives=objectives,
        loss_ratio=_spread(ratios),
        deviation_pu=_spread(deviations),
        feasible_runs=len(feasible),
        evaluations=_mean([trace.evaluations[-1] for trace in traces]),
        solve_s=_mean([trace.solve_s for trace in traces]),
        iterations_to_converge=_mean([trace.converged[0] for trace in feasible]),
        evaluations_to_converge=_mean([trace.converged[1] for trace in feasible]),
        time_to_converge_s=_mean([trace.solve_s * trace.converged[1] / trace.evaluations[-1] for trace in feasible]),
        gap=gap(spread.best),
        mean_gap=gap(spread.mean),
        best_plan=leader.plan if leader and traces else unfinished,
        unfinished_plan=unfinished,
        voltage_test=voltage_test(leader.before_pu, leader.after_pu) if leader and traces else None,
        curves=curves,
        runs=[_run(trace, curve) for trace, curve in zip(traces, by_run, strict=True)],
    )


def _mean(values: Sequence[float]) -> float | None:
    return statistics.fmean(values) if values else None


def _spread(values: list[float]) -> Spread:
    if not values:
        return Spread(best=None, mean=None, std=None, median=None, worst=None)
    std = statistics.stdev(values) if len(values) > 1 else 0.0
    mean, median = statistics.mean(values), statistics.median(values)
    return Spread(best=min(values), mean=mean, std=std, median=median, worst=max(values))


def _curves(traces: list[Trace]) -> tuple[Curves, Any]:
    """Return the best, median and mean convergence, and that of each run, by run and iteration.

    Runs on a long profile differ in length, and a short one stays at its last value.
    """
    if not traces:
        return Curves(iterations=[], evaluations=[], best=[], median=[], mean=[]), []
    marks = max((trace.iterations for trace in traces), key=lambda iterations: iterations[-1])
    rows = [np.searchsorted(trace.iterations, marks, "right") - 1 for trace in traces]
    best = np.array([np.take(trace.best, at) for trace, at in zip(traces, rows, strict=True)])
    spent = np.array([np.take(trace.evaluations, at) for trace, at in zip(traces, rows, strict=True)])
    best[np.array(rows) < np.array([[trace.outside] for trace in traces])] = math.inf
    curves = Curves(
        iterations=marks,
        evaluations=spent.mean(0).tolist(),
        best=_finite(best.min(0)),
        median=_finite(np.median(best, 0)),
        mean=_finite(best.mean(0)),
    )
    return curves, best


def _finite(values: Floats) -> list[float | None]:
    return [value if value < math.inf else None for value in values.tolist()]


def _run(trace: Trace, curve: Floats) -> Run:
    objective, loss_ratio, deviation_pu = trace.terms or (None, None, None)
    return Run(
        run=trace.run,
        seed=trace.seed,
        feasible=trace.terms is not None,
        objective=objective,
        loss_ratio=loss_ratio,
        deviation_pu=deviation_pu,
        iterations_to_converge=trace.converged[0] if trace.terms else None,
        evaluations=trace.evaluations[-1],
        solve_s=trace.solve_s,
        convergence=_finite(curve),
    )
