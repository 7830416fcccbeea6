"""PSS/E's transformers of two and three windings, in each of the ways that their data may be given."""

import math
from typing import Any

from feederplan.formats.assembly import Assembly
from feederplan.formats.equivalents import star
from feederplan.formats.psse.records import Record
from feederplan.solver.documents.feeder.document import Bus, Capacitor, Transformer

_OUT_BY_STATUS = {0: (0, 1, 2), 2: (1,), 3: (2,), 4: (0,)}
"""Maps a transformer's STAT to the windings, from 0, that are out of service."""


def add_transformer(
    out: Assembly, record: Record, name: str, buses: list[str], kv: dict[str, float], base_mva: float
) -> dict[str, float]:
    """Add a transformer as one branch, or as three around a star point. Return each one's phase shift in degrees."""
    if not {record.number("CW", 1), record.number("CZ", 1), record.number("CM", 1) + 1} <= {1, 2, 3}:
        raise record.error("CW and CZ must be 1, 2 or 3, and CM 1 or 2. Correct them.")
    impedances, *windings = record.more
    rated = [_rated_kv(record, winding, kv[bus]) for winding, bus in zip(windings, buses, strict=True)]
    opened = _OUT_BY_STATUS.get(int(record.number("STAT", 1)), ())
    iron = _magnetising(out, record, buses[0], kv[buses[0]], base_mva, is_live=0 not in opened)
    if len(buses) == 2:
        legs = [(name, buses[1], rated[1], _impedance(record, impedances, 1, base_mva))]
    else:
        middle = f"{name} star"
        out.add(Bus, record.place, id=middle, kv=kv[buses[0]])
        each = star(*(_impedance(record, impedances, pair, base_mva) for pair in (1, 2, 3)))
        if any(z.real < 0 for z in each):
            message = "as a star, a winding has a negative resistance. Check R1-2, R2-3 and R3-1."
            out.fault(record.place, message, code="unsupported")
            return {}
        legs = [(f"{name} winding {at + 1}", middle, kv[buses[0]], z) for at, z in enumerate(each)]
    for at, (leg, other, other_kv, z) in enumerate(legs):
        winding = windings[at]
        fields = {"id": leg, "from_bus": buses[at], "to_bus": other, "from_kv": rated[at], "to_kv": other_kv}
        fields |= {"base_kva": 1000 * base_mva, "rating_kva": 1000 * winding.number("RATE") or None}
        fields |= {"r_pct": 100 * z.real, "x_pct": 100 * z.imag, "closed": at not in opened, **(iron if not at else {})}
        if winding.number("TAB"):
            out.remark("warnings", "The impedance of {} depends on its tap. The nominal impedance was used.", leg)
        if winding.number("COD") > 0 and at not in opened:
            fields |= _control(out, record, winding, leg, buses[at], other, kv)
        out.add(Transformer, record.place, **fields)
    if any(winding.number("ANG") for winding in windings):
        out.remark("left_out", "The phase shift of {}: it changes no flow or loss in a radial feeder.", name)
    return {leg[0]: winding.number("ANG") for leg, winding in zip(legs, windings, strict=False)}


def _kv_per_unit(record: Record, winding: Record, bus_kv: float) -> float:
    """Return the kV that a value of 1 stands for in a winding's ratio and its limits."""
    return {1: bus_kv, 2: 1, 3: winding.number("NOMV") or bus_kv}[int(record.number("CW", 1))]


def _rated_kv(record: Record, winding: Record, bus_kv: float) -> float:
    default = bus_kv if record.number("CW", 1) == 2 else 1
    return (winding.number("WINDV") or default) * _kv_per_unit(record, winding, bus_kv)


def _impedance(record: Record, line: Record, pair: int, base_mva: float) -> complex:
    """Return the impedance between a pair of windings, in per unit on the system's base."""
    r, x, code = line.number(f"R{pair}"), line.number(f"X{pair}", None), record.number("CZ", 1)
    own_mva = base_mva if code == 1 else line.number(f"S{pair}") or base_mva
    if code == 3:  # The load loss in W, and the magnitude.
        r /= 1e6 * own_mva
        if abs(r) > abs(x):
            raise line.error("the load loss is more than the impedance allows. Correct one, or CZ.")
        x = math.sqrt(x**2 - r**2)
    return complex(r, x) * base_mva / own_mva


def _magnetising(out: Assembly, record: Record, bus: str, kv: float, base_mva: float, is_live: bool) -> dict[str, Any]:
    g, b = record.number("MAG1"), record.number("MAG2")
    if record.number("CM", 1) == 2:  # The no-load loss in W, and the current per unit of the winding's own base.
        own_mva = record.more[0].number("S1") or base_mva
        to_bus_kv = (kv / (record.more[1].number("NOMV") or kv)) ** 2
        g, whole = g / 1e6 / base_mva, b * own_mva / base_mva
        g, b = g * to_bus_kv, -math.sqrt(max(whole**2 - g**2, 0)) * to_bus_kv
    if b > 0 and is_live:
        out.add(Capacitor, record.place, bus=bus, q_kvar=1000 * base_mva * b)
    behind_ratio = (_rated_kv(record, record.more[1], kv) / kv) ** 2
    g, b = g * behind_ratio, min(b, 0) * behind_ratio
    return {"no_load_loss_kw": 1000 * base_mva * g, "no_load_current_pct": 100 * math.hypot(g, b)}


def _control(
    out: Assembly, record: Record, winding: Record, leg: str, tapped: str, other: str, kv: dict[str, float]
) -> dict[str, Any]:
    """Return the fields that make a tap hold a voltage, or none, with a warning, if the control is not applied."""
    watched = str(abs(int(winding.number("CONT"))))
    is_plain = winding.number("COD") == 1 and watched in kv and not (winding.number("CR") or winding.number("CX"))
    if not (is_plain and out.options.full_model):
        cure = " Set full_model to let it act." if is_plain else ""
        out.remark("warnings", "The control of transformer {} was not applied: its tap stays where it is." + cure, leg)
        return {}
    nominal_kv, per_unit = winding.number("NOMV") or kv[tapped], _kv_per_unit(record, winding, kv[tapped])
    low, high = (
        100 * (winding.number(name, default * nominal_kv / per_unit) * per_unit / nominal_kv - 1)
        for name, default in (("RMI", 0.9), ("RMA", 1.1))
    )
    least, most = winding.number("VMI", 0.9), winding.number("VMA", 1.1)
    regulator: dict[str, Any] = {"voltage_pu": (least + most) / 2, "band_pu": most - least}
    regulator |= {
        "min_tap_pct": low,
        "max_tap_pct": high,
        "step_pct": (high - low) / max(winding.number("NTP", 33) - 1, 1),
    }
    regulator |= {"side": "from"} if watched == tapped else {} if watched == other else {"bus": watched}
    tap_pct = 100 * (_rated_kv(record, winding, kv[tapped]) / nominal_kv - 1)
    return {"from_kv": nominal_kv, "tap_pct": tap_pct, "regulator": regulator}
