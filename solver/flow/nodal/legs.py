"""The currents of the feeder's own loads, generators and capacitors, one leg at a time.

A leg with voltage u across it draws I = y u, where y = p fp - j q fq, and fp and fq depend on v = |u| / rated.
The matrix holds a `slope` near dI/du, so what is injected is only the rest: slope u - I.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from numpy.polynomial.chebyshev import chebpts1

from feederplan.solver.arrays import Floats, Record, RecordArray
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, least, where
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.flow.nodal.matrix import Block, Matrix, applied, forward_substitute, stamp
from feederplan.solver.flow.nodal.work import TINY, Index, Indices, Work, across, add, filled, get, mean, put

RAMP_PU = 0.005
"""A model with exponents jumps at its limits, so that a flow could have two solutions or none. It ramps instead."""
EXPONENTS_WITHIN = 0.6, 1.4
"""Beyond these voltages, an exponent is followed no further."""
MOST_TERMS = 20
"""The most terms of the polynomial that stands for an exponent."""
NUDGE = 1e-6
"""The relative step in the squared voltage with which a leg's derivative is taken by a finite difference."""
NO_LIMIT_PU = 1e9
"""It stands for a model's `max_pu` where there is none."""


class Leg(Record):
    """One phase of a load, generator or capacitor, between two nodes."""

    a: Index
    """The node that is eliminated first."""
    b: Index
    """The other node, which may be ground."""
    p_row: Index
    """The row of `Work.factors` that multiplies `p`."""
    q_row: Index
    """The row that multiplies `q`."""
    model: Index
    """Its row of `Legs.models`."""
    p: float
    """The kW that it draws at its rated voltage, over the square of that voltage in pu."""
    q: float
    """The same in kvar."""
    per_rated2: float
    """1 / (its rated voltage in pu)^2."""
    steady: float
    """1 if its admittance y stays in the matrix when the iteration does without derivatives, and otherwise 0."""


class LoadModel(Record):
    """How a leg's power varies with v, its voltage over the rated one. It is a `VoltageModel` in the kernels' form."""

    p_z: float
    """The share of the active power that is a constant impedance, in the ZIP model."""
    p_i: float
    """The share that is a constant current. The rest is a constant power."""
    q_z: float
    """As `p_z`, for the reactive power."""
    q_i: float
    """As `p_i`, for the reactive power."""
    floor: float
    """Below this v, the leg is its rated impedance."""
    low: float
    """Between `floor` and this v, its current runs in a straight line from the one model to the other."""
    low2: float
    """low^2."""
    high2: float
    """Above this v^2, the leg is the impedance that it has there."""
    terms: int
    """The number of terms of the polynomials in v^2 that stand for exponents, or 0 without exponents."""
    fitted_low2: float
    """The least v^2 for which the polynomials are fitted."""
    fitted_high2: float
    """The greatest."""
    impedance: bool
    """True if the leg is a constant impedance at every voltage."""


class Legs(NamedTuple):
    """All legs of the feeder's own equipment, sorted by their node `a`."""

    starts: Indices
    """For each node, its first leg, and then the number of legs."""
    legs: RecordArray[Leg]
    models: RecordArray[LoadModel]
    polynomials: Floats
    """The coefficients that stand for exponents, flattened from (models, MOST_TERMS, p or q), highest power first."""
    slopes: Floats
    """For each leg, the four floats of the block that stands for its dI/du in the matrix."""


@lru_cache
def compile_model(model: VoltageModel) -> tuple[tuple[float, ...], Floats]:
    """Return the fields of a `LoadModel`, and its polynomials in an array of shape (MOST_TERMS, 2).

    An exponent n gives the admittance the factor v^(n - 2). A Chebyshev fit in v^2 stands for it, as lanes have no
    power function.
    """
    low, high = max(model.min_pu, model.floor_pu), model.max_pu or NO_LIMIT_PU
    shares = model.p_impedance_share, model.p_current_share, model.q_impedance_share, model.q_current_share
    low2, high2 = np.clip([low, high], *EXPONENTS_WITHIN) ** 2
    polynomials, terms = np.zeros((MOST_TERMS, 2)), 0
    if model.p_exponent or model.q_exponent:
        half = max((high2 - low2) / 2, 1e-3)
        x = half * chebpts1(MOST_TERMS)
        for part, exponent in enumerate((model.p_exponent, model.q_exponent)):
            fit = Chebyshev.fit(x, (x + (low2 + high2) / 2) ** (exponent / 2 - 1), MOST_TERMS - 1)
            powers = fit.trim(1e-10).convert(kind=Polynomial).coef
            polynomials[: len(powers), part], terms = powers, max(terms, len(powers))
        polynomials[:terms] = polynomials[:terms][::-1].copy()
    impedance = shares == (1, 0, 1, 0)
    return (*shares, model.floor_pu, low, low**2, max(high, low) ** 2, terms, low2, high2, impedance), polynomials


@inline
def _shape(legs: Legs, number: int, v2: Lanes) -> tuple[Lanes, Lanes]:
    """Return fp and fq, the factors on a leg's rated admittance, for the model of that number at the squared voltage
    v2.
    """
    model = legs.models[number]
    if model.impedance:
        return where(v2, 1.0, 1.0), where(v2, 1.0, 1.0)
    fp = fq = inverse = 1 / min(max(v2, model.low2), model.high2)
    if model.p_z or model.p_i or model.q_z or model.q_i:
        root = math.sqrt(inverse) if model.p_i or model.q_i else inverse
        fp = model.p_z + model.p_i * root + (1 - model.p_z - model.p_i) * inverse
        fq = model.q_z + model.q_i * root + (1 - model.q_z - model.q_i) * inverse
    if model.low2 and least(v2) < model.low2:
        v = math.sqrt(v2)
        way = (v - model.floor) * (1 / max(model.low - model.floor, 1e-12))
        base, slope = model.floor * (1 - way) / v, way * model.low / v
        fp = where(v2 < model.low2, where(way > 0.0, base + slope * fp, 1.0), fp)
        fq = where(v2 < model.low2, where(way > 0.0, base + slope * fq, 1.0), fq)
    if model.terms:
        x = min(max(v2, model.fitted_low2), model.fitted_high2) - (model.fitted_low2 + model.fitted_high2) / 2
        terms = by_bus(legs.polynomials)
        at = 2 * MOST_TERMS * number
        gp, gq = where(x, terms[at], terms[at]), where(x, terms[at + 1], terms[at + 1])
        for t in range(at + 2, at + 2 * model.terms, 2):
            gp, gq = gp * x + terms[t], gq * x + terms[t + 1]
        inside = min(max(1 + min(v2 - model.low2, model.high2 - v2) * (0.5 / RAMP_PU), 0.0), 1.0)
        fp, fq = fp + inside * (gp - inverse), fq + inside * (gq - inverse)
    return fp, fq


@inline
def admittance(legs: Legs, factors: Lanes, leg: Leg, u2: Lanes) -> tuple[Lanes, Lanes]:
    """Return the kW and the kvar that the leg draws, each over u2, which is the squared voltage across it in pu^2."""
    fp, fq = _shape(legs, leg.model, u2 * leg.per_rated2 + TINY)
    return leg.p * factors[leg.p_row] * fp, leg.q * factors[leg.q_row] * fq


@inline
def _slope(legs: Legs, number: int) -> Block:
    flat = by_bus(legs.slopes)
    return flat[4 * number], flat[4 * number + 1], flat[4 * number + 2], flat[4 * number + 3]


@inner
def inject_legs(legs: Legs, m: Matrix, work: Work) -> Lanes:
    """Add each leg's slope u - I to the currents, and return the kW that all legs draw.

    The same pass runs the forward substitution of the core, so all other currents must be in place before it.
    """
    volts, currents, factors = by_bus(work.volts), by_bus(work.currents), by_bus(work.factors)
    drawn = filled(work, 0.0)
    for k in range(m.passive, m.size):
        re, im = get(currents, k)
        for number in range(legs.starts[k], legs.starts[k + 1]):
            leg = legs.legs[number]
            u_re, u_im = across(volts, k, leg.b)
            u2 = u_re * u_re + u_im * u_im
            g, b = admittance(legs, factors, leg, u2)
            rest_re, rest_im = applied(_slope(legs, number), u_re, u_im)
            rest_re, rest_im = rest_re - g * u_re - b * u_im, rest_im - g * u_im + b * u_re
            re, im, drawn = re + rest_re, im + rest_im, drawn + g * u2
            if leg.b < m.size:
                add(currents, leg.b, -rest_re, -rest_im)
        put(currents, k, re, im)
        if k < m.free:
            forward_substitute(m, currents, k, re, im)
    return drawn


@inner
def stamp_legs(legs: Legs, m: Matrix, work: Work, among: Lanes, share: float, newton: bool) -> None:
    """Put each leg's slope in the matrix, as a mean over the lanes `among`, of which each has this `share`.

    With `newton` the slope is the leg's derivative, and otherwise `steady` times y. With y' the derivative by |u|^2,

        dI = (y + y' |u|^2) du + y' u^2 conj(du)
    """
    volts, factors = by_bus(work.volts), by_bus(work.factors)
    for number in range(len(legs.legs)):
        leg = legs.legs[number]
        u_re, u_im = across(volts, leg.a, leg.b)
        u2 = u_re * u_re + u_im * u_im
        g, b = admittance(legs, factors, leg, u2)
        if newton and leg.steady < 1:
            g_up, b_up = admittance(legs, factors, leg, u2 * (1 + NUDGE))
            per_u2 = (2 / NUDGE) / (u2 + TINY)
            dg, db = (g_up - g) * per_u2, (b_up - b) * per_u2
            di_re, di_im = dg * u_re + db * u_im, dg * u_im - db * u_re
            entries = g + di_re * u_re, b + di_re * u_im, di_im * u_re - b, g + di_im * u_im
        else:
            entries = leg.steady * g, leg.steady * b, -leg.steady * b, leg.steady * g
        for part in range(4):
            legs.slopes[4 * number + part] = mean(entries[part], among, share)
        slope = _slope(legs, number)
        stamp(m, leg.a, leg.a, 1.0, slope)
        if leg.b < m.size:
            stamp(m, leg.b, leg.b, 1.0, slope)
            stamp(m, leg.a, leg.b, -1.0, slope)
            stamp(m, leg.b, leg.a, -1.0, slope)
