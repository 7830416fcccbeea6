"""Refining a plan: its sites on a few representative days, and then its sizes and schedules on all the periods."""

import math
from functools import partial

import numpy as np

from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.optimize.constraint_generation import Check, ConstraintGeneration, Incumbent
from feederplan.solver.optimize.groups import without_empty_units
from feederplan.solver.optimize.improver import siting
from feederplan.solver.optimize.refining.moves import LEAST_GAIN, FlowImprover
from feederplan.solver.optimize.refining.sizer import Sized, Sizer
from feederplan.solver.optimize.refining.timeline import SHORT, representative_days, whole_profile
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.plan import KW, KWH

SIMILAR_SIZE = 0.1
"""The representative days served well if all the periods change the plan's total size by less than this share."""
BINDING_ADDED = 2
"""Otherwise the periods of so many constraints, those with the largest multipliers, become critical."""
SCHEDULE_GUESSED = Code.SCHEDULE_NOT_PROVEN.says(
    "Here it could pay to waste energy in the battery, or export earns more than import costs. Over so many periods "
    "the schedule is then not proven: it is a good one, but need not be the best."
)


class Refiner(ConstraintGeneration):
    """It starts from the incumbent's plan, and offers it every plan that it has sized on all the periods."""

    most_rounds = 3

    def __init__(self, incumbent: Incumbent, sites_by: float, deadline: float) -> None:
        """The search for sites ends at `sites_by`, and everything at `deadline`. Both are on the `clock`."""
        super().__init__(incumbent)
        self._mix, self._hurry = incumbent.mix, partial(self.stop, sites_by)
        self._sizer = Sizer(whole_profile(self.study), self._mix, partial(self.stop, deadline))
        self._plan = without_empty_units(self.study, self._mix, incumbent.plan)
        self._on_days: Sized | None = None
        """The last round's plan as the representative days sized it."""
        self._on_all: Sized | None = None
        """The same sites as all the periods sized them."""

    def solve(self, reduced: Representatives, round_number: int) -> Check | None:
        """Choose sites on the days of the critical periods and some typical ones, and size them on all the periods."""
        if len(self.study.periods.hours) <= SHORT:
            self._solve_whole()
            return None
        sizer = Sizer(representative_days(reduced), self._mix, self._sizer.stop)
        earlier, (*_, found) = self._on_days, FlowImprover(sizer, self._mix, self._hurry).descend(self._plan)
        self._count(sizer)
        if earlier and siting(earlier.plan) == siting(found.plan):
            return None
        self._on_days, self._on_all = found, self._sizer.size(found.plan, thorough=True)
        self._count(self._sizer)
        if not self._on_all:
            return None
        self._offer(self._on_all)
        self._plan = self._on_all.plan
        return Check(self.study.series(self._plan), self._on_all.fitness)

    def periods_to_add(self, reduced: Representatives, check: Check) -> tuple[int, ...] | None:
        """Return the periods that hold the plan back most, unless the representative days foretold its size well.

        The plan was sized on all the periods, so it breaks a limit in none. The multipliers tell which ones bind.
        """
        assert self._on_days and self._on_all
        step, sizes = self._on_all.step, [each.plan.amounts[:, KW:KWH].sum() for each in (self._on_days, self._on_all)]
        if self._hurry() or not step or (check.passes and math.isclose(*sizes, rel_tol=SIMILAR_SIZE)):
            return None
        binding = self._on_all.constraints["period"][np.argsort(-np.abs(step.multipliers))[:BINDING_ADDED]]
        return (*binding.tolist(), int(step.supply_prices.argmax()))

    def _solve_whole(self) -> None:
        """Choose the sites on a short profile itself. Only the last plan's schedules are worth trying to prove."""
        for found in FlowImprover(self._sizer, self._mix, self._hurry).descend(self._plan):
            self._offer(found)
        if found.step and found.step.guessed and (last := self._sizer.size(found.plan, thorough=True)):
            self._offer(last if last.fitness < found.fitness else found._replace(step=last.step))
        self._count(self._sizer)

    def _offer(self, found: Sized) -> None:
        """Keep the plan if it is as good as the incumbent, or all but so with fewer units, and report."""
        incumbent = self.incumbent
        has_fewer = found.fitness < PENALTY and len(found.plan.sites) < len(incumbent.plan.sites)
        if found.fitness <= incumbent.fitness + (LEAST_GAIN * abs(found.fitness) if has_fewer else 0):
            guessed = found.step and found.step.guessed and len(found.plan.schedules)
            incumbent.take(found.plan, found.fitness, (SCHEDULE_GUESSED,) if guessed else ())
        self._count(self._sizer)
        incumbent.report()

    def _count(self, sizer: Sizer) -> None:
        self.incumbent.evaluations += sizer.flows.evaluations
        sizer.flows.evaluations = 0
