"""A job's steps, whatever its kind: check it, split it into tasks, run each, and assemble the result."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.faults import Fault, InputError, refuse
from feederplan.solver.documents.feeder.document import Feeder, Line
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.progress import Watcher, unwatched
from feederplan.solver.documents.requests.kinds import Request
from feederplan.solver.documents.requests.problem import OWN_PROFILE, Problem
from feederplan.solver.documents.results import Result
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.jobs.compare.job import Compare
from feederplan.solver.jobs.envelope import Envelope
from feederplan.solver.jobs.evaluate import Evaluate
from feederplan.solver.jobs.hosting import Hosting
from feederplan.solver.jobs.kind import MOST_UNITS, Effort, Json, Kind
from feederplan.solver.jobs.optimize import Optimize
from feederplan.solver.jobs.tradeoff import Tradeoff
from feederplan.solver.periods.weather import with_weather
from feederplan.solver.planning.committed import filled_queue
from feederplan.solver.planning.study import Study, compile_study

KINDS: dict[str, Kind[Any, Any]] = {
    "optimize": Optimize(),
    "evaluate": Evaluate(),
    "compare": Compare(),
    "tradeoff": Tradeoff(),
    "hosting_capacity": Hosting(),
    "envelope": Envelope(),
}
"""Every kind of job, by the `kind` of its request. Nothing else in this file tells the kinds apart."""


@dataclass(frozen=True)
class Job:
    """A request, with the feeder and the profile that it names."""

    feeder: Feeder
    request: Request
    profile: Profile | None = None
    """The profile that `problem.profile_id` names, with the weather of any `weather_id`. `job_of` joins the two."""

    def study(self) -> Study:
        """Compile the feeder and the periods for the request's problem. Raises InputError."""
        return study_for(self.request.kind, self.feeder, self.request.problem, self.profile)


def job_of(feeder: Feeder, request: Request, profile_by_id: Callable[[str], Profile]) -> Job:
    """Return the job with the profile and weather that its request names. Raises InputError if they do not fit."""
    problem = request.problem
    profile, weather = (
        feeder.profile if name == OWN_PROFILE else profile_by_id(name) if name else None
        for name in (problem.profile_id, problem.weather_id)
    )
    if profile and weather:
        profile = with_weather(profile, weather, problem.output_curve)
    return Job(feeder, request, profile)


def study_for(kind: str, feeder: Feeder, problem: Problem, profile: Profile | None) -> Study:
    """Compile a problem as this kind of job sees it. Raises InputError."""
    return compile_study(compile_network(feeder, problem), problem, profile, KINDS[kind].full_output)


def prepare(job: Job) -> Request:
    """Check the job, and return its request with every default and the seed filled in. Raises InputError."""
    kind = KINDS[job.request.kind]
    refuse(_conflicts_with_mix(job.request.problem))
    request, problem = job.request, job.request.problem
    if problem.committed:
        request = request.model_copy(
            update={"problem": problem.model_copy(update={"committed": filled_queue(problem)})}
        )
    request = kind.settle(request)
    request = request.model_copy(update={"problem": _with_defaults(request.problem)})
    try:
        prepared: Request = kind.prepare(replace(job, request=request).study(), request)
    except InputError as error:
        raise InputError(kind.as_sent(fault, job.request, request) for fault in error.faults) from None
    return prepared


def _with_defaults(problem: Problem) -> Problem:
    """Fill in the power factor or, for a mix, the `technology` and `units` that sum it up."""
    if not problem.mix:
        return problem.model_copy(update={"power_factor": problem.unit_power_factor})
    technology = next(iter(problem.technologies), "pv")
    return problem.model_copy(update={"technology": technology, "units": min(problem.most_units, MOST_UNITS)})


def _conflicts_with_mix(problem: Problem) -> Iterator[Fault]:
    """Yield a fault if `technology` or `units` is given beside a mix, and says something else than the mix."""
    for name in ("technology", "units") if problem.mix else ():
        if getattr(problem, name) not in (getattr(Problem(), name), getattr(_with_defaults(problem), name)):
            yield Fault(
                ("problem", name), f"mix takes the place of {name}. Give it in each group, and leave it out here."
            )


def effort(request: Request) -> Effort:
    """Return the size of a request, for a server to hold against its limits."""
    return KINDS[request.kind].effort(request)


def count_tasks(request: Request) -> int:
    """Return into how many tasks a prepared request is split. They may run in any order and on any worker."""
    return KINDS[request.kind].count_tasks(request)


def run_task(job: Job, index: int, watcher: Watcher = unwatched) -> Json:
    """Run one task of a prepared job. Raises InputError for a fault too costly for `prepare` to find."""
    return KINDS[job.request.kind].run_task(job.study(), job.request, index, watcher)


def assemble(job: Job, outputs: Iterable[Json | None]) -> Result | None:
    """Return the result from the tasks' outputs, or None if a cancel left nothing to show.

    The outputs are in the order of their tasks, with None for each that did not run. They are taken one by one, so
    they need not all be in memory.
    """
    result: Result | None = KINDS[job.request.kind].assemble(job.request, outputs)
    return result


def run(job: Job) -> Result | None:
    """Prepare the job, run its tasks one after another in this process, and return the result. Raises InputError."""
    job = Job(job.feeder, prepare(job), job.profile)
    return assemble(job, [run_task(job, index) for index in range(count_tasks(job.request))])


def warm_up() -> None:
    """Compile every kernel ahead, or load it from the cache, by running small jobs on each engine."""
    radial = builtin_feeder("ieee33")
    ring = [*radial.lines, Line(from_bus="18", to_bus="33", r_ohm=0.5, x_ohm=0.5)]
    meshed = radial.model_copy(update={"lines": ring, "allow_loops": True})
    for kind in KINDS.values():
        for feeder, request in kind.warm_up_jobs(radial, meshed):
            run(Job(feeder, request))
