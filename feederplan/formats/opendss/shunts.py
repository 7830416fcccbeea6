"""Capacitors and reactors to ground."""

import numpy as np

from feederplan.formats.opendss import controls
from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.equipment import Equipment
from feederplan.formats.opendss.parts import tidy
from feederplan.solver.documents.feeder.document import Capacitor
from feederplan.solver.documents.feeder.wiring import PHASES, Wiring


def is_shunt(element: Element) -> bool:
    """Return whether a capacitor or reactor is equal legs at one bus, rather than in series or a neutral's earthing."""
    if not element.terminals:
        return False
    start, *others = element.terminals
    if not others or element["conn"] == "delta":
        return True
    legs = element.admittance[: len(start.nodes), : len(start.nodes)]
    is_star = len(set(others[0].nodes)) == 1 and others[0].nodes[0] not in start.nodes
    is_here = others[0].bus == start.bus or (element.kind == "capacitor" and not any(others[0].nodes))
    is_even = np.allclose(legs, legs[0, 0] * np.eye(len(legs)), rtol=1e-9, atol=0)
    return is_star and is_here and is_even and set(start.nodes) <= set(PHASES)


def shunt(equipment: Equipment, element: Element) -> Capacitor | None:
    """Return a shunt capacitor or reactor as a capacitor with its switching, or None if it has no supply."""
    start, *others = element.terminals
    is_delta = element["conn"] == "delta"
    fields, share = equipment.connection(element, start.nodes + ([] if is_delta else others[0].nodes[:1]))
    if not share:
        return None
    siemens = -element.admittance[0, 1] if is_delta else element.admittance[0, 0]
    bus_kv = equipment.parts.kv[start.bus]
    legs = Wiring.model_validate({name: value for name, value in fields.items() if name != "bus"})
    if not 0.5 < legs.leg_kv(bus_kv) / bus_kv < 1.5:  # A reactor in ohms keeps the default kV.
        legs, fields = legs.model_copy(update={"kv": None}), fields | {"kv": None}
    kva = 1000 * siemens * legs.leg_kv(bus_kv) ** 2 * len(legs.legs)
    states = element.values.get("states", [1])
    if control := equipment.control(element):
        watched = equipment.elements.get((control["element"] or "").lower())
        rules = equipment.parts.each(
            [control], lambda each: controls.switching(equipment.parts, each, element, watched)
        )
        fields["switching"], states = (rules[0], states) if rules else (None, element["settled"])
    if any(states) and not all(states):
        equipment.notes.add("left_out", "The steps that are off, of these capacitors: {}.", element.name)
    p_kw = tidy(kva.real) if abs(kva.real) > 1e-12 * abs(kva) else 0
    return Capacitor(id=element.name, q_kvar=tidy(kva.imag), p_kw=p_kw, closed=any(states), **fields)
