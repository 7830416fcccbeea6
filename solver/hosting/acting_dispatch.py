"""The outputs of a plan's units, raised until a limit is met, with regulators and switched capacitors acting.

Taps move in steps, so there is no curve to follow, and the output is found by bisection. Controls also remember, so
the periods are taken in the order of the day: where a lower output lets them rest elsewhere, the next is solved again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask, RecordArray
from feederplan.solver.compiler.jit import kernel
from feederplan.solver.compiler.lanes import WIDTH, aligned, by_bus, where
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.flow.solution import NewUnit, set_controls, set_flows
from feederplan.solver.hosting.held_dispatch import HeldDispatch
from feederplan.solver.planning.limits import BROKEN, EvaluationContext, measure, new_context, settle
from feederplan.solver.planning.time_series import (
    BaselineValues,
    in_blocks,
    in_periods,
    is_chronological,
    periods_a_day,
)

RESOLUTION, LEAST_STEP = 1e-3, 1e-5
"""The bisection ends within this share of the output, or of the way to the target."""
FIRST_POINTS = 11
"""The outputs that pass need be no interval, so the first step tries so many, and goes on from the highest of those.
Later steps try as many as fill the lanes."""
FURTHER, MOST_RESTARTS = 0.01, 8
"""This share more is then tried too, as a tap may step there. If it passes, the search goes on, at most so often."""
PERIODS_AT_ONCE = 12 * WIDTH
"""So many periods' values without the plan are held at once."""
MOST_DAYS = 4
"""A change in the controls is followed for at most so many days. The check of all periods finds what is left."""


@dataclass(frozen=True, eq=False)
class ActingDispatch(HeldDispatch):
    """A plan in some periods, with the controls acting from each of the `starts`, of shape (periods, controls).

    The plan must hold from all of them. `controls` serve only to linearise the flows.
    """

    starts: list[Floats]
    context: EvaluationContext
    references: BaselineValues

    def towards(self, start: Floats, target: Floats) -> Floats:
        """Return the target where it passes, and elsewhere a dispatch on the way there at which a limit is just met."""
        step, kw = target - start, self.plan.kw
        way_kw, start_kw = kw @ step, kw @ (start * step.any(1, keepdims=True))
        low, high = np.zeros(len(way_kw)), np.ones(len(way_kw))

        def passes(rows: Ints, shares: Floats) -> Mask:
            return self.solved(start[:, rows] + shares * step[:, rows], rows)[0]

        def beyond(rows: Ints, share: float) -> Floats:
            return low[rows] + np.maximum(share * (start_kw[rows] / way_kw[rows] + low[rows]), LEAST_STEP)

        rows = np.flatnonzero(way_kw > 0)
        low[rows] = passes(rows, high[rows])
        for restart in range(MOST_RESTARTS):
            rows = open_rows = rows[low[rows] < 1]
            fewest = 1 if restart else FIRST_POINTS
            while len(open_rows := open_rows[beyond(open_rows, RESOLUTION) < high[open_rows]]):
                count, fewest = max(WIDTH // len(open_rows), fewest), 1
                points = np.linspace(high[open_rows], low[open_rows], count + 2, axis=1)
                passed = np.ones(points.shape, bool)
                passed[:, 1:-1] = passes(open_rows.repeat(count), points[:, 1:-1].ravel()).reshape(-1, count)
                highest = np.arange(len(points)), 1 + passed[:, 1:].argmax(1)
                low[open_rows], high[open_rows] = points[highest], np.roll(points, 1, 1)[highest]
            further = np.minimum(beyond(rows, FURTHER), 1)
            passed = passes(rows, further)
            rows = rows[passed]
            low[rows], high[rows] = further[passed], 1
        return np.where(low < 1, start + low * step, target)

    def solved(self, dispatch: Floats, rows: Ints) -> tuple[Mask, Floats]:
        """Return whether a dispatch for these rows of `periods` passes in each, and where the controls come to rest."""
        periods, passes, rests = self.periods[rows], np.ones(len(rows), bool), self.starts[0][rows]
        factors, out = np.column_stack([self.study.periods.demand.factors[periods], dispatch.T]), aligned(1, WIDTH)
        for first in range(0, len(rows), WIDTH):
            self.stop.check()
            lanes, count = np.resize(np.arange(first, min(first + WIDTH, len(rows))), (1, WIDTH)), len(rows) - first
            own, (held,) = in_blocks(factors, lanes)[0], in_blocks(self.study.before.controls, periods[lanes])
            (before,) = in_blocks(self._before, rows[lanes])
            for start in self.starts:
                _violations(self.context, own, self._units, in_blocks(start, rows[lanes])[0], held, before, out)
                passes[first : first + WIDTH] &= out[0, :count] <= BROKEN / 2
            rests[first : first + WIDTH] = self.context.engine.controls.T[:count]
        return passes, rests

    @cached_property
    def _units(self) -> RecordArray[NewUnit]:
        units = self.study.units(self.plan)
        units["column"] = self.study.periods.demand.factors.shape[1] + np.arange(len(units))
        return units

    @cached_property
    def _before(self) -> Floats:
        """The values from which a worsening is measured, of shape (periods, elements)."""
        if not self.bounds.no_worse:
            return np.zeros((1, self.bounds.ends[-1]))
        return in_periods(self.references, self.periods)


def in_order_of_time(held: HeldDispatch, dispatch: Floats, turn_down: Callable[[ActingDispatch], Floats]) -> Floats:
    """Return the dispatch of all periods, with that of `held.periods` made anew by `turn_down`, and of any that follow.

    `held.controls` is where the controls rest under the given dispatch.
    """
    study, dispatch, rests = held.study, dispatch.copy(), held.controls.copy()
    demand, hours, references = study.periods.demand, study.periods.hours, study.references()
    context = new_context(study.network, demand._replace(factors=np.hstack([demand.factors, dispatch.T])), held.bounds)
    documented, remembers = context.engine.controls[:, 0].copy(), is_chronological(hours)
    day, is_due = periods_a_day(hours) if remembers else 1, np.isin(np.arange(len(hours)), held.periods)
    for hour in list(range(day)) * MOST_DAYS:
        due = hour + day * np.flatnonzero(is_due[hour::day])
        for periods in np.split(due, range(PERIODS_AT_ONCE, len(due), PERIODS_AT_ONCE)) if len(due) else ():
            if remembers:  # The first day is its own run-in.
                starts = [rests[np.where(periods, periods, day) - 1]]
            else:
                starts = [np.tile(documented, (len(periods), 1)), study.before.controls[periods]]
            acting = ActingDispatch(
                study, held.plan, periods, rests, held.bounds, held.stop, starts, context, references
            )
            dispatch[:, periods], is_due[periods] = turn_down(acting), False
            if remembers:
                new = acting.solved(dispatch[:, periods], np.arange(len(periods)))[1]
                following = periods[(new != rests[periods]).any(1)] + 1
                rests[periods], is_due[following[following < len(hours)]] = new, True
                is_due[0] |= day in following
    return dispatch


@kernel
def _violations(
    context: EvaluationContext,
    factors: Floats,
    units: RecordArray[NewUnit],
    start: Floats,
    held: Floats,
    before: Floats,
    out: Floats,
) -> None:
    """Solve each lane's period as the check of all periods does, and write its violation to the one row of `out`.

    The controls act from the states `start`, and are `held` if they hunt. Each array has the shape (rows, WIDTH).
    """
    context_ = by_reference(context)
    set_flows(context_.engine, factors, units)
    set_controls(context_.engine, by_bus(start))
    solved = settle(context_.engine, by_bus(held))[0] < math.inf
    by_bus(out)[0] = where(solved, measure(context_, by_bus(factors), by_bus(before)).violation, math.inf)
