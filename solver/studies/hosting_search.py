"""The largest unit at each of WIDTH buses: raise it in the critical periods until a limit stops it, then check all.

A voltage rises with the unit's size, peaks and falls again, so a size above a harmful one may look harmless. Sizes
therefore grow from 0 along the secant of each element. On a concave curve that never passes the first crossing.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.demand import OUTPUT
from solver.jit import Floats, Ints
from solver.lanes import WIDTH
from solver.studies.hosting_probe import AHEAD, CULPRIT, SLACK, compile_probe, load_periods, look_ahead, try_units
from solver.study import Study
from solver.survey import in_blocks

RESOLUTION_KW = 0.01
CEILING_KW = 1e9
"""The largest size that a request can state. A bus that takes it is unlimited."""
NOTHING, COLLAPSE = -1, -2
"""Culprits that are no element's bound."""


class Capacities(NamedTuple):
    """By site."""

    kw: Floats
    culprit: Ints
    """What one more step would break: see `Probe.found`."""
    period: Ints
    before: Floats
    """The culprit's value without the unit."""


class Group(NamedTuple):
    """Up to WIDTH periods."""

    periods: Ints
    factors: Floats
    block: Floats


class Search:
    def __init__(self, study: Study) -> None:
        self.probe = compile_probe(study)
        self.grid_kw = study.problem.limits.step_kw or RESOLUTION_KW
        self.stiff_kw = _stiffness_kw(study)
        critical, others = _order_periods(study)
        self.critical, self.others = _groups(study, critical), _groups(study, others)

    def lower(self, sites: Ints, found: Capacities) -> Iterator[float]:
        """Lower `found.kw`, for WIDTH sites, to what they can take. Yields the share done at every short while."""
        for group in self.critical:
            load_periods(self.probe, group.block)
            for row in range(len(group.periods)):
                yield from self._raise(sites, found, group, row)
        passed = 0  # Groups in a row since any size fell.
        for group in itertools.cycle(self.others):
            sizes = found.kw.copy()
            load_periods(self.probe, group.block)
            row = -1
            while (row := try_units(self.probe, group.factors, row + 1, sites, found.kw, True)) < len(group.periods):
                yield from self._raise(sites, found, group, row)
            passed = passed + 1 if (found.kw == sizes).all() else 0
            if passed == len(self.others):
                return
            yield passed / len(self.others)

    def _raise(self, sites: Ints, found: Capacities, group: Group, row: int) -> Iterator[float]:
        """Raise each size from 0, in one period, until it reaches `found.kw` or the next on the grid is too large."""
        probe, factors = self.probe, group.factors[: row + 1]
        stiff_kw = self.stiff_kw[sites] / max(factors[row, OUTPUT], 1e-100)
        safe, unsafe, culprit = np.zeros(WIDTH), np.full(WIDTH, math.inf), np.full(WIDTH, NOTHING)
        kw = last_kw = np.zeros(WIDTH)
        probe.work[:] = probe.work_before[:, :, row, None]
        for trial in itertools.count():
            try_units(probe, factors, row, sites, kw, False)
            look_ahead(probe, row, (kw - last_kw)[None])
            solved, broken = probe.found[SLACK] > -math.inf, (probe.found[SLACK] < 0) & (kw > safe)
            safe, unsafe = np.where(broken, safe, kw), np.where(broken, kw, unsafe)
            culprit = np.where(broken, np.where(solved, probe.found[CULPRIT], COLLAPSE), culprit)
            done = (safe == found.kw) | (unsafe - safe < 1.000_1 * self.grid_kw)
            if done.all():
                break
            guess = np.where(solved, kw + probe.found[AHEAD], math.nan) if trial else 1e-4 * stiff_kw
            guess = _guarded(guess, safe, unsafe, 0.1 * stiff_kw, self.grid_kw, trial)
            last_kw, kw = np.where(solved, kw, last_kw), np.where(done, safe, np.minimum(guess, found.kw))
            yield 0.0
        fell = safe < found.kw
        found.kw[fell], found.culprit[fell], found.period[fell] = safe[fell], culprit[fell], group.periods[row]
        found.before[fell] = probe.before[found.culprit[fell] // 2, row]


def _guarded(guess: Floats, safe: Floats, unsafe: Floats, stride: Floats, grid_kw: float, trial: int) -> Floats:
    """The next size on the grid between `safe` and `unsafe`: the guess, unless it is wild or has long been slow."""
    slow = trial % 2 == 1 and trial > 12
    inside = (guess > safe - grid_kw) & (guess < unsafe + grid_kw)
    farthest = np.minimum(safe + np.maximum(safe, stride), CEILING_KW)
    growing = np.where(inside & (not slow or trial < 60), np.minimum(guess, farthest), farthest)
    guess = np.where(unsafe == math.inf, growing, np.where(inside & (not slow), guess, (safe + unsafe) / 2))
    steps = np.minimum(np.floor(guess / grid_kw), np.ceil(unsafe / grid_kw - 1e-4) - 1)
    return np.asarray(grid_kw * np.maximum(steps, np.rint(safe / grid_kw) + 1))


def _stiffness_kw(study: Study) -> Floats:
    """By bus, about the kW that would move its voltage by 1 pu."""
    buses = study.network.buses
    path = [*np.sqrt(buses["z2"]).tolist(), 0.0]
    for k, parent in enumerate(buses["parent"].tolist()):
        path[k] += path[parent]
    return np.asarray(1 / np.maximum(np.array(path[:-1]) * math.hypot(1, study.problem.kvar_per_kw), 1e-100))


def _order_periods(study: Study) -> tuple[Ints, Ints]:
    """Of the distinct periods in which the unit gives power: the critical ones, and the others with like next to like.

    A period is critical if a unit of some size exports most in it, or meets the heaviest load.
    """
    demand = study.periods.demand
    periods = np.sort(np.unique(demand.factors, axis=0, return_index=True)[1])
    periods = periods[study.periods.output[periods] > 0]
    if not len(periods):
        return periods, periods
    factors, output = demand.factors[periods], study.periods.output[periods]
    net = factors @ np.bincount(demand.draws["column"], demand.draws["p"], factors.shape[1]) * study.rules.per_kw
    extremes = [(size * output - net).argmax() for size in [*2.0 ** np.arange(6, -5, -1), 0]]
    extremes += [(size * output + net).argmax() for size in (8, 1)]
    critical = np.array(list(dict.fromkeys(extremes)))
    order = np.lexsort((net, np.rint(40 * output)))
    return periods[critical], periods[order[~np.isin(order, critical)]]


def _groups(study: Study, periods: Ints) -> list[Group]:
    factors = study.periods.demand.factors
    parts = [periods[first : first + WIDTH] for first in range(0, len(periods), WIDTH)]
    return [Group(part, factors[part], in_blocks(factors[part])[0]) for part in parts]
