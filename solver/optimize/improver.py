"""Improving the sites of a plan by first-improvement descent, and the neighbourhood that it searches.

The neighbours of a plan, in the order in which they are tried:

    add         one more unit, in a group that is below its most count
    drop        one unit fewer, in a group that is above its least count
    move        one unit, or all the units that share a site, to another site
    swap        two units of different groups trade their sites
    exchange    add one unit and drop another, where the groups share a limit such as a budget

A subclass says which sites are worth a try, and how a neighbour is sized and judged: on a quadratic model of the loss
in `local.quadratic`, and on the real power flow in `refining.moves`.
"""

import itertools
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Generic, Protocol, TypeVar

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.optimize.groups import kept_units
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study


class _HasPlan(Protocol):
    @property
    def plan(self) -> Plan: ...


Judged = TypeVar("Judged", bound=_HasPlan)
"""A plan with whatever a subclass knows of it."""


class Improver(ABC, Generic[Judged]):
    """A descent over the sites of the units of `mix`. A plan's `groups` are indices into that mix."""

    def __init__(self, study: Study, mix: Mix, hurry: Callable[[], bool]) -> None:
        """The descent ends early once `hurry` says so."""
        self.study, self.mix, self.sizings, self.hurry = study, mix, mix.sizings, hurry

    @abstractmethod
    def additions(self, best: Judged, group: int) -> list[Plan]:
        """Return plans that are `best` with one more unit of that group, the most promising first."""

    @abstractmethod
    def relocations(self, best: Judged, units: Ints) -> Iterator[Plan]:
        """Yield plans that are `best` with those units together at one other site, the most promising first."""

    @abstractmethod
    def if_better(self, trial: Plan, best: Judged) -> Judged | None:
        """Size and judge the trial, and return it if it is to replace `best`."""

    def improve(self, best: Judged) -> Iterator[Judged]:
        """Yield `best`, and then each first neighbour that is better than the last, until there is none.

        No set of sites is judged twice. Even in a hurry, as many additions are tried as there are groups, since a
        group without a first plan would otherwise build nothing.
        """
        tried = {siting(best.plan)}
        while True:
            yield best
            for trial in self._neighbours(best):
                is_first_addition = len(trial.sites) > len(best.plan.sites) and len(tried) <= len(self.sizings)
                if self.hurry() and not is_first_addition:
                    return
                if (sites := siting(trial)) not in tried:
                    tried.add(sites)
                    if better := self.if_better(trial, best):
                        best = better
                        break
            else:
                return

    def free_sites(self, plan: Plan, units: Ints) -> Ints:
        """Return the sites, rising, that are candidates for all those units and hold no unit of their groups."""
        taken = plan.sites[np.isin(plan.groups, plan.groups[units])]
        sites = np.setdiff1d(self.sizings[plan.groups[units[0]]].sites, taken)
        for group in plan.groups[units[1:]]:
            sites = np.intersect1d(sites, self.sizings[group].sites)
        return sites

    def _neighbours(self, best: Judged) -> Iterator[Plan]:
        plan, enlarged = best.plan, list[Plan]()
        units = range(len(plan.sites))
        for group, sizing in enumerate(self.sizings):
            unit_fits = sizing.max_total_kw > 0 and sizing.max_total_kw >= self.mix.groups["least"][group]
            if unit_fits and np.count_nonzero(plan.groups == group) < sizing.units:
                additions = self.additions(best, group)
                enlarged += additions[:1]
                yield from additions
        yield from self._drops(plan, units)
        sites, counts = np.unique(plan.sites, return_counts=True)
        movers = [np.array([unit]) for unit in units] + [np.flatnonzero(plan.sites == at) for at in sites[counts > 1]]
        yield from _in_turn(self.relocations(best, each) for each in movers)
        yield from self._swaps(plan)
        if len(self.mix.totals):
            for each in enlarged:
                yield from self._drops(each, units)

    def _drops(self, plan: Plan, units: range) -> Iterator[Plan]:
        may_drop = np.bincount(plan.groups, minlength=len(self.sizings)) > self.mix.groups["least_units"]
        for unit in units:
            if may_drop[plan.groups[unit]]:
                yield kept_units(self.study, plan, np.delete(np.arange(len(plan.sites)), unit))

    def _swaps(self, plan: Plan) -> Iterator[Plan]:
        for (one, its_group), (other, other_group) in itertools.combinations(enumerate(plan.groups.tolist()), 2):
            if its_group != other_group:
                swapped = moved(plan, np.array([one, other]), plan.sites[[other, one]])
                if all(swapped.sites[unit] in self.free_sites(plan, np.array([unit])) for unit in (one, other)):
                    yield swapped


def moved(plan: Plan, units: Ints, sites: Ints | int) -> Plan:
    """Return the plan with those units at those sites, or all at the one site."""
    changed = plan.sites.copy()
    changed[units] = sites
    return plan._replace(sites=changed)


def siting(plan: Plan) -> frozenset[tuple[int, int]]:
    """Return the group and the site of each unit: all that tells two plans apart before they are sized."""
    return frozenset(zip(plan.groups.tolist(), plan.sites.tolist(), strict=True))


def _in_turn(queues: Iterable[Iterator[Plan]]) -> Iterator[Plan]:
    """Yield the first plan of each queue, then the second of each, and so on. None is made before it is needed."""
    waiting = deque(queues)
    while waiting:
        if (plan := next(queue := waiting.popleft(), None)) is not None:
            waiting.append(queue)
            yield plan
