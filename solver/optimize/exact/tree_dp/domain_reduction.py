"""The search for many units: bound a set of plans by the programme, narrow it, and halve it once that stops paying."""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.optimize.exact.bound.linearisation import MOST_ROWS, new_tangent
from feederplan.solver.optimize.exact.bound.quadratic import Curves, trace
from feederplan.solver.optimize.exact.branching import node_queue as frontier
from feederplan.solver.optimize.exact.branching.branch_and_bound import Tree
from feederplan.solver.optimize.exact.tree_dp.bundle import Blend, mean_of, propose
from feederplan.solver.optimize.exact.tree_dp.domains import (
    Side,
    capped,
    every_plan,
    has_sites,
    is_empty,
    kw_beyond,
    split_feeder,
    undecided,
)
from feederplan.solver.optimize.exact.tree_dp.grid import (
    MOST_SUMS,
    choose_grid,
    coarsest_kw,
    count_sums,
    fine_enough_kw,
)
from feederplan.solver.optimize.exact.tree_dp.interchange import Swaps
from feederplan.solver.optimize.exact.tree_dp.recursion import Least, least_cost
from feederplan.solver.optimize.exact.tree_dp.samples import Prices, Sample, Sampler, by_branch, prices_of, set_point
from feederplan.solver.optimize.exact.tree_dp.splitting import Blame, choose_cut
from feederplan.solver.planning.candidates import in_steps

SUMS_PER_WORK = 600
ROUND_SUMS = 1e7
"""As long as Python takes round one programme."""
MOST_SAMPLES = 40
MOST_GUESSES = 24
SWAPS_AFTER = 12
"""So many programmes prove most problems. From then on, their plans are bettered by swaps where limits bind."""
MOST_CELLS = 3e6
PAYS = 0.85
"""A programme pays if it cuts the gap or the cells to this share."""
STALLS = 2
"""So many in a row that do not, and the set is halved."""
PRICE_STALLS = 12
"""Or so many, while better multipliers are in sight."""


@dataclass
class Scope:
    """A set of plans, and what is known of it."""

    cells: Records
    centre: Sample
    """Where the tangent is taken, unless the blend has several plans."""
    prices: Prices
    rival: Ints
    """The sites of the last programme's plan."""
    samples: list[Sample] = field(default_factory=list)
    bound: float = -math.inf
    stalls: int = 0
    promised: float = math.inf
    blend: Blend = field(default_factory=list)
    """These two are of the last multipliers proposed."""
    sides: tuple[Side, ...] = ()
    """The cuts that led to it."""


class Narrowing:
    """`tree` sizes the plans that it finds, keeps the best, and finishes each set whose sites are all decided."""

    def __init__(self, tree: Tree, loss_shares: Floats) -> None:
        self.tree, self.model = tree, tree.model
        self._tangent = new_tangent(self.model, loss_shares, MOST_ROWS)
        self._feeder = split_feeder(self.model.buses, self.model.sizing.sites)
        self._open: list[tuple[float, int, Scope]] = []
        self._order = itertools.count()
        self._given_up, self._sums, self._bytes, self._guesses = math.inf, 0.0, 0, MOST_GUESSES
        self._sampler, self._swaps = Sampler(self.model, self._tangent, tree.bulk), Swaps(tree, loss_shares)
        self._programmes = 0
        self._open_all()

    def _open_all(self) -> None:
        """Hundreds of units on a large feeder are too much for the programme, which then knows no bound."""
        parts, sizing = self._feeder.parts, self.model.sizing
        nothing = self._sampler.take(np.zeros(0, np.int64), np.zeros(0))
        few = np.minimum(parts["stop"] - parts["first"], sizing.units).sum() < MOST_CELLS
        cells = every_plan(parts, sizing, int(self.model.places.kinds["fewest"][0])) if few else None
        if nothing is None or cells is None or count_sums(parts, cells, coarsest_kw(sizing)) > 10 * MOST_SUMS:
            self._given_up = -math.inf
        elif not is_empty(parts, cells):
            self._push(Scope(cells, nothing, {}, nothing.sites))

    @property
    def work(self) -> float:
        """In the tree's units."""
        own = 4 * self._tangent.summary["work"][0] + self._sums / SUMS_PER_WORK
        return float(self.tree.work + self._swaps.work + own)

    @property
    def evaluations(self) -> int:
        return self.tree.evaluations + self._swaps.tree.evaluations + int(self._tangent.summary["evaluations"][0])

    @property
    def lower_bound(self) -> float:
        return min(self._open_bound, self._given_up, self.tree.lower_bound, self.tree.cutoff)

    @property
    def finished(self) -> bool:
        return self.tree.finished and self._open_bound >= self.tree.cutoff

    @property
    def _open_bound(self) -> float:
        return self._open[0][0] if self._open else math.inf

    def advance(self) -> None:
        if self._swaps.is_due(self.work):
            self._swaps.advance()
            return
        if self.tree.open_bound <= self._open_bound:
            self.tree.advance()
            return
        scope = heapq.heappop(self._open)[2]
        self._bytes, self._sums = self._bytes - _bytes_of(scope), self._sums + ROUND_SUMS
        if self._guesses:
            self._guess(scope)
            self._push(scope)
        else:
            self._narrow(scope)

    def _guess(self, scope: Scope) -> None:
        """With the flows held at the centre's, the curves prove nothing, but they point to good plans at once."""
        if self.tree.objective < math.inf and not scope.samples:
            self._size(scope, self.model.sizing.sites.searchsorted(self.tree.plan.sites))
        before, prices = self.tree.objective, self._aim(scope)
        sizing, reach = self.model.sizing, self._tangent.reach
        held = np.r_[0, np.cumsum(np.bincount(sizing.sites[scope.centre.sites], scope.centre.kw, len(reach.end)))]
        reach.least[:] = reach.most[:] = np.maximum(held[reach.end] - held[:-1], 0)
        curves = self._trace(scope, prices, rough=True)[1]
        if np.isfinite(curves).all():
            self._learn(scope, self._solve(scope, curves, coarsest_kw(sizing) / 12, None))
        scope.prices = prices
        scope.stalls = 0 if self.tree.objective < before * (1 - 1e-5) else scope.stalls + 1
        self._guesses -= 1
        if not self._guesses or scope.stalls > (5 if prices else 0):
            self._guesses = scope.stalls = 0

    def _narrow(self, scope: Scope) -> None:
        """One programme."""
        prices, reach, cutoff, cells = self._aim(scope), self._tangent.reach, self.tree.cutoff, scope.cells
        reach.least[:], reach.most[:] = kw_beyond(self._feeder, cells)
        constant, curves = self._trace(scope, prices, rough=False)
        scope.stalls += 1
        scope.cells = capped(self._feeder, self.model.sizing, cells, curves.largest_kw)
        if constant == math.inf or is_empty(self._feeder.parts, scope.cells):
            return
        if constant == -math.inf:
            scope.stalls *= _extent(scope.cells) >= PAYS * _extent(cells)
            self._pass_on(scope, None)
            return
        lacking, plans = self.tree.objective - scope.bound, (scope.centre.sites, scope.rival)
        wanted_kw = min(fine_enough_kw(self._feeder, curves, sites, lacking) for sites in plans)
        least = self._solve(scope, curves, wanted_kw, cutoff - constant)
        if is_empty(self._feeder.parts, least.cells):
            return
        bound = constant + least.cost
        if cutoff - bound < PAYS * (cutoff - scope.bound) or _extent(least.cells) < PAYS * _extent(cells):
            scope.stalls = 0
        if bound > scope.bound:
            scope.bound, scope.prices = bound, prices
        scope.cells, slopes = least.cells, by_branch(self.model, self._tangent.rows["y"] @ self._tangent.row_gradients)
        rival, best = self._learn(scope, least), self.tree.objective
        priced = math.inf if rival is None else rival.loss + sum(y * rival.rows[row] for row, y in prices.items())
        self._pass_on(scope, Blame(least.sites, least.kw, best - bound, best - float(priced), slopes, curves.sag))

    def _pass_on(self, scope: Scope, blame: Blame | None) -> None:
        parts, cells = self._feeder.parts, scope.cells
        if not undecided(parts, cells).any():
            self._finish(scope)
        elif scope.stalls < STALLS or (scope.stalls < PRICE_STALLS and _prices_may_gain(scope, blame)):
            self._push(scope)
        elif self._bytes > frontier.MOST_BYTES:
            self._given_up = min(self._given_up, scope.bound)
        else:
            for side in choose_cut(self._feeder, self.model.sizing.sites, cells, scope.centre, scope.blend, blame):
                samples = [sample for sample in scope.samples if side.has(parts, sample.sites, sample.kw)]
                if not is_empty(parts, half := side.of(cells)):
                    sides = *scope.sides, side
                    self._push(replace(scope, cells=half, samples=samples, blend=[], stalls=0, sides=sides))

    def _finish(self, scope: Scope) -> None:
        """Hand a set with every site decided to the tree."""
        sizing = self.model.sizing
        built = scope.cells[(scope.cells["part"] < len(sizing.sites)) & (scope.cells["units"] > 0)]
        if len(built) == scope.cells["units"][-1]:
            region = self.tree.singles(built["part"])
            region["low"] = [in_steps(kw, sizing.step_kw, up=True) for kw in built["low"]]
            region["high"] = [in_steps(kw, sizing.step_kw) for kw in built["high"]]
            self.tree.open(region, scope.bound)

    def _aim(self, scope: Scope) -> Prices:
        """Move the centre to the best sample that is still in the set. Returns the multipliers to try."""
        for sample in sorted(scope.samples, key=lambda sample: sample.merit):
            if has_sites(self._feeder.parts, scope.cells, sample.sites):
                moved, scope.centre = sample is not scope.centre, sample
                if moved and sample.prices is not None:
                    scope.blend = []
                    return sample.prices
                break
        depth = self.tree.tangent.depth
        prices, scope.promised, scope.blend = propose(self._sampler, scope.samples, scope.prices, depth)
        self._sums += 0.3 * ROUND_SUMS * bool(prices)
        return prices

    def _trace(self, scope: Scope, prices: Prices, *, rough: bool) -> tuple[float, Curves]:
        """The curves lose most far from the tangent's point, so that is put amid the plans that hold the bound down."""
        blend = scope.blend if len(scope.blend) > 1 and not rough else [(1.0, scope.centre)]
        set_point(self.model, self._tangent, *mean_of(blend), prices)
        self._tangent.summary["ceiling"] = math.inf if rough else self.tree.objective
        return trace(self.model, self._tangent, self.tree.bulk, rough=rough)

    def _solve(self, scope: Scope, curves: Curves, wanted_kw: float, cutoff: float | None) -> Least:
        """Without a `cutoff`, only the plan is wanted."""
        sizing, parts = self.model.sizing, self._feeder.parts
        grid_kw = choose_grid(parts, scope.cells, sizing, scope.centre, wanted_kw)
        self._sums += count_sums(parts, scope.cells, grid_kw)
        on_grid, cutoff = (True, -math.inf) if cutoff is None else (grid_kw == sizing.step_kw, cutoff)
        return least_cost(self._feeder, sizing.sites, scope.cells, curves, grid_kw, on_grid, cutoff)

    def _learn(self, scope: Scope, least: Least) -> Sample | None:
        """Try the programme's plan with its best sizes, and as it is."""
        if least.cost == math.inf:
            return None
        sizing, scope.rival = self.model.sizing, least.sites
        kw = np.clip(least.kw, sizing.min_kw, sizing.max_kw[least.sites])
        kw *= min(sizing.max_total_kw / max(kw.sum(), 1e-300), 1)
        if not any(s.prices is not None and np.array_equal(s.sites, least.sites) for s in scope.samples):
            self._size(scope, least.sites)
        self._keep(scope, sample := self._sampler.take(least.sites, kw))
        self._programmes += 1
        if self._programmes > SWAPS_AFTER and scope.prices and len(least.sites):
            self._swaps.start = least.sites
        return sample

    def _size(self, scope: Scope, sites: Ints) -> None:
        tree = self.tree
        tree.try_sites(sites)
        kw = tree.tangent.point[self.model.sizing.sites[sites]]
        if all(side.has(self._feeder.parts, sites, kw) for side in scope.sides):
            self._keep(scope, self._sampler.take(sites, kw, prices_of(tree.tangent)))

    def _keep(self, scope: Scope, sample: Sample | None) -> None:
        if sample is not None:
            scope.samples.append(sample)
        if len(scope.samples) > MOST_SAMPLES:
            needed = {id(scope.centre), *(id(each) for _, each in scope.blend)}
            del scope.samples[next((i for i, each in enumerate(scope.samples) if id(each) not in needed), 0)]

    def _push(self, scope: Scope) -> None:
        self._bytes += _bytes_of(scope)
        heapq.heappush(self._open, (scope.bound, -next(self._order), scope))


def _prices_may_gain(scope: Scope, blame: Blame | None) -> bool:
    """What the curves lose, no multipliers win back."""
    if blame is None:
        return False
    in_sight = scope.promised - scope.bound - (blame.lacking - blame.by_prices)
    return min(in_sight / 0.1, blame.by_prices / 0.2) > blame.lacking


def _extent(cells: Records) -> float:
    return float((cells["high"] - cells["low"] + 0.01 * cells["high"]).sum())


def _bytes_of(scope: Scope) -> int:
    return int(scope.cells.nbytes + len(scope.samples) * scope.centre.rows.nbytes)
