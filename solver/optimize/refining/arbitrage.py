"""Good schedules for batteries at costs that are not convex, by dynamic programming over the energy held.

They only tell the QP when to charge and when to export. Powers are per unit of the feeder's peak.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.optimize.refining.sensitivities import Linearisation
from feederplan.solver.optimize.refining.timeline import Timeline
from feederplan.solver.planning.storage import gained_kwh

POWERS = 33
"""So many powers are tried in each period."""
LEVELS = 257
"""The cost to go is kept at so many levels of energy, and is taken as linear between them."""
LEAD = 48
"""The periods form a cycle. They are unrolled by so many at either end, so that neither end shows in the schedule."""


class Batteries(NamedTuple):
    """The batteries to schedule. Each field has one entry for each."""

    decisions: Ints
    """The index of its output among the decisions."""
    power: Floats
    energy: Floats
    """The most that it holds, in hours of the feeder's peak power."""
    round_trips: Floats


class PeriodCosts(NamedTuple):
    """What each period adds to the score as the decisions move from `now`, by up to `radius`."""

    now: Floats
    radius: float
    linear: Linearisation
    loss_slopes: Floats
    """The slopes of the loss's part of the score, by decision and period."""
    loss_curvature: Floats
    """Its Hessians, by decision, decision and period."""
    bought: Floats
    """By period, the weight of a supply above 0."""
    sold: Floats
    """By period, the weight of a supply below 0."""
    peak: float
    """Supply above this costs `peak_price` more."""
    peak_price: float
    headrooms: Floats
    """By constraint. Going past it costs its entry in `violation_prices`, and a period pays for its dearest one."""
    violation_prices: Floats
    overrun_price: float
    """The price of energy that would take a battery past empty or full."""

    def supply(self, moved: Floats) -> Floats:
        """Return the supply by period, for changes `moved` whose last two axes are decision and period."""
        return np.asarray(self.linear.supply[0] + (self.linear.supply[1:] * moved).sum(-2))

    def costs(self, moved: Floats) -> Floats:
        """Return the costs by choice and period, for changes `moved` by choice, decision and period."""
        supply, periods = self.supply(moved), self.linear.constraints["period"]
        loss = (moved * (self.loss_slopes + 0.5 * np.einsum("klp,clp->ckp", self.loss_curvature, moved))).sum(1)
        paid = np.where(supply > 0, self.bought, self.sold) * supply + self.peak_price * np.maximum(
            supply - self.peak, 0
        )
        violations = np.zeros(supply.shape)
        for choice, violation in zip(moved, violations, strict=True):
            past = (self.linear.constraint_slopes * choice[:, periods]).sum(0) - self.headrooms
            np.maximum.at(violation, periods, self.violation_prices * past)
        return np.asarray(loss + paid + violations)


def good_schedules(
    model: PeriodCosts, batteries: Batteries, decisions: Floats, timeline: Timeline, stop: Callable[[], bool]
) -> Floats:
    """Return the values of the `decisions`, by decision and period, with a new schedule for each battery.

    Several batteries first move as one, since it may take them all to export. Then each answers the others.
    """
    everyone, hours = np.arange(len(batteries.decisions)), timeline.hours
    for members in [everyone] if len(everyone) == 1 else [everyone, *everyone[:, None]]:
        rows, power, energy, round_trips = Batteries._make(part[members] for part in batteries)
        choices = np.tile(decisions, (1 + POWERS, 1, 1))
        choices[1:, rows] = np.outer(np.linspace(-1, 1, POWERS), power)[:, :, None]
        moved = (choices - model.now).clip(-model.radius, model.radius)
        choices = model.now + moved
        gains = sum(gained_kwh(choices[:, row], hours, each) for row, each in zip(rows, round_trips, strict=True))
        cycles = np.split(np.array([model.costs(moved).T, np.transpose(gains)]), timeline.cycles[1:], 1)
        best = np.concatenate([_cheapest(each[0], each[1], energy.sum(), model.overrun_price, stop) for each in cycles])
        decisions = choices[best, :, np.arange(len(hours))].T
    return decisions


def _cheapest(
    costs: Floats, gains: Floats, capacity: float, overrun_price: float, stop: Callable[[], bool]
) -> list[int]:
    """Return the choice to make in each period. `costs` and the `gains` in energy held are by period and choice.

    Once `stop` says so, it is the first choice throughout.
    """
    count, levels = len(costs), np.linspace(0, capacity, LEVELS)
    lead = min(LEAD, count)
    periods = np.arange(-lead, count + lead) % count
    to_go = np.zeros((len(periods) + 1, LEVELS))

    def totals(step: int, held: Floats | float) -> Floats:
        after = held + gains[periods[step]]
        overrun = np.maximum(np.maximum(after - capacity, -after), 0)
        return np.asarray(costs[periods[step]] + overrun_price * overrun + np.interp(after, levels, to_go[step + 1]))

    for step in reversed(range(len(periods))):
        if stop():
            return [0] * count
        to_go[step] = totals(step, levels[:, None]).min(1)
    held, choices = float(levels[to_go[0].argmin()]), list[int]()
    for step in range(lead + count):
        choices.append(int(totals(step, held).argmin()))
        held = min(max(held + gains[periods[step], choices[-1]], 0), capacity)
    return choices[lead:]
