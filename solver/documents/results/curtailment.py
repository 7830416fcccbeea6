"""What a flexible connection withholds, and the limits that each unit must then keep."""

import math
from typing import Literal

from feederplan.solver.documents.base import Output
from feederplan.solver.documents.faults import in_hours
from feederplan.solver.documents.requests.flexible import Flexible, Rule, Schedule

NOTHING_SERVED = "The feeder has no room for it at any time: all of its energy would be withheld."
MOST_OFFERED = 1_000_000
"""A firm plan gets a flexible offer only if its units times its periods are at most this many."""
_NEARLY_ALL = 0.999
_YEAR_H = 8760


def is_all_withheld(share: float) -> bool:
    """Return whether a plan that loses this share of its energy is not served at all."""
    return share > _NEARLY_ALL


def in_percent(share: float, beside: float = 1) -> str:
    """Return a share as "1.8 %", with as many more decimals as tell it from 0 and from the share `beside` it."""
    others = [each for each in (0, beside) if each != share]
    decimals = next(
        (n for n in range(1, 7) if all(round(100 * share, n) != round(100 * each, n) for each in others)), 1
    )
    return f"{100 * share:.{decimals}f} %"


class CurtailedUnit(Output):
    """What one generator may not give, or one load may not take, over the periods."""

    bus: str
    phase: int | None = None
    technology: Literal["pv", "wind", "load"]
    p_kw: float
    """Its rating."""
    share: float
    """Of the energy that it could give or take itself."""
    energy_kwh: float
    hours: float
    """How long it is turned down."""
    value: float | None = None
    """What that energy is worth at the import and export prices. Null if a price for it is missing."""
    hours_by_month: list[float] | None = None
    """Those hours in each month, from January. Null if the periods have no dates."""
    hours_by_hour: list[float] | None = None
    """Those hours in each hour of the day, from midnight. Null if the periods have no times."""
    limit_kw: list[float]
    """The most that it may give or take in each period. Where nothing holds it back, that is its rating."""
    schedule_kw: list[list[float | None]] | None = None
    """The fixed schedule that sets `limit_kw`: a row of 24 hours for each month from January, or one row for the whole
    year. An entry is null if no period falls in it. Null if the limit is set period by period."""


class Curtailment(Output):
    """What the plan's generators and loads lose together over the periods, any `max_export_kw` included."""

    share: float
    """`energy_kwh` over `available_kwh`."""
    energy_kwh: float
    available_kwh: float
    """What they could give and take if nothing held them back."""
    hours: float
    """How long at least one of them is turned down."""
    value: float | None = None
    """The sum of the units' values, in the currency of the prices."""
    rule: Rule | None = None
    """Null if only `max_export_kw` holds them back, as is the next."""
    schedule: Schedule | None = None
    controls: Literal["acting"] | None = None
    """Regulators and switched capacitors act on the plan as it is turned down. Null if the feeder has none."""
    withheld_kw: list[float]
    """One entry for each period."""
    units: list[CurtailedUnit]
    """The generators and then the loads, each in the order in which the plan gave them."""

    @property
    def connection(self) -> str:
        """The words for what holds the plan back, such as "as a flexible connection"."""
        return "as a flexible connection" if self.rule else "under its cap on export"

    def in_words(self, total_hours: float | None, terms: Flexible | None) -> str:
        """Return words such as "1.8 % of its energy withheld, in 212 hours". A snapshot has no `total_hours`."""
        if not self.energy_kwh:
            return "nothing withheld"
        share = in_percent(self.share, terms.max_share if terms and self.share > terms.max_share else 1)
        if total_hours is None:
            return f"{share} of its power withheld"
        hours = f"of the {in_hours(total_hours)} hours"
        if math.isclose(total_hours, _YEAR_H):
            hours = "hour" if self.hours == 1 else "hours"
        return f"{share} of its energy withheld, in {in_hours(self.hours)} {hours}"
