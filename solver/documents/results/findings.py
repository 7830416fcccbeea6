"""How a feeder and a plan measure up to the limits, as the user reads it. Periods are counted from 0."""

from typing import Literal

from feederplan.solver.documents.base import Output, optional

WIDESPREAD = 30
"""So many elements past one limit are a matter of the feeder's settings or design, and not of single elements."""
_VOLTAGE_LIMITS = ("min_voltage_pu", "max_voltage_pu", "max_voltage_step_pu", "max_unbalance_pct", "voltage_collapse")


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
    """Return whether a limit is on voltages, and so says nothing of what the conductors can carry."""
    return limit in _VOLTAGE_LIMITS


class Tolerated(Output):
    """A bus or branch that ends past a limit, and is let pass. Values are its worst, in the unit of the limit."""

    limit: str
    element: str
    phase: int | None = None
    """The bus's worst phase, on a feeder with phases."""
    rule: Literal["waived", "no_worse", "tolerate"]
    """What lets it pass. An element outside the `scope` is waived."""
    allowed: float
    """The limit itself."""
    before: float
    """The value without the plan."""
    after: float | None
    """The value with the plan. Null for hosting capacities, where each bus has a unit of its own."""
    hours_before: float | None = None
    """The hours past the limit without the plan. This and the next three are null for a snapshot."""
    hours_after: float | None = None
    period: int | None = None
    """The period of `after`, or of `before` if that is null."""
    period_label: str | None = None


class Obstacle(Output):
    """A bus or branch that is past a limit without any new unit, and holds units back because they worsen it."""

    limit: str
    element: str
    """Its id, as `limits.waived` takes it."""
    before: float
    """Its worst value without the units."""
    cause: Literal["voltage_dependent_load", "lower_voltage", "controls", "power_flow"]
    """Why the units worsen it. `voltage_dependent_load` and `lower_voltage`: the load behind it draws more current as
    they lift or lower the voltage. `controls`: regulators or capacitors stand otherwise. `power_flow`: their own power
    does.
    """
    secondary: bool
    """Whether it is a service transformer or lies behind one, so that the scope `primary` would waive it."""
    others: int = 0
    """How many more existing violations of this limit the units worsen too. Where it is many, no waiver helps."""
    message: str

    @property
    def is_bystander(self) -> bool:
        """Whether it may be waived: it is no source that takes power back, nor a branch with the units' own power."""
        return self.limit != "max_reverse_kw" and (self.limit, self.cause) != ("max_loading_pct", "power_flow")

    @property
    def is_widespread(self) -> bool:
        """Whether so many other elements share its violation that waiving it would not help."""
        return self.others >= WIDESPREAD


def waivable(obstacles: list[Obstacle]) -> list[str]:
    """Return the ids of the obstacles that are worth offering for `limits.waived`."""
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
