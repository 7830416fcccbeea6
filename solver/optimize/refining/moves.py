"""The improver on the real power flow: multipliers rank the sites for a unit, and the sizer judges each neighbour."""

from collections.abc import Callable, Iterator

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.improver import Improver, moved
from feederplan.solver.optimize.refining.flows import LOSS, SUPPLY, injections_of, without_curves
from feederplan.solver.optimize.refining.sizer import Sized, Sizer
from feederplan.solver.optimize.scoring import magnitude
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import Plan

LEAST_GAIN = 1e-6
"""Plans whose fitness differs by less than this share are equal, and that with fewer units is then the better."""
MOVE_SITES, BATTERY_SITE_PERIODS = 10, 2400
"""A unit is tried at so many other sites. No climb has placed a battery, so with one it is the second number over the
number of periods, if that is more."""
BEST_FIRST, ADJACENT_SITES = 2, 4
"""After so many of the best ranked come up to so many sites next to the unit's own, which the ranking underrates."""
ADD_SITES = 3
"""A new unit is tried at so many sites, and at as many that hold a unit of another group."""
ADDED_SHARE = 0.3
"""A new unit starts at this share of the feeder's peak power over its group's count: enough to rank the sites."""
MOST_READINGS, LEAST_RANKED = 4_000_000, 12
"""Ranking a unit's sites may take so many readings, but covers at least so many sites. If that is not all of them, a
third of those ranked are nearby and the rest are spread over the feeder."""
LOSS_TIE_BREAK = 1e-9
"""The loss has at least this price, so that it ranks the sites where nothing else tells them apart."""
NO_SITE = -1


class FlowImprover(Improver[Sized]):
    """The descent over the sites of a mix, on the periods of a sizer."""

    def __init__(self, sizer: Sizer, mix: Mix, hurry: Callable[[], bool]) -> None:
        super().__init__(sizer.study, mix, hurry)
        self._sizer, self._move_sites = sizer, MOVE_SITES
        if mix.groups["hours"].any():
            self._move_sites = max(MOVE_SITES, BATTERY_SITE_PERIODS // len(sizer.timeline.hours))

    def descend(self, plan: Plan) -> Iterator[Sized]:
        """Yield the plan with its sizes optimised, and then ever better ones on other sites."""
        return self.improve(self._sizer.size(plan) or self._sizer.judge(plan))

    def additions(self, best: Sized, group: int) -> list[Plan]:
        """Return `best` with a new unit at each of the best sites, and at the best that other groups use."""
        plan, new = self._with_one_more(best.plan, group), np.array([len(best.plan.sites)])
        sites = self._ranked(best, plan, new, self.free_sites(plan, new))
        shared = sites[np.isin(sites, best.plan.sites)]
        return [moved(plan, new, site) for site in dict.fromkeys([*sites[:ADD_SITES], *shared[:ADD_SITES]])]

    def relocations(self, best: Sized, units: Ints) -> Iterator[Plan]:
        """Yield `best` with those units at the sites ranked best, and at those next to their own."""
        plan, sites = best.plan, self.free_sites(best.plan, units)
        ranked, adjacent = self._ranked(best, plan, units, sites), self._adjacent(plan.sites[units[0]], sites)
        for site in dict.fromkeys([*ranked[:BEST_FIRST], *adjacent, *ranked[BEST_FIRST : self._move_sites]]):
            yield moved(plan, units, site)

    def if_better(self, trial: Plan, best: Sized) -> Sized | None:
        """Return the trial, sized, if it is plainly better than `best`, or as good with fewer units."""
        noise = LEAST_GAIN * magnitude(best.fitness)
        to_beat = best.fitness + (noise if len(trial.sites) < len(best.plan.sites) else -noise)
        found = self._sizer.size(trial, to_beat)
        return found if found and found.fitness < to_beat else None

    def _adjacent(self, site: int, sites: Ints) -> Ints:
        buses, parents = self.study.network.sites["bus"], self.study.network.parents
        own, others = buses[site], buses[sites]
        return np.asarray(sites[(others == own) | (others == parents[own]) | (parents[others] == own)][:ADJACENT_SITES])

    def _with_one_more(self, plan: Plan, group: int) -> Plan:
        """Return the plan with a unit of modest size and no site yet.

        A battery gives when the supply is above its mean, and takes when it is below.
        """
        study, row, sizing = self.study, self.mix.groups[group], self.sizings[group]
        size = max(min(sizing.max_kw.max(), ADDED_SHARE / study.limits.per_kw / sizing.units), row["least"])
        schedules = plan.schedules
        if row["hours"]:
            supply_kw = study.series(plan).supply_kw
            swing = supply_kw - np.average(supply_kw, weights=study.periods.hours)
            schedules = np.vstack([schedules, size * swing / (np.abs(swing).max() or 1)])
        return plan._replace(
            sites=np.append(plan.sites, NO_SITE),
            kw=np.append(plan.kw, size * row["kw"]),
            kvar=np.append(plan.kvar, size * (row["kvar_per_kw"] + row["free_kvar"] / 2)),
            groups=np.append(plan.groups, group),
            kwh=np.append(plan.kwh, size * row["hours"]),
            schedules=schedules,
        )

    def _ranked(self, best: Sized, plan: Plan, units: Ints, sites: Ints) -> Ints:
        """Return the sites, best first, by the Lagrangian of `best` with those units of `plan` there at their sizes."""
        study, flows, objective = self.study, self._sizer.flows, self.study.objective
        most = max(MOST_READINGS // (flows.readings * len(study.periods.hours)), LEAST_RANKED)
        if len(sites) > most:
            near = sites[np.argsort(np.abs(sites - plan.sites[units[0]]), kind="stable")[: most // 3]]
            sites = np.union1d(near, sites[np.linspace(0, len(sites) - 1, most - len(near)).astype(int)])
        if len(sites) < 2:
            return sites
        own, placed = injections_of(study, plan), np.tile(plan.sites, (len(sites), 1, 1))
        placed[:, 0, units] = sites[:, None]
        per_score = 1 / (objective.scale * study.limits.per_kw)
        loss_prices = per_score * objective.loss * study.per_lost_kwh * study.periods.hours + LOSS_TIE_BREAK
        supply_prices = best.step.supply_prices if best.step else per_score * objective.bought
        controls, scores = study.series(best.plan).controls, np.zeros(len(sites))
        for periods in flows.chunks(len(sites)):
            injections = own._replace(sites=placed, share=own.share[:, periods], kw=own.kw[:, periods])
            values = flows.solve(periods, controls, without_curves(study, plan), injections)
            solved = np.isfinite(values[LOSS]).all(1)
            values[:, ~solved], scores[~solved] = 0, np.inf
            objective_terms = values[LOSS] @ loss_prices[periods] + values[SUPPLY] @ supply_prices[periods]
            scores += objective_terms + _constraint_terms(best, values, periods)
        return np.asarray(sites[scores.argsort(kind="stable")])


def _constraint_terms(found: Sized, values: Floats, periods: Ints) -> Floats | float:
    """Return, by variant, the sum of the constraints' readings in these periods times their multipliers."""
    if found.step is None:
        return 0.0
    among = np.isin(found.constraints["period"], periods)
    own = found.constraints[among]
    return np.asarray(found.step.multipliers[among] @ values[own["reading"], :, own["period"] - periods[0]])
