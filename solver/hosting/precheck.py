"""A quick check of up to WIDTH sizes of one plan at once, in a few critical periods and with the controls acting."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.lanes import WIDTH, aligned, by_bus, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.solution import NewUnit, connect, set_controls
from feederplan.solver.planning.limits import LIMITS, EvaluationContext, measure, new_context, settle
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries
from feederplan.solver.planning.verdict import has_two_starts, widest_bounds

FAILURES = (*LIMITS, "voltage_collapse")
"""What a size can fail on, in the order of the rows that `_solve_period` writes."""
_PASSES = -1
_KEPT_BASELINES = 512
"""One plan needs fewer periods than this, but the sites of a survey may between them fail in every one."""


class Precheck:
    """A cheap stand-in for the check of the whole profile, which learns from each plan that fails that check.

    It knows neither an element's hours past its limit, nor just where the controls stand as a period begins. So it may
    err either way, and it only proposes sizes: no size is reported before the whole profile has confirmed it.
    """

    def __init__(self, study: Study, critical_periods: Ints, demand: Demand) -> None:
        """`demand` has every column that the plans follow."""
        self.study, self._factors = study, demand.factors
        self._context = new_context(study.network, demand, widest_bounds(study.bounds, study.reference))
        self._documented_controls = self._context.engine.controls[:, 0].copy()
        self._baseline = lru_cache(_KEPT_BASELINES)(study.reference_at)
        """Given a period, it returns each element's value without the units."""
        self._critical_periods = critical_periods.tolist()
        self.reset()

    def reset(self) -> None:
        """Forget the periods and the control states that other plans have taught it."""
        self._periods = list(self._critical_periods)
        self.reset_controls()

    def reset_controls(self) -> None:
        """Start each period again from where the controls stand without a plan."""
        self._controls = self.study.before.controls.copy()

    def learn(self, after: TimeSeries) -> None:
        """Add the period in which these flows break each limit most, and adopt their control states as starts."""
        self._controls[after.solved] = after.controls[after.solved]
        by_failure = (after.loss_kw == math.inf, *after.worst.excess)
        failing = [int(by_period.argmax()) for by_period in by_failure if by_period.max() > 0]
        self._periods = list(dict.fromkeys([*failing, *self._periods]))

    def failures(self, plans: Sequence[Plan]) -> list[str | None]:
        """Return one of the FAILURES for each plan, or None if it passes. They may differ only in kW and kvar."""
        units, excess = self._units_by_lane(plans), aligned(len(FAILURES), WIDTH)
        found = np.full(WIDTH, _PASSES)
        cases = ((period, start) for period in self._periods for start in self._control_starts(period))
        for period, start in cases:
            factors, held = self._factors[period].copy(), self.study.before.controls[period]
            _solve_period(self._context, factors, start, held, self._baseline(period), units, excess)
            fails = (found == _PASSES) & (excess.max(0) > 0)
            found[fails] = excess.argmax(0)[fails]
            if (found != _PASSES).all():
                break
        return [None if number == _PASSES else FAILURES[number] for number in found[: len(plans)].tolist()]

    def _units_by_lane(self, plans: Sequence[Plan]) -> RecordArray[NewUnit]:
        """Return the plans' units, with the shape (WIDTH, units). The last plan fills the spare lanes."""
        units = NewUnit.zeros((WIDTH, len(plans[0].sites)))
        for lane, plan in enumerate(plans):
            units[lane:] = self.study.units(plan)
        return units

    def _control_starts(self, period: int) -> list[Floats]:
        """Return the control states from which a plan must hold in this period, as the verdict on it has them."""
        if has_two_starts(self.study.periods, self.study.before):
            return [self.study.before.controls[period], self._documented_controls]
        return [self._controls[max(period - 1, 0)]]


@kernel
def _solve_period(
    context: EvaluationContext,
    factors: Floats,
    start: Floats,
    held: Floats,
    before: Floats,
    units: RecordArray[NewUnit],
    out: Floats,
) -> None:
    """Solve one period with each lane's own `units`, and write how it fails to `out`, of shape (FAILURES, WIDTH).

    The controls act from the states `start`, and are `held` if they hunt. `before` has each element's value without the
    units. A limit's row gets the excess over it in per unit, and the last row gets 1 where the flow has no solution.
    """
    context_, rows = by_reference(context), by_bus(out)
    engine = context_.engine
    engine.set_periods(by_bus(factors))
    for lane in range(WIDTH):
        for i in range(units.shape[1]):
            unit = units[lane, i]
            connect(engine, lane, unit.site, unit.is_shunt_or_storage, factors[unit.column], unit.kw, unit.kvar)
    set_controls(engine, by_bus(start))
    solved = settle(engine, by_bus(held))[0] < math.inf
    excess = measure(context_, by_bus(factors), by_bus(before)).excess
    for i in range(len(excess)):
        rows[i] = where(solved, excess[i], 0.0)
    rows[len(excess)] = 1.0 - solved
