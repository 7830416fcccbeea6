"""The limits that a request sets: on the network in every period, and on the sizes of the new units."""

from typing import Literal

from pydantic import Field

from feederplan.solver.documents.base import Id, Input
from feederplan.solver.documents.requests.mix import Size


class Limits(Input):
    """Sizes are ratings, and sums in kW count PV and wind. Every other limit holds in every period."""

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
    max_unbalance_pct: float | None = Field(None, ge=0.01, le=100)
    """Highest negative over positive sequence voltage at any three-phase bus, percent. Null: not checked."""
    existing_violations: Literal["mend", "no_worse", "tolerate"] = "mend"
    """How to judge a limit that the feeder already breaks without the plan. Under mend, the plan must bring it
    within the limit. Under no_worse, each element in each period may reach its limit, or the value that it has there
    without the plan, whichever is worse. Under tolerate, that value may worsen by the tolerance."""
    tolerance_pu: float = Field(0.002, ge=0, le=0.1)
    """Under tolerate, how far a plan may worsen a voltage that ends past its limit, pu."""
    tolerance_pct: float = Field(1, ge=0, le=100)
    """Under tolerate, how far a plan may worsen a loading or an unbalance that ends past its limit, in percentage
    points."""
    waived: list[Id] = []
    """Buses and branches whose voltage, unbalance or loading is reported and not judged."""
    scope: Literal["all", "primary"] = "all"
    """With primary, the service transformers and all that lies behind them are waived."""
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
    """Power balance: the new kW stay within this share of the peak load, plus the loss at that peak. The same holds
    in kvar for units that inject kvar."""
    min_total_kw: Size = 0
    """Least sum of the new units, kW."""
    max_total_kw: Size | None = None
    """Largest sum of the new units, kW."""
    min_total_kvar: Size = 0
    """Least sum of the reactive power that the new units inject or absorb, kvar."""
    max_total_kvar: Size | None = None
    """Largest sum of the reactive power that the new units inject or absorb, kvar."""
