"""The loop that every search runs: solve the reduced problem, check the plan in all periods, add those that it fails.

The reduced problem enforces the limits in the critical periods alone, so it is a relaxation and may flatter a plan.
The incumbent is the best plan by its flows in all periods, whichever reduced problem it came from.
"""

import math
import sys
from abc import ABC, abstractmethod
from typing import NamedTuple

from feederplan.solver.documents.messages import Message
from feederplan.solver.documents.progress import PENALTY, Step
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.optimize.scoring import full_fitness
from feederplan.solver.planning.plan import NO_UNITS, Plan, SearchOutcome
from feederplan.solver.planning.time_series import Stop, TimeSeries
from feederplan.solver.stopping import Stopper


class Check(NamedTuple):
    """A plan, solved and judged in every period."""

    after: TimeSeries
    """Its flows."""
    fitness: float
    """Lower is better: see `scoring.fitness`."""

    @property
    def passes(self) -> bool:
        """True if the plan keeps every limit."""
        return self.fitness < PENALTY


class Incumbent:
    """The best plan so far, the count of the plans evaluated, and the convergence that the watcher sees."""

    def __init__(
        self, reduced: Representatives, stop: Stopper, algorithm: str | None = None, *, tolerant: bool = False
    ) -> None:
        """`algorithm` labels the steps. A `tolerant` incumbent lets pass what the result would: see `full_fitness`."""
        self.study, self.mix, self.stop, self._tolerant = reduced.study, reduced.mix, stop, tolerant
        self.plan, self.fitness, self.evaluations = NO_UNITS, math.inf, 0
        self.objective = math.inf
        """The value of the objective for `plan`, in its own unit. It is infinite until a plan keeps the limits."""
        self.notes: tuple[Message, ...] = ()
        """What the planner should be told of `plan`."""
        self.last_step = Step(0, math.inf, False, 0, None, algorithm)

    @property
    def within_limits(self) -> bool:
        """True once there is a plan that keeps every limit."""
        return self.fitness < PENALTY

    def judge(self, plan: Plan, give_up: Stop | None = None) -> Check:
        """Solve the plan in every period, or until `give_up` says so, and return its flows and its fitness."""
        after = self.study.series(plan, give_up)
        return Check(after, full_fitness(self.study, self.mix, after, tolerant=self._tolerant))

    def check(self, plan: Plan, give_up: Stop | None = None) -> Check:
        """Judge the plan, and keep it if it is the best so far."""
        check = self.judge(plan, give_up)
        objective = self.study.terms(check.after)[0] if check.passes else math.inf
        if (check.fitness, objective) < (self.fitness, self.objective):  # A fitness is capped, so it may tie.
            self.plan, self.fitness, self.objective, self.notes = plan, check.fitness, objective, ()
        return check

    def take(self, plan: Plan, fitness: float, notes: tuple[Message, ...] = ()) -> None:
        """Keep a plan that the caller has judged in every period, and prefers."""
        self.plan, self.fitness, self.notes = plan, fitness, notes
        self.objective = self.study.objective.shown(fitness) if self.within_limits else math.inf

    def next_step(self, fitness: float, more_evaluations: int = 0) -> Step:
        """Return the next row of the convergence, for a plan of that fitness. Its objective never rises.

        `more_evaluations` are those that a running search has not yet added to `evaluations`.
        """
        iteration, objective, feasible, _, _, algorithm, _ = self.last_step
        objective, feasible = min(self.study.objective.shown(fitness), objective), feasible or fitness < PENALTY
        self.last_step = Step(iteration + 1, objective, feasible, self.evaluations + more_evaluations, None, algorithm)
        return self.last_step

    def report(self, more_evaluations: int = 0) -> None:
        """Give the watcher the next row of the convergence, for the best plan."""
        self.stop.report([self.next_step(self.fitness, more_evaluations)])

    def found(self, *notes: Message) -> SearchOutcome:
        """Return the outcome of the search, with those notes after the plan's own."""
        notes = (*self.notes, *notes)
        return SearchOutcome(self.plan, self.within_limits, self.evaluations, stopped=self.stop.stopped, notes=notes)


class ConstraintGeneration(ABC):
    """A search over all periods. A subclass says how it solves one reduced problem."""

    most_rounds = sys.maxsize

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent, self.study, self.stop = incumbent, incumbent.study, incumbent.stop

    def run(self, reduced: Representatives) -> Representatives:
        """Solve ever larger reduced problems until one holds all the periods that matter, and return the last."""
        for round_number in range(self.most_rounds):
            check = self.solve(reduced, round_number)
            if check is None or self.stop.stopped or (added := self.periods_to_add(reduced, check)) is None:
                break
            reduced = reduced.with_critical(added)
        return reduced

    @abstractmethod
    def solve(self, reduced: Representatives, round_number: int) -> Check | None:
        """Search the reduced problem, and put its plans to the incumbent. Rounds count from 0.

        Return the check of the plan with which it ends, or None if the whole search is over.
        """

    def periods_to_add(self, reduced: Representatives, check: Check) -> tuple[int, ...] | None:
        """Return the periods that become critical for another round, or None if no round is to follow."""
        return reduced.missed(check.after) or None
