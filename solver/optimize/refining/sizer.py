"""The best sizes and schedules on given sites: steps by the slopes, each judged by the real flow in every period."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.optimize.refining.flows import Cases
from feederplan.solver.optimize.refining.sensitivities import MARGIN_PU, ROW, loss_curvature, measure_slopes
from feederplan.solver.optimize.refining.step import THRIFT, Shape, Step, Stepper
from feederplan.solver.optimize.refining.timeline import SHORT, Horizon
from feederplan.solver.optimize.scoring import NO_FLOW, full_fitness
from feederplan.solver.planning.candidates import in_steps
from feederplan.solver.planning.mix import Mix
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.totals import total_limits

MOST_STEPS = 14
CLOSE, CLOSE_IF_LONG = 1e-6, 2e-5
"""A step whose real score is within this share of what the slopes foretold is the last."""
NEAR_MISS_PU, SHORT_STEP = 1e-4, 1e-3
"""If so short a step breaks a limit by so little where the slopes foretold none, the margin to the limits grows."""


class Sized(NamedTuple):
    plan: Plan
    fitness: float
    rows: Records = np.zeros(0, ROW)
    step: Step | None = None
    """The last one, whose prices are those of `rows`."""
    settled: bool = True
    """False if the steps, the time or the solver gave out while the plan could still gain."""


class Sizer:
    def __init__(self, horizon: Horizon, mix: Mix | None, stop: Callable[[], bool]) -> None:
        """Without a mix, sizes are as given, and only schedules are sought. `stop` is asked often."""
        self.horizon, self.study, self.mix, self.stop = horizon, horizon.study, mix, stop
        self.cases = Cases(self.study)
        self.totals = [each for each in total_limits(self.study) if mix and (each.allowed or not each.is_floor)]

    def judge(self, plan: Plan) -> Sized:
        after = self.study.series(plan)
        return Sized(after.plan, full_fitness(self.study, self.mix, after))

    def size(self, plan: Plan, to_beat: float = math.inf, thorough: bool = False) -> Sized | None:
        """None once it is plain that the plan cannot beat that fitness. In a mix, units sized 0 are left out."""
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
        if found and self.study.problem.mix and not (built := found.plan.amounts.any(1)).all():
            return self.size(kept_units(self.study, found.plan, np.flatnonzero(built)), to_beat, thorough)
        return found

    def _round(
        self, found: Sized, ranges: Floats, unit: int, step: float, to_beat: float, thorough: bool
    ) -> Sized | None:
        """Fix one unit at the better of the steps either side of it, in `ranges`, and size the others again."""
        size, options = Shape(self.horizon, found.plan, ranges).sizes(found.plan)[unit], []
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
        study, shape = self.study, Shape(self.horizon, plan, ranges)
        plan = shape.resized(plan, shape.sizes(plan).clip(shape.low, shape.high), plan.kvar[shape.free], plan.schedules)
        if not len(shape.levers):
            return self.judge(plan)
        close = CLOSE if len(self.horizon.hours) <= SHORT else CLOSE_IF_LONG
        curvature, kept = loss_curvature(self.cases, plan, shape.levers), np.zeros(0, ROW)
        radius, length = max(1.0, 2 * shape.sizes(plan).max() * study.limits.per_kw), math.inf
        now, best, slopes = Sized(plan, math.inf), None, None
        margin_pu, rounded, settled = MARGIN_PU, False, False
        for number in range(MOST_STEPS):
            controls = study.series(now.plan).controls if study.before.controls.size else study.before.controls
            reach = shape.reach(now.plan, radius)
            slopes = measure_slopes(self.cases, now.plan, controls, shape.levers, reach, kept, margin_pu, self.stop)
            if slopes is None and not number and not self.stop():
                now = Sized(shape.resized(plan, shape.low, plan.kvar[shape.free], 0 * plan.schedules), math.inf)
                continue
            if slopes is None:
                break
            stepper, afresh = Stepper(shape, now.plan, slopes, radius), now.fitness >= PENALTY
            step = stepper.step(self.totals, curvature, thorough and not rounded, afresh, self.stop)
            if self.stop():
                break
            if step is None:
                radius = min(radius, length) / 4
                continue
            rounded |= step.rounded
            if to_beat < PENALTY and step.length < 0.99 * radius and step.score > to_beat - close * abs(to_beat):
                return None
            trial = self.judge(step.plan)._replace(rows=slopes.rows, step=step)
            if trial.fitness > PENALTY + 1e4 * NO_FLOW / 2:
                radius = step.length / 4
                continue
            gained = best is None or trial.fitness < best.fitness
            best = trial if gained else best
            foretold = abs(trial.fitness - step.score) < close * max(abs(step.score), 0.01) + THRIFT * len(
                shape.batteries
            )
            # What stays broken once the steps are short is the solver's imprecision, which no further step removes.
            missed_pu = study.series(trial.plan).worst.excess.max()
            if (
                not step.breaks
                and 0 < missed_pu < NEAR_MISS_PU
                and step.length < SHORT_STEP
                and margin_pu < NEAR_MISS_PU
            ):
                margin_pu = 2 * (margin_pu + missed_pu)
            elif settled := (foretold and step.length < 0.99 * radius) or step.length < 1e-6:
                break
            elif not gained or (number > 1 and step.length > 0.7 * length and step.length < 0.99 * radius):
                radius = step.length / 3
            now, length, kept = trial, step.length, slopes.rows[np.abs(step.row_prices) > 1e-9]
        return best and best._replace(step=best.step and best.step._replace(rounded=rounded), settled=settled)


def kept_units(study: Study, plan: Plan, rows: Ints) -> Plan:
    """Those rows of a completed plan, which rise."""
    schedules = plan.schedules[np.isin(study.batteries(plan), rows)]
    return Plan._make([*(part[rows] for part in plan[:-1]), schedules])
