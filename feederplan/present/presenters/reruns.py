"""The changes to a problem that several kinds of job offer as their next step."""

from typing import Any

from feederplan.solver.documents.requests.problem import OutputCurve, Problem

OTHER_PROFILES = {
    "peak-and-light": "At peak and light load",
    "typical-day": "Over a typical day",
    "typical-year": "Over a typical year",
}
USUAL_SHARE = 0.03
"""What an offered job lets be withheld, until the planner changes it."""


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


def flexible_terms(max_share: float = USUAL_SHARE) -> dict[str, Any]:
    """Return the merge patch that makes a problem's connection flexible."""
    return {"flexible": {"max_share": max_share}}
