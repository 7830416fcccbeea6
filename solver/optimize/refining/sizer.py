"""The best sizes and schedules on given sites, by sequential quadratic programming with a trust region."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.optimize.groups import without_empty_units
from feederplan.solver.optimize.refining.decisions import DecisionSpace
from feederplan.solver.optimize.refining.flows import FlowBatch
from feederplan.solver.optimize.refining.sensitivities import MARGIN_PU, Constraint, linearise, loss_curvature
from feederplan.solver.optimize.refining.step import REGULARISATION, Step, StepProblem
from feederplan.solver.optimize.refining.timeline import SHORT, Timeline
from feederplan.solver.optimize.scoring import NO_FLOW, VIOLATION_WEIGHT, full_fitness
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.totals import total_limits

MOST_STEPS = 14
"""The flow is nearly quadratic, so a few steps do. This many end a sequence that does not settle."""
AGREEMENT, AGREEMENT_IF_LONG = 1e-6, 2e-5
"""A step whose real score is within this share of the QP's is the last. A long profile's QP is solved less finely."""
LEAST_SCORE = 0.01
"""That share is taken of at least this score, since a cost can lie near 0."""
NO_STEP = 1e-6
"""A step of less than this share of the peak power is none."""
INSIDE = 0.99
"""A step shorter than this share of the radius was not held back by the trust region."""
SLOW_SHRINKING = 0.7
"""A step that is still this share of the one before shows that the steps zigzag."""
FAILED_DIVISOR, POOR_DIVISOR = 4, 3
"""The radius is the last step over the first of these after a failure, and over the second after a poor gain."""
NEAR_MISS_PU, SHORT_STEP = 1e-4, 1e-3
"""If so short a step breaks a limit by so little where the QP foretold none, the margin to the limits grows."""
BINDING = 1e-9
"""A constraint with a larger multiplier than this binds, and stays in the next QP."""
UNSOLVED = PENALTY + VIOLATION_WEIGHT * NO_FLOW / 2
"""Only a plan whose power flow has no solution has a fitness above this."""


class Sized(NamedTuple):
    """A plan, judged on the sizer's periods, with the last step that led to it."""

    plan: Plan
    fitness: float
    constraints: RecordArray[Constraint] = Constraint.zeros(0)
    """Those of the last step's QP, to which its multipliers belong."""
    step: Step | None = None
    settled: bool = True
    """False if the steps, the time or the solver gave out while the plan could still gain."""


class Sizer:
    """It optimises the sizes, free power factors and schedules of plans on one timeline."""

    def __init__(self, timeline: Timeline, mix: Mix | None, stop: Callable[[], bool]) -> None:
        """Without a mix, sizes are as given, and only schedules are sought. `stop` is asked often."""
        self.timeline, self.study, self.mix, self.stop = timeline, timeline.study, mix, stop
        self.flows = FlowBatch(self.study)
        self.totals = [each for each in total_limits(self.study) if mix and (each.allowed or not each.is_floor)]

    def judge(self, plan: Plan) -> Sized:
        """Return the plan as it is, with its fitness by the real flow in every period of the timeline."""
        after = self.study.series(plan)
        return Sized(after.plan, full_fitness(self.study, self.mix, after))

    def size(self, plan: Plan, to_beat: float = math.inf, thorough: bool = False) -> Sized | None:
        """Return the best plan found on these sites, or None once it is plain that none beats that fitness.

        Units that end at size 0 are left out, where their group allows. `thorough` is as in `QuadraticProgram.solve`.
        """
        plan = self.study.completed(plan)
        if self.mix is None:
            return self._descend(plan, None, to_beat, thorough)
        groups = self.mix.groups[plan.groups]
        sizings = self.mix.sizings
        high = [
            sizings[g].max_kw[sizings[g].sites.searchsorted(site)]
            for g, site in zip(plan.groups, plan.sites, strict=True)
        ]
        ranges = np.array([groups["least"], np.maximum(high, groups["least"])])
        found = self._descend(plan, ranges, to_beat, thorough)
        for unit in np.flatnonzero(groups["step_kw"]).tolist():
            found = found and self._round(found, ranges, unit, groups["step_kw"][unit], to_beat, thorough)
        if found and len((built := without_empty_units(self.study, self.mix, found.plan)).sites) < len(plan.sites):
            return self.size(built, to_beat, thorough)
        return found

    def _round(
        self, found: Sized, ranges: Floats, unit: int, step: float, to_beat: float, thorough: bool
    ) -> Sized | None:
        """Fix one unit, in `ranges`, at the better of the steps either side of its size, and size the others again."""
        size, options = DecisionSpace(self.timeline, found.plan, ranges).sizes(found.plan)[unit], []
        for rounded in {in_steps(size, step), in_steps(size, step, up=True)}:
            ranges[:, unit] = rounded
            stays = rounded == size
            if option := found if stays else self._descend(found.plan, ranges, math.inf, thorough):
                options.append((option.fitness, rounded, option))
        if not options or min(options)[0] > to_beat:
            return None
        _, ranges[:, unit], best = min(options)
        return best

    def _descend(self, plan: Plan, ranges: Floats | None, to_beat: float, thorough: bool) -> Sized | None:
        """Linearise, solve the QP and judge its step by the real flow, until the two agree. Return the best plan."""
        study, space = self.study, DecisionSpace(self.timeline, plan, ranges)
        plan = space.resized(plan, space.sizes(plan).clip(space.low, space.high), plan.kvar[space.free], plan.schedules)
        if not len(space.decisions):
            return self.judge(plan)
        agreement = AGREEMENT if len(self.timeline.hours) <= SHORT else AGREEMENT_IF_LONG
        curvature, kept = loss_curvature(self.flows, plan, space.decisions), Constraint.zeros(0)
        radius, length = max(1.0, 2 * space.sizes(plan).max() * study.limits.per_kw), math.inf
        now, best = Sized(plan, math.inf), None
        margin_pu, guessed, settled = MARGIN_PU, False, False
        for number in range(MOST_STEPS):
            controls = study.series(now.plan).controls if study.before.controls.size else study.before.controls
            reach = space.reach(now.plan, radius)
            linear = linearise(self.flows, now.plan, controls, space.decisions, reach, kept, margin_pu, self.stop)
            if linear is None and not number and not self.stop():  # The plan has no flow, so start from the least one.
                now = Sized(space.resized(plan, space.low, plan.kvar[space.free], 0 * plan.schedules), math.inf)
                continue
            if linear is None:
                break
            problem, afresh = StepProblem(space, now.plan, linear, radius), now.fitness >= PENALTY
            step = problem.solve(self.totals, curvature, thorough and not guessed, afresh, self.stop)
            if self.stop():
                break
            if step is None:
                radius = min(radius, length) / FAILED_DIVISOR
                continue
            guessed, inside = guessed or step.guessed, step.length < INSIDE * radius
            if to_beat < PENALTY and inside and step.score > to_beat - agreement * abs(to_beat):
                return None
            trial = self.judge(step.plan)._replace(constraints=linear.constraints, step=step)
            if trial.fitness > UNSOLVED:
                radius = step.length / FAILED_DIVISOR
                continue
            gained = best is None or trial.fitness < best.fitness
            best = trial if gained else best
            allowed = agreement * max(abs(step.score), LEAST_SCORE) + REGULARISATION * len(space.batteries)
            # What stays broken once the steps are short is the solver's imprecision, which no further step removes.
            missed_pu = study.series(trial.plan).worst.excess.max()
            near_miss = not step.breaks and 0 < missed_pu < NEAR_MISS_PU and step.length < SHORT_STEP
            if near_miss and margin_pu < NEAR_MISS_PU:
                margin_pu = 2 * (margin_pu + missed_pu)
            elif settled := (abs(trial.fitness - step.score) < allowed and inside) or step.length < NO_STEP:
                break
            elif not gained or (number > 1 and step.length > SLOW_SHRINKING * length and inside):
                radius = step.length / POOR_DIVISOR
            now, length, kept = trial, step.length, linear.constraints[np.abs(step.multipliers) > BINDING]
        return best and best._replace(step=best.step and best.step._replace(guessed=guessed), settled=settled)
