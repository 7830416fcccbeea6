"""The job kind `hosting_capacity`: for each bus, the largest unit that breaks no limit and worsens no violation."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.builtin import builtin_feeder
from feederplan.solver.documents.faults import Fault, InputError, citing
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.messages import Code, Message, messages_of, worded
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import MOST_HOSTING_TASKS, HostingRequest
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.hosting import HostingResult
from feederplan.solver.documents.results.labels import labelled
from feederplan.solver.hosting.capacity import FLOWS_PER_TEST
from feederplan.solver.hosting.notes import (
    controls_notes,
    flexible_notes,
    left_out,
    not_studied,
    rating_notes,
    unrated_cause,
)
from feederplan.solver.hosting.survey import Survey
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.planning.candidates import choose_sites
from feederplan.solver.planning.plan import NO_UNITS
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.waivers import waiver_notes
from feederplan.solver.results.findings import existing_violation_notes, existing_violations
from feederplan.solver.results.flows import full_flow
from feederplan.solver.results.not_checked import not_checked
from feederplan.solver.results.obstacles import MOST_OBSTACLES, obstacle_messages
from feederplan.solver.results.reversal import reversal_warning
from feederplan.solver.results.tolerated import hunting_note, tolerated, unsettled_hours

START_FLOWS, START_FLOWS_A_PERIOD = 10_000, 4
"""What a task spends before its first bus, in the time of as many flows."""
HEADROOM_FLOWS_A_PERIOD = 16
"""And what it spends on the clusters of periods. That counts where further searches call for several tasks."""
WORK_PER_START = 3
"""A task works at least this many times as long as it takes to start."""
SECANT_FLOWS, CLUSTER_FLOWS = 10, 100
"""A bus's safe capacity takes about so many flows in the secant method, and at most so many to test the clusters."""
SETTLED_RUNS, LEAST_RUN_FLOWS = 3, 100
"""Its settled capacity takes about so many runs through all periods, each of which costs at least so many flows."""
LIMITS_CHECKED, FLEXIBLE_FLOWS = 3, 4
"""A bus has about so many limits that can be searched apart, and its flexible capacity takes so many flows a period."""
LEAST_WORK = 5e7
"""The least work of a task, in flows times elements. That is about a second of the nodal engine."""


class TaskOutput(Output):
    """What one task has found. It is stored, so its fields keep their names."""

    result: HostingResult
    """A result with the task's own buses, and with only the notes on the inputs."""
    ranks: list[int]
    """The position of each of those buses in the feeder's order, by which the whole result is sorted."""
    sites: list[str]
    """The bus of each site of the whole job."""
    unsettled: int
    """How many of the task's buses lack their settled capacity, as the task was stopped."""
    stopped: bool = False
    """Whether the task was stopped before it had found all that was asked for."""
    gives_power: bool
    """Whether the unit gives power in any period."""
    on_controls: list[Message]
    unrated: tuple[str, str] | None
    """Why voltage alone may limit a unit, and the cure."""


class Hosting(Kind[HostingRequest, HostingResult]):
    """The hosting capacity of each selected bus, with the buses shared out among the tasks."""

    full_output = True

    def settle(self, request: HostingRequest) -> HostingRequest:
        """Refuse a mix, since a capacity is for one unit alone."""
        if request.problem.mix:
            message = (
                "Hosting capacity is for one generator or load alone, so it takes technology and no mix. For the most "
                'that several units can have at once, run optimize with the objective "capacity".'
            )
            raise InputError([Fault(("problem", "mix"), message)])
        return request

    def prepare(self, study: Study, request: HostingRequest) -> HostingRequest:
        """Check that there is a bus to study, and fix the number of tasks."""
        sites = len(_sites(study)[0])
        _ = study.peak  # Refuses a load that the feeder cannot carry.
        tasks = request.tasks or _tasks_worth_starting(study, sites, request)
        return request.model_copy(update={"tasks": min(tasks, sites)})

    def effort(self, request: HostingRequest) -> Effort:
        """Return the size of a search for one unit."""
        return Effort(units=1)

    def count_tasks(self, request: HostingRequest) -> int:
        """Return the number that `prepare` has fixed."""
        return request.tasks or 1

    def run_task(self, study: Study, request: HostingRequest, index: int, watcher: Watcher) -> Json:
        """Find the capacities of this task's share of the buses. Under `mend`, sizes are judged as under `no_worse`."""
        start, study = clock(), study.no_worse()
        before, existing = full_flow(study, study.before), existing_violations(study)
        sites, site_notes = _sites(study)
        survey = Survey(study, sites, request, watcher, index)
        buses, unsettled = survey.rows(), unsettled_hours(study, study.before)
        notes = [*Code.FEEDER_WARNING.each(study.network.warnings), *study.periods.notes, *site_notes]
        notes += Code.WAIVER.each(waiver_notes(study.network, study.problem.limits))
        notes += [*hunting_note(unsettled, with_plan=False), *existing_violation_notes(existing)]
        order = {bus: rank for rank, bus in enumerate(study.network.index)}
        let_pass = tolerated(study, study.series(NO_UNITS))
        result = HostingResult(
            buses=buses,
            before=before,
            existing_violations=existing,
            tolerated=[each.model_copy(update={"after": None, "hours_after": None}) for each in let_pass],
            held_back_by=survey.obstacles(),
            unsettled_hours=unsettled,
            flat_output=study.periods.flat,
            not_studied=not_studied(study, sites),
            not_checked=not_checked(study),
            **worded(notes),
            solve_s=clock() - start,
            request=request,
        )
        return TaskOutput(
            result=result,
            ranks=[order[row.bus] for row in buses],
            sites=[study.network.bus_ids[k] for k in study.network.sites["bus"][sites]],
            unsettled=survey.unsettled,
            stopped=survey.stopped,
            gives_power=bool(study.periods.output.any()),
            on_controls=[
                *controls_notes(study, request.settled),
                *flexible_notes(study),
                *reversal_warning(study, before),
            ],
            unrated=unrated_cause(study),
        ).model_dump(mode="json")

    def assemble(self, request: HostingRequest, outputs: Iterable[Json | None]) -> HostingResult | None:
        """Merge the tasks' buses in the feeder's order, and list those that a cancel left out."""
        tasks: list[TaskOutput] = []
        for output in filter(None, outputs):
            # Each task gives the same flow of the whole feeder, which is nearly all its size. One copy is kept.
            same_flow = {"before": tasks[0].result.before} if tasks else {}
            tasks.append(TaskOutput.model_validate(output | {"result": output["result"] | same_flow}))
        if not tasks:
            return None
        ranked = [pair for task in tasks for pair in zip(task.ranks, task.result.buses, strict=True)]
        buses = [row for _, row in sorted(ranked, key=lambda pair: (pair[0], pair[1].phase or 0))]
        obstacles = {each.element: each for task in reversed(tasks) for each in task.result.held_back_by}
        blocked = Counter(str(row.element) for row in buses if row.already_violated and row.element in obstacles)
        unfinished = list(Counter(tasks[0].sites) - Counter(row.bus for row in buses))
        whole = {
            "buses": buses,
            "held_back_by": [obstacles[element] for element, _ in blocked.most_common(MOST_OBSTACLES)],
            "not_studied": tasks[0].result.not_studied + ([left_out("stopped", unfinished)] if unfinished else []),
            "solve_s": sum(task.result.solve_s for task in tasks),
        }
        result = tasks[0].result.model_copy(update=whole)
        return result.model_copy(update=worded(_notes(tasks, result)))

    def warm_up_jobs(self, radial: Feeder, meshed: Feeder) -> Iterator[tuple[Feeder, HostingRequest]]:
        """Yield the safe search on both engines, and the settled search on a feeder with regulators."""
        for feeder in (radial, meshed):
            yield feeder, HostingRequest(feeder_id="warm-up")
        yield builtin_feeder("ieee13"), HostingRequest(feeder_id="warm-up", problem=Problem(sites=["671"]))


def _tasks_worth_starting(study: Study, sites: int, request: HostingRequest) -> int:
    """Return the number of tasks, from an estimate of the flows: as many as each outweigh their own start."""
    periods, network = study.periods, study.network
    test_flows = FLOWS_PER_TEST * np.count_nonzero(periods.output)
    flows: float = sites * (SECANT_FLOWS + min(test_flows, CLUSTER_FLOWS if network.concave else math.inf))
    if request.by_limit:
        flows *= LIMITS_CHECKED
    if study.problem.flexible:
        flows += sites * FLEXIBLE_FLOWS * int(np.count_nonzero(periods.output))
    if request.settled and study.peak.controls.size:
        flows += sites * SETTLED_RUNS * max(len(periods.hours), LEAST_RUN_FLOWS)
    start = START_FLOWS + START_FLOWS_A_PERIOD * len(periods.hours)
    if network.concave and (request.by_limit or study.problem.flexible):
        start += HEADROOM_FLOWS_A_PERIOD * len(periods.hours)
    worth = min(flows / (WORK_PER_START * start), flows * network.elements.ends[-1] / LEAST_WORK, MOST_HOSTING_TASKS)
    return max(round(worth), 1)


def _notes(tasks: list[TaskOutput], result: HostingResult) -> Iterator[Message]:
    """Yield the messages of the whole result: those on the inputs, and then those on the capacities."""
    task, buses, problem = tasks[0], result.buses, result.request.problem
    yield from messages_of(result)
    if len(buses) < len(task.sites):
        finished = f"{len(buses)} of {len(task.sites)} buses finished"
        yield Code.CANCELLED.says(f"The study was stopped early, with {finished}.")
    if unsettled := sum(each.unsettled for each in tasks):
        yield Code.CANCELLED.says(
            f"The study was stopped before {unsettled} of the buses had their size once the controls have acted."
        )
    elif len(buses) == len(task.sites) and any(each.stopped for each in tasks):
        yield Code.CANCELLED.says("The study was stopped early. Some buses have their firm capacity alone.")
    if not task.gives_power:
        yield Code.NO_OUTPUT.says("The unit gives no power in any period, so no network limit holds it back.")
    elif unlimited := [row.bus for row in buses if row.capacity_kw is None]:
        cure = f"Give ratings, or set {labelled('max_reverse_kw')}."
        yield Code.NOT_LIMITED.says(f"Nothing that was checked limits buses {citing(unlimited)}. {cure}")
    yield from task.on_controls
    yield from obstacle_messages(problem.limits, result.held_back_by)
    if task.unrated:
        yield from rating_notes(*task.unrated, buses)
    yield from Code.NOT_STUDIED.each(each.message for each in result.not_studied if each.reason != "not_selected")
    if problem.economics or problem.objective != "loss_and_voltage":
        yield Code.OBJECTIVE_IGNORED.says(
            "Hosting capacity depends on the limits alone: the objective and the prices play no part."
        )
    yield Code.ONE_UNIT_ALONE.says(
        f"Each capacity is for one unit alone: they do not add up. {labelled('max_penetration')} does not apply."
    )


def _sites(study: Study) -> tuple[Ints, list[Message]]:
    """Return the sites to study, with notes on their choice. Raises InputError if there is none."""
    sites, notes = choose_sites(study, study.groups[0])
    if not len(sites):
        message = "There is no bus to study: a unit at a source changes nothing. Name other buses in sites."
        raise InputError([Fault(("problem", "sites"), message)])
    return sites, notes
