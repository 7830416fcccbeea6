"""The sparse matrix of the nodal equations: factored as scalars, and solved for WIDTH right-hand sides at once.

An entry is a real 2 x 2 block that acts on (real, imaginary). It costs a solve no more than a complex number, and can
also hold the derivative of a constant-power load, which no complex number can.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from feederplan.solver.arrays import Floats, Ints
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.flow.nodal.ordering import Ordering
from feederplan.solver.flow.nodal.work import Indices, Work, filled, get, put, signed, update

Block = tuple[float, float, float, float]
"""A real 2 x 2 matrix, row by row."""
ROUNDING = 1e-14
"""A pivot that has cancelled to this share of itself belongs to a part without ground. That node is grounded."""


class Matrix(NamedTuple):
    """The admittance matrix and its sparse LU factors, in kVA per pu^2, with the nodes numbered as `Ordering` has them.

    An array of blocks has four floats for each: the diagonal, then the entries below it by column, and then their
    mirror images above it.
    """

    passive: int
    """The number of passive nodes. They draw nothing, so they are eliminated once (Kron reduction)."""
    free: int
    """The number of nodes that are passive or in the core, which is the part that is iterated."""
    size: int
    """The number of nodes, with the sources' fixed ones. It is also the number of ground."""
    starts: Indices
    """For each node, where its column begins in `rows`, and then the number of entries."""
    rows: Indices
    """The row of each entry below the diagonal."""
    noise: Floats
    """By node, the determinant below which its pivot is mere rounding."""
    branches: Floats
    """The blocks of the branches alone, with the passive nodes eliminated."""
    blocks: Floats
    """The factors: inverse pivots, L, and U with a unit diagonal."""


def assemble(ordering: Ordering, admittance: sparse.coo_array) -> Matrix:
    """Return the matrix, not yet factored. `admittance` is numbered by `ordering.position`, and has no entry for
    ground.
    """
    size, entries = len(ordering.starts) - 1, len(ordering.rows)
    row, column = admittance.row.astype(np.int64), admittance.col.astype(np.int64)
    keys = np.arange(size).repeat(np.diff(ordering.starts)) * size + ordering.rows
    entry = np.searchsorted(keys, np.minimum(row, column) * size + np.maximum(row, column))
    values = np.zeros(size + 2 * entries, complex)
    np.add.at(values, np.where(row == column, row, size + entry + entries * (row < column)), admittance.data)
    blocks = np.column_stack([values.real, -values.imag, values.imag, values.real]).ravel()
    noise = (ROUNDING * np.abs(values[:size])) ** 2
    starts, rows = ordering.starts.astype(np.uint32), ordering.rows.astype(np.uint32)
    return Matrix(ordering.passive, ordering.free, size, starts, rows, noise, blocks, blocks)


@inline
def _lower(m: Matrix, entry: int) -> int:
    return m.size + entry


@inline
def _upper(m: Matrix, entry: int) -> int:
    return m.size + len(m.rows) + entry


@inline
def _block(m: Matrix, at: int) -> Block:
    flat = by_bus(m.blocks)
    return flat[4 * at], flat[4 * at + 1], flat[4 * at + 2], flat[4 * at + 3]


@inline
def _store(m: Matrix, at: int, x: Block) -> None:
    flat = by_bus(m.blocks)
    flat[4 * at], flat[4 * at + 1], flat[4 * at + 2], flat[4 * at + 3] = x


@inline
def _accumulate(m: Matrix, at: int, sign: float, x: Block) -> None:
    a, b, c, d = _block(m, at)
    _store(m, at, (a + sign * x[0], b + sign * x[1], c + sign * x[2], d + sign * x[3]))


@inline
def _product(x: Block, y: Block) -> Block:
    return x[0] * y[0] + x[1] * y[2], x[0] * y[1] + x[1] * y[3], x[2] * y[0] + x[3] * y[2], x[2] * y[1] + x[3] * y[3]


@inline
def applied(x: Block, re: Lanes, im: Lanes) -> tuple[Lanes, Lanes]:
    """Return the block x times the vector (re, im)."""
    return x[0] * re + x[1] * im, x[2] * re + x[3] * im


@inner
def stamp(m: Matrix, row: int, column: int, sign: float, x: Block) -> None:
    """Add `sign` times the block x to an entry of the core, which must exist. An entry of ground is passed over."""
    if max(row, column) < m.size:
        at = row
        if row != column:
            entry = signed(m.starts[min(row, column)])
            while m.rows[entry] != max(row, column):
                entry += 1
            at = _lower(m, entry) if row > column else _upper(m, entry)
        _accumulate(m, at, sign, x)


@inner
def clear_core(m: Matrix) -> None:
    """Reset the core to the admittance of the branches alone."""
    first, blocks, branches = signed(m.starts[m.passive]), by_bus(m.blocks), by_bus(m.branches)
    for start, end in ((m.passive, m.size), (_lower(m, first), _upper(m, 0)), (_upper(m, first), len(m.blocks) // 4)):
        for at in range(4 * start, 4 * end):
            blocks[at] = branches[at]


@inner
def factor(m: Matrix, first: int, last: int) -> bool:
    """Eliminate the nodes from `first` to `last` - 1, by block LU factorisation in place and without pivoting.

    Returns False if a pivot's determinant is negative, as it is beyond the nose of the PV curve.
    """
    upright = True
    for k in range(first, last):
        a, b, c, d = _block(m, k)
        determinant = a * d - b * c
        upright &= determinant >= -m.noise[k]
        scale = 1 / determinant if abs(determinant) > m.noise[k] else 0.0
        inverse = d * scale, -b * scale, -c * scale, a * scale
        _store(m, k, inverse)
        start, end = signed(m.starts[k]), signed(m.starts[k + 1])
        for p in range(start, end):
            _store(m, _lower(m, p), _product(_block(m, _lower(m, p)), inverse))
        for p in range(start, end):
            lower, upper, entry = _block(m, _lower(m, p)), _block(m, _upper(m, p)), signed(m.starts[m.rows[p]])
            _accumulate(m, m.rows[p], -1.0, _product(lower, upper))
            for q in range(p + 1, end):
                while m.rows[entry] != m.rows[q]:
                    entry += 1
                _accumulate(m, _lower(m, entry), -1.0, _product(_block(m, _lower(m, q)), upper))
                _accumulate(m, _upper(m, entry), -1.0, _product(lower, _block(m, _upper(m, q))))
            _store(m, _upper(m, p), _product(inverse, upper))
    return upright


@inline
def forward_substitute(m: Matrix, currents: Lanes, k: int, re: Lanes, im: Lanes) -> None:
    """Subtract column k of L, times node k's whole current re + j im, from the currents of the later nodes."""
    for p in range(m.starts[k], m.starts[k + 1]):
        a, b, c, d = _block(m, _lower(m, p))
        row = m.rows[p]
        old_re, old_im = get(currents, row)
        put(currents, row, old_re - a * re - b * im, old_im - c * re - d * im)


@inline
def _with_later(m: Matrix, volts: Lanes, k: int, re: Lanes, im: Lanes) -> tuple[Lanes, Lanes]:
    """Return re + j im, less row k of U times the voltages of the later nodes."""
    for p in range(m.starts[k], m.starts[k + 1]):
        a, b, c, d = _block(m, _upper(m, p))
        v_re, v_im = get(volts, m.rows[p])
        re, im = re - a * v_re - b * v_im, im - c * v_re - d * v_im
    return re, im


@inline
def back_substitute(m: Matrix, volts: Lanes, currents: Lanes, k: int, live: Lanes) -> Lanes:
    """Set node k's voltage in the `live` lanes from those of the later nodes, and clear its current.

    Returns the squared change of that voltage, pu^2.
    """
    re, im = get(currents, k)
    put(currents, k, 0.0, 0.0)
    re, im = applied(_block(m, k), re, im)
    re, im = _with_later(m, volts, k, re, im)
    return update(volts, k, live, re, im)


@inner
def recover(m: Matrix, work: Work, is_restored: Ints) -> None:
    """Compute the voltages of the passive nodes that the iterations left out, by back substitution."""
    volts, zero = by_bus(work.volts), filled(work, 0.0)
    for k in range(m.passive - 1, -1, -1):
        if not is_restored[k]:
            re, im = _with_later(m, volts, k, zero, zero)
            put(volts, k, re, im)


@inner
def update_source_currents(m: Matrix, work: Work, live: Lanes) -> None:
    """After forward substitution, store the current that each fixed node supplies in its `supply_row`."""
    volts, currents = by_bus(work.volts), by_bus(work.currents)
    for k in range(m.free, m.size):
        v_re, v_im = get(volts, k)
        forward_substitute(m, currents, k, v_re, v_im)
        re, im = get(currents, k)
        re, im = _with_later(m, volts, k, re, im)
        own_re, own_im = applied(_block(m, k), v_re, v_im)
        update(volts, supply_row(m, k), live, own_re - re, own_im - im)
        put(currents, k, 0.0, 0.0)


@inline
def supply_row(m: Matrix, fixed: int) -> int:
    """Return the complex row of `Work.volts` that holds the current of a fixed node. Those rows follow ground."""
    return m.size + 1 + fixed - m.free
