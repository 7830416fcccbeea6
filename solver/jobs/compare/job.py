"""The job kind `compare`: many runs of several metaheuristics, set against each other and the proven optimum.

Task 0 is the exact search, which is also run 0. Each other task is a few runs of one algorithm.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np

from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.messages import Code, Message, messages_of, worded
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.algorithms import Metaheuristic
from feederplan.solver.documents.requests.kinds import CompareRequest, OptimizeRequest
from feederplan.solver.documents.results.compare import AlgorithmSummary, CompareResult
from feederplan.solver.documents.results.plan import OptimizeResult
from feederplan.solver.jobs.compare.ranks import pair_tests
from feederplan.solver.jobs.compare.runs import Leader, Runs, summarise_runs, traced_run
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.jobs.optimize import check_searchable, new_seed, optimize
from feederplan.solver.jobs.summaries import CANCELLED, marking, shared_notes, summarise
from feederplan.solver.optimize.metaheuristics.run import METHODS
from feederplan.solver.optimize.representative import first_representatives
from feederplan.solver.planning.mix import compile_mix
from feederplan.solver.planning.study import Study
from feederplan.solver.results.search_result import report

TASK_EVALUATIONS = 75_000
"""About how many plans a task evaluates: enough to outweigh the cost of a task, and few enough to share out."""
PROFILE_COST = 10
"""About how many snapshots an evaluation with periods is worth."""
UNRANKED = 1e300
"""The score of a run that a cancel cut short. It leads only a task in which no run finished."""


class Compare(Kind[CompareRequest, CompareResult]):
    """A comparison, whose seeds and tasks follow from the request alone, so that any workers give the same result."""

    def prepare(self, study: Study, request: CompareRequest) -> CompareRequest:
        """Check the problem, and return the request with a seed, and with equal evaluations if it asks for those."""
        check_searchable(study, {("algorithms", row): each for row, each in enumerate(request.algorithms)})
        seed, algorithms = new_seed() if request.seed is None else request.seed, request.algorithms
        if request.equal_evaluations:
            budget = min(map(_evaluations, algorithms))
            algorithms = [each.model_copy(update=_spending(each, budget)) for each in algorithms]
        return request.model_copy(update={"seed": seed, "algorithms": algorithms})

    def effort(self, request: CompareRequest) -> Effort:
        """Return the number of runs, and the largest population and iterations of any algorithm."""
        population = max(each.population for each in request.algorithms)
        iterations = max(each.iterations for each in request.algorithms)
        searches = request.runs * len(request.algorithms)
        return Effort(request.problem.most_units, population, iterations, request.exact.time_limit_s, searches)

    def count_tasks(self, request: CompareRequest) -> int:
        """Return the number of tasks: one for the exact search, and one for each share of the runs."""
        return 1 + len(_shares(request))

    def run_task(self, study: Study, request: CompareRequest, index: int, watcher: Watcher) -> Json:
        """Return the exact search's result for task 0, and for any other the `Runs` of its share."""
        if index:
            return _run_share(study, request, *_shares(request)[index - 1], watcher).model_dump(mode="json")
        single = OptimizeRequest(feeder_id=request.feeder_id, problem=request.problem, algorithm=request.exact)
        return optimize(study, single, marking(watcher, request.exact.name, 0)).model_dump(mode="json")

    def assemble(self, request: CompareRequest, outputs: Iterable[Json | None]) -> CompareResult | None:
        """Return the statistics and the tests over the tasks that have an output, or None if none has."""
        outputs = list(outputs)
        if not any(outputs):
            return None
        optimum = OptimizeResult.model_validate(outputs[0]) if outputs[0] else None
        proven = optimum.objective if optimum and optimum.outcome == "optimal" else None
        parts: list[list[Runs]] = [[] for _ in request.algorithms]
        for (algorithm, _), output in zip(_shares(request), outputs[1:], strict=True):
            parts[algorithm] += [Runs.model_validate(output)] if output else []
        labelled = dict(zip(_labels(request.algorithms), parts, strict=True))
        summaries = [
            summarise_runs(settings.name, label, runs, proven)
            for settings, (label, runs) in zip(request.algorithms, labelled.items(), strict=True)
        ]
        scores = {
            label: {(trace.run - 1) % request.runs: trace.score for part in runs for trace in part.traces}
            for label, runs in labelled.items()
        }
        notes = messages_of(optimum) if optimum else next(part.leader.notes for runs in parts for part in runs)
        notes = [*notes, *_notes(request, summaries, optimum)]
        return CompareResult(
            algorithms=summaries, tests=pair_tests(scores), optimum=optimum, **worded(notes), request=request
        )


def _evaluations(settings: Metaheuristic) -> int:
    """Return the evaluations of one run, leaving out ABC's scouts."""
    planned = settings.population * (1 + METHODS[settings.name].trials * settings.iterations)
    return min(planned, settings.max_evaluations or planned)


def _spending(settings: Metaheuristic, budget: int) -> Json:
    """Return the settings that spend that many evaluations. They cut the iterations, so ALO's traps still close."""
    iterations = math.ceil((budget / settings.population - 1) / METHODS[settings.name].trials)
    return {"iterations": max(iterations, 1), "max_evaluations": budget}


def _shares(request: CompareRequest) -> list[tuple[int, range]]:
    """Return, for each task after the first, the algorithm's index in the request and which of its runs it makes.

    The algorithms take turns, so that a cancelled job has runs of each.
    """
    cost = PROFILE_COST if request.problem.periods or request.problem.profile_id else 1
    runs = range(request.runs)
    sizes = [math.ceil(TASK_EVALUATIONS / cost / _evaluations(each)) for each in request.algorithms]
    shares = [(algorithm, runs[first : first + size]) for algorithm, size in enumerate(sizes) for first in runs[::size]]
    return sorted(shares, key=lambda share: share[1].start)


def _run_share(study: Study, request: CompareRequest, algorithm: int, runs: range, watcher: Watcher) -> Runs:
    """Make those runs. Run i of every algorithm has the same seed, and so starts from the same population."""
    settings, first = request.algorithms[algorithm], 1 + algorithm * request.runs
    seeds = np.random.SeedSequence(request.seed if settings.seed is None else settings.seed).generate_state(runs.stop)
    mix, notes = compile_mix(study)
    reduced = first_representatives(study, mix)
    single = OptimizeRequest(feeder_id=request.feeder_id, problem=request.problem, algorithm=settings)
    traces, contenders = [], []
    for run in runs:
        seeded = settings.model_copy(update={"seed": int(seeds[run])})
        watch = marking(watcher, settings.name, first + run, run - runs.start, len(runs))
        found, trace = traced_run(reduced, seeded, first + run, watch)
        traces += [trace] if trace else []
        contenders.append((trace.score if trace else UNRANKED, found))
        if found.stopped:
            break
    score, best = min(contenders, key=lambda each: each[0])
    result = report(study, single, best._replace(notes=tuple(notes)), 0)
    before, after = ([bus.voltage_pu for bus in flow.buses] for flow in (result.before, result.after))
    leader = Leader(
        score=score, plan=summarise(result), before_pu=before, after_pu=after, notes=shared_notes(study, result)
    )
    unfinished = None
    if found.stopped:
        with suppress(InputError):  # A run that has only begun may have no plan with a power flow yet.
            unfinished = leader.plan if found is best else summarise(report(study, single, found, 0))
    return Runs(traces=traces, leader=leader, unfinished=unfinished)


def _labels(algorithms: Sequence[Metaheuristic]) -> Iterator[str]:
    counts, seen = Counter(each.name for each in algorithms), Counter[str]()
    for each in algorithms:
        seen[each.name] += 1
        yield each.name.upper() + (f" {seen[each.name]}" if counts[each.name] > 1 else "")


def _notes(
    request: CompareRequest, summaries: list[AlgorithmSummary], optimum: OptimizeResult | None
) -> Iterator[Message]:
    if not optimum or any(len(each.runs) < request.runs for each in summaries):
        yield CANCELLED
    if optimum and optimum.outcome in ("feasible", "no_feasible_plan_found"):
        yield Code.NO_PROVEN_OPTIMUM.says(
            "The default search ended without a proof, so no gap to the optimum is given."
        )
    for each in summaries:
        if failed := len(each.runs) - each.feasible_runs:
            yield Code.RUNS_WITHOUT_PLAN.says(
                f"{each.label} found no plan within the limits in {failed} of {len(each.runs)} runs. "
                "Its statistics leave those out, and the tests rank them last."
            )
    if len(set(map(_evaluations, request.algorithms))) > 1:
        yield Code.UNEQUAL_EVALUATIONS.says(
            "The algorithms spend different numbers of evaluations. Choose “Equal evaluations” to give each the same."
        )
