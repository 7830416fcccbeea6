"""A plan turned down, just enough, until it passes through all periods with the controls acting.

The periods that fail are turned down with the controls held where they have come to rest in them. Without regulators
and switched capacitors, that is all. With them, the lower output may let them rest elsewhere, so the periods are run
again and the limits are set anew. If that does not settle, limits are from then on only lowered.
"""

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Mask
from feederplan.solver.documents.calendar import least_by_slot
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.hosting.held_dispatch import HeldDispatch, dispatch_of
from feederplan.solver.hosting.rules import kinds_of, turned_down
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, is_chronological
from feederplan.solver.planning.verdict import widest_bounds
from feederplan.solver.planning.withheld import withheld_share
from feederplan.solver.stopping import Stopper

FRESH_ROUNDS, MOST_ROUNDS = 3, 20
"""The limits are set anew so many times, and the periods are run at most so often in all."""
BACK_OFFS = (1e-4, 0.02, 0.1, 0.3, 0.5, 0.7, 1)
"""Where a period fails although it passes with the controls held, its output falls by one of these after another."""
ROUNDING_PU, ROUNDING_SHARE = 1e-6, 1e-4
"""A violation below the first is the error of the flow, and a cut below the second is no cut."""


def curtailed(study: Study, plan: Plan, terms: Flexible, stop: Stopper) -> Plan:
    """Return the plan with limits under which it passes, whatever share they withhold. Raises Stopped.

    Under `mend` it is judged as under `no_worse`. A plan that passes as it is gets no limits. If none are found under
    which it passes, as when its battery breaks a limit, it gets those that were tried first.
    """
    return _Curtailing(study.no_worse(), study.completed(plan).firm(), terms, stop).run()


class _Curtailing:
    """The state of that search. Its limits are shares of the units' ratings, of shape (units, periods)."""

    def __init__(self, study: Study, plan: Plan, terms: Flexible, stop: Stopper) -> None:
        self._study, self._plan, self._terms, self._stop = study, plan, terms, stop
        self._full, self._slots = dispatch_of(study, plan), study.calendar.slots(terms.schedule)
        self._limits = np.full(self._full.shape, np.inf)
        self._flexible = np.isin(np.arange(len(plan.kw)), study.flexible_units(plan))[:, None]
        self._widest = self._bounds = widest_bounds(study.bounds, study.reference)
        self._back_offs = np.zeros(len(study.periods.hours), np.int64)
        """How many of the BACK_OFFS each period has used."""

    def run(self) -> Plan:
        """Return the limited plan."""
        study, tried, passed = self._study, [self._plan], []
        after = self._series(self._plan)
        if after.violation <= BROKEN or not self._flexible.any():
            return self._plan
        fresh_rounds = FRESH_ROUNDS if study.before.controls.size and self._slots is None else 1
        for number in range(MOST_ROUNDS):
            held, suspects = self._held(after)
            if number < fresh_rounds:
                self._set_anew(held, suspects)
            elif not self._lower(held, suspects, after):
                break
            tried.append(self._plan._replace(limits_kw=np.where(self._flexible, self._limits, np.inf) * self._kw))
            if (after := self._series(tried[-1])).violation <= BROKEN:
                passed.append(tried[-1])
                if np.array_equal(after.controls, held.controls):
                    break
            if passed and number + 1 >= fresh_rounds:
                break
        return min(passed, key=lambda plan: withheld_share(study, plan), default=tried[1])

    @property
    def _kw(self) -> Floats:
        return np.where(self._flexible, self._plan.kw[:, None], 1)

    def _series(self, plan: Plan) -> TimeSeries:
        after = self._study.series(plan, lambda _: self._stop())
        self._stop.check()
        return after

    def _held(self, after: TimeSeries) -> tuple[HeldDispatch, Mask]:
        """Return the plan with the controls where they rest in these flows, and the periods that may need a cut.

        An element that is past its limit for too long is held to its tolerance from then on, in every period.
        """
        suspects, elements = _failing(after), self._bounds.elements.copy()
        if not np.array_equal(after.bounds.elements, self._widest.elements):
            elements["low"] = np.maximum(elements["low"], after.bounds.elements["low"])
            elements["high"] = np.minimum(elements["high"], after.bounds.elements["high"])
            self._bounds, suspects = self._bounds._replace(elements=elements), np.ones_like(suspects)
        controls = np.where(after.solved[:, None], after.controls, self._study.before.controls)
        return HeldDispatch(self._study, self._plan, controls, self._bounds, self._stop), suspects

    def _set_anew(self, held: HeldDispatch, suspects: Mask) -> None:
        """Set the limits from the full output, in the periods that may need one and in those that have one."""
        periods, self._limits = suspects | (self._limits < np.inf).any(0), np.full(self._full.shape, np.inf)
        if self._slots is None:
            self._limit_to(turned_down(held, self._terms.rule, self._full, periods), self._full)
            return
        # A fixed schedule must hold in every period of a slot, whatever the weather and whatever the other kind does.
        caps_kw = self._plan.ceilings_kw
        flat_out = np.minimum(self._full.max(1, keepdims=True, initial=1), caps_kw / self._kw)
        for kind in kinds_of(held):
            offered = np.where(kind, flat_out, np.where(self._flexible, 0, self._full))
            self._limit_to(turned_down(held, self._terms.rule, offered, np.ones_like(periods)), offered)

    def _lower(self, held: HeldDispatch, suspects: Mask, after: TimeSeries) -> bool:
        """Lower the limits where the flows `after` fail. Return False if there is nothing left to turn down."""
        offered = np.minimum(self._full, self._limits)
        dispatch = turned_down(held, self._terms.rule, offered, suspects)
        stuck = np.flatnonzero(_failing(after) & (offered - dispatch < ROUNDING_SHARE).all(0))
        kept = self._backed_off(stuck, after.worst.violation[stuck] > ROUNDING_PU, (offered * self._flexible).any(0))
        dispatch = np.where(self._flexible, dispatch * kept, dispatch)
        self._limit_to(dispatch, offered)
        return bool((dispatch < offered).any())

    def _backed_off(self, stuck: Ints, is_clear: Mask, has_output: Mask) -> Floats:
        """Return the share of its output that each period keeps, after one more back-off in the `stuck` ones.

        Controls remember, so a period that stays stuck takes ever more of the periods before it along.
        """
        kept, giving = np.ones(len(has_output)), np.flatnonzero(has_output)
        remembers = self._study.before.controls.size and is_chronological(self._study.periods.hours)
        for period, used in zip(stuck, np.maximum(self._back_offs[stuck], is_clear), strict=True):
            self._back_offs[period], last = used + 1, giving.searchsorted(period, "right")
            reach = 2 ** max(used - 2, 0) if remembers else int(has_output[period])
            periods = giving[max(last - reach, 0) : last]
            kept[periods] = np.minimum(kept[periods], 1 - BACK_OFFS[min(used, len(BACK_OFFS) - 1)])
        return kept

    def _limit_to(self, dispatch: Floats, offered: Floats) -> None:
        """Lower the limits to the dispatch wherever it is below what was `offered`, and then to any fixed schedule."""
        self._limits = np.where(dispatch < offered, np.minimum(dispatch, self._limits), self._limits)
        if self._slots is not None:
            self._limits = np.array([least_by_slot(row, self._slots)[self._slots] for row in self._limits])


def _failing(after: TimeSeries) -> Mask:
    return np.asarray(~after.solved | (after.worst.violation > BROKEN))
