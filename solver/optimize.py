"""The main job: search for the best plan, and report it."""

import secrets
import time

from solver.algorithms.exact.search import prove
from solver.algorithms.metaheuristic import run_metaheuristic
from solver.algorithms.settings import Algorithm, Exact
from solver.errors import Fault, InputError
from solver.kind import Effort, Json, Kind
from solver.model import Found
from solver.progress import Watcher, unwatched
from solver.report import report
from solver.requests import OptimizeRequest
from solver.results import OptimizeResult
from solver.sample import first_sample
from solver.sizing import compile_sizing
from solver.study import Study


def new_seed() -> int:
    return secrets.randbelow(2**31)


def seeded(algorithm: Algorithm) -> Algorithm:
    if isinstance(algorithm, Exact) or algorithm.seed is not None:
        return algorithm
    return algorithm.model_copy(update={"seed": new_seed()})


def check_searchable(study: Study) -> None:
    """Raise InputError unless there are enough sites, and a loss to lower."""
    compile_sizing(study)
    if study.peak.loss_kw < 1e-12 and study.before.loss_kw.max() < 1e-12:
        message = (
            "The feeder loses nothing without new units, so there is no loss to lower. Give it load and resistance."
        )
        raise InputError([Fault(("problem", "load_scale"), message)])


def search(study: Study, algorithm: Algorithm, watcher: Watcher = unwatched) -> Found:
    sizing, notes = compile_sizing(study)
    sample = first_sample(study, sizing)
    if isinstance(algorithm, Exact):
        found = prove(sample, algorithm, watcher)
    else:
        found = run_metaheuristic(sample, algorithm, watcher)
    return found._replace(notes=(*notes, *found.notes))


def optimize(study: Study, request: OptimizeRequest, watcher: Watcher = unwatched) -> OptimizeResult:
    start = time.perf_counter()
    found = search(study, request.algorithm, watcher)
    return report(study, request, found, time.perf_counter() - start)


def effort_of(algorithm: Algorithm, units: int) -> Effort:
    if isinstance(algorithm, Exact):
        return Effort(units, time_limit_s=algorithm.time_limit_s)
    return Effort(units, population=algorithm.population, iterations=algorithm.iterations)


class Optimize(Kind[OptimizeRequest, OptimizeResult]):
    def prepare(self, study: Study, request: OptimizeRequest) -> OptimizeRequest:
        check_searchable(study)
        return request.model_copy(update={"algorithm": seeded(request.algorithm)})

    def effort(self, request: OptimizeRequest) -> Effort:
        return effort_of(request.algorithm, request.problem.units)

    def run_task(self, study: Study, request: OptimizeRequest, index: int, watcher: Watcher) -> Json:
        return optimize(study, request, watcher).model_dump(mode="json")

    def assemble(self, request: OptimizeRequest, outputs: list[Json | None]) -> OptimizeResult | None:
        return OptimizeResult.model_validate(outputs[0]) if outputs[0] else None
