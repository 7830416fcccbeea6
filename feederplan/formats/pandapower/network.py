"""Each table of a pandapower network, as elements of a feeder."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from feederplan.formats.assembly import Assembly
from feederplan.formats.cells.table import Sheet
from feederplan.formats.equivalents import settle_loops
from feederplan.formats.pandapower import leftovers, transformers
from feederplan.formats.pandapower.controllers import Controllers
from feederplan.formats.pandapower.equipment import Equipment
from feederplan.formats.pandapower.profiles import own_profile
from feederplan.formats.pandapower.tables import BadValueError, Net, Row, load, parse, position
from feederplan.formats.pandapower.workbook import as_document
from feederplan.formats.reading import File, ImportOptions, Reading, TableReading
from feederplan.formats.text import decode_json
from feederplan.formats.voltage_limits import Band, own_limits
from feederplan.solver.documents.faults import listing, refuse
from feederplan.solver.documents.feeder.document import Bus, Capacitor, Feeder, Line, Source, Transformer

_REPLACE = "Take it out of service, or replace it with {}."
_UNSUPPORTED = {
    "xward": ("an extended ward, which controls voltage,", "a ward"),
    "dcline": ("a DC line", "a load and a static generator"),
    "svc": ("a static var compensator", "a shunt"),
    "ssc": ("a static synchronous compensator", "a static generator (sgen)"),
    "tcsc": ("a controlled series capacitor", "an impedance"),
    **dict.fromkeys(["vsc", "b2b_vsc", "vsc_stacked", "vsc_bipolar"], ("a converter", "a load or a static generator")),
}
_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_NO_RATING_A = 1e7
"""A rating of this size or more stands for none, as pandapower's 99999 kA does."""


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    """Return the feeder in a pandapower network that was saved as JSON, and its reading."""
    reading = Reading(format="pandapower")
    net = load(file, parse(file, decode_json(file, options.encoding, reading)))
    return _Network(net, Assembly(file, options, reading)).feeder()


def read_workbook(file: File, sheets: Sequence[Sheet], options: ImportOptions) -> tuple[Feeder, Reading]:
    """Return the feeder in the sheets of a pandapower network that was saved for Excel, and its reading."""
    return _Network(load(file, as_document(sheets)), Assembly(file, options, Reading(format="pandapower"))).feeder()


class _Network:
    def __init__(self, net: Net, assembly: Assembly) -> None:
        self.net, self.out = net, assembly
        self.options, self.reading = assembly.options, assembly.reading
        self.indices = {name: {row.index for row in rows} for name, rows in net.tables.items()}
        self.kv: dict[str, float] = {}
        """This is the nominal voltage of each bus that is in service."""
        self.bands: dict[str, Band] = {}
        self.open_at: dict[str, list[str]] = defaultdict(list)
        """These are the buses at which a switch is open, by branch id."""
        self.shifts: dict[str, float] = {}
        self.sources: dict[str, float] = {}
        self.source_angles: dict[str, float] = {}
        self.unsupported: dict[str, list[str]] = defaultdict(list)
        self.steps: dict[str, dict[tuple[float, float], Row]] = defaultdict(dict)
        self.positions = {row.index: position(row) for row in net.tables.get("bus_geodata", [])}
        self.controllers = Controllers(net, assembly)
        self.equipment = Equipment(assembly, self.kv, self.steps["shunt_characteristic_table"], self.controllers)

    def feeder(self) -> tuple[Feeder, Reading]:
        """Convert every table, and return the feeder, with any profile of its own, and its reading."""
        self._each("bus", "buses", self._bus)
        if not self.kv and not self.out.faults:
            self.out.fault((), "it has no bus in service. Save the whole network with pandapower.to_json.")
        refuse(self.out.faults)
        equipment = self.equipment
        readers: dict[str, tuple[str, Callable[[Row], None]]] = {
            "trafo_characteristic_table": ("tap steps", self._step),
            "shunt_characteristic_table": ("shunt steps", self._step),
            "switch": ("open ends, and lines between buses", self._switch),
            "line": ("lines", self._line),
            "impedance": ("lines", self._impedance),
            "trafo": ("transformers", self._transformer),
            "trafo3w": ("three transformers around a star point", self._three_winding),
            **dict.fromkeys(["load", "asymmetric_load", "motor"], ("loads", self._at_bus(equipment.load))),
            **dict.fromkeys(["sgen", "asymmetric_sgen", "storage"], ("generators", self._at_bus(equipment.generator))),
            "shunt": ("capacitors", self._at_bus(equipment.shunt)),
            "ward": ("loads and capacitors", self._at_bus(equipment.ward)),
            "ext_grid": ("sources", self._at_bus(self._source)),
            **dict.fromkeys(_UNSUPPORTED, ("nothing", self._at_bus(self._unsupported))),
            "gen": ("sources, and generators that hold a voltage", self._at_bus(self._machine)),
        }
        for name, (holds, reader) in readers.items():
            self._each(name, holds, reader)
        for name, labels in self.unsupported.items():
            what, cure = _UNSUPPORTED[name]
            message = f"{what} cannot be represented: {listing(labels)}. {_REPLACE.format(cure)}"
            self.out.fault((name,), message, code="unsupported")
        self._settle_sources()
        settle_loops(self.out, self.shifts, self.source_angles)
        limits = own_limits(self.bands, [source.bus for source in self.out.of(Source)], self.reading)
        self.out.elements[Bus] = [bus.model_copy(update=limits.get(bus.id)) for bus in self.out.of(Bus)]
        profile, name = own_profile(self.net, self.out), self.net.settings.text("name", 200)
        self.controllers.account()
        leftovers.account(self.net, self.out, {*readers, "bus", "bus_geodata", "controller"})
        self._describe()
        feeder, reading = self.out.feeder(name)
        return feeder.model_copy(update={"profile": profile}), reading

    def _each(self, name: str, holds: str, reader: Callable[[Row], None]) -> None:
        if not (rows := self.net.tables.get(name)):
            if self.net.settings.cells.get(name):
                self.out.fault((name,), "this is not a table. Save the network again with pandapower.to_json.")
            return
        if len(self.indices[name]) < len(rows):
            self.out.fault((name,), "two rows have the same index. Give each its own.", code="duplicate")
        self.reading.tables.append(TableReading(name=f"{self.out.file.name}, {name}", holds=holds, rows=len(rows)))
        for row in rows:
            try:
                reader(row)
            except BadValueError as error:
                self.out.fault((row.label,), str(error))

    def _end(self, row: Row, column: str) -> str:
        if (bus := row.reference(column)) not in self.indices["bus"]:
            raise BadValueError(f"its {column}, {bus}, is not in the bus table. Add the bus or correct the row.")
        return bus

    def _at_bus(self, reader: Callable[[Row, str], None]) -> Callable[[Row], None]:
        def read_if_in_service(row: Row) -> None:
            if not row.flag("in_service", True):
                self.out.remark("left_out", "Out of service: {}.", row.label)
            elif (bus := self._end(row, "from_bus" if "from_bus" in row.cells else "bus")) in self.kv:
                reader(row, bus)
            else:
                self.out.remark("left_out", "At a bus that is out of service: {}.", row.label)

        return read_if_in_service

    def _bus(self, row: Row) -> None:
        kv = row.positive("vn_kv")
        place = position(row) or self.positions.get(row.index, {})
        self.out.add(Bus, (row.label,), id=row.index, kv=kv, **place)
        if row.flag("in_service", True):
            self.kv[row.index] = kv
            self.bands[row.index] = _limit(row, "min_vm_pu", 0.5, 1.5), _limit(row, "max_vm_pu", 0.5, 1.5)
        else:
            self.out.remark("left_out", "Out of service: {}.", row.label)

    def _loading_limit(self, row: Row) -> dict[str, float]:
        """Return a branch's own limit on loading.

        A limit of 100 % is dropped: it would only overrule a looser request.
        """
        limit = _limit(row, "max_loading_percent", 1, 1000)
        if limit == 100:
            self.out.remark("left_out", "A max_loading_percent of 100, which is a request's default: {}.", row.table)
        elif limit:
            self.out.remark("assumptions", "The loading limits of {} hold, where a request allows more.", row.id)
            return {"max_loading_pct": limit}
        return {}

    def _step(self, row: Row) -> None:
        self.steps[row.table][row.number("id_characteristic"), row.number("step")] = row

    def _switch(self, row: Row) -> None:
        bus, kind, closed = self._end(row, "bus"), row.text("et"), row.flag("closed", True)
        if kind == "b":
            other = self._end(row, "element")
            # pandapower splits a switch's impedance by this ratio of R to X.
            ratio = self.net.flow_options.number("switch_rx_ratio", 2)
            x_ohm = max(row.number("z_ohm", 0), 0) / math.hypot(1, ratio)
            state = {"from_bus": bus, "to_bus": other, "closed": closed and bus in self.kv and other in self.kv}
            if bus != other:
                data = {"r_ohm": ratio * x_ohm, "x_ohm": x_ohm, "rating_a": _rating_a(row, "in_ka")}
                self.out.add(Line, (row.label,), id=row.id, **state, **data)
        elif kind not in _SWITCHED:
            raise BadValueError(f'et is "{kind}". Give "b", "l", "t" or "t3".')
        elif not closed:
            if (element := row.reference("element")) not in self.indices.get(_SWITCHED[kind], ()):
                raise BadValueError(f"there is no {_SWITCHED[kind]} {element}. Correct its element or remove it.")
            self.open_at[f"{_SWITCHED[kind]} {element}"].append(bus)

    def _open_ends(self, row: Row, *buses: str) -> list[bool]:
        opened = self.open_at[row.id]
        if stray := [bus for bus in opened if bus not in buses]:
            raise BadValueError(
                f"it has an open switch at bus {stray[0]}, which is not at its ends. Correct the switch."
            )
        # pandapower keeps a line charged up to a bus that is out of service, but not a transformer.
        dead = not row.flag("in_service", True) or (row.table != "line" and any(bus not in self.kv for bus in buses))
        return [dead or bus in opened or bus not in self.kv for bus in buses]

    def _state(self, row: Row, from_column: str = "from_bus", to_column: str = "to_bus") -> dict[str, Any]:
        one, other = self._end(row, from_column), self._end(row, to_column)
        return _ends(row.id, one, other, *self._open_ends(row, one, other))

    def _line(self, row: Row) -> None:
        state, km, count = self._state(row), row.number("length_km"), row.positive("parallel", 1)
        if state["closed"] and self.kv[state["from_bus"]] != self.kv[state["to_bus"]]:
            sentence = "The buses of {} differ in vn_kv. It was read as a plain line; pandapower adds a ratio."
            self.out.remark("warnings", sentence, row.label)
        self.out.add(
            Line,
            (row.label,),
            **state,
            r_ohm=row.number("r_ohm_per_km") * km / count,
            x_ohm=row.number("x_ohm_per_km") * km / count,
            b_us=2e-3 * math.pi * self.net.settings.number("f_hz", 50) * row.number("c_nf_per_km", 0) * km * count,
            g_us=row.number("g_us_per_km", 0) * km * count,
            rating_a=_rating_a(row, "max_i_ka", row.number("df", 1) * count),
            **self._loading_limit(row),
        )

    def _impedance(self, row: Row) -> None:
        state, kva = self._state(row), 1000 * row.positive("sn_mva")
        r_pu, x_pu = row.number("rft_pu"), row.number("xft_pu")
        if not state["closed"]:
            return self.out.remark("left_out", "Out of service: {}.", row.label)
        if (r_pu, x_pu) != (row.number("rtf_pu", r_pu), row.number("xtf_pu", x_pu)):
            raise BadValueError("an impedance that depends on direction cannot be represented. Make ft and tf equal.")
        if (kv := self.kv[state["from_bus"]]) == self.kv[state["to_bus"]]:
            base_ohm = 1000 * kv**2 / kva
            self.out.add(Line, (row.label,), **state, r_ohm=r_pu * base_ohm, x_ohm=x_pu * base_ohm)
        else:
            self.out.add(Transformer, (row.label,), **state, base_kva=kva, r_pct=100 * r_pu, x_pct=100 * x_pu)
        for end, bus in (("f", state["from_bus"]), ("t", state["to_bus"])):
            g_pu, b_pu = row.number(f"g{end}_pu", 0), row.number(f"b{end}_pu", 0)
            if g_pu or b_pu:
                self.out.add(Capacitor, (row.label,), bus=bus, p_kw=g_pu * kva, q_kvar=b_pu * kva)
                self.out.remark("assumptions", "The shunts of {} became capacitors, whose kW count as load.", row.label)
        return None

    def _transformer(self, row: Row) -> None:
        tapped = transformers.at_tap(row, self.steps["trafo_characteristic_table"], self.out)
        fields, self.shifts[row.id] = transformers.two_winding(tapped, self.out)
        if regulated := self.controllers.regulator(row):
            fields |= regulated
        self.out.add(
            Transformer, (row.label,), **self._state(row, "hv_bus", "lv_bus"), **fields, **self._loading_limit(row)
        )

    def _three_winding(self, row: Row) -> None:
        buses = [self._end(row, f"{winding}_bus") for winding in transformers.WINDINGS]
        if not row.flag("in_service", True):
            return self.out.remark("left_out", "Out of service: {}.", row.label)
        tapped = transformers.at_tap(row, self.steps["trafo_characteristic_table"], self.out)
        legs, star = transformers.three_winding(tapped, self.out), f"{row.id} star"
        self.out.add(Bus, (row.label,), id=star, kv=self.kv.get(buses[0], legs["hv"]["from_kv"]))
        if regulated := self.controllers.regulator(row):
            legs[row.text("tap_side")] |= regulated
        for (winding, fields), bus in zip(legs.items(), buses, strict=True):
            name, dead, switched = f"{row.id} {winding}", bus not in self.kv, bus in self.open_at[row.id]
            if winding == "hv":
                state = _ends(name, bus, star, dead or switched, dead)
            else:
                state = _ends(name, star, bus, dead, dead or switched)
            self.out.add(Transformer, (row.label,), **state, **fields, **self._loading_limit(row))
        return self.out.remark("assumptions", "The star point of a three-winding transformer is a bus: {}.", star)

    def _source(self, row: Row, bus: str) -> None:
        self.sources[bus] = self.options.source_voltage_pu or row.number("vm_pu", 1)
        if self.options.allow_loops:
            self.source_angles[bus] = row.number("va_degree", 0)
        if not self.options.source_bus:
            self.out.add(Source, (row.label,), bus=bus, voltage_pu=self.sources[bus])
        elif bus not in self.options.source_bus:
            self.out.remark("left_out", "Not among source_bus: {}.", row.label)

    def _machine(self, row: Row, bus: str) -> None:
        if row.flag("slack", False) or bus in self.options.source_bus:
            self._source(row, bus)
        else:
            self.equipment.machine(row, bus, holds_voltage=bus not in self.sources or bool(self.options.source_bus))

    def _unsupported(self, row: Row, _bus: str) -> None:
        self.unsupported[row.table].append(row.label)

    def _settle_sources(self) -> None:
        for bus in self.options.source_bus:
            if bus not in self.kv:
                self.out.fault((), f"no bus in service has the index {bus}. Correct source_bus.", "source_bus")
            voltage_pu = self.options.source_voltage_pu or self.sources.get(bus, 1.0)
            self.out.add(Source, ("source_bus",), bus=bus, voltage_pu=voltage_pu)
        if not self.options.source_bus and not self.sources:
            self.out.fault((), "it has no external grid in service. Add one, or set source_bus.", "source_bus")
        how = "the option source_bus" if self.options.source_bus else "the file's external grids"
        self.reading.source = f"Bus {listing(self.options.source_bus or list(self.sources))}, by {how}."

    def _describe(self) -> None:
        reading = self.reading
        reading.units = {"impedance": "ohm/km", "length": "km", "load": "kW" if self.net.in_kilo else "MW"}
        reading.assumptions.append('Ids are pandapower\'s indices, not its names: bus "7", branch "line 3".')
        if "f_hz" not in self.net.settings.cells:
            reading.assumptions.append("The file states no frequency. Line charging was worked out for 50 Hz.")
        if any(self.shifts.values()):
            reading.left_out.append("The phase shift of transformers: here it changes no flow or loss.")
        if self.options.base_kv not in self.kv.values():
            self.out.unused("base_kv")
        self.out.unused("base_mva")


def _ends(name: str, one: str, other: str, open_from: bool, open_to: bool) -> dict[str, Any]:
    open_end = "both" if open_from == open_to else "from" if open_from else "to"
    return {"id": name, "from_bus": one, "to_bus": other, "closed": not (open_from or open_to), "open_end": open_end}


def _rating_a(row: Row, column: str, factor: float = 1) -> float | None:
    """Return a rating in A from a column in kA, or None where the file has none, or 0 or infinity in its place."""
    rating_a = 0 if row.cell(column) == math.inf else 1000 * row.number(column, 0) * factor
    return rating_a if 0 < rating_a < _NO_RATING_A else None


def _limit(row: Row, column: str, least: float, most: float) -> float | None:
    """Return a limit, or None where the file has none, or one so wide that it stands for none."""
    limit = 0 if row.cell(column) in (math.inf, -math.inf) else row.number(column, 0)
    return limit if least <= limit <= most else None
