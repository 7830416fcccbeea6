"""One task of a hosting job: each site's safe capacity, and then its settled one."""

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
from feederplan.solver.flow.solution import UNIT, solve_period
from feederplan.solver.hosting.capacity import RESOLUTION_KW, Capacity, Search, unit_caps, unrated_above_kw
from feederplan.solver.hosting.precheck import Screen
from feederplan.solver.hosting.settled import Settled, SettledSearch, Stopped, effort_for
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits
from feederplan.solver.results.obstacles import MOST_OBSTACLES, obstacle, others_worsened
from feederplan.solver.stopping import Stopper

HELD_SHARE = 0.1
"""Of the progress, where settled capacities follow."""
TRIAL_SHARE = 0.01
"""Of the feeder's peak power: what a unit gains over its capacity, to show how it worsens what holds it back."""


class Survey:
    """Of every `tasks`-th run of the sites. If the watcher stops it, it has those that were finished."""

    def __init__(
        self, study: Study, sites: Ints, settled: bool, watcher: Watcher, task: int = 0, tasks: int = 1
    ) -> None:
        self.study, self.settles = study, bool(settled and study.before.controls.size)
        self.held: dict[int, Capacity] = {}
        """By site, as is `settled`."""
        self.settled: dict[int, Settled] = {}
        self._step_kw, self._stop = study.problem.limits.step_kw or 0, Stopper(watcher)
        on_sums = [each for each in total_limits(study) if "max_total" in each.limit]
        totals = [(each.allowed / each.per_size(study.groups)[0], each.limit) for each in on_sums]
        self._caps = [min([cap, *totals], key=lambda cap: cap[0]) for cap in unit_caps(study)]
        search = Search(study, np.array([(0, 1, study.problem.kvar_per_kw, OUTPUT, False)], UNIT))
        runs = np.array_split(sites, tasks * math.ceil(len(sites) / tasks / search.places_at_once))[task::tasks]
        with suppress(Stopped):
            self._hold(search, runs)
            if self.settles:
                self._settle(Screen(study, search.critical), len(sites))
            watcher([], 1.0)

    def _hold(self, search: Search, runs: list[Ints]) -> None:
        for finished, run in enumerate(runs):
            found = search.start(run[:, None], np.array([self._cap(site)[0] for site in run]))
            for share in search.lower(run[:, None], found):
                self._stop.done = (finished + share) / len(runs) * (HELD_SHARE if self.settles else 1)
                if self._stop():
                    raise Stopped
            self.held |= zip(run.tolist(), map(search.capacity, found), strict=True)

    def _settle(self, screen: Screen, places: int) -> None:
        effort, grid_kw = effort_for(self.study, places), self._step_kw or RESOLUTION_KW
        for finished, (site, held) in enumerate(self.held.items()):
            self._stop.done, (most_kw, cap) = HELD_SHARE + (1 - HELD_SHARE) * finished / len(self.held), self._cap(site)
            search = SettledSearch(screen, partial(_one_unit, site), grid_kw, effort, self._stop)
            self.settled[site] = search.settled(held.kw, most_kw) if held.limit or cap else Settled(held.kw, None, [])

    def _cap(self, site: int) -> tuple[float, str | None]:
        """The largest unit that the limits on size allow, and the name of the tightest."""
        kw, limit = self._caps[self.study.network.sites["bus"][site]]
        return in_steps(kw, self._step_kw), limit

    def rows(self) -> list[BusCapacity]:
        return [self._row(site, held, self.settled.get(site)) for site, held in self.held.items()]

    def _row(self, site: int, held: Capacity, settled: Settled | None) -> BusCapacity:
        study, (k, phase, _), (_, cap) = self.study, self.study.network.sites[site].item(), self._cap(site)
        bus, least_kw = study.network.bus_ids[k], study.problem.limits.min_kw - 1e-9

        def rating_kw(found: Capacity | Settled) -> float | None:
            kw = round(in_steps(found.kw, self._step_kw), 9)
            return None if not (found.limit or cap) else kw if kw >= least_kw else 0.0

        by_voltage = [rating_kw(found) for found in (held, settled) if found and is_voltage(found.limit)]
        return BusCapacity(
            bus=bus,
            phase=phase or None,
            capacity_kw=rating_kw(held),
            limit=held.limit or cap,
            element=(held.element or bus) if held.limit or cap else None,
            **({} if held.period is None else study.period_fields(held.period)),
            already_violated=held.already_violated,
            settled_capacity_kw=rating_kw(settled) if settled else None,
            settled_limit=(settled.limit or cap) if settled else None,
            settled_failing_kw=[kw for kw in settled.failing_kw if kw >= least_kw] if settled else [],
            unrated_above_kw=unrated_above_kw(study, np.array([site]), *by_voltage) if by_voltage else None,
        )

    def obstacles(self) -> list[Obstacle]:
        """The existing violations that set most of the capacities."""
        blocked = {site: held for site, held in self.held.items() if held.already_violated}
        sites = {held.element: site for site, held in blocked.items()}
        commonest = Counter(held.element for held in blocked.values()).most_common(MOST_OBSTACLES)
        return [self._obstacle(sites[element]) for element, _ in commonest]

    def _obstacle(self, site: int) -> Obstacle:
        study, held = self.study, self.held[site]
        period, (element, side) = held.period or 0, divmod(held.culprit, 2)
        units = study.units(_one_unit(site, held.kw + TRIAL_SHARE / study.limits.per_kw))
        demand, controls = study.periods.demand.at([period]), study.before.controls[period]
        after = solve_period(study.network, demand, units, controls, acting=False)
        after = after or study.solution(study.before, period)
        others = others_worsened(study, side, element, period, after)
        return obstacle(study, side, element, period, after, [int(study.network.sites["bus"][site])], others)


def _one_unit(site: int, kw: float) -> Plan:
    return Plan(np.array([site]), np.array([kw], float))
