"""The arrays that a nodal flow lives in, and complex numbers in lanes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where

Indices = NDArray[np.uint32]
"""Unsigned, which spares kernels the check for a negative index."""

TERM = record(row=np.uint32, re=float, im=float)
MOST, LEAST, MEAN = range(3)
WATCH = record(first=np.int32, count=np.int32, way=np.int32)
"""Probes that are read as one number: the MOST, the LEAST or the MEAN of their magnitudes."""


class Work(NamedTuple):
    volts: Floats
    """Two rows, real and imaginary, for each node. Then ground, the currents of sources and the state of regulators."""
    currents: Floats
    """Injected at each node. All 0 between iterations."""
    factors: Floats
    """The period's columns, then the controls, then what inverters and generators that hold a voltage give."""


class Probes(NamedTuple):
    """Each is a sum of terms over the rows of `Work.volts`: a voltage, a current, or a compensated voltage."""

    starts: Indices
    terms: Records


@inline
def signed(index: int) -> int:
    """An unsigned number and a signed one would add up to a float."""
    return index


@inline
def get(rows: Lanes, k: int) -> tuple[Lanes, Lanes]:
    return rows[2 * k], rows[2 * k + 1]


@inline
def put(rows: Lanes, k: int, re: Lanes, im: Lanes) -> None:
    rows[2 * k], rows[2 * k + 1] = re, im


@inline
def add(rows: Lanes, k: int, re: Lanes, im: Lanes) -> None:
    put(rows, k, rows[2 * k] + re, rows[2 * k + 1] + im)


@inline
def update(rows: Lanes, k: int, live: Lanes, re: Lanes, im: Lanes) -> Lanes:
    """Write to the `live` lanes. Returns the squared change that all would have."""
    old_re, old_im = get(rows, k)
    put(rows, k, where(live, re, old_re), where(live, im, old_im))
    return (re - old_re) * (re - old_re) + (im - old_im) * (im - old_im)


@inline
def across(rows: Lanes, a: int, b: int) -> tuple[Lanes, Lanes]:
    return rows[2 * a] - rows[2 * b], rows[2 * a + 1] - rows[2 * b + 1]


@inline
def filled(work: Work, value: float) -> Lanes:
    return where(by_bus(work.factors)[0], value, value)


@inline
def mean(values: Lanes, among: Lanes, share: float) -> float:
    """Over the lanes `among`, each of which has this `share`."""
    return float(share * total(where(among, values, 0.0)))


@inline
def read(probes: Probes, work: Work, probe: int) -> tuple[Lanes, Lanes]:
    volts = by_bus(work.volts)
    re = im = filled(work, 0.0)
    for t in range(probes.starts[probe], probes.starts[probe + 1]):
        term = probes.terms[t]
        v_re, v_im = get(volts, term.row)
        re, im = re + term.re * v_re - term.im * v_im, im + term.re * v_im + term.im * v_re
    return re, im


@inner
def magnitude(probes: Probes, work: Work, probe: int) -> Lanes:
    re, im = read(probes, work, probe)
    return math.sqrt(re * re + im * im)


@inner
def watched(probes: Probes, work: Work, watch: Records, shift: int = 0) -> Lanes:
    """The watch's number. With `shift`, it picks by its own probes, but reads those so much further on."""
    best = value = filled(work, 0.0)
    for k in range(watch.count):
        own = magnitude(probes, work, watch.first + k)
        shown = magnitude(probes, work, watch.first + k + shift) if shift else own
        if watch.way == MEAN:
            value = value + shown / watch.count
        else:
            better = filled(work, 1.0) if k == 0 else own > best if watch.way == MOST else own < best
            best, value = where(better, own, best), where(better, shown, value)
    return value
