"""What pandapower connects to one bus: loads, generators and shunts."""

import math
import re
from typing import Any

from feederplan.formats.assembly import Assembly
from feederplan.formats.pandapower.controllers import IN_FULL, Controllers
from feederplan.formats.pandapower.tables import BadValueError, Row
from feederplan.solver.documents.feeder.document import Capacitor, Generator, Load

_TECHNOLOGIES = {"pv": r"\b(pv|solar|photovolta)", "wind": r"\b(wind|(wp|wt|wtg|wpp|wea|wka)\b)"}
"""These match what `type` says in pandapower's own networks and in SimBench, such as PV, WP, PV_MV or Wind_MV."""
_NO_TYPE = ("", "wye", "delta")
_OVERSIZED = 1.3
"""An inverter's kVA is seldom more than this many times its rated kW."""


class Equipment:
    """Adds the rows of pandapower's one-bus tables to the feeder. Each method takes a row and the id of its bus."""

    def __init__(
        self, out: Assembly, kv: dict[str, float], steps: dict[tuple[float, float], Row], controllers: Controllers
    ) -> None:
        self.out, self.kv, self.steps, self.controllers = out, kv, steps, controllers

    def load(self, row: Row, bus: str) -> None:
        """Add a row of `load`, `asymmetric_load` or `motor` as a load, multiplied by its scaling."""
        power, scaling = self._power(row), row.number("scaling", 1)
        if power and not scaling:
            self.out.remark("left_out", "The power of loads whose scaling is 0: {}.", row.label)
        fields = {**_injection(row, bus, power * scaling), "voltage_model": self._voltage_model(row)}
        self.out.add(Load, (row.label,), **fields)

    def generator(self, row: Row, bus: str) -> None:
        """Add a row of `sgen`, `asymmetric_sgen` or `storage` as a generator. Storage has its sign turned."""
        power, sizes = self._power(row), {}
        if row.table == "storage" or _size(row, "max_e_mwh"):
            sizes = {"rating_kw": _size(row, "sn_mva"), "energy_kwh": _size(row, "max_e_mwh")}
        if row.table == "storage":
            power = -power
            if not row.text("profile"):
                self.out.remark("assumptions", "Storage keeps the power that the file gives it: {}.", row.label)
        self.out.add(Generator, (row.label,), **self._rated(row, bus, power), **sizes)

    def machine(self, row: Row, bus: str, holds_voltage: bool) -> None:
        """Add a row of `gen` as a generator.

        At a source's bus it has no voltage to hold, so `holds_voltage` is false.
        """
        fields = self._rated(row, bus, complex(1000 * row.number("p_mw")))
        if holds_voltage:
            limits = {f"{end}_kvar": _kvar_limit(row, f"{end}_q_mvar") for end in ("min", "max")}
            fields |= {"voltage_pu": row.number("vm_pu", 1), **limits}
            sentence = "These hold their voltage, so a plan for this feeder is searched for and not proven: {}."
            self.out.remark("assumptions", sentence, row.label)
            if any(limit is not None for limit in limits.values()):
                sentence = "These keep within their limits of reactive power, as with enforce_q_lims=True: {}."
                self.out.remark("assumptions", sentence, row.label)
        self.out.add(Generator, (row.label,), **fields)

    def shunt(self, row: Row, bus: str) -> None:
        """Add a row of `shunt` as a capacitor, at its present step and referred to the bus's nominal voltage."""
        data, steps = row, row.number("step", 1)
        if row.flag("step_dependency_table", False):
            key = row.number("id_characteristic_table"), steps
            if key not in self.steps:
                raise BadValueError("shunt_characteristic_table has no row for its step. Add one.")
            data, steps = self.steps[key], 1
        if row.number("scaling", 1) != 1:
            self.out.remark("left_out", "The scaling of {}, which pandapower's power flow does not use.", row.label)
        switched = {}
        if switching := self.controllers.switching(row):
            switched, steps = {"switching": switching, "closed": bool(steps)}, 1
        elif not steps:
            self.out.remark("left_out", "The size of shunts at step 0: {}.", row.label)
        kilo = 1000 * steps * (self.kv[bus] / row.positive("vn_kv", self.kv[bus])) ** 2
        power = kilo * complex(data.number("p_mw", 0), -data.number("q_mvar"))
        fields = {"id": row.id, "bus": bus, "p_kw": power.real, "q_kvar": power.imag, "profile": _column(row)}
        self.out.add(Capacitor, (row.label,), **fields, **switched)

    def ward(self, row: Row, bus: str) -> None:
        """Add a ward equivalent as a load of constant power and a shunt of constant impedance."""
        ps, qs, pz, qz = (1000 * row.number(column) for column in ("ps_mw", "qs_mvar", "pz_mw", "qz_mvar"))
        self.out.add(Load, (row.label,), id=row.id, bus=bus, p_kw=ps, q_kvar=qs)
        self.out.add(Capacitor, (row.label,), id=row.id, bus=bus, p_kw=pz, q_kvar=-qz)

    def _power(self, row: Row) -> complex:
        """Return a row's power in kW and kvar, with the table's own sign, before `scaling`."""
        if row.table == "motor":
            mw = row.number("pn_mech_mw") * row.number("loading_percent", 100) / row.positive("efficiency_percent", 100)
            power = complex(mw, mw * math.tan(math.acos(min(row.positive("cos_phi"), 1))))
        elif row.table.startswith("asymmetric"):
            power = sum(complex(row.number(f"p_{phase}_mw"), row.number(f"q_{phase}_mvar")) for phase in "abc")
            sentence = (
                "Single-phase and unbalanced powers were summed over the phases and read as balanced, "
                "which understates loss and voltage drop: {}."
            )
            self.out.remark("warnings", sentence, row.id)
        else:
            power = complex(row.number("p_mw"), row.number("q_mvar"))
        return 1000 * power

    def _voltage_model(self, row: Row) -> dict[str, float] | None:
        """Return a load's ZIP shares, or None for constant power.

        Before version 3.1, one share stood for both P and Q.
        """
        shares = {
            f"{part}_{kind}_share": row.number(f"const_{z}_{part}_percent", row.number(f"const_{z}_percent", 0)) / 100
            for part in "pq"
            for z, kind in (("z", "impedance"), ("i", "current"))
        }
        if not any(shares.values()):
            return None
        if self.out.options.full_model:
            sentence = "These loads vary with voltage. Unlike in pandapower, nothing else at their buses does: {}."
            self.out.remark("assumptions", sentence, row.id)
            return shares
        sentence = f"Loads that vary with voltage were read as constant power: {{}}. {IN_FULL}"
        self.out.remark("warnings", sentence, row.label)
        return None

    def _rated(self, row: Row, bus: str, power: complex) -> dict[str, Any]:
        """Return a generator's fields.

        PV, wind and any unit at scaling 0 keep their rating beside their scaling. Other units get the product of the
        two.
        """
        scaling, technology = row.number("scaling", 1), self._technology(row) if power.real >= 0 else None
        if technology:
            rating_kva = 1000 * row.number("sn_mva", 0)
            if rating_kva > 0 and not power:
                power, scaling = complex(rating_kva), 0
                self.out.remark("assumptions", "Their p_mw is 0, so sn_mva was taken as the rating of {}.", row.label)
            elif rating_kva > _OVERSIZED * abs(power):
                sentence = (
                    "p_mw was taken as the rating of {}, although sn_mva is much larger. If it is not, correct it."
                )
                self.out.remark("warnings", sentence, row.label)
        if not (technology and scaling > 0) and scaling:
            return _injection(row, bus, power * scaling)
        if power and not scaling:
            sentence = (
                "These give nothing in the base case, as their scaling is 0, and keep their rating for studies: {}."
            )
            self.out.remark("assumptions", sentence, row.id)
        return {**_injection(row, bus, power), "scaling": scaling, "technology": technology}

    def _technology(self, row: Row) -> str | None:
        """Return "pv" or "wind" if the row's type says so. In the table `gen`, a bare "PV" is the kind of bus."""
        stated = row.text("type")
        words = re.sub(r"[\W\d_]+", " ", stated.lower())
        found = [name for name, pattern in _TECHNOLOGIES.items() if re.search(pattern, words)]
        if len(found) == 1 and row.table != "storage" and (row.table, words) != ("gen", "pv"):
            sentence = "These types have p_mw as their rating, and follow the weather or a column: {}."
            self.out.remark("assumptions", sentence, f"{stated} ({found[0]})")
            return found[0]
        if stated not in _NO_TYPE:
            self.out.remark("left_out", "These types of generator, which were not taken for PV or wind: {}.", stated)
        return None


def _injection(row: Row, bus: str, power: complex) -> dict[str, Any]:
    columns = {"profile": _column(row), "q_profile": _column(row, "q_profile")}
    return {"id": row.id, "bus": bus, "p_kw": power.real, "q_kvar": power.imag, **columns}


def _column(row: Row, name: str = "profile") -> str | None:
    """Return the profile column that the row names, as SimBench does, or None."""
    if type(number := row.cell(name)) in (int, float) and number == number:
        return row.reference(name)
    return row.text(name, 200) or None


def _size(row: Row, column: str) -> float | None:
    """Return a size in kW or kWh from a column in MW or MWh, or None if it has no usable value: the flow needs none."""
    value = row.cell(column)
    return 1000 * value if isinstance(value, int | float) and 0 < value < 1e6 else None


def _kvar_limit(row: Row, column: str) -> float | None:
    """Return a reactive limit in kvar, or None where the file has none or has a huge one in its place."""
    value = row.cell(column)
    huge = isinstance(value, int | float) and abs(value) >= 1e6
    return None if huge or math.isnan(mvar := row.number(column, math.nan)) else 1000 * mvar
