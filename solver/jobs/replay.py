"""A job's problem solved again, for the figures, reports and exports that need more than its result holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.profile import Profile
from feederplan.solver.documents.requests.kinds import OptimizeRequest
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.flow import Flow, Sensitivity
from feederplan.solver.documents.results.plan import AnyBuilt, OptimizeResult
from feederplan.solver.jobs.dispatch import study_for
from feederplan.solver.planning.apls import sensitivity
from feederplan.solver.planning.plan import Plan, SearchOutcome
from feederplan.solver.planning.plan_units import plan_of, with_limits
from feederplan.solver.planning.planned import planned_feeder
from feederplan.solver.planning.study import Study
from feederplan.solver.results.flows import full_flow
from feederplan.solver.results.not_checked import not_checked
from feederplan.solver.results.search_result import report


@dataclass(frozen=True)
class Replay:
    """The inputs of a stored job of this `kind`. Its study is compiled at first use, and then kept."""

    feeder: Feeder
    problem: Problem
    profile: Profile | None
    kind: str
    curtailment: Curtailment | None = None
    """The result's own, by which its units are turned down."""

    @cached_property
    def _study(self) -> Study:
        return study_for(self.kind, self.feeder, self.problem, self.profile)

    def _plan(self, units: Sequence[AnyBuilt]) -> Plan:
        return with_limits(plan_of(self._study, units), units, self.curtailment)

    def peak_flow(self) -> Flow:
        """Return the flow at the peak load, without new units."""
        return self._study.peak.detail.describe()

    def sensitivity(self) -> Sensitivity:
        """Return each bus's loss sensitivity (APLS) at the peak load, without new units."""
        return sensitivity(self._study.peak)

    def output(self) -> tuple[Floats, Floats]:
        """Return each period's hours, and a new unit's output in it per unit of its rating. Both are (periods,)."""
        return self._study.periods.hours, self._study.periods.output

    def not_checked(self) -> list[str]:
        """Return the sentences on what the job did not check, for results that do not store them."""
        return not_checked(self._study)

    def result(self, units: Sequence[AnyBuilt]) -> OptimizeResult:
        """Return the full result for a plan of which a job kept only the summary. `units` is the summary's `built`."""
        found = SearchOutcome(self._plan(units), within_limits=True, evaluations=0)
        return report(self._study, OptimizeRequest(feeder_id="replayed", problem=self.problem), found, 0)

    def flows(self, units: Sequence[AnyBuilt], period: int) -> tuple[Flow, Flow]:
        """Return the flows without and with the units in one period. Raises InputError if there is no such period."""
        study, period = self._study, self._study.checked_period(period)
        return full_flow(study, study.before, period), full_flow(study, study.series(self._plan(units)), period)

    def planned_feeder(self, units: Sequence[AnyBuilt], period: int | None = None) -> Feeder:
        """Return the feeder with these units built, as it stands in one period: by default, that of the peak load."""
        return planned_feeder(self._study, units, self._plan(units), period)
