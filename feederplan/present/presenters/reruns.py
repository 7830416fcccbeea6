"""The changes to a request that several kinds of job offer as their next step."""

from typing import Any

from feederplan.solver.documents.requests.kinds import JobRequest
from feederplan.solver.documents.requests.problem import OutputCurve, Problem
from feederplan.solver.documents.requests.units import GivenPlan
from feederplan.solver.documents.technologies import LOAD_SHAPES

_PROFILES = {
    "peak-and-light": "At peak and light load",
    "typical-day": "Over a typical day",
    "typical-year": "Over a typical year",
}
USUAL_SHARE = 0.03
"""What an offered job lets be withheld, until the planner changes it."""


def other_profiles(problem: Problem, has_battery: bool = False) -> dict[str, str]:
    """Return the label of each other built-in profile on which the problem can run.

    A battery, a load's shape and a schedule need times, and heat pumps and a schedule by month need dates.
    A column of the user's, or a committed battery's schedule, belongs to the periods that it came with.
    """
    committed, schedule = problem.committed or GivenPlan(), problem.flexible.schedule if problem.flexible else "period"
    shapes = {group.profile for group in problem.groups} | {load.profile for load in committed.loads}
    if committed.batteries or shapes - {None, *LOAD_SHAPES}:
        return {}
    unfit = {problem.profile_id}
    unfit |= {"peak-and-light"} if has_battery or any(shapes) or schedule != "period" else set()
    unfit |= {"typical-day"} if schedule == "month_hour" or "heat_pump" in shapes else set()
    return {profile: label for profile, label in _PROFILES.items() if profile not in unfit}


def on_profile(problem: Problem, profile: str) -> dict[str, Any]:
    """Return the merge patch that puts the problem on a built-in profile."""
    # The periods, and all that is said of them, belong to the profile that is left behind.
    left = dict.fromkeys(
        field
        for field in Problem.model_fields
        if field in ("periods", "weather_id", "net_load") or field.endswith(("_profile", "_profiles"))
    )
    # A snapshot has chosen no model of PV, so it gets the one with which the console's form starts.
    has_model = problem.periods or problem.profile_id or problem.output_curve != OutputCurve()
    model = {} if has_model else {"output_curve": {"pv_model": "pvwatts"}}
    return left | model | {"profile_id": profile}


def as_kind(request: JobRequest, kind: type[JobRequest]) -> dict[str, Any]:
    """Return the merge patch that makes the request one of another kind, without the fields which that lacks."""
    own_fields = type(request).model_fields.keys() - kind.model_fields.keys()
    return dict.fromkeys(sorted(own_fields)) | {"kind": kind.model_fields["kind"].default}


def flexible_terms(max_share: float = USUAL_SHARE) -> dict[str, Any]:
    """Return the merge patch that makes a problem's connection flexible."""
    return {"flexible": {"max_share": max_share}}
