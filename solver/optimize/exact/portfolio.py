"""A portfolio of the two searches, on one choice of critical periods.

They take turns and share the incumbent. Each covers all plans, so the higher of their bounds holds.
"""

import math

from feederplan.solver.optimize.exact.bound.aggregation import new_aggregated
from feederplan.solver.optimize.exact.bound.groups import locate_units
from feederplan.solver.optimize.exact.bound.model import aggregation_levels, compile_model
from feederplan.solver.optimize.exact.branching.branch_and_bound import WORK_PER_SLICE, BranchAndBound
from feederplan.solver.optimize.exact.tree_dp.domain_reduction import DomainReduction
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.plan import Plan

HEAD_START = 6 * WORK_PER_SLICE
"""The branch and bound first does this much work alone, so that a quick proof needs none of the tree DP's kernels."""
FIRST_CREDIT = 3
"""The tree DP then gets this many times HEAD_START, as its first rounds only look for plans and give no bound."""
LEADERS_SHARE = 8
"""While the tree DP has the higher bound, it does this many times the work of the branch and bound."""


class Portfolio:
    """Searches in slices of counted work. Objectives and bounds are in scores: values over `Objective.scale`."""

    def __init__(self, chosen: Representatives, gap: float, start: Plan | None, bound: float) -> None:
        """Aim for the relative `gap`. The sites of `start` are tried first, and `bound` is known to hold."""
        self._chosen, self._gap = chosen, gap
        model = compile_model(levels := aggregation_levels(chosen))
        self.alone = model.extension is not None
        """Whether the branch and bound works alone, as the problem's groups or objective are beyond the tree DP."""
        self._branching = BranchAndBound(model, new_aggregated(model, levels), chosen.loss_shares, gap)
        self._dp: DomainReduction | None = None
        self._credit = 0.0
        if start is not None:
            self.try_sites(start)
        self._branching.open_roots(bound)

    def try_sites(self, plan: Plan) -> None:
        """Size units anew at the plan's sites, and keep the outcome if it is the best. The plan may break limits."""
        model = self._branching.model
        self._branching.try_sites(locate_units(model.candidates, model.directions, plan)[0])

    def offer(self, plan: Plan, objective: float) -> None:
        """Make a plan that is within the limits the incumbent, if its `objective` is better."""
        self._branching.offer(plan, objective)

    def advance(self) -> None:
        """Give about one slice of work to the search whose turn it is."""
        branching = self._branching
        if self.alone or (self._dp is None and branching.work < HEAD_START and not branching.finished):
            branching.advance()
            return
        if self._dp is None:
            shares = self._chosen.loss_shares
            self._dp = DomainReduction(BranchAndBound(branching.model, branching.aggregated, shares, self._gap), shares)
            self._credit = FIRST_CREDIT * HEAD_START
        dp, leads = self._dp, self._dp.lower_bound > branching.lower_bound
        dp.leaves.offer(branching.plan, branching.objective)
        if not dp.finished and (self._credit >= 0 or branching.finished):
            before = dp.work
            while not dp.finished and dp.work < before + WORK_PER_SLICE:
                dp.advance()
            self._credit -= (dp.work - before) / (LEADERS_SHARE if leads else 1)
            branching.offer(dp.leaves.plan, dp.leaves.objective)
        else:
            before = branching.work
            branching.advance()
            self._credit += branching.work - before

    @property
    def evaluations(self) -> int:
        """Return the number of points that the two searches have linearised."""
        return self._branching.evaluations + (self._dp.evaluations if self._dp else 0)

    @property
    def objective(self) -> float:
        """Return the incumbent's objective, with its deviation from the critical periods, or infinity without one."""
        return self._branching.objective

    @property
    def plan(self) -> Plan:
        """Return the incumbent. It keeps the limits in the critical periods, and is not checked in the others."""
        return self._branching.plan

    @property
    def lower_bound(self) -> float:
        """Return a bound on every plan that keeps the limits. It holds for the study's whole profile."""
        return max(self._branching.lower_bound, self._dp.lower_bound if self._dp else -math.inf)

    @property
    def finished(self) -> bool:
        """Return whether the gap has been reached, or neither search has anything left to work on."""
        both = self._branching.finished and (self.alone or (self._dp is not None and self._dp.finished))
        return both or self.lower_bound >= self._branching.cutoff
