"""The continuous decisions of a plan on given sites, and the way from their values back to a plan."""

import numpy as np

from feederplan.solver.arrays import Floats, Record
from feederplan.solver.optimize.refining.timeline import Timeline
from feederplan.solver.planning.plan import Plan
from feederplan.solver.planning.storage import made_possible

TINY = 1e-300
"""This stands in for a battery's power of 0 as a divisor."""


class Decision(Record):
    """One decision variable: a unit's size, its kvar where the power factor is free, or a battery's output."""

    unit: int
    """The row of the plan that it belongs to."""
    kw: float
    """The kW that it adds to that unit for each kW or kvar of its own."""
    kvar: float
    """Likewise the kvar."""


class DecisionSpace:
    """The `decisions` of a plan, in three runs, and their bounds.

    First come the sizes of the units in `unscheduled`, then the kvar of those in `free`, and then the outputs of those
    in `batteries`. An output has a value in each period. A battery's size enters the QP only as a bound on that.
    """

    def __init__(self, timeline: Timeline, plan: Plan, ranges: Floats | None) -> None:
        """`ranges` has a row of least sizes and a row of most, in kW or kvar by unit. Without it, sizes are given."""
        self.timeline, study = timeline, timeline.study
        groups, self.sized = [study.groups[number] for number in plan.groups], ranges is not None
        self.is_kw = np.array([group.unit == "kW" for group in groups], float)
        ranges = np.tile(self.sizes(plan), (2, 1)) if ranges is None else ranges
        self.low, self.high = ranges[0], ranges[1]
        self.kvar = np.array([group.kvar_per_size for group in groups])
        self.free_kvar = np.array([group.free_kvar_per_kw if self.sized else 0.0 for group in groups])
        """By unit, the most kvar for each kW that it may choose to inject or absorb."""
        self.batteries, self.free = study.batteries(plan), np.flatnonzero(self.free_kvar)
        self.unscheduled = np.setdiff1d(np.arange(len(groups) if self.sized else 0), self.batteries)
        self.round_trips = [groups[row].round_trip or 1 for row in self.batteries]
        self.hours = np.array([group.hours or 0 for group in groups], float)
        if not self.sized:
            self.hours = plan.kwh / np.maximum(plan.kw, TINY)
        decisions = [(row, self.is_kw[row], self.kvar[row]) for row in self.unscheduled]
        self.decisions = Decision.array(
            decisions + [(row, 0, 1) for row in self.free] + [(row, 1, 0) for row in self.batteries]
        )

    def sizes(self, plan: Plan) -> Floats:
        """Return each unit's size: its kW, or a capacitor's kvar."""
        return np.where(self.is_kw, plan.kw, plan.kvar)

    def resized(self, plan: Plan, sizes: Floats, free_kvar: Floats, schedules: Floats) -> Plan:
        """Return the plan with those sizes, that kvar for the units in `free`, and those schedules in kW.

        The kvar and the schedules are cut back to what the sizes allow.
        """
        if self.sized:
            kvar, most = sizes * self.kvar, (sizes * self.free_kvar)[self.free]
            kvar[self.free] = np.clip(free_kvar, -most, most)
            plan = plan._replace(kw=sizes * self.is_kw, kvar=kvar, kwh=sizes * self.hours)
        return self.scheduled(plan, schedules)

    def scheduled(self, plan: Plan, schedules: Floats) -> Plan:
        """Return the plan with those schedules, in kW by battery and period, cut back to what is possible."""
        cycles, hours, schedules = self.timeline.cycles, self.timeline.hours, schedules.copy()
        for schedule, row, round_trip in zip(schedules, self.batteries, self.round_trips, strict=True):
            schedule[:] = made_possible(schedule, plan.kw[row], plan.kwh[row], round_trip, hours, cycles)
        return plan._replace(schedules=schedules)

    def reach(self, plan: Plan, radius: float) -> Floats:
        """Return how far each decision can move from the plan, within its bounds and the trust region's `radius`."""
        sizes = self.sizes(plan)
        widths = (
            np.maximum(self.high - sizes, sizes - self.low)[self.unscheduled],
            (2 * self.high * self.free_kvar)[self.free],
        )
        whole = np.concatenate([*widths, 2 * self.high[self.batteries]]) * self.timeline.study.limits.per_kw
        return np.asarray(np.minimum(whole, radius))
