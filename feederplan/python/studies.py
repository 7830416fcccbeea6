"""The studies, from a caller's keywords to a result. Whether they run here or on a server is left to a subclass."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Any, TypeVar

from pydantic import BaseModel

from feederplan.formats.validation import way_to_field
from feederplan.python.errors import FeederplanError
from feederplan.python.files import is_an_id
from feederplan.python.inputs import Feeder, Profile
from feederplan.python.progress import Watched
from feederplan.python.reading import FeederSource, ProfileSource, read_feeder, read_profile
from feederplan.python.results import (
    CompareResult,
    EnvelopeResult,
    EvaluateResult,
    HostingResult,
    OptimizeResult,
    PowerFlow,
    Result,
    TradeoffResult,
)
from feederplan.python.runs import Inputs, Run
from feederplan.python.values import Json, as_json, checked
from feederplan.python.warning import warn
from feederplan.solver.documents.builtin import BUILTIN_IDS, BUILTIN_PROFILES
from feederplan.solver.documents.faults import Fault, Place
from feederplan.solver.documents.progress import Step
from feederplan.solver.documents.requests.power_flow import PowerFlowRequest
from feederplan.solver.documents.requests.problem import OWN_PROFILE, Problem
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.documents.results.plan import Built

Kind = TypeVar("Kind", bound=Result)

_SET_BY_THE_CALL = ("kind", "feeder_id")
_OF_THE_UNITS = ("mix", "inverter", "flexible", "committed")
"""The fields of a problem that say what a plan's units are, and on which terms and behind which queue they connect.
They go with the plan when it is evaluated."""


@dataclass(frozen=True)
class Ending:
    """How a job ended."""

    result_json: str | None = None
    steps: Sequence[tuple[int, Step]] = ()
    """Every row of its convergence, after its position among them."""
    error: str | None = None
    """Why it failed."""
    collapsed: bool = False
    """Whether it failed because the plan collapses the voltage."""
    cancelled: bool = False
    job_id: str | None = None
    finished_at: datetime = field(default_factory=lambda: datetime.now(UTC))


class Studies(ABC):
    """Each kind of study, as one method."""

    def optimize(
        self,
        feeder: FeederSource,
        *,
        profile: ProfileSource | None = None,
        weather: ProfileSource | None = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> OptimizeResult:
        """Find the best sites and sizes for new units.

        Args:
            feeder: A `Feeder`, or anything that `read_feeder` reads without options, such as "ieee33". A `Client` also
                takes the id of a feeder that is stored on its server.
            profile: Likewise, the load and weather over time. "feeder" stands for the feeder's own load shapes. By
                default the study is of one snapshot, with the units at their rating.
            weather: A profile whose weather is laid on the periods of `profile`.
            progress: Whether to show progress on standard error. By default it shows in a terminal or a notebook.
            fields: Those of the HTTP API's `problem`, such as `units`, `technology`, `sites`, `mix` and `limits`, and
                the request's own: `name`, and `algorithm` as a name or a dict of settings. `flexible`, such as
                {"max_share": 0.03}, lets the units be turned down. `committed` is a plan that counts as built, such as
                {"loads": [{"bus": 18, "p_kw": 300}]}, or an earlier result with the queue that was ahead of it.

        Raises:
            FeederplanError: If the input is refused, or the job fails.
            KeyboardInterrupt: After Ctrl-C has stopped the job. Its `result` is the best found so far, or None.
        """
        return self._study(OptimizeResult, feeder, profile, weather, progress, fields)

    def evaluate(
        self,
        feeder: FeederSource,
        plan: Mapping[str, Any] | Built | None = None,
        *,
        profile: ProfileSource | None = None,
        weather: ProfileSource | None = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> EvaluateResult:
        """Judge whether a plan may connect, limit by limit, and find the largest size of it that may.

        `plan` is a dict such as {"generators": [{"bus": 17, "p_kw": 2000}]}, which may also list `loads`,
        `capacitors` and `batteries`; or an earlier result. That brings its units with their `mix`, `inverter`,
        `flexible` and `committed`, but not its profile or limits. Without a plan, the feeder is judged as it is. The
        other arguments are those of `optimize`.
        """
        if isinstance(plan, Result | Built):
            asked = _problem_of(plan)
            stated = {**fields, **fields["problem"]} if isinstance(fields.get("problem"), Mapping) else fields
            fields |= {name: kept for name in _OF_THE_UNITS if name not in stated and (kept := getattr(asked, name))}
            plan = _units_of(plan, ("plan",))
        fields["plan"] = {} if plan is None else plan
        return self._study(EvaluateResult, feeder, profile, weather, progress, fields)

    def hosting_capacity(
        self,
        feeder: FeederSource,
        *,
        profile: ProfileSource | None = None,
        weather: ProfileSource | None = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> HostingResult:
        """Find the largest single generator or load, in kW, that each bus can take within the limits.

        The arguments are those of `optimize`. `sites` chooses the buses, and `settled=False` leaves out the capacity
        with regulators and switched capacitors acting. `technology="load"` asks for a load, which `output_profile` may
        shape. `flexible` adds the capacity on those terms, and `by_limit=True` that under each limit alone.
        """
        return self._study(HostingResult, feeder, profile, weather, progress, fields)

    def envelope(
        self,
        feeder: FeederSource,
        bus: str | int,
        *,
        profile: ProfileSource | None = None,
        weather: ProfileSource | None = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> EnvelopeResult:
        """Find the most, in kW, that one bus may export and import in each period, and the fixed schedules of both.

        The other arguments are those of `optimize`, with `phase` for a single-phase connection and
        `import_power_factor`. Regulators and switched capacitors are held where they settle without the connection.
        """
        return self._study(EnvelopeResult, feeder, profile, weather, progress, fields | {"bus": bus})

    def compare(
        self,
        feeder: FeederSource,
        *,
        profile: ProfileSource | None = None,
        weather: ProfileSource | None = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> CompareResult:
        """Run several metaheuristics many times each, and set them against the proven optimum.

        The arguments are those of `optimize`, with `algorithms`, `runs` and `seed` in place of `algorithm`.
        """
        return self._study(CompareResult, feeder, profile, weather, progress, fields)

    def tradeoff(
        self,
        feeder: FeederSource,
        *,
        profile: ProfileSource | None = None,
        weather: ProfileSource | None = None,
        progress: bool | None = None,
        **fields: Any,
    ) -> TradeoffResult:
        """Trace one objective against another over the weights, and the problem's against the number of units.

        The arguments are those of `optimize`, and `weights`, `objectives` and `max_units`.
        """
        return self._study(TradeoffResult, feeder, profile, weather, progress, fields)

    def power_flow(self, feeder: FeederSource, *, progress: bool | None = None, **fields: Any) -> PowerFlow:
        """Solve the feeder's power flow at one moment.

        `fields` are `load_scale`, which multiplies every load, and the `generators` and `capacitors` to add, as in
        generators=[{"bus": 6, "p_kw": 500}]. `feeder` and `progress` are as for `optimize`.
        """
        case = as_json(fields)
        checked(PowerFlowRequest, case)
        flow = PowerFlow.model_validate_json(self._power_flow(self._feeder(feeder, progress), case, progress))
        for message in flow.messages:
            warn(message.text)
        return flow

    @abstractmethod
    def _run_job(self, inputs: Inputs, request: Json, model: type[Any], progress: bool | None) -> Watched[Ending]:
        """Run a job to its end. `request` is valid as a `model` once it has the ids of the inputs."""

    @abstractmethod
    def _power_flow(self, feeder: Feeder, case: Json, progress: bool | None) -> str:
        """Return the JSON of the power flow that a valid `PowerFlowRequest` asks for."""

    def _stored_feeder(self, feeder_id: str) -> Feeder | None:
        """Return the feeder that is stored under this id, if there is one."""
        return None

    def _stored_profile(self, profile_id: str) -> Profile | None:
        """Return the profile that is stored under this id, if there is one."""
        return None

    def _study(
        self, kind: type[Kind], feeder: Any, profile: Any, weather: Any, progress: bool | None, fields: Json
    ) -> Kind:
        document: Any = next(base for base in kind.__bases__ if base is not Result)
        model = document.model_fields["request"].annotation
        request = _request(model, _with_queue(fields))
        profile, weather = _given_once(request, "profile", profile), _given_once(request, "weather", weather)
        checked(model, request | {"feeder_id": "unknown"})
        feeder = self._feeder(feeder, progress)
        inputs = Inputs(feeder, self._profile(profile, feeder), self._profile(weather, feeder))
        try:
            watched = self._run_job(inputs, request, model, progress)
        except KeyboardInterrupt as error:
            raise _interruption(None) from error.__cause__
        end, result = watched.answer, None
        if end.result_json:
            found = document.model_validate_json(end.result_json)
            result = kind._of(Run(inputs, found, end.steps, end.finished_at, end.job_id, end.cancelled, end.error))
        if watched.interrupted:
            raise _interruption(result)
        if end.collapsed and end.error:
            raise FeederplanError.at(("plan",), end.error, "overload")
        if end.error or end.cancelled or result is None:
            reason = end.error or "The job was cancelled on the server. Run it again."
            raise FeederplanError([Fault((), reason, "failed" if end.error else "cancelled")], result)
        return result

    def _feeder(self, given: Any, progress: bool | None) -> Feeder:
        if isinstance(given, Feeder):
            return given
        return _if_stored(given, BUILTIN_IDS, self._stored_feeder) or read_feeder(given, progress=progress)

    def _profile(self, given: Any, feeder: Feeder) -> Profile | None:
        if given is None or isinstance(given, Profile):
            return given
        if isinstance(given, str) and given == OWN_PROFILE:
            if not feeder.profile:
                message = "This feeder came with no load shapes. Give another profile, such as typical-year."
                raise FeederplanError.at(("problem", "profile_id"), message)
            return feeder.profile
        return _if_stored(given, list(BUILTIN_PROFILES), self._stored_profile) or read_profile(given)


def _interruption(result: Result | None) -> KeyboardInterrupt:
    """Return the exception that follows Ctrl-C. It is raised, so that a loop over many studies ends too."""
    kept = "The best so far is this exception's `result`. At a prompt or in a notebook: sys.last_value.result"
    error = KeyboardInterrupt(f"The job was stopped. {kept if result else 'It left no result.'}")
    error.result = result  # type: ignore[attr-defined]
    return error


def _problem_of(result: Result | Built) -> Problem:
    return result.request.problem if hasattr(result, "request") else Problem()


def _units_of(result: Result | Built, place: Place) -> dict[str, list[Any]]:
    """Return the units of an earlier result as a plan. `place` is where it was given, for an error."""
    if not isinstance(result, Built):
        message = "This result has no single plan. Give one of its plans, such as its `optimum`, or a dict."
        raise FeederplanError.at(place, message, "no_plan")
    return {name: units for name, units in result if name in GivenPlan.model_fields}


def _with_queue(fields: Json) -> Json:
    """Replace a result that is given as `committed` by its units, behind those that were committed before them."""
    if not isinstance(last := fields.get("committed"), Result | Built):
        return fields
    units, ahead = _units_of(last, ("problem", "committed")), _problem_of(last).committed or GivenPlan()
    return fields | {"committed": {name: [*earlier, *units[name]] for name, earlier in ahead}}


def _if_stored(given: Any, builtin: Sequence[str], fetch: Callable[[str], Any]) -> Any:
    return fetch(given) if isinstance(given, str) and given not in builtin and is_an_id(given) else None


def _request(model: type[BaseModel], fields: Json) -> Json:
    """Sort keywords into the request's own fields and those of its problem, and return the request as JSON."""
    if taken := next((name for name in _SET_BY_THE_CALL if name in fields), None):
        raise FeederplanError.at((taken,), f"{taken} follows from the function and its first argument. Leave it out.")
    own = [name for name in model.model_fields if name not in _SET_BY_THE_CALL]
    request = as_json({name: value for name, value in fields.items() if _is_own(name, model, own)})
    problem = request.setdefault("problem", {})
    if isinstance(problem, dict):  # Validation refuses any other.
        problem |= as_json({name: value for name, value in fields.items() if name not in request}, ("problem",))
    return {"kind": model.model_fields["kind"].default, **request}


def _is_own(name: str, model: type[BaseModel], own: list[str]) -> bool:
    """A keyword that neither has goes to the one that has the likeliest cure, which validation then suggests."""
    if name in own or name in Problem.model_fields:
        return name in own
    if way := way_to_field(name, model):
        return way[0] != "problem"
    return any(close in own for close in get_close_matches(name, [*own, *Problem.model_fields], n=1))


def _given_once(request: Json, name: str, given: Any) -> Any:
    """Return the profile or the weather, which a problem may also name by its id. That id leaves the request."""
    problem = request["problem"]
    named = problem.pop(f"{name}_id", None) if isinstance(problem, dict) else None
    if named is not None and given is not None:
        raise FeederplanError.at(("problem", f"{name}_id"), f"Give {name} or {name}_id, not both.")
    return given if named is None else named
