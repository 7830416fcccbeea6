"""The loss as a quadratic in the units' sizes, fitted to two real flows a site, and the plans that it rates best.

Two units interact only along the path that they share. So with g the sizes, the model is d . g + g . H g / 2, where
H(i, j) is the curvature at the last bus that the paths to i and j have in common. It only proposes: it is no bound.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.lanes import WIDTH
from feederplan.solver.optimize.improver import Improver
from feederplan.solver.optimize.local.plans import TINY, Plans, best_by_sites, fitted, fitted_sizes, joined
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import Weights, new_scorer, score
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import Plan

PROBE_PU, PROBE_SHARE = 0.02, 0.5
"""A site is probed with the power that moves its voltage by about this much, and at most this share of the peak."""
LEAST_OUTPUT = 1e-3
"""A group's mean output counts as at least this share of its rating, so that the probe stays finite."""
LEAST_CURVATURE, LEAST_IMPEDANCE = 1e-12, 1e-100
"""These stand in for 0 at a site on the source's own bus or behind a switch, where the model would divide by it."""
SHARED_PATH = 0.9999
"""Two sites share at most this much of their curvature, or H would be singular for buses joined by a switch."""
STARTS = 4
"""The descent starts from so many first sites, since one start can end in a poor local optimum."""
LEAST_GAIN = 1e-9
"""A move must lower the model's loss by this share of the peak power, which is more than rounding does."""
MOST_ENTRIES = 2_000_000
"""The most entries of the matrices that are solved at once. Past it, only the most promising sites are tried."""
SPARE_ROWS = 256
"""So many rows of H are kept beside those of the plan in hand."""
FIRST_SETTING = 0.5
"""A unit with a free power factor starts by injecting this share of the kvar that it may."""


class Quadratic:
    """The model for one group, as if it were alone. Candidates count within the group, and losses are over the peak."""

    def __init__(self, reduced: Representatives, group: int) -> None:
        network, self.sizing = reduced.study.network, reduced.mix.sizings[group]
        least = float(reduced.mix.groups["least"][group])
        if self.sizing.units * least <= self.sizing.max_total_kw:  # Its plans build every unit, even optional ones.
            self.sizing = self.sizing._replace(min_kw=least)
        self.slope, self.curvature = _fit(reduced, reduced.mix.only([group]))
        """By candidate, d and the diagonal of H."""
        sites, self._parents = network.sites[self.sizing.sites], network.parents.tolist()
        self._buses, self._phases = sites["bus"], sites["phase"]
        # A bus that is no site gets the curvature of one beyond it, in proportion to the impedance so far.
        path = np.zeros(network.size + 1)
        path[network.sites["bus"]] = network.impedance
        per_path = np.full(network.size + 1, np.inf)
        np.minimum.at(per_path, self._buses, self.curvature / np.maximum(path[self._buses], LEAST_IMPEDANCE))
        self._subtree_ends = list(range(1, network.size + 2))
        for k, parent in reversed(list(enumerate(self._parents))):
            per_path[parent] = min(per_path[parent], per_path[k])
            self._subtree_ends[parent] = max(self._subtree_ends[parent], self._subtree_ends[k])
        self._bus_curvature = np.where(per_path < np.inf, per_path, 0) * path
        self._bus_curvature[self._buses] = self.curvature
        self._row = lru_cache(maxsize=2 * self.sizing.units + SPARE_ROWS)(self._new_row)

    def _new_row(self, candidate: int) -> Floats:
        """Return that row of H. Buses are numbered depth first, so those beyond a bus are a run."""
        steps, k = np.zeros(len(self._bus_curvature)), int(self._buses[candidate])
        while k < len(self._parents):
            step = self._bus_curvature[k] - self._bus_curvature[self._parents[k]]
            steps[k] += step
            steps[self._subtree_ends[k]] -= step
            k = self._parents[k]
        shared = np.minimum(steps.cumsum()[self._buses], np.minimum(self.curvature, self.curvature[candidate]))
        row = np.where(self._phases == self._phases[candidate], SHARED_PATH * shared, 0)
        row[candidate] = self.curvature[candidate]
        return row

    def with_one_more(self, kept: Ints) -> tuple[Plans, Floats]:
        """Return the best plans on the `kept` candidates and one other, best first, and each one's change in loss.

        All the units are sized anew for each. There are at most WIDTH plans.
        """
        sizing, count = self.sizing, len(kept) + 1
        rows = np.array([self._row(each) for each in kept.tolist()]).reshape(count - 1, len(self.slope))
        free = np.setdiff1d(np.arange(len(self.slope)), kept)
        gain = self.slope - np.linalg.lstsq(rows[:, kept], self.slope[kept])[0] @ rows if len(kept) else self.slope
        free = free[np.argsort(gain[free] / np.sqrt(self.curvature[free]))[: max(MOST_ENTRIES // count**2, 1)]]
        candidates = np.column_stack([np.tile(kept, (len(free), 1)), free])
        hessians = np.empty((len(free), count, count))
        hessians[:, :-1, :-1], hessians[:, -1, -1] = rows[:, kept], self.curvature[free]
        hessians[:, -1, :-1] = hessians[:, :-1, -1] = rows[:, free].T
        slopes = self.slope[candidates]
        # The second solution is how the sizes give way to a multiplier on their sum.
        kw, spread = np.linalg.solve(hessians, np.stack([-slopes, np.ones_like(slopes)], 2)).transpose(2, 0, 1)
        kw = kw - spread * (np.maximum(kw.sum(1) - sizing.max_total_kw, 0) / spread.sum(1))[:, None]
        kw, order = fitted_sizes(sizing, candidates, kw), candidates.argsort(1)
        plans = Plans(np.take_along_axis(candidates, order, 1), np.take_along_axis(kw, order, 1))
        values = (kw * (slopes + 0.5 * np.einsum("pij,pj->pi", hessians, kw))).sum(1)
        best = values.argsort(kind="stable")[:WIDTH]
        return plans.take(best), values[best]


class _Rated(NamedTuple):
    plan: Plan
    value: float


class _ModelImprover(Improver[_Rated]):
    """The descent on one group's model. It builds all the units, and leaves it to the climb to size one at 0."""

    def __init__(self, reduced: Representatives, group: int, model: Quadratic, hurry: Callable[[], bool]) -> None:
        alone = reduced.mix.only([group])
        alone.groups["least_units"] = alone.units
        super().__init__(reduced.study, alone._replace(totals=alone.totals[:0]), hurry)
        self._model, self._sites = model, model.sizing.sites
        self._values: dict[bytes, float] = {}
        self._complete: list[tuple[Plans, Floats]] = []
        """Every batch of plans with all the units that the model has rated, with its values."""

    def best_plans(self) -> Plans:
        """Return the WIDTH best sets of sites that are met in the descents from a few first sites."""
        units = self.mix.units
        for first in self._model.with_one_more(np.zeros(0, np.int64))[0].candidates[:: WIDTH // STARTS]:
            *_, last = self.improve(_Rated(self._plan(first, np.zeros(1)), np.inf))
            if len(last.plan.sites) < units or not self._complete:  # Without time, the steepest sites fill the plan.
                steepest = self._sites[self._model.slope.argsort()]
                self._with_one_more(np.r_[last.plan.sites, steepest[~np.isin(steepest, last.plan.sites)]][: units - 1])
            if self.hurry():
                break
        batches, values = zip(*self._complete, strict=True)
        plans = joined(*batches)
        return plans.take(best_by_sites(plans, np.concatenate(values), WIDTH))

    def additions(self, best: _Rated, group: int) -> list[Plan]:
        return [self._with_one_more(best.plan.sites)]

    def relocations(self, best: _Rated, units: Ints) -> Iterator[Plan]:
        yield self._with_one_more(np.delete(best.plan.sites, units))

    def if_better(self, trial: Plan, best: _Rated) -> _Rated | None:
        value = self._values[trial.sites.tobytes()]
        is_better = len(trial.sites) > len(best.plan.sites) or value < best.value - LEAST_GAIN
        return _Rated(trial, value) if is_better else None

    def _with_one_more(self, sites: Ints) -> Plan:
        plans, values = self._model.with_one_more(self._sites.searchsorted(sites))
        if len(sites) + 1 == self.mix.units:
            self._complete.append((plans, values))
        plan = self._plan(plans.candidates[0], plans.sizes[0])
        self._values[plan.sites.tobytes()] = values[0]
        return plan

    def _plan(self, candidates: Ints, sizes: Floats) -> Plan:
        return Plan(self._sites[candidates], sizes, groups=np.zeros_like(candidates))


def first_plans(reduced: Representatives, models: list[Quadratic], hurry: Callable[[], bool]) -> Plans:
    """Return up to WIDTH plans for the whole mix, best first: the best plans of each group's model, side by side."""
    mix = reduced.mix
    by_group = [_ModelImprover(reduced, group, model, hurry).best_plans() for group, model in enumerate(models)]
    rows = np.arange(max(len(each.candidates) for each in by_group))
    by_group = [each.take(rows % len(each.candidates)) for each in by_group]
    candidates = [each.candidates + first for each, first in zip(by_group, mix.groups["first_site"], strict=True)]
    settings = np.full((len(rows), mix.variables - mix.units), FIRST_SETTING)
    return fitted(mix, np.hstack(candidates), np.hstack([*(each.sizes for each in by_group), settings]))


def _fit(reduced: Representatives, alone: Mix) -> tuple[Floats, Floats]:
    """Return the slope and the curvature of the loss in the size at each candidate, with the controls held.

    The loss is nearly quadratic in demand and output, so one period stands for all: their mean, weighted by the energy
    that a unit gives in each.
    """
    study, (sizing,), periods, column = reduced.study, alone.sizings, reduced.study.periods, alone.groups["column"][0]
    factors = np.average(periods.demand.factors, 0, periods.hours * periods.demand.factors[:, column] + TINY)
    nearest = np.abs(periods.demand.factors - factors).sum(1).argmin()
    for name, value in {"units": 1, "min_total_kw": 0, "max_total_kw": np.inf, "free_kvar": 0}.items():
        alone.groups[name] = value
    scorer = new_scorer(reduced)
    scorer = scorer._replace(
        mix=alone._replace(totals=alone.totals[:0]),
        factors=factors[None].copy(),
        weights=Weights(np.array([study.limits.per_kw]), 0.0, 0.0, 0.0, scorer.weights.units[:0]),
        controls=study.before.controls[[nearest]].copy(),
        before=scorer.before[:0],
        members=scorer.members[:0],
    )
    impedance = np.maximum(study.network.impedance[sizing.sites], LEAST_IMPEDANCE)
    kva = np.minimum(PROBE_PU / impedance, PROBE_SHARE / study.limits.per_kw)
    kw = kva / np.hypot(alone.groups["kw"], sizing.kvar_per_kw) / max(factors[column], LEAST_OUTPUT)
    losses = np.empty(2 * len(kw) + 1)
    sites, sizes = np.r_[sizing.sites.repeat(2), sizing.sites[0]], np.r_[np.outer(kw, [0.5, 1]).ravel(), 0]
    score(scorer, sites.reshape(-1, 1), sizes.reshape(-1, 1), losses)
    half, whole = (losses[:-1] - losses[-1]).reshape(-1, 2).T  # The parabola goes through these two and through 0.
    return (4 * half - whole) / kw, np.maximum(4 * whole - 8 * half, LEAST_CURVATURE) / kw**2
