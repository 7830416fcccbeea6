"""The hosting capacity job: for each bus, the largest single unit that breaks no limit and worsens no violation."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.compiler.waiting import clock
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import Fault, InputError, citing
from feederplan.solver.documents.messages import Code, Message, messages_of, worded
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.kinds import MOST_HOSTING_TASKS, HostingRequest
from feederplan.solver.documents.results.hosting import HostingResult
from feederplan.solver.hosting.notes import controls_notes, left_out, not_studied, rating_notes, unrated_cause
from feederplan.solver.hosting.survey import Survey
from feederplan.solver.jobs.kind import Effort, Json, Kind
from feederplan.solver.planning.candidates import choose_sites
from feederplan.solver.planning.plan import NO_UNITS
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.waivers import waiver_notes
from feederplan.solver.results.findings import existing_violation_notes, existing_violations, not_checked
from feederplan.solver.results.flows import full_flow
from feederplan.solver.results.obstacles import MOST_OBSTACLES, obstacle_messages
from feederplan.solver.results.tolerated import hunting_note, tolerated, unsettled_hours

START_FLOWS, START_FLOWS_A_PERIOD = 10_000, 4
"""What a task spends before its first bus, in the time of as many flows."""
SETTLED_RUNS = 3
"""A bus's settled capacity takes about so many runs through all periods."""
LEAST_WORK = 5e7
"""Of a task, in flows times elements: about a second of the nodal engine."""


class Part(Output):
    """The output of a task."""

    result: HostingResult
    """With the task's own buses, and the notes that come before those on buses."""
    ranks: list[int]
    """The place of each of those buses in the whole result."""
    sites: list[str]
    """The bus of each site of the whole job."""
    unsettled: int
    """How many of the task's buses lack their settled capacity, as the task was stopped."""
    gives_power: bool
    on_controls: list[Message]
    unrated: tuple[str, str] | None
    """Why voltage alone may limit a unit, and the cure."""


class Hosting(Kind[HostingRequest, HostingResult]):
    full_output = True

    def settle(self, request: HostingRequest) -> HostingRequest:
        if request.problem.mix:
            message = (
                "Hosting capacity is for one PV or wind unit alone, so it takes technology and no mix. For the most "
                'that several units can have at once, run optimize with the objective "capacity".'
            )
            raise InputError([Fault(("problem", "mix"), message)])
        return request

    def prepare(self, study: Study, request: HostingRequest) -> HostingRequest:
        sites = len(_sites(study)[0])
        _ = study.peak  # Refuses a load that the feeder cannot carry.
        tasks = request.tasks or _tasks_worth_starting(study, sites, request.settled)
        return request.model_copy(update={"tasks": min(tasks, sites)})

    def effort(self, request: HostingRequest) -> Effort:
        return Effort(units=1)

    def count_tasks(self, request: HostingRequest) -> int:
        return request.tasks or 1

    def run_task(self, study: Study, request: HostingRequest, index: int, watcher: Watcher) -> Json:
        start, study = clock(), study.no_worse()
        before, existing = full_flow(study, study.before), existing_violations(study)
        sites, site_notes = _sites(study)
        survey = Survey(study, sites, request.settled, watcher, index, self.count_tasks(request))
        buses, unsettled = survey.rows(), unsettled_hours(study, study.before)
        notes = [*Code.FEEDER_WARNING.each(study.network.warnings), *study.periods.notes, *site_notes]
        notes += Code.WAIVER.each(waiver_notes(study.network, study.problem.limits))
        notes += [*hunting_note(unsettled, with_plan=False), *existing_violation_notes(existing)]
        order = {bus: place for place, bus in enumerate(study.network.index)}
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
        return Part(
            result=result,
            ranks=[order[row.bus] for row in buses],
            sites=[study.network.bus_ids[k] for k in study.network.sites["bus"][sites]],
            unsettled=survey.unsettled,
            gives_power=bool(study.periods.output.any()),
            on_controls=list(controls_notes(study, request.settled)),
            unrated=unrated_cause(study),
        ).model_dump(mode="json")

    def assemble(self, request: HostingRequest, outputs: list[Json | None]) -> HostingResult | None:
        parts = [Part.model_validate(output) for output in outputs if output]
        if not parts:
            return None
        ranked = [pair for part in parts for pair in zip(part.ranks, part.result.buses, strict=True)]
        buses = [row for _, row in sorted(ranked, key=lambda pair: (pair[0], pair[1].phase or 0))]
        named = {each.element: each for part in reversed(parts) for each in part.result.held_back_by}
        setting = Counter(str(row.element) for row in buses if row.already_violated and row.element in named)
        unfinished = list(Counter(parts[0].sites) - Counter(row.bus for row in buses))
        whole = {
            "buses": buses,
            "held_back_by": [named[element] for element, _ in setting.most_common(MOST_OBSTACLES)],
            "not_studied": parts[0].result.not_studied + ([left_out("stopped", unfinished)] if unfinished else []),
            "solve_s": sum(part.result.solve_s for part in parts),
        }
        result = parts[0].result.model_copy(update=whole)
        return result.model_copy(update=worded(_notes(parts, result)))


def _tasks_worth_starting(study: Study, sites: int, settled: bool) -> int:
    """So many that a task spends at most about a quarter of its time on its start."""
    periods, network = study.periods, study.network
    flows = sites * (10 + min(2 * np.count_nonzero(periods.output), 100 if network.concave else math.inf))
    flows += sites * SETTLED_RUNS * max(len(periods.hours), 100) * bool(settled and study.peak.controls.size)
    start = START_FLOWS + START_FLOWS_A_PERIOD * len(periods.hours)
    worth = min(flows / (3 * start), flows * network.elements.ends[-1] / LEAST_WORK, MOST_HOSTING_TASKS)
    return max(round(worth), 1)


def _notes(parts: list[Part], result: HostingResult) -> Iterator[Message]:
    part, buses, problem = parts[0], result.buses, result.request.problem
    yield from messages_of(result)
    if len(buses) < len(part.sites):
        finished = f"{len(buses)} of {len(part.sites)} buses finished"
        yield Code.CANCELLED.says(f"The study was stopped early, with {finished}.")
    if unsettled := sum(each.unsettled for each in parts):
        yield Code.CANCELLED.says(
            f"The study was stopped before {unsettled} of the buses had their settled_capacity_kw."
        )
    if not part.gives_power:
        yield Code.NO_OUTPUT.says("The unit gives no power in any period, so no network limit holds it back.")
    elif unlimited := [row.bus for row in buses if row.capacity_kw is None]:
        cure = "Give ratings or max_reverse_kw."
        yield Code.NOT_LIMITED.says(f"Nothing that was checked limits buses {citing(unlimited)}. {cure}")
    yield from part.on_controls
    yield from obstacle_messages(problem.limits, result.held_back_by)
    if part.unrated:
        yield from rating_notes(*part.unrated, buses)
    yield from Code.NOT_STUDIED.each(each.message for each in result.not_studied if each.reason != "not_selected")
    if problem.economics or problem.objective != "loss_and_voltage":
        yield Code.OBJECTIVE_IGNORED.says(
            "Hosting capacity depends on the limits alone: objective and economics play no part."
        )
    yield Code.ONE_UNIT_ALONE.says(
        "Each capacity is for one unit alone: they do not add up. max_penetration does not apply."
    )


def _sites(study: Study) -> tuple[Ints, list[Message]]:
    sites, notes = choose_sites(study, study.groups[0])
    if not len(sites):
        message = "There is no bus to study: a unit at a source changes nothing. Name other buses in sites."
        raise InputError([Fault(("problem", "sites"), message)])
    return sites, notes
