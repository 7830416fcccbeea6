"""The exact search over all periods: check each plan on every period, and watch those it fails in."""

import math
import time
from collections.abc import Sequence

from solver.algorithms.exact.tree import Tree
from solver.algorithms.metaheuristic import run_metaheuristic
from solver.algorithms.settings import Abc, Exact
from solver.checks import BROKEN, unmendable
from solver.model import Found, relative_gap
from solver.progress import PENALTY, Step, Watcher
from solver.sample import Sample
from solver.study import Plan

CLOSEST_PLAN = Abc(seed=0, population=32, iterations=150)
"""Finds the plan to show when the search has no feasible one."""
GRACE_S = 1.0
"""How long that may take past the time limit."""
SAFETY = 5e-8
"""The share taken off every bound, for the tolerance of the power flow that gives the loss without new units."""


def prove(sample: Sample, settings: Exact, watcher: Watcher) -> Found:
    proof = _Proof(settings, watcher)
    next_sample: Sample | None = sample
    if unmendable(sample.study):
        proof.lower_bound, next_sample = math.inf, None
        proof.report()
    while next_sample:
        sample, next_sample = next_sample, proof.work_on(next_sample)
    return proof.conclude(sample)


class _Proof:
    """The best plan and the best bound so far. Both hold for all periods, whichever sample they came from."""

    def __init__(self, settings: Exact, watcher: Watcher) -> None:
        self.settings, self.watcher, self.start = settings, watcher, time.monotonic()
        self.plan: Plan | None = None
        self.objective, self.lower_bound = math.inf, 0.0
        self.evaluations = self.iteration = 0
        self.stopped = False

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self.start

    @property
    def proven(self) -> bool:
        if self.plan is None:
            return self.lower_bound == math.inf
        return relative_gap(self.objective, self.lower_bound) <= self.settings.gap

    def work_on(self, sample: Sample) -> Sample | None:
        """Search until done or until the sample falls short. Returns the sample to go on with."""
        study, tree = sample.study, Tree(sample, max(0.98 * self.settings.gap - 2 * SAFETY, 1e-8), self.plan)
        earlier, seen = self.evaluations, math.inf
        while True:
            tree.advance()
            missed: tuple[int, ...] = ()
            if tree.objective < seen:
                seen, after = tree.objective, study.survey(tree.plan)
                objective, missed = study.terms(after)[0], sample.missed(after)
                if after.worst.violation.max() <= BROKEN and objective < self.objective:
                    self.plan, self.objective = tree.plan, objective
            self.evaluations = earlier + tree.evaluations
            self.lower_bound = max(self.lower_bound, tree.lower_bound * (1 - SAFETY))
            self.report()
            if self.proven or self.stopped or self.elapsed_s >= self.settings.time_limit_s:
                return None
            if missed:
                return sample.watching(missed)
            if tree.finished:
                return None

    def report(self) -> None:
        self.iteration += 1
        feasible, bound = self.plan is not None, min(self.lower_bound, self.objective)
        step = Step(
            iteration=self.iteration,
            objective=min(self.objective, PENALTY),
            feasible=feasible,
            evaluations=self.evaluations,
            lower_bound=bound if bound < math.inf else None,
            algorithm="exact",
        )
        done = 1.0 if self.proven else min(self.elapsed_s / self.settings.time_limit_s, 1)
        self.stopped |= self.watcher([step], done)

    def conclude(self, sample: Sample) -> Found:
        def out_of_time(steps: Sequence[Step], done: float) -> bool:
            self.stopped |= self.watcher([], 1.0)
            return self.stopped or self.elapsed_s > self.settings.time_limit_s + GRACE_S

        notes = []
        if not self.proven and not self.stopped:
            timed_out = self.elapsed_s >= self.settings.time_limit_s
            notes.append(
                "The time limit came before the proof. Raise time_limit_s, set max_kw, or allow fewer sites or units."
                if timed_out
                else "The search ended without a proof: it reached its memory limit, or the precision of its numbers."
            )
        if self.plan is not None:
            return Found(self.plan, self.evaluations, self.lower_bound, self.stopped, tuple(notes))
        closest = run_metaheuristic(sample, CLOSEST_PLAN, out_of_time)
        return Found(closest.plan, self.evaluations + closest.evaluations, self.lower_bound, self.stopped, tuple(notes))
