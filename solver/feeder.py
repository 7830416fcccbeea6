"""The feeder document: physical units, three-phase totals, any order and any direction.

Only single fields are checked here. `solver.network.compile_network` checks the feeder as a whole.
"""

from typing import Annotated, Literal

from pydantic import Field

from solver.base import Id, Input, Name, Text

Kv = Annotated[float, Field(ge=0.01, le=1500)]
Power = Annotated[float, Field(ge=-1e9, le=1e9)]
Rating = Annotated[float, Field(ge=1e-3, le=1e9)]
Coordinate = Annotated[float, Field(ge=-1e12, le=1e12)]


class Bus(Input):
    """Optional facts about a bus. A bus exists as soon as a source or branch names it."""

    id: Id
    kv: Kv | None = None
    """Nominal line-to-line voltage, kV. Default: the feeder's `base_kv`."""
    x: Coordinate | None = None
    """Position on the one-line diagram, in any unit."""
    y: Coordinate | None = None


class Source(Input):
    """A supply point of fixed voltage. Each tree of the feeder has exactly one."""

    bus: Id
    voltage_pu: float = Field(1.0, ge=0.5, le=1.5)
    """Set point, per unit of the bus's nominal voltage."""


class Branch(Input):
    id: Id | None = None
    """Default: "from-to", with "#2", "#3"... added for further branches between the same buses."""
    from_bus: Id
    to_bus: Id
    closed: bool = True
    open_end: Literal["from", "to", "both"] = "both"
    """Where a branch that is not closed is open. Open at one end, it still charges from the other."""


class Line(Branch):
    """A line, cable or switch, as a pi section."""

    r_ohm: float = Field(ge=0, le=1e9)
    """Series resistance of the whole length, ohm per phase."""
    x_ohm: float = Field(ge=-1e9, le=1e9)
    """Series reactance of the whole length, ohm per phase."""
    b_us: float = Field(0, ge=-1e9, le=1e9)
    """Charging susceptance of the whole length, microsiemens."""
    g_us: float = Field(0, ge=0, le=1e9)
    """Leakage conductance of the whole length, microsiemens."""
    rating_a: Rating | None = None
    """Current rating, A. Without one, loading is not checked."""


class Transformer(Branch):
    """A two-winding transformer with a fixed tap, as a T section."""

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
    no_load_loss_kw: float = Field(0, ge=0, le=1e9)
    """Iron loss at rated voltage, kW."""
    no_load_current_pct: float = Field(0, ge=0, le=100)
    """No-load current, percent of the rated current."""


class Injection(Input):
    """Constant power at a bus."""

    bus: Id
    p_kw: Power
    """Active power, kW."""
    q_kvar: Power = 0
    """Reactive power, kvar."""


class Load(Injection):
    """Positive power is drawn."""

    id: Id | None = None
    profile: Id | None = None
    """The profile column that scales this load, in place of the period's `load_scale`."""


class Generator(Injection):
    """An existing generator. Positive power is injected."""

    id: Id | None = None
    profile: Id | None = None
    """The profile column that scales this generator. Without one, its output is constant."""


class Capacitor(Input):
    """A shunt of constant impedance. A negative `q_kvar` is a reactor."""

    id: Id | None = None
    bus: Id
    q_kvar: Power
    """Reactive power injected at the bus's nominal voltage, kvar."""
    p_kw: Power = 0
    """Active power drawn at that voltage, kW. It counts as load, not as loss."""


class Feeder(Input):
    """A balanced radial feeder, or several side by side."""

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

    @property
    def branches(self) -> list[Line | Transformer]:
        return [*self.lines, *self.transformers]

    def branch_ids(self) -> list[str]:
        """The id of each of `branches`, with defaults filled in."""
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

    def bus_kv(self) -> dict[str, float]:
        """Every bus's nominal voltage, in the order that the document first names the buses."""
        named = [bus.id for bus in self.buses] + [source.bus for source in self.sources]
        named += [bus for branch in self.branches for bus in (branch.from_bus, branch.to_bus)]
        return dict.fromkeys(named, self.base_kv) | {bus.id: bus.kv for bus in self.buses if bus.kv}
