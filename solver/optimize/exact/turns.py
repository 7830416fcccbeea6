"""The two searches on one choice of periods. They take turns, and share the best plan. Either bound is a bound.

The programme takes no mixture, so there the search by regions works alone.
"""

import math

from feederplan.solver.optimize.exact.bound.aggregation import new_bulk
from feederplan.solver.optimize.exact.bound.groups import placed
from feederplan.solver.optimize.exact.bound.model import compile_model, levels_of
from feederplan.solver.optimize.exact.branching.branch_and_bound import WORK_PER_SLICE, Tree
from feederplan.solver.optimize.exact.tree_dp.domain_reduction import Narrowing
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.plan import Plan

HEAD_START = 6 * WORK_PER_SLICE
"""The tree works alone this long, so that a quick proof needs none of the programme's kernels."""
LEADERS_SHARE = 8
"""How many times the other's work the search with the higher bound may do."""


class Turns:
    def __init__(self, chosen: Representatives, gap: float, start: Plan | None, bound: float) -> None:
        """`start` gives sites to try first, and `bound` is known to hold."""
        self._chosen, self._gap = chosen, gap
        model = compile_model(levels := levels_of(chosen))
        self.alone = model.mixture is not None
        self._tree = Tree(model, new_bulk(model, levels), chosen.loss_shares, gap)
        self._narrowing: Narrowing | None = None
        self._credit = 0.0
        if start is not None:
            self.try_sites(start)
        self._tree.open_all(bound)

    def try_sites(self, plan: Plan) -> None:
        self._tree.try_sites(placed(self._tree.model.places, self._tree.model.rays, plan)[0])

    def offer(self, plan: Plan, objective: float) -> None:
        self._tree.offer(plan, objective)

    def advance(self) -> None:
        tree = self._tree
        if self.alone or (self._narrowing is None and tree.work < HEAD_START and not tree.finished):
            tree.advance()
            return
        if self._narrowing is None:
            shares = self._chosen.loss_shares
            self._narrowing = Narrowing(Tree(tree.model, tree.bulk, shares, self._gap), shares)
            self._credit = 3 * HEAD_START
        narrowing, leads = self._narrowing, self._narrowing.lower_bound > tree.lower_bound
        narrowing.tree.offer(tree.plan, tree.objective)
        if not narrowing.finished and (self._credit >= 0 or tree.finished):
            before = narrowing.work
            while not narrowing.finished and narrowing.work < before + WORK_PER_SLICE:
                narrowing.advance()
            self._credit -= (narrowing.work - before) / (LEADERS_SHARE if leads else 1)
            tree.offer(narrowing.tree.plan, narrowing.tree.objective)
        else:
            before = tree.work
            tree.advance()
            self._credit += tree.work - before

    @property
    def evaluations(self) -> int:
        return self._tree.evaluations + (self._narrowing.evaluations if self._narrowing else 0)

    @property
    def objective(self) -> float:
        return self._tree.objective

    @property
    def plan(self) -> Plan:
        return self._tree.plan

    @property
    def lower_bound(self) -> float:
        return max(self._tree.lower_bound, self._narrowing.lower_bound if self._narrowing else -math.inf)

    @property
    def finished(self) -> bool:
        both = self._tree.finished and (self.alone or (self._narrowing is not None and self._narrowing.finished))
        return both or self.lower_bound >= self._tree.cutoff
