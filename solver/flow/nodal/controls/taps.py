"""Taps that differ by lane, on one factored matrix.

A regulator's admittance is S Y S, where Y is that at a tap of 0 % and S is 1 / tap on the tapped winding's conductors.
The matrix holds it at some tap0. Each conductor keeps W = S V and its current J from the last iteration, and with
h = 1 - tap / tap0 the difference is injected: -(S0 Y (h W) + h J). This holds even for almost no impedance, as W and J
hardly change when the tap does.
"""

from typing import NamedTuple

from feederplan.solver.arrays import Complexes, Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.flow.nodal.matrix import Matrix, stamp
from feederplan.solver.flow.nodal.work import Work, add, filled, get, mean, update


class Tap(Record):
    """The transformer of one regulator."""

    first: Int32
    """Its first row of `Taps.ends`."""
    count: Int32
    """The number of its rows there."""
    admittance: Int32
    """Where its count x count matrix Y begins in `Taps.admittances`."""
    row: Int32
    """The row of `Work.factors` that has its position, in steps."""
    step: float
    """The change of ratio in one step."""


class TapEnd(Record):
    """A conductor of such a transformer that is not grounded."""

    node: Int32
    """The node that it is connected to."""
    row: Int32
    """The complex row of `Work.volts` that holds its W. The next holds its J."""
    on_tap: bool
    """True if it belongs to the tapped winding."""


class Taps(NamedTuple):
    """The transformers of all regulators."""

    taps: RecordArray[Tap]
    ends: RecordArray[TapEnd]
    admittances: Complexes
    """Each one's matrix Y, row by row, in kVA per pu^2."""
    factored: Floats
    """For each regulator, the ratio tap0 that the factored matrix holds."""


@inline
def _mismatch(taps: Taps, work: Work, number: int) -> Lanes:
    """Return h = 1 - tap / tap0 of a regulator."""
    tap = taps.taps[number]
    return 1 - (1 + tap.step * by_bus(work.factors)[tap.row]) * (1 / taps.factored[number])


@inline
def _scale(taps: Taps, number: int, end: TapEnd) -> float:
    """Return a conductor's entry of S0, which is S at tap0."""
    return float(1 / taps.factored[number] if end.on_tap else 1.0)


@inline
def _through(taps: Taps, work: Work, number: int, i: int, only_tapped: bool) -> tuple[Lanes, Lanes]:
    """Return row i of S0 Y W. With `only_tapped`, W is taken as 0 outside the tapped winding."""
    tap, volts = taps.taps[number], by_bus(work.volts)
    scale = _scale(taps, number, taps.ends[tap.first + i])
    re = im = filled(work, 0.0)
    for j in range(tap.count):
        if taps.ends[tap.first + j].on_tap or not only_tapped:
            y = scale * taps.admittances[tap.admittance + i * tap.count + j]
            w_re, w_im = get(volts, taps.ends[tap.first + j].row)
            re, im = re + y.real * w_re - y.imag * w_im, im + y.real * w_im + y.imag * w_re
    return re, im


@inner
def stamp_taps(taps: Taps, m: Matrix, work: Work, among: Lanes, share: float) -> None:
    """Put each regulator in the matrix, at its mean tap over the lanes `among`, of which each has this `share`."""
    for number in range(len(taps.taps)):
        tap = taps.taps[number]
        taps.factored[number] = 1 + tap.step * mean(by_bus(work.factors)[tap.row], among, share)
        for i in range(tap.count):
            for j in range(tap.count):
                one, other = taps.ends[tap.first + i], taps.ends[tap.first + j]
                y = taps.admittances[tap.admittance + i * tap.count + j]
                scale = _scale(taps, number, one) * _scale(taps, number, other)
                stamp(m, one.node, other.node, scale, (y.real, -y.imag, y.imag, y.real))


@inner
def inject_taps(taps: Taps, work: Work) -> None:
    """Add to `work.currents` the compensation for each lane's taps being other than those in the matrix."""
    volts, currents = by_bus(work.volts), by_bus(work.currents)
    for number in range(len(taps.taps)):
        tap, h = taps.taps[number], _mismatch(taps, work, number)
        for i in range(tap.count):
            end = taps.ends[tap.first + i]
            re, im = _through(taps, work, number, i, True)
            if end.on_tap:
                j_re, j_im = get(volts, end.row + 1)
                re, im = re + j_re, im + j_im
            add(currents, end.node, -h * re, -h * im)


@inner
def follow_taps(taps: Taps, work: Work, live: Lanes) -> Lanes:
    """Update W and J from the new voltages, in the `live` lanes.

    Returns the largest squared error, in (kVA per pu)^2, of the compensation that was injected from their old values.
    """
    volts, error2 = by_bus(work.volts), filled(work, 0.0)
    for number in range(len(taps.taps)):
        tap, h = taps.taps[number], _mismatch(taps, work, number)
        for i in range(tap.count):
            end = taps.ends[tap.first + i]
            re, im = get(volts, end.node)
            if end.on_tap:
                w_re, w_im = get(volts, end.row)
                re, im = _scale(taps, number, end) * re + h * w_re, _scale(taps, number, end) * im + h * w_im
            update(volts, end.row, live, re, im)
        for i in range(tap.count):
            end = taps.ends[tap.first + i]
            re, im = _through(taps, work, number, i, False)
            if end.on_tap:
                j_re, j_im = get(volts, end.row + 1)
                re, im = re + h * j_re, im + h * j_im
            error2 = max(error2, h * h * update(volts, end.row + 1, live, re, im))
    return error2
