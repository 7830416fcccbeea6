"""What a power flow and a plan look like to the user. Periods are counted from 0."""

from typing import Literal

from solver import VERSION
from solver.base import Output
from solver.requests import OptimizeRequest


class BusFlow(Output):
    bus: str
    voltage_pu: float
    angle_deg: float
    """Against the bus's source, leaving out the phase shift of transformers."""
    min_voltage_pu: float | None = None
    """Over all periods, when the problem has them."""
    max_voltage_pu: float | None = None


class BranchFlow(Output):
    id: str
    from_bus: str
    to_bus: str
    p_kw: float
    """Entering the branch at `from_bus`."""
    q_kvar: float
    current_a: float
    """At the end that carries more."""
    loading_pct: float | None
    """Null: the branch has no rating, and is not checked."""
    loss_kw: float
    loss_kvar: float


class Flow(Output):
    """A solved power flow. With periods, the extremes and the energy cover all of them; the rest is `period`'s."""

    loss_kw: float
    loss_kvar: float
    """Net of line charging."""
    load_kw: float
    load_kvar: float
    source_kw: float
    """Drawn from all sources together. Negative: power flows back."""
    source_kvar: float
    min_voltage_pu: float
    min_voltage_bus: str
    max_voltage_pu: float
    max_voltage_bus: str
    deviation_pu: float
    """The largest difference between a bus's voltage and the set point of its source."""
    max_loading_pct: float | None
    """Null: no branch has a rating."""
    max_loading_branch: str | None
    energy_loss_kwh: float | None = None
    """Null for a snapshot."""
    period: int | None = None
    """The period of peak load. Null for a snapshot."""
    buses: list[BusFlow]
    """In the order that the feeder names them. Buses without supply are left out."""
    branches: list[BranchFlow]


class BusSensitivity(Output):
    bus: str
    apls: float
    """2 Q R / V^2 of the branch into the bus, kW of loss per kvar."""
    v_norm: float
    voltage_pu: float
    candidate: bool


class Sensitivity(Output):
    buses: list[BusSensitivity]
    candidates: list[str]
    """The buses with V_norm below 1.01, by falling APLS."""


class Unit(Output):
    """A new generator, by its rating."""

    bus: str
    p_kw: float
    q_kvar: float
    s_kva: float


class LimitCheck(Output):
    """One limit, at the place and time where it is tightest."""

    limit: str
    """The name of the field of `limits`."""
    element: str | None
    """The bus or branch. Null for a limit on the sum of the units."""
    period: int | None = None
    period_label: str | None = None
    value: float
    """In the unit of the limit. For `max_penetration`, kW or kvar as the message says."""
    allowed: float
    message: str


class Series(Output):
    """One entry a period."""

    labels: list[str] | None
    hours: list[float]
    output_pu: list[float]
    loss_before_kw: list[float]
    loss_after_kw: list[float]
    min_voltage_before_pu: list[float]
    min_voltage_after_pu: list[float]
    max_voltage_before_pu: list[float]
    max_voltage_after_pu: list[float]


Outcome = Literal["optimal", "feasible", "infeasible", "no_feasible_plan_found"]


class OptimizeResult(Output):
    kind: Literal["optimize"] = "optimize"
    outcome: Outcome
    """`optimal` and `infeasible` are proven. Without a feasible plan, `generators` is the closest one."""
    objective: float
    loss_ratio: float
    """The paper's f1: loss, or energy lost, with the units over that without."""
    deviation_pu: float
    """The paper's f2."""
    lower_bound: float | None
    """No plan within the limits has a lower objective. Only `exact` gives one."""
    gap: float | None
    """(objective - lower_bound) / objective."""
    generators: list[Unit]
    before: Flow
    after: Flow
    """A fresh power flow of `generators` as printed."""
    energy_generated_kwh: float | None
    violations: list[LimitCheck]
    """The limits that the plan breaks."""
    existing_violations: list[LimitCheck]
    """The limits that the feeder breaks before any unit is added."""
    binding: list[LimitCheck]
    """The limits that the plan just reaches. Empty: no limit holds the plan back."""
    worst: list[LimitCheck]
    """Every network limit that was checked, at its worst element and period."""
    not_checked: list[str]
    notes: list[str]
    series: Series | None
    evaluations: int
    solve_s: float
    request: OptimizeRequest
    """With every default and the seed filled in."""
    version: str = VERSION
