"""What settles that which a profile's file leaves open."""

from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from formats.reading import Entries, FileOptions
from solver.base import Name


class ProfileOptions(FileOptions):
    table: Name | None = None
    """The sheet or block to read, where the file has several."""
    columns: Entries = []
    """What the columns are: all in order (time,load,skip), or some by header or number (wind_speed=WS50M)."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 01/02/2025."""
    time_zone: Name | None = None
    """Whose clock changes the times follow, such as Europe/Lisbon; UTC for none. Default: any common ones."""
    step_minutes: float | None = Field(None, ge=0.1, le=527_040)
    """The length of every row. Default: from the times."""
    gaps: Literal["interpolate", "hold", "skip"] | None = None
    """What to do about missing rows and values: fill them linearly, keep the last value, or leave the time out."""
    load_base: float | None = Field(None, ge=1e-9, le=1e15)
    """The value of the load column that stands for the feeder's own load. Default: 1, or the peak of a power."""
    irradiance_unit: Literal["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/cm2", "MJ/m2"] | None = None
    """Unit of the irradiance. An energy is that of the row's period."""
    wind_speed_unit: Literal["m/s", "km/h", "mph", "knots"] | None = None
    """Unit of the wind speed."""

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("Give a zone of the IANA database, such as Europe/Lisbon or UTC") from None
