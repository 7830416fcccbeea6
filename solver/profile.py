"""Load and weather over time, as a request lists them and as a stored profile holds them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from solver.base import Id, Input, Name

MAX_PERIODS = 366 * 96
"""A leap year of quarter-hours."""

Hours = Annotated[float, Field(ge=1e-6, le=1e6)]
LoadScale = Annotated[float, Field(ge=0, le=1000)]
Irradiance = Annotated[float, Field(ge=0, le=2000)]
WindSpeed = Annotated[float, Field(ge=0, le=120)]
Share = Annotated[float, Field(ge=0, le=1)]
Factor = Annotated[float, Field(ge=-1000, le=1000)]


class Period(Input):
    """A stretch of time with steady load and weather. With no weather, units run at their rating."""

    hours: Hours = 1
    """Length, h."""
    load_scale: LoadScale = 1
    """Multiplies every load that follows no column of its own."""
    irradiance_w_m2: Irradiance | None = None
    """Irradiance on the PV modules, W/m2."""
    wind_speed_m_s: WindSpeed | None = None
    """Wind speed at the hub, m/s."""
    output_pu: Share | None = None
    """Output of the new units per unit of rating, in place of weather."""
    columns: dict[Id, Factor] = {}
    """Multipliers by name, for the loads and existing generators that follow them."""
    label: Name | None = None
    """A name for results to use, such as a date and time."""


class Profile(Input):
    """The fields of `Period` by column, one entry a period."""

    name: Name = ""
    hours: list[Hours] = Field(min_length=1, max_length=MAX_PERIODS)
    load_scale: list[LoadScale] | None = None
    irradiance_w_m2: list[Irradiance] | None = None
    wind_speed_m_s: list[WindSpeed] | None = None
    output_pu: list[Share] | None = None
    columns: dict[Id, list[Factor]] = {}
    labels: list[Name] | None = None

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        for name, values in [*self, *self.columns.items()]:
            if isinstance(values, list) and len(values) != len(self.hours):
                raise ValueError(
                    f"{name} has {len(values)} entries and hours has {len(self.hours)}. Give one for each period"
                )
        return self
