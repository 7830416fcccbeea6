"""What the judgement of a given plan looks like to the user."""

from typing import Literal

from solver.documents.base import Output
from solver.documents.requests import EvaluateRequest
from solver.documents.results.plan import LimitCheck, PlanResult, Unit


class Verdict(LimitCheck):
    """One limit, where the plan breaks it most or else where it is tightest."""

    passed: bool
    """Under `no_worse`, a value past the limit passes if it is no worse than without the plan."""


class LargestSize(Output):
    """The plan scaled up or down as a whole, to the largest size that breaks no limit and worsens no violation.

    No smaller size does either. For one unit, it is the hosting capacity of its bus.
    """

    total_kw: float | None
    """Null: nothing that was checked limits it."""
    generators: list[Unit]
    limit: str | None
    """What a larger plan would break: the name of a field of `limits`, or `voltage_collapse`."""
    element: str | None
    period: int | None = None
    period_label: str | None = None
    already_violated: bool = False
    """The element breaks that limit without the plan, and a larger plan would make it worse."""


class EvaluateResult(PlanResult):
    kind: Literal["evaluate"] = "evaluate"
    outcome: Literal["feasible", "violates_limits"]
    answer: str
    """May it connect? In a few sentences."""
    verdicts: list[Verdict]
    """One for each limit that was checked."""
    worst_hour: LimitCheck | None
    """The element and period at which the plan goes farthest past a network limit, or comes closest to one."""
    largest_passing: LargestSize | None
    """Null for a plan of no size, for one with capacitors or batteries, and if a cancel came first."""
    request: EvaluateRequest
    """With every default filled in."""
