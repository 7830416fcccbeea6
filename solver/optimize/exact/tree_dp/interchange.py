"""Better plans by moving one unit at a time, where limits bind and their multipliers change with every move.

Each plan that is sized leaves its multipliers, and with them a quadratic that lies about below the objective of every
plan. The highest of these judges a move so well that few are sized in vain. No bound rests on them.
"""

import math
from collections import deque
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.exact.branching.branch_and_bound import Tree

MOST_FLOORS = 64
MOST_MOVES = 1000
"""So many of those that the last floor likes best are put to all."""
MOST_FAILURES = 12
"""In a row. The floors let the other units pass their caps, and may keep promising where those bind."""
GAIN = 1e-5
"""A move must promise this share of the objective."""
WORK_PER_TRIAL = 5000
"""As long as Python takes to choose it."""
PATIENCE = 30
SHARES = 0.6, 0.05
"""Of a search's work: until so many descents in a row have found nothing better, and after."""


class Floor(NamedTuple):
    """constant + slopes . kW + 1/2 kW . Hessian . kW, by place. All have the Hessian of the first plan sized."""

    constant: float
    slopes: Floats


class Swaps:
    """Descends from `start`, a plan at a time, and offers what it reaches to `keeper`. Sites are given by place."""

    def __init__(self, keeper: Tree, loss_shares: Floats) -> None:
        self.start: Ints | None = None
        self._keeper, self._sizing = keeper, keeper.model.sizing
        self.tree = Tree(keeper.model, keeper.bulk, loss_shares, keeper.gap)
        self._floors: deque[Floor] = deque(maxlen=MOST_FLOORS)
        self._depth = self._shared = np.zeros(0)
        self._descent: Iterator[Ints] | None = None
        self._trials = self._in_vain = 0

    @property
    def work(self) -> int:
        return self.tree.work + WORK_PER_TRIAL * self._trials

    def is_due(self, all_work: float) -> bool:
        has_job = self._descent is not None or self.start is not None
        return has_job and self.work < SHARES[self._in_vain >= PATIENCE] * all_work

    def advance(self) -> None:
        if self._descent is None and self.start is not None:
            self._descent, self.start = self._descend(self.start), None
        if self._descent is not None and (sites := next(self._descent, None)) is not None:
            self._try(sites)
        else:
            self._descent, self._in_vain = None, self._in_vain + 1
        if self.tree.objective < self._keeper.objective:
            self._in_vain *= self.tree.objective > self._keeper.objective * (1 - GAIN)
            self._keeper.offer(self.tree.plan, self.tree.objective)

    def _descend(self, sites: Ints) -> Iterator[Ints]:
        """The sites to try in turn, until no single move seems to better the plan that `tree` holds."""
        self.tree.forget_plan()
        yield sites
        moved = self.tree.objective < math.inf
        while moved:
            moved = yield from self._move()

    def _move(self) -> Generator[Ints, None, bool]:
        before, sites = self.tree.objective, self._sizing.sites.searchsorted(self.tree.plan.sites)
        units, places = self._moves(sites, before * (1 - GAIN))
        hoped = self._judge(sites, units, places, *self._floors)
        for _ in range(min(MOST_FAILURES, len(hoped))):
            move = hoped.argmin()
            if not hoped[move] < before * (1 - GAIN):
                break
            yield np.sort(np.append(np.delete(sites, units[move]), places[move]))
            if self.tree.objective < before:
                return True
            hoped = np.maximum(hoped, self._judge(sites, units, places, self._floors[-1]))
            hoped[move] = math.inf
        return False

    def _try(self, sites: Ints) -> None:
        tangent, sizing, buses = self.tree.tangent, self._sizing, self._sizing.sites
        self.tree.try_sites(sites)
        self._trials += 1
        if not self._floors:
            above = tangent.depth[self.tree.model.buses["parent"][: buses[-1] + 1]]
            self._depth, self._shared = tangent.depth[buses], np.minimum.reduceat(above, buses[:-1] + 1)
        y, kw = tangent.rows["y"], tangent.point[buses[sites]]
        constant = tangent.summary["offset"][0] + y @ tangent.rows["offset"]
        slopes = (tangent.gradient + y @ tangent.row_gradients)[buses]
        # The multiplier of the total levels the slopes of the units, and so does that of a size of 0.
        if kw.any() and not sizing.min_total_kw * (1 + 1e-6) < kw.sum() < sizing.max_total_kw * (1 - 1e-6):
            by_total = kw @ slopes[sites] / kw.sum()
            constant, slopes = constant + by_total * kw.sum(), slopes - by_total
        slopes[sites[kw == 0]] = np.minimum(slopes[sites[kw == 0]], 0)
        bent = kw @ self._hessian(sites)
        self._floors.append(Floor(constant + 0.5 * kw @ bent[sites], slopes - bent))

    def _hessian(self, sites: Ints) -> Floats:
        """Its rows for these sites. In depth-first order, two sites share the least that neighbours between them do."""
        rows = np.empty((len(sites), len(self._depth)))
        for row, site in zip(rows, sites.tolist(), strict=True):
            row[:site] = np.minimum.accumulate(self._shared[:site][::-1])[::-1]
            row[site], row[site + 1 :] = self._depth[site] * (1 + 1e-9), np.minimum.accumulate(self._shared[site:])
        return rows

    def _moves(self, sites: Ints, below: float) -> tuple[Ints, Ints]:
        """Which unit to which place, for the moves that the last floor leaves open."""
        units, places = np.arange(len(sites))[:, None], np.arange(len(self._depth))[None]
        hoped = self._judge(sites, units, places, self._floors[-1])
        hoped[:, sites] = math.inf
        moves = np.flatnonzero(hoped < below)
        return np.divmod(moves[hoped.flat[moves].argsort(kind="stable")[:MOST_MOVES]], len(self._depth))

    def _judge(self, sites: Ints, units: Ints, places: Ints, *floors: Floor) -> Floats:
        """The highest of the floors after each move, with all the units sized anew for each floor."""
        constants, slopes = map(np.array, zip(*floors, strict=True))
        rows = self._hessian(sites)
        inverse = np.linalg.inv(rows[:, sites])
        displaced, kw = inverse @ rows, -slopes[:, sites] @ inverse
        least = constants + 0.5 * (kw * slopes[:, sites]).sum(1)
        slopes, bend = slopes + kw @ rows, self._depth - (displaced * rows).sum(0)
        # So far all units stay, and give way to a new one. Taking one away is a change of rank one.
        stiffness, gave = 1 / inverse[units, units], displaced[units, places]
        slopes = slopes[:, places] - kw[:, units] * (stiffness * gave)
        bend = np.maximum(bend[places] + stiffness * gave**2, 1e-9 * self._depth[places])
        size = np.clip(-slopes / bend, self._sizing.min_kw, self._sizing.max_kw[places])
        change = 0.5 * stiffness * kw[:, units] ** 2 + size * (slopes + 0.5 * bend * size)
        return np.asarray((change.T + least).T.max(0))
