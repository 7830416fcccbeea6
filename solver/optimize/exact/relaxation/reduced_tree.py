"""The feeder reduced to the buses that matter to a node, and the minimum of the quadratic model on it.

The model is 1/2 sum of a G.M.G + c . g. At each retained bus, g has the rating in each direction, G has those at and
beyond the bus, and M is the directions' coupling. The Hessian is dense, but its inverse is as sparse as the tree, so a
minimum takes two passes. At a free injection the model's gradient, phi + c with phi = phi_parent + a M.G, is zero.
At any other the rating is zero.
"""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Int32, Ints, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.model import Extension, Model, count_directions, coupling
from feederplan.solver.optimize.exact.bound.node import Node


class RetainedBus(Record):
    """A bus of the reduced tree: a candidate of the node, or a bus where the paths to two candidates part."""

    bus: Int32
    """Its number in the feeder."""
    parent: Int32
    """The nearest retained bus towards the source, by its index in the reduced tree."""
    a: float
    """The curvature of the branches between the two."""


class Injection(Record):
    """A variable of the QP: the rating in one direction at one retained bus."""

    zone: Int32
    """The zone that may inject here, or -1 if there is none."""
    site: Int32
    """Its candidate, or -1."""
    free: bool
    """False if the rating is held at 0."""
    alpha: float
    """After elimination, G = alpha - beta . phi_parent."""
    phi: float
    """The gradient of the model's quadratic part."""


class ReducedTree(NamedTuple):
    """The retained buses in depth-first order, with the work arrays of the elimination."""

    size: Ints
    """Its one entry is the number of retained buses."""
    retained: RecordArray[RetainedBus]
    """The last entry stands above the sources."""
    injections: RecordArray[Injection]
    """Those of each retained bus in turn, one for each direction."""
    beta: Floats
    """By injection and direction, flattened, like the next."""
    inverse: Floats
    """The inverse of each retained bus's own block of equations."""
    marks: Ints
    """A work array of shape (2, buses + 1)."""
    row: Floats
    """A work array by direction."""


def new_reduced_tree(buses: int, directions: int) -> ReducedTree:
    """Return arrays that can hold the reduced tree of any node on a feeder with so many buses."""
    retained, (beta, inverse) = RetainedBus.zeros(buses + 1), np.zeros((2, (buses + 1) * directions**2))
    injections, marks = Injection.zeros(len(retained) * directions), np.zeros((2, buses + 1), np.int64)
    retained["bus"][-1] = buses
    return ReducedTree(np.zeros(1, np.int64), retained, injections, beta, inverse, marks, np.zeros(directions))


@inner
def reduce_tree(model: Model, node: Node, tree: ReducedTree) -> None:
    """Set `tree` to the node's reduced tree, with a free injection wherever a zone may build."""
    buses, bus_of, count, injections = (
        model.buses,
        model.candidates.buses,
        count_directions(model.extension),
        tree.injections,
    )
    paths, nearest = tree.marks[0], tree.marks[1]
    paths[:] = 0
    for z in range(len(node)):
        for site in range(node[z].first, node[z].stop):
            paths[bus_of[site]] = 2  # A bus is retained if two paths to candidates leave it, or if it is one.
    for k in range(len(buses) - 1, -1, -1):
        paths[buses[k].parent] += paths[k] > 0
    size = 0
    nearest[len(buses)] = len(buses)
    for k in range(len(buses)):
        nearest[k] = nearest[buses[k].parent]
        if paths[k] > 1:
            tree.retained[size].bus, tree.retained[size].parent, nearest[k] = k, nearest[k], size
            size += 1
    tree.size[0] = size
    for i in range(size * count):
        injections[i].zone, injections[i].site, injections[i].free = -1, -1, False
    for z in range(len(node)):
        group = model.candidates.groups[node[z].group]
        for d in range(group.first_direction, group.first_direction + group.directions):
            for site in range(node[z].first, node[z].stop):
                injection = injections[nearest[bus_of[site]] * count + d]
                injection.zone, injection.site, injection.free = z, site, True


@inner
def eliminate(extension: Extension | None, tree: ReducedTree) -> None:
    """Factorise the model for the present free injections, from the leaves up, so that `minimise` can follow.

    At each retained bus, G solves a small system. A free injection has its row of a M, and any other has its row of
    1 + a beta.M, with the children's summed beta.
    """
    count = count_directions(extension)
    if count == 2:  # With a constant, the loops unroll.
        _eliminate(extension, tree, 2)
    elif count == 3:
        _eliminate(extension, tree, 3)
    else:
        _eliminate(extension, tree, count)


@inline
def _eliminate(extension: Extension | None, tree: ReducedTree, n: int) -> None:
    """Do the work of `eliminate`, for `n` directions."""
    retained, injections = tree.retained, tree.injections
    beta, inverse, row = tree.beta, tree.inverse, tree.row
    beta[: tree.size[0] * n * n] = 0.0
    for i in range(tree.size[0] - 1, -1, -1):
        at, up = i * n * n, retained[i].parent * n * n
        for r in range(n):
            free = injections[i * n + r].free
            for c in range(n):
                beta[at + r * n + c] = 1.0 * (r == c) if free else beta[at + r * n + c]
            for c in range(n):
                entry = 0.0
                for m in range(n):
                    entry += beta[at + r * n + m] * coupling(extension, m, c)
                inverse[at + r * n + c] = retained[i].a * entry + (r == c and not free)
        _invert(extension, inverse, at, n)
        for c in range(n):
            for m in range(n):
                row[m] = beta[at + m * n + c]
            for r in range(n):
                entry = 0.0
                for m in range(n):
                    entry += inverse[at + r * n + m] * row[m]
                beta[at + r * n + c] = entry
                beta[up + r * n + c] += entry


@inline
def _invert(extension: Extension | None, matrices: Floats, at: int, n: int) -> None:
    """Invert the n x n matrix that starts at `matrices[at]` in place, by Gauss-Jordan elimination with pivoting."""
    if extension is None:
        matrices[at] = 1 / matrices[at]
        return
    work = extension.scratch
    for r in range(n):
        for c in range(n):
            work[r, c], work[r, n + c] = matrices[at + r * n + c], r == c
    for c in range(n):
        pivot = c
        for r in range(c + 1, n):
            pivot = r if abs(work[r, c]) > abs(work[pivot, c]) else pivot
        per_pivot = 1 / work[pivot, c]
        for m in range(c, 2 * n):
            work[pivot, m], work[c, m] = work[c, m], work[pivot, m] * per_pivot
        for r in range(n):
            share = work[r, c]
            for m in range(c, 2 * n if share and r != c else c):
                work[r, m] -= share * work[c, m]
    for r in range(n):
        for c in range(n):
            matrices[at + r * n + c] = work[r, n + c]


@inner
def minimise(extension: Extension | None, tree: ReducedTree, c: Floats, kw: Floats) -> None:
    """Write the ratings that minimise the model with the linear term `c` into `kw`, and set each injection's phi.

    Both arrays are by injection. The ratings may be negative.
    """
    count = count_directions(extension)
    if count == 2:
        _minimise(extension, tree, c, kw, 2)
    elif count == 3:
        _minimise(extension, tree, c, kw, 3)
    else:
        _minimise(extension, tree, c, kw, count)


@inline
def _minimise(extension: Extension | None, tree: ReducedTree, c: Floats, kw: Floats, n: int) -> None:
    """Do the work of `minimise` for `n` directions: alpha from the leaves up, then G and phi from the top down."""
    retained, injections, row = tree.retained, tree.injections, tree.row
    for i in range(tree.size[0] * n):
        injections[i].alpha = 0.0
    for i in range(tree.size[0] - 1, -1, -1):
        at, up = i * n, retained[i].parent * n
        for r in range(n):
            row[r] = -c[at + r] if injections[at + r].free else injections[at + r].alpha
        for r in range(n):
            alpha = 0.0
            for m in range(n):
                alpha += tree.inverse[(at + r) * n + m] * row[m]
            injections[at + r].alpha = alpha
            injections[up + r].alpha += alpha
    for i in range(tree.size[0]):
        at, up = i * n, retained[i].parent * n
        for r in range(n):
            G = injections[at + r].alpha
            for m in range(n):
                G -= tree.beta[(at + r) * n + m] * injections[up + m].phi
            row[r] = G
        for r in range(n):
            injection, phi = injections[at + r], injections[up + r].phi
            for m in range(n):
                phi += retained[i].a * coupling(extension, r, m) * row[m]
            injection.phi = -c[at + r] if injection.free else phi
            kw[at + r] = row[r] if injection.free else 0.0
            kw[up + r] -= row[r] if injections[up + r].free else 0.0
