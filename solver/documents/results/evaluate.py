"""What the judgement of a given plan looks like to the user."""

from typing import Literal

from feederplan.solver.documents.base import Output, optional
from feederplan.solver.documents.requests.kinds import EvaluateRequest
from feederplan.solver.documents.results.curtailment import Curtailment
from feederplan.solver.documents.results.findings import LimitCheck
from feederplan.solver.documents.results.plan import NewLoad, PlanResult, Unit

COLLAPSES = "This plan may not connect: the voltage collapses"
"""How the error of a job begins whose plan leaves the power flow without a solution. Stored jobs have it so."""


class Verdict(LimitCheck):
    """One limit, where the plan breaks it most or else where it is tightest."""

    passed: bool
    """A value past the limit passes if its element is let pass: see `tolerated`."""


class LargestSize(Output):
    """The plan scaled up or down as a whole, to the largest size found that `evaluate` passes, with controls acting.

    Under `mend`, sizes are judged as under `no_worse`. It is never below a plan that passes, nor above one that fails.
    A `max_export_kw` is scaled with its unit. With `problem.flexible` it stays, and the size is the largest on those
    terms.
    """

    total_kw: float | None
    """Null: nothing that was checked limits it."""
    generators: list[Unit]
    loads: list[NewLoad] = optional([])
    limit: str | None
    """What a larger plan would break: the name of a field of `limits`, `max_share`, or `voltage_collapse`."""
    element: str | None
    period: int | None = None
    period_label: str | None = None
    already_violated: bool = False
    """The element breaks that limit without the plan, and a larger plan would make it worse."""
    capacity_kw: float | None = None
    """The safe size: it and every smaller one pass as a firm connection, with the controls held. For one unit, it is
    the hosting capacity of its bus. Null if nothing limits it."""
    failing_kw: list[float] = []
    """Smaller sizes that were tried and fail, as taps move in steps."""
    unrated_above_kw: float | None = optional(None)
    """What 2,000 A carry at the units' buses. It is given only if `total_kw` is more, and the loading of a branch
    between them and the source is not checked.
    """


class EvaluateResult(PlanResult):
    """Whether a given plan may connect, limit by limit, and how large it may be."""

    kind: Literal["evaluate"] = "evaluate"
    outcome: Literal["feasible", "violates_limits"]
    answer: str
    """A few sentences that say whether the plan may connect."""
    verdicts: list[Verdict]
    """One for each limit that was checked."""
    worst_hour: LimitCheck | None
    """The element and period at which the plan goes farthest past a network limit, or comes closest to one."""
    largest_passing: LargestSize | None
    """Null for a plan of no size, for one with capacitors or batteries, and if a cancel came first."""
    flexible_offer: Curtailment | None = optional(None)
    """For a firm plan that fails: what must be withheld, pro rata and period by period, for it to pass. It is left out
    for a snapshot, and if turning the units down does not make it pass."""
    request: EvaluateRequest
    """With every default filled in."""
