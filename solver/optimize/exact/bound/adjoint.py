"""How one quantity J of a solved flow responds to the demand at every bus, in two passes over the tree.

Give the four equations of the sweep the multipliers pi, kappa, mu and nu, in that order. The Lagrangian is
stationary in P, Q, l and v when, with a = 2P/v, b = 2Q/v, c = l/v and ' for the parent,

    pi    = J_P + pi' - 2 r nu + a mu
    kappa = J_Q + kappa' - 2 x nu + b mu
    mu    = J_l + r pi' + x kappa' - z^2 nu
    nu    = J_v + g pi - b_shunt kappa - c mu + sum over children of nu

Eliminating from the leaves up leaves nu = ((A + r e) pi' + (B + x e) kappa') / D + n at each bus. The solve is direct,
so the multipliers are exact for the flow given, whether or not that flow has converged.
"""

from typing import NamedTuple

from feederplan.solver.arrays import Floats, Records
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.flow.sweep.kernel import State, arriving, constant


class Adjoint(NamedTuple):
    """The rows of a work array, by bus."""

    a: Lanes
    b: Lanes
    A: Lanes
    """dP/dv and dQ/dv of the bus with everything beyond it."""
    B: Lanes
    e: Lanes
    """dl/dv."""
    per_D: Lanes
    """dv/dv_parent."""
    n: Lanes
    pi: Lanes
    """dJ/dp and dJ/dq."""
    kappa: Lanes
    mu: Lanes
    """The bound is valid as it stands where every mu is at least 0."""


class Seed(NamedTuple):
    """The partial derivatives of a quantity that depends on one branch alone."""

    bus: int
    P: float
    Q: float
    l: float
    v: float
    v_parent: float


NO_SEED = Seed(-1, 0.0, 0.0, 0.0, 0.0, 0.0)


@inline
def adjoint_of(work: Floats) -> Adjoint:
    return Adjoint(
        by_bus(work[0]), by_bus(work[1]), by_bus(work[2]), by_bus(work[3]), by_bus(work[4]),
        by_bus(work[5]), by_bus(work[6]), by_bus(work[7]), by_bus(work[8]), by_bus(work[9]),
    )  # fmt: skip


@inner
def differentiate_loss(buses: Records, s: State, j: Adjoint) -> Lanes:
    """Eliminate, and solve for J = loss. Returns what to add to the loss for the voltages not having settled."""
    for k in range(len(buses)):
        j.A[k], j.B[k], j.n[k] = buses[k].g, -buses[k].b, buses[k].g_loss
    for k in range(len(buses) - 1, -1, -1):
        bus, per_v = buses[k], 1.0 / s.v[k]
        r, x, up = bus.r, bus.x, bus.parent
        P, Q = arriving(bus, k, s)
        a, b, A, B = 2 * P * per_v, 2 * Q * per_v, j.A[k], j.B[k]
        e = a * A + b * B - 0.25 * (a * a + b * b)
        per_D = 1.0 / (1.0 + 2 * r * A + 2 * x * B + bus.z2 * e)
        n = (j.n[k] + e * r) * per_D
        j.a[k], j.b[k], j.e[k], j.per_D[k], j.n[k] = a, b, e, per_D, n
        j.A[up] += (A + r * e) * per_D
        j.B[up] += (B + x * e) * per_D
        j.n[up] += n
    return _descend(buses, s, j, 1.0, NO_SEED)


@inner
def differentiate(buses: Records, s: State, j: Adjoint, seed: Seed) -> Lanes:
    """The same for the quantity that `seed` describes. `differentiate_loss` must have run on this flow."""
    for k in range(len(buses)):
        j.n[k] = 0.0
    k = seed.bus
    j.n[k] = (seed.v + j.A[k] * seed.P + j.B[k] * seed.Q + j.e[k] * seed.l) * j.per_D[k]
    n, k = j.n[k] + seed.v_parent, buses[k].parent
    while k < len(buses):
        n = j.n[k] = n * j.per_D[k]
        k = buses[k].parent
    return _descend(buses, s, j, 0.0, seed)


@inline
def _descend(buses: Records, s: State, j: Adjoint, loss: float, seed: Seed) -> Lanes:
    unsettled = constant(s, 0.0)
    for k in range(len(buses)):
        bus = buses[k]
        r, x, pi, kappa = bus.r, bus.x, j.pi[bus.parent], j.kappa[bus.parent]
        nu = (j.A[k] + r * j.e[k]) * j.per_D[k] * pi + (j.B[k] + x * j.e[k]) * j.per_D[k] * kappa + j.n[k]
        mu = loss * r + r * pi + x * kappa - bus.z2 * nu
        unsettled = unsettled + nu * (s.v[bus.parent] - s.drop[k] - s.v[k])
        if k == seed.bus:
            mu, pi, kappa = mu + seed.l, pi + seed.P, kappa + seed.Q
        j.pi[k], j.kappa[k], j.mu[k] = pi - 2 * r * nu + j.a[k] * mu, kappa - 2 * x * nu + j.b[k] * mu, mu
    return unsettled
