"""One branch and bound on one choice of periods, as Python drives it."""

import itertools
import math
from types import SimpleNamespace

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.optimize.exact.bound.aggregation import Bulk
from feederplan.solver.optimize.exact.bound.groups import placed, plan_at
from feederplan.solver.optimize.exact.bound.linearisation import new_tangent
from feederplan.solver.optimize.exact.bound.model import Model
from feederplan.solver.optimize.exact.bound.node import GROUP
from feederplan.solver.optimize.exact.branching.best_first import explore
from feederplan.solver.optimize.exact.branching.node_queue import make_room, new_frontier, open_region
from feederplan.solver.optimize.exact.branching.rules import CUT
from feederplan.solver.optimize.exact.branching.state import PROGRESS, Ledger, cutoff
from feederplan.solver.optimize.exact.relaxation.inequalities import new_relaxation
from feederplan.solver.planning.plan import Plan

WORK_PER_SLICE = 300_000
"""About 0.03 s. Slices are counted and not timed, so that a search repeats exactly."""


class Tree:
    """It starts with no region open. Sites are given by their places."""

    def __init__(self, model: Model, bulk: Bulk, loss_shares: Floats, gap: float) -> None:
        self.model, self.bulk, self.gap, units = model, bulk, gap, model.places.units
        self.tangent = new_tangent(model, loss_shares)
        self._relaxation = new_relaxation(model, len(self.tangent.rows))
        sites, (kw, tilts) = np.zeros(units, np.int64), np.zeros((2, units))
        trial, parent = np.zeros((2, units), GROUP)
        self._ledger = Ledger(np.zeros(1, PROGRESS), sites, kw, tilts, trial, parent, np.zeros(1, CUT))
        self._progress = progress = self._ledger.progress[0]
        progress["gap"], progress["best"], progress["closed"] = gap, math.inf, math.inf
        self._frontier = new_frontier(units)

    def open_all(self, bound: float) -> None:
        """A region for each choice of the numbers of units. `bound` is known to hold for all."""
        places, choices = self.model.places, []
        for number, kind in enumerate(places.kinds):
            first, stop, choices_of_kind = kind["first"], kind["stop"], []
            largest = np.sort(places.max_kw[first:stop])[::-1]
            for units in range(kind["fewest"], kind["units"] + 1):
                run = [(number, first, stop, units, units * kind["min_kw"], largest[:units].sum(), -1, 1)] * (units > 0)
                choices_of_kind.append(self.singles(np.arange(first, stop)).tolist() if units == stop - first else run)
            choices.append(choices_of_kind)
        for choice in itertools.product(*choices):
            self.open(np.array([*itertools.chain(*choice)], GROUP), bound)

    def open(self, region: Records, bound: float) -> None:
        self._make_room()
        open_region(self._frontier, region, bound)

    def singles(self, sites: Ints) -> Records:
        """The region with a unit at each of the rising `sites`."""
        places = self.model.places
        kinds, min_kw = places.kind_at[sites], places.kinds["min_kw"]
        rows = [(m, at, at + 1, 1, min_kw[m], places.max_kw[at], -1, 1) for m, at in zip(kinds, sites, strict=True)]
        return np.array(rows, GROUP)

    def advance(self) -> None:
        """Explore for one slice. The first ones are short, which gives an early plan and a readable convergence."""
        self._explore(min(self.work + 32 * len(self.model.buses), WORK_PER_SLICE))

    def try_sites(self, sites: Ints) -> None:
        """Size units at the rising `sites`, and keep the plan if it is the best. The tangent is left near it."""
        self._ledger.trial[: len(sites)] = self.singles(sites)
        self._progress["trial"], self._progress["trial_units"] = True, len(sites)
        while self._progress["trial"]:
            self._explore(1)

    def offer(self, plan: Plan, objective: float) -> None:
        """Take a plan within the limits, if it is better."""
        if objective < self.objective:
            ledger, (sites, sizes, tilts) = self._ledger, placed(self.model.places, self.model.rays, plan)
            units = len(sites)
            ledger.best_sites[:units], ledger.best_kw[:units], ledger.best_tilts[:units] = sites, sizes, tilts
            self._progress["best"] = self.tangent.summary["ceiling"] = objective
            self._progress["units"] = self._progress["moves_left"] = units

    def forget_plan(self) -> None:
        self._progress["best"] = self.tangent.summary["ceiling"] = math.inf

    def _explore(self, work: int) -> None:
        self._make_room()
        explore(self.model, self.tangent, self.bulk, self._relaxation, self._frontier, self._ledger, self.work + work)

    def _make_room(self) -> None:
        if self._frontier.size[0] + self.model.places.units >= len(self._frontier.heap):
            self._frontier, given_up = make_room(self._frontier)
            self._progress["closed"] = min(self._progress["closed"], given_up)

    @property
    def work(self) -> int:
        return int(self.tangent.summary["work"][0])

    @property
    def evaluations(self) -> int:
        return int(self.tangent.summary["evaluations"][0])

    @property
    def objective(self) -> float:
        """Of `plan`, with its deviation taken in the watched periods. Infinite until there is one."""
        return float(self._progress["best"])

    @property
    def plan(self) -> Plan:
        ledger, units = self._ledger, self._progress["units"]
        best = ledger.best_sites[:units], ledger.best_kw[:units], ledger.best_tilts[:units]
        return plan_at(self.model.places, self.model.rays, *best)

    @property
    def cutoff(self) -> float:
        return cutoff(SimpleNamespace(best=self.objective, gap=self.gap))

    @property
    def lower_bound(self) -> float:
        """For all the periods of the study, not only for the chosen periods."""
        return min(self.open_bound, float(self._progress["closed"]), self.objective)

    @property
    def finished(self) -> bool:
        return self.open_bound >= self.cutoff

    @property
    def open_bound(self) -> float:
        return float(self._frontier.heap["bound"][0]) if self._frontier.size[0] else math.inf
