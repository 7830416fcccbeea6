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


class Objective(NamedTuple):
    """With S the supply of the sources, the value of a plan is

    loss x the loss ratio + deviation x the largest deviation - stability x the lowest stability index
    + the sum over the periods of bought x max(S, 0) - sold x max(-S, 0), + peak x the largest max(S, 0)
    + the sum over the units of their amounts, each times its weight in `units`.
    """

    loss: float
    deviation: float
    stability: float
    bought: Floats
    sold: Floats
    peak: float
    units: Floats
    """By group, and by amount as in `Plan.amounts`."""
    scale: float
    """About the size of a value. A search works on scores, which are values over this."""

    @property
    def counts_supply(self) -> bool:
        return bool(self.peak or self.bought.any() or self.sold.any())

    def value(self, after: TimeSeries, loss_ratio: float) -> float:
        value = self.loss * loss_ratio + self.deviation * after.worst.deviation_pu.max()
        if self.stability:
            value -= self.stability * after.stability.min()
        if self.counts_supply:
            taken = np.maximum(after.supply_kw, 0)
            value += self.bought @ taken - self.sold @ (taken - after.supply_kw) + self.peak * taken.max()
        return float(value + (after.plan.tally(self.units) if self.units.any() else 0))

    def shown(self, fitness: float) -> float:
        """A search's fitness as users see it: the value of a plan within the limits, and more than any outside them."""
        return fitness * (self.scale if fitness < PENALTY else max(self.scale, 1))


def compile_objective(problem: Problem, periods: Periods, aims: dict[str, float], peak_kva: float) -> Objective:
    """The sum of the `aims`, each times its weight. A price that is missing counts as 0, so check them first."""
    cost, emissions, capacity, stability, loss, voltage, both = (
        float(aims.get(name, 0))
        for name in ("cost", "emissions", "capacity", "stability", "loss", "voltage", "loss_and_voltage")
    )
    economics, hours = economics_of(problem), yearly_hours(periods)
    price, earned, kg = (np.nan_to_num(prices) for prices in periods.prices.values())
    bought = hours * (cost * (price + (economics.carbon_price or 0) * kg) + emissions * kg / 1000)
    sold, peak = hours * cost * earned, cost * (economics.peak_price or 0)
    units = cost * np.add(*yearly_prices(problem)) if cost else np.zeros((len(periods.columns), AMOUNTS))
    size = np.maximum(np.abs(bought), np.abs(sold)).sum() + peak + capacity + units[:, KW:].max()
    units[[group.generates for group in problem.groups], KW] -= capacity
    scale = float(size * peak_kva + stability + loss + voltage + both) or 1.0
    loss, voltage = loss + both * problem.loss_weight, voltage + both * (1 - problem.loss_weight)
    return Objective(loss, voltage, stability, bought, sold, peak, units, scale)
