"""The admittance matrix of one line, transformer or source, in kVA per kV squared.

Lines and transformers follow OpenDSS's models (Dugan, "A perspective on transformer modeling for distribution system
analysis", 2003), so that a circuit read from it has the same solution.
"""

import math
from typing import NamedTuple

import numpy as np

from feederplan.solver.arrays import Complexes, Floats
from feederplan.solver.documents.feeder.document import Line, Source, Transformer
from feederplan.solver.documents.feeder.wiring import GROUND, LineCode, Winding, square

PER_SIEMENS = 1000
"""One siemens is this many kVA per kV squared."""
SOLID_OHM = 1e-6
"""It stands for any smaller neutral impedance, such as the 0 of solid earthing."""
LEAST_PPM = 0.01
"""A winding's least admittance to ground, in millionths of its base. With none, rounding would decide the voltage of a
delta system.
"""
SINGULAR = 1e-12
"""A matrix is nearly singular if its least singular value is below this share of its greatest."""


class Coupled(NamedTuple):
    """A transformer's windings. A conductor is one node of one winding."""

    conductors: list[tuple[int, int]]
    """The winding and the node of each."""
    admittance: Complexes
    grounding: list[complex]
    """From each conductor to ground."""
    rated_a: list[float]
    """0 for a conductor whose loading is not judged."""


def from_sequence(positive: complex, zero: complex, wires: int) -> Complexes:
    """Return the phase impedance matrix, of shape (wires, wires), with these sequence impedances, in their unit."""
    return np.asarray((zero - positive) / 3 + positive * np.eye(wires))


def series_ohm(entry: Line | Source, wires: int) -> Complexes:
    """Return the impedance matrix, of shape (wires, wires), of a line or source that states sequence impedances."""
    r0_ohm = entry.r_ohm if entry.r0_ohm is None else entry.r0_ohm
    x0_ohm = entry.x_ohm if entry.x0_ohm is None else entry.x0_ohm
    positive = complex(entry.r_ohm, entry.x_ohm)
    return from_sequence(positive, complex(r0_ohm, x0_ohm) if wires > 1 else positive, wires)


def per_km(code: LineCode) -> Complexes:
    """Return a line code's series impedance (ohm) and shunt admittance (siemens) per km, of shape (2, wires, wires)."""
    series = np.array(square(code.r_ohm_per_km)) + 1j * np.array(square(code.x_ohm_per_km))
    return np.array([series, 1e-6j * np.array(square(code.b_us_per_km)) if code.b_us_per_km else 0 * series])


def whole_length(line: Line, wires: int) -> Complexes:
    """Return the series impedance (ohm) and shunt admittance (siemens) of a line without a code, stacked likewise."""
    return np.array([series_ohm(line, wires), complex(line.g_us, line.b_us) * 1e-6 * np.eye(wires)])


def _inverse(impedances: Complexes, least: Floats) -> Complexes:
    """Invert a stack of impedance matrices.

    One that is below its `least`, or nearly singular, first gets some reactance, which adds no loss.
    """
    sizes = np.linalg.svd(impedances, compute_uv=False)
    least = np.maximum(least, SINGULAR * sizes[:, 0])
    added = (2j * (sizes[:, -1] < least) * least)[:, None, None] * np.eye(impedances.shape[1])
    return np.asarray(np.linalg.inv(impedances + added), complex)


def pi_sections(series: Complexes, shunt: Complexes, least_ohm: Floats) -> Complexes:
    """Return the admittance matrices of lines as pi sections, in kVA per kV^2, of shape (lines, 2 wires, 2 wires).

    `series` (ohm) and `shunt` (siemens) have the shape (lines, wires, wires). `least_ohm` is each line's least
    impedance.
    """
    through = _inverse(series, least_ohm)
    own = through + shunt / 2
    return np.asarray(PER_SIEMENS * np.block([[own, -through], [-through, own]]))


def coil_nodes(unit: Transformer, windings: list[Winding], bus_kv: list[float]) -> list[list[tuple[int, int]]]:
    """Return, for each winding, the labels of the two nodes of each leg.

    Beside a wye, a delta is wound in the direction that gives the transformer's `shift`.
    """
    first, second = (winding.connection != "wye" for winding in windings[:2])
    delta_is_higher = first == ((windings[0].kv or bus_kv[0]) >= (windings[1].kv or bus_kv[1]))
    backwards = first != second and delta_is_higher == (unit.shift == "lag")
    coils = []
    for winding in windings:
        legs = winding.legs
        if backwards and winding.connection != "wye" and len(legs) > 1:
            ring = [legs[0][0], *legs[1]]
            legs = [(ring[k], ring[k - 1]) for k in range(len(legs))]
        coils.append(legs)
    return coils


def coupled(unit: Transformer, bus_kv: list[float], taps: list[float], least_pu: float) -> Coupled:
    """Return the model of a transformer that lists its windings.

    `bus_kv` and `taps` have each winding's nominal bus voltage and its tap as a ratio. `least_pu` is the least
    impedance, in pu per kVA.
    """
    windings = unit.windings or []
    coils = coil_nodes(unit, windings, bus_kv)
    leg_kva = (unit.base_kva or unit.rating_kva or math.nan) / len(coils[0])
    leg_kv = [winding.leg_kv(kv) for winding, kv in zip(windings, bus_kv, strict=True)]
    conductors = list(dict.fromkeys((k, leg[end]) for k, legs in enumerate(coils) for end in (0, 1) for leg in legs))
    turns = np.zeros((len(coils[0]), len(coils), len(conductors)))
    for k, legs in enumerate(coils):
        for position, leg in enumerate(legs):
            for node, sign in zip(leg, (1, -1), strict=True):
                turns[position, k, conductors.index((k, node))] = sign / (leg_kv[k] * taps[k])
    admittance = np.einsum("lwi,wx,lxj->ij", turns, leg_kva * _between_windings(unit, least_pu * leg_kva), turns)

    grounding, rated_a = [], []
    for (k, node), ends in zip(conductors, np.count_nonzero(turns, axis=(0, 1)).tolist(), strict=True):
        winding, slight = windings[k], -0.5e-6j * (unit.grounding_ppm or LEAST_PPM) * leg_kva / leg_kv[k] ** 2
        is_neutral = winding.connection == "wye" and node == winding.neutral
        grounding.append(ends * slight + (_neutral(winding, slight) if is_neutral else 0))
        judged = node != GROUND and not is_neutral and (k == 0 or len(windings) == 2)
        rated_a.append(judged * math.sqrt(2 * ends - 1) * (unit.rating_kva or 0) / len(coils[0]) / leg_kv[k])
    return Coupled(conductors, admittance, grounding, rated_a)


def _between_windings(unit: Transformer, least_pu: float) -> Complexes:
    """Return the admittance matrix by winding, in pu of the base, from the short-circuit impedances and the no-load
    test.
    """
    z12 = complex(unit.r_pct, unit.x_pct) / 100
    impedance = np.array([[z12]])
    if unit.x13_pct is not None:
        z13, z23 = complex(unit.r13_pct or 0, unit.x13_pct) / 100, complex(unit.r23_pct or 0, unit.x23_pct or 0) / 100
        impedance = np.array([[z12, (z12 + z13 - z23) / 2], [(z12 + z13 - z23) / 2, z13]])
    others = np.eye(len(impedance))
    against_first = np.hstack([-np.ones((len(others), 1)), others]).astype(complex)
    admittance: Complexes = against_first.T @ _inverse(impedance[None], np.array([least_pu]))[0] @ against_first
    iron = unit.no_load_loss_kw / (unit.base_kva or unit.rating_kva or math.nan)
    admittance[1, 1] += complex(iron, -math.sqrt(max((unit.no_load_current_pct / 100) ** 2 - iron**2, 0)))
    return admittance


def _neutral(winding: Winding, slight: complex) -> complex:
    if winding.neutral_r_ohm is None:
        return slight
    return PER_SIEMENS / max(complex(winding.neutral_r_ohm, winding.neutral_x_ohm), SOLID_OHM + 0j, key=abs)
