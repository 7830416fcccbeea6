"""The search for many units: bound a subproblem by the tree DP, reduce its domains, and split it once that stalls."""

import heapq
import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.exact.bound.linearisation import MOST_CONSTRAINTS, new_linearisation
from feederplan.solver.optimize.exact.bound.model import TINY
from feederplan.solver.optimize.exact.bound.quadratic import QuadraticBound, quadratic_bound
from feederplan.solver.optimize.exact.branching import node_queue
from feederplan.solver.optimize.exact.branching.branch_and_bound import BranchAndBound
from feederplan.solver.optimize.exact.tree_dp.bundle import Combination, mean_of, propose
from feederplan.solver.optimize.exact.tree_dp.domains import (
    Domains,
    Restriction,
    capped,
    decompose,
    every_plan,
    has_sites,
    is_empty,
    kw_beyond,
    undecided,
)
from feederplan.solver.optimize.exact.tree_dp.grid import (
    MOST_SUMS,
    choose_grid,
    coarsest_kw,
    count_sums,
    fine_enough_kw,
)
from feederplan.solver.optimize.exact.tree_dp.interchange import LEAST_GAIN, Interchange
from feederplan.solver.optimize.exact.tree_dp.recursion import Minimum, solve_dp
from feederplan.solver.optimize.exact.tree_dp.samples import (
    Multipliers,
    Sample,
    Sampler,
    by_branch,
    multipliers_of,
    set_point,
)
from feederplan.solver.optimize.exact.tree_dp.splitting import GapDecomposition, choose_split
from feederplan.solver.planning.candidates import in_steps

SUMS_PER_WORK, WORK_PER_FLOW = 600, 4
"""To compare this search's time with the other's: so many additions of the DP are one unit of work, and a flow with
its intervals and quadratic terms takes so many times as long as a plain one."""
ROUND_SUMS, BUNDLE_SHARE = 1e7, 0.3
"""Python's own time in one round is that of so many additions. A step of the bundle method takes this share of it."""
MOST_DOMAINS, MOST_FIRST_SUMS = 3e6, 10 * MOST_SUMS
"""A problem with more domains, or with more additions on the coarsest grid, is too large for the DP."""
MOST_SAMPLES = 40
"""A subproblem keeps so many, which bounds its memory and the size of the bundle."""
MOST_GUESS_ROUNDS, GUESS_GRID_DIVISOR, GUESS_STALLS = 24, 12, 5
"""The first rounds only look for plans, on the coarsest grid divided by 12. They end when one finds no better plan, or
where limits bind, when more than 5 in a row find none."""
INTERCHANGE_AFTER = 12
"""So many DPs prove most problems. From then on, where limits bind, their plans start descents of the interchange."""
PAYS = 0.85
"""A round pays if it brings the gap or the domains' extent down to this share."""
EXTENT_PER_KW = 0.01
"""A domain adds its width to the extent, and this share of its kW, so that dropping a narrow one counts too."""
STALLS, MULTIPLIER_STALLS = 2, 12
"""A subproblem is split after 2 rounds in a row that do not pay, or after 12 while better multipliers are in sight."""
USEFUL_RISE, MULTIPLIERS_SHARE = 0.1, 0.2
"""They are in sight if they are predicted to close the first share of the gap, and cause at least the second."""


@dataclass
class Subproblem:
    """A set of plans, and what is known of it."""

    domains: Domains
    centre: Sample
    """Its best sample. The linearisation is taken there, unless `combination` has several plans."""
    multipliers: Multipliers
    """Those of its best bound."""
    relaxed_sites: Ints
    """The sites of the last DP's cheapest plan."""
    samples: list[Sample] = field(default_factory=list)
    bound: float = -math.inf
    stalls: int = 0
    """The number of rounds in a row that have not paid."""
    predicted: float = math.inf
    """This and `combination` are those of the last `Proposal`."""
    combination: Combination = field(default_factory=list)
    restrictions: tuple[Restriction, ...] = ()
    """The splits that led to it."""


class DomainReduction:
    """A best-first search over subproblems of a basic model. Objectives and bounds are in scores.

    `leaves` is a branch and bound with no node open. It sizes the plans that the DP finds, holds the incumbent, and
    finishes each subproblem whose sites are all decided.
    """

    def __init__(self, leaves: BranchAndBound, loss_shares: Floats) -> None:
        self.leaves, self.model, self._sizing = leaves, leaves.model, leaves.model.sizing
        self._lin = new_linearisation(self.model, loss_shares, MOST_CONSTRAINTS)
        self._feeder = decompose(self.model.buses["parent"], self._sizing.sites)
        self._open: list[tuple[float, int, Subproblem]] = []
        self._order = itertools.count()
        self._given_up, self._sums, self._bytes, self._guess_rounds = math.inf, 0.0, 0, MOST_GUESS_ROUNDS
        self._sampler = Sampler(self.model, self._lin, leaves.aggregated)
        self._interchange = Interchange(leaves, loss_shares)
        self._solved = 0
        self._open_root()

    def _open_root(self) -> None:
        """Open the set of all plans. Hundreds of units on a large feeder are too many, and leave no bound."""
        parts, sizing = self._feeder.parts, self._sizing
        no_units = self._sampler.take(np.zeros(0, np.int64), np.zeros(0))
        few = np.minimum(parts["stop"] - parts["first"], sizing.units).sum() < MOST_DOMAINS
        domains = every_plan(parts, sizing) if few else None
        if no_units is None or domains is None or count_sums(parts, domains, coarsest_kw(sizing)) > MOST_FIRST_SUMS:
            self._given_up = -math.inf
        elif not is_empty(parts, domains):
            self._push(Subproblem(domains, no_units, {}, no_units.sites))

    @property
    def work(self) -> float:
        """Return the work done so far, in the units of `Summary.work`."""
        own = WORK_PER_FLOW * self._lin.summary["work"][0] + self._sums / SUMS_PER_WORK
        return float(self.leaves.work + self._interchange.work + own)

    @property
    def evaluations(self) -> int:
        """Return the number of points that have been linearised."""
        return self.leaves.evaluations + self._interchange.sizer.evaluations + int(self._lin.summary["evaluations"][0])

    @property
    def lower_bound(self) -> float:
        """Return a bound on all plans. Those that were dropped from the domains are no better than the cutoff."""
        return min(self._open_bound, self._given_up, self.leaves.lower_bound, self.leaves.cutoff)

    @property
    def finished(self) -> bool:
        """Return whether nothing that is open lies below the cutoff."""
        return self.leaves.finished and self._open_bound >= self.leaves.cutoff

    @property
    def _open_bound(self) -> float:
        return self._open[0][0] if self._open else math.inf

    def advance(self) -> None:
        """Run a trial of the interchange if that is due, or else a round on whatever has the lowest bound."""
        if self._interchange.is_due(self.work):
            self._interchange.advance()
            return
        if self.leaves.open_bound <= self._open_bound:
            self.leaves.advance()
            return
        sub = heapq.heappop(self._open)[2]
        self._bytes, self._sums = self._bytes - _bytes_of(sub), self._sums + ROUND_SUMS
        if self._guess_rounds:
            self._guess(sub)
            self._push(sub)
        else:
            self._reduce(sub)

    def _guess(self, sub: Subproblem) -> None:
        """Run a DP with the flows held at the centre's. It proves nothing, but it points to good plans at once."""
        if self.leaves.objective < math.inf and not sub.samples:
            self._size(sub, self.leaves.sites)
        before, multipliers = self.leaves.objective, self._next_multipliers(sub)
        sizing, downstream = self._sizing, self._lin.downstream
        running = np.r_[0, np.cumsum(np.bincount(sizing.sites[sub.centre.sites], sub.centre.kw, len(downstream.end)))]
        downstream.least[:] = downstream.most[:] = np.maximum(running[downstream.end] - running[:-1], 0)
        terms = self._quadratic_bound(sub, multipliers, rough=True)[1]
        if np.isfinite(terms).all():
            self._learn(sub, self._solve(sub, terms, coarsest_kw(sizing) / GUESS_GRID_DIVISOR, None))
        sub.multipliers = multipliers
        sub.stalls = 0 if self.leaves.objective < before * (1 - LEAST_GAIN) else sub.stalls + 1
        self._guess_rounds -= 1
        if not self._guess_rounds or sub.stalls > (GUESS_STALLS if multipliers else 0):
            self._guess_rounds = sub.stalls = 0

    def _reduce(self, sub: Subproblem) -> None:
        """Run one round: compute the quadratic bound, minimise it, reduce the domains, and pass on what is left."""
        multipliers, downstream = self._next_multipliers(sub), self._lin.downstream
        limit, before = self.leaves.cutoff, sub.domains
        downstream.least[:], downstream.most[:] = kw_beyond(self._feeder, before)
        offset, terms = self._quadratic_bound(sub, multipliers, rough=False)
        sub.stalls += 1
        sub.domains = capped(self._feeder, self._sizing, before, terms.largest_kw)
        if offset == math.inf or is_empty(self._feeder.parts, sub.domains):
            return
        if offset == -math.inf:
            sub.stalls = 0 if _has_shrunk(before, sub.domains) else sub.stalls
            self._pass_on(sub, None)
            return
        gap, plans = self.leaves.objective - sub.bound, (sub.centre.sites, sub.relaxed_sites)
        wanted_kw = min(fine_enough_kw(self._feeder, terms, sites, gap) for sites in plans)
        minimum = self._solve(sub, terms, wanted_kw, limit - offset)
        if is_empty(self._feeder.parts, minimum.domains):
            return
        bound = offset + minimum.cost
        if limit - bound < PAYS * (limit - sub.bound) or _has_shrunk(before, minimum.domains):
            sub.stalls = 0
        if bound > sub.bound:
            sub.bound, sub.multipliers = bound, multipliers
        sub.domains = minimum.domains
        slopes = by_branch(self.model, self._lin.constraints["y"] @ self._lin.constraint_gradients)
        relaxed, best = self._learn(sub, minimum), self.leaves.objective
        gained = best - (math.inf if relaxed is None else relaxed.lagrangian(multipliers))
        self._pass_on(sub, GapDecomposition(minimum.sites, minimum.kw, best - bound, gained, slopes, terms.concavity))

    def _pass_on(self, sub: Subproblem, causes: GapDecomposition | None) -> None:
        """Finish a subproblem whose sites are decided, queue it for another round, give it up, or split it."""
        parts, domains = self._feeder.parts, sub.domains
        if not undecided(parts, domains).any():
            self._finish(sub)
        elif sub.stalls < STALLS or (sub.stalls < MULTIPLIER_STALLS and _multipliers_may_gain(sub, causes)):
            self._push(sub)
        elif self._bytes > node_queue.MOST_BYTES:
            self._given_up = min(self._given_up, sub.bound)
        else:
            for half in choose_split(self._feeder, self._sizing.sites, domains, sub.centre, sub.combination, causes):
                samples = [sample for sample in sub.samples if half.allows(parts, sample.sites, sample.kw)]
                if not is_empty(parts, left := half.apply(domains)):
                    path = *sub.restrictions, half
                    self._push(replace(sub, domains=left, samples=samples, combination=[], stalls=0, restrictions=path))

    def _finish(self, sub: Subproblem) -> None:
        """Hand a subproblem with every site decided to the branch and bound, unless its parts' counts contradict."""
        sizing, domains = self._sizing, sub.domains
        built = domains[(domains["part"] < len(sizing.sites)) & (domains["units"] > 0)]
        if len(built) == domains["units"][-1]:
            node = self.leaves.leaf(built["part"])
            node["low"] = [in_steps(kw, sizing.step_kw, up=True) for kw in built["low"]]
            node["high"] = [in_steps(kw, sizing.step_kw) for kw in built["high"]]
            self.leaves.open(node, sub.bound)

    def _next_multipliers(self, sub: Subproblem) -> Multipliers:
        """Move the centre to the best sample that is still in the set, and return the multipliers to try.

        They are those of a new centre's Newton steps, or else the next step of the bundle method.
        """
        for sample in sorted(sub.samples, key=lambda sample: sample.merit):
            if has_sites(self._feeder.parts, sub.domains, sample.sites):
                moved, sub.centre = sample is not sub.centre, sample
                if moved and sample.multipliers is not None:
                    sub.combination = []
                    return sample.multipliers
                break
        proposal = propose(self._sampler, sub.samples, sub.multipliers, self.leaves.lin.path_curvature)
        multipliers, sub.predicted, sub.combination = proposal
        if multipliers:
            self._sums += BUNDLE_SHARE * ROUND_SUMS
        return multipliers

    def _quadratic_bound(
        self, sub: Subproblem, multipliers: Multipliers, *, rough: bool
    ) -> tuple[float, QuadraticBound]:
        """Linearise amid the plans that hold the bound down, since the bound is weakest far from that point."""
        combination = sub.combination if len(sub.combination) > 1 and not rough else [(1.0, sub.centre)]
        set_point(self.model, self._lin, *mean_of(combination), multipliers)
        self._lin.summary["upper_bound"] = math.inf if rough else self.leaves.objective
        return quadratic_bound(self.model, self._lin, self.leaves.aggregated, rough=rough)

    def _solve(self, sub: Subproblem, terms: QuadraticBound, wanted_kw: float, limit: float | None) -> Minimum:
        """Run the DP on a grid of about `wanted_kw`. Without a `limit` on the cost, only its plan is of any use."""
        sizing, parts = self._sizing, self._feeder.parts
        grid_kw = choose_grid(parts, sub.domains, sizing, sub.centre, wanted_kw)
        self._sums += count_sums(parts, sub.domains, grid_kw)
        on_grid, limit = (True, -math.inf) if limit is None else (grid_kw == sizing.step_kw, limit)
        return solve_dp(self._feeder, sizing.sites, sub.domains, terms, grid_kw, on_grid, limit)

    def _learn(self, sub: Subproblem, minimum: Minimum) -> Sample | None:
        """Sample the DP's plan twice: with its best sizes, and with its own. Returns the second."""
        if minimum.cost == math.inf:
            return None
        sizing, sub.relaxed_sites = self._sizing, minimum.sites
        kw = np.clip(minimum.kw, sizing.min_kw, sizing.max_kw[minimum.sites])
        kw *= min(sizing.max_total_kw / max(kw.sum(), TINY), 1)
        if not any(s.multipliers is not None and np.array_equal(s.sites, minimum.sites) for s in sub.samples):
            self._size(sub, minimum.sites)
        self._keep(sub, sample := self._sampler.take(minimum.sites, kw))
        self._solved += 1
        if self._solved > INTERCHANGE_AFTER and sub.multipliers and len(minimum.sites):
            self._interchange.start = minimum.sites
        return sample

    def _size(self, sub: Subproblem, sites: Ints) -> None:
        """Find the best sizes at these sites by Newton steps, and keep the sample if it lies in the subproblem."""
        self.leaves.try_sites(sites)
        kw = self.leaves.lin.point[self._sizing.sites[sites]]
        if all(each.allows(self._feeder.parts, sites, kw) for each in sub.restrictions):
            self._keep(sub, self._sampler.take(sites, kw, multipliers_of(self.leaves.lin)))

    def _keep(self, sub: Subproblem, sample: Sample | None) -> None:
        """Add a sample. Where there are too many, drop the oldest that is neither the centre nor in the combination."""
        if sample is not None:
            sub.samples.append(sample)
        if len(sub.samples) > MOST_SAMPLES:
            needed = {id(sub.centre), *(id(each) for _, each in sub.combination)}
            del sub.samples[next((i for i, each in enumerate(sub.samples) if id(each) not in needed), 0)]

    def _push(self, sub: Subproblem) -> None:
        self._bytes += _bytes_of(sub)
        heapq.heappush(self._open, (sub.bound, -next(self._order), sub))


def _multipliers_may_gain(sub: Subproblem, causes: GapDecomposition | None) -> bool:
    """Return whether another update of the multipliers may close a useful part of the gap.

    The predicted rise is counted without the quadratic bound's own part of the gap, which they cannot close.
    """
    if causes is None:
        return False
    rise = sub.predicted - sub.bound - (causes.gap - causes.by_multipliers)
    return min(rise / USEFUL_RISE, causes.by_multipliers / MULTIPLIERS_SHARE) > causes.gap


def _has_shrunk(before: Domains, after: Domains) -> bool:
    """Return whether the domains have lost enough of their extent for a round to have paid."""
    was, now = (float((each["high"] - each["low"] + EXTENT_PER_KW * each["high"]).sum()) for each in (before, after))
    return now < PAYS * was


def _bytes_of(sub: Subproblem) -> int:
    return int(sub.domains.nbytes + len(sub.samples) * sub.centre.values.nbytes)
