"""A plan at any total size."""

from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Ints
from feederplan.solver.hosting.size_caps import NO_CAP, ROUNDING_KW, SizeCap, round_down, tightest, unit_caps
from feederplan.solver.planning.candidates import size_limits
from feederplan.solver.planning.plan import BUILT, Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits


class ScaledPlan:
    """A completed plan whose units in `rows` have any total size, in proportion and rounded down to their steps.

    By default those are all its units. `cap` is the largest total that the limits on size allow, leaving out the
    `ignored` limits on the total.
    """

    def __init__(self, study: Study, plan: Plan, ignored: tuple[str, ...] = (), rows: Ints | None = None) -> None:
        self._scales = np.ones(len(plan.kw), bool) if rows is None else np.isin(np.arange(len(plan.kw)), rows)
        self.study, self.plan, self.total_kw = study, plan, float(plan.kw[self._scales].sum())
        self._shares = plan.kw * self._scales / self.total_kw
        by_unit = np.array([size_limits(study, study.groups[number]) for number in plan.groups])
        self._least_kw, self._most_kw, self._steps_kw = by_unit.T
        self.cap = tightest(NO_CAP, *self._caps_by_unit(), *self._caps_by_total(ignored))

    def _caps_by_unit(self) -> Iterator[SizeCap]:
        """Yield the total at which each unit reaches the cap of its bus, and then that of its group."""
        by_bus, buses = unit_caps(self.study), self.study.network.sites["bus"][self.plan.sites]
        for caps in ([by_bus[k] for k in buses], [SizeCap(kw, "max_kw") for kw in self._most_kw]):
            for cap, share in zip(caps, self._shares, strict=True):
                if share:
                    yield SizeCap(cap.kw / share, cap.limit)

    def _caps_by_total(self, ignored: tuple[str, ...]) -> Iterator[SizeCap]:
        """Yield the total at which the plan reaches each limit on a sum, of which a part may not grow with size."""
        plan = self.plan
        for each in total_limits(self.study):
            counted = each.weights[plan.groups] * plan.amounts
            fixed = counted[~self._scales].sum() + counted[self._scales, BUILT].sum()
            proportional = plan.tally(each.weights) - fixed
            if not each.is_floor and each.limit not in ignored and proportional > 0:
                yield SizeCap(max(each.allowed - fixed, 0) * self.total_kw / proportional, each.limit)

    def at(self, total_kw: float) -> Plan:
        """Return the plan at this total size. Each unit keeps its power factor.

        A cap on export is scaled too, but not on flexible terms, where what it withholds is what limits the size.
        """
        plan = self.plan
        kw = np.array([round_down(total_kw * s, step) for s, step in zip(self._shares, self._steps_kw, strict=True)])
        kw = np.where(self._scales, kw, plan.kw)
        if total_kw == self.total_kw and np.allclose(kw, plan.kw, rtol=0, atol=10 * ROUNDING_KW):
            return plan
        factors = np.divide(kw, plan.kw, out=np.full(len(kw), kw.sum() / self.total_kw), where=plan.kw > 0)
        factors[~self._scales] = 1
        caps_kw, capped = plan.max_export_kw.copy(), np.flatnonzero(plan.max_export_kw < np.inf)
        caps_kw[capped] *= 1 if self.study.problem.flexible else factors[capped]
        return plan._replace(kw=kw, kvar=plan.kvar * factors, max_export_kw=caps_kw)

    def buildable(self, total_kw: float) -> Plan:
        """Return the plan at this total size, or at size 0 if a unit or their sum would be below its least size."""
        kw, least_total_kw = self.at(total_kw).kw, self.study.problem.limits.min_total_kw
        is_enough = (kw >= self._least_kw - ROUNDING_KW).all() and kw.sum() >= least_total_kw - ROUNDING_KW
        return self.at(total_kw if is_enough else 0)
