"""What a power flow looks like to the user. Periods are counted from 0."""

from feederplan.solver.documents.base import Output, optional
from feederplan.solver.documents.messages import Message

V_MIN_PU = 0.95
"""V_norm = V / V_MIN_PU, whatever limits a request sets, so that a feeder has one list of candidates."""
V_NORM_BELOW = 1.01


class PhaseVoltage(Output):
    """The voltage of one phase of a bus."""

    phase: int
    """The node, 1 to 3, against the bus's `neutral`, or else against ground. At a bus that is judged line to line,
    against the next phase."""
    voltage_pu: float
    angle_deg: float
    """On the scale of the sources' `angle_deg`, with the phase shift of transformers."""
    min_voltage_pu: float | None = optional(None)
    """Over all periods, when the problem has them."""
    max_voltage_pu: float | None = optional(None)


class BusFlow(Output):
    """The voltage of one bus."""

    bus: str
    voltage_pu: float
    """The lowest of its phases."""
    angle_deg: float
    """Against the bus's source, leaving out the phase shift of transformers."""
    min_voltage_pu: float | None = None
    """Over all periods, when the problem has them."""
    max_voltage_pu: float | None = None
    phases: list[PhaseVoltage] | None = optional(None)
    """On a feeder with phases. Neutrals and nodes without supply are left out."""
    line_to_line: bool = optional(False)
    """Whether its voltages are between phases, as they are on a delta system."""
    neutral: int | None = optional(None)
    """The node of its neutral, if it has one. Its voltages are then to that node, and new units are connected to it."""
    unbalance_pct: float | None = optional(None)
    """Negative over positive sequence voltage, at a three-phase bus of such a feeder."""


class PhaseFlow(Output):
    """What enters a branch from one node of its `from_bus`."""

    phase: int
    """The node. Above 3, it is a neutral."""
    p_kw: float
    q_kvar: float
    current_a: float


class BranchFlow(Output):
    """The power, current and loss of one line or transformer."""

    id: str
    from_bus: str
    to_bus: str
    p_kw: float
    """Entering the branch at `from_bus`."""
    q_kvar: float
    current_a: float
    """At the end, and in the wire, that carries most."""
    loading_pct: float | None
    """Null: the branch has no rating, and is not checked."""
    loss_kw: float
    loss_kvar: float
    max_loading_pct: float | None = optional(None)
    """Over all periods, when the problem has them and the branch has a rating."""
    max_loading_period: int | None = optional(None)
    max_loading_period_label: str | None = optional(None)
    phases: list[PhaseFlow] | None = optional(None)
    """On a feeder with phases."""


class RegulatorState(Output):
    """Where a regulator's tap has come to rest."""

    id: str
    branch: str
    """Its transformer."""
    tap: int
    """Steps from a tap of 0 %."""
    tap_pct: float
    at_limit: bool
    """Whether the tap is at an end of its range."""
    reversed: bool | None = optional(None)
    """For a regulator that can reverse, whether it has."""
    min_tap: int | None = optional(None)
    """Over all periods, when the problem has them."""
    max_tap: int | None = optional(None)
    moves: int | None = optional(None)
    """The steps that it takes in all, where periods follow each other in time."""


class CapacitorState(Output):
    """Whether a switched capacitor is on."""

    id: str | None
    bus: str
    closed: bool
    moves: int | None = optional(None)
    """How often it is switched, where periods follow each other in time."""


class GeneratorState(Output):
    """What a generator with a control of its own injects."""

    id: str | None
    bus: str
    p_kw: float
    q_kvar: float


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
    min_voltage_phase: int | None = optional(None)
    """This and the next three are given on a feeder with phases."""
    max_voltage_phase: int | None = optional(None)
    max_unbalance_pct: float | None = optional(None)
    max_unbalance_bus: str | None = optional(None)
    regulators: list[RegulatorState] = optional([])
    capacitors: list[CapacitorState] = optional([])
    """Those that a control switches."""
    generators: list[GeneratorState] = optional([])
    """The feeder's own that hold a voltage or follow an inverter's curves."""
    hunting: bool = optional(False)
    """Whether controls kept undoing their own moves, in any period. See a result's `unsettled_hours`."""
    messages: list[Message] = optional([])
    """Of a power flow that is no part of a job's result: where the feeder differs from what it was imported from."""


class BusSensitivity(Output):
    """One bus's active power loss sensitivity (APLS), and whether that makes it a candidate site."""

    bus: str
    apls: float
    """2 Q R / V^2 of the branch into the bus, kW of loss per kvar."""
    v_norm: float
    voltage_pu: float
    candidate: bool


class Sensitivity(Output):
    """The buses ranked as sites for a unit, by the paper's loss sensitivity."""

    buses: list[BusSensitivity]
    candidates: list[str]
    """The buses with V_norm below 1.01, by falling APLS."""
