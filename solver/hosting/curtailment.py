"""A plan turned down, just enough, until it passes through all periods with the controls acting.

The periods that fail are turned down by the rule, and all periods are then run again. Mostly that is all. But a period
may still fail, since the controls stand as an earlier one has left them, or since a fixed schedule has moved them. So
the steps are repeated, and a period that they do not mend backs off.
"""

import numpy as np

from feederplan.solver.arrays import Floats, Mask
from feederplan.solver.documents.calendar import least_by_slot
from feederplan.solver.documents.requests.flexible import Flexible
from feederplan.solver.hosting.acting_dispatch import in_order_of_time
from feederplan.solver.hosting.held_dispatch import HeldDispatch, dispatch_of
from feederplan.solver.hosting.rules import kinds_of, turned_down
from feederplan.solver.planning.limits import BROKEN
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.study import Study
from feederplan.solver.planning.time_series import TimeSeries, is_chronological
from feederplan.solver.planning.verdict import widest_bounds
from feederplan.solver.stopping import Stopper

PATIENT_ROUNDS, MOST_ROUNDS = 14, 28
"""All periods are run at most so often. After the first figure, each round takes the next back-off sooner."""
BACK_OFFS = (1e-4, 0.02, 0.1, 0.3, 0.5, 1)
"""The shares by which the output falls, one after another, in a period that fails although it was turned down. The
first covers the error of the flow. Under a fixed schedule, each serves for two failures in the period's slot."""


def curtailed(study: Study, plan: Plan, terms: Flexible, stop: Stopper) -> Plan:
    """Return the plan with limits under which it passes, whatever share they withhold. Raises Stopped.

    Under `mend` it is judged as under `no_worse`. A plan that passes as it is gets no limits. If none are found under
    which it passes, as when its battery breaks a limit, it gets those that were tried first.
    """
    return _Curtailing(study.no_worse(), study.completed(plan).firm(), terms, stop).run()


class _Curtailing:
    """The state of that search. Its arrays are dispatches: shares of the ratings, of shape (units, periods)."""

    def __init__(self, study: Study, plan: Plan, terms: Flexible, stop: Stopper) -> None:
        self._study, self._plan, self._rule, self._stop = study, plan, terms.rule, stop
        self._slots, self._full = study.calendar.slots(terms.schedule), dispatch_of(study, plan)
        self._flexible = np.isin(np.arange(len(plan.kw)), study.flexible_units(plan))[:, None]
        self._kw = np.where(self._flexible, plan.kw[:, None], 1)
        self._ceilings = np.full(self._full.shape, np.inf)
        """What back-offs and a fixed schedule leave. They only ever fall."""
        self._dispatch = self._full
        self._widest = self._bounds = widest_bounds(study.bounds, study.reference)
        self._tries = np.zeros(len(study.periods.hours), np.int64)
        """How often each period has failed under the present bounds."""

    def run(self) -> Plan:
        """Return the limited plan."""
        after, first = self._series(self._plan), None
        if after.violation <= BROKEN or not self._flexible.any():
            return self._plan
        if self._slots is not None:
            self._fix_schedule(after)
            after = self._series(self._limited())
        for number in range(MOST_ROUNDS):
            if after.violation <= BROKEN:
                return self._limited()
            due = self._backed_off(after, max(number - PATIENT_ROUNDS, 0)) | self._due(after)
            if first and not (self._flexible * self._dispatch).any():
                break
            offered = np.minimum(self._full, self._ceilings)
            self._dispatch = self._turned_down(offered, np.minimum(self._dispatch, offered), due, after)
            if self._slots is not None:
                self._lower_schedule(self._dispatch, offered)
            first, after = first or self._limited(), self._series(self._limited())
        return self._limited() if after.violation <= BROKEN else first or self._plan

    def _limited(self) -> Plan:
        limits = (
            np.where(self._dispatch < self._full, self._dispatch, np.inf) if self._slots is None else self._ceilings
        )
        return self._plan._replace(limits_kw=limits * self._kw)

    def _series(self, plan: Plan) -> TimeSeries:
        after = self._study.series(plan, lambda _: self._stop())
        self._stop.check()
        return after

    def _due(self, after: TimeSeries) -> Mask:
        """Return the periods that may need a cut.

        An element that is past its limit for too long is held to its tolerance from then on, in every period.
        """
        if np.array_equal(judged := after.bounds.elements, self._widest.elements):
            return _failing(after)
        elements = self._bounds.elements.copy()
        elements["low"] = np.maximum(elements["low"], judged["low"])
        elements["high"] = np.minimum(elements["high"], judged["high"])
        if not np.array_equal(elements, self._bounds.elements):
            self._tries[:] = 0
        self._bounds = self._bounds._replace(elements=elements)
        return np.ones(len(self._tries), bool)

    def _turned_down(self, offered: Floats, dispatch: Floats, due: Mask, after: TimeSeries) -> Floats:
        """Return the dispatch with the `due` periods turned down anew from what is `offered`."""
        study, periods = self._study, np.flatnonzero(due)
        controls = np.where(after.solved[:, None], after.controls, study.before.controls)
        held = HeldDispatch(study, self._plan, periods, controls, self._bounds, self._stop)

        def turn_down(among: HeldDispatch) -> Floats:
            return turned_down(among, self._rule, offered[:, among.periods])

        if controls.size:
            return in_order_of_time(held, dispatch, turn_down)
        dispatch = dispatch.copy()
        dispatch[:, periods] = turn_down(held)
        return dispatch

    def _fix_schedule(self, after: TimeSeries) -> None:
        """Set a schedule that holds in every period of a slot, whatever the weather or the other kind may do."""
        flat_out = np.minimum(self._full.max(1, keepdims=True, initial=1), self._plan.ceilings_kw / self._kw)
        for kind in kinds_of(self._study, self._plan):
            offered = np.where(kind, flat_out, np.where(self._flexible, 0, self._full))
            self._lower_schedule(self._turned_down(offered, offered, np.ones(len(self._tries), bool), after), offered)

    def _lower_schedule(self, dispatch: Floats, offered: Floats) -> None:
        """Lower each slot's entry to the least that a period in it is turned down to."""
        assert self._slots is not None
        lowered = np.where(dispatch < offered, np.minimum(dispatch, self._ceilings), self._ceilings)
        self._ceilings = np.array([least_by_slot(row, self._slots)[self._slots] for row in lowered])
        self._dispatch = np.minimum(self._full, self._ceilings)

    def _backed_off(self, after: TimeSeries, haste: int) -> Mask:
        """Lower the ceilings of the periods that fail once more, and return which periods are lowered.

        Controls remember, so a period that goes on failing takes ever more of the periods before it along.
        """
        has_output: Mask = (self._dispatch * self._flexible).sum(0) > 0
        kept, giving, failing = np.ones(len(has_output)), np.flatnonzero(has_output), _failing(after)
        remembers = self._study.before.controls.size and is_chronological(self._study.periods.hours)
        for period in np.flatnonzero(failing & (self._tries > 0)):
            step = haste + (self._tries[period] - 1) // (1 if self._slots is None else 2)
            last = giving.searchsorted(period, "right")
            reach = 2 ** min(step // 2, 20) if remembers else int(has_output[period])
            periods = giving[max(last - reach, 0) : last]
            kept[periods] = np.minimum(kept[periods], 1 - BACK_OFFS[min(step, len(BACK_OFFS) - 1)])
        self._tries += failing if self._slots is None else np.isin(self._slots, self._slots[failing])
        self._ceilings = np.where(self._flexible & (kept < 1), kept * self._dispatch, self._ceilings)
        return np.asarray(kept < 1)


def _failing(after: TimeSeries) -> Mask:
    return np.asarray(~after.solved | (after.worst.violation > BROKEN))
