"""pandapower's controllers of taps and shunts, as regulators and switching. Only their saved settings are read."""

import json
import math
from contextlib import suppress
from typing import Any

from feederplan.formats.assembly import Assembly
from feederplan.formats.pandapower.tables import BadValueError, Net, Row, as_index, one_line

IN_FULL = "To keep them, set full_model=true; a plan is then searched for and not proven."

_DISCRETE, _CONTINUOUS, _SHUNT = "DiscreteTapControl", "ContinuousTapControl", "DiscreteShuntController"
_FINE_STEP_PCT = 0.02
"""A tap without steps is given steps of this size."""


class Controllers:
    """Reads a network's controllers, and gives their settings to the transformers and shunts that they act on."""

    def __init__(self, net: Net, out: Assembly) -> None:
        self.out = out
        self.acting: list[Row] = []
        """These are the settings of each controller that is in service, with its class in place of the table's name."""
        self.by_element: dict[str, Row] = {}
        self.kept: set[tuple[str, str]] = set()
        """This pairs each controller's index with each element for which it can be kept."""
        for row in net.tables.get("controller", []):
            if row.cell("in_service") is False:
                out.remark("left_out", "Out of service: {}.", row.label)
            else:
                self.acting.append(controller := _settings(row))
                self.by_element |= dict.fromkeys(_elements(controller), controller)

    def regulator(self, row: Row) -> dict[str, Any] | None:
        """Return the fields that a controller gives a transformer, or the leg of it that has the tap.

        Return None without `full_model`, or if there is no controller that we can model.
        """
        controller, side = self.by_element.get(row.id), row.text("tap_side")
        if controller is None or f"{side}_bus" not in row.cells or not _is_plain_tap(row):
            return None
        try:
            regulator = _band(controller) | _taps(row, controller)
            watched = controller.text("side") or "lv"
            if row.table == "trafo3w":
                regulator["bus"] = row.reference(f"{watched}_bus")
        except BadValueError:
            return None
        if watched == "hv" or not self._keep(controller, row):
            return None
        return {"regulator": regulator, "tap_side": "from" if side == "hv" else "to"}

    def switching(self, row: Row) -> dict[str, float] | None:
        """Return the voltages at which a controller switches a capacitor of one step that watches its own bus.

        Return None for any other shunt, and without `full_model`.
        """
        controller = self.by_element.get(row.id)
        with suppress(BadValueError):
            if controller and row.number("max_step", 1) == 1 and row.number("q_mvar") < 0:
                set_pu, within = controller.positive("vm_set_pu"), controller.positive("tol")
                own_bus = controller.number("controlled_bus", row.number("bus")) == row.number("bus")
                if own_bus and not row.flag("step_dependency_table", False) and self._keep(controller, row):
                    return {"on_below_pu": set_pu - within, "off_above_pu": set_pu + within}
        return None

    def account(self) -> None:
        """Note in the reading which controllers act, and warn of each that does not."""
        for controller in self.acting:
            kept = [(controller.index, element) in self.kept for element in _elements(controller)]
            name = f"controller {controller.index} ({controller.table})"
            if any(kept) and not self.out.options.full_model:
                sentence = f"Controllers are not run. Taps and set points stay as the file has them: {{}}. {IN_FULL}"
                self.out.remark("warnings", sentence, name)
            elif any(kept):
                self.out.remark(
                    "assumptions", "These controllers act in every flow, as with run_control=True: {}.", name
                )
            if not (kept and all(kept)):
                sentence = (
                    "Controllers are not run where the feeder has no such control. What these set stays as it is: {}."
                )
                self.out.remark("warnings", sentence, name)

    def _keep(self, controller: Row, row: Row) -> bool:
        self.kept.add((controller.index, row.id))
        return self.out.options.full_model


def _settings(row: Row) -> Row:
    saved = row.cell("object", row.cell("controller"))
    saved = saved if isinstance(saved, dict) else {}
    settings = saved.get("_object")
    with suppress(ValueError, RecursionError):
        settings = json.loads(settings) if isinstance(settings, str) else settings
    cells = {key: _plain(value) for key, value in settings.items()} if isinstance(settings, dict) else {}
    return Row(one_line(str(saved.get("_class", "unknown")), 60), row.index, cells)


def _plain(value: Any) -> Any:
    """Return a saved value without the wrapper that names its NumPy class."""
    return value.get("_object") if isinstance(value, dict) else value


def _elements(controller: Row) -> list[str]:
    """Return the ids of the rows that a controller acts on. Version 2 of pandapower had `tid` and `trafotable`."""
    if controller.table in (_DISCRETE, _CONTINUOUS):
        table = controller.text("element") or controller.text("trafotable") or "trafo"
        indices = controller.cell("element_index", controller.cell("tid"))
    elif controller.table == _SHUNT:
        table, indices = "shunt", controller.cell("shunt_index")
    else:
        return []
    return [f"{table} {as_index(_plain(index))}" for index in (indices if isinstance(indices, list) else [indices])]


def _is_plain_tap(row: Row) -> bool:
    """Return whether each step of the tap changes the voltage by the same amount, and changes nothing else."""
    return row.cell("tap_changer_type", "Ratio") in ("Ratio", "Symmetrical") and not (
        row.number("tap_step_degree", 0)
        or any(row.flag(column, False) for column in ("tap_dependency_table", "tap_at_star_point", "tap_phase_shifter"))
    )


def _band(controller: Row) -> dict[str, Any]:
    if controller.table == _CONTINUOUS:
        set_pu = controller.positive("vm_set_pu")
        return {"voltage_pu": set_pu, "band_pu": max(2 * set_pu * controller.positive("tol"), _FINE_STEP_PCT / 50)}
    low, high = controller.positive("vm_lower_pu"), controller.positive("vm_upper_pu")
    return {"voltage_pu": (low + high) / 2, "band_pu": high - low}


def _taps(row: Row, controller: Row) -> dict[str, Any]:
    """Return a regulator's step and range. pandapower moves a tap step by step until the voltage is in the band."""
    step_pct, neutral = row.number("tap_step_percent"), row.number("tap_neutral")
    least, most = sorted((row.number(end) - neutral) * step_pct for end in ("tap_min", "tap_max"))
    if math.isclose(least, most):
        raise BadValueError("its tap has no range.")
    steps = {"step_pct": abs(step_pct), "max_steps": 1}
    if controller.table == _CONTINUOUS:
        steps = {"step_pct": _FINE_STEP_PCT, "max_steps": 1000}
    return {**steps, "min_tap_pct": least, "max_tap_pct": most}
