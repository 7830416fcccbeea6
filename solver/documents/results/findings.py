"""How a feeder and a plan measure up to the limits, as the user reads it. Periods are counted from 0."""

from typing import Literal

from feederplan.solver.documents.base import Output, optional

WIDESPREAD = 30
"""So many elements past one limit are a matter of the feeder's settings or design, and not of single elements."""


class LimitCheck(Output):
    """One limit, at the place and time where it is tightest."""

    limit: str
    """The name of the field of `limits` or of the group, or `budget`."""
    element: str | None
    """The bus or branch. Null for a limit on the sum of the units."""
    phase: int | None = None
    period: int | None = None
    period_label: str | None = None
    value: float
    """In the unit of the limit. For `max_penetration`, kW or kvar as the message says."""
    allowed: float
    before: float | None = optional(None)
    """The value without the plan, where `allowed` rests on that and not on the limit alone."""
    hours: float | None = None
    """For how long any element is past this limit. Null for a snapshot, and for a limit on size."""
    message: str


def is_voltage(limit: str | None) -> bool:
    """Whether it is a limit that says nothing of what the conductors carry."""
    return "voltage" in str(limit) or limit == "max_unbalance_pct"


class Tolerated(Output):
    """A bus or branch that ends past a limit, and is let pass. Values are its worst, in the unit of the limit."""

    limit: str
    element: str
    phase: int | None = None
    """The worst of the bus's."""
    rule: Literal["waived", "no_worse", "tolerate"]
    """What lets it pass. An element outside the `scope` is waived."""
    allowed: float
    """The limit itself."""
    before: float
    """Without the plan."""
    after: float | None
    """With it. Null for hosting capacities, where each bus has a unit of its own."""
    hours_before: float | None = None
    """Past the limit. This and the next three are null for a snapshot."""
    hours_after: float | None = None
    period: int | None = None
    """That of `after`, or else of `before`."""
    period_label: str | None = None


class Obstacle(Output):
    """A bus or branch that is past a limit without any new unit, and holds units back because they worsen it."""

    limit: str
    element: str
    """Its id, as `limits.waived` takes it."""
    before: float
    """Its worst value without the units."""
    cause: Literal["voltage_dependent_load", "lower_voltage", "controls", "power_flow"]
    """Why they worsen it: the load behind it draws more current as they lift the voltage, or as they lower it; or
    regulators and capacitors stand otherwise; or it is their own power that does."""
    secondary: bool
    """Whether it is a service transformer or lies behind one, so that the scope `primary` would waive it."""
    others: int = 0
    """How many more existing violations of this limit the units worsen too. Where it is many, no waiver helps."""
    message: str

    @property
    def is_bystander(self) -> bool:
        """Whether it may be waived: it is no source that takes power back, nor a branch that carries the units' own."""
        return self.limit != "max_reverse_kw" and (self.limit, self.cause) != ("max_loading_pct", "power_flow")

    @property
    def is_widespread(self) -> bool:
        return self.others >= WIDESPREAD


def waivable(obstacles: list[Obstacle]) -> list[str]:
    """The ids worth offering for `limits.waived`."""
    single = [each for each in obstacles if each.is_bystander and not each.is_widespread]
    return list(dict.fromkeys(each.element for each in single))


class UnsettledHour(Output):
    """A period in which regulators or capacitors hunt: they keep undoing their own moves."""

    period: int | None
    """Null for a snapshot."""
    period_label: str | None = None
    hours: float
    also_before: bool
    """Whether they also hunt then without the plan."""
