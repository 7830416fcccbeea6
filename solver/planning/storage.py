"""What a battery needs of the periods, and what makes its schedule a possible one."""

import math
from collections.abc import Iterator

import numpy as np

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.documents.faults import Fault, Place
from feederplan.solver.documents.requests.problem import Problem
from feederplan.solver.periods.arrays import Periods
from feederplan.solver.planning.plan import TINY

LONGEST_H = 24
"""A longer period is a class of hours, such as a block of a load-duration curve, and no stretch of time."""
SLACK = 1e-3
"""The share by which a given schedule may be off, as it may have been rounded."""
_CYCLES_PER_SLACK = 100
"""Rounding adds up over a long schedule, so its balance may be off by SLACK for each so many fillings and emptyings."""
FORESIGHT = (
    "The battery's schedule has perfect foresight of load, weather and prices, so a real controller will earn less. "
    "The periods are taken to follow each other as listed. Ageing and standby loss are not counted."
)


def gained_kwh(schedule_kw: Floats, hours: Floats, round_trip: float) -> Floats:
    """Return the energy that a battery gains in each period, kWh. The arrays have shape (periods,).

    The schedule is positive where it discharges. The square root of `round_trip` applies each way.
    """
    one_way = math.sqrt(round_trip)
    return np.asarray(-hours * schedule_kw * np.where(schedule_kw > 0, 1 / one_way, one_way))


def stored_kwh(schedule_kw: Floats, hours: Floats, round_trip: float) -> Floats:
    """Return the energy held at the end of each period, kWh, by a battery that is empty at its lowest."""
    stored = gained_kwh(schedule_kw, hours, round_trip).cumsum()
    return np.asarray(stored - min(stored.min(), 0))


def made_possible(schedule_kw: Floats, kw: float, kwh: float, round_trip: float, hours: Floats, cycles: Ints) -> Floats:
    """Return the schedule, of shape (periods,), cut back until a battery of this `kw` and `kwh` can follow it.

    `cycles` has the first period of each run of periods. The battery ends each run as full as it began it.
    """
    schedule_kw, lengths = schedule_kw.clip(-kw, kw), np.diff(cycles, append=len(hours))
    gained = gained_kwh(schedule_kw, hours, round_trip)
    taken, given = (np.add.reduceat(np.maximum(way, 0), cycles).repeat(lengths) for way in (gained, -gained))
    schedule_kw = schedule_kw * (np.minimum(taken, given) / np.maximum(np.where(gained > 0, taken, given), TINY))
    stored = gained_kwh(schedule_kw, hours, round_trip).cumsum()
    swing = np.maximum.reduceat(stored, cycles) - np.minimum.reduceat(stored, cycles)
    return np.asarray(schedule_kw * (kwh / np.maximum(swing, max(kwh, TINY))).repeat(lengths) + 0.0)


def order_faults(problem: Problem, periods: Periods) -> Iterator[Fault]:
    """Yield a fault if the periods do not follow each other in time, as a battery needs them to."""
    longest = int(periods.hours.argmax())
    if len(periods.hours) == 1:
        why = "a snapshot has only one"
    elif problem.profile_id == "peak-and-light":
        why = '"peak-and-light" has two cases with no order in time'
    elif periods.hours[longest] > LONGEST_H:
        why = f"the longest lasts {periods.hours[longest]:,.6g} h, which makes it a class of hours with no order"
    else:
        return
    yield Fault(
        ("problem", "profile_id" if problem.profile_id else "periods"),
        f"A battery needs periods that follow each other in time, and {why}. "
        f'Give periods of up to {LONGEST_H} h in their order, or a profile such as "typical-day".',
    )


def schedule_faults(
    schedule_kw: Floats, kw: float, kwh: float, round_trip: float, hours: Floats, place: Place
) -> Iterator[Fault]:
    """Yield the faults of a given schedule, at `place`: in its length, its power, its balance or its energy."""
    cure = "Correct it, or leave schedule_kw out to have the best one found."
    if len(schedule_kw) != len(hours):
        yield Fault(place, f"The schedule has {len(schedule_kw)} entries for {len(hours)} periods. {cure}")
        return
    if abs(schedule_kw[most := int(np.abs(schedule_kw).argmax())]) > kw * (1 + SLACK):
        yield Fault((*place, most), f"In period {most} the schedule is beyond the battery's {kw:,.6g} kW. {cure}")
    gained = gained_kwh(schedule_kw, hours, round_trip)
    if abs(gained.sum()) > SLACK * max(kwh, np.abs(gained).sum() / _CYCLES_PER_SLACK):
        way = "fuller" if gained.sum() > 0 else "emptier"
        yield Fault(
            place,
            f"The schedule leaves the battery {abs(gained.sum()):,.6g} kWh {way} than it began, "
            f"at a round_trip of {round_trip:g}. {cure}",
        )
    elif (swing := np.ptp(np.r_[0, gained.cumsum()])) > kwh * (1 + SLACK) + abs(gained.sum()):
        yield Fault(place, f"The schedule needs {swing:,.6g} kWh, and the battery holds {kwh:,.6g}. {cure}")
