"""Generators, PV systems and storage, with the columns that they follow."""

import math
from typing import Any

from feederplan.formats.opendss import dispatch, inverters
from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.equipment import IMPEDANCE, Equipment
from feederplan.formats.opendss.parts import tidy, unmodelled
from feederplan.formats.opendss.powers import Powers, Quantity
from feederplan.formats.opendss.shapes import Columns
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.documents.feeder.document import Generator

_HOLDS_VOLTAGE = 3
"""The model of a Generator that holds its voltage. For PV and storage, that number is the user-written model."""
_NOISE = 1e-5
"""Recorded powers below this share of a unit's peak are the solution's noise."""


class Generators:
    """Converts a circuit's generators, PV systems and storage."""

    def __init__(self, equipment: Equipment, powers: Powers, columns: Columns) -> None:
        self._equipment, self._powers, self._columns = equipment, powers, columns
        self._parts, self._notes = equipment.parts, equipment.notes
        self._dispatched = set(map(str, dispatch.dispatched(self._parts.circuit)))

    def all(self) -> list[Generator]:
        """Return those that have a supply."""
        units = [unit for kind in ("generator", "pvsystem", "storage") for unit in self._parts.enabled(kind)]
        return [entry for entries in self._parts.each(units, self._unit) for entry in entries]

    def _unit(self, element: Element) -> list[Generator]:
        fields, share = self._equipment.connection(element, element.terminals[0].nodes)
        if not share:
            return []
        model = element["model"]
        if model == (6 if element.kind == "generator" else 3):
            raise unmodelled(element, f"has a user-written model ({model})", "Give it model=1.")
        limits = VoltageModel(min_pu=element["vminpu"], max_pu=min(element["vmaxpu"], 1000))
        is_impedance = model == 2 or self._parts.circuit.is_all_admittance
        fields |= {"id": element.name, "voltage_model": IMPEDANCE if is_impedance else limits}
        if element.kind == "pvsystem":
            return self._pv(element, fields, share)
        if str(element) in self._dispatched:
            kw, kvar = self._recorded(element)
            fields["voltage_model"] = None  # What was recorded is what it gives at its voltage.
        else:
            kw, kvar = (each.times(share) for each in self._powers.of_generator(element))
        if element.kind == "generator" and "kva" in element.stated:
            rating_kw = tidy(share * (element["kva"] or 0) * abs(element["pf"] or 1))
            fields["rating_kw"] = rating_kw if 0 < rating_kw < 1e9 else None
        if model == _HOLDS_VOLTAGE:
            fields |= {"voltage_pu": element["vpu"], "voltage_model": None}
            fields |= {"min_kvar": tidy(element["minkvar"]), "max_kvar": tidy(element["maxkvar"])}
            kvar = Quantity(0)
        elif model > _HOLDS_VOLTAGE:
            sentence = "These generators give constant power, in place of their model: {}."
            self._notes.add("warnings", sentence, element.name)
        return self._entries(fields, kw, kvar, self._base(kw))

    def _recorded(self, element: Element) -> list[Quantity]:
        powers = self._powers.of_dispatched(element)
        least = _NOISE * max(max(abs(each.now), abs(self._columns.peak(each))) for each in powers)
        powers_now = [each if abs(each.now) > least else each._replace(now=0) for each in powers]
        return [each if each.now or abs(self._columns.peak(each)) > least else Quantity(0) for each in powers_now]

    def _base(self, power: Quantity) -> float:
        """Return the snapshot's power, or the peak with its sign where no column could raise it so far."""
        peak = self._columns.peak(power)
        return power.now if self._columns.fits(power, power.now) else math.copysign(peak, power.now or peak)

    def _pv(self, element: Element, fields: dict[str, Any], share: float) -> list[Generator]:
        """Return a PVSystem, rated at the most that it gives. Its `scaling` is the snapshot's share of that.

        Behind an InvControl, panels that are larger than the inverter offer more than the rating, and it clips them.
        """
        ceiling_kw = min(element["pmpp"] * element["%pmpp"] / 100, element["kva"])
        control = self._equipment.control(element) if ceiling_kw > 0 else None
        inverter = inverters.inverter(self._parts, control, element, ceiling_kw) if control else None
        (kw, kvar), rated_kw = self._powers.of_pv(element, inverter), ceiling_kw
        if inverter:
            by_ratio = not inverter.volt_var and "asked_kvar" not in element.values and abs(element["pf"]) < 1
            # Volt-watt control turns the kW down to what the kvar leave, and the kvar then follow the kW down.
            priority = "power_factor" if by_ratio and inverter.priority == "var" else inverter.priority
            fields["inverter"] = inverter.model_copy(update={"keeps_power_factor": by_ratio, "priority": priority})
        else:
            is_clipped = math.hypot(kw.now, kvar.now) >= element["kva"] * (1 - 1e-9) and kw.now > 0
            rated_kw = max(kw.now, self._columns.peak(kw), 0 if is_clipped else ceiling_kw)
        if not (kw.now or kvar.now or kw.series) and "asked_kvar" not in element.values and not control:
            # It is dark in the snapshot, and keeps its power factor under whatever weather it is given.
            ratio = math.copysign(math.sqrt(1 / element["pf"] ** 2 - 1), element["pf"])
            fields |= {"p_kw": tidy(rated_kw * share), "q_kvar": tidy(rated_kw * share * ratio)}
            return [Generator(technology="pv", scaling=0, **fields)]
        entries = self._entries(fields | {"technology": "pv"}, kw.times(share), kvar.times(share), rated_kw * share)
        low_kw, high_kw = self._columns.span(kw)
        if entries[0].profile and low_kw < high_kw:
            self._columns.offer_as_sun(entries[0].profile, rated_kw)
        return entries

    def _entries(self, fields: dict[str, Any], kw: Quantity, kvar: Quantity, p_kw: float) -> list[Generator]:
        """Return a unit of this `p_kw`, whose `scaling` gives its snapshot.

        That one factor cannot give kvar without kW in the snapshot, nor kW without the kvar of later periods. In those
        cases the kvar are a second generator.
        """
        columns, scaling = self._columns, kw.now / p_kw if p_kw else 1
        q_kvar = kvar.now / scaling if scaling else columns.peak(kvar)
        if (scaling or not kvar.now) and columns.fits(kvar, q_kvar):
            sizes: dict[str, Any] = {"p_kw": tidy(p_kw), "q_kvar": tidy(q_kvar), "scaling": tidy(scaling)}
            return [Generator(**fields | sizes | columns.fields(kw, kvar, p_kw, q_kvar))]
        q_kvar = self._base(kvar)
        shared = {name: value for name, value in fields.items() if name not in ("technology", "inverter", "rating_kw")}
        sizes = {"p_kw": 0, "q_kvar": tidy(q_kvar), "scaling": tidy(kvar.now / q_kvar)}
        apart: dict[str, Any] = shared | sizes | {"id": f"{fields['id']} kvar", "profile": columns.column(kvar, q_kvar)}
        return [*self._entries(fields, kw, Quantity(0), p_kw), Generator(**apart)]
