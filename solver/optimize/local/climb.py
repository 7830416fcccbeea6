"""A stochastic hill climb on the real power flow, with limits and controls, that tries a batch of changes at a time.

It moves units apart from `improver`, because it changes sites and sizes at random in one batch where that sizes each
neighbour in full: the refiner in its place finds the same plans, but takes up to three times as long.
"""

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.optimize.local.plans import Plans, best_by_sites, fitted, joined
from feederplan.solver.optimize.local.quadratic import Quadratic
from feederplan.solver.optimize.scoring import Scorer, magnitude, score

KEPT = 12
"""So many sets of sites are improved side by side, as a move pays only once its sizes have been tuned."""
SELECTION_POWER = 3
"""A parent's rank among those is a uniform share to this power, so that the best gets almost half of the trials."""
LEAST_GAIN = 1e-5
"""A gain of less than this share of the fitness is none."""
PATIENCE, PATIENCE_PER_UNIT = 40, 20
"""The climb ends after so many batches in a row without a gain, and so many more for each unit."""
MOVES = WIDTH // 4
"""In so many plans of a batch, a unit goes to another site. The others change sizes alone."""
MODEL_EVERY = 16
"""After a gain, and then once in so many batches, the quadratic model proposes as many moves."""
SHORTEST_STEP_LOG10 = -3.5
"""Steps are log-uniform from this power of 10 up to a unit's typical size, so that no step length needs tuning."""
LEAST_TYPICAL = 0.1
"""A group's typical total is at least this share of what the feeder can use, so that a plan of size 0 can grow."""
GRID_STEP = 0.6
"""Where sizes come in steps, a change is scaled to at least this share of one, or rounding would undo most."""
CHANGED_SHARE, CHANGED_UNITS = 0.6, 1.5
"""A step changes this share of the sizes on average, and at least so many of them."""
IN_PROPORTION, INDEPENDENT = 0.2, 0.6
"""By a uniform draw: below the first, all sizes change in proportion; below the second, each on its own; and otherwise
they trade power, which lets a plan slide along a limit on their sum."""
SUM_SPREAD = 0.2
"""Such a trade keeps the sum only to within about this share of the step, since few limits lie exactly along it."""
LEAST_KW = 1e-9
"""This stands in for a size of 0 as a divisor."""


class Climb:
    """The best few plans so far, each on its own set of sites, and the random changes that improve them."""

    def __init__(self, scorer: Scorer, models: list[Quadratic], seeds: Plans, seed: int) -> None:
        """The climb starts from the plans `seeds`, with the random numbers of `seed`. Each group has one model."""
        self._scorer, self._mix, self._models, self._rng = scorer, scorer.mix, models, np.random.default_rng(seed)
        self._groups = self._mix.groups.repeat(self._mix.groups["units"])
        """The group of each unit."""
        self._movable = np.flatnonzero(self._groups["sites"] > self._groups["units"])
        self.plans, self.fitness = seeds.take(slice(0)), np.zeros(0)
        """The plans that are kept and their fitness, best first."""
        self.evaluations = self._batches_in_vain = 0
        self._try(seeds)

    @property
    def ended(self) -> bool:
        """True once so many batches have brought no gain that the best plan counts as a local optimum."""
        return self._batches_in_vain > PATIENCE + PATIENCE_PER_UNIT * self._mix.units

    def advance(self) -> None:
        """Score one batch of WIDTH changed plans, and keep the best."""
        rng, movable = self._rng, self._movable
        parents = self.plans.take((len(self.fitness) * rng.random(WIDTH) ** SELECTION_POWER).astype(int))
        candidates, sizes = parents.candidates.copy(), self._resized(parents.sizes)
        for row, unit in enumerate(rng.choice(movable, MOVES) if len(movable) else ()):
            self._move(unit, candidates[row], sizes[row], parents.sizes[row])
        changed = Plans(candidates, sizes)
        if not self._batches_in_vain % MODEL_EVERY and len(movable):
            changed = joined(self._proposed(rng.choice(movable)), changed).take(slice(WIDTH))
        self._try(fitted(self._mix, *changed))

    def _proposed(self, unit: int) -> Plans:
        """Return the best plan with this unit at the sites that its group's model prefers, and the same total size."""
        number, group = self._mix.groups["first"].searchsorted(unit, "right") - 1, self._groups[unit]
        own, candidates, sizes = slice(group["first"], group["first"] + group["units"]), *self.plans.take(slice(1))
        kept = np.delete(candidates[0, own], unit - group["first"]) - group["first_site"]
        moves = self._models[number].with_one_more(kept)[0].take(slice(MOVES))
        share = sizes[0, own].sum() / np.maximum(moves.sizes.sum(1, keepdims=True), LEAST_KW)
        candidates, sizes = candidates.repeat(len(share), 0), sizes.repeat(len(share), 0)
        candidates[:, own], sizes[:, own] = moves.candidates + group["first_site"], moves.sizes * share
        return Plans(candidates, sizes)

    def _resized(self, sizes: Floats) -> Floats:
        """Return the sizes and reactive settings, by plan, after a random step each."""
        rng, groups, units = self._rng, self._groups, self._mix.units
        kw, settings, best = sizes[:, :units], sizes[:, units:], self.plans.sizes[0, :units]
        usable_kw = np.minimum(groups["max_total_kw"], 1 / self._scorer.context.bounds.per_kw)
        sums = np.add.reduceat(best, self._mix.groups["first"]).repeat(self._mix.groups["units"])
        typical = np.maximum(np.maximum(sums, LEAST_TYPICAL * usable_kw) / groups["units"], LEAST_KW)
        share = 10 ** rng.uniform(SHORTEST_STEP_LOG10, 0, (WIDTH, 1))
        to_be_built = np.where(kw == 0, groups["least"] * share, 0)
        length = np.maximum(typical * share, np.maximum(GRID_STEP * groups["step_kw"], to_be_built))
        independent = rng.normal(size=kw.shape) * (rng.random(kw.shape) < max(CHANGED_SHARE, CHANGED_UNITS / units))
        traded = independent - independent.mean(1, keepdims=True) * (1 + rng.normal(0, SUM_SPREAD, (WIDTH, 1)))
        in_proportion, way = kw / typical * rng.normal(size=(WIDTH, 1)), rng.random((WIDTH, 1))
        kw = kw + length * np.select([way < IN_PROPORTION, way < INDEPENDENT], [in_proportion, independent], traded)
        return np.hstack([kw, settings + share * rng.normal(size=settings.shape)])

    def _move(self, unit: int, candidates: Ints, sizes: Floats, unchanged: Floats) -> None:
        """Put one unit of a plan at a site nearby in the feeder's order, or now and then far off.

        Half of the plans so moved take their sizes back to `unchanged`.
        """
        rng, first, count = self._rng, self._groups["first_site"][unit], self._groups["sites"][unit]
        target = first + (candidates[unit] - first + rng.choice((-1, 1)) * int(count ** rng.random() ** 2)) % count
        if target not in candidates:
            candidates[unit] = target
            sizes[:] = unchanged if rng.random() < 0.5 else sizes

    def _try(self, plans: Plans) -> None:
        fitness, best = np.empty(len(plans.sizes)), self.fitness[0] if len(self.fitness) else np.inf
        score(self._scorer, self._mix.sites[plans.candidates], plans.sizes, fitness)
        self.evaluations += len(fitness)
        plans, fitness = joined(self.plans, plans), np.concatenate([self.fitness, fitness])
        rows = best_by_sites(plans, fitness, KEPT)
        self.plans, self.fitness = plans.take(rows), fitness[rows]
        gained = best - self.fitness[0] > LEAST_GAIN * magnitude(self.fitness[0])
        self._batches_in_vain = 0 if gained else self._batches_in_vain + 1
