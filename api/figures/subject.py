"""What figures and reports are made from: a feeder and a problem, and a job's result if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from solver.feeder import Feeder
from solver.flow import describe
from solver.jit import Floats
from solver.jobs import Result
from solver.model import Found
from solver.network import Network, compile_network
from solver.problem import Problem
from solver.profile import Profile
from solver.progress import Step
from solver.report import report
from solver.requests import OptimizeRequest
from solver.results import Flow, OptimizeResult, Unit
from solver.studies.hosting import HostingResult
from solver.studies.results import CompareResult, PlanSummary, TradeoffResult
from solver.study import Plan, Study, compile_study

MOST_REPLAYED = 40_000_000
"""Branches times periods: about a second of power flows."""


@dataclass(frozen=True)
class Subject:
    feeder: Feeder
    problem: Problem = field(default_factory=Problem)
    profile: Profile | None = None
    result: Result | None = None
    steps: Sequence[Step] = ()
    """Of an `optimize` job."""
    is_job: bool = False

    @cached_property
    def network(self) -> Network:
        return compile_network(self.feeder)

    @cached_property
    def study(self) -> Study:
        return compile_study(self.network, self.problem, self.profile)

    @property
    def has_periods(self) -> bool:
        return bool(self.problem.periods or self.profile)

    @cached_property
    def plan(self) -> OptimizeResult | PlanSummary | None:
        """The plan to act on: a comparison's best, or the trade-off's answer to the problem as it was posed."""
        plans: list[OptimizeResult | PlanSummary | None] = []
        match self.result:
            case OptimizeResult():
                return self.result
            case CompareResult(optimum=optimum) if optimum and optimum.outcome in ("optimal", "infeasible"):
                return optimum
            case CompareResult():
                plans = [self.result.optimum, *(each.best_plan for each in self.result.algorithms)]
            case TradeoffResult():
                plans += [each for each in self.result.by_units if each.units == self.problem.units]
                plans += [each for each in self.result.by_weight if each.loss_weight == self.problem.loss_weight]
        return min(filter(None, plans), key=lambda plan: (bool(plan.violations), plan.objective), default=None)

    @property
    def units(self) -> list[Unit]:
        return [unit for unit in self.plan.generators if unit.p_kw > 0] if self.plan else []

    @property
    def has_detail(self) -> bool:
        if not isinstance(self.plan, PlanSummary):
            return self.plan is not None
        periods = len(self.profile.hours if self.profile else self.problem.periods or ())
        return periods * len(self.feeder.branches) <= MOST_REPLAYED

    @cached_property
    def detail(self) -> OptimizeResult | None:
        """The plan's flows and limits. A study keeps only a summary of most plans, which is solved again here."""
        if not isinstance(self.plan, PlanSummary):
            return self.plan
        if not self.has_detail:
            return None
        units = self.plan.generators
        buses = np.array([self.network.index[unit.bus] for unit in units], np.int64)
        found = Found(Plan(buses, np.array([unit.p_kw for unit in units])), evaluations=0)
        return report(self.study, OptimizeRequest(feeder_id="replayed", problem=self.problem), found, 0)

    @cached_property
    def before(self) -> Flow:
        """Over all periods if the result has that, and otherwise at the peak load."""
        if isinstance(self.result, HostingResult):
            return self.result.before
        return self.detail.before if self.detail else describe(self.study.peak)

    @property
    def after(self) -> Flow | None:
        return self.detail.after if self.detail else None

    def voltages(self, flow: Flow) -> tuple[Floats, Floats]:
        """Each bus's lowest and highest voltage, by its number in the network."""
        low, high = np.empty((2, self.network.size))
        numbers = [self.network.index[each.bus] for each in flow.buses]
        low[numbers] = [each.min_voltage_pu or each.voltage_pu for each in flow.buses]
        high[numbers] = [each.max_voltage_pu or each.voltage_pu for each in flow.buses]
        return low, high
