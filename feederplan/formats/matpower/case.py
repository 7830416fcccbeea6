"""A MATPOWER case file to a feeder, after the statements in the file have converted its units."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from feederplan.formats import angles
from feederplan.formats.assembly import Assembly
from feederplan.formats.equivalents import Machine, add_holding
from feederplan.formats.matlab import Matrix
from feederplan.formats.matpower.matrices import COLUMNS, OPTIONAL, Matrices, Row, statements_at
from feederplan.formats.reading import ColumnReading, File, ImportOptions, Reading, TableReading
from feederplan.formats.text import decode
from feederplan.formats.voltage_limits import own_limits
from feederplan.solver.documents.faults import Place, listing, refuse
from feederplan.solver.documents.feeder.document import (
    Bus,
    Capacitor,
    Feeder,
    Generator,
    Line,
    Load,
    Source,
    Transformer,
)

VOLTAGE_CONTROLLED, REFERENCE, ISOLATED = 2, 3, 4
UNIT_OPTIONS = ("impedance_unit", "load_unit")

_HOLDS = {"bus": "buses and loads", "gen": "sources and generators", "branch": "lines and transformers"}
_TECHNOLOGIES = {"solar": "pv", "pv": "pv", "wind": "wind", "wt": "wind", "ws": "wind"}
"""Maps MATPOWER's names of fuels and of generator types to our technologies."""
_PER_PHASE = re.compile(r"(single|per)[- ]phase (MW|kW)", re.IGNORECASE)
_STATUS_COLUMN, _VM_COLUMN = 10, 7
"""Counted from 0, these are the columns of a branch's status and of a bus's voltage."""
_NO_LIMIT_MW, _NO_RATING_MVA = 9000, 1e5
"""Cases write a number of this size or more where there is no limit."""


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    """Return the feeder in a MATPOWER case file, and its reading."""
    reading = Reading(format="matpower")
    text = decode(file, options.encoding, reading)
    case = _Case(Matrices(text, Assembly(file, options, reading)))
    if _PER_PHASE.search(text):
        reading.warnings.append(
            "The file's comments say that its powers are per phase. They were taken as they stand, as MATPOWER takes "
            "them, so every power in a result is per phase too: a third of the three-phase total."
        )
    reading.warnings += _unconverted(case.matrices, text.split("\n"), options)
    return case.feeder()


def _unconverted(matrices: dict[str, Matrix], lines: list[str], options: ImportOptions) -> Iterator[str]:
    """Yield a warning for a matrix whose comment speaks of ohm or kW, but which no statement converts.

    Cases are often copied without the statements at their end, and may solve all the same.
    """
    for name, option, unit in (("branch", "impedance_unit", "ohm"), ("bus", "load_unit", "kW")):
        matrix = matrices[name]
        heading = " ".join(line.partition("%")[2] for line in lines[max(matrix.line - 3, 0) : matrix.line])
        if re.search(rf"(?i)\b{unit}s?\b", heading) and not matrix.changed_at and not getattr(options, option):
            yield (
                f"The comment on the {name} matrix at line {matrix.line} speaks of {unit}, but no statement converts "
                f"it, so it was read in MATPOWER's units. If it holds {unit}, set {option}={unit}."
            )


def _stated(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None


def _id(number: float) -> str:
    return str(int(number))


class _Case:
    def __init__(self, matrices: Matrices) -> None:
        self.script, self.prefix, self.out = matrices.script, matrices.prefix, matrices.out
        self.options, self.reading = self.out.options, self.out.reading
        self.matrices, self.rows, self.base_mva = matrices.found, matrices.rows, matrices.base_mva
        matrices.check_voltages()
        self.in_ohm = self._stated_unit("impedance_unit", "branch", {"pu": 0, "ohm": 1}, "pu")
        self.load_kw = self._stated_unit(
            "load_unit", "bus", {"W": 1e-3, "kW": 1, "MW": 1000, "pu": 1000 * self.base_mva}, "MW"
        )
        self.kv: dict[str, float] = {}
        """This is the nominal voltage of each bus that is in service."""
        self.shunts: dict[str, complex] = defaultdict(complex)
        """These are the MW drawn and the Mvar injected at nominal voltage, by bus."""
        self.shifts: dict[str, float] = {}
        """These are the phase shifts in degrees, by branch. They are kept only where loops are allowed."""

    def feeder(self) -> tuple[Feeder, Reading]:
        """Convert the matrices, and return the feeder and its reading."""
        types = self._bus_types()
        sources = self._sources(types)
        for place, row in self.rows("dcline"):
            if row["status"]:
                self.out.fault(
                    place,
                    "a DC line cannot be represented. Replace it with a load and a generator.",
                    code="unsupported",
                )
        branches = self.matrices["branch"].values
        isolated = [int(bus) for bus, kind in types.items() if kind == ISOLATED]
        closed = branches[(branches[:, _STATUS_COLUMN] != 0) & ~np.isin(branches[:, :2], isolated).any(axis=1), :2]
        if not branches[:, _STATUS_COLUMN].any():
            message = "every branch has status 0, which is open. Set column 11 to 1 for those in service."
            self.out.fault((f"line {self.matrices['branch'].line}",), message, code="island")
        is_grid = any(kind == VOLTAGE_CONTROLLED for bus, kind in types.items() if bus not in sources)
        self.out.check_mesh([(_id(one), _id(other)) for one, other in closed.tolist()], list(sources), is_grid)
        self._add_buses(set(sources))
        for bus, (place, voltage_pu) in sources.items():
            self.out.add(Source, place, bus=bus, voltage_pu=self.options.source_voltage_pu or voltage_pu)
        self._add_generators(set(sources), types)
        self._add_branches()
        if self.options.allow_loops:
            angles.settle(
                self.out, self.shifts, {_id(row["bus_i"]): _stated(row["Va"]) or 0 for _, row in self.rows("bus")}
            )
        for bus, mva in self.shunts.items():
            if math.hypot(mva.real, mva.imag) > 1e-12:
                self.out.add(Capacitor, (f"bus {bus}",), bus=bus, p_kw=1000 * mva.real, q_kvar=1000 * mva.imag)
        self._describe()
        return self.out.feeder()

    def _stated_unit(self, option: str, name: str, factors: dict[str, float], default: str) -> float:
        """Return the factor of a matrix's unit. An option may give that unit, unless the file converts the matrix."""
        unit = getattr(self.options, option) or default
        if unit not in factors:
            self.out.fault((), f"{option} cannot be {unit} in a MATPOWER case. Use {' or '.join(factors)}.", option)
            unit = default
        if (changed_at := self.matrices[name].changed_at) and unit != default:
            self.out.unused(option)
            unit = default
        after = f", after {statements_at(changed_at)}" if changed_at else ""
        self.reading.units[option.removesuffix("_unit")] = unit + after
        return factors[unit]

    def _bus_types(self) -> dict[str, float]:
        types: dict[str, float] = {}
        for place, row in self.rows("bus"):
            if (bus := _id(row["bus_i"])) in types:
                self.out.fault(place, f"bus {bus} is listed twice. Keep one row.", code="duplicate")
            if row["type"] not in (1, 2, 3, 4):
                self.out.fault(place, f"bus {bus} has type {row['type']:g}. Give 1 for a load bus or 3 for the source.")
            types[bus] = row["type"]
        for name, columns in (("gen", 1), ("branch", 2)):
            if matrix := self.matrices.get(name):
                named = matrix.values[:, :columns]
                for n, column in np.argwhere(~np.isin(named, self.matrices["bus"].values[:, 0])).tolist():
                    message = f"bus {_id(named[n, column])} is not in {self.prefix}bus. Add it, or correct this row."
                    self.out.fault((f"line {matrix.line_of(n)}",), message, code="unknown_bus")
        return types

    def _sources(self, types: dict[str, float]) -> dict[str, tuple[Place, float]]:
        """Return each source's place in the file and its set point in pu, by bus."""
        running = {_id(row["bus"]): (place, row["Vg"]) for place, row in self.rows("gen") if row["status"] > 0}
        buses = self.options.source_bus or [bus for bus, kind in types.items() if kind == REFERENCE]
        how = "the option source_bus" if self.options.source_bus else "bus type 3"
        self.reading.source = f"Bus {listing(buses)}, by {how}."
        if unknown := [bus for bus in buses if types.get(bus, ISOLATED) == ISOLATED]:
            self.out.fault((), f"it has no bus {listing(unknown)} in service. Correct source_bus.", "source_bus")
        if not buses:
            self.out.fault((), "no bus has type 3. Give the source that type, or set source_bus.", "source_bus")
        sources = dict.fromkeys(buses, (("source_bus",), 1.0)) | {bus: running[bus] for bus in buses if bus in running}
        matrix = self.matrices["bus"]
        for row, (bus, kind) in enumerate(types.items()):
            if bus in sources and bus not in running:
                sources[bus] = ((f"line {matrix.line_of(row)}",), float(matrix.values[row, _VM_COLUMN]) or 1.0)
                self.out.remark("assumptions", "With no generator in service, source {} is held at its Vm.", bus)
            elif kind == VOLTAGE_CONTROLLED and bus not in running:
                self.out.remark("assumptions", "Bus {} has type 2 but no generator in service: a load bus.", bus)
        return sources

    def _add_buses(self, sources: set[str]) -> None:
        rows = list(self.rows("bus"))
        if all(row["baseKV"] not in (0, self.options.base_kv) for _, row in rows):
            self.out.unused("base_kv")
        live = (row for _, row in rows if row["type"] != ISOLATED)
        bands = {_id(row["bus_i"]): (_stated(row["Vmin"]), _stated(row["Vmax"])) for row in live}
        limits = own_limits(bands, sources, self.reading)
        for place, row in rows:
            bus = _id(row["bus_i"])
            p_kw, q_kvar = row["Pd"] * self.load_kw, row["Qd"] * self.load_kw
            if row["type"] == ISOLATED:
                sentence = "Isolated buses (type 4), with their branches, loads and generators: {}."
                self.out.remark("left_out", sentence, f"{bus} ({p_kw:g} kW)" if p_kw else bus)
                continue
            self.kv[bus] = row["baseKV"] or self.options.base_kv or 0
            self.out.add(Bus, place, id=bus, kv=self.kv[bus], **limits[bus])
            if p_kw or q_kvar:
                self.out.add(Load, place, bus=bus, p_kw=p_kw, q_kvar=q_kvar)
            self.shunts[bus] = complex(row["Gs"], row["Bs"])
        refuse(self.out.faults)

    def _add_generators(self, sources: set[str], types: dict[str, float]) -> None:
        """Add the generators. As in MATPOWER, the first in service at a source is its supply, and others keep Pg."""
        holding: dict[str, list[Machine]] = defaultdict(list)
        supply_pu: dict[str, float] = {}
        for number, (place, row) in enumerate(self.rows("gen")):
            bus = _id(row["bus"])
            if row["status"] <= 0:
                self.out.remark("left_out", "Generators out of service, at bus {}.", bus)
            elif bus not in self.kv:
                continue
            elif bus in sources and bus not in supply_pu:
                supply_pu[bus] = row["Vg"]
            elif bus in sources:
                self.out.remark("assumptions", "At source {}, each generator after the first keeps its Pg.", bus)
                if row["Vg"] != supply_pu[bus] and not self.options.source_voltage_pu:
                    sentence = "The generators at source {} differ in Vg. The last holds, as in MATPOWER."
                    self.out.remark("warnings", sentence, bus)
                self._add_fixed(number, place, row, row["Qmax"] if row["Qmin"] == row["Qmax"] else row["Qg"])
            elif types[bus] != VOLTAGE_CONTROLLED:
                self._add_fixed(number, place, row, row["Qg"])
            elif row["Qmin"] == row["Qmax"]:
                sentence = "The generator at bus {} cannot hold its voltage: it gives Qmax, which equals Qmin."
                self.out.remark("assumptions", sentence, bus)
                self._add_fixed(number, place, row, row["Qmax"])
            else:
                holding[bus].append(Machine(place, row["Pg"], row["Vg"], row["Qmin"], row["Qmax"]))
        for bus, machines in holding.items():
            add_holding(self.out, bus, machines)

    def _add_fixed(self, number: int, place: Place, row: Row, mvar: float) -> None:
        """Add a generator that gives its Pg and `mvar`. `number` is its row in the matrix, from 0."""
        bus, mw, technology = _id(row["bus"]), row["Pg"], self._technology(number)
        is_rated = technology and 0 <= mw < row["Pmax"] < _NO_LIMIT_MW and (mw or not mvar)
        share = mw / row["Pmax"] if is_rated else 1
        sizes = {"p_kw": 1000 * (row["Pmax"] if is_rated else mw), "q_kvar": 1000 * mvar / (share or 1)}
        if "ess" in self._kinds(number) and not technology and 0 < row["Pmax"] < _NO_LIMIT_MW:
            sizes["rating_kw"] = 1000 * row["Pmax"]
        self.out.add(Generator, place, bus=bus, **sizes, technology=technology, scaling=share)
        if technology:
            self.out.remark("assumptions", "The PV or wind at bus {} follows the weather, up to Pmax.", bus)

    def _technology(self, number: int) -> str | None:
        return next((technology for word, technology in _TECHNOLOGIES.items() if word in self._kinds(number)), None)

    def _kinds(self, number: int) -> set[str]:
        """Return the words that `genfuel` and `gentype` have for a generator."""
        lists = (self.script.get(self.prefix + name) for name in ("genfuel", "gentype"))
        return {names[number].lower() for names in lists if isinstance(names, tuple) and number < len(names)}

    def _add_branches(self) -> None:
        shifts: dict[tuple[str, str], float] = {}
        conductances = defaultdict(list)
        for _, row in reversed(list(self.rows("branch_gs"))):
            conductances[row["fbus"], row["tbus"]].append(row["g"])
        for place, row in self.rows("branch"):
            one, other = _id(row["fbus"]), _id(row["tbus"])
            if one not in self.kv or other not in self.kv:
                continue
            name, closed = f"{one}-{other}", row["status"] != 0
            live = closed and not self.out.opens(name, one, other)
            if row["angle"]:
                self.out.remark("left_out", "The phase shift of branch {}: it changes no flow or loss.", name)
            shift = row["angle"] if one < other else -row["angle"]
            if live and shifts.setdefault((min(one, other), max(one, other)), shift) != shift:
                message = f"the parallel branches {name} shift the phase differently, so they form a loop. Open one."
                self.out.fault(place, message, code="loop")
            queue = conductances[row["fbus"], row["tbus"]]
            self._add_branch(place, row, g_pu=queue.pop() if queue and closed else 0, live=live)

    def _add_branch(self, place: Place, row: Row, g_pu: float, live: bool) -> None:
        one, other, ratio = _id(row["fbus"]), _id(row["tbus"]), row["ratio"] or 1.0
        base_ohm = self.kv[other] ** 2 / self.base_mva
        r_pu, x_pu = (row[part] / (base_ohm if self.in_ohm else 1) for part in "rx")
        rating_kva = 1000 * row["rateA"] if 0 < row["rateA"] < _NO_RATING_MVA else None
        ends = {"from_bus": one, "to_bus": other, "closed": row["status"] != 0}
        if row["angle"] and self.options.allow_loops:
            ends["id"] = name = f"{one}-{other} shifter {len(self.shifts) + 1}"
            self.shifts[name] = row["angle"]
        at_buses = complex(-g_pu)
        if ratio == 1 and self.kv[one] == self.kv[other]:
            series = {"r_ohm": r_pu * base_ohm, "x_ohm": x_pu * base_ohm}
            shunt = {"b_us": 1e6 * row["b"] / base_ohm, "g_us": 1e6 * g_pu / base_ohm}
            rating_a = rating_kva and rating_kva / (math.sqrt(3) * self.kv[one])
            self.out.add(Line, place, **ends, **series, **shunt, rating_a=rating_a)
        else:
            percent = {"r_pct": 100 * r_pu, "x_pct": 100 * x_pu, "tap_pct": 100 * (ratio - 1)}
            power = {"base_kva": 1000 * self.base_mva, "no_load_loss_kw": 1000 * self.base_mva * g_pu}
            self.out.add(Transformer, place, **ends, **percent, **power, rating_kva=rating_kva)
            if row["b"] and live:
                at_buses += 1j * row["b"]
                self.out.remark("assumptions", "The b of transformer {} became a shunt at each end.", f"{one}-{other}")
        self.shunts[one] += at_buses * self.base_mva / 2 / ratio / ratio
        self.shunts[other] += at_buses * self.base_mva / 2

    def _describe(self) -> None:
        self.reading.units["base power"] = f"{self.base_mva:g} MVA"
        for name, holds in _HOLDS.items():
            if matrix := self.matrices.get(name):
                read = COLUMNS[name] | OPTIONAL.get(name, {})
                titles = [(n, read[n]) for n in sorted(read) if n < matrix.values.shape[1]]
                columns = [ColumnReading(column=f"column {n + 1}", meaning=title) for n, title in titles]
                title = f"{self.out.file.name}, {self.prefix}{name}"
                self.reading.tables.append(
                    TableReading(name=title, holds=holds, rows=len(matrix.values), columns=columns)
                )
        self.reading.left_out.append(
            "Limits on angles, ratings B and C, the limits of fixed generators, areas and zones."
        )
        known = {self.prefix + name for name in ("version", "baseMVA", "genfuel", "gentype", *COLUMNS)}
        for name in self.script.variables:
            if self.prefix and name.startswith(self.prefix) and name not in known:
                self.out.remark("left_out", "The fields {}.", name)
        for unknown in self.script.skipped:
            self.out.remark("left_out", "Statements that do not change the power flow, at line {}.", str(unknown.line))
