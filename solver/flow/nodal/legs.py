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

from feederplan.solver.arrays import Floats, Records, record
from feederplan.solver.compiler.jit import inline, inner
from feederplan.solver.compiler.lanes import Lanes, by_bus, least, where
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.flow.nodal.matrix import Block, Matrix, applied, pass_on, stamp
from feederplan.solver.flow.nodal.work import Indices, Work, across, add, filled, get, mean, put

RAMP_PU = 0.005
"""A model with exponents jumps at its limits, so that a flow could have two solutions or none. It ramps instead."""
EXPONENTS_WITHIN = 0.6, 1.4
"""Beyond these voltages, an exponent is followed no further."""
MOST_TERMS = 20

LEG = record(
    a=np.uint32,  # the node that is eliminated first
    b=np.uint32,
    p_row=np.uint32,  # of the factors
    q_row=np.uint32,
    model=np.uint32,
    p=float,  # drawn at the rated voltage, over its square
    q=float,
    per_rated2=float,
    steady=float,  # the share of y that is the slope when Newton's fails
)
MODEL = record(
    p_z=float,
    p_i=float,
    q_z=float,
    q_i=float,
    floor=float,
    low=float,
    low2=float,
    high2=float,
    terms=np.int64,  # of the polynomials in v squared that stand for the exponents; 0 without any
    fitted_low2=float,
    fitted_high2=float,
    impedance=bool,  # it is nothing else, at any voltage
)


class Legs(NamedTuple):
    starts: Indices
    """By node, where the legs begin that have it for `a`."""
    legs: Records
    models: Records
    polynomials: Floats
    """By model, term and p or q, the highest power first."""
    slopes: Floats
    """By leg, a block."""


@lru_cache
def compile_model(model: VoltageModel) -> tuple[tuple[float, ...], Floats]:
    """A MODEL and its polynomials."""
    low, high = max(model.min_pu, model.floor_pu), model.max_pu or 1e9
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
    """fp and fq."""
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
def admittance(legs: Legs, factors: Lanes, leg: Records, u2: Lanes) -> tuple[Lanes, Lanes]:
    """The kW and the kvar that the leg draws, over the squared voltage across it."""
    fp, fq = _shape(legs, leg.model, u2 * leg.per_rated2 + 1e-30)
    return leg.p * factors[leg.p_row] * fp, leg.q * factors[leg.q_row] * fq


@inline
def _slope(legs: Legs, number: int) -> Block:
    flat = by_bus(legs.slopes)
    return flat[4 * number], flat[4 * number + 1], flat[4 * number + 2], flat[4 * number + 3]


@inner
def inject_legs(legs: Legs, m: Matrix, work: Work) -> Lanes:
    """Add each leg's current, and run the core's forward substitution in the same pass. Returns the kW drawn."""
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
            pass_on(m, currents, k, re, im)
    return drawn


@inner
def stamp_legs(legs: Legs, m: Matrix, work: Work, among: Lanes, share: float, newton: bool) -> None:
    """Put each leg's slope in the matrix: the mean of its derivative `among` some lanes, or a part of y.

    dI = (y + y' |u|^2) du + y' u^2 conj(du), where y' is the derivative by |u|^2.
    """
    volts, factors = by_bus(work.volts), by_bus(work.factors)
    for number in range(len(legs.legs)):
        leg = legs.legs[number]
        u_re, u_im = across(volts, leg.a, leg.b)
        u2 = u_re * u_re + u_im * u_im
        g, b = admittance(legs, factors, leg, u2)
        if newton and leg.steady < 1:
            g_up, b_up = admittance(legs, factors, leg, u2 * (1 + 1e-6))
            per_u2 = 2e6 / (u2 + 1e-30)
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
