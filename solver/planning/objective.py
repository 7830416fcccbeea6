"""Every objective, and any weighted sum of them, as one set of weights on what a plan builds and how its flows fare."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.progress import PENALTY
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.economics import economics_of, yearly_hours, yearly_prices
from feederplan.solver.planning.plan import AMOUNTS, KW
from feederplan.solver.planning.time_series import TimeSeries

_KG_PER_TONNE = 1000


class Objective(NamedTuple):
    """The weights of an objective. With S the supply of the sources in kW, the value of a plan is

    loss x the loss ratio + deviation x the largest deviation - stability x the lowest stability index
    + the sum over the periods of bought x max(S, 0) - sold x max(-S, 0), + peak x the largest max(S, 0)
    + the sum over the units of their amounts, each times its weight in `units`.
    """

    loss: float
    deviation: float
    stability: float
    bought: Floats
    """The weight of a kW supplied, of shape (periods,)."""
    sold: Floats
    """The weight of a kW taken back, of shape (periods,)."""
    peak: float
    units: Floats
    """The weight of each of a unit's `Plan.amounts`, of shape (groups, AMOUNTS)."""
    scale: float
    """The rough size of a value. A search works on scores, which are values divided by this."""

    @property
    def counts_supply(self) -> bool:
        """Whether the value depends on what the sources supply."""
        return bool(self.peak or self.bought.any() or self.sold.any())

    def value(self, after: TimeSeries, loss_ratio: float) -> float:
        """Return the value of the plan whose time series is `after`, in the objective's own unit."""
        value = self.loss * loss_ratio + self.deviation * after.worst.deviation_pu.max()
        if self.stability:
            value -= self.stability * after.stability.min()
        if self.counts_supply:
            taken = np.maximum(after.supply_kw, 0)
            value += self.bought @ taken - self.sold @ (taken - after.supply_kw) + self.peak * taken.max()
        return float(value + (after.plan.tally(self.units) if self.units.any() else 0))

    def shown(self, fitness: float) -> float:
        """Return a search's score as users see it: a feasible plan's value, or a figure above any such value."""
        return fitness * (self.scale if fitness < PENALTY else max(self.scale, 1))


def compile_objective(problem: Problem, periods: Periods, aims: dict[str, float], peak_kva: float) -> Objective:
    """Return the weights of the sum of the `aims`, which maps objectives' names to their own weights.

    `peak_kva` is the feeder's peak power, and sets the scale. A missing price counts as 0, so check `price_faults`
    first.
    """
    cost, emissions, capacity, stability, loss, voltage, both = (
        float(aims.get(name, 0))
        for name in ("cost", "emissions", "capacity", "stability", "loss", "voltage", "loss_and_voltage")
    )
    economics, hours = economics_of(problem), yearly_hours(periods)
    price, earned, kg = (np.nan_to_num(prices) for prices in periods.prices.values())
    bought = hours * (cost * (price + (economics.carbon_price or 0) * kg) + emissions * kg / _KG_PER_TONNE)
    sold, peak = hours * cost * earned, cost * (economics.peak_price or 0)
    units = cost * np.add(*yearly_prices(problem)) if cost else np.zeros((len(periods.columns), AMOUNTS))
    size = np.maximum(np.abs(bought), np.abs(sold)).sum() + peak + capacity + units[:, KW:].max()
    units[[group.generates for group in problem.groups], KW] -= capacity
    scale = float(size * peak_kva + stability + loss + voltage + both) or 1.0
    loss, voltage = loss + both * problem.loss_weight, voltage + both * (1 - problem.loss_weight)
    return Objective(loss, voltage, stability, bought, sold, peak, units, scale)
