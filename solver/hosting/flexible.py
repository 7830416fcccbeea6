"""Flexible capacity: the largest unit that loses at most a share of its energy, from its safe size in each period.

A unit of size S whose safe size in period t is L(t) loses w(t) max(S - L(t), 0) there, where w(t) is the energy that
each kW of it could give or take. So its loss is piecewise linear and convex in S, and no search is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.documents.calendar import least_by_slot
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.documents.results.hosting import CurtailedSize
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.hosting.by_period import by_severity, sizes_by_period
from feederplan.solver.hosting.capacity import RESOLUTION_KW
from feederplan.solver.hosting.direction import HeldFlows, scaling
from feederplan.solver.hosting.secant import NO_CONSTRAINT
from feederplan.solver.hosting.size_caps import CEILING_KW
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.stopping import Stopper

SAMPLED_PERIODS, SAMPLE_MARGIN = 4 * WIDTH, 1.15
"""So many periods give a first estimate. Safe sizes above this multiple of it are not sought, to save flows."""
SITES_AT_ONCE, PERIODS_AT_ONCE = 10, 16 * WIDTH
"""So many sites share each period's baseline, and so many periods are searched together. More takes memory."""
CURVE_POINTS, CURVE_SHARE = 41, 0.2
"""The curve has so many sizes, up to the one that loses this share, or twice `max_share` if that is more."""


class WithheldEnergy(NamedTuple):
    """The energy that is withheld from one unit, at any size. Each array has the shape (periods,)."""

    safe_kw: Floats
    """The largest size that is not turned down. It is infinite where none is known to be."""
    hours: Floats
    output: Floats
    """What the unit could give or take for each kW of size."""

    def largest_kw(self, share: float) -> float:
        """Return the largest size that loses at most this share of its energy. It may be infinite.

        With the k least safe sizes, let W(k) be the sum of w and C(k) that of w L. The loss is the greatest of
        S W(k) - C(k), so S is the least of C(k) / (W(k) - share W) over the k at which that divisor is positive.
        """
        weights, order = self.hours * self.output, np.flatnonzero(self.safe_kw < math.inf)
        order = order[self.safe_kw[order].argsort()]
        beyond = weights[order].cumsum() - share * weights.sum()
        sums, counts = (weights[order] * self.safe_kw[order]).cumsum(), beyond > 1e-12 * weights.sum()
        return float((sums[counts] / beyond[counts]).min(initial=math.inf))

    def at(self, size_kw: float) -> CurtailedSize:
        """Return the share and the hours that a unit of this size loses."""
        weights, cut_kw = self.hours * self.output, np.maximum(size_kw - self.safe_kw, 0)
        share = weights @ cut_kw / (size_kw * weights.sum()) if cut_kw.any() else 0
        return CurtailedSize(size_kw=size_kw, share=share, hours=self.hours @ (cut_kw > 0))

    def curve(self, firm_kw: float, flexible_kw: float, share: float, most_kw: float) -> list[CurtailedSize]:
        """Return rising sizes from the firm capacity to at most `most_kw`, with the flexible one among them."""
        last_kw = min(self.largest_kw(max(CURVE_SHARE, min(2 * share, (1 + share) / 2))), most_kw)
        if not firm_kw < last_kw < CEILING_KW:
            return []
        even_kw = np.linspace(firm_kw, last_kw, CURVE_POINTS).round(2)[1:]
        if flexible_kw > firm_kw:  # It takes the place of the nearest size.
            even_kw[np.abs(even_kw - flexible_kw).argmin()] = flexible_kw
        sizes = set(even_kw.tolist()) - {firm_kw}
        return [CurtailedSize(size_kw=firm_kw, share=0, hours=0), *map(self.at, sorted(sizes))]


class FlexibleSearch:
    """The search for the flexible capacity of one new unit at any site, under the `terms`. It raises Stopped."""

    def __init__(self, study: Study, terms: Flexible, stop: Stopper) -> None:
        unit = Plan(np.zeros(1, np.int64), np.ones(1))
        self._share, self._stop, self._slots = terms.max_share, stop, study.calendar.slots(terms.schedule)
        self._hours, (self._output,) = study.periods.hours, study.available(unit)
        # A fixed schedule must hold in every period of a slot, whatever the weather.
        self._flows = HeldFlows(study, scaling(study if self._slots is None else study.flat_out(), unit))

    def withheld(self, sites: Ints, caps_kw: Floats) -> list[WithheldEnergy]:
        """Return what a unit at each site would have withheld, which is exact for every size up to its cap."""
        reach = 1 if self._slots is None else max(self._output.max(), 1)
        periods = by_severity(self._flows, float(np.median(caps_kw)))
        if self._slots is not None:
            periods = periods[np.isin(self._slots[periods], self._slots[self._output > 0])]
        return [
            self._under_schedule(kw) for kw in self._safe_kw(sites, np.minimum(reach * caps_kw, CEILING_KW), periods)
        ]

    def largest_kw(self, sites: Ints, caps_kw: Floats) -> Floats:
        """Return each site's flexible capacity, up to its cap."""
        rows, found_kw = np.arange(len(sites)), np.zeros(len(sites))
        sought_kw = np.minimum(SAMPLE_MARGIN * self._estimate_kw(sites, caps_kw) + 1, caps_kw)
        while len(rows):
            found_kw[rows] = [each.largest_kw(self._share) for each in self.withheld(sites[rows], sought_kw[rows])]
            rows = np.flatnonzero((found_kw > sought_kw) & (sought_kw < caps_kw))
            sought_kw[rows] = np.minimum(found_kw, caps_kw)[rows]  # A loss that was left out can only lower it.
        return np.minimum(found_kw, caps_kw)

    def _estimate_kw(self, sites: Ints, caps_kw: Floats) -> Floats:
        """Return the capacities from periods that are spread evenly from the mildest to the hardest."""
        periods = by_severity(self._flows, 1 / self._flows.study.limits.per_kw)
        if len(periods) <= 2 * SAMPLED_PERIODS:
            return caps_kw
        sample = periods[np.linspace(0, len(periods) - 1, SAMPLED_PERIODS).astype(int)]
        safe_kw, output = self._safe_kw(sites, caps_kw, sample)[:, sample], self._output[sample]
        if self._slots is not None:
            safe_kw = np.divide(safe_kw, output, out=np.full_like(safe_kw, math.inf), where=output > 0)
        return np.array([WithheldEnergy(kw, self._hours[sample], output).largest_kw(self._share) for kw in safe_kw])

    def _safe_kw(self, sites: Ints, caps_kw: Floats, periods: Ints) -> Floats:
        """Return the safe sizes, of shape (sites, all periods). One is infinite where it is not below the cap."""
        safe_kw = np.full((len(sites), len(self._hours)), math.inf)
        candidates = NewUnit.zeros((len(sites), 1))
        candidates[:], candidates["site"] = self._flows.direction.units, sites[:, None]
        for part in np.split(periods, range(PERIODS_AT_ONCE, len(periods), PERIODS_AT_ONCE)):
            sizes = sizes_by_period(self._flows, candidates, caps_kw, part, RESOLUTION_KW, self._stop)
            safe_kw[:, part] = np.where(sizes["constraint"] == NO_CONSTRAINT, math.inf, self._flows.usable_kw(sizes))
        return safe_kw

    def _under_schedule(self, safe_kw: Floats) -> WithheldEnergy:
        if self._slots is not None:
            limits_kw, output = least_by_slot(safe_kw, self._slots)[self._slots], self._output
            safe_kw = np.divide(limits_kw, output, out=np.full(len(output), math.inf), where=output > 0)
        return WithheldEnergy(safe_kw, self._hours, self._output)
