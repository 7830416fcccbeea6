"""What the operating envelope of a bus looks like to the user."""

from typing import Literal

from feederplan.solver import VERSION
from feederplan.solver.documents.base import Output
from feederplan.solver.documents.messages import Message, StopReason
from feederplan.solver.documents.requests.kinds import EnvelopeRequest
from feederplan.solver.documents.results.findings import LimitCheck


class PowerLimits(Output):
    """The most power in one direction. A null figure in kW means that nothing that was checked limits it."""

    power_factor: float
    firm_kw: float | None
    """The least of `limit_kw`, which holds in every period."""
    limit_kw: list[float | None]
    """For each period: this power and every smaller one pass. It is rounded down to 0.01 kW."""
    limit: list[str | None]
    """For each period, what more power would break: the name of a field of `limits`, or `voltage_collapse`."""
    element: list[str | None]
    """For each period, the bus or branch at which it would."""
    by_hour_kw: list[float | None] | None
    """A fixed schedule: the least of `limit_kw` in each hour of the day, from midnight. An entry is also null if no
    period falls in it. Null if the periods have no times."""
    by_month_hour_kw: list[list[float | None]] | None
    """The same with a row of 24 hours for each month, from January. Null if the periods have no dates."""
    unrated_above_kw: float | None = None
    """What 2,000 A carry at this bus. It is given only if a limit is more, and the loading of a branch between the bus
    and the source is not checked."""


class EnvelopeResult(Output):
    """The most that one bus may export and import in each period, beyond what it does today."""

    kind: Literal["envelope"] = "envelope"
    bus: str
    phase: int | None
    labels: list[str] | None
    hours: list[float]
    """The length of each period. A snapshot is one period of one hour."""
    exports: PowerLimits
    imports: PowerLimits
    controls: Literal["held"] | None
    """Regulators and switched capacitors stand where they settle without the connection. Null if there are none."""
    existing_violations: list[LimitCheck]
    """The limits that the feeder breaks without the connection."""
    not_checked: list[str]
    notes: list[str]
    messages: list[Message]
    """The notes in the same order, each with its code."""
    stop_reason: StopReason | None
    solve_s: float
    request: EnvelopeRequest
    """With every default filled in."""
    version: str = VERSION
