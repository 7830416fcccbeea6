"""A quick look at WIDTH sizes of a plan at once, with the controls acting, in a few critical periods."""

import math
from collections.abc import Sequence

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.lanes import WIDTH, aligned, by_bus, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.solution import connect, set_controls
from feederplan.solver.planning.limits import LIMITS, Rig, measure, new_rig, settle
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.verdict import has_two_starts, widest_bounds

PASSES, COLLAPSES = -1, len(LIMITS)
"""Beside the places in LIMITS, what `Screen.failures` finds."""


class Screen:
    """It knows neither an element's hours past its limit, nor just where the controls stand as a period begins.

    So where periods follow each other it only proposes sizes, which the whole profile must confirm.
    """

    def __init__(self, study: Study, critical: Ints) -> None:
        self.study, self._rig = (
            study,
            new_rig(study.network, study.periods.demand, widest_bounds(study.bounds, study.before)),
        )
        self._documented, self._before = self._rig.engine.controls[:, 0].copy(), dict[int, Floats]()
        self._critical = critical.tolist()
        self.start_anew()

    def start_anew(self) -> None:
        """Forget what other plans have shown."""
        self.periods = list(self._critical)
        self.forget_controls()

    def forget_controls(self) -> None:
        """Start each period from where the controls stand without a plan."""
        self._controls = self.study.before.controls.copy()

    def learn(self, after: TimeSeries) -> None:
        """Watch the periods in which a plan fails most, and start from where its controls stood just before."""
        solved, worst = after.solved, after.worst
        self._controls[solved] = after.controls[solved]
        failing = [int(each.argmax()) for each in (after.loss_kw == math.inf, *worst.excess) if each.max() > 0]
        self.periods = list(dict.fromkeys([*failing, *self.periods]))

    def failures(self, plans: Sequence[Plan]) -> Ints:
        """For each of up to WIDTH sizes of one plan: a limit that it fails on, or COLLAPSES, or PASSES."""
        study, excess = self.study, aligned(len(LIMITS) + 1, WIDTH)
        units, lanes = np.tile(study.units(plans[0]), (WIDTH, 1)), np.arange(WIDTH).clip(max=len(plans) - 1)
        plans = [study.completed(plan) for plan in plans]
        units["kw"], units["kvar"] = np.array([(plan.kw, plan.kvar) for plan in plans])[lanes].transpose(1, 0, 2)
        found, factors, held = np.full(WIDTH, PASSES), study.periods.demand.factors, study.before.controls
        for period in self.periods:
            if period not in self._before:
                self._before[period] = study.solution(study.before, period).values
            starts = [self._controls[max(period - 1, 0)]]
            for start in [held[period], self._documented] if has_two_starts(study.periods, study.before) else starts:
                _judge(self._rig, factors[period].copy(), start, held[period], self._before[period], units, excess)
                fails = (found == PASSES) & (excess.max(0) > 0)
                found[fails] = excess.argmax(0)[fails]
                if (found != PASSES).all():
                    return found[: len(plans)]
        return found[: len(plans)]


@kernel
def _judge(rig: Rig, factors: Floats, start: Floats, held: Floats, before: Floats, units: Records, out: Floats) -> None:
    """Solve one period with each lane's own `units`. `out` gets the excess by limit, and then 1 if there is no flow."""
    rig_, rows = by_reference(rig), by_bus(out)
    engine = rig_.engine
    engine.set_periods(by_bus(factors))
    for lane in range(WIDTH):
        for i in range(units.shape[1]):
            unit = units[lane, i]
            connect(engine, lane, unit.site, unit.bank, factors[unit.column], unit.kw, unit.kvar)
    set_controls(engine, by_bus(start))
    solved = settle(engine, by_bus(held))[0] < math.inf
    excess = measure(rig_, by_bus(factors), by_bus(before)).excess
    for i in range(len(excess)):
        rows[i] = where(solved, excess[i], 0.0)
    rows[len(excess)] = 1.0 - solved
