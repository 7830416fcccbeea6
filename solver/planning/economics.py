"""Prices and costs as arrays, and which of them a problem still lacks. None is ever assumed."""

import math
from collections.abc import Callable, Collection, Iterator

import numpy as np

from feederplan.solver.arrays import Floats
from feederplan.solver.documents.faults import Fault
from feederplan.solver.documents.requests.mix import Cost, Economics, Group
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.documents.results.labels import at_row
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.plan import AMOUNTS, KW

YEAR_H = 8760
"""The hours of a year, to which the periods are scaled."""
_LEAST_RATE = 1e-12
"""A discount rate below this is taken as 0, at which the formula for an annuity is 0 / 0."""
_ROUNDING = 1e-9
"""A horizon within this share of a life from a whole number of lives needs no further purchase."""
_MONEY = ("import_price", "export_price", "peak_price", "carbon_price", "discount_rate")


def annuity(rate: float, years: float) -> float:
    """Return the capital recovery factor: the share of a capital that, paid every year, repays it with interest."""
    return float(rate / -np.expm1(-years * np.log1p(rate))) if rate > _LEAST_RATE else 1 / years


def purchases(rate: float, life_years: float, horizon_years: float) -> float:
    """Return the present value of spending 1 now, and again whenever a life ends before the horizon."""
    lives = math.ceil(horizon_years / life_years - _ROUNDING)
    return annuity(rate, life_years) / annuity(rate, lives * life_years)


def capital_prices(groups: list[Group]) -> Floats:
    """Return the capital cost of each of a unit's `Plan.amounts`, of shape (groups, AMOUNTS)."""
    costs = [group.cost or Cost() for group in groups]
    rows = [(c.per_site, c.per_kw, c.per_kvar, c.per_kvar, c.per_kwh) for c in costs]
    return np.array([[price or 0 for price in row] for row in rows], float)


def yearly_prices(problem: Problem) -> tuple[Floats, Floats]:
    """Return the annuity of the capital and the upkeep, each in money a year, of shape (groups, AMOUNTS)."""
    costs, capital = [group.cost or Cost() for group in problem.groups], capital_prices(problem.groups)
    shares = [annuity(economics_of(problem).discount_rate or 0, cost.life_years or 1) for cost in costs]
    return capital * np.array(shares)[:, None], np.outer([cost.per_kw_year or 0 for cost in costs], np.eye(AMOUNTS)[KW])


def economics_of(problem: Problem) -> Economics:
    """Return the problem's prices, or a set in which none is given."""
    return problem.economics or Economics()


def yearly_hours(periods: Periods) -> Floats:
    """Return how many hours of a year each period stands for, of shape (periods,)."""
    return np.asarray(periods.hours * (YEAR_H / periods.hours.sum()))


def is_priced(problem: Problem, aims: Collection[str] = ()) -> bool:
    """Return whether plans are valued in money. `aims` are objectives beside the problem's own."""
    aims, economics = {problem.objective, *aims}, problem.economics
    if "cost" in aims or economics is None:
        return "cost" in aims
    for_another_use = economics.budget is not None or economics.grid_kg_per_kwh is not None or "emissions" in aims
    return any(getattr(economics, name) is not None for name in _MONEY) or not for_another_use


def has_costs(group: Group) -> bool:
    """Return whether the group's size has a price, even one of 0."""
    names = group.traits.priced_by
    return any(getattr(group.cost, name, None) is not None for name in names)


def price_faults(
    problem: Problem,
    periods: Periods,
    groups: Collection[int],
    exporting: Callable[[], Floats],
    aims: Collection[str] = (),
) -> Iterator[Fault]:
    """Yield a fault for each price or cost that is missing, for plans that build from the `groups` with these numbers.

    `exporting` returns an array of shape (periods,) that is not 0 where such a plan may send power back. It is called
    only if an export price is missing.
    """
    economics, priced, place = economics_of(problem), is_priced(problem, aims), ("problem", "economics")
    emits = "emissions" in (problem.objective, *aims) or bool(economics.carbon_price)
    unsold = priced and np.isnan(periods.prices["export_price"]).any()
    for name, needed, why in (
        ("import_price", priced, "A plan cannot be valued without the price of a kWh"),
        (
            "export_price",
            exporting() if unsold else 0,
            "Power may flow back into the source, and has no price (it may be 0)",
        ),
        ("grid_kg_per_kwh", emits, "Emissions cannot be counted without those of a kWh from the grid"),
    ):
        if len(rows := np.flatnonzero(np.logical_and(np.isnan(periods.prices[name]), needed))):
            when = "" if np.isnan(periods.prices[name]).all() else at_row(rows[0], periods.labels)
            yield Fault(
                (*place, name),
                f"{why}{when}. Give economics.{name}, or {name} in every period.",
                "missing_price",
            )
    if not priced and economics.budget is None:
        return
    if groups and not problem.mix:
        message = "The units have no cost. In place of technology and units, give a mix whose groups each have a cost."
        yield Fault(("problem", "mix"), message, "missing_price")
        return
    # A cost that is still to be given may need spreading too, so all that it takes is asked for with it.
    capital = capital_prices(problem.groups)
    spread = [n for n in groups if priced and (capital[n].any() or not has_costs(problem.groups[n]))]
    if spread and economics.discount_rate is None:
        message = "Capital cannot be spread over the years without economics.discount_rate. Give it: 0.07 is 7 %."
        yield Fault((*place, "discount_rate"), message, "missing_price")
    for number in groups:
        group, at = problem.groups[number], ("problem", "mix", number, "cost")
        names, whose = group.traits.priced_by, f"The {group.technology} group"
        if not has_costs(group):
            message = f"{whose} has no cost. Give its cost.{' or cost.'.join(names)}, which may be 0."
            yield Fault((*at, names[0]) if group.cost else at, message, "missing_price")
        if number in spread and not (group.cost and group.cost.life_years):
            message = f"{whose}'s capital cannot be spread over the years without cost.life_years. Give it."
            yield Fault((*at, "life_years"), message, "missing_price")
