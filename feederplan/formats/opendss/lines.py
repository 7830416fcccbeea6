"""Sources, lines and series elements, from the admittances that the engine built of codes, geometry and units."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.parts import Parts, tidy, unmodelled
from feederplan.formats.opendss.tokens import words
from feederplan.formats.opendss.vocabulary import KM_PER_UNIT
from feederplan.solver.documents.feeder.document import Line, Source
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, LineCode

Matrix = NDArray[np.complexfloating[Any, Any]]
_DEFAULT_AMPS = 400
_ROUNDING = 1e-15
"""This is the relative rounding error of an admittance. The charging is the small difference between two of them."""
_MOST_COMPARED = 8


def source(parts: Parts, element: Element) -> Source:
    """Return a Vsource as a source, with its sequence impedances in ohms. It must have one or three phases."""
    (end, back), phases = element.terminals, element["phases"]
    if phases not in (1, 3) or any(back.nodes) or end.open:
        raise unmodelled(element, "is not a source of one or three phases against ground")
    if phases == 3 and not element["sequence"].lower().startswith("pos"):
        raise unmodelled(element, f"has {element['sequence'].lower()} sequence")
    ohm = np.linalg.inv(element.admittance[:phases, :phases])
    if not np.allclose(ohm, ohm.T, rtol=1e-6, atol=1e-9 * abs(ohm[0, 0])):
        parts.notes.add("warnings", "The negative-sequence impedance was taken to be the positive: {}.", str(element))
    own, mutual = ohm[0, 0], (ohm[0, 1] + ohm[1, 0]) / 2 if phases == 3 else 0
    positive, zero = (_cleaned(np.array(z), 1e-12 * abs(own)) for z in (own - mutual, own + 2 * mutual))
    return Source(
        bus=end.bus,
        voltage_pu=tidy(element["pu"] * element["basekv"] * (ROOT3 if phases == 1 else 1) / parts.kv[end.bus]),
        angle_deg=tidy((element["angle"] + 180) % 360 - 180),
        nodes=None if tuple(end.nodes) == PHASES else end.nodes,
        r_ohm=tidy(float(positive.real)),
        x_ohm=tidy(float(positive.imag)),
        r0_ohm=tidy(float(zero.real)),
        x0_ohm=tidy(float(zero.imag)),
    )


def opening(parts: Parts, element: Element) -> tuple[dict[str, Any], list[list[int]]]:
    """Return the fields that say whether a branch is open, and the nodes of each terminal.

    A single open conductor ends on a spare node of its own.
    """
    ends, phases = element.terminals, element["phases"]
    is_open = [set(end.open) >= set(range(phases)) for end in ends]
    if not element["enabled"] or any(is_open):
        if element["enabled"] and len(ends) > 2 and is_open[1] != is_open[2]:
            raise unmodelled(element, "has one of two secondary windings open")
        side = "both" if not element["enabled"] or all(is_open) else "from" if is_open[0] else "to"
        return {"closed": False, "open_end": side}, [end.nodes for end in ends]
    return {}, [[parts.spare_node(end.bus) if k in end.open else n for k, n in enumerate(end.nodes)] for end in ends]


class Lines:
    """Converts lines and series elements, and gathers their line codes. Lines that are made alike share a code."""

    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self.codes: dict[str, LineCode] = {}
        self._known: dict[str, list[tuple[str, Matrix, Matrix]]] = defaultdict(list)
        self._written = {code.name: code for code in parts.all("linecode")}
        conductors = (each for kind in ("wiredata", "cndata", "tsdata") for each in parts.all(kind))
        self._rated_conductors = {each.name for each in conductors if (each["normamps"] or 0) > 0}

    def all(self, elements: list[Element]) -> list[Line]:
        """Return the elements as lines, in their order.

        The longest are converted first, since their charging is the least rounded and so makes the best code.
        """
        order = sorted(elements, key=lambda element: -self._length_km(element))
        made = {line.id: line for line in self.parts.each(order, self._line)}
        return [made[name] for name in map(self.parts.branch_id, elements) if name in made]

    def _length_km(self, element: Element) -> float:
        """Return a line's length in km. One with no unit counts as km, since only its product with the code matters."""
        code = self._written.get(element.values.get("linecode") or "")
        unit = KM_PER_UNIT.get(element.values.get("units", "")) or KM_PER_UNIT.get(code["units"] if code else "", 1)
        return tidy(abs(element.values.get("length") or 1) * unit)

    def _line(self, element: Element) -> Line | None:
        start, end = element.terminals
        state, (from_nodes, to_nodes) = opening(self.parts, element)
        to_bus = end.bus if any(to_nodes) else start.bus
        if to_bus == start.bus and any(one == other for one, other in zip(from_nodes, to_nodes, strict=True)):
            self.parts.notes.add("warnings", "These join a node to itself, and were left out: {}.", str(element))
            return None
        wires, whole = len(from_nodes), element.admittance
        ohm = np.linalg.inv(-whole[:wires, wires:])
        if not np.allclose(ohm, ohm.T, rtol=1e-6, atol=1e-9 * abs(ohm).max()):
            raise unmodelled(element, "has a negative-sequence impedance of its own")
        if (ohm.real.diagonal() < -1e-12 * abs(ohm).max()).any() or (element.values.get("length") or 0) < 0:
            raise element.line.refusal(f"{element} has a negative resistance or length. Correct it.")
        noise = 8e6 * _ROUNDING * abs(whole).max()
        charging = _cleaned(2e6 * (whole[:wires, :wires] + whole[:wires, wires:]), noise)
        fields = self._make(element, _cleaned(ohm, 1e-13 * abs(ohm).max()), charging, noise)
        return Line(
            id=self.parts.branch_id(element),
            from_bus=start.bus,
            to_bus=to_bus,
            from_nodes=from_nodes,
            to_nodes=None if to_nodes == from_nodes else to_nodes,
            rating_a=self._rating_a(element),
            **fields,
            **state,
        )

    def _make(self, element: Element, ohm: Matrix, charging: Matrix, noise: float) -> dict[str, Any]:
        made_of = next(filter(None, map(element.values.get, ("linecode", "geometry", "spacing"))), None)
        unit = np.eye(len(ohm))
        if not made_of and _same(ohm, ohm[0, 0] * unit) and _same(charging, charging[0, 0] * unit, noise):
            return {"r_ohm": tidy(ohm[0, 0].real), "x_ohm": tidy(ohm[0, 0].imag), "b_us": tidy(charging[0, 0].imag)}
        km, stem = self._length_km(element), made_of or f"{len(ohm)}-wire"
        known = self._known[stem]
        for name, code_ohm, code_charging in known[:_MOST_COMPARED]:
            if code_ohm.shape == ohm.shape and _same(ohm, km * code_ohm) and _same(charging, km * code_charging, noise):
                return {"code": name, "length_km": km}
        name = f"{stem}#{len(known) + 1}" if known or stem in self.codes else stem
        self.codes[name] = LineCode(
            r_ohm_per_km=_triangle(ohm.real / km),
            x_ohm_per_km=_triangle(ohm.imag / km),
            b_us_per_km=_triangle(charging.imag / km) if charging.imag.any() else None,
        )
        known.append((name, ohm / km, charging / km))
        return {"code": name, "length_km": km}

    def _rating_a(self, element: Element) -> float | None:
        amps: float = element["normamps"] or 0
        if amps > 0 and (self._states_rating(element) or (element.kind == "line" and amps != _DEFAULT_AMPS)):
            return tidy(amps)
        if element.kind == "line" and amps > 0:
            sentence = f"These lines state no rating, and got none in place of OpenDSS's {_DEFAULT_AMPS} A: {{}}."
            self.parts.notes.add("assumptions", sentence, element.name)
        return None

    def _states_rating(self, element: Element) -> bool:
        """Return whether the scripts rate a line, its code or its conductors, or those of a line that it is like."""
        stated = element.stated
        code = self._written.get(stated.get("linecode", "").lower())
        conductors = " ".join(stated.get(name, "") for name in ("wires", "cncables", "tscables"))
        # A geometry has no default rating, so any that it hands on was stated.
        return (
            "normamps" in stated
            or bool(code and "normamps" in code.stated)
            or element.latest("linecode", "geometry") == "geometry"
            or any(word.value.lower() in self._rated_conductors for word in words(conductors))
        )


def _cleaned(values: Matrix, noise: float) -> Matrix:
    return np.asarray(values.real * (abs(values.real) > noise) + 1j * values.imag * (abs(values.imag) > noise))


def _same(one: Matrix, other: Matrix, noise: float = 0) -> bool:
    return bool(abs(one - other).max() <= 2 * noise + 1e-10 * abs(one).max())


def _triangle(matrix: NDArray[np.floating[Any]]) -> list[list[float]]:
    return [[float(f"{value:.11g}") + 0.0 for value in row[: n + 1]] for n, row in enumerate(matrix.tolist())]
