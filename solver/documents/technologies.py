"""The table of technologies: all that sets one kind of new unit apart from another."""

from typing import Literal, NamedTuple

Technology = Literal["pv", "wind", "capacitor", "battery", "load"]
GeneratorTechnology = Literal["pv", "wind"]
"""The technologies that a plan lists under `generators`."""
LOAD_SHAPES = {"depot_charging": "Depot charging", "home_charging": "Home charging", "heat_pump": "Heat pumps"}
"""The built-in shapes that a new load may follow, each with its label."""
IRRADIANCE, WIND_SPEED = "irradiance_w_m2", "wind_speed_m_s"
"""The columns of weather that a profile may have."""


class Traits(NamedTuple):
    """One row of the table."""

    label: str
    """How a sentence names the technology, as in "500 kW of PV"."""
    noun: str
    """How a sentence names one unit, as in "one PV unit"."""
    plural: str
    listed_under: Literal["generators", "capacitors", "batteries", "loads"]
    """The list of a plan that holds such units."""
    unit: Literal["kW", "kvar"]
    """The unit of its size."""
    shape: Literal["weather", "steady", "schedule", "named"]
    """What its power follows through the periods: the weather, nothing, a dispatch of its own, or a shape by name."""
    fields: frozenset[str]
    """The fields of a group that apply to it, beside those that every group has."""
    priced_by: tuple[str, ...]
    """The fields of `cost` that must be given before its size has a price."""
    sign: Literal[1, -1] = 1
    """1 if a plan's positive kW and kvar are injected into the feeder, and -1 if they are drawn from it."""
    voltage_model: Literal["constant_power", "constant_impedance"] = "constant_power"
    """How its reactive power varies with the voltage. Active power is constant in either case."""
    power_factor: float = 1.0
    """The default, for a technology whose groups have that field."""
    weather_column: str = ""
    """The profile's column of weather from which its output follows."""
    output_column: str = ""
    """The profile's column that gives its output directly, per unit of its rating."""

    @property
    def generates(self) -> bool:
        """Whether it makes energy, and so counts towards a plan's kW of generation."""
        return self.listed_under == "generators"

    @property
    def draws(self) -> bool:
        """Whether it is a load."""
        return self.listed_under == "loads"

    @property
    def is_shunt_or_storage(self) -> bool:
        """Whether engines connect it with no inverter curve, and with any kvar as a constant impedance."""
        return self.voltage_model == "constant_impedance" or self.shape == "schedule"


_SIZE_IN_KW = frozenset({"min_kw", "max_kw", "step_kw"})
_GENERATOR = _SIZE_IN_KW | {"power_factor", "min_power_factor", "absorb_kvar"}

TECHNOLOGIES: dict[str, Traits] = {
    "pv": Traits(
        label="PV",
        noun="PV unit",
        plural="PV units",
        listed_under="generators",
        unit="kW",
        shape="weather",
        fields=_GENERATOR,
        priced_by=("per_kw",),
        weather_column=IRRADIANCE,
        output_column="pv_output_pu",
    ),
    "wind": Traits(
        label="wind",
        noun="wind unit",
        plural="wind units",
        listed_under="generators",
        unit="kW",
        shape="weather",
        fields=_GENERATOR,
        priced_by=("per_kw",),
        power_factor=0.866,  # As in the paper.
        weather_column=WIND_SPEED,
        output_column="wind_output_pu",
    ),
    "capacitor": Traits(
        label="capacitor",
        noun="capacitor",
        plural="capacitors",
        listed_under="capacitors",
        unit="kvar",
        shape="steady",
        fields=frozenset({"min_kvar", "max_kvar", "step_kvar"}),
        priced_by=("per_kvar",),
        voltage_model="constant_impedance",
    ),
    "battery": Traits(
        label="battery",
        noun="battery",
        plural="batteries",
        listed_under="batteries",
        unit="kW",
        shape="schedule",
        fields=_SIZE_IN_KW | {"hours", "round_trip"},
        priced_by=("per_kw", "per_kwh"),
    ),
    "load": Traits(
        label="load",
        noun="load",
        plural="loads",
        listed_under="loads",
        unit="kW",
        shape="named",
        fields=_SIZE_IN_KW | {"power_factor", "profile"},
        priced_by=(),
        sign=-1,
        power_factor=0.95,
    ),
}
"""By the name that requests and results use."""
