"""What a plan costs and saves. Sums are in the request's currency, and for a year of 8,760 hours."""

from feederplan.solver.documents.base import Output


class CostParts(Output):
    """They add up to the yearly cost."""

    capital: float
    """The units' capital, spread over their lives at the discount rate."""
    upkeep: float
    energy: float
    """Paid for what the sources supply."""
    export: float
    """Minus what is earned for what they take back."""
    carbon: float
    peak: float


class Worth(Output):
    """A figure is null without the prices, costs or `grid_kg_per_kwh` for it. "Before" is without the plan."""

    currency: str = ""
    yearly_cost: float | None = None
    yearly_cost_before: float | None = None
    parts: CostParts | None = None
    parts_before: CostParts | None = None
    capital: float | None = None
    """To build the plan."""
    yearly_saving: float | None = None
    """What the plan takes off the running costs: all parts but the capital."""
    npv: float | None = None
    """`yearly_saving` over `horizon_years`, less the capital, all discounted. A unit with a shorter life is bought
    again in full, and there is no salvage."""
    residual_value: float | None = None
    """The present value of the life that units have left at the horizon. `npv` leaves it out: the two add up to the
    fall in yearly cost, discounted over `horizon_years`."""
    horizon_years: float | None = None
    """The longest life among the units built."""
    payback_years: float | None = None
    """`capital` over `yearly_saving`, undiscounted and with nothing bought again. Null if the plan saves nothing."""
    emissions_t: float | None = None
    """Tonnes a year, for what the sources supply. Export earns no credit."""
    emissions_t_before: float | None = None
    import_kwh: float
    import_kwh_before: float
    export_kwh: float
    export_kwh_before: float
    peak_kw: float
    """The largest supply."""
    peak_kw_before: float
