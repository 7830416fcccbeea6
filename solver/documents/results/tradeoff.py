"""What a trade-off looks like to the user."""

from typing import Literal

from feederplan.solver import VERSION
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.messages import Message, StopReason
from feederplan.solver.documents.requests.kinds import TradeoffRequest
from feederplan.solver.documents.results.plan import PlanSummary


class Baseline(Output):
    """The feeder without new units."""

    loss_kw: float
    energy_loss_kwh: float | None
    deviation_pu: float
    min_voltage_pu: float
    load_kw: float | None = None
    """The load at its peak."""


class WeightPoint(PlanSummary):
    """The best plan found for one weight of loss against voltage deviation."""

    loss_weight: float
    on_front: bool
    """Within the limits, and no other weight's plan is as good in both loss and deviation and better in one."""


class FrontPoint(PlanSummary):
    """The best plan found for one weight between two objectives.

    Its `objective` is their weighted sum, with each divided by its range between the ends of the front.
    """

    weight: float
    """The weight of the first of the request's `objectives`."""
    values: list[float]
    """The plan's value of each of the two. Both are minimised."""
    on_front: bool
    """Within the limits, and no other weight's plan is as good in both and better in one."""


class UnitsPoint(PlanSummary):
    """The best plan found for one number of units."""

    units: int
    saved_kw: float | None
    """The loss that the last unit saves. Null if this plan, or that with one unit fewer, breaks a limit."""
    saved_kwh: float | None
    """Likewise in energy. Null for a snapshot."""


class TradeoffResult(Output):
    """The best plans over a range of weights, and over the number of units."""

    kind: Literal["tradeoff"] = "tradeoff"
    before: Baseline
    by_weight: list[WeightPoint]
    """With `problem.units` units, in the order of `weights`. Empty with `objectives`."""
    front: list[FrontPoint] = []
    """The plan for each weight if the request has `objectives`, and otherwise empty."""
    by_units: list[UnitsPoint]
    """By the problem's own objective, from one unit up. Empty for a mix of several groups."""
    notes: list[str]
    messages: list[Message] = []
    """The notes in the same order, each with its code. Empty in results that earlier versions stored."""
    stop_reason: StopReason | None = None
    """Why the work ended. `stalled`: a proof had time left and could not close its gap. Null if an earlier version did
    the work.
    """
    request: TradeoffRequest
    """With every default and the seed filled in."""
    version: str = VERSION
