"""Refining a plan: its sites on a few days, and then its sizes and schedules on all the periods."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from feederplan.solver.documents.messages import Code
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.optimize.refining.moves import moves
from feederplan.solver.optimize.refining.sizer import Sized, Sizer, kept_units
from feederplan.solver.optimize.refining.timeline import SHORT, stand_ins, whole
from feederplan.solver.optimize.representative import Representatives
from feederplan.solver.planning.plan import Plan

ROUNDS = 3
"""Of choosing sites, each on more days than the last, while all the periods hold the plan back more than those show."""
PROGRESS = 1e-6
DEPTH, STORED_DEPTH = 10, 2400
"""A unit is tried at so many sites. With a battery, which no climb has placed, at the second over the periods."""
ROUNDED = Code.SCHEDULE_NOT_PROVEN.says(
    "Here it could pay to waste energy in the battery, or export earns more than import costs. Over so many periods "
    "the schedule is then not proven: it is a good one, but need not be the best."
)


class Refiner:
    def __init__(self, chosen: Representatives, stop: Callable[[], bool], hurry: Callable[[], bool]) -> None:
        """`hurry` ends the search for sites, and `stop` everything."""
        self.study, self.mix, self.watched = chosen.study, chosen.mix, list(chosen.watched)
        self.stop, self.hurry = stop, hurry
        self.sizer = Sizer(whole(self.study), self.mix, stop)
        self._evaluations = 0

    @property
    def evaluations(self) -> int:
        return self._evaluations + self.sizer.cases.evaluations

    def plans(self, plan: Plan) -> Iterator[Sized]:
        """Ever better ones, as a rule, each judged in all periods."""
        plan = self.study.completed(plan)
        if self.study.problem.mix:
            plan = kept_units(self.study, plan, np.flatnonzero(plan.amounts.any(1)))
        if len(self.study.periods.hours) <= SHORT:
            for found in self._sited(self.sizer, plan):
                yield found
            if found.step and found.step.rounded and (last := self.sizer.size(found.plan, thorough=True)):
                yield last if last.fitness < found.fitness else found._replace(step=last.step)
            return
        sites = None
        for _ in range(ROUNDS):
            sizer = Sizer(stand_ins(self.study, self.mix, self.watched), self.mix, self.stop)
            *_, found = self._sited(sizer, plan)
            self._evaluations += sizer.cases.evaluations
            if sites == (sites := _sites(found.plan)) or not (last := self.sizer.size(found.plan, thorough=True)):
                return
            yield last
            sizes = [each.plan.amounts[:, 1:4].sum() for each in (found, last)]
            if self.hurry() or not last.step or (last.fitness < PENALTY and math.isclose(*sizes, rel_tol=0.1)):
                return
            dearest = last.rows["period"][np.argsort(-np.abs(last.step.row_prices))[:2]]
            self.watched += [*dearest.tolist(), int(last.step.supply_prices.argmax())]
            plan = last.plan

    def _sited(self, sizer: Sizer, plan: Plan) -> Iterator[Sized]:
        """Take the first move that helps, until none does. Of equal plans, that with fewer units is the better."""
        depth = max(DEPTH, STORED_DEPTH * bool(self.mix.groups["hours"].any()) // len(sizer.horizon.hours))
        best = sizer.size(plan) or sizer.judge(plan)
        seen, improved = {_sites(plan)}, True
        yield best
        while improved:
            improved = False
            for trial in moves(sizer, self.mix, best, depth):
                if self.hurry() and not (len(trial.sites) > len(best.plan.sites) and len(seen) <= len(self.mix.groups)):
                    return
                if _sites(trial) in seen:
                    continue
                seen.add(_sites(trial))
                noise = PROGRESS * abs(best.fitness - PENALTY * (best.fitness >= PENALTY))
                to_beat = best.fitness + (noise if len(trial.sites) < len(best.plan.sites) else -noise)
                if (found := sizer.size(trial, to_beat)) and found.fitness < to_beat:
                    best, improved = found, True
                    yield best
                    break


def _sites(plan: Plan) -> frozenset[tuple[int, int]]:
    return frozenset(zip(plan.groups.tolist(), plan.sites.tolist(), strict=True))
