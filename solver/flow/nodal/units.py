"""New units: constant power, an inverter or a capacitor, at any site and different in each lane.

A site in use has a slot. One at a passive node wakes the nodes between it and the core, which then iterate with it.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, where
from feederplan.solver.flow.nodal.controls.inverters import Inverters, respond
from feederplan.solver.flow.nodal.matrix import Matrix
from feederplan.solver.flow.nodal.work import Work, across, add, filled, signed

PLACE = np.dtype([("count", np.int32), ("a", np.int32, 3), ("b", np.int32, 3), ("rated", float), ("z", complex)], True)
"""A site's legs, their rated voltage, and the impedance behind it."""
TALLY = record(slots=np.int64, woken=np.int64)
KW, KVAR, RATING, GIVEN_KW, GIVEN_KVAR, BANK_KW, BANK_KVAR, SLOT = range(8)
NO_CURVES = -1


class Units(NamedTuple):
    places: Records
    curves: int
    """The number of the curves that all new units follow."""
    slots: Ints
    """By site, its slot plus 1."""
    sites: Ints
    """By slot."""
    powers: Floats
    """SLOT rows for each."""
    awake: Ints
    """By passive node, whether it is."""
    woken: Ints
    """Those that are, rising."""
    tally: Records


@inner
def take_away(units: Units) -> None:
    tally = units.tally[0]
    for slot in range(tally.slots):
        units.slots[units.sites[slot]] = 0
    for k in range(tally.woken):
        units.awake[units.woken[k]] = 0
    tally.slots = tally.woken = 0


@inner
def _open_slot(units: Units, site: int) -> None:
    tally = units.tally[0]
    for row in range(SLOT * tally.slots, SLOT * (tally.slots + 1)):
        by_bus(units.powers)[row] = 0.0
    units.sites[tally.slots] = site
    tally.slots += 1
    units.slots[site] = tally.slots


@inline
def connect(units: Units, lane: int, site: int, kw: float, kvar: float, rating_kw: float) -> None:
    if not units.slots[site]:
        _open_slot(units, site)
    row = SLOT * (units.slots[site] - 1)
    units.powers[row + KW, lane] += kw
    units.powers[row + KVAR, lane] += kvar
    units.powers[row + RATING, lane] += rating_kw


@inline
def connect_bank(units: Units, lane: int, site: int, kw: float, kvar: float) -> None:
    if not units.slots[site]:
        _open_slot(units, site)
    row = SLOT * (units.slots[site] - 1)
    units.powers[row + BANK_KW, lane] += kw
    units.powers[row + BANK_KVAR, lane] += kvar / units.places[site].rated ** 2


@inner
def wake(units: Units, m: Matrix) -> None:
    tally, first = units.tally[0], m.passive
    for slot in range(tally.slots):
        place = units.places[units.sites[slot]]
        for end in range(2 * place.count):
            k = signed(place.b[end // 2] if end % 2 else place.a[end // 2])
            while k < m.passive:
                first = min(first, k)
                if units.awake[k]:
                    break
                units.awake[k] = 1
                k = signed(m.rows[m.starts[k]]) if m.starts[k] < m.starts[k + 1] else m.passive
    tally.woken = 0
    for k in range(first, m.passive):
        if units.awake[k]:
            units.woken[tally.woken] = k
            tally.woken += 1


@inner
def step_units(units: Units, inverters: Inverters, work: Work, live: Lanes) -> None:
    """Move the units along their curves. For the worst, each takes all of its lane to be at its own site."""
    volts, powers, together = by_bus(work.volts), by_bus(units.powers), filled(work, 0.0)
    for slot in range(units.tally[0].slots):
        together = together + powers[SLOT * slot + RATING]
    for slot in range(units.tally[0].slots):
        place, row, voltage = units.places[units.sites[slot]], SLOT * slot, filled(work, 0.0)
        for leg in range(place.count):
            re, im = across(volts, place.a[leg], place.b[leg])
            voltage = voltage + math.sqrt(re * re + im * im) * (1 / (place.count * place.rated))
        given, rises = (powers[row + GIVEN_KW], powers[row + GIVEN_KVAR]), (place.z.real, abs(place.z.imag))
        offer = powers[row + KW], powers[row + KVAR], powers[row + RATING], rises[0] * together, rises[1] * together
        kw, kvar = respond(inverters, units.curves, voltage, offer, given)
        powers[row + GIVEN_KW], powers[row + GIVEN_KVAR] = where(live, kw, given[0]), where(live, kvar, given[1])


@inner
def inject_units(units: Units, m: Matrix, work: Work) -> Lanes:
    """Add their currents, conj(S / u). Returns the kW that they give."""
    volts, currents, powers = by_bus(work.volts), by_bus(work.currents), by_bus(units.powers)
    given, first = filled(work, 0.0), KW if units.curves == NO_CURVES else GIVEN_KW
    for slot in range(units.tally[0].slots):
        place = units.places[units.sites[slot]]
        for leg in range(place.count):
            u_re, u_im = across(volts, place.a[leg], place.b[leg])
            row, u2 = SLOT * slot, u_re * u_re + u_im * u_im
            kw = (powers[row + first] + powers[row + BANK_KW]) * (1 / place.count)
            kvar, per_u2 = (powers[row + first + 1] + powers[row + BANK_KVAR] * u2) * (1 / place.count), 1 / u2
            re, im, given = (kw * u_re + kvar * u_im) * per_u2, (kw * u_im - kvar * u_re) * per_u2, given + kw
            add(currents, place.a[leg], re, im)
            if place.b[leg] < m.size:
                add(currents, place.b[leg], -re, -im)
    return given
