"""The job kind `optimize`: search for the best plan, and report it."""

import secrets
from collections.abc import Collection, Iterable, Iterator

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.faults import Fault, InputError, Place, refuse
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Period
from feederplan.solver.documents.progress import Watcher, unwatched
from feederplan.solver.documents.requests.algorithms import Abc, Algorithm, Bat, Exact, Malo
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.plan import OptimizeResult
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.optimize.driver import search
from feederplan.solver.optimize.flexible import OBJECTIVES
from feederplan.solver.planning.candidates import compile_sizing
from feederplan.solver.planning.economics import price_faults
from feederplan.solver.planning.storage import order_faults
from feederplan.solver.planning.study import Study
from feederplan.solver.results.search_result import report

NO_LOSS_KW = 1e-12
"""A loss below this is rounding, and no search can lower it."""


def new_seed() -> int:
    """Return a random seed that fits a signed 32-bit integer, so that any client can send it back."""
    return secrets.randbelow(2**31)


def seeded(algorithm: Algorithm) -> Algorithm:
    """Return the algorithm's settings with a random seed, if it needs one and has none."""
    if isinstance(algorithm, Exact) or algorithm.seed is not None:
        return algorithm
    return algorithm.model_copy(update={"seed": new_seed()})


def check_searchable(
    study: Study, algorithms: dict[Place, Algorithm], aims: Collection[str] = (), one_plan: bool = False
) -> None:
    """Raise InputError unless the algorithms can take the problem, and it has the sites and prices that it needs.

    `aims` are objectives beside the problem's own. Only a job for `one_plan` may have flexible terms.
    """
    problem, everything = study.problem, range(len(study.groups))
    refuse([*_load_faults(study), *_flexible_faults(problem, one_plan)])
    sizings = [compile_sizing(study, number)[0] for number in everything]

    def exporting() -> Floats:
        most_kw = np.array([min(each.max_total_kw, each.units * each.max_kw.max()) for each in sizings])
        allowed = problem.limits.max_reverse_kw != 0 or study.before.supply_kw.min() < 0
        return may_export(study, most_kw * [group.unit == "kW" for group in study.groups]) * allowed

    refuse([*_battery_faults(study, algorithms), *price_faults(problem, study.periods, everything, exporting, aims)])
    if "capacity" in (problem.objective, *aims) and not problem.technologies:
        message = "The objective capacity counts PV and wind, and the mix has neither. Add a group of one."
        raise InputError([Fault(("problem", "mix"), message)])
    lowers_loss = {"loss_and_voltage", "loss"} & {problem.objective, *aims}
    if lowers_loss and study.peak.loss_kw < NO_LOSS_KW and study.before.loss_kw.max() < NO_LOSS_KW:
        message = (
            "The feeder loses nothing without new units, so there is no loss to lower. Give it load and resistance."
        )
        raise InputError([Fault(("problem", "load_scale"), message)])


def may_export(study: Study, kw: Floats) -> Floats:
    """Return 1 for each period in which power may flow back at the sources, and 0 for the others.

    `kw` is the total rating of each group, with the shape (groups,). The losses are taken to vanish, to be safe.
    """
    given_kw = study.periods.demand.factors[:, study.periods.columns] @ kw
    return np.asarray(given_kw > study.before.supply_kw - study.before.loss_kw, float)


def _flexible_faults(problem: Problem, one_plan: bool) -> Iterator[Fault]:
    if problem.flexible and not one_plan:
        message = "A study of many plans is for firm units. Leave the flexible terms out, or search for one plan."
        yield Fault(("problem", "flexible"), message)
    elif problem.flexible and problem.objective not in OBJECTIVES:
        message = "Units are sized past their firm capacity only for the objectives cost and capacity."
        yield Fault(("problem", "flexible"), f"{message} Choose one of those, or leave the flexible terms out.")


def _load_faults(study: Study) -> Iterator[Fault]:
    for number, group in enumerate(study.groups):
        if group.traits.draws:
            place = ("mix", number, "technology") if study.problem.mix else ("technology",)
            cure = "To site units around a load, list it as committed. For its size, ask for hosting capacity."
            yield Fault(
                ("problem", *place), f"A search places generators, capacitors and batteries, and no loads. {cure}"
            )


def _battery_faults(study: Study, algorithms: dict[Place, Algorithm]) -> Iterator[Fault]:
    batteries = {number: group for number, group in enumerate(study.groups) if group.traits.shape == "schedule"}
    for number, group in batteries.items():
        for name, example in (("hours", 4), ("round_trip", 0.88)):
            if getattr(group, name) is None:
                yield Fault(("problem", "mix", number, name), f"A battery group needs {name}, such as {example}.")
    if batteries:
        yield from order_faults(study.problem, study.periods)
        for place, algorithm in algorithms.items():
            if not isinstance(algorithm, Exact):
                message = f'{algorithm.name} cannot schedule a battery. An optimize job with the algorithm "exact" can.'
                yield Fault(place, message)


def optimize(study: Study, request: OptimizeRequest, watcher: Watcher = unwatched) -> OptimizeResult:
    """Run the request's search on the study, and return its result."""
    start = clock()
    found = search(study, request.algorithm, watcher)
    return report(study, request, found, clock() - start)


def effort_of(algorithm: Algorithm, units: int) -> Effort:
    """Return the size of one search for so many units."""
    if isinstance(algorithm, Exact):
        return Effort(units, time_limit_s=algorithm.time_limit_s)
    return Effort(units, population=algorithm.population, iterations=algorithm.iterations)


class Optimize(Kind[OptimizeRequest, OptimizeResult]):
    """One search for the best plan, as a single task."""

    def prepare(self, study: Study, request: OptimizeRequest) -> OptimizeRequest:
        """Check that the algorithm can take the problem, and draw its seed."""
        check_searchable(study, {("algorithm",): request.algorithm}, one_plan=True)
        return request.model_copy(update={"algorithm": seeded(request.algorithm)})

    def effort(self, request: OptimizeRequest) -> Effort:
        """Return the size of the one search."""
        return effort_of(request.algorithm, request.problem.most_units)

    def run_task(self, study: Study, request: OptimizeRequest, index: int, watcher: Watcher) -> Json:
        """Run the search. The output is the whole result."""
        return optimize(study, request, watcher).model_dump(mode="json")

    def assemble(self, request: OptimizeRequest, outputs: Iterable[Json | None]) -> OptimizeResult | None:
        """Read the result back from the one output."""
        (output,) = outputs
        return OptimizeResult.model_validate(output) if output else None

    def warm_up_jobs(self, radial: Feeder, meshed: Feeder) -> Iterator[tuple[Feeder, OptimizeRequest]]:
        """Yield each algorithm and a battery on both engines, and the proofs for a mix and for many units."""

        def request(problem: Problem, algorithm: Algorithm) -> OptimizeRequest:
            return OptimizeRequest(feeder_id="warm-up", problem=problem, algorithm=algorithm)

        pv, battery = Group(technology="pv"), Group(technology="battery", hours=1, round_trip=1)
        with_battery = Problem(mix=[pv, battery], sites=["6"], periods=[Period(), Period(load_scale=0.5)])
        for feeder in (radial, meshed):
            for algorithm in (Exact(gap=0.1), Malo(iterations=1), Bat(iterations=1), Abc(iterations=1)):
                yield feeder, request(Problem(units=2), algorithm)
            yield feeder, request(with_battery, Exact())
        yield radial, request(Problem(mix=[pv, Group(technology="capacitor")]), Exact(gap=0.1))
        yield builtin_feeder("ieee118"), request(Problem(units=10), Exact(gap=0.01))
