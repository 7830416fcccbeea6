"""What hosting capacities look like to the user."""

import math
from typing import Literal

from feederplan.solver import VERSION
from feederplan.solver.documents.base import Output, optional
from feederplan.solver.documents.messages import Message, StopReason
from feederplan.solver.documents.requests.kinds import HostingRequest
from feederplan.solver.documents.results.findings import LimitCheck, Obstacle, Tolerated, UnsettledHour, is_voltage
from feederplan.solver.documents.results.flow import Flow


class CurtailedSize(Output):
    """One size on the curve of size against curtailment."""

    size_kw: float
    share: float
    """The share of its energy that a unit of this size loses."""
    hours: float
    """How long it is turned down."""


class BusCapacity(Output):
    """The largest single unit that one bus, or one phase of it, can take, and what sets that size."""

    bus: str
    phase: int | None = None
    """The phase, if the unit is single-phase."""
    capacity_kw: float | None
    """The safe rating, and the one to publish: it and every smaller one pass, with the controls held. It is rounded
    down to `step_kw` or else to 0.01 kW. Null: nothing that was checked limits it."""
    limit: str | None
    """What a larger unit would break: the name of a field of `limits`, or `voltage_collapse`."""
    element: str | None
    """The bus or branch at which a larger unit would break that limit."""
    period: int | None = None
    """Null for a snapshot, and for a limit on size."""
    period_label: str | None = None
    already_violated: bool = False
    """The element breaks that limit without the unit, and a larger unit would make it worse."""
    settled_capacity_kw: float | None = None
    """The largest rating found that `evaluate` passes, with regulators and capacitors acting. Null if that was not
    studied, or is unlimited."""
    settled_limit: str | None = None
    settled_failing_kw: list[float] = optional([])
    """Ratings below that one which were tried and fail, as taps move in steps."""
    flexible_capacity_kw: float | None = optional(None)
    """With `problem.flexible`: the largest rating that loses at most `max_share` of its energy, with the controls held.
    It is left out if nothing that was checked limits it."""
    curtailment_curve: list[CurtailedSize] = optional([])
    """With `problem.flexible`, where only one bus is studied: rising sizes from the firm capacity on."""
    by_limit: dict[str, float | None] | None = optional(None)
    """With `by_limit`: the safe rating under each limit alone, by the limit's name. The least is `capacity_kw`. Null:
    no size meets that limit before the voltage collapses."""
    unrated_above_kw: float | None = optional(None)
    """What 2,000 A carry at this bus. It is given only if a capacity is more, and the loading of a branch between the
    bus and the source is not checked. No feeder carries more, so pages show that capacity as not limited by what was
    checked.
    """

    def credible_kw(self, settled: bool = False) -> float | None:
        """Return the safe or the `settled` capacity, or None where it is not limited by what was checked."""
        kw = self.settled_capacity_kw if settled else self.capacity_kw
        limit = self.settled_limit if settled else self.limit
        return None if kw and self.unrated_above_kw and kw > self.unrated_above_kw and is_voltage(limit) else kw

    def credible_flexible_kw(self) -> float | None:
        """Return the flexible capacity, or None if there is none or it is not limited by what was checked."""
        kw = self.flexible_capacity_kw
        return None if kw is None or self.credible_kw() is None or kw > (self.unrated_above_kw or math.inf) else kw


class NotStudied(Output):
    """Buses that have no entry in `buses`, for one reason."""

    reason: Literal["not_selected", "fewer_phases", "secondary", "above_primary", "stopped"]
    buses: list[str]
    message: str
    """Why, and how to get them."""


class HostingResult(Output):
    """The hosting capacity of each bus that was studied, with the state of the feeder before any unit is added."""

    kind: Literal["hosting_capacity"] = "hosting_capacity"
    buses: list[BusCapacity]
    """The buses that `sites` selects, in the order that the feeder names them. Each holds for one unit alone."""
    before: Flow
    existing_violations: list[LimitCheck]
    """The limits that the feeder breaks before any unit is added."""
    tolerated: list[Tolerated] = []
    """Each bus and branch that is past a limit without a unit, and is let pass."""
    held_back_by: list[Obstacle] = []
    """The existing violations that set a capacity, with those that set most first."""
    unsettled_hours: list[UnsettledHour] = []
    """The periods in which the controls hunt without any new unit."""
    flat_output: list[str] = []
    """The unit's technology, if it ran at its rating day and night, as the periods have no weather for it."""
    not_studied: list[NotStudied] = []
    not_checked: list[str]
    notes: list[str]
    messages: list[Message] = []
    """The notes in the same order, each with its code. Empty in results that earlier versions stored."""
    stop_reason: StopReason | None = None
    """Why the work ended. `stalled`: a proof had time left and could not close its gap. Null if an earlier version did
    the work.
    """
    solve_s: float
    request: HostingRequest
    """With every default filled in."""
    version: str = VERSION
