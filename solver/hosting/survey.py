"""One task of a hosting job: the safe capacity of each of its sites, and then the other capacities asked for."""

import math
from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.requests.kinds import HostingRequest
from feederplan.solver.documents.results.findings import Obstacle, is_voltage
from feederplan.solver.documents.results.hosting import BusCapacity, CurtailedSize
from feederplan.solver.flow.solution import solve_period
from feederplan.solver.hosting.by_limit import capacities_alone, searches_by_limit
from feederplan.solver.hosting.capacity import RESOLUTION_KW, SafeSearch
from feederplan.solver.hosting.direction import Capacity, HeldFlows, scaling
from feederplan.solver.hosting.flexible import SITES_AT_ONCE, FlexibleSearch
from feederplan.solver.hosting.precheck import Precheck
from feederplan.solver.hosting.settled import Settled, SettledSearch, effort_for
from feederplan.solver.hosting.size_caps import (
    CEILING_KW,
    DECIMALS,
    ROUNDING_KW,
    SizeCap,
    round_down,
    tightest,
    unit_caps,
    unrated_above_kw,
)
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.limits import LIMITS
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.obstacles import MOST_OBSTACLES, describe_obstacle, others_worsened
from feederplan.solver.stopping import Stopped, Stopper

SAFE, FLEXIBLE, BY_LIMIT, SETTLED = range(4)
WORK = 1, 4, 4, 9
"""The stages of a task, and about how long each takes beside the others. That sets the progress which is shown."""
OVERSIZE_SHARE = 0.01
"""To show how a unit worsens an existing violation, it is solved this share of the peak power above its capacity."""
_TOTAL_LIMITS = ("max_total_kw", "max_total_kvar")
"""The limits on the sum of the units that cap one unit too. The power balance is no limit of the network."""


class Survey:
    """The capacities of one task's share of the `sites`, each for one unit alone. Making it runs the searches.

    The sites are split into chunks, and the task takes every `request.tasks`-th chunk from number `task` on. If the
    watcher stops it, it keeps the capacities that were finished.
    """

    def __init__(self, study: Study, sites: Ints, request: HostingRequest, watcher: Watcher, task: int = 0) -> None:
        self.study, self._direction = study, scaling(study, _one_unit(0, 1))
        self._safe: dict[int, Capacity] = {}
        self._flexible: dict[int, float] = {}
        self._by_limit: dict[int, dict[str, float | None]] = {}
        self._settled: dict[int, Settled] = {}
        """These four are by site."""
        self._curve: list[CurtailedSize] = []
        self._step_kw, self._stop = study.problem.limits.step_kw or 0, Stopper(watcher)
        on_totals = [each for each in total_limits(study) if each.limit in _TOTAL_LIMITS]
        total_caps = [SizeCap(each.allowed / each.per_size(study.groups)[0], each.limit) for each in on_totals]
        self._caps = [tightest(cap, *total_caps) for cap in unit_caps(study)]
        settles, terms = bool(request.settled and study.before.controls.size), study.problem.flexible
        self._work = np.array(WORK) * [True, bool(terms), request.by_limit, settles]
        self.stopped = True
        """Whether the watcher ended the searches early."""
        with suppress(Stopped):
            critical_periods = self._find_safe(sites, task, request.tasks or 1)
            if terms:
                self._find_flexible(terms, with_curve=len(sites) == 1)
            if request.by_limit:
                self._find_by_limit()
            if settles:
                self._find_settled(Precheck(study, critical_periods, study.periods.demand), len(sites))
            self.stopped = False
            watcher([], 1.0)

    @property
    def unsettled(self) -> int:
        """How many sites have their safe capacity, and lack their settled one because the task was stopped."""
        return len(self._safe) - len(self._settled) if self._work[SETTLED] else 0

    def rows(self) -> list[BusCapacity]:
        """Return the result's entry for each site that has its safe capacity."""
        return [self._row(site, safe, self._settled.get(site)) for site, safe in self._safe.items()]

    def obstacles(self) -> list[Obstacle]:
        """Return the existing violations that set the most capacities, with the commonest first."""
        blocked = {site: safe for site, safe in self._safe.items() if safe.already_violated}
        site_by_element = {safe.element: site for site, safe in blocked.items()}
        commonest = Counter(safe.element for safe in blocked.values()).most_common(MOST_OBSTACLES)
        return [self._obstacle(site_by_element[element]) for element, _ in commonest]

    def _report(self, stage: int, share: float) -> None:
        """Note that this share of a stage is done. Raises Stopped if the watcher has asked for the end."""
        self._stop.done = float((self._work[:stage].sum() + share * self._work[stage]) / self._work.sum())
        self._stop.check()

    def _find_safe(self, all_sites: Ints, task: int, tasks: int) -> Ints:
        """Find the safe capacities, and return the critical periods. The search's large arrays are then let go."""
        search = SafeSearch(HeldFlows(self.study, self._direction))
        count = tasks * math.ceil(len(all_sites) / tasks / search.candidates_at_once)
        chunks = np.array_split(all_sites, count)[task::tasks]
        for finished, sites in enumerate(chunks):
            capacities = search.flows.at_caps(sites[:, None], self._caps_kw(sites))
            for share in search.lower(sites[:, None], capacities):
                self._report(SAFE, (finished + share) / len(chunks))
            self._safe |= zip(sites.tolist(), search.flows.describe(capacities), strict=True)
        return search.critical_periods

    def _chunks(self, most: int) -> list[Ints]:
        """Return the task's own sites, at most so many together."""
        return np.array_split(np.array(list(self._safe)), math.ceil(len(self._safe) / most))

    def _find_flexible(self, terms: Flexible, with_curve: bool) -> None:
        search = FlexibleSearch(self.study, terms, self._stop)
        for sites in self._chunks(SITES_AT_ONCE):
            self._report(FLEXIBLE, len(self._flexible) / len(self._safe))
            caps_kw = self._caps_kw(sites)
            withheld = search.withheld(sites, caps_kw)[0] if with_curve else None
            found_kw = (
                [withheld.largest_kw(terms.max_share)] if withheld else search.largest_kw(sites, caps_kw).tolist()
            )
            for site, kw, cap_kw in zip(sites.tolist(), found_kw, caps_kw.tolist(), strict=True):
                # One step is kept in hand, as `evaluate` rounds each period's limit down in its own way.
                within_kw = cap_kw if kw >= cap_kw else round_down(max(kw - RESOLUTION_KW, 0), RESOLUTION_KW)
                firm_kw = self._safe[site].kw
                self._flexible[site] = max(within_kw, firm_kw) if terms.max_share else firm_kw
                if withheld:
                    self._curve = withheld.curve(
                        round(firm_kw, DECIMALS), self._flexible[site], terms.max_share, cap_kw
                    )

    def _find_by_limit(self) -> None:
        """The limit that sets a safe capacity needs no search. It may be a limit on size, or voltage collapse."""
        found: dict[int, dict[str, float | None]] = {site: {} for site in self._safe}
        for limit, search in searches_by_limit(self.study, self._direction):
            for number, sites in enumerate(chunks := self._chunks(search.candidates_at_once)):
                self._report(BY_LIMIT, (LIMITS.index(limit) + number / len(chunks)) / len(LIMITS))
                others = sites[[self._safe[site].limit != limit for site in sites]]
                alone = capacities_alone(search, others, self._stop) if len(others) else []
                by_site = dict(zip(others.tolist(), alone, strict=True))
                for site in sites.tolist():
                    kw = by_site.get(site)
                    found[site][limit] = None if kw is None else max(kw, self._safe[site].kw)
        for site, safe in self._safe.items():
            known = {each.limit: each.kw for each in (self._cap(site), safe) if each.limit}
            self._by_limit[site] = found[site] | known

    def _caps_kw(self, sites: Ints) -> Floats:
        return np.array([self._cap(site).kw for site in sites])

    def _find_settled(self, precheck: Precheck, sites_in_job: int) -> None:
        effort, grid_kw = effort_for(self.study, sites_in_job), self._step_kw or RESOLUTION_KW
        for finished, (site, safe) in enumerate(self._safe.items()):
            self._report(SETTLED, finished / len(self._safe))
            cap = self._cap(site)
            if safe.limit or cap.limit:
                search = SettledSearch(precheck, partial(_one_unit, site), grid_kw, effort, self._stop)
                self._settled[site] = search.settled(safe.kw, cap.kw)
            else:
                self._settled[site] = Settled(safe.kw, None, [])

    def _cap(self, site: int) -> SizeCap:
        """Return the largest unit that the limits on size allow at a site, in whole steps."""
        cap = self._caps[self.study.network.sites["bus"][site]]
        return SizeCap(in_steps(cap.kw, self._step_kw), cap.limit)

    def _row(self, site: int, safe: Capacity, settled: Settled | None) -> BusCapacity:
        study, (k, phase, _), cap = self.study, self.study.network.sites[site].item(), self._cap(site)
        bus, least_kw = study.network.bus_ids[k], study.problem.limits.min_kw - ROUNDING_KW

        def rating_kw(found: Capacity | Settled) -> float | None:
            return self._buildable_kw(found.kw) if found.limit or cap.limit else None

        flexible_kw = self._buildable_kw(kw) if (kw := self._flexible.get(site, CEILING_KW)) < CEILING_KW else None
        set_by_voltage = [rating_kw(found) for found in (safe, settled) if found and is_voltage(found.limit)]
        set_by_voltage += [flexible_kw] if is_voltage(safe.limit) else []
        return BusCapacity(
            bus=bus,
            phase=phase or None,
            capacity_kw=rating_kw(safe),
            limit=safe.limit or cap.limit,
            element=(safe.element or bus) if safe.limit or cap.limit else None,
            **({} if safe.period is None else study.period_fields(safe.period)),
            already_violated=safe.already_violated,
            settled_capacity_kw=rating_kw(settled) if settled else None,
            settled_limit=(settled.limit or cap.limit) if settled else None,
            settled_failing_kw=[kw for kw in settled.failing_kw if kw >= least_kw] if settled else [],
            flexible_capacity_kw=flexible_kw,
            curtailment_curve=self._curve,
            by_limit=self._in_steps(self._by_limit[site]) if site in self._by_limit else None,
            unrated_above_kw=unrated_above_kw(study, np.array([site]), *set_by_voltage) if set_by_voltage else None,
        )

    def _in_steps(self, by_limit: dict[str, float | None]) -> dict[str, float | None]:
        return {limit: kw and self._buildable_kw(kw) for limit, kw in by_limit.items()}

    def _buildable_kw(self, kw: float) -> float:
        """Return a size rounded down to its step, or 0 if it is below the least size."""
        kw = round_down(kw, self._step_kw)
        return kw if kw >= self.study.problem.limits.min_kw - ROUNDING_KW else 0.0

    def _obstacle(self, site: int) -> Obstacle:
        """Describe the existing violation that sets a site's capacity, from the flow of a slightly larger unit."""
        study, safe = self.study, self._safe[site]
        period, (element, direction) = safe.period or 0, divmod(safe.constraint, 2)
        units = study.units(_one_unit(site, safe.kw + OVERSIZE_SHARE / study.limits.per_kw))
        demand, controls = study.periods.demand.at([period]), study.before.controls[period]
        after = solve_period(study.network, demand, units, controls, acting=False)
        after = after or study.solution(study.before, period)
        others = others_worsened(study, direction, element, period, after)
        unit_buses = [int(study.network.sites["bus"][site])]
        return describe_obstacle(study, direction, element, period, after, unit_buses, others)


def _one_unit(site: int, kw: float) -> Plan:
    return Plan(np.array([site]), np.array([kw], float))
