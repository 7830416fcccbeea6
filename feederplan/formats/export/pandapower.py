"""A feeder as the JSON that `pandapower.from_json` loads. Lines are 1 km long, as only their totals are known."""

import json
import math
from collections import defaultdict
from typing import Any

from feederplan.formats.export import pandapower_controls as controls
from feederplan.formats.export.capability import remarks, unheld_faults
from feederplan.formats.export.names import bus_numbers
from feederplan.solver.documents.faults import Fault, refuse
from feederplan.solver.documents.feeder.document import Capacitor, Feeder, Generator, Line, Load, Transformer
from feederplan.solver.documents.feeder.wiring import ROOT3

FORMAT_VERSION = "3.1.0"
FREQUENCY_HZ = 50.0
UNRATED_KA = 99999.0
"""pandapower's own converters give this rating to a line that has none."""
LEAST_PU = 1e-7
"""A line of less impedance, in per unit on 1 MVA, becomes a switch: Newton-Raphson cannot converge across it."""

_DTYPES = {bool: "bool", int: "int64", float: "float64"}
_TYPES = {"pv": "PV", "wind": "WP", None: "wye"}
_ON = {"in_service": True}

Row = dict[str, Any]


def faults(feeder: Feeder) -> list[Fault]:
    """Return why the format cannot hold the feeder, or nothing if it can."""
    return unheld_faults(feeder, "pandapower's power flow", controls.unheld(feeder))


def write(feeder: Feeder, _stem: str) -> str:
    """Return the feeder as the JSON of a pandapower network. Refuse a feeder that its balanced flow cannot hold."""
    refuse(faults(feeder))
    net = _Net(feeder)
    tables = {
        name: _frame(rows, list(net.number.values()) if name == "bus" else list(range(len(rows))))
        for name, rows in net.tables.items()
    }
    versions = {"version": FORMAT_VERSION, "format_version": FORMAT_VERSION}
    content = {**tables, **versions, "name": feeder.name, "f_hz": FREQUENCY_HZ, "sn_mva": 1.0}
    if said := remarks(feeder):
        content["description"] = "\n".join(said)
    if any(unit.min_kvar is not None or unit.max_kvar is not None for unit in feeder.generators):
        content["user_pf_options"] = {"enforce_q_lims": True}
    return json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": content}, indent=1)


class _Net:
    def __init__(self, feeder: Feeder) -> None:
        self.kv = feeder.bus_kv()
        self.number = bus_numbers(self.kv, first=0)
        self.tables: dict[str, list[Row]] = defaultdict(list)
        points = {bus.id: [bus.x, bus.y] for bus in feeder.buses if bus.x is not None and bus.y is not None}
        limits = {bus.id: _given(min_vm_pu=bus.min_voltage_pu, max_vm_pu=bus.max_voltage_pu) for bus in feeder.buses}
        for bus, kv in self.kv.items():
            geo = json.dumps({"coordinates": points[bus], "type": "Point"}) if bus in points else None
            self._add("bus", name=bus, vn_kv=float(kv), type="b", zone=None, geo=geo, **_ON, **limits.get(bus, {}))
        for source in feeder.sources:
            held = {"vm_pu": float(source.voltage_pu), "va_degree": float(source.angle_deg), "slack_weight": 1.0}
            self._add("ext_grid", name=source.bus, bus=self.number[source.bus], **held, **_ON)
        for name, branch in zip(feeder.branch_ids(), feeder.branches, strict=True):
            if isinstance(branch, Line):
                self._line(name, branch)
            else:
                self._transformer(name, branch)
        for load in feeder.loads:
            self._add(
                "load", **self._injection(load), q_mvar=load.q_kvar / 1000, **controls.load_shares(load), type="wye"
            )
        sources = {source.bus for source in feeder.sources}
        for unit in feeder.generators:
            self._generator(unit.rated(), holds_voltage=bool(unit.voltage_pu) and unit.bus not in sources)
        for capacitor in feeder.capacitors:
            self._capacitor(capacitor)

    def _add(self, table: str, **row: object) -> None:
        self.tables[table].append(row)

    def _next(self, table: str) -> int:
        return len(self.tables.get(table, ()))

    def _injection(self, entry: Load | Generator, scaling: float = 1) -> Row:
        """Return the columns that loads and generators share.

        `profile` and `q_profile` are not pandapower's own, though SimBench has the first.
        """
        power = {"p_mw": entry.p_kw / 1000, "sn_mva": math.nan, "scaling": float(scaling)}
        columns = _given(profile=entry.profile, q_profile=entry.q_profile)
        return {"name": entry.id, "bus": self.number[entry.bus], **power, **_ON, **columns}

    def _generator(self, unit: Generator, holds_voltage: bool) -> None:
        row = self._injection(unit, unit.scaling) | {"sn_mva": (unit.nameplate_kva or math.nan) / 1000}
        if unit.energy_kwh is not None:  # A battery is not put in `storage`, as programs look for it in `sgen`.
            row |= {"max_e_mwh": unit.energy_kwh / 1000}
        if not holds_voltage:
            return self._add(
                "sgen", **row, q_mvar=unit.q_kvar / 1000, type=_TYPES[unit.technology], current_source=True
            )
        kvar = {"min_q_mvar": unit.min_kvar, "max_q_mvar": unit.max_kvar}
        row |= {column: math.nan if limit is None else limit / 1000 for column, limit in kvar.items()}
        kind = {"pv": "solar", "wind": "wind", None: None}[unit.technology]  # Here, PV would be the kind of bus.
        vm_pu = (unit.voltage_pu or 1) * (unit.kv or self.kv[unit.bus]) / self.kv[unit.bus]
        return self._add("gen", **row, vm_pu=vm_pu, type=kind, slack=False, slack_weight=0.0)

    def _capacitor(self, bank: Capacitor) -> None:
        if bank.switching:
            ends = self._next("controller"), self._next("shunt"), self.number[bank.bus]
            self._add("controller", **controls.shunt_controller(*ends, bank.switching))
        state = _given(vn_kv=bank.kv, step=float(bank.closed), profile=bank.profile)
        self._shunt(bank.id, bank.bus, complex(bank.p_kw, bank.q_kvar) / 1000, **state)

    def _shunt(self, name: str | None, bus: str, mva: complex, **state: object) -> None:
        power = {"p_mw": mva.real, "q_mvar": -mva.imag, "vn_kv": float(self.kv[bus])}
        steps = {"step": 1.0, "max_step": 1, "id_characteristic_table": None, "step_dependency_table": False}
        self._add("shunt", name=name, bus=self.number[bus], **power | steps | state, **_ON)

    def _switch(self, name: str, bus: str, kind: str, element: int, closed: bool, rating_ka: float = math.nan) -> None:
        ends = {"bus": self.number[bus], "element": element, "et": kind}
        self._add("switch", name=name, **ends, type=None, closed=closed, z_ohm=0.0, in_ka=rating_ka)

    def _open_end(self, name: str, branch: Line | Transformer, table: str) -> bool:
        """Add a switch at the open end of the table's next row, if it has one, and return that row's `in_service`."""
        if end := {"from": branch.from_bus, "to": branch.to_bus}.get(branch.open_end):
            self._switch(name, end, table[0], self._next(table), closed=False)
        return branch.closed or end is not None

    def _line(self, name: str, line: Line) -> None:
        kv, size = self.kv[line.from_bus], math.hypot(line.r_ohm, line.x_ohm)
        siemens, least_ohm = complex(line.g_us, line.b_us) * 1e-6, LEAST_PU * kv**2
        if kv != self.kv[line.to_bus] and (line.closed or line.open_end != "both"):
            return self._line_between_levels(name, line)
        if size < least_ohm and not siemens:
            rating_ka = (line.rating_a or math.nan) / 1000
            return self._switch(name, line.from_bus, "b", self.number[line.to_bus], line.closed, rating_ka)
        return self._add(
            "line",
            name=name,
            std_type=None,
            from_bus=self.number[line.from_bus],
            to_bus=self.number[line.to_bus],
            length_km=1.0,
            r_ohm_per_km=float(line.r_ohm),
            # pandapower starts from a DC flow, which divides by the reactance.
            x_ohm_per_km=float(line.x_ohm) if abs(line.x_ohm) >= least_ohm else least_ohm,
            c_nf_per_km=1e9 * siemens.imag / (2 * math.pi * FREQUENCY_HZ),
            g_us_per_km=float(line.g_us),
            max_i_ka=line.rating_a / 1000 if line.rating_a else UNRATED_KA,
            df=1.0,
            parallel=1,
            type=None,
            geo=None,
            in_service=self._open_end(name, line, "line"),
            **_given(max_loading_percent=line.max_loading_pct),
        )

    def _line_between_levels(self, name: str, line: Line) -> None:
        """Add a line whose buses differ in nominal voltage as a 1:1 transformer.

        As a line, pandapower would give it the ratio of those voltages.
        """
        kv, from_live, to_live = self.kv[line.to_bus], line.open_end != "from", line.open_end != "to"
        rating_kva = line.rating_a and ROOT3 * kv * line.rating_a
        kva = rating_kva or 1000
        fields = line.model_dump(include={"from_bus", "to_bus", "closed", "open_end", "max_loading_pct"})
        fields |= {"r_pct": line.r_ohm * kva / kv**2 / 10, "x_pct": line.x_ohm * kva / kv**2 / 10, "base_kva": kva}
        fields |= {"rating_kva": rating_kva, "from_kv": kv, "no_load_loss_kw": line.g_us * kv**2 / 1000}
        self._transformer(name, Transformer.model_construct(**fields))
        live = [bus for bus, is_live in ((line.from_bus, from_live), (line.to_bus, to_live)) if is_live]
        for bus in live if line.b_us else []:
            self._shunt(name, bus, 1e-6j * line.b_us * self.kv[bus] ** 2 / len(live))

    def _transformer(self, name: str, unit: Transformer) -> None:
        mva = (unit.base_kva or unit.rating_kva or math.nan) / 1000
        bus = {"from": unit.from_bus, "to": unit.to_bus}
        kv = {"from": unit.from_kv or self.kv[unit.from_bus], "to": unit.to_kv or self.kv[unit.to_bus]}
        high, low = ("from", "to") if kv["from"] >= kv["to"] else ("to", "from")
        least_pct = max(100 * LEAST_PU * mva, 1e-6 * unit.r_pct)
        x_pct = unit.x_pct if abs(unit.x_pct) >= least_pct else least_pct
        if unit.regulator:
            self._add(
                "controller", **controls.tap_controller(self._next("controller"), self._next("trafo"), unit.regulator)
            )
        self._add(
            "trafo",
            name=name,
            std_type=None,
            hv_bus=self.number[bus[high]],
            lv_bus=self.number[bus[low]],
            sn_mva=mva,
            vn_hv_kv=float(kv[high]),
            vn_lv_kv=float(kv[low]),
            vk_percent=math.copysign(math.hypot(unit.r_pct, x_pct), x_pct),
            vkr_percent=float(unit.r_pct),
            pfe_kw=float(unit.no_load_loss_kw),
            i0_percent=float(unit.no_load_current_pct),
            shift_degree=0.0,
            tap_side="hv" if unit.tap_side == high else "lv",
            tap_neutral=0.0,
            tap_step_degree=0.0,
            **controls.tap_range(unit),
            tap_changer_type="Ratio",
            tap_dependency_table=False,
            id_characteristic_table=None,
            parallel=1,
            df=unit.rating_kva / 1000 / mva if unit.rating_kva else math.nan,
            in_service=self._open_end(name, unit, "trafo"),
            **_given(max_loading_percent=unit.max_loading_pct),
        )


def _given(**cells: str | float | None) -> Row:
    """Return the cells that have a value, for columns that a table has only if it needs them."""
    return {name: float(cell) if isinstance(cell, int) else cell for name, cell in cells.items() if cell is not None}


def _frame(rows: list[Row], index: list[int]) -> Row:
    """Return the rows as the JSON of a DataFrame, in the "split" form that pandas writes."""
    first = {column: cell for row in reversed(rows) for column, cell in row.items()}
    data = [[None if (cell := row.get(column)) != cell else cell for column in first] for row in rows]
    return {
        "_module": "pandas.core.frame",
        "_class": "DataFrame",
        "_object": json.dumps({"columns": list(first), "index": index, "data": data}, separators=(",", ":")),
        "orient": "split",
        "dtype": {column: _DTYPES.get(type(cell), "object") for column, cell in first.items()},
    }
