"""Capacitors and reactors to ground."""

from collections.abc import Iterator
from itertools import accumulate

import numpy as np

from feederplan.formats.opendss import controls
from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.equipment import Equipment
from feederplan.formats.opendss.parts import tidy
from feederplan.solver.documents.feeder.controls import Switching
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


def shunt(equipment: Equipment, element: Element) -> list[Capacitor]:
    """Return a shunt capacitor or reactor as a capacitor, or as one for each switched step. Without supply, none."""
    parts, (start, *others), control = equipment.parts, element.terminals, equipment.control(element)
    if control and len(start.open) == len(start.nodes):  # The scripts have opened it, and its control may close it.
        values = element.values | {"states": [0] * len(element["states"])}
        element = element.model_copy(
            update={"terminals": [start.model_copy(update={"open": []}), *others], "values": values}
        )
    is_delta = element["conn"] == "delta"
    fields, share = equipment.connection(element, start.nodes + ([] if is_delta else others[0].nodes[:1]))
    if not share:
        return []
    siemens = -element.admittance[0, 1] if is_delta else element.admittance[0, 0]
    bus_kv = parts.kv[start.bus]
    legs = Wiring.model_validate({name: value for name, value in fields.items() if name != "bus"})
    if not 0.5 < legs.leg_kv(bus_kv) / bus_kv < 1.5:  # A reactor in ohms keeps the default kV.
        legs, fields = legs.model_copy(update={"kv": None}), fields | {"kv": None}
    kva = 1000 * siemens * legs.leg_kv(bus_kv) ** 2 * len(legs.legs)
    states, rule = element.values.get("states", [1]), None
    if control:
        watched = equipment.elements.get((control["element"] or "").lower())
        rule = controls.switching(parts, control, element, watched)
        states = states if rule else element["settled"]
    whole = Capacitor(
        id=element.name, q_kvar=kva.imag, p_kw=kva.real if abs(kva.real) > 1e-12 * abs(kva) else 0, **fields
    )
    shares = _step_shares(element)
    if is_delta and len(states) > 1:
        sentence = "These delta banks give their rated kvar in each step. OpenDSS gives more once two are on: {}."
        parts.notes.add("warnings", sentence, element.name)
    if len(set(element.values.get("kvar") or ()) - {0}) > 1 and len(set(shares)) == 1:
        parts.notes.add("warnings", "As in OpenDSS, all steps of these banks have the first's kvar: {}.", element.name)
    if rule and len(states) > 1:
        parts.notes.add("assumptions", "Each step of these banks is a capacitor of its own: {}.", element.name)
        return list(_steps(whole, shares, states, rule))
    if any(states) and not all(states):
        parts.notes.add("left_out", "The steps that are off, of these capacitors: {}.", element.name)
    share = sum(share for share, is_on in zip(shares, states, strict=True) if is_on or not any(states))
    return [_part(whole, share, closed=any(states), switching=rule)]


def _step_shares(element: Element) -> list[float]:
    """Return each step's admittance over the element's.

    That was read with the steps that are on in OpenDSS's snapshot, or with all of them if none is. In a delta bank,
    DSS C-API 0.14 counts a step once more for each later one that is on.
    """
    settled = element.values.get("settled", [1])
    sizes = element["cuf"] if len(settled) > 1 else [1]
    on = [size for size, is_on in zip(sizes, settled, strict=True) if is_on or not any(settled)]
    read = sum(accumulate(on) if element["conn"] == "delta" else on)
    return [size / read for size in sizes]


def _part(whole: Capacitor, share: float, **fields: object) -> Capacitor:
    return whole.model_copy(update={"q_kvar": tidy(share * whole.q_kvar), "p_kw": tidy(share * whole.p_kw), **fields})


def _steps(whole: Capacitor, shares: list[float], states: list[int], first: Switching) -> Iterator[Capacitor]:
    """Yield a switched capacitor for each step of a bank.

    In OpenDSS such a bank has no dead time, and a low voltage that overrides its flow brings in only the first step.
    """
    rule = first.model_copy(update={"dead_time_s": 0})
    is_overridden = rule.on_below_pu is not None and (rule.on_above_kvar, rule.on_above_a) != (None, None)
    for number, (share, is_on) in enumerate(zip(shares, states, strict=True), 1):
        name = f"{whole.id} step {number}"
        yield _part(whole, share, id=name, closed=bool(is_on), switching=rule)
        rule = rule.model_copy(update={"follows": name} | ({"on_below_pu": 0} if is_overridden else {}))
