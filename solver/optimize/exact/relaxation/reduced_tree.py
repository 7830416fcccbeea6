"""The part of the feeder that a region's ratings can flow through, and the quadratic model's minimum on it.

The model is 1/2 sum of a G.M.G + c . g, where G has the rating of each ray at and beyond a joint, and M is the rays'
overlap. Its Hessian is dense, but its inverse is as sparse as the tree, so a minimum takes two passes. At a free inlet
the model's gradient, phi + c with phi = phi_parent + a M.G, is zero; at any other, the rating is.
"""

from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Floats, Ints, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.optimize.exact.bound.model import Mixture, Model, count_rays, overlap

JOINT = record(bus=np.int32, parent=np.int32, a=float)
INLET = record(
    group=np.int32,  # -1 where the region has no place for the ray
    site=np.int32,
    free=bool,
    alpha=float,  # G = alpha - beta . phi_parent
    phi=float,
)


class Skeleton(NamedTuple):
    size: Ints
    """One entry: the number of joints."""
    joints: Records
    """The last entry stands for the sources."""
    inlets: Records
    """One for each ray of each joint in turn."""
    beta: Floats
    """A row for each inlet and an entry for each ray, flattened, like the next."""
    scale: Floats
    marks: Ints
    row: Floats
    """Room for an entry a ray."""


def new_skeleton(buses: int, rays: int) -> Skeleton:
    joints, (beta, scale) = np.zeros(buses + 1, JOINT), np.zeros((2, (buses + 1) * rays**2))
    inlets, marks = np.zeros(len(joints) * rays, INLET), np.zeros((2, buses + 1), np.int64)
    joints["bus"][-1] = buses
    return Skeleton(np.zeros(1, np.int64), joints, inlets, beta, scale, marks, np.zeros(rays))


@inner
def grow_skeleton(model: Model, region: Records, skeleton: Skeleton) -> None:
    """Make a joint of each of the region's sites, and of each bus where paths to them part."""
    buses, sites, rays, inlets = model.buses, model.places.sites, count_rays(model.mixture), skeleton.inlets
    paths, nearest = skeleton.marks[0], skeleton.marks[1]
    paths[:] = 0
    for g in range(len(region)):
        for site in range(region[g].first, region[g].stop):
            paths[sites[site]] = 2
    for k in range(len(buses) - 1, -1, -1):
        paths[buses[k].parent] += paths[k] > 0
    size = 0
    nearest[len(buses)] = len(buses)
    for k in range(len(buses)):
        nearest[k] = nearest[buses[k].parent]
        if paths[k] > 1:
            skeleton.joints[size].bus, skeleton.joints[size].parent, nearest[k] = k, nearest[k], size
            size += 1
    skeleton.size[0] = size
    for i in range(size * rays):
        inlets[i].group, inlets[i].site, inlets[i].free = -1, -1, False
    for g in range(len(region)):
        kind = model.places.kinds[region[g].kind]
        for r in range(kind.ray, kind.ray + kind.rays):
            for site in range(region[g].first, region[g].stop):
                inlet = inlets[nearest[sites[site]] * rays + r]
                inlet.group, inlet.site, inlet.free = g, site, True


@inner
def eliminate(mixture: Mixture | None, skeleton: Skeleton) -> None:
    """Prepare `minimise` for the present free inlets.

    G follows from a free inlet's row of a M and any other's of 1 + a beta.M, with the children's summed beta.
    `scale` is the inverse of those rows.
    """
    rays = count_rays(mixture)
    if rays == 2:  # With a constant, the loops unroll.
        _eliminate(mixture, skeleton, 2)
    elif rays == 3:
        _eliminate(mixture, skeleton, 3)
    else:
        _eliminate(mixture, skeleton, rays)


@inline
def _eliminate(mixture: Mixture | None, skeleton: Skeleton, rays: int) -> None:
    joints, inlets = skeleton.joints, skeleton.inlets
    beta, scale, row = skeleton.beta, skeleton.scale, skeleton.row
    beta[: skeleton.size[0] * rays * rays] = 0.0
    for i in range(skeleton.size[0] - 1, -1, -1):
        at, up = i * rays * rays, joints[i].parent * rays * rays
        for r in range(rays):
            free = inlets[i * rays + r].free
            for c in range(rays):
                beta[at + r * rays + c] = 1.0 * (r == c) if free else beta[at + r * rays + c]
            for c in range(rays):
                entry = 0.0
                for m in range(rays):
                    entry += beta[at + r * rays + m] * overlap(mixture, m, c)
                scale[at + r * rays + c] = joints[i].a * entry + (r == c and not free)
        _invert(mixture, scale, at, rays)
        for c in range(rays):
            for m in range(rays):
                row[m] = beta[at + m * rays + c]
            for r in range(rays):
                entry = 0.0
                for m in range(rays):
                    entry += scale[at + r * rays + m] * row[m]
                beta[at + r * rays + c] = entry
                beta[up + r * rays + c] += entry


@inline
def _invert(mixture: Mixture | None, matrices: Floats, at: int, rays: int) -> None:
    """In place, by Gauss and Jordan."""
    if mixture is None:
        matrices[at] = 1 / matrices[at]
        return
    work = mixture.scratch
    for r in range(rays):
        for c in range(rays):
            work[r, c], work[r, rays + c] = matrices[at + r * rays + c], r == c
    for c in range(rays):
        pivot = c
        for r in range(c + 1, rays):
            pivot = r if abs(work[r, c]) > abs(work[pivot, c]) else pivot
        per_pivot = 1 / work[pivot, c]
        for m in range(c, 2 * rays):
            work[pivot, m], work[c, m] = work[c, m], work[pivot, m] * per_pivot
        for r in range(rays):
            share = work[r, c]
            for m in range(c, 2 * rays if share and r != c else c):
                work[r, m] -= share * work[c, m]
    for r in range(rays):
        for c in range(rays):
            matrices[at + r * rays + c] = work[r, rays + c]


@inner
def minimise(mixture: Mixture | None, skeleton: Skeleton, c: Floats, kw: Floats) -> None:
    """Write the minimum into `kw`, and leave each inlet's phi. `c` and `kw` are by inlet."""
    rays = count_rays(mixture)
    if rays == 2:
        _minimise(mixture, skeleton, c, kw, 2)
    elif rays == 3:
        _minimise(mixture, skeleton, c, kw, 3)
    else:
        _minimise(mixture, skeleton, c, kw, rays)


@inline
def _minimise(mixture: Mixture | None, skeleton: Skeleton, c: Floats, kw: Floats, rays: int) -> None:
    joints, inlets, row = skeleton.joints, skeleton.inlets, skeleton.row
    for i in range(skeleton.size[0] * rays):
        inlets[i].alpha = 0.0
    for i in range(skeleton.size[0] - 1, -1, -1):
        at, up = i * rays, joints[i].parent * rays
        for r in range(rays):
            row[r] = -c[at + r] if inlets[at + r].free else inlets[at + r].alpha
        for r in range(rays):
            alpha = 0.0
            for m in range(rays):
                alpha += skeleton.scale[(at + r) * rays + m] * row[m]
            inlets[at + r].alpha = alpha
            inlets[up + r].alpha += alpha
    for i in range(skeleton.size[0]):
        at, up = i * rays, joints[i].parent * rays
        for r in range(rays):
            G = inlets[at + r].alpha
            for m in range(rays):
                G -= skeleton.beta[(at + r) * rays + m] * inlets[up + m].phi
            row[r] = G
        for r in range(rays):
            inlet, phi = inlets[at + r], inlets[up + r].phi
            for m in range(rays):
                phi += joints[i].a * overlap(mixture, r, m) * row[m]
            inlet.phi = -c[at + r] if inlet.free else phi
            kw[at + r] = row[r] if inlet.free else 0.0
            kw[up + r] -= row[r] if inlets[up + r].free else 0.0
