"""The hosting capacity job: for each bus, the largest single unit that breaks no limit and worsens no violation."""

import math
from functools import partial

import numpy as np

from solver.arrays import Ints
from solver.compiler.waiting import clock
from solver.documents.base import Output
from solver.documents.faults import Fault, InputError, cited, citing
from solver.documents.progress import SLICE_S, Watcher
from solver.documents.requests import MOST_HOSTING_TASKS, HostingRequest
from solver.documents.results.hosting import BusCapacity, HostingResult
from solver.flow.demand import OUTPUT
from solver.flow.solution import UNIT
from solver.jobs.kind import Effort, Json, Kind
from solver.planning.caveats import held_back
from solver.planning.findings import existing_violations, not_checked
from solver.planning.result import full_flow
from solver.planning.sizing import choose_sites, in_steps
from solver.planning.study import Study
from solver.planning.totals import total_limits
from solver.searches.capacity.search import Capacity, Search, controls_can_act, unit_caps

START_FLOWS, START_FLOWS_A_PERIOD = 10_000, 4
"""What a task spends before its first bus, in the time of as many flows."""
LEAST_WORK = 5e7
"""Of a task, in flows times elements: about a second of the nodal engine."""


class Part(Output):
    """The output of a task."""

    result: HostingResult
    """With the task's own buses, and the notes that come before those on buses."""
    ranks: list[int]
    """The place of each of those buses in the whole result."""
    sites: int
    """Of the whole job."""
    gives_power: bool
    on_controls: list[str]
    if_held_back: list[str]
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
        return request.model_copy(update={"tasks": min(request.tasks or _tasks_worth_starting(study, sites), sites)})

    def effort(self, request: HostingRequest) -> Effort:
        return Effort(units=1)

    def count_tasks(self, request: HostingRequest) -> int:
        return request.tasks or 1

    def run_task(self, study: Study, request: HostingRequest, index: int, watcher: Watcher) -> Json:
        start = clock()
        before, existing = full_flow(study, study.before), existing_violations(study)
        sites, site_notes = _sites(study)
        buses = capacities(study, sites, request.settled, watcher, index, self.count_tasks(request))
        notes = [*study.network.warnings, *study.periods.notes, *site_notes]
        notes += [f"The feeder breaks a limit before any unit is added. {check.message}" for check in existing]
        order = {bus: place for place, bus in enumerate(study.network.index)}
        result = HostingResult(
            buses=buses,
            before=before,
            existing_violations=existing,
            not_checked=not_checked(study),
            notes=notes,
            solve_s=clock() - start,
            request=request,
        )
        return Part(
            result=result,
            ranks=[order[row.bus] for row in buses],
            sites=len(sites),
            gives_power=bool(study.periods.output.any()),
            on_controls=_on_controls(study, request),
            if_held_back=list(held_back(study, existing)),
            unrated=_unrated(study),
        ).model_dump(mode="json")

    def assemble(self, request: HostingRequest, outputs: list[Json | None]) -> HostingResult | None:
        parts = [Part.model_validate(output) for output in outputs if output]
        if not parts:
            return None
        ranked = [pair for part in parts for pair in zip(part.ranks, part.result.buses, strict=True)]
        buses = [row for _, row in sorted(ranked, key=lambda pair: (pair[0], pair[1].phase or 0))]
        solve_s = sum(part.result.solve_s for part in parts)
        return parts[0].result.model_copy(update={"buses": buses, "notes": _notes(parts[0], buses), "solve_s": solve_s})


def _tasks_worth_starting(study: Study, sites: int) -> int:
    """So many that a task spends at most about a quarter of its time on its start."""
    periods, network = study.periods, study.network
    flows = sites * (10 + min(2 * np.count_nonzero(periods.output), 100 if network.concave else math.inf))
    start = START_FLOWS + START_FLOWS_A_PERIOD * len(periods.hours)
    worth = min(flows / (3 * start), flows * network.elements.ends[-1] / LEAST_WORK, MOST_HOSTING_TASKS)
    return max(round(worth), 1)


def _notes(part: Part, buses: list[BusCapacity]) -> list[str]:
    notes, request = list(part.result.notes), part.result.request
    if len(buses) < part.sites:
        notes.append(f"The study was stopped early, with {len(buses)} of {part.sites} buses finished.")
    if not part.gives_power:
        notes.append("The unit gives no power in any period, so no network limit holds it back.")
    elif unlimited := [row.bus for row in buses if row.capacity_kw is None]:
        notes.append(f"Nothing that was checked limits buses {citing(unlimited)}. Give ratings or max_reverse_kw.")
    notes += part.on_controls
    if 2 * sum(row.already_violated and not row.capacity_kw for row in buses) > len(buses):
        notes += part.if_held_back
    if part.unrated and (by_voltage := [row for row in buses if row.capacity_kw and "voltage" in str(row.limit)]):
        (cause, cure), largest = part.unrated, max(by_voltage, key=lambda row: row.capacity_kw or 0)
        notes.append(
            f"{cause}, so a capacity may be far more than the conductors can carry. Voltage alone allows "
            f"{largest.capacity_kw:,.2f} kW at bus {cited(largest.bus)}, and it hardly moves near a source. {cure}."
        )
    if request.problem.economics or request.problem.objective != "loss_and_voltage":
        notes.append("Hosting capacity depends on the limits alone: objective and economics play no part.")
    return [*notes, "Each capacity is for one unit alone: they do not add up. max_penetration does not apply."]


def _on_controls(study: Study, request: HostingRequest) -> list[str]:
    note = "capacity_kw is for a sudden change: regulators and capacitors stand where they settle without the unit."
    note += " settled_capacity_kw lets them act on it." * (request.settled and controls_can_act(study))
    return [note] if study.before.controls.size else []


def _unrated(study: Study) -> tuple[str, str] | None:
    network, limits = study.network, study.problem.limits
    gauged = set(network.elements.gauges.tolist() if limits.max_loading_pct is not None else [])
    closed = {index for link in network.links.values() for index in link.sections}
    if not (unchecked := closed - gauged):
        return None
    if limits.max_loading_pct is None:
        cause, cure = "max_loading_pct is null", "Set it"
    elif gauged:
        cause, cure = f"Ratings are missing for {len(unchecked)} of {len(closed)} branches", "Give them"
    else:
        cause, cure = "No branch has a rating", "Give ratings"
    if limits.max_reverse_kw is None:
        cure += ", or set max_reverse_kw to what the substation can take back"
    return cause, cure


def _sites(study: Study) -> tuple[Ints, list[str]]:
    sites, notes = choose_sites(study, study.groups[0])
    if not len(sites):
        message = "There is no bus to study: a unit at a source changes nothing. Name other buses in sites."
        raise InputError([Fault(("problem", "sites"), message)])
    return sites, notes


def capacities(
    study: Study, sites: Ints, settled: bool, watcher: Watcher, task: int = 0, tasks: int = 1
) -> list[BusCapacity]:
    """Those of the task's runs of sites. If the watcher stops the search, only those that were finished."""
    unit = np.array([(0, 1, study.problem.kvar_per_kw, OUTPUT, False)], UNIT)
    searches = [Search(study, unit, acting) for acting in (False, True)[: 1 + (settled and controls_can_act(study))]]
    on_sums = [each for each in total_limits(study) if "max_total" in each.limit]
    totals = [(each.allowed / each.per_size(study.groups)[0], each.limit) for each in on_sums]
    by_bus, rows, due = unit_caps(study), list[BusCapacity](), 0.0
    runs = np.array_split(sites, tasks * math.ceil(len(sites) / tasks / searches[0].places_at_once))[task::tasks]
    for finished, run in enumerate(runs):
        part, figures = run[:, None], []
        caps = [min([by_bus[k], *totals], key=lambda cap: cap[0]) for k in study.network.sites["bus"][part[:, 0]]]
        most_kw = np.array([in_steps(kw, study.problem.limits.step_kw or 0) for kw, _ in caps])
        for number, search in enumerate(searches):
            found = search.start(part, most_kw)
            for share in search.lower(part, found):
                if clock() >= due:
                    due = clock() + SLICE_S
                    if watcher([], (finished + (number + share) / len(searches)) / len(runs)):
                        return rows
            figures.append(map(search.capacity, found))
        rows += map(partial(_row, study), part[:, 0].tolist(), (limit for _, limit in caps), *figures)
    watcher([], 1.0)
    return rows


def _row(study: Study, site: int, cap: str | None, sudden: Capacity, settled: Capacity | None = None) -> BusCapacity:
    (k, phase, _), limits = study.network.sites[site].item(), study.problem.limits
    bus = study.network.bus_ids[k]

    def rating_kw(found: Capacity) -> float | None:
        kw = round(in_steps(found.kw, limits.step_kw or 0), 9)
        return None if not (found.limit or cap) else kw if kw >= limits.min_kw - 1e-9 else 0.0

    return BusCapacity(
        bus=bus,
        phase=phase or None,
        capacity_kw=rating_kw(sudden),
        limit=sudden.limit or cap,
        element=(sudden.element or bus) if sudden.limit or cap else None,
        **({} if sudden.period is None else study.period_fields(sudden.period)),
        already_violated=sudden.already_violated,
        settled_capacity_kw=rating_kw(settled) if settled else None,
        settled_limit=(settled.limit or cap) if settled else None,
    )
