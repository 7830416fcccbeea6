"""The adjoint of the DistFlow equations: how a quantity J of a flow responds to the demand at every bus.

Give the equations of P, Q, l and v the Lagrange multipliers pi, kappa, mu and nu, in that order. The Lagrangian is
stationary in P, Q, l and v when, with a = 2P/v, b = 2Q/v, c = l/v, ' for the parent and J_P for dJ/dP,

    pi    = J_P + pi' - 2 r nu + a mu
    kappa = J_Q + kappa' - 2 x nu + b mu
    mu    = J_l + r pi' + x kappa' - z^2 nu
    nu    = J_v + g_shunt pi - b_shunt kappa - c mu + sum over children of nu

Eliminating from the leaves up leaves nu = ((A + r e) pi' + (B + x e) kappa') / D + n at each bus, with the coefficients
that `Adjoint` defines. A pass from the sources down then gives all four. The solve is direct, so the multipliers are
exact for the flow given, whether or not that flow has converged.
"""

from typing import NamedTuple

from feederplan.solver.arrays import Floats, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus
from feederplan.solver.flow.sweep.distflow import Bus, State, arriving, constant


class Adjoint(NamedTuple):
    """The rows of a work array, each by bus. The symbols are those of the equations above."""

    a: Lanes
    b: Lanes
    A: Lanes
    """dP/dv of the bus with everything beyond it."""
    B: Lanes
    """dQ/dv, likewise."""
    e: Lanes
    """dl/dv."""
    per_D: Lanes
    """dv/dv_parent, which is 1 / D."""
    n: Lanes
    """The part of nu that does not depend on the parent's multipliers."""
    pi: Lanes
    """dJ/dp: the change in J for a kW more demand at the bus."""
    kappa: Lanes
    """dJ/dq: the same for a kvar."""
    mu: Lanes
    """The multiplier of l = (P^2 + Q^2) / v. Where every mu is at least 0, J lies above its linearisation."""


class Partials(NamedTuple):
    """The partial derivatives of a quantity that depends only on the branch into `bus`."""

    bus: int
    P: float
    Q: float
    l: float
    v: float
    v_parent: float


NO_PARTIALS = Partials(-1, 0.0, 0.0, 0.0, 0.0, 0.0)


@inline
def adjoint_of(work: Floats) -> Adjoint:
    """Return names for the rows of a work array of shape (fields, buses + 1), or (fields, buses + 1, WIDTH)."""
    return Adjoint(
        by_bus(work[0]), by_bus(work[1]), by_bus(work[2]), by_bus(work[3]), by_bus(work[4]),
        by_bus(work[5]), by_bus(work[6]), by_bus(work[7]), by_bus(work[8]), by_bus(work[9]),
    )  # fmt: skip


@inner
def differentiate_loss(buses: RecordArray[Bus], s: State, j: Adjoint) -> Lanes:
    """Eliminate at the flow `s`, and solve into `j` for J = the loss in kW.

    Returns what to add to J for the voltages not having converged: the sum of nu x the voltage equation's residual.
    """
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
    return _substitute(buses, s, j, 1.0, NO_PARTIALS)


@inner
def differentiate(buses: RecordArray[Bus], s: State, j: Adjoint, partials: Partials) -> Lanes:
    """Solve into `j` for the quantity with these `partials`, and return its correction for unconverged voltages.

    This reuses the elimination of `differentiate_loss`, which must have run on the same flow.
    """
    for k in range(len(buses)):
        j.n[k] = 0.0
    k = partials.bus
    j.n[k] = (partials.v + j.A[k] * partials.P + j.B[k] * partials.Q + j.e[k] * partials.l) * j.per_D[k]
    n, k = j.n[k] + partials.v_parent, buses[k].parent
    while k < len(buses):
        n = j.n[k] = n * j.per_D[k]
        k = buses[k].parent
    return _substitute(buses, s, j, 0.0, partials)


@inline
def _substitute(buses: RecordArray[Bus], s: State, j: Adjoint, loss: float, partials: Partials) -> Lanes:
    """Solve from the sources down for J = `loss` x the loss + the quantity of `partials`. Returns the correction."""
    residual = constant(s, 0.0)
    for k in range(len(buses)):
        bus = buses[k]
        r, x, pi, kappa = bus.r, bus.x, j.pi[bus.parent], j.kappa[bus.parent]
        nu = (j.A[k] + r * j.e[k]) * j.per_D[k] * pi + (j.B[k] + x * j.e[k]) * j.per_D[k] * kappa + j.n[k]
        mu = loss * r + r * pi + x * kappa - bus.z2 * nu
        residual = residual + nu * (s.v[bus.parent] - s.drop[k] - s.v[k])
        if k == partials.bus:
            mu, pi, kappa = mu + partials.l, pi + partials.P, kappa + partials.Q
        j.pi[k], j.kappa[k], j.mu[k] = pi - 2 * r * nu + j.a[k] * mu, kappa - 2 * x * nu + j.b[k] * mu, mu
    return residual
