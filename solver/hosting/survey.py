"""One task of a hosting job: the safe capacity of each of its sites, and then the settled one."""

import math
from collections import Counter
from contextlib import suppress
from functools import partial

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.documents.progress import Watcher
from feederplan.solver.documents.results.findings import Obstacle, is_voltage
from feederplan.solver.documents.results.hosting import BusCapacity
from feederplan.solver.flow.demand import OUTPUT
from feederplan.solver.flow.solution import NewUnit, solve_period
from feederplan.solver.hosting.capacity import RESOLUTION_KW, Capacity, SafeSearch
from feederplan.solver.hosting.precheck import Precheck
from feederplan.solver.hosting.settled import Settled, SettledSearch, Stopped, effort_for
from feederplan.solver.hosting.size_caps import ROUNDING_KW, SizeCap, round_down, tightest, unit_caps, unrated_above_kw
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.obstacles import MOST_OBSTACLES, describe_obstacle, others_worsened
from feederplan.solver.stopping import Stopper

SAFE_PROGRESS = 0.1
"""The share of a task's progress that the safe capacities take, where settled ones follow."""
OVERSIZE_SHARE = 0.01
"""To show how a unit worsens an existing violation, it is solved this share of the peak power above its capacity."""
_TOTAL_LIMITS = ("max_total_kw", "max_total_kvar")
"""The limits on the sum of the units that cap one unit too. The power balance is no limit of the network."""


class Survey:
    """The capacities of one task's share of the `sites`, each for one unit alone. Making it runs the searches.

    The sites are split into chunks, and the task takes every `tasks`-th chunk from number `task` on. If the watcher
    stops it, it keeps the capacities that were finished.
    """

    def __init__(
        self, study: Study, sites: Ints, settled: bool, watcher: Watcher, task: int = 0, tasks: int = 1
    ) -> None:
        self.study, self._settles = study, bool(settled and study.before.controls.size)
        self._safe: dict[int, Capacity] = {}
        self._settled: dict[int, Settled] = {}
        """Both are by site."""
        self._step_kw, self._stop = study.problem.limits.step_kw or 0, Stopper(watcher)
        on_totals = [each for each in total_limits(study) if each.limit in _TOTAL_LIMITS]
        total_caps = [SizeCap(each.allowed / each.per_size(study.groups)[0], each.limit) for each in on_totals]
        self._caps = [tightest(cap, *total_caps) for cap in unit_caps(study)]
        with suppress(Stopped):
            critical_periods = self._find_safe(sites, task, tasks)
            if self._settles:
                self._find_settled(Precheck(study, critical_periods), len(sites))
            watcher([], 1.0)

    @property
    def unsettled(self) -> int:
        """How many sites have their safe capacity, and lack their settled one because the task was stopped."""
        return len(self._safe) - len(self._settled) if self._settles else 0

    def rows(self) -> list[BusCapacity]:
        """Return the result's entry for each site that has its safe capacity."""
        return [self._row(site, safe, self._settled.get(site)) for site, safe in self._safe.items()]

    def obstacles(self) -> list[Obstacle]:
        """Return the existing violations that set the most capacities, with the commonest first."""
        blocked = {site: safe for site, safe in self._safe.items() if safe.already_violated}
        site_by_element = {safe.element: site for site, safe in blocked.items()}
        commonest = Counter(safe.element for safe in blocked.values()).most_common(MOST_OBSTACLES)
        return [self._obstacle(site_by_element[element]) for element, _ in commonest]

    def _find_safe(self, all_sites: Ints, task: int, tasks: int) -> Ints:
        """Find the safe capacities, and return the critical periods. The search's large arrays are then let go."""
        search = SafeSearch(self.study, NewUnit.array([(0, 1, self.study.problem.kvar_per_kw, OUTPUT, False)]))
        count = tasks * math.ceil(len(all_sites) / tasks / search.candidates_at_once)
        chunks = np.array_split(all_sites, count)[task::tasks]
        for finished, sites in enumerate(chunks):
            candidates = sites[:, None]
            capacities = search.start(candidates, np.array([self._cap(site).kw for site in sites]))
            for share in search.lower(candidates, capacities):
                self._stop.done = (finished + share) / len(chunks) * (SAFE_PROGRESS if self._settles else 1)
                if self._stop():
                    raise Stopped
            self._safe |= zip(sites.tolist(), map(search.describe, capacities), strict=True)
        return search.critical_periods

    def _find_settled(self, precheck: Precheck, sites_in_job: int) -> None:
        effort, grid_kw = effort_for(self.study, sites_in_job), self._step_kw or RESOLUTION_KW
        for finished, (site, safe) in enumerate(self._safe.items()):
            self._stop.done = SAFE_PROGRESS + (1 - SAFE_PROGRESS) * finished / len(self._safe)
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
            if not (found.limit or cap.limit):
                return None
            kw = round_down(found.kw, self._step_kw)
            return kw if kw >= least_kw else 0.0

        set_by_voltage = [rating_kw(found) for found in (safe, settled) if found and is_voltage(found.limit)]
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
            unrated_above_kw=unrated_above_kw(study, np.array([site]), *set_by_voltage) if set_by_voltage else None,
        )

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
