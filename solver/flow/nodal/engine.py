"""The nodal equations as an engine: see `solver.flow.interface.Engine`."""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Complexes, Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner, kernel
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.compiler.pointers import by_reference
from feederplan.solver.documents.feeder.wiring import ROOT3
from feederplan.solver.flow.interface import STABLE
from feederplan.solver.flow.nodal.anderson import History
from feederplan.solver.flow.nodal.controls.inverters import Inverters
from feederplan.solver.flow.nodal.controls.rules import Rules
from feederplan.solver.flow.nodal.controls.taps import Taps
from feederplan.solver.flow.nodal.legs import Legs, admittance
from feederplan.solver.flow.nodal.matrix import Matrix
from feederplan.solver.flow.nodal.newton import HUNTING, solve, supplied_kw
from feederplan.solver.flow.nodal.units import Units, connect, connect_bank, take_away
from feederplan.solver.flow.nodal.work import Indices, Probes, Work, across, filled, get, read

METER = record(a=np.uint32, b=np.uint32, per_base2=float, start=np.int64)
"""Where a judged voltage is measured. `start` is the meter at the other end of its line: itself behind a transformer,
and -1 at a source."""


class Nodal(NamedTuple):
    work: Work
    controls: Floats
    """A part of `work.factors`: each regulator's tap in steps, then 1 for each switched capacitor that is on."""
    columns: int
    matrix: Matrix
    legs: Legs
    taps: Taps
    rules: Rules
    inverters: Inverters
    units: Units
    probes: Probes
    history: History
    size_kva: float
    idle: Complexes
    """`work.volts` without load."""
    weights: Floats
    """By row of the factors, the share of the feeder's size that follows it."""
    factored: Floats
    """By row of the factors, its mean when the matrix was factored."""
    outcome: Floats
    counts: Ints
    """Of iterations and of factorisations so far."""
    terminals: Ints
    """By fixed node, the node of the bus that it supplies."""
    source_starts: Ints
    """By source, its first fixed node."""
    meters: Records
    gauge_starts: Indices
    """By gauge, its first probe. They read a share of the rating."""
    triples: Indices
    """The nodes of each three-phase bus."""

    @inline
    def state(self) -> Floats:
        return self.work.volts

    @inner
    def set_periods(self, factors: Lanes) -> None:
        own = by_bus(self.work.factors)
        for column in range(self.columns):
            own[column] = factors[column]
        take_away(self.units)

    @inline
    def add_unit(self, lane: int, site: int, kw: float, kvar: float, rating_kw: float) -> None:
        connect(self.units, lane, site, kw, kvar, rating_kw)

    @inline
    def add_bank(self, lane: int, site: int, kw: float, kvar: float) -> None:
        connect_bank(self.units, lane, site, kw, kvar)

    @inline
    def solve(self, tolerance_pu: float, acting: bool) -> Lanes:
        return solve(self, tolerance_pu, acting)

    @inline
    def voltage2(self, node: int) -> Lanes:
        meter = self.meters[node]
        re, im = across(by_bus(self.work.volts), meter.a, meter.b)
        return meter.per_base2 * (re * re + im * im)

    @inline
    def loading2(self, gauge: int) -> Lanes:
        most = filled(self.work, 0.0)
        for probe in range(self.gauge_starts[gauge], self.gauge_starts[gauge + 1]):
            re, im = read(self.probes, self.work, probe)
            most = max(most, re * re + im * im)
        return most

    @inline
    def stability(self, node: int) -> Lanes:
        """With U at the line's start and V at its end, the index is (2 Re(U conj V) - |U|^2)^2."""
        meter, volts = self.meters[node], by_bus(self.work.volts)
        if meter.start < 0:
            return filled(self.work, STABLE)
        start = self.meters[meter.start]
        (u_re, u_im), (v_re, v_im) = across(volts, start.a, start.b), across(volts, meter.a, meter.b)
        root = meter.per_base2 * (u_re * (2 * v_re - u_re) + u_im * (2 * v_im - u_im))
        return root * root

    @inline
    def supply_kw(self, source: int) -> Lanes:
        return supplied_kw(self, self.source_starts[source], self.source_starts[source + 1])

    @inline
    def unbalance2(self, bus: int) -> Lanes:
        """The lesser sequence over the greater, as a bus's phases may turn either way."""
        volts = by_bus(self.work.volts)
        a, b, c = get(volts, self.triples[bus, 0]), get(volts, self.triples[bus, 1]), get(volts, self.triples[bus, 2])
        re, im = a[0] - 0.5 * (b[0] + c[0]), a[1] - 0.5 * (b[1] + c[1])
        turn_re, turn_im = ROOT3 / 2 * (c[1] - b[1]), ROOT3 / 2 * (b[0] - c[0])
        one = (re + turn_re) * (re + turn_re) + (im + turn_im) * (im + turn_im)
        other = (re - turn_re) * (re - turn_re) + (im - turn_im) * (im - turn_im)
        return min(one, other) / (max(one, other) + 1e-30)

    @inline
    def hunting(self) -> Lanes:
        return by_bus(self.outcome)[HUNTING]


@kernel
def leg_powers(legs: Legs, work: Work, drawn: Floats) -> None:
    """Write two rows for each leg: the kW and the kvar that it draws."""
    own, rows = by_reference(legs), by_bus(drawn)
    for number in range(len(legs.legs)):
        leg = legs.legs[number]
        re, im = across(by_bus(work.volts), leg.a, leg.b)
        g, b = admittance(own, by_bus(work.factors), leg, re * re + im * im)
        rows[2 * number], rows[2 * number + 1] = g * (re * re + im * im), b * (re * re + im * im)
