"""What a planner asks for: the units to place, the objective and the limits.

Only single fields are checked here. `solver.study.compile_study` checks them against each other and the feeder.
"""

import math
from typing import Annotated, Literal

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, field_validator

from solver.base import Id, Input
from solver.profile import MAX_PERIODS, LoadScale, Period

Size = Annotated[float, Field(ge=0, le=1e9)]


class Limits(Input):
    """Sizes are ratings. Every other limit holds in every period."""

    min_voltage_pu: float = Field(0.95, ge=0.5, le=1.5)
    """Lowest voltage at any bus, pu."""
    max_voltage_pu: float = Field(1.05, ge=0.5, le=1.5)
    """Highest voltage at any bus, pu."""
    max_loading_pct: float | None = Field(100, ge=1, le=1000)
    """Highest current in a rated line or transformer, percent of its rating. Null: not checked."""
    max_reverse_kw: Size | None = None
    """Most power that may flow back into each source, kW. Null: not checked."""
    max_voltage_step_pu: float | None = Field(None, ge=1e-4, le=1)
    """Largest change at any bus when all new units trip together, pu. Null: not checked."""
    min_kw: Size = 0
    """Smallest unit, kW. At 0, a unit that does not help is sized 0."""
    max_kw: Size | None = None
    """Largest unit, kW."""
    max_kw_by_bus: dict[Id, Size] = {}
    """Largest unit at each named bus, kW."""
    step_kw: float | None = Field(None, ge=0.001, le=1e9)
    """Sizes are whole multiples of this, kW."""
    excluded_buses: list[Id] = []
    """Buses that may take no unit."""
    max_penetration: float = Field(0.75, ge=0, le=100)
    """Power balance: the new kW stay within this share of the peak load plus the loss at that peak.
    Likewise in kvar, for units that inject kvar."""
    min_total_kw: Size = 0
    """Least sum of the new units, kW."""
    max_total_kw: Size | None = None
    """Largest sum of the new units, kW."""
    min_total_kvar: Size = 0
    """Least sum of the reactive power that the new units inject or absorb, kvar."""
    max_total_kvar: Size | None = None
    """Largest sum of the reactive power that the new units inject or absorb, kvar."""


class OutputCurve(Input):
    """How weather becomes output."""

    rated_irradiance_w_m2: float = Field(1000, ge=1, le=2000)
    """PV output rises in a line to its rating at this irradiance, W/m2."""
    cut_in_m_s: float = Field(3, ge=0, le=120)
    """Wind output starts at this speed, m/s."""
    rated_m_s: float = Field(12, ge=0, le=120)
    """Wind output rises in a line to its rating at this speed, m/s."""
    cut_out_m_s: float = Field(25, ge=0, le=120)
    """Wind output is 0 from this speed up, m/s."""


class Problem(Input):
    """Minimise `loss_weight` x (loss with the units / loss without) + (1 - `loss_weight`) x voltage deviation."""

    technology: Literal["pv", "wind"] = "pv"
    units: int = Field(3, ge=1, le=1000)
    """How many generators to place, at most one a bus."""
    sites: Literal["all", "apls", "apls_top"] | list[Id] = "all"
    """Where units may go: any bus, the APLS candidates, the top `units` candidates, or the buses listed."""
    loss_weight: float = Field(0.6, ge=0, le=1)
    """Weight of loss against voltage deviation."""
    load_scale: LoadScale = 1
    """Multiplies every load, in every period."""
    power_factor: float | None = Field(None, ge=0.1, le=1)
    """Of the new units. Default: 1 for PV, 0.866 for wind."""
    absorb_kvar: bool = False
    """Whether units below unity power factor absorb reactive power. By default they inject it."""
    limits: Limits = Limits()
    periods: list[Period] | None = Field(None, min_length=1, max_length=MAX_PERIODS)
    """The periods to plan for. Default: one snapshot, with the units at their rating."""
    profile_id: Id | None = None
    """A stored profile, in place of `periods`."""
    load_profiles: dict[Id, Id] = {}
    """By bus, the column that its loads follow. Overrides the feeder's own `profile` fields."""
    generator_profiles: dict[Id, Id] = {}
    """By bus, the column that its existing generators follow."""
    output_curve: OutputCurve = OutputCurve()

    @field_validator("sites", mode="wrap")
    @classmethod
    def _one_message(cls, value: object, validate: ValidatorFunctionWrapHandler) -> object:
        try:
            return validate(value)
        except ValidationError:
            raise ValueError('Give "all", "apls", "apls_top" or a list of bus ids') from None

    @property
    def unit_power_factor(self) -> float:
        return self.power_factor or {"pv": 1.0, "wind": 0.866}[self.technology]

    @property
    def kvar_per_kw(self) -> float:
        """Reactive power that a new unit injects with each kW."""
        ratio = math.tan(math.acos(self.unit_power_factor))
        return -ratio if self.absorb_kvar and ratio else ratio
