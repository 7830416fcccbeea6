"""The loss as a quadratic in the units' sizes, fitted to two real flows a site, and the plans that it likes best.

Two units interact only along the path that they share. So the model is d . g + g . H g / 2, with H(i, j) the curvature
at the last bus that the paths to i and j have in common. It only proposes: it is no bound.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.optimize.local.plans import Plans, best_by_sites, fitted, fitted_sizes, joined
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import Weights, new_scorer, score
from feederplan.solver.planning.mix import Mix

PROBE_PU = 0.02
"""A site is tried with no more than would move its voltage by about this much."""
STARTS = 4
MOST_ENTRIES = 2_000_000
"""Of the matrices that are solved at once. Past it, only the most promising sites are tried."""


class Quadratic:
    """For one group, as if it were alone. Places count within it."""

    def __init__(self, chosen: Representatives, group: int) -> None:
        network, self.sizing = chosen.study.network, chosen.mix.sizings[group]
        self.slope, self.curvature = _fit(chosen, chosen.mix.only([group]))
        sites, self._parents = network.sites[self.sizing.sites], network.parents.tolist()
        self._buses, self._phases = sites["bus"], sites["phase"]
        # A bus that is no site gets the curvature of one beyond it, in proportion to the impedance so far.
        path = np.zeros(network.size + 1)
        path[network.sites["bus"]] = network.impedance
        per_path = np.full(network.size + 1, np.inf)
        np.minimum.at(per_path, self._buses, self.curvature / np.maximum(path[self._buses], 1e-100))
        self._ends = list(range(1, network.size + 2))
        for k, parent in reversed(list(enumerate(self._parents))):
            per_path[parent] = min(per_path[parent], per_path[k])
            self._ends[parent] = max(self._ends[parent], self._ends[k])
        self._depth = np.where(per_path < np.inf, per_path, 0) * path
        self._depth[self._buses] = self.curvature
        self.row = lru_cache(maxsize=2 * self.sizing.units + 256)(self._row)

    def _row(self, place: int) -> Floats:
        """Of H. Buses are numbered depth first, so those beyond a bus are a run."""
        steps, k = np.zeros(len(self._depth)), int(self._buses[place])
        while k < len(self._parents):
            step = self._depth[k] - self._depth[self._parents[k]]
            steps[k] += step
            steps[self._ends[k]] -= step
            k = self._parents[k]
        shared = np.minimum(steps.cumsum()[self._buses], np.minimum(self.curvature, self.curvature[place]))
        row = 0.9999 * shared * (self._phases == self._phases[place])  # Buses joined by a switch must stay apart.
        row[place] = self.curvature[place]
        return np.asarray(row)

    def with_one_more(self, kept: Ints) -> tuple[Plans, Floats]:
        """The model's best plans on the `kept` places and one other, and its value for each, best first."""
        sizing, count = self.sizing, len(kept) + 1
        rows = np.array([self.row(place) for place in kept.tolist()]).reshape(count - 1, len(self.slope))
        free = np.setdiff1d(np.arange(len(self.slope)), kept)
        gain = self.slope - np.linalg.lstsq(rows[:, kept], self.slope[kept])[0] @ rows if len(kept) else self.slope
        free = free[np.argsort(gain[free] / np.sqrt(self.curvature[free]))[: max(MOST_ENTRIES // count**2, 1)]]
        places = np.column_stack([np.tile(kept, (len(free), 1)), free])
        hessians = np.empty((len(free), count, count))
        hessians[:, :-1, :-1], hessians[:, -1, -1] = rows[:, kept], self.curvature[free]
        hessians[:, -1, :-1] = hessians[:, :-1, -1] = rows[:, free].T
        slopes = self.slope[places]
        kw, spread = np.linalg.solve(hessians, np.stack([-slopes, np.ones_like(slopes)], 2)).transpose(2, 0, 1)
        kw = kw - spread * (np.maximum(kw.sum(1) - sizing.max_total_kw, 0) / spread.sum(1))[:, None]
        kw, order = fitted_sizes(sizing, places, kw), places.argsort(1)
        plans = Plans(np.take_along_axis(places, order, 1), np.take_along_axis(kw, order, 1))
        values = (kw * (slopes + 0.5 * np.einsum("pij,pj->pi", hessians, kw))).sum(1)
        best = values.argsort(kind="stable")[:WIDTH]
        return plans.take(best), values[best]

    def favourites(self, hurry: Callable[[], bool]) -> Plans:
        """From each of a few first sites, add the best unit until all are placed; then move one while that helps."""
        seen, units = list[tuple[Plans, Floats]](), self.sizing.units
        for start in self.with_one_more(np.zeros(0, np.int64))[0].places[:: WIDTH // STARTS]:
            places, value, unmoved = start[: units - 1], np.inf, 0
            while len(places) < units - 1:
                places = self.with_one_more(places)[0].places[0] if not hurry() else self._filled(places, units - 1)
            while unmoved < units and not (seen and hurry()):
                seen.append(found := self.with_one_more(np.delete(places, unmoved) if len(places) == units else places))
                if found[1][0] < value - 1e-9:
                    places, value, unmoved = found[0].places[0], found[1][0], 0
                else:
                    unmoved += 1
        plans, values = joined(*(plans for plans, _ in seen)), np.concatenate([values for _, values in seen])
        return plans.take(best_by_sites(plans, values, WIDTH))

    def _filled(self, places: Ints, count: int) -> Ints:
        steepest = self.slope.argsort()
        return np.concatenate([places, steepest[~np.isin(steepest, places)]])[:count]


def first_plans(mix: Mix, models: list[Quadratic], hurry: Callable[[], bool]) -> Plans:
    """The favourites of the groups side by side. A free power factor starts halfway to injecting all it may."""
    favourites = [model.favourites(hurry) for model in models]
    rows = np.arange(max(len(each.places) for each in favourites))
    favourites = [each.take(rows % len(each.places)) for each in favourites]
    places = [each.places + first for each, first in zip(favourites, mix.groups["first_site"], strict=True)]
    tilts = np.full((len(rows), mix.variables - mix.units), 0.5)
    return fitted(mix, np.hstack(places), np.hstack([*(each.sizes for each in favourites), tilts]))


def _fit(chosen: Representatives, alone: Mix) -> tuple[Floats, Floats]:
    """Each site's slope and curvature, with the controls held. As the loss is near quadratic in demand and output,
    one period stands for all: their mean, weighted by the energy that a unit gives in each."""
    study, (sizing,), periods, column = chosen.study, alone.sizings, chosen.study.periods, alone.groups["column"][0]
    factors = np.average(periods.demand.factors, 0, periods.hours * periods.demand.factors[:, column] + 1e-300)
    like = np.abs(periods.demand.factors - factors).sum(1).argmin()
    for name, value in {"units": 1, "min_total_kw": 0, "max_total_kw": np.inf, "free_kvar": 0}.items():
        alone.groups[name] = value
    scorer = new_scorer(chosen)
    scorer = scorer._replace(
        mix=alone._replace(totals=alone.totals[:0]),
        factors=factors[None].copy(),
        weights=Weights(np.array([study.limits.per_kw]), 0.0, 0.0, 0.0, scorer.weights.units[:0]),
        controls=study.before.controls[[like]].copy(),
        before=scorer.before[:0],
        members=scorer.members[:0],
    )
    kva = np.minimum(PROBE_PU / np.maximum(study.network.impedance[sizing.sites], 1e-100), 0.5 / study.limits.per_kw)
    kw = kva / np.hypot(alone.groups["kw"], sizing.kvar_per_kw) / max(factors[column], 1e-3)
    losses = np.empty(2 * len(kw) + 1)
    sites, sizes = np.r_[sizing.sites.repeat(2), sizing.sites[0]], np.r_[np.outer(kw, [0.5, 1]).ravel(), 0]
    score(scorer, sites.reshape(-1, 1), sizes.reshape(-1, 1), losses)
    half, whole = (losses[:-1] - losses[-1]).reshape(-1, 2).T
    return (4 * half - whole) / kw, np.maximum(4 * whole - 8 * half, 1e-12) / kw**2
