"""Loads, with their voltage models and the columns that they follow."""

import math

from feederplan.formats.opendss.circuit import Element
from feederplan.formats.opendss.equipment import IMPEDANCE, Equipment
from feederplan.formats.opendss.parts import tidy, unmodelled
from feederplan.formats.opendss.powers import Powers
from feederplan.formats.opendss.shapes import MOST_FACTOR, Columns
from feederplan.solver.documents.feeder.controls import VoltageModel
from feederplan.solver.documents.feeder.document import Load

_ZIPV_MODEL = 8
_ROUNDED_SHARES = 0.02
"""ZIP shares that were rounded add up to within this of 1."""
_NEAREST = "These have a model that is not offered, and got the nearest, which is the same in the snapshot: {}."


def loads(equipment: Equipment, powers: Powers, columns: Columns) -> list[Load]:
    """Return the circuit's loads that have a supply, each with its power of the snapshot.

    A shape in kW may multiply loads that are mere shares of the whole, by more than a column can hold. Then each load
    is stated at its peak instead.
    """
    parts = equipment.parts
    elements = parts.enabled("load")
    found = dict(parts.each(elements, lambda element: (element.name, powers.of_load(element))))
    at_peak = not all(columns.fits(kw, kw.now) for kw, _ in found.values())
    if at_peak:
        parts.notes.add(
            "warnings",
            "Shapes take loads to over 1,000 times their kW of the snapshot. So the base case has each load at its "
            "peak, and only the check has them as written.",
        )

    def load(element: Element) -> Load | None:
        fields, share = equipment.connection(element, element.terminals[0].nodes)
        if not share:
            return None
        if fields.get("neutral") and element["rneut"] >= 0:
            raise unmodelled(element, "earths its neutral by Rneut", "Put a Reactor from that node to ground instead.")
        model, totals = _voltage_model(equipment, element)
        kw, kvar = (each.times(share * total) for each, total in zip(found[element.name], totals, strict=True))
        p_kw, q_kvar = (max(each.now, columns.peak(each), key=abs) if at_peak else each.now for each in (kw, kvar))
        if at_peak:
            columns.in_snapshot[element.name] = kw.now / (p_kw or 1), kvar.now / (q_kvar or 1)
        if not columns.fits(kvar, q_kvar):  # No column can raise kvar from nothing, so the base case gets a trace.
            q_kvar = columns.peak(kvar) / MOST_FACTOR
        return Load(
            id=element.name,
            p_kw=tidy(p_kw),
            q_kvar=tidy(q_kvar),
            fixed=element["status"].lower() == "fixed",
            voltage_model=model,
            **columns.fields(kw, kvar, p_kw, q_kvar),
            **fields,
        )

    return parts.each([element for element in elements if element.name in found], load)


def _voltage_model(equipment: Equipment, element: Element) -> tuple[VoltageModel, list[float]]:
    """Return how a load varies with voltage, and the multiples of its kW and its kvar that it draws at 1 pu."""
    model, fields, totals = element["model"], dict[str, float](), [1.0, 1.0]
    if model == 2 or equipment.parts.circuit.is_all_admittance:
        return IMPEDANCE, totals
    if model in (6, 7) or element["cvrcurve"]:
        equipment.notes.add("warnings", _NEAREST, str(element))
    if model in (3, 7):
        fields = {"q_exponent": 2}
    elif model == 4:
        fields = {"p_exponent": element["cvrwatts"], "q_exponent": element["cvrvars"]}
    elif model == 5:
        fields = {"p_current_share": 1, "q_current_share": 1}
    elif model == _ZIPV_MODEL:
        fields, totals = _zip_shares(equipment, element)
    low = max(element["vminpu"], element["vlowpu"])
    return VoltageModel(min_pu=low, floor_pu=element["vlowpu"], max_pu=min(element["vmaxpu"], 1000), **fields), totals


def _zip_shares(equipment: Equipment, element: Element) -> tuple[dict[str, float], list[float]]:
    """Return ZIPV's shares as parts of their totals, and those totals. OpenDSS does not make them add up to 1."""
    zipv, fields, totals = element["zipv"], {}, []
    for power, shares in (("p", zipv[:3]), ("q", zipv[3:6])):
        total = tidy(math.fsum(shares))
        if total <= _ROUNDED_SHARES and (power == "p" or any(shares)):
            raise element.line.refusal(f"{element} has ZIPV shares that add up to {total:g}, not 1. Correct them.")
        if round(abs(total - 1), 9) > _ROUNDED_SHARES:
            sentence = (
                "These have ZIPV shares that add up to far from 1, so as in OpenDSS their power is not as stated: {}."
            )
            equipment.notes.add("warnings", sentence, str(element))
        fields[f"{power}_impedance_share"], fields[f"{power}_current_share"] = (
            tidy(share / (total or 1)) for share in shares[:2]
        )
        totals.append(total)
    if zipv[6] > 0.8:
        equipment.notes.add("warnings", "These loads do not drop out at ZIPV's cut-off voltage: {}.", element.name)
    return fields, totals
