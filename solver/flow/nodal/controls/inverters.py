"""Generators that answer the voltage: inverters on their curves, and those that hold a set point.

Each takes a step before every iteration, allowing for how its own power will move the voltage. Without that, a steep
curve on a weak feeder would overshoot for ever.
"""

import math
from typing import NamedTuple

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, least, where
from feederplan.solver.flow.nodal.work import Measurement, Probes, Work, measured

LEAST_SWEEPS, SWEEP_WORK = 8, 10_000
"""Over n generators that hold a voltage, a step may take SWEEP_WORK / n^2 sweeps. Close neighbours need many."""

SWEEP_TOLERANCE = 1e-4
"""Those sweeps end when they move the voltages by this share of what the first one did."""
LEAST_SPAN_PU, LEAST_RATING_KW = 1e-9, 1e-12
"""The least divisors, for a vertical segment of a curve and for a site that has no unit in some lane."""


class CurvePoint(Record):
    """A corner of a volt-var or volt-watt curve."""

    voltage: float
    """The voltage, pu."""
    share: float
    """The kvar as a share of the inverter's kVA, or the most kW as a share of its rated kW."""


class Curves(Record):
    """The settings of one kind of inverter."""

    var: Int32
    """The first point of its volt-var curve in `Inverters.points`."""
    watt: Int32
    """The end of that curve, and the first point of its volt-watt curve."""
    end: Int32
    """The end of the volt-watt curve."""
    kva_per_kw: float
    """The inverter's kVA for each rated kW."""
    capped: bool
    """True if its apparent power is limited to that, with priority for the kvar."""


class CurveGenerator(Record):
    """An existing generator whose inverter follows curves."""

    voltage: Measurement
    """The mean voltage of its legs, in pu of their rating."""
    curves: Int32
    """Its row of `Inverters.curves`."""
    p_column: Int32
    """The row of `Work.factors` that multiplies `kw`."""
    q_column: Int32
    """The row that multiplies `kvar`."""
    row: Int32
    """The row of `Work.factors` with the kW that it gives. The next has the kvar."""
    kw: float
    """The active power that it could give at a factor of 1."""
    kvar: float
    """Its reactive power at a factor of 1, unless it has a volt-var curve."""
    rating: float
    """Its rated kW."""
    rise_p: float
    """The rise of its voltage, pu, if all such generators give their rating in kW."""
    rise_q: float
    """The rise if they give as many kvar."""


class VoltageHolder(Record):
    """An existing generator that holds its voltage with reactive power, as at a PV bus."""

    voltage: Measurement
    """The mean voltage of its legs, in pu of their rating."""
    row: Int32
    """The row of `Work.factors` with the kvar that it gives."""
    set_pu: float
    """Its set point."""
    low: float
    """Its least kvar."""
    high: float
    """Its most kvar."""


class Inverters(NamedTuple):
    """The inverter curves, and the existing generators that answer the voltage."""

    points: RecordArray[CurvePoint]
    curves: RecordArray[Curves]
    inverters: RecordArray[CurveGenerator]
    holders: RecordArray[VoltageHolder]
    rises: Floats
    """The sensitivities dV/dQ, of shape (holders, holders): a row's pu of voltage for each kvar of a column."""
    errors_pu: Floats
    """Work space of shape (holders, WIDTH), for each one's set point less its voltage."""


@inline
def _meet(points: RecordArray[CurvePoint], first: int, end: int, voltage: Lanes, share: Lanes, rise: Lanes) -> Lanes:
    """Return the share at which the curve of the points from `first` to `end` - 1 meets the feeder's response.

    That response is the line through (voltage, share) along which the voltage rises by `rise` pu for a share of 1.
    """
    origin = voltage - rise * share
    met = where(origin, points[first].share, points[first].share)
    for k in range(first, end - 1):
        start, stop = (points[k].voltage - rise * points[k].share, points[k + 1].voltage - rise * points[k + 1].share)
        way = min(max((origin - start) / max(stop - start, LEAST_SPAN_PU), 0.0), 1.0)
        met = met + way * (points[k + 1].share - points[k].share)
    return met


@inner
def respond(
    inverters: Inverters, number: int, voltage: Lanes, offer: tuple[Lanes, ...], given: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes]:
    """Return an inverter's next kW and kvar on the curves of that `number`, at `voltage` pu.

    `given` has the kW and kvar that it gives now. `offer` has its kW and kvar without the curves, its rated kW, and the
    rise in voltage, pu, if it and its neighbours all gave their rating in kW, and in kvar.
    """
    curves, (kw, kvar, rating, rise_p, rise_q) = inverters.curves[number], offer
    rating = max(rating, LEAST_RATING_KW)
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
    """Move the existing generators of the `live` lanes one step along their curves, in `work.factors`."""
    factors = by_bus(work.factors)
    for number in range(len(inverters.inverters)):
        unit = inverters.inverters[number]
        given, one = (factors[unit.row], factors[unit.row + 1]), where(live, 1.0, 1.0)
        kw, kvar = unit.kw * factors[unit.p_column], unit.kvar * factors[unit.q_column]
        offer = kw, kvar, unit.rating * one, unit.rise_p * one, unit.rise_q * one
        kw, kvar = respond(inverters, unit.curves, measured(probes, work, unit.voltage), offer, given)
        factors[unit.row], factors[unit.row + 1] = where(live, kw, given[0]), where(live, kvar, given[1])


@inner
def step_holders(inverters: Inverters, probes: Probes, work: Work, live: Lanes) -> None:
    """Update the kvar of the generators that hold a voltage, in the `live` lanes.

    Projected Gauss-Seidel on `rises` finds the kvar that would bring every voltage to its set point, within the limits.
    """
    factors, errors_pu, holders = by_bus(work.factors), by_bus(inverters.errors_pu), inverters.holders
    for k in range(len(holders)):
        errors_pu[k] = holders[k].set_pu - measured(probes, work, holders[k].voltage)
    first = 0.0
    for sweep in range(max(LEAST_SWEEPS, SWEEP_WORK // max(len(holders), 1) ** 2)):
        moved = 0.0 * live
        for k in range(len(holders)):
            holder = holders[k]
            old = factors[holder.row]
            kvar = where(live, min(max(old + errors_pu[k] / inverters.rises[k, k], holder.low), holder.high), old)
            factors[holder.row] = kvar
            moved = max(moved, abs(inverters.rises[k, k] * (kvar - old)))
            for other in range(len(holders)):
                errors_pu[other] -= inverters.rises[other, k] * (kvar - old)
        first = first if sweep else -least(-moved)
        if not -least(-moved) > SWEEP_TOLERANCE * first:
            break
