"""Generators that answer the voltage: inverters on their curves, and those that hold a set point.

Each takes a step before every iteration, allowing for how its own power will move the voltage. Without that, a steep
curve on a weak feeder would overshoot for ever.
"""

import math
from typing import NamedTuple

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, least, total, where
from feederplan.solver.flow.nodal.work import Measurement, Probes, Work, measured

LEAST_SWEEPS, SWEEP_WORK = 8, 10_000
"""Over n generators that hold a voltage, a step may take SWEEP_WORK / n^2 sweeps. Close neighbours need many."""

SWEEP_TOLERANCE = 1e-4
"""Those sweeps end when they move the voltages by this share of what the first one did."""
LEAST_SPAN_PU, LEAST_RATING_KW = 1e-9, 1e-12
"""The least divisors, for a vertical segment of a curve and for a site that has no unit in some lane."""
VAR_PRIORITY, WATT_PRIORITY, POWER_FACTOR_PRIORITY = range(3)
"""What an inverter keeps when its kVA do not suffice."""
BISECTIONS = 36
"""So many halvings find an inverter's kW to 1e-11 of what it could give, well within a flow's tolerance."""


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
    """True if its apparent power is limited to that."""
    priority: Int32
    """VAR_PRIORITY, WATT_PRIORITY or POWER_FACTOR_PRIORITY."""
    of_spare: bool
    """True if the volt-var curve gives a share of the kvar that the kW leave, and not of the kVA."""
    of_available: bool
    """True if the volt-watt curve gives a share of the kW that are available, and not of the rated kW."""
    least_var: float
    """The least kvar of the volt-var curve, as a share of the kVA."""
    most_var: float
    """Its most kvar."""
    no_var_pu: float
    """Below this share of the rated kW, the volt-var curve gives nothing."""
    full_var_pu: float
    """Below this share, the least and the most kvar shrink with the kW."""
    at_night: bool
    """True if the volt-var curve acts without any kW too."""
    keeps_power_factor: bool
    """True if the kvar fall with the kW along the volt-watt curve."""
    coupled: bool
    """True if it has both curves, and its room for kvar depends on its kW."""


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


@inline
def _spare(kva: Lanes, used: Lanes) -> Lanes:
    """Return the kvar that `used` kW leave of the kVA, or the kW that as many kvar leave."""
    return math.sqrt(max(kva * kva - used * used, 0.0))


@inner
def _on_curves(
    inverters: Inverters, number: int, voltage: Lanes, offer: tuple[Lanes, ...], given: tuple[Lanes, ...], at_kw: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the kW and kvar that the curves ask for, with the room for kvar that the inverter has at `at_kw`."""
    curves, (kw, kvar, rating, rise_p, rise_q) = inverters.curves[number], offer
    rating = max(rating, LEAST_RATING_KW)
    kva = curves.kva_per_kw * rating
    if curves.watt > curves.var:
        base = max(_spare(kva, at_kw), LEAST_RATING_KW) if curves.of_spare else kva
        share = _meet(inverters.points, curves.var, curves.watt, voltage, given[1] / base, rise_q * base / rating)
        room = kva * min(at_kw / (curves.full_var_pu * rating), 1.0) if curves.full_var_pu else kva
        kvar = min(max(share * base, curves.least_var * room), curves.most_var * room)
        if curves.priority == WATT_PRIORITY:
            kvar = min(max(kvar, -_spare(kva, at_kw)), _spare(kva, at_kw))
        if not curves.at_night:
            kvar = where(kw > 0.0, kvar, 0.0)
        kvar = where(at_kw < curves.no_var_pu * rating, 0.0, kvar)
        voltage = voltage + rise_q * (kvar - given[1]) / rating
    if curves.end > curves.watt:
        base = max(kw, LEAST_RATING_KW) if curves.of_available else rating
        share = _meet(inverters.points, curves.watt, curves.end, voltage, given[0] / base, rise_p * base / rating)
        if curves.keeps_power_factor:
            kvar = kvar * min(share * base / max(kw, LEAST_RATING_KW), 1.0)
        kw = min(kw, share * base)
    return kw, kvar


@inline
def _within(priority: int, kva: Lanes, kw: Lanes, kvar: Lanes) -> tuple[Lanes, Lanes]:
    """Return the kW and kvar, cut back to the kVA as the priority says."""
    if priority == POWER_FACTOR_PRIORITY:
        share = min(kva / max(math.sqrt(kw * kw + kvar * kvar), LEAST_RATING_KW), 1.0)
        return share * kw, share * kvar
    most_kvar = _spare(kva, kw) if priority == WATT_PRIORITY else kva
    kvar = min(max(kvar, -most_kvar), most_kvar)
    return min(kw, _spare(kva, kvar)), kvar


@inner
def respond(
    inverters: Inverters, number: int, voltage: Lanes, offer: tuple[Lanes, ...], given: tuple[Lanes, ...]
) -> tuple[Lanes, Lanes]:
    """Return an inverter's next kW and kvar on the curves of that `number`, at `voltage` pu.

    `given` has the kW and kvar that it gives now. `offer` has its kW and kvar without the curves, its rated kW, and the
    rise in voltage, pu, if it and its neighbours all gave their rating in kW, and in kvar.

    Where the room for kvar depends on the kW, and the volt-watt curve lowers those, each waits for the other. The room
    grows so steeply just below full power that taking them in turn would swing for ever, so the kW are bisected.
    """
    curves, high = inverters.curves[number], max(offer[0], 0.0)
    kw, kvar = _on_curves(inverters, number, voltage, offer, given, high)
    lowered, low = kw < high, 0.0 * high
    for _ in range(BISECTIONS if curves.coupled and total(lowered) else 0):
        middle = 0.5 * (low + high)
        next_kw, next_kvar = _on_curves(inverters, number, voltage, offer, given, middle)
        low, high = where(next_kw > middle, middle, low), where(next_kw > middle, high, middle)
        kw, kvar = where(lowered, middle, kw), where(lowered, next_kvar, kvar)
    if curves.capped:
        kw, kvar = _within(curves.priority, curves.kva_per_kw * max(offer[2], LEAST_RATING_KW), kw, kvar)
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
