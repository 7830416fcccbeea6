"""One branch and bound on one choice of critical periods, as Python drives it."""

import itertools
import math

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.exact.bound.aggregation import Aggregated
from feederplan.solver.optimize.exact.bound.groups import locate_units, plan_at
from feederplan.solver.optimize.exact.bound.linearisation import new_linearisation
from feederplan.solver.optimize.exact.bound.model import Model
from feederplan.solver.optimize.exact.bound.node import Node, Zone
from feederplan.solver.optimize.exact.branching.best_first import explore
from feederplan.solver.optimize.exact.branching.node_queue import make_room, new_queue, open_node
from feederplan.solver.optimize.exact.branching.state import cutoff_for, new_search_state
from feederplan.solver.optimize.exact.relaxation.inequalities import new_qp
from feederplan.solver.planning.plan import Plan

WORK_PER_SLICE = 300_000
"""A slice takes about 0.03 s. Slices are counted and not timed, so that a search repeats exactly."""
FIRST_SLICE_FLOWS = 32
"""The first slice is as long as so many flows, and each later one about doubles the work, up to `WORK_PER_SLICE`.
That gives an early plan, and a readable convergence."""


class BranchAndBound:
    """A search that starts with no node open. Sites are indices of candidates, and objectives are in scores.

    Without open nodes it still sizes units at given sites, which the tree DP uses it for.
    """

    def __init__(self, model: Model, aggregated: Aggregated, loss_shares: Floats, gap: float) -> None:
        """`loss_shares` is as `new_linearisation` takes it, and `gap` is the relative gap at which to prune."""
        self.model, self.aggregated, self.gap = model, aggregated, gap
        self.lin = new_linearisation(model, loss_shares)
        self._qp = new_qp(model, len(self.lin.constraints))
        self._state = new_search_state(model.candidates.units, gap)
        self._status = self._state.status[0]
        self._queue = new_queue(model.candidates.units)

    def open_roots(self, bound: float) -> None:
        """Open a node for each choice of the groups' numbers of units. `bound` is known to hold for all plans."""
        by_group = [
            [self._root_zones(number, units) for units in range(group["least_units"], group["units"] + 1)]
            for number, group in enumerate(self.model.candidates.groups)
        ]
        for choice in itertools.product(*by_group):
            self.open(Zone.array(itertools.chain(*choice)), bound)

    def _root_zones(self, number: int, units: int) -> list[tuple[float, ...]]:
        """Return the rows of the zones that hold every plan with so many `units` of one group."""
        group = self.model.candidates.groups[number]
        first, stop = group["first"], group["stop"]
        if units == stop - first:
            return list(self.leaf(np.arange(first, stop)).tolist())
        most_kw = np.sort(self.model.candidates.max_kw[first:stop])[::-1][:units].sum()
        return [(number, first, stop, units, units * group["min_kw"], most_kw, -1, 1)] if units else []

    def open(self, node: Node, bound: float) -> None:
        """Add a node to the queue, with a bound that is known to hold for it."""
        self._make_room()
        open_node(self._queue, node, bound)

    def leaf(self, sites: Ints) -> Node:
        """Return the node with a unit of any allowed size at each of the rising `sites`."""
        candidates, min_kw = self.model.candidates, self.model.candidates.groups["min_kw"]
        pairs = zip(candidates.group_at[sites], sites, strict=True)
        return Zone.array((g, site, site + 1, 1, min_kw[g], candidates.max_kw[site], -1, 1) for g, site in pairs)

    def advance(self) -> None:
        """Search for one slice of work."""
        self._explore(min(self.work + FIRST_SLICE_FLOWS * len(self.model.buses), WORK_PER_SLICE))

    def try_sites(self, sites: Ints) -> None:
        """Size units at the rising `sites`, and keep the plan if it is the best. `lin` is left at or near that plan."""
        self._state.trial[: len(sites)] = self.leaf(sites)
        self._status["has_trial"], self._status["trial_units"] = True, len(sites)
        while self._status["has_trial"]:
            self._explore(1)

    def offer(self, plan: Plan, objective: float) -> None:
        """Make a plan that is within the limits the incumbent, if its `objective` is better."""
        if objective < self.objective:
            sites, sizes, settings = locate_units(self.model.candidates, self.model.directions, plan)
            state, units = self._state, len(sites)
            state.best_sites[:units], state.best_kw[:units], state.best_settings[:units] = sites, sizes, settings
            self._status["best"] = self.lin.summary["upper_bound"] = objective
            self._status["units"] = self._status["moves_left"] = units

    def forget_plan(self) -> None:
        """Drop the incumbent, so that the next feasible plan that is tried takes its place."""
        self._status["best"] = self.lin.summary["upper_bound"] = math.inf

    def _explore(self, work: int) -> None:
        self._make_room()
        explore(self.model, self.lin, self.aggregated, self._qp, self._queue, self._state, self.work + work)

    def _make_room(self) -> None:
        """See that the children of any node fit into the queue."""
        if self._queue.size[0] + self.model.candidates.units >= len(self._queue.heap):
            self._queue, given_up = make_room(self._queue)
            self._status["closed_bound"] = min(self._status["closed_bound"], given_up)

    @property
    def work(self) -> int:
        """Return the work done so far, in the units of `Summary.work`."""
        return int(self.lin.summary["work"][0])

    @property
    def evaluations(self) -> int:
        """Return the number of points that have been linearised."""
        return int(self.lin.summary["evaluations"][0])

    @property
    def objective(self) -> float:
        """Return the incumbent's objective, with its deviation from the critical periods, or infinity without one."""
        return float(self._status["best"])

    @property
    def sites(self) -> Ints:
        """Return the incumbent's candidates, rising."""
        return self._state.best_sites[: self._status["units"]].copy()

    @property
    def plan(self) -> Plan:
        """Return the incumbent. It keeps the limits in the critical periods, and has no units until one is found."""
        state, units = self._state, self._status["units"]
        sizes, settings = state.best_kw[:units], state.best_settings[:units]
        return plan_at(self.model.candidates, self.model.directions, self.sites, sizes, settings)

    @property
    def cutoff(self) -> float:
        """Return the bound from which a set of plans is pruned."""
        return cutoff_for(self.objective, self.gap)

    @property
    def lower_bound(self) -> float:
        """Return a bound on the plans of all nodes ever opened. It holds for the study's whole profile."""
        return min(self.open_bound, float(self._status["closed_bound"]), self.objective)

    @property
    def finished(self) -> bool:
        """Return whether no open node is below the cutoff."""
        return self.open_bound >= self.cutoff

    @property
    def open_bound(self) -> float:
        """Return the lowest bound of an open node, or infinity if there is none."""
        return float(self._queue.heap["bound"][0]) if self._queue.size[0] else math.inf
