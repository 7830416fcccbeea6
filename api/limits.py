"""The server's limits on the size of a job."""

import math
from collections.abc import Iterable, Iterator
from typing import assert_never

from feederplan.formats.validation import placed
from feederplan.solver import jobs
from feederplan.solver.documents.faults import Fault, Place, refuse
from feederplan.solver.documents.requests.algorithms import Exact
from feederplan.solver.documents.requests.kinds import (
    CompareRequest,
    EnvelopeRequest,
    EvaluateRequest,
    HostingRequest,
    OptimizeRequest,
    Request,
    TradeoffRequest,
)
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.documents.results.compare import Curves
from feederplan.solver.documents.results.curtailment import MOST_OFFERED
from feederplan.store.settings import PREFIX, Settings
from feederplan.store.usage import STEP_BYTES, size_of

_NUMBER_BYTES = 21
"""A number in a list takes about this many bytes of JSON. The next figures leave out ids and labels."""
_BRANCH_BYTES, _PHASE_BYTES, _STATE_BYTES = 470, 240, 170
"""A flow takes these for a branch with its bus, for each phase of those, and for a control or a generator."""
_TOLERATED_BYTES, _UNSETTLED_BYTES, _CAPACITY_BYTES, _UNIT_BYTES, _RUN_BYTES = 250, 80, 350, 170, 300
"""An entry of each of a result's other lists takes these."""
_FINDINGS_BYTES, _SUMMARY_BYTES = 30_000, 8000
"""A result's figures, checks and notes take the first, and those of each plan in a study the second."""
_SERIES, _FURTHER_SERIES = 8, 6
"""A plan has this many numbers for each period, and this many more with a mix or with prices."""
_LIMIT_BYTES, _TABLE_BYTES = 35, 7000
"""A limit in kW takes the first with the name of its cause, and a unit's tables by month and hour take the second."""
_CURTAILED_BYTES, _POINT_BYTES, _LIMIT_NAME_BYTES = 1100, 90, 40
"""These are for a curtailed unit's totals with its hours by month and hour, a point of a curve, and a `by_limit`."""
_CURVE_SIZES, _NETWORK_LIMITS = 43, 6
"""A curve of size against curtailment has at most this many sizes, and `by_limit` this many entries."""
_CURVE_POINTS = 200
"""A comparison keeps this many points of each run's convergence."""
_FIRST_STEPS, _STEPS_AN_E_FOLD = 130, 30
"""The default search thins out its convergence, so that its rows grow only with the logarithm of its time."""


def check_limits(job: jobs.Job, settings: Settings) -> None:
    """Raise `InputError` if the job asks for more units, periods, evaluations, iterations or time than is allowed."""
    refuse(_excesses(job, settings))


def likely_bytes(job: jobs.Job) -> int:
    """Estimate, from above, the bytes that a prepared job's convergence rows and result will take in the database."""
    request, effort, sizes = job.request, jobs.effort(job.request), _Sizes(job)
    timed_steps = _FIRST_STEPS + math.ceil(_STEPS_AN_E_FOLD * math.log1p(effort.time_limit_s))
    batteries = sum(group.units for group in request.problem.groups if group.traits.shape == "schedule")
    is_flexible = request.problem.flexible is not None
    match request:
        case HostingRequest():
            steps, result = 0, sizes.flow() + sizes.let_pass() + sizes.capacities(request.by_limit)
        case EnvelopeRequest():
            steps, result = 0, sizes.envelope()
        case EvaluateRequest():  # Its units are listed twice: as given, and at the largest size that passes.
            steps, result = 0, sizes.plan(2 * len(request.plan.built), len(request.plan.batteries))
            # A firm plan may get a flexible offer. One with caps may have both that and its own curtailment.
            may_offer = not is_flexible and len(request.plan.built) * sizes.periods <= MOST_OFFERED
            lists = may_offer + bool(is_flexible or _count_caps(request.plan))
            result += lists * sizes.curtailment(_curtailable(request))
        case OptimizeRequest():
            steps, result = effort.iterations or timed_steps, sizes.plan(effort.units, batteries)
            result += sizes.curtailment(_curtailable(request)) if is_flexible else 0
        case TradeoffRequest():
            ends = len({0, 1} - {*request.weights}) if request.objectives else 0  # A front searches for those too.
            steps = (effort.searches + ends) * (effort.iterations or timed_steps)
            more = effort.units + 1 - request.problem.most_units
            result = effort.searches * sizes.summary(effort.units + 1, batteries and batteries + more)
        case CompareRequest():
            steps = effort.searches * effort.iterations + timed_steps
            curve = _NUMBER_BYTES * min(effort.iterations, _CURVE_POINTS)
            runs = request.runs * (_RUN_BYTES + curve) + len(Curves.model_fields) * curve
            result = sizes.plan(effort.units, batteries) + len(request.algorithms) * (
                sizes.summary(effort.units) + runs
            )
        case _:
            assert_never(request)
    return STEP_BYTES * steps + result + sizes.findings() + size_of(request.model_dump_json())


class _Sizes:
    """The bytes that each part of one job's result may take."""

    def __init__(self, job: jobs.Job) -> None:
        self._feeder, self._problem, self._profile = job.feeder, job.request.problem, job.profile
        listed = self._problem.periods or []
        labels = (job.profile.labels or []) if job.profile else [period.label or "" for period in listed]
        self.periods = _count_periods(job)
        self._label = max((_quoted_bytes([label]) for label in labels), default=0)
        self._rows = len(job.feeder.branches) + len(job.feeder.sources)
        """No list by bus or by branch is longer."""
        self._bus_ids, self._branch_ids = _quoted_bytes(job.feeder.bus_kv()), _quoted_bytes(job.feeder.branch_ids())

    def flow(self) -> int:
        """Return the bytes of one flow in full."""
        feeder = self._feeder
        ends = _quoted_bytes(bus for branch in feeder.branches for bus in (branch.from_bus, branch.to_bus))
        wires = sum(len(feeder.wires(line)[0]) for line in feeder.lines) + 3 * (self._rows - len(feeder.lines))
        states = len(feeder.transformers) + len(feeder.capacitors) + len(feeder.generators)
        balanced = self._by_row(_BRANCH_BYTES) + self._branch_ids + ends + _STATE_BYTES * states
        return balanced + (_PHASE_BYTES * wires if feeder.is_phased else 0)

    def let_pass(self) -> int:
        """Return the bytes of two tolerated violations at each bus, and of controls that hunt in every period."""
        unsettled = self.periods * (_UNSETTLED_BYTES + self._label) if self._feeder.has_controls else 0
        return 2 * self._by_row(_TOLERATED_BYTES) + unsettled

    def capacities(self, by_limit: bool) -> int:
        """Return the bytes of a hosting capacity at each site, with the element that limits it, and of any curve."""
        further = (_NETWORK_LIMITS + 1) * by_limit + bool(self._problem.flexible)
        curve = _CURVE_SIZES * _POINT_BYTES if self._problem.flexible else 0
        rows = self._by_row(_CAPACITY_BYTES + further * _LIMIT_NAME_BYTES)
        return (3 if self._problem.single_phase else 1) * (rows + self._branch_ids + curve)

    def curtailment(self, units: int) -> int:
        """Return the bytes of each unit's limit in every period, with any fixed schedule, and of what is withheld."""
        terms, by_period = self._problem.flexible, max(self.periods, 1) * _NUMBER_BYTES
        table = _TABLE_BYTES if terms and terms.schedule != "period" else 0
        return by_period + units * (by_period + table + _CURTAILED_BYTES + self._longest_id()) if units else 0

    def envelope(self) -> int:
        """Return the bytes of both limits in every period, each with its cause, and of their fixed schedules."""
        each = self._label + _NUMBER_BYTES + 2 * (_LIMIT_BYTES + self._longest_id())
        return (self.periods + 1) * each + 2 * _TABLE_BYTES

    def plan(self, units: int, batteries: int) -> int:
        """Return the bytes of a plan with its flows before and after, and its series."""
        numbers = _SERIES + (_FURTHER_SERIES if self._problem.mix or self._problem.economics else 0)
        numbers += 1 if self._feeder.has_controls else 0  # The counts of their moves are short.
        series = self.periods * (_NUMBER_BYTES * numbers + self._label)
        return 2 * self.flow() + self.let_pass() + series + self._units(units, batteries)

    def summary(self, units: int, batteries: int = 0) -> int:
        """Return the bytes of a plan without flows and series."""
        return _SUMMARY_BYTES + self._units(units, batteries)

    def findings(self) -> int:
        """Return the bytes of the figures, checks and notes. Each warning of the inputs is a note and a message."""
        warnings = [*self._feeder.warnings, *(self._profile.warnings if self._profile else [])]
        return _FINDINGS_BYTES + 2 * _quoted_bytes(warnings)

    def _units(self, units: int, batteries: int) -> int:
        return units * _UNIT_BYTES + batteries * self.periods * 2 * _NUMBER_BYTES  # Its power and its energy.

    def _longest_id(self) -> int:
        return max(_quoted_bytes([name]) for name in [*self._feeder.bus_kv(), *self._feeder.branch_ids()])

    def _by_row(self, each: int) -> int:
        return self._rows * (each + self._label) + self._bus_ids


def _quoted_bytes(texts: Iterable[str]) -> int:
    return sum(size_of(text) + len('"",') for text in texts)


def _count_periods(job: jobs.Job) -> int:
    return len(job.profile.hours if job.profile else job.request.problem.periods or [])


def _count_caps(plan: GivenPlan | None) -> int:
    return sum(unit.max_export_kw is not None for unit in plan.generators) if plan else 0


def _curtailable(request: Request) -> int:
    """Return how many generators and loads the request's plan may have."""
    if isinstance(request, EvaluateRequest):
        return len(request.plan.generators) + len(request.plan.loads)
    groups = request.problem.groups if isinstance(request, OptimizeRequest) else []
    return sum(group.units for group in groups if group.generates)


def _by_period(job: jobs.Job, units: Place) -> Iterator[tuple[Place, str, float, str]]:
    """Yield the sizes of the work that is done for each unit in each period, as `_excesses` lists its own.

    A firm plan of generators is not limited here: it is scaled as a whole. Committed units share their
    columns, unless they have caps.
    """
    request, periods, terms = job.request, _count_periods(job), job.request.problem.flexible
    counts: dict[Place, int] = {("problem", "committed"): _count_caps(request.problem.committed)}
    if isinstance(request, EvaluateRequest):
        if terms or request.plan.loads or _count_caps(request.plan):
            counts["plan",] = _curtailable(request)
        if terms and terms.rule != "pro_rata":
            yield ("plan",), f"The number of units to turn down by {terms.rule}", _curtailable(request), "max_units"
    elif terms:
        counts[units] = _curtailable(request)
    for place, count in counts.items():
        yield place, f"{count:,} units x {periods:,} periods", count * periods, "max_unit_periods"


def _excesses(job: jobs.Job, settings: Settings) -> Iterator[Fault]:
    request, effort = job.request, jobs.effort(job.request)
    search, proof = ("algorithms", "exact") if hasattr(request, "algorithms") else ("algorithm", "algorithm")
    own = ("problem", "mix" if request.problem.mix else "units")
    units: Place = own if effort.units == request.problem.most_units else ("max_units",)
    iterations = effort.iterations * effort.searches
    runs = f" x {effort.searches} runs" if effort.searches > 1 else ""
    # Nobody is refused for a default that they did not choose. Such a job is stopped at the limit instead.
    time_limit_s = 0 if effort.time_limit_s == Exact().time_limit_s else effort.time_limit_s
    for place, what, asked, setting in (
        (units, "The number of units", effort.units, "max_units"),
        ((search,), f"population x iterations{runs}", effort.population * iterations, "max_evaluations"),
        ((search,), f"iterations{runs}", iterations, "max_iterations"),
        ((proof, "time_limit_s"), "The time limit", time_limit_s, "max_run_s"),
        *_by_period(job, own),
    ):
        if asked > (allowed := getattr(settings, setting)):
            message = f"{what} is {asked:,.15g}, and this server's limit is {allowed:,.15g}. "
            yield placed(
                place, f"{message}Ask for less, or ask the operator to raise {PREFIX}{setting.upper()}", "limit"
            )
