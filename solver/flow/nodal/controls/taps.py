"""Taps that differ by lane, on one factored matrix.

A regulator's admittance is S Y S, where Y is that at a tap of 0 % and S is 1 / tap on the tapped winding's conductors.
The matrix holds it at some tap0. Each conductor keeps W = S V and its current J from the last iteration, and with
h = 1 - tap / tap0 the difference is injected: -(S0 Y (h W) + h J). This holds even for almost no impedance, as W and J
hardly change when the tap does.
"""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Complexes, Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.flow.nodal.matrix import Matrix, stamp
from feederplan.solver.flow.nodal.work import Work, add, filled, get, mean, update

TAP = record(first=np.int32, count=np.int32, admittance=np.int32, row=np.int32, step=float)
"""Its ends, where its Y begins, the row of the factors that has its position, and the size of a step."""
END = record(node=np.int32, row=np.int32, on_tap=bool)
"""A conductor that is not grounded. W is in `row` of the volts, and J in the next."""


class Taps(NamedTuple):
    taps: Records
    ends: Records
    admittances: Complexes
    factored: Floats
    """By regulator, tap0."""


@inline
def _off(taps: Taps, work: Work, number: int) -> Lanes:
    """h."""
    tap = taps.taps[number]
    return 1 - (1 + tap.step * by_bus(work.factors)[tap.row]) * (1 / taps.factored[number])


@inline
def _scale(taps: Taps, number: int, end: Records) -> float:
    return float(1 / taps.factored[number] if end.on_tap else 1.0)


@inline
def _through(taps: Taps, work: Work, number: int, i: int, only_tapped: bool) -> tuple[Lanes, Lanes]:
    """Row i of S0 Y W."""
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
    """Put each regulator in the matrix, at its mean tap `among` some lanes."""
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
    volts, currents = by_bus(work.volts), by_bus(work.currents)
    for number in range(len(taps.taps)):
        tap, h = taps.taps[number], _off(taps, work, number)
        for i in range(tap.count):
            end = taps.ends[tap.first + i]
            re, im = _through(taps, work, number, i, True)
            if end.on_tap:
                j_re, j_im = get(volts, end.row + 1)
                re, im = re + j_re, im + j_im
            add(currents, end.node, -h * re, -h * im)


@inner
def follow_taps(taps: Taps, work: Work, live: Lanes) -> Lanes:
    """W and J from the new voltages. Returns the largest squared current that was injected amiss."""
    volts, amiss = by_bus(work.volts), filled(work, 0.0)
    for number in range(len(taps.taps)):
        tap, h = taps.taps[number], _off(taps, work, number)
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
            amiss = max(amiss, h * h * update(volts, end.row + 1, live, re, im))
    return amiss
