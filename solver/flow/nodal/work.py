"""The arrays that a nodal flow lives in, and complex numbers in lanes."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from feederplan.solver.arrays import Floats, Int32, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, total, where

Indices = NDArray[np.uint32]
"""An array of unsigned indices, which spare kernels the check for a negative one."""

Index = Annotated[int, np.uint32]
"""One such index, as a record's field."""

TINY = 1e-30
"""It is added to a divisor that may be 0, and is far below the rounding of any that is not."""
MOST, LEAST, MEAN = range(3)
"""The ways to make one number of the magnitudes of several probes."""


class Term(Record):
    """One term of a probe: a complex weight, times a row of `Work.volts`."""

    row: Index
    """The complex row, which takes rows 2 row and 2 row + 1 of the array."""
    re: float
    """The weight's real part."""
    im: float
    """Its imaginary part."""


class Measurement(Record):
    """Consecutive probes, such as the phases of a bus, that a control reads as one number."""

    first: Int32
    """The number of the first probe."""
    count: Int32
    """The number of probes. Without any, the measurement reads 0."""
    statistic: Int32
    """MOST, LEAST or MEAN."""


class Work(NamedTuple):
    """The state of WIDTH nodal flows. Each array has the shape (rows, WIDTH)."""

    volts: Floats
    """Two rows, real and imaginary, for each node's voltage in pu. Then come ground, the sources' currents, and the
    state of the regulators.
    """
    currents: Floats
    """Two rows for the current that is injected at each node, in kVA per pu. All are 0 between iterations."""
    factors: Floats
    """The period's columns, then the controls, then the kW and kvar of each generator that answers the voltage."""


class Probes(NamedTuple):
    """Linear functions of `Work.volts`. Each gives a voltage, a current, or a voltage with line-drop compensation."""

    starts: Indices
    """For each probe, its first term, and then the number of terms."""
    terms: RecordArray[Term]


@inline
def signed(index: int) -> int:
    """Return an unsigned index as a signed one. In Numba, the sum of one of each kind would be a float."""
    return index


@inline
def get(rows: Lanes, k: int) -> tuple[Lanes, Lanes]:
    """Return the real and imaginary parts of the complex row k, which are rows 2 k and 2 k + 1."""
    return rows[2 * k], rows[2 * k + 1]


@inline
def put(rows: Lanes, k: int, re: Lanes, im: Lanes) -> None:
    """Set the complex row k to re + j im."""
    rows[2 * k], rows[2 * k + 1] = re, im


@inline
def add(rows: Lanes, k: int, re: Lanes, im: Lanes) -> None:
    """Add re + j im to the complex row k."""
    put(rows, k, rows[2 * k] + re, rows[2 * k + 1] + im)


@inline
def update(rows: Lanes, k: int, live: Lanes, re: Lanes, im: Lanes) -> Lanes:
    """Set the complex row k in the `live` lanes. Return the squared change that each lane would have, live or not."""
    old_re, old_im = get(rows, k)
    put(rows, k, where(live, re, old_re), where(live, im, old_im))
    return (re - old_re) * (re - old_re) + (im - old_im) * (im - old_im)


@inline
def across(rows: Lanes, a: int, b: int) -> tuple[Lanes, Lanes]:
    """Return the real and imaginary parts of the complex row a less the complex row b."""
    return rows[2 * a] - rows[2 * b], rows[2 * a + 1] - rows[2 * b + 1]


@inline
def filled(work: Work, value: float) -> Lanes:
    """Return `value` in every lane."""
    return where(by_bus(work.factors)[0], value, value)


@inline
def mean(values: Lanes, among: Lanes, share: float) -> float:
    """Return the mean of `values` over the lanes `among`. `share` is 1 / the number of those lanes."""
    return float(share * total(where(among, values, 0.0)))


@inline
def read(probes: Probes, work: Work, probe: int) -> tuple[Lanes, Lanes]:
    """Return the real and imaginary parts of a probe's value."""
    volts = by_bus(work.volts)
    re = im = filled(work, 0.0)
    for t in range(probes.starts[probe], probes.starts[probe + 1]):
        term = probes.terms[t]
        v_re, v_im = get(volts, term.row)
        re, im = re + term.re * v_re - term.im * v_im, im + term.re * v_im + term.im * v_re
    return re, im


@inner
def magnitude(probes: Probes, work: Work, probe: int) -> Lanes:
    """Return the absolute value of a probe's value."""
    re, im = read(probes, work, probe)
    return math.sqrt(re * re + im * im)


@inner
def measured(probes: Probes, work: Work, measurement: Measurement, shift: int = 0) -> Lanes:
    """Return the greatest, least or mean magnitude of the measurement's probes.

    With `shift`, it still picks a phase by its own probes, but returns what those `shift` further on read.
    """
    best = value = filled(work, 0.0)
    for k in range(measurement.count):
        own = magnitude(probes, work, measurement.first + k)
        shown = magnitude(probes, work, measurement.first + k + shift) if shift else own
        if measurement.statistic == MEAN:
            value = value + shown / measurement.count
        else:
            better = filled(work, 1.0) if k == 0 else own > best if measurement.statistic == MOST else own < best
            best, value = where(better, own, best), where(better, shown, value)
    return value
