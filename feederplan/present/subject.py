"""What presentations, figures and reports are made from: a feeder and a problem, and a job's result if there is one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from feederplan.formats.export import formats_holding
from feederplan.present.downloads import MOST_SHEET_ROWS
from feederplan.present.figures.figure import Figure
from feederplan.present.presenters import PRESENTERS
from feederplan.present.presenters.base import Presenter
from feederplan.present.presenters.feeder import FeederPresenter, UnfinishedPresenter
from feederplan.present.wording.opening import Plan
from feederplan.present.wording.units import NewUnit
from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Feeder, Generator
from feederplan.solver.documents.feeder.topology import Topology, check_feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results import Result
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.documents.results.plan import PlanResult, PlanSummary, Unit
from feederplan.solver.jobs import Replay

MOST_REPLAYED = 40_000_000
"""A plan is solved again only up to this many branches times periods, which is about a second of power flows."""
NODAL_COST = 10
"""About how many times as long the nodal engine takes."""


@dataclass(frozen=True)
class Subject:
    """A feeder, or a job on one, with what can be worked out from it. Each part is worked out once, when needed."""

    feeder: Feeder
    problem: Problem = field(default_factory=Problem)
    profile: Profile | None = None
    result: Result | None = None
    steps: Sequence[Step] = ()
    """The convergence of a job that runs one search."""
    is_job: bool = False
    step_count: int = 0
    """How many rows of convergence the job has, whatever its kind."""

    @cached_property
    def presenter(self) -> Presenter[Any]:
        """The presenter of the result's kind, or else that of a job without a result or of a feeder."""
        if self.result:
            return PRESENTERS[self.result.kind](self.result, self)
        return UnfinishedPresenter(None, self) if self.is_job else FeederPresenter(None, self)

    @cached_property
    def figures(self) -> list[Figure]:
        """Those of the presenter's figures that there is something to show in."""
        return [figure for figure in self.presenter.figures if figure.applies(self)]

    @cached_property
    def network(self) -> Topology:
        """The feeder's buses and branches as a checked tree."""
        return check_feeder(self.feeder)

    @property
    def unsupplied(self) -> str:
        """The words that follow a count of the supplied buses, if the feeder has others too."""
        total = len(self.network.bus_kv)
        return f"with supply (of {total:,} in all)" if total > self.network.size else ""

    @cached_property
    def replay(self) -> Replay:
        """The job's problem, ready to be solved again."""
        kind = self.result.kind if self.result else "optimize"
        return Replay(self.feeder, self.problem, self.profile, kind, self.curtailment)

    @property
    def curtailment(self) -> Curtailment | None:
        """How the result's plan is turned down, if it has flexible terms or a cap on export."""
        return self.plan.curtailment if isinstance(self.plan, PlanResult) else None

    @property
    def has_periods(self) -> bool:
        """Whether the problem has periods, and is not one snapshot."""
        return bool(self.problem.periods or self.profile)

    @property
    def has_controls(self) -> bool:
        """Whether the feeder has regulators or switched capacitors."""
        return bool({"regulators", "switched capacitors"} & set(self.network.beyond_sweep))

    @property
    def plan(self) -> Plan | None:
        """The result's plan to act on, if it has one."""
        return self.presenter.plan

    @property
    def units(self) -> list[NewUnit]:
        """The units of that plan that are shown."""
        return self.presenter.units

    @property
    def has_detail(self) -> bool:
        """Whether the plan's flows are stored, or are quick enough to solve again."""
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
        """The flow without new units: over all periods if the result has that, and otherwise at the peak load."""
        if flow := self.presenter.stored_flow:
            return flow
        return self.detail.before if self.detail else self.replay.peak_flow()

    @property
    def after(self) -> Flow | None:
        """The flow with the plan, or None if nothing is built."""
        return self.detail.after if self.detail and self.units else None

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        """Each bus's voltage limits, pu, shape (buses,): the tighter of the request's and its own."""
        limits, index = self.problem.limits, self.network.index
        low, high = (np.full(self.network.size, float(pu)) for pu in (limits.min_voltage_pu, limits.max_voltage_pu))
        for bus in self.feeder.buses:
            if (k := index.get(bus.id)) is not None:
                low[k], high[k] = max(low[k], bus.min_voltage_pu or 0), min(high[k], bus.max_voltage_pu or np.inf)
        return low, high

    @property
    def steps_fit_a_workbook(self) -> bool:
        """Whether a workbook takes all the rows of the convergence."""
        return self.step_count <= MOST_SHEET_ROWS

    def export_formats(self, units: Sequence[Unit] = ()) -> list[str]:
        """Return the formats whose exporters take the feeder with these new generators, without solving any flow."""
        new = [Generator(bus=unit.bus, p_kw=unit.p_kw, inverter=self.problem.inverter) for unit in units]
        return formats_holding(self.feeder.model_copy(update={"generators": [*self.feeder.generators, *new]}))

    def voltages(self, flow: Flow) -> tuple[Floats, Floats]:
        """Return each bus's lowest and highest voltage of any phase and period, pu, shape (buses,)."""
        low, high = np.empty((2, self.network.size))
        numbers = [self.network.index[each.bus] for each in flow.buses]
        low[numbers] = [each.min_voltage_pu or each.voltage_pu for each in flow.buses]
        high[numbers] = [
            each.max_voltage_pu or max([each.voltage_pu, *(phase.voltage_pu for phase in each.phases or ())])
            for each in flow.buses
        ]
        return low, high
