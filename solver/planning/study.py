"""A problem bound to a feeder and its periods: what any plan is judged against."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from feederplan.solver.arrays import Floats, Ints, RecordArray
from feederplan.solver.documents.calendar import Calendar, calendar_of
from feederplan.solver.documents.faults import Fault, InputError, cited, refuse
from feederplan.solver.documents.feeder.changes import Change, changed_feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.labels import at_period
from feederplan.solver.flow.demand import STEADY, compile_demand
from feederplan.solver.flow.engines import compile_network
from feederplan.solver.flow.interface import Network
from feederplan.solver.flow.snapshot import overload
from feederplan.solver.flow.solution import NewUnit, Solution, solve_period
from feederplan.solver.periods.arrays import compile_periods
from feederplan.solver.planning.baseline import Baseline
from feederplan.solver.planning.committed import reference_values, with_committed
from feederplan.solver.planning.extremes import HIGH, LOW, worst_values
from feederplan.solver.planning.injections import PlanInjections
from feederplan.solver.planning.limits import Bounds, compile_bounds
from feederplan.solver.planning.objective import Objective, compile_objective
from feederplan.solver.planning.plan import NO_UNITS, Plan
from feederplan.solver.planning.problem_faults import problem_faults, schedule_faults
from feederplan.solver.planning.time_series import BaselineValues, Stop, TimeSeries, in_periods, solve_series
from feederplan.solver.planning.verdict import judged_series

_KEPT = 4
"""How many plans' time series a study keeps, so that a result need not solve again what its search has checked."""
_NO_LOSS_KWH = 1e-18
"""A loss below this is rounding on a feeder without load or resistance."""
_CHANGES = ("plan", "changes")
"""The place of a plan's changes in a request."""


@dataclass(frozen=True, eq=False)
class Study(PlanInjections):
    """A problem on a compiled feeder, through its periods. It solves and judges plans against the feeder as it is.

    Arrays with an entry for each element are in the order of `network.elements`. Figures are computed at their first
    use.
    """

    aims: dict[str, float] = field(default_factory=dict)
    """Objectives and their weights, where a sum of them takes the place of the problem's own."""
    unchanged: "Study | None" = None
    """In a study that `after_changes` has made, the study of the feeder as it is today."""
    uncommitted: "Study | None" = None
    """Where units are committed, the study of the feeder without them. `network` and `periods` have them built in."""
    _recent: dict[tuple[bytes, bool], TimeSeries] = field(default_factory=dict)
    _last_changed: dict[str, "Study"] = field(default_factory=dict, init=False)

    @cached_property
    def calendar(self) -> Calendar:
        """The hour of the day and the month of each period."""
        return calendar_of(self.periods.hours, self.periods.labels)

    @cached_property
    def objective(self) -> Objective:
        """The weights of what is minimised: the `aims`, or else the problem's own objective."""
        return self.objective_for(self.aims or {self.problem.objective: 1})

    def objective_for(self, aims: dict[str, float]) -> Objective:
        """Return the weights of a sum of objectives, given by name with their own weights."""
        return compile_objective(self.problem, self.periods, aims, 1 / self.limits.per_kw)

    @cached_property
    def peak_period(self) -> int:
        """The period in which the loads draw most kW."""
        return int(self.periods.demand.load()[0].argmax())

    @cached_property
    def peak(self) -> Solution:
        """The flow at the peak load, without the plan."""
        return self._baseline.peak(self.unchanged.peak) if self.unchanged else self._solved_before(self.peak_period)

    @cached_property
    def limits(self) -> Bounds:
        """The network limits with their waivers, making no allowance for what the feeder does without the plan."""
        backfeed_kw = -float(self.periods.demand.load()[0].min())
        bounds = compile_bounds(self.network, self.problem.limits, self.peak, backfeed_kw)
        return self._baseline.bounds(bounds) if self.unchanged else bounds

    @cached_property
    def bounds(self) -> Bounds:
        """What a plan must keep to in each period, under the rule for existing violations.

        They are the `limits` themselves wherever the rule would not widen them, which saves solving the baseline beside
        each flow.
        """
        rule, lenient = self.problem.limits.existing_violations, self.limits._replace(no_worse=True)
        if rule == "mend":
            return self.limits
        widens = self.before.worst.violation.max() > 0 or self.shares_tolerance
        if rule == "tolerate":
            (lowest, highest), elements = worst_values(self.before.extremes), self.limits.elements
            wider = (lenient.allowed(lowest)[0] < elements["low"]) | (lenient.allowed(highest)[1] > elements["high"])
            widens |= wider[elements["tolerance"] > 0].any()
        return lenient if widens else self.limits

    @cached_property
    def before(self) -> TimeSeries:
        """The baseline: every period without the plan. Raises InputError if one has no solution."""
        if self.unchanged:
            return self._baseline.series(self.unchanged.before, self.limits, self.periods.demand)
        before = solve_series(self.network, self.periods, self.limits, self.units(NO_UNITS))
        for period in np.flatnonzero(before.loss_kw == math.inf):
            solved = self._solved_before(int(period))
            before.loss_kw[period] = solved.loss_kw
            before.supply_kw[period] = -solved.values[self.limits.ends[1] : self.limits.ends[2]].sum()
        return before

    @property
    def shares_tolerance(self) -> bool:
        """Whether committed units share the tolerance with the plan, so that it is not measured from `before`."""
        return bool(self.uncommitted) and self.problem.limits.existing_violations == "tolerate"

    @cached_property
    def reference(self) -> TimeSeries:
        """`before`, with each element's worst value as that from which its tolerance is measured."""
        if not (self.uncommitted and self.shares_tolerance):
            return self.before
        matched = Baseline(self.uncommitted.network, self.network)
        today = matched.series(self.uncommitted.before, self.limits, self.periods.demand)
        lowest, highest = reference_values(
            self.limits, *(np.array(worst_values(each.extremes)) for each in (today, self.before))
        )
        extremes, nodes = self.before.extremes.copy(), self.limits.ends[0]
        extremes["worst"][LOW, :nodes], extremes["worst"][HIGH] = -lowest[:nodes], highest
        return self.before._replace(extremes=extremes)

    def references(self) -> BaselineValues:
        """Return a function that solves, in any periods, the values from which a plan's worsening is measured."""
        before = self._baseline.values((self.unchanged or self).before, self.limits)
        if not (self.uncommitted and self.shares_tolerance):
            return before
        today = Baseline(self.uncommitted.network, self.network).values(self.uncommitted.before, self.limits)

        def solved(periods: Ints) -> Floats:
            values = before(periods)
            by_lane = values.swapaxes(1, 2)
            by_lane[:] = reference_values(self.limits, today(periods).swapaxes(1, 2), by_lane)
            return values

        return solved

    def reference_at(self, period: int) -> Floats:
        """Return those values in one period, of shape (elements,)."""
        if self.shares_tolerance:
            return np.ascontiguousarray(in_periods(self.references(), np.array([period]))[0])
        return self.solution(self.before, period).values

    @cached_property
    def _baseline(self) -> Baseline:
        return Baseline((self.unchanged or self).network, self.network)

    def series(self, plan: Plan, stop: Stop | None = None) -> TimeSeries:
        """Return the plan's flows, judged in every period; or in those that were solved when `stop` asked for the end.

        If the plan changes the network, they are the flows of the study that `after_changes` gives, with the units and
        elements in that study's order. The last few are kept: a search checks its plan, and the result then needs the
        same flows.
        """
        plan, periods = self.completed(plan), self.periods
        if plan.changes:
            study, assets = self.after_changes(plan)
            return study.series(assets, stop)._replace(plan=plan)
        units = self.units(plan)
        if not (plan.kw.any() or plan.kvar.any() or len(plan.schedules) or self.unchanged):
            worst = self.before.worst.unchanged() if self.bounds.no_worse else self.before.worst
            return self.before._replace(units=units, worst=worst, bounds=self.bounds, plan=plan)
        key = units.tobytes() + plan.schedules.tobytes() + plan.ceilings_kw.tobytes(), self.bounds.no_worse
        if key not in self._recent:
            periods = periods._replace(demand=self.demand(plan))
            baseline = self.references() if (self.unchanged or self.shares_tolerance) and self.bounds.no_worse else None
            series = judged_series(self.network, periods, self.bounds, units, self.reference, stop, baseline)
            if stop and stop(series.violation):
                return series._replace(plan=plan)
            if len(self._recent) == _KEPT:
                del self._recent[next(iter(self._recent))]
            self._recent[key] = series
        return self._recent[key]._replace(plan=plan)

    def solution(self, series: TimeSeries, period: int, *, tripped: bool = False) -> Solution:
        """Return one period of `series` in full. Raises InputError if its flow has no solution.

        With `tripped`, it is the flow just after the new units trip, before any control acts.
        """
        if series.plan.changes:
            study, assets = self.after_changes(series.plan)
            return study.solution(series._replace(plan=assets), period, tripped=tripped)
        if self.unchanged and series is self.before:
            return self._baseline.solution(self.unchanged.solution(self.unchanged.before, period), self.limits)
        demand, units = series.demand.at([period]), series.units[: 0 if tripped else None]
        solution = solve_period(self.network, demand, units, series.controls[period], acting=False)
        return solution or self._refuse(period, units)

    def after_changes(self, plan: Plan) -> tuple["Study", Plan]:
        """Return the study of the feeder that the plan's changes leave, and the plan's assets at their sites in it.

        That study's `peak` and `before` are those of the unchanged feeder, matched by id. It serves to judge plans and
        report on them. It does not serve a search, whose kernels take the baseline from the network that they search.
        Raises InputError if a change is not valid, or leaves a loop, an island or a unit without supply.
        """
        if not plan.changes:
            return self, plan
        if (key := repr(plan.changes)) not in self._last_changed:
            self._last_changed.clear()
            self._last_changed[key] = self._changed(plan.changes)
        study, sites = self._last_changed[key], []
        for k, phase, _ in self.network.sites[plan.sites].tolist():
            bus = self.network.bus_ids[k]
            if bus not in study.network.index or (site := study.network.site_of(bus, phase)) < 0:
                message = f"The changes leave the unit at bus {cited(bus)} without supply. Move it, or close its line."
                raise InputError([Fault(_CHANGES, message, "island", (bus,))])
            sites.append(site)
        return study, plan._replace(sites=np.array(sites, np.int64), changes=())

    def _changed(self, changes: Sequence[Change]) -> "Study":
        try:
            feeder = changed_feeder(self.network.feeder, changes)
        except InputError as error:
            raise error.under(*_CHANGES) from None
        try:
            network = compile_network(feeder, self.problem)
        except InputError as error:  # The feeder was sound, so the changes are to blame, wherever the fault shows.
            raise InputError(replace(fault, place=_CHANGES) for fault in error.faults) from None
        demand = compile_demand(network, self.periods.demand.shapes, self.periods.demand.factors)
        periods = self.periods._replace(demand=demand)
        return Study(network, self.problem, periods, self.aims, self.unchanged or self, self.uncommitted)

    def varied(self, **changes: object) -> "Study":
        """Return the study with other values in fields of the problem that do not alter the flows without a plan."""
        return self._with(problem=self.problem.model_copy(update=changes))

    def of_group(self, number: int) -> "Study":
        """Return the study with only the group of this number."""
        periods = self.periods._replace(columns=[self.periods.columns[number]])
        return self._with(problem=self.problem.only_group(number), periods=periods)

    def flat_out(self) -> "Study":
        """Return the study in which new units could give or take their rating in every period."""
        return self._with(periods=self.periods._replace(columns=[STEADY] * len(self.groups)))

    def following(self, factors: Floats) -> "Study":
        """Return the study with other `factors`, which differ only in the columns that new units follow."""
        periods = self.periods._replace(demand=self.periods.demand._replace(factors=factors))
        return self._with(periods=periods, _recent={})

    def aiming(self, aims: dict[str, float]) -> "Study":
        """Return the study that minimises this weighted sum of objectives in place of the problem's own."""
        return self._with(aims=aims)

    def on(self, periods: Ints, hours: Floats) -> "Study":
        """Return the study of only these `periods`, each of which then stands for its entry of `hours`."""
        unchanged, uncommitted = (each and each.on(periods, hours) for each in (self.unchanged, self.uncommitted))
        fewer = self.periods.at(periods, hours)
        study = replace(self, periods=fewer, unchanged=unchanged, uncommitted=uncommitted, _recent={})
        vars(study).update(peak=self.peak, limits=self.limits)
        return study

    def _with(self, **fields: Any) -> "Study":
        study = replace(self, **fields)
        vars(study).update(
            {name: value for name, value in vars(self).items() if name in ("peak", "before", "calendar")}
        )
        return study

    def no_worse(self) -> "Study":
        """Return the study with the rule `no_worse` in place of `mend`. Under any other rule, return this one."""
        if self.problem.limits.existing_violations != "mend":
            return self
        return self.varied(limits=self.problem.limits.model_copy(update={"existing_violations": "no_worse"}))

    def energy_kwh(self, kw: Floats) -> float:
        """Return the energy over all periods of a power in kW, of shape (periods,)."""
        return float(self.periods.hours @ kw)

    @cached_property
    def per_lost_kwh(self) -> float:
        """What a kWh of loss adds to the loss ratio, or 0 if the feeder loses nothing without the plan."""
        lost_kwh = self.energy_kwh(self.before.loss_kw)
        return 1 / lost_kwh if lost_kwh > _NO_LOSS_KWH else 0.0

    def loss_ratio(self, after: TimeSeries) -> float:
        """Return the energy lost with the plan over that lost without it, or 1 if nothing was lost without it."""
        return self.energy_kwh(after.loss_kw) / self.energy_kwh(self.before.loss_kw) if self.per_lost_kwh else 1.0

    def terms(self, after: TimeSeries) -> tuple[float, float, float]:
        """Return the objective's value, the loss ratio (the paper's f1), and the voltage deviation in pu (its f2)."""
        ratio = self.loss_ratio(after)
        return self.objective.value(after, ratio), ratio, float(after.worst.deviation_pu.max())

    def checked_period(self, period: int | None) -> int:
        """Return the period, or that of the peak load for None. Raises InputError if there is no such period."""
        if period is not None and period >= (count := len(self.periods.hours)):
            known = "is one snapshot" if self.periods.snapshot else f"has the periods 0 to {count - 1}"
            raise InputError([Fault(("period",), f"There is no period {period}: the job {known}. Try peak or worst.")])
        return self.peak_period if period is None else period

    def when(self, period: int) -> str:
        """Return the words that name the period at the end of a sentence. A snapshot has none."""
        return at_period(**self.period_fields(period))

    def period_fields(self, period: int) -> dict[str, Any]:
        """Return the fields `period` and `period_label`, by which a result names the period."""
        label = self.periods.labels[period] if self.periods.labels else None
        return {"period": None if self.periods.snapshot else period, "period_label": label}

    def _solved_before(self, period: int) -> Solution:
        units = self.units(NO_UNITS)
        return solve_period(self.network, self.periods.demand.at([period]), units) or self._refuse(period, units)

    def _refuse(self, period: int, units: RecordArray[NewUnit]) -> NoReturn:
        if self.uncommitted and not len(units):
            _ = self.uncommitted.before  # Refuses a load that the feeder cannot carry without them either.
            message = f"With the committed units alone, the voltage collapses{self.when(period)}. Make them smaller."
            raise InputError([Fault(("problem", "committed"), message, "overload")])
        demand = self.periods.demand.at([period])
        fault = overload(self.network, demand, self.problem.load_scale or 1, units, self.when(period))
        raise InputError([replace(fault, place=("problem", "load_scale"))])


def compile_study(
    network: Network, problem: Problem, profile: Profile | None = None, full_output: bool = False
) -> Study:
    """Check the problem against itself and the feeder, and return its study.

    With `full_output`, existing generators that follow nothing run at their rating. Raises InputError with every fault,
    each at its place in a job request.
    """
    faults = list(problem_faults(network, problem))
    try:
        periods = compile_periods(network, problem, profile, full_output)
    except InputError as error:
        faults += error.faults
    refuse(InputError(faults).under("problem").faults)
    study = Study(network, problem, periods)
    if problem.flexible:
        refuse(schedule_faults(problem.flexible, study.calendar))
    if not (problem.committed and problem.committed.built):
        return study
    network, periods = with_committed(network, problem, periods, study.peak.detail.describe())
    return Study(network, problem, periods, uncommitted=study)
