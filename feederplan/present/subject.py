"""What figures and reports are made from: a feeder and a problem, and a job's result if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from feederplan.present.wording.opening import Plan
from feederplan.present.wording.recommendation import Planned, plan_to_act_on, units_to_show
from feederplan.present.wording.units import NewUnit
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.topology import Topology, check_feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results import Result
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.hosting import BusCapacity, HostingResult
from feederplan.solver.documents.results.plan import PlanResult, PlanSummary
from feederplan.solver.jobs import Replay

MOST_REPLAYED = 40_000_000
"""Branches times periods: about a second of power flows."""
NODAL_COST = 10
"""About how many times as long the nodal engine takes."""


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
    def network(self) -> Topology:
        return check_feeder(self.feeder)

    @cached_property
    def replay(self) -> Replay:
        return Replay(self.feeder, self.problem, self.profile, self.result.kind if self.result else "optimize")

    @property
    def has_periods(self) -> bool:
        return bool(self.problem.periods or self.profile)

    @property
    def has_controls(self) -> bool:
        return bool({"regulators", "switched capacitors"} & set(self.network.beyond_sweep))

    @cached_property
    def plan(self) -> Plan | None:
        return plan_to_act_on(self.result)

    @cached_property
    def units(self) -> list[NewUnit]:
        return units_to_show(self.result, self.plan) if self.plan and isinstance(self.result, Planned) else []

    @property
    def has_detail(self) -> bool:
        if not isinstance(self.plan, PlanSummary):
            return self.plan is not None
        periods = len(self.profile.hours if self.profile else self.problem.periods or ())
        return periods * len(self.feeder.branches) * (NODAL_COST if self.network.needs_nodal else 1) <= MOST_REPLAYED

    @cached_property
    def detail(self) -> PlanResult | None:
        """The plan's flows and limits. A study keeps only a summary of most plans, which is solved again here."""
        if not isinstance(self.plan, PlanSummary):
            return self.plan
        return self.replay.result(self.plan.built) if self.has_detail else None

    @cached_property
    def before(self) -> Flow:
        """Over all periods if the result has that, and otherwise at the peak load."""
        if isinstance(self.result, HostingResult):
            return self.result.before
        return self.detail.before if self.detail else self.replay.peak_flow()

    @property
    def after(self) -> Flow | None:
        """None if nothing is built."""
        return self.detail.after if self.detail and self.units else None

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """Each bus's voltage limits: the tighter of the request's and its own."""
        limits, index = self.problem.limits, self.network.index
        low, high = (np.full(self.network.size, float(pu)) for pu in (limits.min_voltage_pu, limits.max_voltage_pu))
        for bus in self.feeder.buses:
            if (k := index.get(bus.id)) is not None:
                low[k], high[k] = max(low[k], bus.min_voltage_pu or 0), min(high[k], bus.max_voltage_pu or np.inf)
        return low, high

    def voltages(self, flow: Flow) -> tuple[Floats, Floats]:
        """Each bus's lowest and highest voltage, of any phase and period, by its number in the network."""
        low, high = np.empty((2, self.network.size))
        numbers = [self.network.index[each.bus] for each in flow.buses]
        low[numbers] = [each.min_voltage_pu or each.voltage_pu for each in flow.buses]
        high[numbers] = [
            each.max_voltage_pu or max([each.voltage_pu, *(phase.voltage_pu for phase in each.phases or ())])
            for each in flow.buses
        ]
        return low, high

    def least_by_bus(self) -> list[BusCapacity]:
        """The hosting capacities. Of a bus that has one for each phase, the least."""
        assert isinstance(self.result, HostingResult)
        falling = sorted(self.result.buses, key=lambda row: -np.inf if (kw := row.credible_kw()) is None else -kw)
        return list({row.bus: row for row in falling}.values())
