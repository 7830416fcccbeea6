"""One branch and bound on one sample of the periods, as Python drives it."""

import math

import numpy as np

from solver.algorithms.exact.branching import CUT
from solver.algorithms.exact.bulk import new_bulk
from solver.algorithms.exact.explore import explore
from solver.algorithms.exact.frontier import first_frontier, make_room
from solver.algorithms.exact.ledger import PROGRESS, Ledger, cutoff
from solver.algorithms.exact.region import GROUP
from solver.algorithms.exact.relaxation import new_relaxation
from solver.algorithms.exact.tangent import new_tangent
from solver.jit import Ints, Records
from solver.model import compile_model
from solver.sample import Sample
from solver.sizing import Sizing
from solver.study import Plan

WORK_PER_SLICE = 300_000
"""About 0.03 s. Slices are counted and not timed, so that a search repeats exactly."""


class Tree:
    def __init__(self, sample: Sample, gap: float, start: Plan | None) -> None:
        """`start` gives sites to try first."""
        self._model = model = compile_model(sample)
        study, sizing = sample.study, sample.sizing
        self._bulk = new_bulk(sample)
        self._tangent = new_tangent(model, sample.periods[0] / study.energy_kwh(study.before.loss_kw))
        self._relaxation = new_relaxation(len(model.buses), len(self._tangent.rows), sizing.units)

        units = sizing.units
        trial = np.zeros(units, GROUP) if start is None else _singles(sizing, sizing.sites.searchsorted(start.buses))
        plan = np.zeros(units, np.int64), np.zeros(units)
        self._ledger = Ledger(np.zeros(1, PROGRESS), *plan, trial, np.zeros(units, GROUP), np.zeros(1, CUT))
        self._progress = progress = self._ledger.progress.view(np.recarray)[0]
        progress.gap, progress.best, progress.closed, progress.trial = gap, math.inf, math.inf, start is not None

        everywhere = (0, len(sizing.sites), units, units * sizing.min_kw, np.sort(sizing.max_kw)[-units:].sum())
        root = _singles(sizing, np.arange(units)) if len(sizing.sites) == units else np.array([everywhere], GROUP)
        self._frontier = first_frontier(root, units)

    def advance(self) -> None:
        """Explore for one slice. The first ones are short, which gives an early plan and a readable convergence."""
        if self._frontier.size[0] + self._model.sizing.units >= len(self._frontier.heap):
            self._frontier, given_up = make_room(self._frontier)
            self._progress.closed = min(self._progress.closed, given_up)
        done = int(self._tangent.summary["work"][0])
        until = done + min(done + 32 * len(self._model.buses), WORK_PER_SLICE)
        explore(self._model, self._tangent, self._bulk, self._relaxation, self._frontier, self._ledger, until)

    @property
    def evaluations(self) -> int:
        return int(self._tangent.summary["evaluations"][0])

    @property
    def objective(self) -> float:
        """Of `plan`, with its deviation taken in the watched periods. Infinite until there is one."""
        return float(self._progress.best)

    @property
    def plan(self) -> Plan:
        return Plan(self._model.sizing.sites[self._ledger.best_sites], self._ledger.best_kw.copy())

    @property
    def lower_bound(self) -> float:
        """For all the periods of the study, not only for the sample."""
        return min(self._open_bound, float(self._progress.closed))

    @property
    def finished(self) -> bool:
        return self._open_bound >= cutoff(self._progress)

    @property
    def _open_bound(self) -> float:
        return float(self._frontier.heap["bound"][0]) if self._frontier.size[0] else math.inf


def _singles(sizing: Sizing, sites: Ints) -> Records:
    return np.array([(site, site + 1, 1, sizing.min_kw, sizing.max_kw[site]) for site in np.sort(sites)], GROUP)
