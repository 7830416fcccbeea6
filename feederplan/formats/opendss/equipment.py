"""What loads, generators and shunts share: the legs that have a supply, and the control that acts on each."""

from typing import Any

from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.parts import Parts, is_across_phases, tidy, unmodelled, wiring
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.documents.feeder.phases import BusNode
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, Wiring

IMPEDANCE = VoltageModel(p_impedance_share=1, q_impedance_share=1)


class Equipment:
    """Gives the connection and the control of each load, generator and shunt of a circuit."""

    def __init__(self, parts: Parts, supplied: set[BusNode], earthed: set[BusNode]) -> None:
        self.parts, self.notes = parts, parts.notes
        self._supplied, self._live_buses = supplied, {bus for bus, _ in supplied}
        self._neutrals = earthed - supplied
        self.elements = {str(each): each for group in parts.circuit.elements.values() for each in group}
        self._controls: dict[str, list[Element]] = {}
        if not parts.circuit.holds_controls:
            for control in parts.enabled("capcontrol"):
                self._controls.setdefault(f"capacitor.{control['capacitor']}", []).append(control)
            for control in parts.enabled("invcontrol"):
                for name in control["derlist"] or map(str, parts.all("pvsystem")):
                    self._controls.setdefault(name.lower(), []).append(control)

    def control(self, element: Element) -> Element | None:
        """Return the CapControl or InvControl that acts on an element, if there is one."""
        found = self._controls.get(str(element), [])
        if len(found) > 1:
            raise unmodelled(element, "has several controls", "Keep one.")
        return found[0] if found else None

    def connection(self, element: Element, nodes: list[int]) -> tuple[dict[str, Any], float]:
        """Return an element's bus and wiring without the legs that have no supply, and the share of its legs that is
        left.
        """
        end = element.terminals[0]
        if element["phases"] > 3:
            raise unmodelled(element, "has more than three phases")
        fields = wiring(nodes, element["phases"], element["conn"])
        fields = wiring(nodes, 1, "delta") if is_across_phases(fields) else fields
        neutrals = {node for node in PHASES if (end.bus, node) in self._neutrals}
        if element["phases"] == 1 and neutrals.intersection(nodes):  # Such as node 2 of a two-wire service.
            fields = wiring(sorted(nodes[:2], key=lambda node: node in neutrals or node not in PHASES), 1, "wye")
        whole = Wiring(kv=tidy(element["kv"]), **fields)
        dead = {node for node in PHASES if (end.bus, node) not in self._supplied} - (neutrals & {whole.neutral})
        dead |= {nodes[k] for k in end.open}
        legs = [leg for leg in whole.legs if (dead - {0}).isdisjoint(leg) and leg[0] != leg[1]]
        if not legs or end.bus not in self._live_buses:
            self.notes.add("warnings", "These have no supply, and were left out: {}.", str(element))
            return {}, 0
        nominal = whole.model_copy(update={"kv": None}).leg_kv(self.parts.kv[end.bus])
        if element.kind not in ("capacitor", "reactor") and not 0.75 < whole.leg_kv(0) / nominal < 1.33:
            sentence = "These have a kV far from that of their bus, so as in OpenDSS their power is not as stated: {}."
            self.notes.add("warnings", sentence, str(element))
        if len(legs) == len(whole.legs):
            return {"bus": end.bus, "kv": whole.kv, **fields}, 1
        self.notes.add("warnings", "These lack supply on some phases, and keep only the others: {}.", str(element))
        if whole.connection == "wye":
            kv = whole.leg_kv(0) * (ROOT3 if len(legs) > 1 else 1)
            fields = {"nodes": [node for node, _ in legs], "neutral": whole.neutral, "kv": tidy(kv)}
        else:
            legs, fields = legs[:1], {"nodes": list(legs[0]), "connection": "delta", "kv": whole.kv}
        return {"bus": end.bus, **fields}, len(legs) / len(whole.legs)
