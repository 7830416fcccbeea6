"""The options of a profile's import."""

from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator

from feederplan.formats.reading import Entries, FileOptions
from feederplan.solver.documents.base import Name

Base = Annotated[float, Field(ge=1e-9, le=1e15)]
Year = Annotated[int, Field(ge=1901, le=2199)]
Height = Annotated[float, Field(ge=1, le=500)]
Cure = Literal["repair", "skip", "keep"]


class ProfileOptions(FileOptions):
    """The options of a profile's import, which settle what its files leave open."""

    table: Name | None = None
    """The sheets, blocks or meters to read, where a file has several."""
    columns: Entries = []
    """What the columns are: all in order (time,load,skip), or some by header or number (wind_speed=WS50M).
    The numbers run on from one file to the next. Several of load add up, less any of export."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 01/02/2025."""
    time_zone: Name | None = None
    """The local clock, such as Europe/Lisbon; UTC for one that never changes. Times that name no clock follow it.
    Default: as the files say, with any common clock changes."""
    weather_time_zone: Name | None = None
    """The clock of weather that has times of its own, such as UTC. Default: as its file says, or the local one."""
    year: Year | None = None
    """The year to keep of the load. Default: the latest whole one, where one must be chosen."""
    weather_year: Year | None = None
    """The year to keep of weather that has times of its own. Default: the load's, or else the latest whole one."""
    step_minutes: float | None = Field(None, ge=0.1, le=527_040)
    """The length of every row. Default: from the times."""
    period_minutes: float | None = Field(None, ge=1, le=1440)
    """The length of the stored periods, to which the rows are averaged or split. Default: that of the load's rows."""
    gaps: Literal["interpolate", "hold", "skip"] | None = None
    """What to do about missing rows and values: fill them linearly, keep the last value, or leave the time out."""
    spikes: Cure | None = None
    """What to do about values far from all others: replace them from the values around, leave the time out, or keep
    them as real. Default: keep them, with a warning that every result repeats."""
    zero_runs: Cure | None = None
    """The same for unusually long runs of zeros."""
    stuck_values: Cure | None = None
    """The same for a measurement that stands still for unusually long."""
    load_kind: Literal["net", "gross"] | None = None
    """Whether the load was measured net of the feeder's generation. Default: as its header or its backfeed shows."""
    load_base: Base | None = None
    """The value of the load column that stands for the feeder's own load. Default: 1, or the peak of a power."""
    reactive_base: Base | None = None
    """The value of the column of reactive load that stands for the feeder's own reactive load."""
    output_base: Base | None = None
    """The value of the output column that stands for the rating. Default: the capacity that the file states."""
    pv_output_base: Base | None = None
    """The value of the PV output column that stands for the rating, where there are several outputs."""
    wind_output_base: Base | None = None
    """The value of the wind output column that stands for the rating, where there are several outputs."""
    irradiance_unit: Literal["W/m2", "kW/m2", "Wh/m2", "kWh/m2", "J/cm2", "MJ/m2"] | None = None
    """Unit of the irradiance. An energy is that of the row's period."""
    wind_speed_unit: Literal["m/s", "km/h", "mph", "knots"] | None = None
    """Unit of the wind speed."""
    tilt_deg: float | None = Field(None, ge=0, le=90)
    """The modules' angle from the horizontal, to which horizontal irradiance is converted. Default: no conversion."""
    azimuth_deg: float | None = Field(None, ge=0, le=360)
    """Where tilted modules face, by the compass: 90 is east and 180 south. Default: the equator."""
    latitude: float | None = Field(None, ge=-90, le=90)
    """The latitude of tilted modules, degrees north. Default: as the file says."""
    longitude: float | None = Field(None, ge=-180, le=180)
    """The longitude of tilted modules, degrees east. Default: as the file says."""
    hub_height_m: Height | None = None
    """The height to which the wind speed is converted, m. Default: no conversion."""
    wind_height_m: Height | None = None
    """The height at which the wind was measured, m. Default: as the file says."""

    @field_validator("time_zone", "weather_time_zone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("Give a zone of the IANA database, such as Europe/Lisbon or UTC") from None
