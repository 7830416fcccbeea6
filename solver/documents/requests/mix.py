"""The groups of units that a plan may mix, what they cost, and the prices by which a plan is valued."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from feederplan.solver.documents.base import Id, Input, Name, optional
from feederplan.solver.documents.faults import listing
from feederplan.solver.documents.profile import Intensity, Price
from feederplan.solver.documents.technologies import TECHNOLOGIES, Technology, Traits

Size = Annotated[float, Field(ge=0, le=1e9)]
Step = Annotated[float, Field(ge=0.001, le=1e9)]
Money = Annotated[float, Field(ge=0, le=1e15)]
PowerFactor = Annotated[float, Field(ge=0.1, le=1)]
ObjectiveName = Literal["loss_and_voltage", "cost", "emissions", "stability", "capacity"]


def kvar_per_kw(power_factor: float, absorbs: bool = False) -> float:
    """Return the reactive power for each kW at a power factor. It is negative if it is absorbed, but never -0."""
    ratio = math.tan(math.acos(power_factor))
    return -ratio if absorbs and ratio else ratio


def _one_message(value: object, validate: ValidatorFunctionWrapHandler) -> object:
    try:
        return validate(value)
    except ValidationError:
        raise ValueError('Give "all", "apls", "apls_top" or a list of bus ids') from None


Sites = Annotated[Literal["all", "apls", "apls_top"] | list[Id], WrapValidator(_one_message)]


class Cost(Input):
    """What one unit costs. Its size needs a price, which may be 0. Any other part that is left out is not charged."""

    per_kw: Money | None = optional(None)
    """Capital for each kW of rating."""
    per_kvar: Money | None = optional(None)
    """Capital for each kvar of rating, injected or absorbed."""
    per_kwh: Money | None = optional(None)
    """Capital for each kWh that a battery holds."""
    per_site: Money | None = optional(None)
    """Capital for each unit that is built, whatever its size."""
    per_kw_year: Money | None = optional(None)
    """Upkeep for each kW of rating, a year."""
    life_years: float | None = optional(None, ge=0.1, le=200)
    """The capital is spread over this many years."""


class Group(Input):
    """Units of one technology. Different groups may share a bus."""

    technology: Technology
    units: int = Field(1, ge=1, le=1000)
    """The most units that may be built, at most one a bus. A plan may build fewer, or none."""
    sites: Sites | None = optional(None)
    """Where they may go. Default: the problem's `sites`."""
    min_kw: Size | None = optional(None)
    """Smallest unit that may be built, kW. The problem's `limits` on one unit hold too."""
    max_kw: Size | None = optional(None)
    """Largest unit, kW. A battery that has none is at most the feeder's peak power."""
    step_kw: Step | None = optional(None)
    """Sizes are whole multiples of this, kW. Default: `limits.step_kw`."""
    min_kvar: Size | None = optional(None)
    """Smallest capacitor that may be built, kvar at 1 pu. It is a constant impedance, and always on."""
    max_kvar: Size | None = optional(None)
    """Largest capacitor, kvar. Default: the feeder's peak power."""
    step_kvar: Step | None = optional(None)
    """Capacitors are whole multiples of this, kvar."""
    power_factor: PowerFactor | None = optional(None)
    """The units' fixed power factor. Default: the problem's, or else 1 for PV, 0.866 for wind and 0.95 for loads."""
    absorb_kvar: bool | None = optional(None)
    """Whether units at `power_factor` absorb reactive power. Default: as the problem has it."""
    min_power_factor: PowerFactor | None = optional(None)
    """In place of `power_factor`: the search chooses each unit's own, down to this, injecting or absorbing."""
    hours: float | None = optional(None, ge=0.01, le=10_000)
    """A battery's usable energy over its power, h."""
    round_trip: float | None = optional(None, ge=0.01, le=1)
    """The share of what a battery takes that it gives back. Its square root applies each way."""
    profile: Id | None = optional(None)
    """The column or the built-in shape that loads follow. Default: they are flat."""
    cost: Cost | None = optional(None)

    @model_validator(mode="after")
    def _agrees(self) -> Self:
        own, known = self.traits.fields, {name for row in TECHNOLOGIES.values() for name in row.fields}
        foreign = [name for name in sorted(known - own) if getattr(self, name) is not None]
        if foreign:
            raise ValueError(f"A {self.technology} group has no {listing(foreign)}. It takes {listing(sorted(own))}")
        if self.min_power_factor and (self.power_factor or self.absorb_kvar):
            raise ValueError("min_power_factor leaves the power factor free. Leave power_factor and absorb_kvar out")
        least, most = (getattr(self, f"{end}_{self.unit.lower()}") for end in ("min", "max"))
        if least and most is not None and least > most:
            raise ValueError(f"min_{self.unit.lower()} is above max_{self.unit.lower()}. Lower it")
        if self.cost and self.cost.per_kwh and "per_kwh" not in self.traits.priced_by:
            raise ValueError("per_kwh prices the energy that a battery holds. Leave it out")
        if self.cost and (self.cost.per_kw or self.cost.per_kw_year) and self.unit == "kvar":
            raise ValueError(
                f"A {self.traits.noun} has no kW, so per_kw and per_kw_year would cost nothing. Use per_kvar"
            )
        return self

    @property
    def traits(self) -> Traits:
        """Its row in the table of technologies."""
        return TECHNOLOGIES[self.technology]

    @property
    def generates(self) -> bool:
        """Whether its units make energy, and so count towards a plan's kW of generation."""
        return self.traits.generates

    @property
    def unit(self) -> str:
        """The unit of its sizes: kW or kvar."""
        return self.traits.unit

    @property
    def kvar_per_size(self) -> float:
        """A unit's reactive power at its rating, for each kW or kvar of size, or 0 if the power factor is free.

        It is positive in the direction of the technology's sign, which for a generator is into the feeder.
        """
        return 1.0 if self.unit == "kvar" else kvar_per_kw(self.power_factor or 1, bool(self.absorb_kvar))

    @property
    def free_kvar_per_kw(self) -> float:
        """The most kvar for each kW that a unit may inject or absorb if its power factor is free, and else 0."""
        return kvar_per_kw(self.min_power_factor or 1)


class Economics(Input):
    """The prices by which a plan is valued. None is assumed.

    A period's or a profile's `import_price`, `export_price` or `grid_kg_per_kwh` overrides the one given here.
    """

    import_price: Price | None = optional(None)
    """Paid for each kWh that the sources supply."""
    export_price: Price | None = optional(None)
    """Earned for each kWh that the sources take back. It is needed wherever a plan might make them do so."""
    grid_kg_per_kwh: Intensity | None = optional(None)
    """Emitted for each kWh that the sources supply, kg."""
    peak_price: Money | None = optional(None)
    """Paid a year for each kW of the largest supply. Left out: there is no such charge."""
    carbon_price: Money | None = optional(None)
    """Paid for each kg emitted. Left out: there is no such charge."""
    discount_rate: float | None = optional(None, ge=0, le=1)
    """The yearly discount rate, as a share: 0.07 for 7 %."""
    budget: Money | None = optional(None)
    """The most capital that the plan may take."""
    currency: Name = optional("")
    """A name to print beside sums of money."""
