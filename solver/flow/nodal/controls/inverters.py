"""Generators that answer the voltage: inverters on their curves, and those that hold a set point.

Each takes a step before every iteration, allowing for how its own power will move the voltage. Without that, a steep
curve on a weak feeder would overshoot for ever.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, least, where
from feederplan.solver.flow.nodal.work import WATCH, Probes, Work, watched

LEAST_SWEEPS, SWEEP_WORK = 8, 10_000
"""Over n generators that hold a voltage, a step may take SWEEP_WORK / n^2 sweeps. Close neighbours need many."""

POINT = record(voltage=float, share=float)
CURVES = record(var=np.int32, watt=np.int32, end=np.int32, kva_per_kw=float, capped=bool)
"""Where the points of the two curves begin and end."""
INVERTER = np.dtype(
    [
        ("voltage", WATCH),
        *((name, np.int32) for name in ("curves", "p_column", "q_column", "row")),  # it gives `row` and the next
        *((name, float) for name in ("kw", "kvar", "rating", "rise_p", "rise_q")),
    ],
    align=True,
)
HOLDER = np.dtype([("voltage", WATCH), ("row", np.int32), ("set_pu", float), ("low", float), ("high", float)], True)


class Inverters(NamedTuple):
    points: Records
    curves: Records
    inverters: Records
    holders: Records
    rises: Floats
    """By two holders, the first's voltage for each kvar of the second."""
    shorts: Floats
    """By holder, room for how far its voltage is from the set point."""


@inline
def _meet(points: Records, first: int, end: int, voltage: Lanes, share: Lanes, rise: Lanes) -> Lanes:
    """Where the curve meets the line through (voltage, share) along which the voltage has this `rise`."""
    origin = voltage - rise * share
    met = where(origin, points[first].share, points[first].share)
    for k in range(first, end - 1):
        start, stop = (points[k].voltage - rise * points[k].share, points[k + 1].voltage - rise * points[k + 1].share)
        way = min(max((origin - start) / max(stop - start, 1e-9), 0.0), 1.0)
        met = met + way * (points[k + 1].share - points[k].share)
    return met


@inner
def respond(
    inverters: Inverters, number: int, voltage: Lanes, offer: tuple[Lanes, ...], given: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes]:
    """The next kW and kvar on the curves of that number, after the two that were `given`.

    `offer`: the kW and kvar without the curves, the rated kW, and the rise in voltage if this inverter and its
    neighbours all gave their rating in kW, and in kvar.
    """
    curves, (kw, kvar, rating, rise_p, rise_q) = inverters.curves[number], offer
    rating = max(rating, 1e-12)
    kva = curves.kva_per_kw * rating
    if curves.watt > curves.var:
        rise = curves.kva_per_kw * rise_q
        share = _meet(inverters.points, curves.var, curves.watt, voltage, given[1] / kva, rise)
        kvar = where(kw > 0.0, share * kva, 0.0)
        voltage = voltage + rise * (kvar - given[1]) / kva
    if curves.end > curves.watt:
        kw = min(kw, rating * _meet(inverters.points, curves.watt, curves.end, voltage, given[0] / rating, rise_p))
    if curves.capped:
        kvar = min(max(kvar, -kva), kva)
        kw = min(kw, math.sqrt(max(kva * kva - kvar * kvar, 0.0)))
    return kw, kvar


@inner
def step_inverters(inverters: Inverters, probes: Probes, work: Work, live: Lanes) -> None:
    factors = by_bus(work.factors)
    for number in range(len(inverters.inverters)):
        unit = inverters.inverters[number]
        given, one = (factors[unit.row], factors[unit.row + 1]), where(live, 1.0, 1.0)
        kw, kvar = unit.kw * factors[unit.p_column], unit.kvar * factors[unit.q_column]
        offer = kw, kvar, unit.rating * one, unit.rise_p * one, unit.rise_q * one
        kw, kvar = respond(inverters, unit.curves, watched(probes, work, unit.voltage), offer, given)
        factors[unit.row], factors[unit.row + 1] = where(live, kw, given[0]), where(live, kvar, given[1])


@inner
def step_holders(inverters: Inverters, probes: Probes, work: Work, live: Lanes) -> None:
    """Projected Gauss-Seidel on the kvar that would bring every voltage to its set point, within the limits."""
    factors, shorts, holders = by_bus(work.factors), by_bus(inverters.shorts), inverters.holders
    for k in range(len(holders)):
        shorts[k] = holders[k].set_pu - watched(probes, work, holders[k].voltage)
    first = 0.0
    for sweep in range(max(LEAST_SWEEPS, SWEEP_WORK // max(len(holders), 1) ** 2)):
        moved = 0.0 * live
        for k in range(len(holders)):
            holder = holders[k]
            old = factors[holder.row]
            kvar = where(live, min(max(old + shorts[k] / inverters.rises[k, k], holder.low), holder.high), old)
            factors[holder.row] = kvar
            moved = max(moved, abs(inverters.rises[k, k] * (kvar - old)))
            for other in range(len(holders)):
                shorts[other] -= inverters.rises[other, k] * (kvar - old)
        first = first if sweep else -least(-moved)
        if not -least(-moved) > 1e-4 * first:
            break
