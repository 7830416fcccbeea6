"""The nodal equations as an `Engine`."""

from typing import NamedTuple

from feederplan.solver.arrays import Complexes, Floats, Ints, Record, RecordArray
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
from feederplan.solver.flow.nodal.units import Units, connect, connect_without_curves, remove_units
from feederplan.solver.flow.nodal.work import TINY, Index, Indices, Probes, Work, across, filled, get, read


class MeterNodes(Record):
    """The two nodes between which a judged voltage is measured."""

    a: Index
    """The phase's node."""
    b: Index
    """Ground, the neutral or the next phase."""
    per_base2: float
    """1 / (the nominal voltage between them, in pu)^2."""
    start: int
    """The meter at the sending end of the line that supplies it. It is this meter itself behind a transformer, and -1
    at a source.
    """


class Nodal(NamedTuple):
    """WIDTH flows of any feeder: with phases, loops, controls, or power that varies with voltage."""

    work: Work
    controls: Floats
    """A part of `work.factors`, with the rows of `Engine.controls`."""
    columns: int
    """The number of the period's columns, which are the first rows of `work.factors`."""
    supply_columns: Ints
    """By fixed node, the column that multiplies its voltage."""
    matrix: Matrix
    legs: Legs
    taps: Taps
    rules: Rules
    inverters: Inverters
    units: Units
    probes: Probes
    history: History
    size_kva: float
    """The sum of the feeder's loads and generators, by which some tolerances are scaled."""
    no_load: Complexes
    """The complex rows of `work.volts` when nothing draws current."""
    weights: Floats
    """By row of the factors, the share of the feeder's size that follows it."""
    factored: Floats
    """By row of the factors, its mean when the matrix was factored."""
    outcome: Floats
    """What the iteration keeps of each lane, in the rows that `newton` names."""
    counts: Ints
    """The numbers of iterations and of factorisations so far."""
    terminals: Ints
    """By fixed node, the node of the bus that it supplies."""
    source_starts: Ints
    """By source, its first fixed node."""
    meters: RecordArray[MeterNodes]
    """One for each row of `Elements.nodes`."""
    loading_starts: Indices
    """For each rated branch, the first probe of its conductors, and then the end. They read shares of the rating."""
    triples: Indices
    """The phases' nodes of each three-phase bus, of shape (buses, 3)."""

    @inline
    def state(self) -> Floats:
        """Return `work.volts`, of shape (rows, WIDTH)."""
        return self.work.volts

    @inner
    def set_periods(self, factors: Lanes) -> None:
        """Set the feeder's own demand from `factors`, with a row for each column, and remove all new units."""
        own = by_bus(self.work.factors)
        for column in range(self.columns):
            own[column] = factors[column]
        remove_units(self.units)

    @inline
    def add_unit(self, lane: int, site: int, kw: float, kvar: float, rating_kw: float) -> None:
        """Add a generator that can give `kw` and `kvar` at a site, in one lane. `rating_kw` scales its curves.

        The units of a site share those curves, so the rating of one that is off does not count. A load, whose
        rating is negative, follows none.
        """
        if rating_kw < 0:
            connect_without_curves(self.units, lane, site, kw, kvar, 0.0)
        else:
            is_on = kw > 0 or self.inverters.curves[0].at_night
            connect(self.units, lane, site, kw, kvar, rating_kw if is_on else 0.0)

    @inline
    def add_shunt_or_storage(self, lane: int, site: int, kw: float, kvar: float) -> None:
        """Add a battery's `kw`, and a capacitor's `kvar` at 1 pu, to a site in one lane."""
        connect_without_curves(self.units, lane, site, kw, 0.0, kvar)

    @inline
    def solve(self, tolerance_pu: float, acting: bool) -> Lanes:
        """Solve all lanes and return their losses in kW, which are infinite where there is no solution."""
        return solve(self, tolerance_pu, acting)

    @inline
    def voltage2(self, node: int) -> Lanes:
        """Return the squared voltage across a meter, in pu^2 of its nominal voltage."""
        meter = self.meters[node]
        re, im = across(by_bus(self.work.volts), meter.a, meter.b)
        return meter.per_base2 * (re * re + im * im)

    @inline
    def loading2(self, branch: int) -> Lanes:
        """Return (current / rating)^2 of a rated branch, in its most loaded conductor."""
        most = filled(self.work, 0.0)
        for probe in range(self.loading_starts[branch], self.loading_starts[branch + 1]):
            re, im = read(self.probes, self.work, probe)
            most = max(most, re * re + im * im)
        return most

    @inline
    def stability(self, node: int) -> Lanes:
        """Return the index that `Engine.stability` defines, from the voltages alone.

        With U at the line's sending end and V at the node, it equals (2 Re(U conj V) - |U|^2)^2.
        """
        meter, volts = self.meters[node], by_bus(self.work.volts)
        if meter.start < 0:
            return filled(self.work, STABLE)
        start = self.meters[meter.start]
        (u_re, u_im), (v_re, v_im) = across(volts, start.a, start.b), across(volts, meter.a, meter.b)
        root = meter.per_base2 * (u_re * (2 * v_re - u_re) + u_im * (2 * v_im - u_im))
        return root * root

    @inline
    def supply_kw(self, source: int) -> Lanes:
        """Return the active power that a source supplies on all its phases."""
        return supplied_kw(self, self.source_starts[source], self.source_starts[source + 1])

    @inline
    def unbalance2(self, bus: int) -> Lanes:
        """Return (the lesser sequence voltage / the greater)^2, since a bus's phases may rotate either way."""
        volts = by_bus(self.work.volts)
        a, b, c = get(volts, self.triples[bus, 0]), get(volts, self.triples[bus, 1]), get(volts, self.triples[bus, 2])
        re, im = a[0] - 0.5 * (b[0] + c[0]), a[1] - 0.5 * (b[1] + c[1])
        turn_re, turn_im = ROOT3 / 2 * (c[1] - b[1]), ROOT3 / 2 * (b[0] - c[0])
        one = (re + turn_re) * (re + turn_re) + (im + turn_im) * (im + turn_im)
        other = (re - turn_re) * (re - turn_re) + (im - turn_im) * (im - turn_im)
        return min(one, other) / (max(one, other) + TINY)

    @inline
    def hunting(self) -> Lanes:
        """Return 1 in the lanes whose controls hunted in the last flow, and 0 in the others."""
        return by_bus(self.outcome)[HUNTING]


@kernel
def leg_powers(legs: Legs, work: Work, drawn: Floats) -> None:
    """Write the kW and the kvar that each leg draws to `drawn`, of shape (2 legs, WIDTH)."""
    own, rows = by_reference(legs), by_bus(drawn)
    for number in range(len(legs.legs)):
        leg = legs.legs[number]
        re, im = across(by_bus(work.volts), leg.a, leg.b)
        g, b = admittance(own, by_bus(work.factors), leg, re * re + im * im)
        rows[2 * number], rows[2 * number + 1] = g * (re * re + im * im), b * (re * re + im * im)
