"""What hosting capacities look like to the user."""

from typing import Literal

from solver import VERSION
from solver.documents.base import Output
from solver.documents.requests import HostingRequest
from solver.documents.results.flow import Flow
from solver.documents.results.plan import LimitCheck


class BusCapacity(Output):
    bus: str
    phase: int | None = None
    """Of a single-phase unit."""
    capacity_kw: float | None
    """The largest rating, rounded down to `step_kw` or else to 0.01 kW. Null: nothing that was checked limits it."""
    limit: str | None
    """What a larger unit would break: the name of a field of `limits`, or `voltage_collapse`."""
    element: str | None
    """The bus or branch at which it would."""
    period: int | None = None
    """Null for a snapshot, and for a limit on size."""
    period_label: str | None = None
    already_violated: bool = False
    """The element breaks that limit without the unit, and a larger unit would make it worse."""
    settled_capacity_kw: float | None = None
    """The same once regulators and capacitors have acted on the unit. Null if that was not studied, or is unlimited."""
    settled_limit: str | None = None


class HostingResult(Output):
    kind: Literal["hosting_capacity"] = "hosting_capacity"
    buses: list[BusCapacity]
    """The buses that `sites` selects, in the order that the feeder names them. Each holds for one unit alone."""
    before: Flow
    existing_violations: list[LimitCheck]
    """The limits that the feeder breaks before any unit is added."""
    not_checked: list[str]
    notes: list[str]
    solve_s: float
    request: HostingRequest
    """With every default filled in."""
    version: str = VERSION
