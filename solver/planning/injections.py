"""How the units of a plan become what an engine takes: powers at sites, each times a column of factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.documents.requests.mix import Group
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.flow.demand import Demand
from feederplan.solver.flow.interface import Network
from feederplan.solver.flow.solution import NewUnit
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.plan import Plan


class _GroupTraits(Record):
    """What turns the ratings of a group's units into injections."""

    sign: float
    kvar_per_size: float
    hours: float
    column: Int32
    is_shunt_or_storage: bool
    is_scheduled: bool


@dataclass(frozen=True, eq=False)
class PlanInjections:
    """The part of a `Study` that needs no power flow: what a plan's units give and take in each period."""

    network: Network
    problem: Problem
    periods: Periods

    @cached_property
    def groups(self) -> list[Group]:
        """The problem's groups of units, with their defaults filled in."""
        return self.problem.groups

    @cached_property
    def _traits(self) -> RecordArray[_GroupTraits]:
        rows = []
        for group, column in zip(self.groups, self.periods.columns, strict=True):
            row = group.traits
            connection = row.is_shunt_or_storage, row.shape == "schedule"
            rows.append((row.sign, group.kvar_per_size, group.hours or 0, column, *connection))
        return _GroupTraits.array(rows)

    def completed(self, plan: Plan) -> Plan:
        """Return the plan with its empty arrays filled in. A dispatch for other periods than these is dropped."""
        if plan.schedules.shape[1:] == self.periods.hours.shape:
            return plan
        groups = plan.groups if len(plan.groups) else np.zeros(len(plan.sites), np.int64)
        traits = self._traits[groups]
        kvar = plan.kvar if len(plan.kvar) else plan.kw * traits["kvar_per_size"]
        kwh = plan.kwh if len(plan.kwh) else plan.kw * traits["hours"]
        idle = np.zeros((np.count_nonzero(traits["is_scheduled"]), len(self.periods.hours)))
        return plan.firm()._replace(kvar=kvar, groups=groups, kwh=kwh, schedules=idle)

    def batteries(self, plan: Plan) -> Ints:
        """Return the rows of a completed plan's batteries, in the order of its `schedules`."""
        return np.flatnonzero(self._traits["is_scheduled"][plan.groups])

    def flexible_units(self, plan: Plan, sign: int = 0) -> Ints:
        """Return the rows of a completed plan's generators and loads; or only of those with this `sign`."""
        traits = self._traits[plan.groups]
        return np.flatnonzero(~traits["is_shunt_or_storage"] & (plan.kw > 0) & (sign * traits["sign"] >= 0))

    def available(self, plan: Plan) -> Floats:
        """Return the share of its rating that each unit could give or take, of shape (units, periods)."""
        return self.periods.demand.factors.T.take(self._traits["column"][self.completed(plan).groups], 0)

    def outputs(self, plan: Plan) -> Floats:
        """Return the share that it does give or take, under its ceilings. A battery's schedule is not in it."""
        outputs, rows = self.available(plan), plan.limited
        outputs[rows] = np.minimum(outputs[rows], plan.ceilings_kw[rows] / plan.kw[rows, None])
        return outputs

    def demand(self, plan: Plan) -> Demand:
        """Return the feeder's demand, with a further column for each battery and then each unit with a ceiling."""
        plan, demand = self.completed(plan), self.periods.demand
        if not (own := [*plan.schedules, *(self.outputs(plan)[plan.limited] if len(plan.limited) else ())]):
            return demand
        return demand._replace(factors=np.column_stack([demand.factors, *own]))

    def units(self, plan: Plan) -> RecordArray[NewUnit]:
        """Return the plan's assets as the injections that an engine takes, of shape (units,).

        This is where a technology's sign applies. Their columns are those of `demand`, where each battery is 1 kW
        that follows its schedule.
        """
        plan, units = self.completed(plan), NewUnit.zeros(len(plan.sites))
        traits = self._traits[plan.groups]
        units["site"], units["kw"], units["kvar"] = plan.sites, traits["sign"] * plan.kw, traits["sign"] * plan.kvar
        units["column"], units["is_shunt_or_storage"] = traits["column"], traits["is_shunt_or_storage"]
        if len(plan.schedules) or len(plan.limited):
            rows = np.concatenate([batteries := self.batteries(plan), plan.limited])
            units["kw"][batteries] = 1
            units["column"][rows] = self.periods.demand.factors.shape[1] + np.arange(len(rows))
        return units
