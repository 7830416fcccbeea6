"""The hosting capacity job: for each bus, the largest single unit that breaks no limit and worsens no violation."""

import time
from typing import Literal

import numpy as np

from solver import VERSION
from solver.base import Output
from solver.checks import existing_violations, not_checked
from solver.errors import Fault, InputError, cited, citing
from solver.jit import Floats, Ints
from solver.kind import Effort, Json, Kind
from solver.lanes import WIDTH
from solver.progress import SLICE_S, Watcher, unwatched
from solver.report import full_flow
from solver.requests import HostingRequest
from solver.results import Flow, LimitCheck
from solver.sizing import choose_sites, in_steps, total_limits
from solver.studies.hosting_probe import NOISE, rated_sections
from solver.studies.hosting_search import CEILING_KW, COLLAPSE, NOTHING, Capacities, Search
from solver.study import NO_UNITS, Study

NEGLIGIBLE_KW = 0.5
"""Below this, the room that an existing violation seems to leave is the tolerance of the power flow."""


class BusCapacity(Output):
    bus: str
    capacity_kw: float | None
    """The largest rating, rounded down to `step_kw` or else to 0.01 kW. Null: nothing that was checked limits it."""
    limit: str | None
    """What a larger unit would break: the name of a field of `limits`, or `voltage_collapse`."""
    element: str | None
    """The bus or branch at which it would."""
    period: int | None = None
    """Null for a snapshot, and for a limit on size."""
    period_label: str | None = None
    already_violated: bool = False
    """The element breaks that limit without the unit, and a larger unit would make it worse."""


class HostingResult(Output):
    kind: Literal["hosting_capacity"] = "hosting_capacity"
    buses: list[BusCapacity]
    """The buses that `sites` selects, in the order that the feeder names them. Each holds for one unit alone."""
    before: Flow
    existing_violations: list[LimitCheck]
    """The limits that the feeder breaks before any unit is added."""
    not_checked: list[str]
    notes: list[str]
    solve_s: float
    request: HostingRequest
    """With every default filled in."""
    version: str = VERSION


class Hosting(Kind[HostingRequest, HostingResult]):
    def prepare(self, study: Study, request: HostingRequest) -> HostingRequest:
        _sites(study)
        _ = study.peak  # Refuses a load that the feeder cannot carry.
        return request

    def effort(self, request: HostingRequest) -> Effort:
        return Effort(units=1)

    def run_task(self, study: Study, request: HostingRequest, index: int, watcher: Watcher) -> Json:
        return hosting_capacity(study, request, watcher).model_dump(mode="json")

    def assemble(self, request: HostingRequest, outputs: list[Json | None]) -> HostingResult | None:
        return HostingResult.model_validate(outputs[0]) if outputs[0] else None


def hosting_capacity(study: Study, request: HostingRequest, watcher: Watcher = unwatched) -> HostingResult:
    start = time.perf_counter()
    before, existing = full_flow(study, NO_UNITS, study.before), existing_violations(study)
    sites, site_notes = _sites(study)
    rows = _capacities(study, sites, watcher)
    buses = [rows[k] for k in study.network.index.values() if k in rows]

    notes = [*study.network.warnings, *study.periods.notes, *site_notes]
    notes += [f"The feeder breaks a limit before any unit is added. {check.message}" for check in existing]
    if len(buses) < len(sites):
        notes.append(f"The study was stopped early, with {len(buses)} of {len(sites)} buses finished.")
    if not study.periods.output.any():
        notes.append("The unit gives no power in any period, so no network limit holds it back.")
    elif unlimited := [row.bus for row in buses if row.capacity_kw is None]:
        notes.append(f"Nothing that was checked limits buses {citing(unlimited)}. Give ratings or max_reverse_kw.")
    notes += _beyond_the_feeder(study, buses)
    notes.append("Each capacity is for one unit alone: they do not add up. max_penetration does not apply.")
    return HostingResult(
        buses=buses,
        before=before,
        existing_violations=existing,
        not_checked=not_checked(study),
        notes=notes,
        solve_s=time.perf_counter() - start,
        request=request,
    )


def _beyond_the_feeder(study: Study, buses: list[BusCapacity]) -> list[str]:
    """Say why a capacity can be many times what a feeder carries."""
    network, limits = study.network, study.problem.limits
    gauged = set(rated_sections(study))
    unchecked = {member.section for member in network.members} - gauged
    by_voltage = [row for row in buses if row.capacity_kw and "voltage" in str(row.limit)]
    if not unchecked or not by_voltage:
        return []
    largest = max(by_voltage, key=lambda row: row.capacity_kw or 0)
    if limits.max_loading_pct is None:
        cause, cure = "max_loading_pct is null", "Set it"
    elif gauged:
        cause, cure = f"Ratings are missing for {len(unchecked)} of {len(network.members)} branches", "Give them"
    else:
        cause, cure = "No branch has a rating", "Give ratings"
    if limits.max_reverse_kw is None:
        cure += ", or set max_reverse_kw to what the substation can take back"
    return [
        f"{cause}, so a capacity may be far more than the conductors can carry. Voltage alone allows "
        f"{largest.capacity_kw:,.2f} kW at bus {cited(largest.bus)}, and it hardly moves near a source. {cure}."
    ]


def _sites(study: Study) -> tuple[Ints, list[str]]:
    sites, notes = choose_sites(study, np.flatnonzero(~study.network.is_source))
    if not len(sites):
        message = "There is no bus to study: a unit at a source changes nothing. Name other buses in sites."
        raise InputError([Fault(("problem", "sites"), message)])
    return sites, notes


def _capacities(study: Study, sites: Ints, watcher: Watcher) -> dict[int, BusCapacity]:
    """By bus number. If the watcher stops the search, only the buses that were finished."""
    search, caps = Search(study), _size_caps(study)
    names = _element_names(study, search.probe.sources)
    rows: dict[int, BusCapacity] = {}
    done, due = 0.0, 0.0
    for first in range(0, len(sites), WIDTH):
        part = sites[first : first + WIDTH]
        lanes = np.resize(part, WIDTH)
        kw = np.array([caps[k][0] for k in lanes.tolist()])
        found = Capacities(kw, np.full(WIDTH, NOTHING), np.zeros(WIDTH, np.int64), np.zeros(WIDTH))
        for share in search.lower(lanes, found):
            if time.monotonic() >= due:
                done, due = max(done, (first + share * len(part)) / len(sites)), time.monotonic() + SLICE_S
                if watcher([], done):
                    return rows
        for k, *figures in zip(part.tolist(), *(column.tolist() for column in found), strict=False):
            rows[k] = _row(study, study.network.bus_ids[k], caps[k][1], search.probe.elements, names, *figures)
    watcher([], 1.0)
    return rows


def _size_caps(study: Study) -> list[tuple[float, str | None]]:
    """By bus, the largest unit that the limits on size allow, and the name of the tightest."""
    limits, network = study.problem.limits, study.network
    step_kw = limits.step_kw or 0
    shared: list[tuple[float, str | None]] = [] if limits.max_kw is None else [(limits.max_kw, "max_kw")]
    shared += [(each.allowed / each.per_kw, each.limit) for each in total_limits(study) if "max_total" in each.limit]
    caps = [min([*shared, (CEILING_KW, None)], key=lambda cap: cap[0])] * network.size
    for bus, kw in limits.max_kw_by_bus.items():
        if kw <= caps[network.index[bus]][0]:
            caps[network.index[bus]] = (kw, "max_kw_by_bus")
    for bus in limits.excluded_buses:
        caps[network.index[bus]] = (0, "excluded_buses")
    return [(in_steps(kw, step_kw), limit) for kw, limit in caps]


def _element_names(study: Study, sources: Ints) -> list[tuple[str, str]]:
    """Each element's id, and the limit on how high its value may be."""
    network = study.network
    return [
        *((bus, "max_voltage_pu") for bus in network.bus_ids),
        *((network.sections[section].id, "max_loading_pct") for section in rated_sections(study)),
        *((network.bus_ids[k], "max_reverse_kw") for k in sources),
    ]


def _row(
    study: Study,
    bus: str,
    cap: str | None,
    elements: Floats,
    names: list[tuple[str, str]],
    kw: float,
    culprit: int,
    period: int,
    before: float,
) -> BusCapacity:
    kw = round(kw, 9) if kw >= study.problem.limits.min_kw - 1e-9 else 0.0
    if culprit == NOTHING:
        return BusCapacity(bus=bus, capacity_kw=kw if cap else None, limit=cap, element=bus if cap else None)
    element, limit, violated = bus, "voltage_collapse", False
    if culprit != COLLAPSE:
        (element, limit), (low, high, step) = names[culprit // 2], elements[culprit // 2].item()
        room = high - before if culprit % 2 else before - low
        limit = "max_voltage_step_pu" if step < room else limit if culprit % 2 else "min_voltage_pu"
        violated = room < -NOISE
        if room < NOISE and kw * study.periods.output[period] < NEGLIGIBLE_KW:
            kw = 0.0
    labels = study.periods.labels
    return BusCapacity(
        bus=bus,
        capacity_kw=kw,
        limit=limit,
        element=element,
        period=None if study.periods.snapshot else period,
        period_label=labels[period] if labels else None,
        already_violated=violated,
    )
