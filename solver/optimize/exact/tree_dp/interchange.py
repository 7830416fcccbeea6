"""The interchange heuristic: better plans by moving one unit at a time, where limits bind.

The multipliers then change with every move. Each plan that is sized leaves its Lagrangian, a quadratic that lies about
below the objective of every plan: a *minorant*. The highest of these judges a move so well that few are sized in vain.
No bound rests on them.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.exact.branching.branch_and_bound import BranchAndBound

MOST_MINORANTS = 64
"""Only the latest are kept, as judging a move takes time for each."""
MOST_MOVES = 1000
"""So many of the moves that the last minorant likes best are judged by all."""
MOST_FAILED_MOVES = 12
"""A descent ends after so many in a row. The minorants ignore the other units' caps, and may keep promising gains."""
LEAST_GAIN = 1e-5
"""A move must promise this share of the objective, which is a tenth of the default gap."""
WORK_PER_TRIAL = 5000
"""The work that stands for Python's time in choosing a move."""
PATIENCE, EARLY_SHARE, LATE_SHARE = 30, 0.6, 0.05
"""This heuristic gets the early share of the search's work until 30 descents in a row have found nothing better."""
AT_TOTAL = 1e-6
"""A total within this share of its limit is taken to be held by it."""
DIAGONAL_SHARE = 1e-9
"""This share of each site's curvature is its own, so that sites joined without impedance leave the Hessian regular."""


class Minorant(NamedTuple):
    """constant + slopes . kW + 1/2 kW . Hessian . kW, with kW by candidate. All have the first sized plan's Hessian."""

    constant: float
    slopes: Floats


class Interchange:
    """Descends from the sites in `start`, one trial at a time, and offers the plans that it reaches to `keeper`."""

    def __init__(self, keeper: BranchAndBound, loss_shares: Floats) -> None:
        self.start: Ints | None = None
        self._keeper, self._sizing = keeper, keeper.model.sizing
        self.sizer = BranchAndBound(keeper.model, keeper.aggregated, loss_shares, keeper.gap)
        """Sizes the trials, and holds the best plan of the present descent."""
        self._minorants: deque[Minorant] = deque(maxlen=MOST_MINORANTS)
        self._own = self._shared = np.zeros(0)
        """The Hessian's diagonal, and its entries for each two neighbouring candidates."""
        self._descent: Iterator[Ints] | None = None
        self._trials = self._in_vain = 0

    @property
    def work(self) -> int:
        """Return the work done so far, in the units of `Summary.work`."""
        return self.sizer.work + WORK_PER_TRIAL * self._trials

    def is_due(self, all_work: float) -> bool:
        """Return whether there is a descent to work on, and the heuristic is below its share of `all_work`."""
        has_job = self._descent is not None or self.start is not None
        return has_job and self.work < (EARLY_SHARE if self._in_vain < PATIENCE else LATE_SHARE) * all_work

    def advance(self) -> None:
        """Size the next trial of the descent, or end the descent."""
        if self._descent is None and self.start is not None:
            self._descent, self.start = self._descend(self.start), None
        if self._descent is not None and (sites := next(self._descent, None)) is not None:
            self._try(sites)
        else:
            self._descent, self._in_vain = None, self._in_vain + 1
        if self.sizer.objective < self._keeper.objective:
            if self.sizer.objective <= self._keeper.objective * (1 - LEAST_GAIN):
                self._in_vain = 0
            self._keeper.offer(self.sizer.plan, self.sizer.objective)

    def _descend(self, sites: Ints) -> Iterator[Ints]:
        """Yield the sites to try in turn, until no single move seems to improve the plan that `sizer` holds."""
        self.sizer.forget_plan()
        yield sites
        moved = self.sizer.objective < math.inf
        while moved:
            moved = yield from self._move()

    def _move(self) -> Generator[Ints, None, bool]:
        """Yield the most promising moves until one improves the plan, and return whether one did."""
        before, sites = self.sizer.objective, self.sizer.sites
        units, targets = self._moves(sites, before * (1 - LEAST_GAIN))
        hoped = self._judge(sites, units, targets, *self._minorants)
        for _ in range(min(MOST_FAILED_MOVES, len(hoped))):
            move = hoped.argmin()
            if not hoped[move] < before * (1 - LEAST_GAIN):
                break
            yield np.sort(np.append(np.delete(sites, units[move]), targets[move]))
            if self.sizer.objective < before:
                return True
            hoped = np.maximum(hoped, self._judge(sites, units, targets, self._minorants[-1]))
            hoped[move] = math.inf
        return False

    def _try(self, sites: Ints) -> None:
        """Size units at these sites, and keep the minorant of their multipliers."""
        lin, sizing, buses = self.sizer.lin, self._sizing, self._sizing.sites
        self.sizer.try_sites(sites)
        self._trials += 1
        if not self._minorants:
            above = lin.path_curvature[self.sizer.model.buses["parent"][: buses[-1] + 1]]
            self._own, self._shared = lin.path_curvature[buses], np.minimum.reduceat(above, buses[:-1] + 1)
        y, kw = lin.constraints["y"], lin.point[buses[sites]]
        offset = lin.summary["offset"][0] + y @ lin.constraints["offset"]
        slopes = (lin.gradient + y @ lin.constraint_gradients)[buses]
        # The multiplier of the total levels the slopes of the units, and so does that of a size of 0.
        if kw.any() and not sizing.min_total_kw * (1 + AT_TOTAL) < kw.sum() < sizing.max_total_kw * (1 - AT_TOTAL):
            by_total = kw @ slopes[sites] / kw.sum()
            offset, slopes = offset + by_total * kw.sum(), slopes - by_total
        slopes[sites[kw == 0]] = np.minimum(slopes[sites[kw == 0]], 0)
        times_kw = kw @ self._hessian(sites)
        self._minorants.append(Minorant(offset + 0.5 * kw @ times_kw[sites], slopes - times_kw))

    def _hessian(self, sites: Ints) -> Floats:
        """Return the Hessian's rows for these sites, with shape (sites, candidates).

        In depth-first order, the entry of two candidates is the least of those of the neighbours between them.
        """
        rows = np.empty((len(sites), len(self._own)))
        for row, site in zip(rows, sites.tolist(), strict=True):
            row[:site] = np.minimum.accumulate(self._shared[:site][::-1])[::-1]
            row[site] = self._own[site] * (1 + DIAGONAL_SHARE)
            row[site + 1 :] = np.minimum.accumulate(self._shared[site:])
        return rows

    def _moves(self, sites: Ints, below: float) -> tuple[Ints, Ints]:
        """Return the unit and target of each move that the last minorant puts `below` that objective, best first."""
        units, targets = np.arange(len(sites))[:, None], np.arange(len(self._own))[None]
        hoped = self._judge(sites, units, targets, self._minorants[-1])
        hoped[:, sites] = math.inf
        moves = np.flatnonzero(hoped < below)
        return np.divmod(moves[hoped.flat[moves].argsort(kind="stable")[:MOST_MOVES]], len(self._own))

    def _judge(self, sites: Ints, units: Ints, targets: Ints, *minorants: Minorant) -> Floats:
        """Return the highest of the minorants after each move, with all the units sized anew for each minorant.

        `units` and `targets` broadcast to the shape of the result.
        """
        constants, slopes = map(np.array, zip(*minorants, strict=True))
        rows = self._hessian(sites)
        inverse = np.linalg.inv(rows[:, sites])
        displaced, kw = inverse @ rows, -slopes[:, sites] @ inverse
        lowest = constants + 0.5 * (kw * slopes[:, sites]).sum(1)
        slopes, curvature = slopes + kw @ rows, self._own - (displaced * rows).sum(0)
        # So far all units stay, and make room for a new one. Taking one away is an update of rank one.
        stiffness, yielded = 1 / inverse[units, units], displaced[units, targets]
        slopes = slopes[:, targets] - kw[:, units] * (stiffness * yielded)
        curvature = np.maximum(curvature[targets] + stiffness * yielded**2, DIAGONAL_SHARE * self._own[targets])
        size = np.clip(-slopes / curvature, self._sizing.min_kw, self._sizing.max_kw[targets])
        change = 0.5 * stiffness * kw[:, units] ** 2 + size * (slopes + 0.5 * curvature * size)
        return np.asarray((change.T + lowest).T.max(0))
