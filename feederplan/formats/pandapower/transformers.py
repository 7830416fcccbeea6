"""pandapower's transformers and their tap changers, as the fields of the feeder's two-winding transformer."""

import cmath
import math
from typing import Any

from feederplan.formats.assembly import Assembly
from feederplan.formats.pandapower.tables import BadValueError, Row

WINDINGS = ("hv", "mv", "lv")

Fields = dict[str, Any]


def at_tap(row: Row, steps: dict[tuple[float, float], Row], out: Assembly) -> Row:
    """Return the row with the impedances and the ratio that a table of tap steps gives for its position, if any."""
    if row.flag("tap_dependent_impedance", False):
        out.remark("warnings", "The impedance of {} depends on its tap. The rated impedance was used.", row.label)
    if not row.flag("tap_dependency_table", False):
        return row
    step = steps.get((row.number("id_characteristic_table"), row.number("tap_pos")))
    if step is None:
        raise BadValueError("trafo_characteristic_table has no row for its tap position. Add one.")
    stated = {name: step.cell(name) for name, cell in step.cells.items() if name.startswith("vk") and cell is not None}
    return Row(row.table, row.index, row.cells | stated | {"tap_ratio": step.positive("voltage_ratio")}, row.read)


def two_winding(row: Row, out: Assembly) -> tuple[Fields, float]:
    """Return a row of `trafo` as the fields of a transformer, and its phase shift in degrees."""
    count = row.positive("parallel", 1)
    base_kva = 1000 * row.positive("sn_mva") * count
    kv = {"hv": row.positive("vn_hv_kv"), "lv": row.positive("vn_lv_kv")}
    (side, tap), (second_side, second_tap) = _tap(row, "tap", kv, out), _tap(row, "tap2", kv, out)
    kv[second_side] *= abs(second_tap)
    if any(row.number(f"leakage_{part}_ratio_hv", 0.5) != 0.5 for part in ("resistance", "reactance")):
        out.remark("warnings", "Half the impedance of {} was put on each side, whatever its leakage ratio.", row.label)
    impedance = _impedance(row, "")
    fields = {
        "base_kva": base_kva,
        "rating_kva": None if row.cell("df", 1) is None else base_kva * row.positive("df", 1),
        "r_pct": impedance.real,
        "x_pct": impedance.imag,
        "from_kv": kv["hv"],
        "to_kv": kv["lv"],
        "tap_pct": 100 * (abs(tap) - 1),
        "tap_side": "from" if side == "hv" else "to",
        **_no_load(row, count),
    }
    turns = sum(cmath.phase(t) * (1 if s == "hv" else -1) for s, t in ((side, tap), (second_side, second_tap)))
    return fields, row.number("shift_degree", 0) + math.degrees(turns)


def three_winding(row: Row, out: Assembly) -> dict[str, Fields]:
    """Return a row of `trafo3w` as the fields of one transformer for each winding, keyed "hv", "mv" and "lv".

    The first leads from the HV bus to a star point, and the others from there to their buses.
    """
    mva = {winding: row.positive(f"sn_{winding}_mva") for winding in WINDINGS}
    kv = {winding: row.positive(f"vn_{winding}_kv") for winding in WINDINGS}
    pairs = {"hv": ("hv", "mv"), "mv": ("mv", "lv"), "lv": ("lv", "hv")}
    per_mva = {pair: _impedance(row, f"_{name}") / min(mva[w] for w in pair) for name, pair in pairs.items()}
    side, tap = _tap(row, "tap", kv, out)
    at_star = row.flag("tap_at_star_point", False)
    loss_side = row.text("loss_side") if row.text("loss_side") in WINDINGS else "hv"
    legs = {}
    for winding in WINDINGS:
        impedance = mva[winding] / 2 * sum(z if winding in pair else -z for pair, z in per_mva.items())
        if impedance.real < -1e-9:
            raise BadValueError(
                f"its {winding} winding has a negative resistance as a star, which cannot be represented. "
                "Check the three vkr values, or replace it with two-winding transformers."
            )
        legs[winding] = {
            "rating_kva": 1000 * mva[winding],
            "r_pct": max(impedance.real, 0.0),
            "x_pct": impedance.imag,
            "from_kv": kv["hv"],
            "to_kv": kv[winding],
            **(_no_load(row, 1) if winding == loss_side else {}),
        }
    legs[side]["tap_side"] = "from" if (side == "hv") != at_star else "to"
    legs[side]["tap_pct"] = 100 * ((1 / abs(tap) if at_star else abs(tap)) - 1)
    return legs


def _impedance(row: Row, winding: str) -> complex:
    whole, resistive = row.number(f"vk{winding}_percent"), row.number(f"vkr{winding}_percent")
    if abs(resistive) > abs(whole):
        raise BadValueError(f"vkr{winding}_percent is above vk{winding}_percent, of which it is a part. Correct one.")
    return complex(resistive, math.copysign(math.sqrt(whole**2 - resistive**2), whole))


def _no_load(row: Row, count: float) -> Fields:
    return {"no_load_loss_kw": row.number("pfe_kw", 0) * count, "no_load_current_pct": abs(row.number("i0_percent", 0))}


def _tap(row: Row, changer: str, windings: dict[str, float], out: Assembly) -> tuple[str, complex]:
    """Return the tapped winding, and the complex factor on its voltage."""
    side = row.text(f"{changer}_side")
    if f"{changer}_ratio" in row.cells and side in windings:
        return side, row.positive(f"{changer}_ratio")
    steps = row.number(f"{changer}_pos", math.nan) - row.number(f"{changer}_neutral", math.nan)
    if not steps or math.isnan(steps):
        return "hv", 1
    older = "Ideal" if row.flag(f"{changer}_phase_shifter", False) else "Ratio"
    kind = row.text(f"{changer}_changer_type") if f"{changer}_changer_type" in row.cells else older
    change = steps * row.number(f"{changer}_step_percent", 0) / 100
    angle = math.radians(row.number(f"{changer}_step_degree", 0))
    if side not in windings or kind not in ("Ratio", "Symmetrical", "Ideal"):
        sentence = "The tap position of {} has no effect, as in pandapower: tap_side or tap_changer_type is not set."
        out.remark("warnings", sentence, row.label)
        return "hv", 1
    if kind == "Ideal":
        return side, cmath.rect(1, steps * angle or change)
    if abs(change) > 0.5:
        raise BadValueError(f"its tap changes the voltage by {change:.0%}. Correct {changer}_pos or its step.")
    return side, 1 + change * cmath.rect(1, angle)
