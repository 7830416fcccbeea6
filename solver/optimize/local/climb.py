"""Improving plans on the real flow, limits and controls included, a batch of changes at a time."""

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.optimize.local.plans import Plans, best_by_sites, fitted, joined
from feederplan.solver.optimize.local.quadratic import Quadratic
from feederplan.solver.optimize.scoring import Scorer, score

KEPT = 12
"""Sets of sites that are improved side by side, as a move pays only once its sizes have been tuned."""
PROGRESS = 1e-5
"""A gain of less than this share is none."""


class Climb:
    def __init__(self, scorer: Scorer, models: list[Quadratic], seeds: Plans, seed: int) -> None:
        self._scorer, self._mix, self._models, self._rng = scorer, scorer.mix, models, np.random.default_rng(seed)
        self._groups = self._mix.groups.repeat(self._mix.groups["units"])
        """By unit."""
        self._movable = np.flatnonzero(self._groups["sites"] > self._groups["units"])
        self.plans, self.values = seeds.take(slice(0)), np.zeros(0)
        self.evaluations = self._stale = 0
        self._try(seeds)

    @property
    def ended(self) -> bool:
        return self._stale > 40 + 20 * self._mix.units

    def advance(self) -> None:
        rng, movable = self._rng, self._movable
        parents = self.plans.take((len(self.values) * rng.random(WIDTH) ** 3).astype(int))
        places, sizes = parents.places.copy(), self._resized(parents.sizes)
        for row, unit in enumerate(rng.choice(movable, WIDTH // 4) if len(movable) else ()):
            self._move(unit, places[row], sizes[row], parents.sizes[row])
        changed = Plans(places, sizes)
        if not self._stale % 16 and len(movable):
            changed = joined(self._proposed(rng.choice(movable)), changed).take(slice(WIDTH))
        self._try(fitted(self._mix, *changed))

    def _proposed(self, unit: int) -> Plans:
        """The best plan, with this unit where its group's model would put it."""
        number, group = self._mix.groups["first"].searchsorted(unit, "right") - 1, self._groups[unit]
        own, places, sizes = slice(group["first"], group["first"] + group["units"]), *self.plans.take(slice(1))
        kept = np.delete(places[0, own], unit - group["first"]) - group["first_site"]
        moves = self._models[number].with_one_more(kept)[0].take(slice(WIDTH // 4))
        share = sizes[0, own].sum() / np.maximum(moves.sizes.sum(1, keepdims=True), 1e-9)
        places, sizes = places.repeat(len(share), 0), sizes.repeat(len(share), 0)
        places[:, own], sizes[:, own] = moves.places + group["first_site"], moves.sizes * share
        return Plans(places, sizes)

    def _resized(self, sizes: Floats) -> Floats:
        """Steps of every length: of all sizes in proportion, of each on its own, or with the sum nearly kept."""
        rng, groups, units = self._rng, self._groups, self._mix.units
        kw, tilts, best = sizes[:, :units], sizes[:, units:], self.plans.sizes[0, :units]
        usable_kw = np.minimum(groups["max_total_kw"], 1 / self._scorer.rig.bounds.per_kw)
        sums = np.add.reduceat(best, self._mix.groups["first"]).repeat(self._mix.groups["units"])
        typical = np.maximum(np.maximum(sums, 0.1 * usable_kw) / groups["units"], 1e-9)
        share = 10 ** rng.uniform(-3.5, 0, (WIDTH, 1))
        length = np.maximum(typical * share, np.maximum(0.6 * groups["step_kw"], groups["least"] * (kw == 0) * share))
        own = rng.normal(size=kw.shape) * (rng.random(kw.shape) < max(0.6, 1.5 / units))
        level = own - own.mean(1, keepdims=True) * (1 + rng.normal(0, 0.2, (WIDTH, 1)))
        together, way = kw / typical * rng.normal(size=(WIDTH, 1)), rng.random((WIDTH, 1))
        kw = kw + length * np.select([way < 0.2, way < 0.6], [together, own], level)
        return np.hstack([kw, tilts + share * rng.normal(size=tilts.shape)])

    def _move(self, unit: int, places: Ints, sizes: Floats, unchanged: Floats) -> None:
        """One unit goes to a site nearby in the feeder's order, or now and then far off."""
        rng, first, count = self._rng, self._groups["first_site"][unit], self._groups["sites"][unit]
        place = first + (places[unit] - first + rng.choice((-1, 1)) * int(count ** rng.random() ** 2)) % count
        if place not in places:
            places[unit] = place
            sizes[:] = unchanged if rng.random() < 0.5 else sizes

    def _try(self, plans: Plans) -> None:
        values, best = np.empty(len(plans.sizes)), self.values[0] if len(self.values) else np.inf
        score(self._scorer, self._mix.sites[plans.places], plans.sizes, values)
        self.evaluations += len(values)
        plans, values = joined(self.plans, plans), np.concatenate([self.values, values])
        rows = best_by_sites(plans, values, KEPT)
        self.plans, self.values = plans.take(rows), values[rows]
        left = abs(self.values[0] - PENALTY * (self.values[0] >= PENALTY))
        self._stale = 0 if best - self.values[0] > PROGRESS * left else self._stale + 1
