"""Loads, generators, PV and storage."""

import math
from typing import Any

from feederplan.formats.opendss import inverters
from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.parts import Parts, is_across_phases, tidy, unmodelled, wiring
from feederplan.formats.opendss.shapes import Columns
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.documents.feeder.document import Generator, Load
from feederplan.solver.documents.feeder.phases import BusNode
from feederplan.solver.documents.feeder.wiring import PHASES, ROOT3, Wiring

_IMPEDANCE = VoltageModel(p_impedance_share=1, q_impedance_share=1)
_NEAREST = "These have a model that is not offered, and got the nearest, which is the same in the snapshot: {}."


class Equipment:
    """Converts a circuit's loads and generators, keeping only the legs that have a supply."""

    def __init__(self, parts: Parts, supplied: set[BusNode], earthed: set[BusNode], columns: Columns) -> None:
        self.parts, self.notes, self.columns = parts, parts.notes, columns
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

    def load(self, element: Element) -> Load | None:
        """Return an OpenDSS Load as a load with its voltage model and shape, or None if it has no supply."""
        fields, share = self.connection(element, element.terminals[0].nodes)
        if not share:
            return None
        if fields.get("neutral") and element["rneut"] >= 0:
            raise unmodelled(element, "earths its neutral by Rneut", "Put a Reactor from that node to ground instead.")
        status = element["status"].lower()
        scale = share * (self.parts.circuit.load_mult if status == "variable" else 1)
        return Load(
            id=element.name,
            p_kw=tidy(element["kw"] * scale),
            q_kvar=tidy(element["kvar"] * scale),
            fixed=status == "fixed",
            voltage_model=self._load_model(element),
            **({} if status == "fixed" else self.columns.of_power(element)),
            **fields,
        )

    def _load_model(self, element: Element) -> VoltageModel:
        model, fields = element["model"], dict[str, float]()
        if model == 2:
            return _IMPEDANCE
        if model in (6, 7) or element["cvrcurve"]:
            self.notes.add("warnings", _NEAREST, str(element))
        if model in (3, 7):
            fields = {"q_exponent": 2}
        elif model == 4:
            fields = {"p_exponent": element["cvrwatts"], "q_exponent": element["cvrvars"]}
        elif model == 5:
            fields = {"p_current_share": 1, "q_current_share": 1}
        elif model == 8:
            zipv = element["zipv"]
            if not all(math.isclose(sum(zipv[at : at + 3]), 1, abs_tol=0.02) for at in (0, 3)):
                raise element.line.refusal(f"{element} has ZIPV shares that do not add up to 1. Correct them.")
            if zipv[6] > 0.8:
                self.notes.add("warnings", "These loads do not drop out at ZIPV's cut-off voltage: {}.", element.name)
            fields = {"p_impedance_share": zipv[0], "p_current_share": zipv[1]}
            fields |= {"q_impedance_share": zipv[3], "q_current_share": zipv[4]}
        low = max(element["vminpu"], element["vlowpu"])
        return VoltageModel(min_pu=low, floor_pu=element["vlowpu"], max_pu=min(element["vmaxpu"], 1000), **fields)

    def generator(self, element: Element) -> Generator | None:
        """Return a Generator, PVSystem or Storage as a generator, or None if it has no supply."""
        fields, share = self.connection(element, element.terminals[0].nodes)
        if not share:
            return None
        model, is_fixed = element["model"], element.values.get("status", "").lower() == "fixed"
        if model == (6 if element.kind == "generator" else 3):
            raise unmodelled(element, f"has a user-written model ({model})", "Give it model=1.")
        limits = VoltageModel(min_pu=element["vminpu"], max_pu=min(element["vmaxpu"], 1000))
        fields |= {"id": element.name, "voltage_model": _IMPEDANCE if model == 2 else limits}
        if element.kind == "pvsystem":
            return self._pv(element, fields, share)
        if element.kind == "generator" and "kva" in element.stated:
            rating_kw = tidy(share * (element["kva"] or 0) * abs(element["pf"] or 1))
            fields["rating_kw"] = rating_kw if 0 < rating_kw < 1e9 else None
        if element.kind == "storage":
            self.notes.add("warnings", "Storage stays at the power that it has in the snapshot: {}.", element.name)
        else:
            share *= 1 if is_fixed else self.parts.circuit.generator_mult
            fields |= {} if is_fixed else self.columns.of_power(element)
        if model == 3:
            fields |= {"voltage_pu": element["vpu"], "voltage_model": None}
            fields |= {"min_kvar": tidy(element["minkvar"]), "max_kvar": tidy(element["maxkvar"])}
        elif model > 3:
            self.notes.add(
                "warnings", "These generators give constant power, in place of their model: {}.", element.name
            )
        q_kvar = 0 if model == 3 else tidy(element["kvar"] * share)
        return Generator(p_kw=tidy(element["kw"] * share), q_kvar=q_kvar, **fields)

    def _pv(self, element: Element, fields: dict[str, Any], share: float) -> Generator:
        """Return a PVSystem as a generator.

        Its rating is the most that it can give, and its `scaling` is the share of that which it gives in the snapshot.
        """
        kw, kvar, pf = element["kw"], element["kvar"], element["pf"]
        ceiling = min(element["pmpp"] * element["%pmpp"] / 100, element["kva"])
        is_clipped = math.hypot(kw, kvar) >= element["kva"] * (1 - 1e-9)
        rated_kw = kw if is_clipped and kw > 0 else max(kw, ceiling)
        scaling = kw / rated_kw if rated_kw else 1
        q_kvar = kvar / scaling if scaling else rated_kw * math.copysign(math.sqrt(1 / pf**2 - 1), pf)
        if (control := self.control(element)) and rated_kw:
            fields["inverter"] = inverters.inverter(self.parts, control, element, rated_kw)
            q_kvar = 0 if fields["inverter"].volt_var else q_kvar
        return Generator(
            technology="pv",
            p_kw=tidy(rated_kw * share),
            q_kvar=tidy(q_kvar * share),
            scaling=tidy(scaling),
            **self.columns.of_pv(element, rated_kw),
            **fields,
        )
