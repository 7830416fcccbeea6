"""New units in the nodal engine: generators, loads, batteries and capacitors, at any site and different in each lane.

A site in use has a slot for its powers. A unit at a passive node restores the eliminated nodes between it and the core,
which then iterate with the core.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, where
from feederplan.solver.flow.nodal.controls.inverters import Inverters, respond
from feederplan.solver.flow.nodal.matrix import Matrix
from feederplan.solver.flow.nodal.work import Work, across, add, filled, signed

KW, KVAR, RATING, GIVEN_KW, GIVEN_KVAR, PLAIN_KW, PLAIN_KVAR, SHUNT_KVAR, SLOT = range(9)
"""The rows of a slot in `Units.powers`, and their number. They hold what the site's generators could give, their rated
kW, what they give on their curves, the kW and kvar that its batteries and loads inject, and its capacitors' kvar for
each pu^2 across a leg."""
NO_CURVES = -1
"""The value of `Units.curves` where new generators are constant powers."""


class Connection(Record):
    """How a new unit at one site is wired."""

    count: Int32
    """The number of its legs, from 1 to 3, which share its power equally."""
    a: Annotated[Ints, (np.int32, 3)]
    """One node of each leg."""
    b: Annotated[Ints, (np.int32, 3)]
    """The other node of each leg, which may be ground."""
    rated: float
    """The rated voltage of a leg, pu."""
    z: complex
    """The impedance between the site and the source, in pu per kVA of the whole unit."""


class Tally(Record):
    """How much of the arrays of `Units` is in use."""

    slots: int
    """The number of slots."""
    restored: int
    """The number of restored nodes."""


class Units(NamedTuple):
    """The new units of WIDTH flows."""

    connections: RecordArray[Connection]
    """For each site, how a unit there is wired."""
    curves: int
    """The row of `Inverters.curves` that all new generators follow, or NO_CURVES."""
    slots: Ints
    """For each site, its slot plus 1, or 0 if it has none."""
    sites: Ints
    """For each slot in use, its site."""
    powers: Floats
    """SLOT rows of lanes for each slot."""
    is_restored: Ints
    """For each passive node, 1 if it iterates with the core."""
    restored: Ints
    """The nodes that do, in rising order."""
    tally: RecordArray[Tally]
    """A single row."""


@inner
def remove_units(units: Units) -> None:
    """Free all slots, and leave all passive nodes out of the iterations again."""
    tally = units.tally[0]
    for slot in range(tally.slots):
        units.slots[units.sites[slot]] = 0
    for k in range(tally.restored):
        units.is_restored[units.restored[k]] = 0
    tally.slots = tally.restored = 0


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
    """Add a generator's available `kw` and `kvar`, and its `rating_kw`, to a site in one lane."""
    if not units.slots[site]:
        _open_slot(units, site)
    row = SLOT * (units.slots[site] - 1)
    units.powers[row + KW, lane] += kw
    units.powers[row + KVAR, lane] += kvar
    units.powers[row + RATING, lane] += rating_kw


@inline
def connect_without_curves(units: Units, lane: int, site: int, kw: float, kvar: float, shunt_kvar: float) -> None:
    """Add a constant `kw` and `kvar`, and a capacitor's `shunt_kvar` at its rated voltage, to a site in one lane."""
    if not units.slots[site]:
        _open_slot(units, site)
    row = SLOT * (units.slots[site] - 1)
    units.powers[row + PLAIN_KW, lane] += kw
    units.powers[row + PLAIN_KVAR, lane] += kvar
    units.powers[row + SHUNT_KVAR, lane] += shunt_kvar / units.connections[site].rated ** 2


@inner
def restore_nodes(units: Units, m: Matrix) -> None:
    """List the passive nodes that a unit's current passes through: those on its path up the elimination tree."""
    tally, first = units.tally[0], m.passive
    for slot in range(tally.slots):
        connection = units.connections[units.sites[slot]]
        for end in range(2 * connection.count):
            k = signed(connection.b[end // 2] if end % 2 else connection.a[end // 2])
            while k < m.passive:
                first = min(first, k)
                if units.is_restored[k]:
                    break
                units.is_restored[k] = 1
                k = signed(m.rows[m.starts[k]]) if m.starts[k] < m.starts[k + 1] else m.passive
    tally.restored = 0
    for k in range(first, m.passive):
        if units.is_restored[k]:
            units.restored[tally.restored] = k
            tally.restored += 1


@inner
def step_units(units: Units, inverters: Inverters, work: Work, live: Lanes) -> None:
    """Move the new generators of the `live` lanes one step along their inverter curves.

    To be safe from overshoot, each expects the rise in voltage that all units of its lane would cause at its own site.
    """
    volts, powers, together = by_bus(work.volts), by_bus(units.powers), filled(work, 0.0)
    for slot in range(units.tally[0].slots):
        together = together + powers[SLOT * slot + RATING]
    for slot in range(units.tally[0].slots):
        connection, row, voltage = units.connections[units.sites[slot]], SLOT * slot, filled(work, 0.0)
        for leg in range(connection.count):
            re, im = across(volts, connection.a[leg], connection.b[leg])
            voltage = voltage + math.sqrt(re * re + im * im) * (1 / (connection.count * connection.rated))
        given, rises = (powers[row + GIVEN_KW], powers[row + GIVEN_KVAR]), (connection.z.real, abs(connection.z.imag))
        offer = powers[row + KW], powers[row + KVAR], powers[row + RATING], rises[0] * together, rises[1] * together
        kw, kvar = respond(inverters, units.curves, voltage, offer, given)
        powers[row + GIVEN_KW], powers[row + GIVEN_KVAR] = where(live, kw, given[0]), where(live, kvar, given[1])


@inner
def inject_units(units: Units, m: Matrix, work: Work) -> Lanes:
    """Add the units' currents, conj(S / u), to `work.currents`, and return the kW that they give."""
    volts, currents, powers = by_bus(work.volts), by_bus(work.currents), by_bus(units.powers)
    given, first = filled(work, 0.0), KW if units.curves == NO_CURVES else GIVEN_KW
    for slot in range(units.tally[0].slots):
        connection = units.connections[units.sites[slot]]
        for leg in range(connection.count):
            u_re, u_im = across(volts, connection.a[leg], connection.b[leg])
            row, u2 = SLOT * slot, u_re * u_re + u_im * u_im
            kw = (powers[row + first] + powers[row + PLAIN_KW]) * (1 / connection.count)
            kvar = powers[row + first + 1] + powers[row + PLAIN_KVAR] + powers[row + SHUNT_KVAR] * u2
            kvar, per_u2 = kvar * (1 / connection.count), 1 / u2
            re, im, given = (kw * u_re + kvar * u_im) * per_u2, (kw * u_im - kvar * u_re) * per_u2, given + kw
            add(currents, connection.a[leg], re, im)
            if connection.b[leg] < m.size:
                add(currents, connection.b[leg], -re, -im)
    return given
