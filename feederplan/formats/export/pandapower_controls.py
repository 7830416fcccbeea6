"""What responds to the voltage, as far as pandapower has the like: controllers, and the shares of a load."""

import json
from typing import Any

from feederplan.formats.export.capability import names
from feederplan.solver.documents.feeder.controls import Regulator, Switching
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Load, Transformer

Row = dict[str, Any]

_SHARES = {
    f"const_{letter}_{part}_percent": f"{part}_{kind}_share"
    for part in "pq"
    for letter, kind in (("z", "impedance"), ("i", "current"))
}
_MODULES = {"DiscreteTapControl": "trafo.DiscreteTapControl", "DiscreteShuntController": "shunt_control"}


def unheld(feeder: Feeder) -> dict[str, list[str]]:
    """Return the names of the loads, regulators and capacitors whose behaviour pandapower cannot model, by kind."""
    kv = feeder.bus_kv()
    transformers = feeder.transformers_by_id().items()
    return {
        "loads that vary with voltage by more than shares": names(
            load for load in feeder.loads if not _has_plain_model(load, kv[load.bus])
        ),
        "regulators that watch more than their lower side's voltage": [
            name for name, unit in transformers if not _has_plain_regulator(unit, kv)
        ],
        "reversible regulators": [name for name, unit in transformers if unit.regulator and unit.regulator.reverse],
        "capacitors in steps": names(bank for bank in feeder.capacitors if bank.switching and bank.switching.follows),
        "capacitors that are switched by more than their own voltage": names(
            bank for bank in feeder.capacitors if not _has_plain_switching(bank)
        ),
    }


def load_shares(load: Load) -> Row:
    """Return a load's constant-impedance and constant-current shares, as pandapower's columns in percent."""
    return {column: 100.0 * getattr(load.voltage_model, field, 0) for column, field in _SHARES.items()}


def tap_range(unit: Transformer) -> Row:
    """Return a transformer's tap columns. A fixed tap is written as one step of its own size."""
    if regulator := unit.regulator:
        step_pct, taps = regulator.step_pct, (regulator.min_tap_pct, regulator.max_tap_pct, unit.tap_pct)
        least, most, position = (round(tap_pct / step_pct, 9) for tap_pct in taps)
    else:
        step_pct, least, most, position = abs(unit.tap_pct), -1, 1, (unit.tap_pct > 0) - (unit.tap_pct < 0)
    columns = {"tap_min": least, "tap_max": most, "tap_step_percent": step_pct, "tap_pos": position}
    return {column: float(value) for column, value in columns.items()}


def tap_controller(index: int, trafo: int, regulator: Regulator) -> Row:
    """Return row `index` of the controller table: a DiscreteTapControl on the transformer numbered `trafo`.

    The tap's own data is left out, as pandapower reads it from the transformer's table before it acts.
    """
    half = regulator.band_pu / 2
    band = {"vm_lower_pu": regulator.voltage_pu - half, "vm_upper_pu": regulator.voltage_pu + half, "vm_delta_pu": half}
    hunting = {"_module": "numpy", "_class": "array", "_object": [], "dtype": "float64"}
    state = {"_read_write_flag": "single_index", "_vm_set_pu": None, "hunting_limit": None, "_hunting_taps": hunting}
    element = {"element": "trafo", "element_index": trafo}
    settings = {**element, "matching_params": element, "side": "lv", "tol": 1e-3, "trafobus": None, **band, **state}
    return _controller(index, "DiscreteTapControl", settings)


def shunt_controller(index: int, shunt: int, bus: int, switching: Switching) -> Row:
    """Return row `index` of the controller table: a DiscreteShuntController that watches the voltage at `bus`."""
    low, high = switching.on_below_pu or 0, switching.off_above_pu or 0
    steps = {"step": 0, "step_min": 0, "step_max": 1, "increment": 1, "check_step_bounds": True, "reset_at_init": False}
    element = {"shunt_index": shunt, "controlled_bus": bus, "element_in_service": True}
    band = {"vm_set_pu": (low + high) / 2, "tol": (high - low) / 2}
    return _controller(index, "DiscreteShuntController", {**element, "matching_params": element, **band, **steps})


def _controller(index: int, name: str, settings: Row) -> Row:
    module = f"pandapower.control.controller.{_MODULES[name]}"
    saved = {"_module": module, "_class": name, "_object": json.dumps({"index": index, **settings})}
    return {"object": saved, "in_service": True, "order": 0.0, "level": 0, "initial_run": True, "recycle": False}


def _has_plain_model(load: Load, bus_kv: float) -> bool:
    model = load.voltage_model
    return not model or (model.model_dump().keys() <= {*_SHARES.values()} and load.kv in (None, bus_kv))


def _has_plain_regulator(unit: Transformer, kv: dict[str, float]) -> bool:
    if not (regulator := unit.regulator):
        return True
    lower = "to" if (unit.from_kv or kv[unit.from_bus]) >= (unit.to_kv or kv[unit.to_bus]) else "from"
    remote = regulator.bus not in (None, unit.to_bus if lower == "to" else unit.from_bus)
    return regulator.side == lower and not (remote or regulator.r_ohm or regulator.x_ohm or regulator.max_voltage_pu)


def _has_plain_switching(bank: Capacitor) -> bool:
    if not (switching := bank.switching):
        return True
    others = switching.branch, switching.on_above_kvar, switching.on_above_a
    return bank.q_kvar > 0 and all(other is None for other in others)
