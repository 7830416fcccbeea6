"""A MATPOWER case file to a feeder, after the statements in the file have converted its units."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from formats.assembly import MOST_FAULTS, Assembly
from formats.matlab import Matrix, Script, Unknown, interpret
from formats.reading import ColumnReading, File, ImportOptions, Reading, TableReading
from formats.text import decode
from solver.errors import Place, listing, refuse
from solver.feeder import Bus, Capacitor, Feeder, Generator, Line, Load, Source, Transformer

VOLTAGE_CONTROLLED, REFERENCE, ISOLATED = 2, 3, 4
UNIT_OPTIONS = ("impedance_unit", "load_unit")

_COLUMNS = {
    "bus": {0: "bus_i", 1: "type", 2: "Pd", 3: "Qd", 4: "Gs", 5: "Bs", 7: "Vm", 9: "baseKV"},
    "gen": {0: "bus", 1: "Pg", 2: "Qg", 5: "Vg", 7: "status"},
    "branch": {0: "fbus", 1: "tbus", 2: "r", 3: "x", 4: "b", 5: "rateA", 8: "ratio", 9: "angle", 10: "status"},
    "dcline": {0: "fbus", 1: "tbus", 2: "status"},
    "branch_gs": {0: "fbus", 1: "tbus", 2: "g"},  # Our own exports say here which part of Gs is loss.
}
_HOLDS = {"bus": "buses and loads", "gen": "sources and generators", "branch": "lines and transformers"}
_BUS_NUMBERS = ("bus_i", "bus", "fbus", "tbus")
_ASSIGNED = re.compile(r"(?:^|[;,])[ \t]*+(mpc(?:\.bus|\.branch)?|(?:\w++\.)?(?:baseMVA|bus|gen|branch))[ \t]*+=", re.M)
_PER_PHASE = re.compile(r"(single|per)[- ]phase (MW|kW)", re.IGNORECASE)

Row = dict[str, float]


def is_case(text: str) -> bool:
    """Whether MATLAB text is a MATPOWER case, and not bare matrices."""
    names = set(_ASSIGNED.findall(text))
    fields = {name.rpartition(".")[2] for name in names}
    return bool(names & {"mpc", "mpc.bus", "mpc.branch"}) or fields >= {"baseMVA", "bus", "gen", "branch"}


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    reading = Reading(format="matpower")
    text = decode(file, options.encoding, reading)
    case = _Case(interpret(text), Assembly(file, options, reading))
    if _PER_PHASE.search(text):
        reading.warnings.append(
            "The file's comments say that its powers are per phase. They were taken as they stand, as MATPOWER takes "
            "them, so every power in a result is per phase too: a third of the three-phase total."
        )
    reading.warnings += _unconverted(case.matrices, text.split("\n"), options)
    return case.feeder()


def _unconverted(matrices: dict[str, Matrix], lines: list[str], options: ImportOptions) -> Iterator[str]:
    """Cases are often copied without the statements at their end, and may solve all the same."""
    for name, option, unit in (("branch", "impedance_unit", "ohm"), ("bus", "load_unit", "kW")):
        matrix = matrices[name]
        heading = " ".join(line.partition("%")[2] for line in lines[max(matrix.line - 3, 0) : matrix.line])
        if re.search(rf"(?i)\b{unit}s?\b", heading) and not matrix.changed_at and not getattr(options, option):
            yield (
                f"The comment on the {name} matrix at line {matrix.line} speaks of {unit}, but no statement converts "
                f"it, so it was read in MATPOWER's units. If it holds {unit}, set {option}={unit}."
            )


def _id(number: float) -> str:
    return str(int(number))


def _prefix(script: Script) -> str:
    """What stands before `bus` and `branch`: the struct's name, or nothing in version 1 of the format."""
    if len(script.outputs) == 1:
        return f"{script.outputs[0]}."
    structs = [name.removesuffix("bus") for name in script.variables if name.endswith(".bus")]
    if len(script.outputs) > 1 or (not structs and "bus" in script.variables and "mpc" not in script.variables):
        return ""
    return structs[0] if len(structs) == 1 else "mpc."


class _Case:
    def __init__(self, script: Script, assembly: Assembly) -> None:
        self.script, self.out = script, assembly
        self.options, self.reading = assembly.options, assembly.reading
        self.prefix = _prefix(script)
        self._refuse_unknowns()
        self._refuse_three_phase()
        self.matrices = {name: matrix for name in _COLUMNS if (matrix := self._matrix(name))}
        self.base_mva = self._base_mva()
        refuse(assembly.faults)
        self.in_ohm = self._stated_unit("impedance_unit", "branch", {"pu": 0, "ohm": 1}, "pu")
        self.load_kw = self._stated_unit(
            "load_unit", "bus", {"W": 1e-3, "kW": 1, "MW": 1000, "pu": 1000 * self.base_mva}, "MW"
        )
        self.kv: dict[str, float] = {}
        """Of each bus that is in service."""
        self.shunts: dict[str, complex] = defaultdict(complex)
        """By bus, the MW drawn and the Mvar injected at nominal voltage."""

    def feeder(self) -> tuple[Feeder, Reading]:
        types = self._bus_types()
        sources = self._sources(types)
        for place, row in self._rows("dcline"):
            if row["status"]:
                self.out.fault(
                    place,
                    "a DC line cannot be represented. Replace it with a load and a generator.",
                    code="unsupported",
                )
        branches = self.matrices["branch"].values
        isolated = [int(bus) for bus, kind in types.items() if kind == ISOLATED]
        closed = branches[(branches[:, 10] != 0) & ~np.isin(branches[:, :2], isolated).any(axis=1), :2]
        if not branches[:, 10].any():
            message = "every branch has status 0, which is open. Set column 11 to 1 for those in service."
            self.out.fault((f"line {self.matrices['branch'].line}",), message, code="island")
        self.out.check_mesh([(_id(one), _id(other)) for one, other in closed.tolist()], list(sources))
        self._add_buses()
        for bus, (place, voltage_pu) in sources.items():
            self.out.add(Source, place, bus=bus, voltage_pu=self.options.source_voltage_pu or voltage_pu)
        self._add_generators(set(sources))
        self._add_branches()
        for bus, mva in self.shunts.items():
            if math.hypot(mva.real, mva.imag) > 1e-12:
                self.out.add(Capacitor, (f"bus {bus}",), bus=bus, p_kw=1000 * mva.real, q_kvar=1000 * mva.imag)
        self._describe()
        return self.out.feeder()

    def _refuse_unknowns(self) -> None:
        values = [self.script.get(self.prefix + name) for name in ("baseMVA", *_COLUMNS)]
        for unknown in dict.fromkeys(value for value in values if isinstance(value, Unknown)):
            message = (
                f'the case depends on "{unknown.statement}", which is not understood: {unknown.reason}. '
                "Correct it or write it as plain arithmetic, or load the case in MATPOWER and write it with savecase."
            )
            self.out.fault((f"line {unknown.line}",), message, code="statement")
        refuse(self.out.faults)

    def _refuse_three_phase(self) -> None:
        buses = self.script.get(self.prefix + "bus3p")
        if isinstance(buses, Matrix) and buses.values.size:
            message = f"{self.prefix}bus3p holds an unbalanced part, which cannot be represented. Give a balanced case."
            self.out.fault((f"line {buses.line}",), message, code="unsupported")
            refuse(self.out.faults)

    def _matrix(self, name: str) -> Matrix | None:
        matrix, columns = self.script.get(self.prefix + name), _COLUMNS[name]
        if not isinstance(matrix, Matrix) or not matrix.values.size:
            if name in ("bus", "branch"):
                self.out.fault((), f"it sets no matrix {self.prefix}{name}. A MATPOWER case needs one.")
            return None
        if (width := matrix.values.shape[1]) <= max(columns):
            message = (
                f"{self.prefix}{name} has {width} columns. It needs at least {max(columns) + 1}, "
                f"up to {columns[max(columns)]}, in MATPOWER's order."
            )
            self.out.fault((f"line {matrix.line}",), message)
            return None
        for column, title in columns.items():
            cells = matrix.values[:, column].astype(float)
            sound = np.isfinite(cells) | ((cells > 0) & (title == "rateA"))
            if title in _BUS_NUMBERS:
                sound = (cells >= 0) & (cells < 2**53) & (cells == np.floor(cells))
            for row in np.flatnonzero(~sound)[:MOST_FAULTS].tolist():
                needed = "a whole bus number" if title in _BUS_NUMBERS else "a finite number"
                after = f" after {_lines(matrix.changed_at)}" if matrix.changed_at else ""
                message = f"{title} of {self.prefix}{name} is {cells[row]:g}{after}. Give {needed}."
                self.out.fault((f"line {matrix.line_of(row)}",), message)
        return matrix

    def _base_mva(self) -> float:
        stated = self.script.get(self.prefix + "baseMVA")
        if stated is None:
            if self.options.base_mva is None:
                self.out.fault((), f"it does not set {self.prefix}baseMVA. Set it, or give base_mva.", "base_mva")
            return self.options.base_mva or math.nan
        if not isinstance(stated, Matrix) or stated.values.size != 1 or not 1e-6 <= stated.values.item() <= 1e6:
            self.out.fault((), f"{self.prefix}baseMVA must be one positive number, such as 10.")
            return math.nan
        if self.options.base_mva != stated.values.item():
            self.out.unused("base_mva")
        return float(stated.values.item())

    def _stated_unit(self, option: str, name: str, factors: dict[str, float], default: str) -> float:
        """An option may give the unit of a matrix that the file leaves unconverted."""
        unit = getattr(self.options, option) or default
        if unit not in factors:
            self.out.fault((), f"{option} cannot be {unit} in a MATPOWER case. Use {' or '.join(factors)}.", option)
            unit = default
        if (changed_at := self.matrices[name].changed_at) and unit != default:
            self.out.unused(option)
            unit = default
        after = f", after {_lines(changed_at)}" if changed_at else ""
        self.reading.units[option.removesuffix("_unit")] = unit + after
        return factors[unit]

    def _rows(self, name: str) -> Iterator[tuple[Place, Row]]:
        if matrix := self.matrices.get(name):
            for row, cells in enumerate(matrix.values[:, list(_COLUMNS[name])].astype(float).tolist()):
                yield (f"line {matrix.line_of(row)}",), dict(zip(_COLUMNS[name].values(), cells, strict=True))

    def _bus_types(self) -> dict[str, float]:
        types: dict[str, float] = {}
        for place, row in self._rows("bus"):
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
        """Each source's place and set point. Any other bus that holds its voltage is a fault."""
        running = {_id(row["bus"]): (place, row["Vg"]) for place, row in self._rows("gen") if row["status"] > 0}
        buses = self.options.source_bus or [bus for bus, kind in types.items() if kind == REFERENCE]
        how = "the option source_bus" if self.options.source_bus else "bus type 3"
        self.reading.source = f"Bus {listing(buses)}, by {how}."
        if unknown := [bus for bus in buses if types.get(bus, ISOLATED) == ISOLATED]:
            self.out.fault((), f"it has no bus {listing(unknown)} in service. Correct source_bus.", "source_bus")
        if not buses:
            self.out.fault((), "no bus has type 3. Give the source that type, or set source_bus.", "source_bus")
        if held := [bus for bus in running if types.get(bus) == VOLTAGE_CONTROLLED and bus not in buses]:
            message = (
                f"voltage-controlled (PV) generators cannot be represented: see bus {listing(held, 10)}. "
                "Give each such bus type 1, so that its generator injects its fixed Pg and Qg, or set its status to 0."
            )
            self.out.fault(running[held[0]][0], message, code="voltage_control")
        sources = dict.fromkeys(buses, (("source_bus",), 1.0)) | {bus: running[bus] for bus in buses if bus in running}
        matrix = self.matrices["bus"]
        for row, (bus, kind) in enumerate(types.items()):
            if bus in sources and bus not in running:
                sources[bus] = ((f"line {matrix.line_of(row)}",), float(matrix.values[row, 7]) or 1.0)
                self.out.remark("assumptions", "With no generator in service, source {} is held at its Vm.", bus)
            elif kind == VOLTAGE_CONTROLLED and bus not in running:
                self.out.remark("assumptions", "Bus {} has type 2 but no generator in service: a load bus.", bus)
        return sources

    def _add_buses(self) -> None:
        rows = list(self._rows("bus"))
        missing = [_id(row["bus_i"]) for _, row in rows if not row["baseKV"]]
        if missing and not self.options.base_kv:
            message = f"the base voltage of bus {listing(missing, 5)} is 0. Fill in baseKV, or give base_kv."
            self.out.fault((f"line {self.matrices['bus'].line}",), message, "base_kv")
            refuse(self.out.faults)
        if not missing and all(row["baseKV"] != self.options.base_kv for _, row in rows):
            self.out.unused("base_kv")
        for place, row in rows:
            bus = _id(row["bus_i"])
            p_kw, q_kvar = row["Pd"] * self.load_kw, row["Qd"] * self.load_kw
            if row["type"] == ISOLATED:
                sentence = "Isolated buses (type 4), with their branches, loads and generators: {}."
                self.out.remark("left_out", sentence, f"{bus} ({p_kw:g} kW)" if p_kw else bus)
                continue
            self.kv[bus] = row["baseKV"] or self.options.base_kv or 0
            self.out.add(Bus, place, id=bus, kv=self.kv[bus])
            if p_kw or q_kvar:
                self.out.add(Load, place, bus=bus, p_kw=p_kw, q_kvar=q_kvar)
            self.shunts[bus] = complex(row["Gs"], row["Bs"])
        refuse(self.out.faults)

    def _add_generators(self, sources: set[str]) -> None:
        for place, row in self._rows("gen"):
            bus = _id(row["bus"])
            if row["status"] <= 0:
                self.out.remark("left_out", "Generators out of service, at bus {}.", bus)
            elif bus in self.kv and bus not in sources:
                self.out.add(Generator, place, bus=bus, p_kw=1000 * row["Pg"], q_kvar=1000 * row["Qg"])

    def _add_branches(self) -> None:
        shifts: dict[tuple[str, str], float] = {}
        conductances = defaultdict(list)
        for _, row in reversed(list(self._rows("branch_gs"))):
            conductances[row["fbus"], row["tbus"]].append(row["g"])
        for place, row in self._rows("branch"):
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
        rating_kva = 1000 * row["rateA"] if 0 < row["rateA"] < 1e5 else None
        ends = {"from_bus": one, "to_bus": other, "closed": row["status"] != 0}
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
                columns = [
                    ColumnReading(column=f"column {n + 1}", meaning=title) for n, title in _COLUMNS[name].items()
                ]
                title = f"{self.out.file.name}, {self.prefix}{name}"
                self.reading.tables.append(
                    TableReading(name=title, holds=holds, rows=len(matrix.values), columns=columns)
                )
        self.reading.left_out.append("Voltage, angle and generator limits, areas and zones. A request sets the limits.")
        known = {self.prefix + name for name in ("version", "baseMVA", *_COLUMNS)}
        for name in self.script.variables:
            if self.prefix and name.startswith(self.prefix) and name not in known:
                self.out.remark("left_out", "The fields {}.", name)
        for unknown in self.script.skipped:
            self.out.remark("left_out", "Statements that do not change the power flow, at line {}.", str(unknown.line))


def _lines(numbers: tuple[int, ...]) -> str:
    return f"the statements at line{'s' * (len(numbers) > 1)} {listing([str(number) for number in numbers])}"
