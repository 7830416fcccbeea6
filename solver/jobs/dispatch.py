"""A job's steps, whatever its kind: check it, split it into tasks, run each, and assemble the result."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.faults import Fault, refuse
from feederplan.solver.documents.feeder.document import Feeder, Line
from feederplan.solver.documents.profile import Period, Profile
from feederplan.solver.documents.progress import Watcher, unwatched
from feederplan.solver.documents.requests.algorithms import Abc, Bat, Exact, Malo
from feederplan.solver.documents.requests.kinds import HostingRequest, OptimizeRequest, Request
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.problem import OWN_PROFILE, Problem
from feederplan.solver.documents.results import Result
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.jobs.compare.job import Compare
from feederplan.solver.jobs.evaluate import Evaluate
from feederplan.solver.jobs.hosting import Hosting
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.jobs.optimize import Optimize
from feederplan.solver.jobs.tradeoff import Tradeoff
from feederplan.solver.periods.weather import with_weather
from feederplan.solver.planning.study import Study, compile_study

_KINDS: dict[str, Kind[Any, Any]] = {
    "optimize": Optimize(),
    "evaluate": Evaluate(),
    "compare": Compare(),
    "tradeoff": Tradeoff(),
    "hosting_capacity": Hosting(),
}


@dataclass(frozen=True)
class Job:
    feeder: Feeder
    request: Request
    profile: Profile | None = None
    """The one that `request.problem.profile_id` names, with the weather of any `weather_id`: see `job_of`."""

    def study(self) -> Study:
        return study_for(self.request.kind, self.feeder, self.request.problem, self.profile)


def job_of(feeder: Feeder, request: Request, profile_by_id: Callable[[str], Profile]) -> Job:
    """With the profile and the weather that the request names. Raises InputError if those do not fit together."""
    problem = request.problem
    profile, weather = (
        feeder.profile if name == OWN_PROFILE else profile_by_id(name) if name else None
        for name in (problem.profile_id, problem.weather_id)
    )
    if profile and weather:
        profile = with_weather(profile, weather, problem.output_curve)
    return Job(feeder, request, profile)


def study_for(kind: str, feeder: Feeder, problem: Problem, profile: Profile | None) -> Study:
    return compile_study(compile_network(feeder, problem), problem, profile, _KINDS[kind].full_output)


def prepare(job: Job) -> Request:
    """The request as it will run, with every default and the seed filled in. Raises InputError."""
    kind = _KINDS[job.request.kind]
    refuse(_beside_the_mix(job.request.problem))
    request: Request = kind.settle(job.request)
    request = request.model_copy(update={"problem": _filled(request.problem)})
    prepared: Request = kind.prepare(replace(job, request=request).study(), request)
    return prepared


def _filled(problem: Problem) -> Problem:
    """With a mix, `technology` and `units` sum it up."""
    if not problem.mix:
        return problem.model_copy(update={"power_factor": problem.unit_power_factor})
    technology = next(iter(problem.technologies), "pv")
    return problem.model_copy(update={"technology": technology, "units": min(problem.most_units, 1000)})


def _beside_the_mix(problem: Problem) -> Iterator[Fault]:
    for name in ("technology", "units") if problem.mix else ():
        if getattr(problem, name) not in (getattr(Problem(), name), getattr(_filled(problem), name)):
            yield Fault(
                ("problem", name), f"mix takes the place of {name}. Give it in each group, and leave it out here."
            )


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
    """Compile every kernel ahead, or load it from the cache, by running small jobs on each engine."""
    radial = builtin_feeder("ieee33")
    ring = [*radial.lines, Line(from_bus="18", to_bus="33", r_ohm=0.5, x_ohm=0.5)]
    problem, battery = Problem(units=2), Group(technology="battery", hours=1, round_trip=1)
    stored = Problem(mix=[Group(technology="pv"), battery], sites=["6"], periods=[Period(), Period(load_scale=0.5)])
    for feeder in (radial, radial.model_copy(update={"lines": ring, "allow_loops": True})):
        for algorithm in (Exact(gap=0.1), Malo(iterations=1), Bat(iterations=1), Abc(iterations=1)):
            run(Job(feeder, OptimizeRequest(feeder_id="ieee33", problem=problem, algorithm=algorithm)))
        run(Job(feeder, OptimizeRequest(feeder_id="ieee33", problem=stored)))
        run(Job(feeder, HostingRequest(feeder_id="ieee33")))
    run(Job(builtin_feeder("ieee13"), HostingRequest(feeder_id="ieee13", problem=Problem(sites=["671"]))))
    mixed = Problem(mix=[Group(technology="pv"), Group(technology="capacitor")])
    run(Job(radial, OptimizeRequest(feeder_id="ieee33", problem=mixed, algorithm=Exact(gap=0.1))))
    many_units = OptimizeRequest(feeder_id="ieee118", problem=Problem(units=10), algorithm=Exact(gap=0.01))
    run(Job(builtin_feeder("ieee118"), many_units))
