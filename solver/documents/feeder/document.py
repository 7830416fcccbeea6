"""The feeder document: physical units, three-phase totals, any order and any direction.

Only single fields are checked here. `topology.check_feeder` checks the feeder as a whole.
"""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticKnownError

from feederplan.solver.documents.base import Id, Input, Name, Text, optional
from feederplan.solver.documents.feeder.controls import Inverter, Regulator, Switching, VoltageModel
from feederplan.solver.documents.feeder.wiring import PHASES, Kv, LineCode, Nodes, Ohm, Resistance, Winding, Wiring
from feederplan.solver.documents.profile import OUTPUTS, WEATHER, Profile
from feederplan.solver.documents.technologies import GeneratorTechnology

MOST_POWER = 1e9
Power = Annotated[float, Field(ge=-MOST_POWER, le=MOST_POWER)]
Rating = Annotated[float, Field(ge=1e-3, le=1e9)]
VoltageLimit = Annotated[float, Field(ge=0.5, le=1.5)]
Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]
Percent = Annotated[float, Field(ge=-1e7, le=1e7)]

_UNSTATED: Any = None


class Bus(Input):
    """Optional facts about a bus. A bus exists as soon as a source or branch names it."""

    id: Id
    kv: Kv | None = None
    """Nominal line-to-line voltage, kV: root 3 times that to ground, even with one phase.
    Default: the feeder's `base_kv`."""
    x: Coordinate | None = None
    """Horizontal position on the one-line diagram, in any unit."""
    y: Coordinate | None = None
    """Vertical position, in the same unit."""
    min_voltage_pu: VoltageLimit | None = None
    """Lowest voltage at this bus, pu. The tighter of this and the request's limit holds."""
    max_voltage_pu: VoltageLimit | None = None
    """Highest voltage at this bus, pu. The tighter of this and the request's limit holds."""


class Source(Input):
    """A fixed voltage, behind an impedance if one is given. Each tree of the feeder has exactly one."""

    bus: Id
    voltage_pu: float = Field(1.0, ge=0.5, le=1.5)
    """Set point, per unit of the bus's nominal voltage."""
    angle_deg: float = optional(0, ge=-360, le=360)
    """Voltage angle of the first node, degrees. Each further node is 120 degrees behind the last."""
    nodes: Nodes | None = optional(None)
    """The nodes that it supplies, against ground. Default: 1, 2 and 3."""
    r_ohm: Resistance = optional(0)
    """Positive-sequence resistance, ohm. What is lost in it is not the feeder's loss."""
    x_ohm: Ohm = optional(0)
    """Positive-sequence reactance, ohm."""
    r0_ohm: Ohm | None = optional(None)
    """Zero-sequence resistance, ohm. Default: `r_ohm`."""
    x0_ohm: Ohm | None = optional(None)
    """Zero-sequence reactance, ohm. Default: `x_ohm`."""
    profile: Id | None = optional(None)
    """The profile column that multiplies `voltage_pu`. Without one, the voltage is the same in every period."""


class Branch(Input):
    """What lines and transformers have in common: two buses, a switch and a limit on loading."""

    id: Id | None = None
    """Default: "from-to", with "#2", "#3"... added for further branches between the same buses."""
    from_bus: Id
    to_bus: Id
    closed: bool = True
    open_end: Literal["from", "to", "both"] = "both"
    """Where a branch that is not closed is open. Open at one end, it still charges from the other."""
    max_loading_pct: float | None = Field(None, ge=1, le=1000)
    """Highest current, percent of the rating. The tighter of this and the request's limit holds."""


class Line(Branch):
    """A line, cable, switch or series reactor, as a pi section. Give `r_ohm` and `x_ohm`, or `code` and `length_km`."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)  # An answer always has the ohms.

    code: Id | None = optional(None)
    """One of the feeder's `line_codes`."""
    length_km: float | None = optional(None, gt=0, le=1e6)
    """The length of a line that has a `code`, km."""
    from_nodes: Nodes | None = optional(None)
    """The node of each wire at `from_bus`. Default: 1, 2, 3 and so on, for three wires or those of the `code`."""
    to_nodes: Nodes | None = optional(None)
    """The node of each wire at `to_bus`. Default: `from_nodes`. A single open wire ends on a node above 3 that
    nothing else uses."""
    r_ohm: float = Field(default_factory=lambda: _UNSTATED, validate_default=True, ge=0, le=1e9)
    """Series resistance of the whole length, ohm per phase."""
    x_ohm: float = Field(default_factory=lambda: _UNSTATED, validate_default=True, ge=-1e9, le=1e9)
    """Series reactance of the whole length, ohm per phase."""
    b_us: float = Field(0, ge=-1e9, le=1e9)
    """Charging susceptance of the whole length, microsiemens."""
    g_us: float = Field(0, ge=0, le=1e9)
    """Leakage conductance of the whole length, microsiemens."""
    rating_a: Rating | None = None
    """Current rating, A. Without one, loading is not checked."""
    r0_ohm: Resistance | None = optional(None)
    """Zero-sequence resistance of the whole length, ohm. Default: `r_ohm`."""
    x0_ohm: Ohm | None = optional(None)
    """Zero-sequence reactance of the whole length, ohm. Default: `x_ohm`."""

    @field_validator("r_ohm", "x_ohm", mode="before")
    @classmethod
    def _needed_without_code(cls, value: object, info: ValidationInfo) -> object:
        if value is not _UNSTATED:
            return value
        if info.data.get("code", "at fault") is None:
            raise PydanticKnownError("missing")
        return 0.0


class Transformer(Branch):
    """A T section with two grounded wye windings, unless it lists its `windings`."""

    rating_kva: Rating | None = None
    """Rated power, kVA. Without one, loading is not checked and `base_kva` is needed."""
    base_kva: Rating | None = None
    """The power that the percentages refer to, kVA. Default: `rating_kva`."""
    r_pct: float = Field(ge=0, le=1e7)
    """Short-circuit resistance, percent."""
    x_pct: float = Field(ge=-1e7, le=1e7)
    """Short-circuit reactance, percent."""
    from_kv: Kv | None = None
    """Rated voltage of the winding at `from_bus`, kV. Default: that bus's nominal voltage."""
    to_kv: Kv | None = None
    """Rated voltage of the winding at `to_bus`, kV. Default: that bus's nominal voltage."""
    tap_pct: float = Field(0, ge=-50, le=50)
    """Change of the tapped winding's voltage, percent. At -2.5 on the supply side, the load side rises."""
    tap_side: Literal["from", "to"] = "from"
    """The winding that has the tap."""
    no_load_loss_kw: float = Field(0, ge=0, le=1e9)
    """Iron loss at rated voltage, kW."""
    no_load_current_pct: float = Field(0, ge=0, le=100)
    """No-load current, percent of the rated current."""
    regulator: Regulator | None = optional(None)
    """Without one, the tap is fixed. With one, it starts from where the document has it."""
    windings: list[Winding] | None = optional(None, min_length=2, max_length=3)
    """In place of `from_kv`, `to_kv` and `tap_pct`. The first is at `from_bus` and the rest are at `to_bus`.
    `r_pct` and `x_pct` are then between the first two, and the no-load current flows in the second."""
    r13_pct: Percent | None = optional(None)
    """Short-circuit resistance between the first winding and a third, percent."""
    x13_pct: Percent | None = optional(None)
    """Short-circuit reactance between the first winding and a third, percent."""
    r23_pct: Percent | None = optional(None)
    """Short-circuit resistance between the second winding and a third, percent."""
    x23_pct: Percent | None = optional(None)
    """Short-circuit reactance between the second winding and a third, percent."""
    shift: Literal["lag", "lead"] = optional("lag")
    """Between a wye and a delta, whether the lower voltage lags by 30 degrees (ANSI, Dyn1) or leads (Dyn11)."""
    grounding_ppm: float = optional(1, ge=-1e6, le=1e6)
    """A reactance to ground at the ends of `windings`, which fixes the voltage of an ungrounded system:
    millionths of the rating. Negative: a capacitance."""

    def at_tap(self, tap_pct: float) -> Self:
        """Return the same transformer with the winding on its `tap_side` at this tap, percent."""
        if not self.windings:
            return self.model_copy(update={"tap_pct": tap_pct})
        windings, side = list(self.windings), int(self.tap_side == "to")
        windings[side] = windings[side].model_copy(update={"tap_pct": tap_pct})
        return self.model_copy(update={"windings": windings})


class Injection(Input):
    """Constant power at a bus."""

    bus: Id
    p_kw: Power
    """Active power, kW."""
    q_kvar: Power = 0
    """Reactive power, kvar."""


class Load(Injection, Wiring):
    """A load, with the power that it draws at its rated voltage. Positive power is drawn."""

    id: Id | None = None
    profile: Id | None = None
    """The profile column that scales this load, in place of the period's `load_scale`."""
    q_profile: Id | None = optional(None)
    """The profile column that scales its reactive power. Default: what scales its active power."""
    fixed: bool = optional(False)
    """Whether it stays as it is, whatever the `load_scale`."""
    voltage_model: VoltageModel | None = optional(None)
    """Default: constant power."""


class Generator(Injection, Wiring):
    """An existing generator. Positive power is injected."""

    id: Id | None = None
    profile: Id | None = None
    """The profile column that scales this generator. Without one or a `technology`, its output is constant."""
    q_profile: Id | None = optional(None)
    """The profile column that scales its reactive power. Default: what scales its active power."""
    technology: GeneratorTechnology | None = optional(None)
    """With one, `p_kw` is its rating, and it follows the weather."""
    scaling: float = optional(1, ge=0, le=1000)
    """The share of `p_kw` and `q_kvar` that it gives in the base case, and in a study where it follows nothing."""
    voltage_model: VoltageModel | None = optional(None)
    """Default: constant power."""
    inverter: Inverter | None = optional(None)
    """Volt-var and volt-watt control, with `p_kw` as the rated kW."""
    voltage_pu: VoltageLimit | None = optional(None)
    """The mean voltage that it holds across its legs, per unit of their rating, in place of giving `q_kvar`."""
    min_kvar: Power | None = optional(None)
    """Least reactive power with which it holds that voltage, kvar. Default: no limit."""
    max_kvar: Power | None = optional(None)
    """Most reactive power with which it holds that voltage, kvar. Default: no limit."""
    rating_kw: float | None = optional(None, gt=0, le=1e13)
    """Its rating, where `p_kw` is only what it gives. With a `technology` or an `inverter`, the two are stored as a
    `p_kw` of this rating and a `scaling`. Otherwise it is kept for exports, and changes no flow."""
    energy_kwh: float | None = optional(None, ge=0, le=1e13)
    """A battery's usable energy, kWh, which is kept only for exports. The battery gives `p_kw` like any generator,
    and charges if that is negative."""

    @model_validator(mode="after")
    def _within_rating(self) -> Self:
        if self.rating_kw and (self.technology or self.inverter):
            if not 0 <= self.p_kw <= self.rating_kw <= MOST_POWER:
                raise ValueError("p_kw must be from 0 to rating_kw, and that at most 1e9. Correct one of them")
            if abs(self.q_kvar) * self.rating_kw > MOST_POWER * self.p_kw:
                raise ValueError("q_kvar follows p_kw up to rating_kw, so it needs a p_kw above 0. Correct one of them")
        return self

    def rated(self) -> Self:
        """Return the same generator with its rating as `p_kw`, if the weather or an inverter's curves go by that."""
        if not (self.rating_kw and (self.technology or self.inverter)):
            return self
        share = self.p_kw / self.rating_kw
        powers = {"p_kw": self.rating_kw, "q_kvar": self.q_kvar / (share or 1), "scaling": self.scaling * share}
        return self.model_copy(update=powers | {"rating_kw": None})

    @property
    def nameplate_kva(self) -> float | None:
        """Its rating in kVA at its present power factor, or None if it states no rating."""
        rating_kw = self.rating_kw or (self.p_kw if self.technology and self.p_kw > 0 else None)
        return rating_kw and rating_kw * (math.hypot(1, self.q_kvar / self.p_kw) if abs(self.p_kw) > 1e-9 else 1)


class Capacitor(Wiring):
    """A shunt of constant impedance. A negative `q_kvar` is a reactor."""

    id: Id | None = None
    bus: Id
    q_kvar: Power
    """Reactive power injected at the rated voltage, kvar."""
    p_kw: Power = 0
    """Active power drawn at that voltage, kW. It counts as load, not as loss."""
    profile: Id | None = optional(None)
    """The profile column that scales it, such as 1 when it is on and 0 when it is off."""
    closed: bool = optional(True)
    """Whether it is on. With `switching`, whether it starts so."""
    switching: Switching | None = optional(None)
    """The control that switches it. Without one, it stays as `closed` or `profile` has it."""


class Feeder(Input):
    """A feeder, or several side by side. It is balanced unless it names nodes, connections, codes or windings."""

    name: Name = ""
    description: Text = ""
    base_kv: Kv
    """Nominal line-to-line voltage of every bus that states none, kV."""
    buses: list[Bus] = []
    sources: list[Source] = Field(min_length=1)
    lines: list[Line] = []
    transformers: list[Transformer] = []
    loads: list[Load] = []
    generators: list[Generator] = []
    capacitors: list[Capacitor] = []
    line_codes: dict[Id, LineCode] = optional({})
    allow_loops: bool = optional(False)
    """Whether closed branches may form loops, or join sources."""
    profile: Profile | None = optional(None)
    """The feeder's own load shapes, as the columns that its entries follow. A problem's `profile_id` "feeder" asks
    for it."""
    warnings: list[Text] = optional([], max_length=20)
    """Where the feeder was found to differ from the circuit that it was imported from. Every result repeats these."""

    @field_validator("generators")
    @classmethod
    def _by_their_ratings(cls, units: list[Generator]) -> list[Generator]:
        return [unit.rated() for unit in units]

    @property
    def profile_periods(self) -> int:
        """The number of periods in its own profile, or 0 if it has none."""
        return len(self.profile.hours) if self.profile else 0

    @property
    def profile_weather(self) -> list[str]:
        """The technologies for which its own profile has weather, or the output of existing units to follow."""
        if not (profile := self.profile):
            return []
        shaped = {unit.technology for unit in self.generators if unit.profile in profile.columns and unit.p_kw > 0}
        return [
            technology
            for technology, name in WEATHER.items()
            if technology in shaped or any(getattr(profile, each) for each in (name, OUTPUTS[technology], "output_pu"))
        ]

    @property
    def is_phased(self) -> bool:
        """Whether its phases can differ."""
        return (
            any(source.nodes for source in self.sources)
            or any(line.code or line.from_nodes or line.to_nodes for line in self.lines)
            or any(unit.windings for unit in self.transformers)
            or any(entry.is_phased for entries in self.equipment.values() for entry in entries)
        )

    @property
    def has_controls(self) -> bool:
        """Whether it has a regulator or a switched capacitor."""
        return any(unit.regulator for unit in self.transformers) or any(bank.switching for bank in self.capacitors)

    def wires(self, line: Line) -> tuple[list[int], list[int]]:
        """Return the node of each of the line's wires, at `from_bus` and at `to_bus`."""
        code = self.line_codes.get(line.code or "")
        starts = line.from_nodes or list(range(1, code.wires + 1) if code else PHASES)
        return starts, line.to_nodes or starts

    @property
    def branches(self) -> list[Line | Transformer]:
        """The lines and then the transformers. A branch's number is its position here."""
        return [*self.lines, *self.transformers]

    @property
    def equipment(self) -> dict[str, Sequence[Load | Generator | Capacitor]]:
        """What is connected to single buses, by the name of its list."""
        return {"loads": self.loads, "generators": self.generators, "capacitors": self.capacitors}

    def branch_ids(self) -> list[str]:
        """Return the id of each of `branches`, with defaults filled in."""
        taken = {branch.id for branch in self.branches}
        repeats: dict[str, int] = {}
        ids = []
        for branch in self.branches:
            name = branch.id
            if name is None:
                name = stem = f"{branch.from_bus}-{branch.to_bus}"
                while name in taken:
                    repeats[stem] = repeats.get(stem, 1) + 1
                    name = f"{stem}#{repeats[stem]}"
                taken.add(name)
            ids.append(name)
        return ids

    def transformers_by_id(self) -> dict[str, Transformer]:
        """Return the transformers in their order, by the ids of `branch_ids`. In a checked feeder, none repeats."""
        return dict(zip(self.branch_ids()[len(self.lines) :], self.transformers, strict=True))

    def bus_kv(self) -> dict[str, float]:
        """Return every bus's nominal line-to-line voltage, kV, in the order in which the document first names them."""
        named = [bus.id for bus in self.buses] + [source.bus for source in self.sources]
        named += [bus for branch in self.branches for bus in (branch.from_bus, branch.to_bus)]
        return dict.fromkeys(named, self.base_kv) | {bus.id: bus.kv for bus in self.buses if bus.kv}
