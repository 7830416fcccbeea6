"""Load and weather over time, as a request lists them and as a stored profile holds them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from feederplan.solver.documents.base import Id, Input, Name, Text, optional
from feederplan.solver.documents.technologies import TECHNOLOGIES

MAX_PERIODS = 366 * 96
"""A leap year of quarter-hours."""

WEATHER = {name: row.weather_column for name, row in TECHNOLOGIES.items() if row.shape == "weather"}
"""The column of weather that each technology follows, for those that follow any."""

OUTPUTS = {name: TECHNOLOGIES[name].output_column for name in WEATHER}
"""The column that gives each such technology's output directly, in place of its weather."""

AIR_TEMPERATURE = "air_temperature_c"
"""The column of weather that no technology follows, and on which the losses of PV depend."""

PRICES = ("import_price", "export_price", "grid_kg_per_kwh")
"""The columns that override the fields of `problem.economics`."""

Hours = Annotated[float, Field(ge=1e-6, le=1e6)]
LoadScale = Annotated[float, Field(ge=0, le=1000)]
Irradiance = Annotated[float, Field(ge=0, le=2000)]
WindSpeed = Annotated[float, Field(ge=0, le=120)]
Temperature = Annotated[float, Field(ge=-90, le=70)]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=-1000, le=1000)]
Price = Annotated[float, Field(ge=-1e9, le=1e9)]
Intensity = Annotated[float, Field(ge=0, le=10)]


class Period(Input):
    """A stretch of time with steady load and weather. With no weather, units run at their rating."""

    hours: Hours = 1
    """Length, h."""
    load_scale: Factor = 1
    """Multiplies every load that follows no column of its own. It is negative while a net load runs backwards."""
    load_q_scale: Factor | None = None
    """Multiplies the reactive power of those loads. Default: `load_scale`."""
    irradiance_w_m2: Irradiance | None = None
    """Irradiance on the PV modules, W/m2."""
    wind_speed_m_s: WindSpeed | None = None
    """Wind speed at the hub, m/s."""
    air_temperature_c: Temperature | None = optional(None)
    """Temperature of the air, degrees Celsius. Only the `pvwatts` model of PV uses it."""
    output_pu: Share | None = None
    """Output of the new units per unit of rating, in place of weather."""
    pv_output_pu: Share | None = None
    """Output of PV per unit of rating, in place of the irradiance."""
    wind_output_pu: Share | None = None
    """Output of wind units per unit of rating, in place of the wind speed."""
    import_price: Price | None = optional(None)
    """Paid for each kWh that the sources supply. Default: that of `problem.economics`."""
    export_price: Price | None = optional(None)
    """Earned for each kWh that the sources take back. Default: that of `problem.economics`."""
    grid_kg_per_kwh: Intensity | None = optional(None)
    """Emitted for each kWh that the sources supply, kg. Default: that of `problem.economics`."""
    columns: dict[Id, Factor] = {}
    """Multipliers by name, for the loads and existing generators that follow them."""
    label: Name | None = None
    """A name for results to use, such as a date and time."""


class Profile(Input):
    """Load and weather over time. A list named as a field of `Period` has one entry for each period."""

    name: Name = ""
    description: str = Field("", max_length=2000)
    """Where the values come from."""
    hours: list[Hours] = Field(min_length=1, max_length=MAX_PERIODS)
    load_scale: list[Factor] | None = None
    load_q_scale: list[Factor] | None = None
    irradiance_w_m2: list[Irradiance] | None = None
    wind_speed_m_s: list[WindSpeed] | None = None
    air_temperature_c: list[Temperature] | None = optional(None)
    output_pu: list[Share] | None = None
    pv_output_pu: list[Share] | None = None
    wind_output_pu: list[Share] | None = None
    import_price: list[Price] | None = optional(None)
    export_price: list[Price] | None = optional(None)
    grid_kg_per_kwh: list[Intensity] | None = optional(None)
    columns: dict[Id, list[Factor]] = {}
    labels: list[Name] | None = None
    net_load: bool | None = optional(None)
    """What the data say of the load: true if it is net of the feeder's generation, false if it is gross, and null if
    they do not say. Only a problem's own `net_load` adds the generation back."""
    load_peak_kw: float | None = optional(None, gt=0, le=1e12)
    """The metered kW by which `load_scale` was divided, where that is the load's own peak. With it, generation is added
    back to a net load in true kW. Null if a base was chosen, or if the load was not given as a power or an energy."""
    warnings: list[Text] = optional([])
    """Doubts about the data, such as a spike that was left in. Every result on this profile repeats them."""

    @property
    def series(self) -> dict[str, list[float]]:
        """The values of each field of `Period` that it has, other than the hours, the labels and the named columns."""
        lists = {name: values for name, values in self if isinstance(values, list)}
        return {name: values for name, values in lists.items() if name in Period.model_fields and name != "hours"}

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        for name, values in [*self.series.items(), ("labels", self.labels), *self.columns.items()]:
            if values is not None and len(values) != len(self.hours):
                raise ValueError(
                    f"{name} has {len(values)} entries and hours has {len(self.hours)}. Give one for each period"
                )
        return self
