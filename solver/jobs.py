"""The service's one way into the solver: check a job, split it into tasks, run each, and assemble the result."""

from dataclasses import dataclass
from typing import Any

from solver.algorithms.settings import Abc, Alo, Bat, Exact, Malo
from solver.builtin import builtin_feeder
from solver.feeder import Feeder
from solver.kind import Effort, Json, Kind
from solver.network import compile_network
from solver.optimize import Optimize
from solver.profile import Profile
from solver.progress import Watcher, unwatched
from solver.requests import HostingRequest, OptimizeRequest, Request
from solver.results import OptimizeResult
from solver.studies.compare import Compare
from solver.studies.hosting import Hosting, HostingResult
from solver.studies.results import CompareResult, TradeoffResult
from solver.studies.tradeoff import Tradeoff
from solver.study import Study, compile_study

Result = OptimizeResult | CompareResult | TradeoffResult | HostingResult

_KINDS: dict[str, Kind[Any, Any]] = {
    "optimize": Optimize(),
    "compare": Compare(),
    "tradeoff": Tradeoff(),
    "hosting_capacity": Hosting(),
}


@dataclass(frozen=True)
class Job:
    feeder: Feeder
    request: Request
    profile: Profile | None = None
    """The one that `request.problem.profile_id` names."""

    def study(self) -> Study:
        return compile_study(compile_network(self.feeder), self.request.problem, self.profile)


def prepare(job: Job) -> Request:
    """The request as it will run, with every default and the seed filled in. Raises InputError."""
    problem = job.request.problem
    filled = problem.model_copy(update={"power_factor": problem.unit_power_factor})
    request: Request = _KINDS[job.request.kind].prepare(job.study(), job.request.model_copy(update={"problem": filled}))
    return request


def effort(request: Request) -> Effort:
    return _KINDS[request.kind].effort(request)


def count_tasks(request: Request) -> int:
    return _KINDS[request.kind].count_tasks(request)


def run_task(job: Job, index: int, watcher: Watcher = unwatched) -> Json:
    """Run one task of a prepared job. Raises InputError for a fault too costly for `prepare` to find."""
    return _KINDS[job.request.kind].run_task(job.study(), job.request, index, watcher)


def assemble(job: Job, outputs: list[Json | None]) -> Result | None:
    result: Result | None = _KINDS[job.request.kind].assemble(job.request, outputs)
    return result


def run(job: Job) -> Result | None:
    """A whole job in this process."""
    job = Job(job.feeder, prepare(job), job.profile)
    return assemble(job, [run_task(job, index) for index in range(count_tasks(job.request))])


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, by running small jobs."""
    for algorithm in (Exact(gap=0.1), Malo(iterations=1), Alo(iterations=1), Bat(iterations=1), Abc(iterations=1)):
        run(Job(builtin_feeder("ieee33"), OptimizeRequest(feeder_id="ieee33", algorithm=algorithm)))
    run(Job(builtin_feeder("ieee33"), HostingRequest(feeder_id="ieee33")))
