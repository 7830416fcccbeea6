"""An input dataset of power-grid-model to a feeder. That library reads and checks the JSON."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

from feederplan.formats.assembly import Assembly
from feederplan.formats.cells.allowance import check_entries
from feederplan.formats.equivalents import add_load, settle_loops, star
from feederplan.formats.reading import File, ImportOptions, Reading, TableReading, refusal
from feederplan.formats.text import decode_json
from feederplan.solver.documents.faults import listing, refuse
from feederplan.solver.documents.feeder.document import Bus, Capacitor, Feeder, Generator, Line, Source, Transformer

Row = dict[str, Any]
"""A row holds the attributes of one component, without those that are not set."""

_READ = {"node", "source", "line", "link", "generic_branch", "transformer", "three_winding_transformer", "shunt"}
_READ |= {"sym_load", "asym_load", "sym_gen", "asym_gen", "transformer_tap_regulator"}
_UNSET = (-128, -(2**31))
"""power-grid-model marks an unset integer of 8 or of 32 bits with these values."""
_OMEGA = 2 * math.pi * 50
_NEGLIGIBLE_PU = 1e-3
"""A source's resistance, or its whole impedance, is left out if it moves the voltage by less than this."""
_CONSTANT_POWER, _CONSTANT_IMPEDANCE, _CONSTANT_CURRENT = 0, 1, 2
"""These are the values of a load's `type`."""
_DEFAULT_RX_RATIO, _DEFAULT_SK_VA = 0.1, 1e10
"""power-grid-model assumes these for a source that does not state them."""


def is_dataset(text: str) -> bool:
    """Return whether JSON text looks like a dataset of power-grid-model, of a current or an early release."""
    is_wrapped = re.search(r'"is_batch"\s*:', text) and re.search(r'"data"\s*:', text)
    return bool(is_wrapped or (re.search(r'"node"\s*:\s*\[', text) and '"u_rated"' in text))


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    """Return the feeder in an input dataset of power-grid-model, and its reading."""
    reading = Reading(format="power-grid-model", units={"impedance": "ohm", "load": "W"})
    out = Assembly(file, options, reading)
    return _Dataset(_components(decode_json(file, options.encoding, reading), out), out).feeder()


def _components(text: str, out: Assembly) -> dict[str, list[Row]]:
    from power_grid_model import CalculationType, DatasetType, power_grid_meta_data
    from power_grid_model.errors import PowerGridError
    from power_grid_model.utils import json_deserialize
    from power_grid_model.validation import validate_input_data

    name = out.file.name
    check_entries(out.file, text)
    try:
        whole = json.loads(text)  # Python's parser bounds the nesting before the library's sees it.
        if not isinstance(whole, dict) or "data" not in whole:  # Early releases wrote the components alone.
            whole = {"version": "1.0", "type": "input", "is_batch": False, "attributes": {}, "data": whole}
        if whole.get("type") != "input" or whole.get("is_batch") or not isinstance(whole["data"], dict):
            raise ValueError('its type must be "input", and not results, updates or a batch')
        known = {kind.value for kind in power_grid_meta_data[DatasetType.input]} - {"asym_line"}
        for kind in (kind for kind, rows in whole["data"].items() if rows and kind not in known):
            out.fault((kind[:60],), "this component is not read. Replace it, or take it out.", code="unsupported")
        refuse(out.faults)
        data: Any = json_deserialize(json.dumps(whole))
    except (ValueError, RecursionError, PowerGridError) as error:
        problem = " ".join(str(error).split())[:300].rstrip(".")
        message = (
            f"{name} is no input dataset of power-grid-model: {problem}. Send the one that the model is built from."
        )
        raise refusal((name,), message, code="format") from None
    for fault in (
        validate_input_data({kind: data[kind] for kind in data if kind.value in _READ}, CalculationType.power_flow)
        or []
    ):
        ids = listing([str(each[-1] if isinstance(each, tuple) else each) for each in fault.ids or []], 8)
        out.fault((), f"{fault} Correct id {ids}.")
    refuse(out.faults)
    return {str(kind.value): [_row(rows.dtype.names, row) for row in rows.tolist()] for kind, rows in data.items()}


def _row(names: tuple[str, ...], values: tuple[Any, ...]) -> Row:
    """Return the attributes that are set, by name. The three phases of a power are summed."""
    totals = (value if isinstance(value, int | float) else float(sum(value)) for value in values)
    return {
        name: value
        for name, value in zip(names, totals, strict=True)
        if not (value in _UNSET if isinstance(value, int) else math.isnan(value))
    }


class _Dataset:
    def __init__(self, components: dict[str, list[Row]], out: Assembly) -> None:
        self.components, self.out = components, out
        self.kv = {str(node["id"]): node["u_rated"] / 1000 for node in components.get("node", [])}
        self.shifts: dict[str, float] = {}
        self.source_angles: dict[str, float] = {}

    def feeder(self) -> tuple[Feeder, Reading]:
        """Convert every component, and return the feeder and its reading."""
        out = self.out
        for bus, kv in self.kv.items():
            out.add(Bus, (f"node {bus}",), id=bus, kv=kv)
        out.refuse_other("base_kv", self.kv.values())
        out.refuse_other("base_mva", [])
        refuse(out.faults)
        try:
            self._add_appliances()
            self._add_lines()
            self._add_transformers()
            self._add_sources()
        except (ArithmeticError, KeyError, ValueError):
            out.fault((), "a value is missing or far out of range. Check that power-grid-model solves the dataset.")
        refuse(out.faults)
        settle_loops(out, self.shifts, self.source_angles)
        for kind, rows in ((kind, rows) for kind, rows in self.components.items() if rows):
            if kind in _READ:
                out.reading.tables.append(TableReading(name=f"{out.file.name}, {kind}", holds=kind, rows=len(rows)))
            else:
                out.remark("left_out", "The components {}.", kind)
        out.reading.left_out.append("Zero-sequence values, grounding and phase shifts: they change no balanced flow.")
        return out.feeder()

    def _each(self, *kinds: str) -> Iterator[tuple[str, Row]]:
        for kind, row in [(each, row) for each in kinds for row in self.components.get(each, [])]:
            if row.get("status", 1):
                yield f"{kind} {row['id']}", row
            else:
                self.out.remark("left_out", "Out of service: {}.", f"{kind} {row['id']}")

    def _add_appliances(self) -> None:
        out = self.out
        for name, row in self._each("sym_load", "asym_load", "sym_gen", "asym_gen"):
            kva, bus = complex(row["p_specified"], row["q_specified"]) / 1000, str(row["node"])
            if name.startswith("asym"):
                out.remark("warnings", "The phases of {} were summed, as in a symmetric calculation.", name)
            if "load" in name:
                kinds = (_CONSTANT_POWER, _CONSTANT_CURRENT, _CONSTANT_IMPEDANCE)
                add_load(out, (name,), str(row["id"]), bus, [kva if row["type"] == kind else 0j for kind in kinds])
                continue
            out.add(Generator, (name,), id=str(row["id"]), bus=bus, p_kw=kva.real, q_kvar=kva.imag)
            out.remark("assumptions", "The file does not tell PV from wind, so these follow no weather: {}.", name)
            if row["type"]:
                out.remark("warnings", "These vary with voltage, and were read as constant power: {}.", name)
        for name, row in self._each("shunt"):
            kva = 1000 * self.kv[bus := str(row["node"])] ** 2 * complex(row["g1"], row["b1"])
            out.add(Capacitor, (name,), id=str(row["id"]), bus=bus, p_kw=kva.real, q_kvar=kva.imag)

    def _add_lines(self) -> None:
        for name, row in self._each("line", "link", "generic_branch"):
            ends = _ends(row)
            z, kv = complex(row.get("r1", 0), row.get("x1", 0)), self.kv[ends["to_bus"]]
            y = (
                _OMEGA * row["c1"] * complex(row["tan1"], 1)
                if "c1" in row
                else complex(row.get("g1", 0), row.get("b1", 0))
            )
            if row.get("c1"):
                self.out.remark("assumptions", "The file has no frequency, so lines charge at {} Hz.", "50")
            self.shifts[ends["id"]] = math.degrees(row.get("theta", 0))
            if kv == self.kv[ends["from_bus"]] and row.get("k", 1) == 1:
                rating_a = row.get("i_n") or row.get("sn", 0) / (1000 * math.sqrt(3) * kv) or None
                values = {"r_ohm": z.real, "x_ohm": z.imag, "g_us": 1e6 * y.real, "b_us": 1e6 * y.imag}
                self.out.add(Line, (name,), **ends, **values, rating_a=rating_a)
                continue
            if y.imag > 0:
                self.out.fault((name,), "a branch with a ratio cannot charge. Move b1 to a shunt at each end.")
            values = {"base_kva": 1000, "r_pct": 100 * z.real / kv**2, "x_pct": 100 * z.imag / kv**2}
            values |= {"no_load_loss_kw": 1000 * y.real * kv**2, "no_load_current_pct": 100 * abs(y) * kv**2}
            rating_kva, tap_pct = row.get("sn", 0) / 1000 or None, 100 * (row.get("k", 1) - 1)
            self.out.add(Transformer, (name,), **ends, **values, rating_kva=rating_kva, tap_pct=tap_pct)

    def _add_transformers(self) -> None:
        regulators = {row["regulated_object"]: row for _, row in self._each("transformer_tap_regulator")}
        for name, row in self._each("transformer"):
            side = row["tap_side"]
            fields = (
                _ends(row) | _windings(row, "", row["u1"], row["u2"], _per_unit(row, "", row["sn"])) | _no_load(row)
            )
            fields |= {"tap_side": ("from", "to")[side], "tap_pct": _tap_pct(row, row[f"u{side + 1}"])}
            if row["id"] in regulators and self.out.options.full_model:
                fields["regulator"] = self._regulator(row, regulators.pop(row["id"]))
            self.shifts[fields["id"]] = 30 * row["clock"]
            self.out.add(Transformer, (name,), **fields)
        for name, row in self._each("three_winding_transformer"):
            self._add_three_windings(name, row)
        for unit in regulators:
            sentence = "The tap of transformer {} stays where it is. With full_model, one of two windings regulates."
            self.out.remark("warnings", sentence, str(unit))

    def _regulator(self, unit: Row, row: Row) -> Row:
        side = ("from", "to")[row["control_side"]]
        volts, tapped = 1000 * self.kv[str(unit[f"{side}_node"])], unit[f"u{unit['tap_side'] + 1}"]
        low, high = sorted(_tap_pct(unit | {"tap_pos": unit[end]}, tapped) for end in ("tap_min", "tap_max"))
        return {
            **{"side": side, "voltage_pu": row["u_set"] / volts, "band_pu": row["u_band"] / volts},
            **{"step_pct": 100 * unit["tap_size"] / tapped, "min_tap_pct": low, "max_tap_pct": high},
            **{f"{part}_ohm": row.get(f"line_drop_compensation_{part}", 0) for part in "rx"},
        }

    def _add_three_windings(self, name: str, row: Row) -> None:
        middle, tapped = f"{row['id']} star", row["tap_side"] + 1
        self.out.add(Bus, (name,), id=middle, kv=self.kv[str(row["node_1"])])
        bases = {pair: min(row[f"sn_{pair[0]}"], row[f"sn_{pair[1]}"]) for pair in ("12", "23", "13")}
        legs = star(*(_per_unit(row, f"_{pair}", va) / va for pair, va in bases.items()))
        for at, z in enumerate(legs, 1):
            fields = _windings(row, f"_{at}", row[f"u{at}"], row["u1"], z * row[f"sn_{at}"])
            fields |= {"id": f"{row['id']} winding {at}", "from_bus": str(row[f"node_{at}"]), "to_bus": middle}
            fields |= {
                "tap_pct": _tap_pct(row, row[f"u{at}"]) if at == tapped else 0,
                **(_no_load(row) if at == 1 else {}),
            }
            self.shifts[fields["id"]] = -30 * row.get(f"clock_1{at}", 0)
            self.out.add(Transformer, (name,), **fields, closed=bool(row[f"status_{at}"]))

    def _add_sources(self) -> None:
        """Add the sources.

        One keeps its impedance only where that matters, as plans are proven only behind a fixed voltage.
        """
        out, chosen = self.out, self.out.options.source_bus
        rows = {
            row["id"]: (name, row) for name, row in self._each("source") if not chosen or str(row["node"]) in chosen
        }
        appliances = (row for kind in ("sym_load", "asym_load", "sym_gen", "asym_gen") for _, row in self._each(kind))
        va = sum(math.hypot(row["p_specified"], row["q_specified"]) for row in appliances)
        for name, row in rows.values():
            node, ratio, sk = str(row["node"]), row.get("rx_ratio", _DEFAULT_RX_RATIO), row.get("sk", _DEFAULT_SK_VA)
            z = 1e6 * self.kv[node] ** 2 / sk * complex(ratio, 1) / math.hypot(ratio, 1)
            fields: Row = {"bus": node, "voltage_pu": out.options.source_voltage_pu or row["u_ref"]}
            if chosen:
                out.remark("warnings", "source_bus holds its voltage, so the impedance of {} was left out.", name)
            elif out.options.full_model or va / sk * z.real / abs(z) > _NEGLIGIBLE_PU:
                fields |= {"r_ohm": z.real, "x_ohm": z.imag}
                sentence = (
                    "The impedance of {} is kept, so a plan is not proven. Naming its node in source_bus drops it."
                )
                out.remark("assumptions", sentence, name)
            elif va / sk > _NEGLIGIBLE_PU:
                out.add(Bus, (name,), id=name, kv=self.kv[node])
                out.add(Line, (name,), id=name, from_bus=name, to_bus=node, r_ohm=0, x_ohm=z.imag)
                out.remark("assumptions", "The reactance of {} became a line. Its resistance is negligible.", name)
                fields["bus"] = name
            else:
                out.remark("left_out", "The impedance of {}: it moves the voltage by under 0.1 %.", name)
            self.source_angles[fields["bus"]] = math.degrees(row.get("u_ref_angle", 0))
            out.add(Source, (name,), **fields)
        for bus in (bus for bus in chosen if all(bus != str(row["node"]) for _, row in rows.values())):
            if bus not in self.kv:
                out.fault((), f"it has no node {bus}. Correct source_bus.", "source_bus")
            out.add(Source, (), bus=bus, voltage_pu=out.options.source_voltage_pu or 1.0)
        if not (buses := [source.bus for source in out.of(Source)]):
            out.fault((), "it has no source in service. Add one, or set source_bus.", "source_bus")
        out.reading.source = f"Bus {listing(buses)}, {'by source_bus' if chosen else 'as the dataset states'}."


def _ends(row: Row) -> Row:
    opened = [end for end in ("from", "to") if not row[f"{end}_status"]]
    ends = {"id": str(row["id"]), "from_bus": str(row["from_node"]), "to_bus": str(row["to_node"])}
    return {**ends, "closed": not opened, "open_end": opened[0] if len(opened) == 1 else "both"}


def _windings(row: Row, suffix: str, from_volts: float, to_volts: float, z: complex) -> Row:
    rated = {"from_kv": from_volts / 1000, "to_kv": to_volts / 1000, "rating_kva": row[f"sn{suffix}"] / 1000}
    return {**rated, "r_pct": 100 * z.real, "x_pct": 100 * z.imag}


def _no_load(row: Row) -> Row:
    return {"no_load_loss_kw": row["p0"] / 1000, "no_load_current_pct": 100 * row["i0"]}


def _steps(row: Row) -> tuple[int, int]:
    """Return the tap's position and its nominal position."""
    nominal: int = row.get("tap_nom", 0)
    return row.get("tap_pos", nominal), nominal


def _tap_pct(row: Row, volts: float) -> float:
    position, nominal = _steps(row)
    return float(100 * (position - nominal) * (1 if row["tap_max"] > row["tap_min"] else -1) * row["tap_size"] / volts)


def _per_unit(row: Row, pair: str, va: float) -> complex:
    """Return the short-circuit impedance at the tap's position, per unit on `va`.

    It runs linearly from its nominal value to its values at the ends of the tap's range.
    """
    position, nominal = _steps(row)
    end = "max" if (position - nominal) * (row["tap_max"] - nominal) > 0 else "min"
    share = (position - nominal) / (row[f"tap_{end}"] - nominal or 1)
    uk, pk = (row[key] + share * (row.get(f"{key}_{end}", row[key]) - row[key]) for key in (f"uk{pair}", f"pk{pair}"))
    return complex(pk / va, math.sqrt(max(uk**2 - (pk / va) ** 2, 0)))
