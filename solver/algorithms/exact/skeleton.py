"""The part of the feeder that a region's ratings can flow through, and the quadratic model's minimum on it.

The model is 1/2 sum of a G^2 + c . g, where G is the rating at and beyond a joint. Its Hessian is dense, but its
inverse is as sparse as the tree, so a minimum takes two passes. At a free joint the model's gradient, phi + c with
phi = phi_parent + a G, is zero; at any other, the rating is.
"""

import numpy as np

from solver.jit import Floats, Ints, Records, inner, record

JOINT = record(
    bus=np.int32,
    parent=np.int32,  # the last entry of the array stands for the sources
    group=np.int32,  # -1 where paths merely part
    site=np.int32,
    free=bool,
    a=float,
    beta=float,  # G = alpha - beta phi_parent
    scale=float,
    alpha=float,
    phi=float,
)


@inner
def grow_skeleton(buses: Records, sites: Ints, region: Records, joints: Records, marks: Ints) -> int:
    """Make a joint of each of the region's sites, and of each bus where paths to them part. Returns how many."""
    paths, site_at, nearest = marks[0], marks[1], marks[2]
    paths[:], site_at[:] = 0, -1
    for g in range(len(region)):
        for site in range(region[g].first, region[g].stop):
            paths[sites[site]], site_at[sites[site]] = 2, site
    for k in range(len(buses) - 1, -1, -1):
        paths[buses[k].parent] += paths[k] > 0
    size = g = 0
    nearest[len(buses)] = len(joints) - 1
    for k in range(len(buses)):
        nearest[k] = nearest[buses[k].parent]
        if paths[k] > 1:
            joint = joints[size]
            g += site_at[k] >= region[g].stop
            joint.bus, joint.parent, joint.site, joint.free = k, nearest[k], site_at[k], site_at[k] >= 0
            joint.group = g if joint.free else -1
            nearest[k] = size
            size += 1
    joints[-1].bus = len(buses)
    return size


@inner
def eliminate(joints: Records, size: int) -> None:
    """Prepare `minimise` for the present free joints."""
    for i in range(size):
        joints[i].beta = 0.0
    for i in range(size - 1, -1, -1):
        joint = joints[i]
        joint.scale = 1 / (joint.a if joint.free else 1 + joint.a * joint.beta)
        joint.beta = joint.scale * (1.0 if joint.free else joint.beta)
        joints[joint.parent].beta += joint.beta


@inner
def minimise(joints: Records, size: int, c: Floats, kw: Floats) -> None:
    """Write the minimum into `kw`, and leave each joint's phi."""
    for i in range(size):
        joints[i].alpha = 0.0
    for i in range(size - 1, -1, -1):
        joint = joints[i]
        joint.alpha = joint.scale * (-c[i] if joint.free else joint.alpha)
        joints[joint.parent].alpha += joint.alpha
    for i in range(size):
        joint, above = joints[i], joints[joints[i].parent]
        G = joint.alpha - joint.beta * above.phi
        joint.phi = -c[i] if joint.free else above.phi + joint.a * G
        kw[i] = G if joint.free else 0.0
        kw[joint.parent] -= G if above.free else 0.0
