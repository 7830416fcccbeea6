"""A PSS/E raw file to a feeder."""

import math
from collections import defaultdict
from collections.abc import Iterator

from feederplan.formats.assembly import Assembly
from feederplan.formats.equivalents import Machine, add_holding, add_load, settle_loops
from feederplan.formats.psse.records import Raw, Record, parse
from feederplan.formats.psse.transformers import add_transformer
from feederplan.formats.reading import File, ImportOptions, Reading, TableReading
from feederplan.formats.text import decode
from feederplan.formats.voltage_limits import own_limits
from feederplan.solver.documents.faults import listing, refuse
from feederplan.solver.documents.feeder.document import Bus, Capacitor, Feeder, Generator, Line, Source, Transformer

_HOLDING, _SWING, _ISOLATED = 2, 3, 4
_BRANCHES = ("branch", "system switching device", "transformer")
_READ = ("bus", "load", "fixed shunt", "generator", *_BRANCHES, "switched shunt")
_UNMODELLED = {
    "two-terminal dc": "2",
    "vsc dc line": "2",
    "multi-terminal dc": "",
    "facts device": "4",
    "gne": "",
    "induction machine": "STAT",
}
"""Each section that we cannot model is given with the field that is 0 in a record that is out of service."""


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    """Return the feeder in a PSS/E raw file, and its reading."""
    reading = Reading(format="psse")
    raw = parse(file.name, decode(file, options.encoding, reading))
    return _Network(raw, Assembly(file, options, reading)).feeder()


class _Network:
    def __init__(self, raw: Raw, out: Assembly) -> None:
        self.raw, self.out, self.options = raw, out, out.options
        self.base_mva = raw.case.number("SBASE", 100)
        if not 1e-6 <= self.base_mva <= 1e6:
            raise raw.case.error("SBASE must be a positive number, such as 100.")
        self.buses: dict[str, Record] = {}
        self.kv: dict[str, float] = {}
        """This is the nominal voltage of each bus that is in service."""

    def feeder(self) -> tuple[Feeder, Reading]:
        """Convert every section, and return the feeder and its reading."""
        out = self.out
        self._find_buses()
        if self.raw.case.number("IC"):
            self._check_whole()
        out.refuse_other("base_mva", [self.base_mva])
        out.refuse_other("base_kv", self.kv.values())
        sources = self.options.source_bus or [bus for bus in self.kv if self.buses[bus].number("IDE", 1) == _SWING]
        out.reading.source = f"Bus {listing(sources)}, by {'source_bus' if self.options.source_bus else 'bus type 3'}."
        if unknown := [bus for bus in sources if bus not in self.kv]:
            out.fault((), f"it has no bus {listing(unknown)} in service. Correct source_bus.", "source_bus")
        if not sources:
            out.fault((), "no bus has type 3. Give the source that type, or set source_bus.", "source_bus")
        refuse(out.faults)
        self._add_buses(sources)
        self._add_generators(sources)
        self._add_loads()
        self._add_shunts()
        shifts = self._add_branches()
        self._describe()
        settle_loops(out, shifts, {bus: self.buses[bus].number("VA") for bus in sources})
        return out.feeder()

    def _find_buses(self) -> None:
        for record in self.raw.sections["bus"]:
            if self.buses.setdefault(bus := str(int(record.number("I", None))), record) is not record:
                self.out.fault(record.place, f"bus {bus} is listed twice. Keep one record.", code="duplicate")
            elif record.number("IDE", 1) == _ISOLATED:
                self.out.remark("left_out", "Isolated buses (type 4), with all that is connected to them: {}.", bus)
            else:
                self.kv[bus] = record.number("BASKV") or self.options.base_kv or 0
        if missing := [bus for bus, kv in self.kv.items() if kv <= 0]:
            message = f"the base voltage of bus {listing(missing, 5)} is 0. Fill in BASKV, or give base_kv."
            self.out.fault(self.buses[missing[0]].place, message, "base_kv")
        refuse(self.out.faults)

    def _check_whole(self) -> None:
        """Refuse a file that only changes another case. IC = 1 says so, but some programs write it in a whole case."""
        sections = self.raw.sections
        named = {abs(record.number(end)) for section in _READ for record in sections[section] for end in "IJK"} - {0}
        if unknown := sorted(named - set(map(float, self.buses))):
            lack = f"no record of bus {unknown[0]:.0f}"
        elif not any(sections[section] for section in _BRANCHES):
            lack = "no branch"
        elif not self.options.source_bus and all(bus.number("IDE") != _SWING for bus in self.buses.values()):
            lack = "no bus of type 3"
        else:
            sentence = "IC is 1, which marks changes to another case. The file is complete, and was read on its own."
            return self.out.reading.assumptions.append(sentence)
        raise self.raw.case.error(f"IC is 1 and it has {lack}, so it only changes another case. Save the whole case.")

    def _at(self, section: str, *fields: str) -> Iterator[tuple[Record, list[str]]]:
        """Yield the records whose buses are in service, each with those buses.

        A minus sign only marks the metered end.
        """
        for record in self.raw.sections[section]:
            numbers = [record.number(field, 0 if field == "K" else None) for field in fields]
            buses = [
                str(abs(int(number))) for field, number in zip(fields, numbers, strict=True) if number or field != "K"
            ]
            if unknown := [bus for bus in buses if bus not in self.buses]:
                message = f"bus {unknown[0]} is not in the bus data. Add it, or correct this record."
                self.out.fault(record.place, message, code="unknown_bus")
            elif all(bus in self.kv for bus in buses):
                yield record, buses
            elif sum(bus in self.kv for bus in buses) > 1 and record.number("STAT", 1):
                self.out.fault(
                    record.place, "a winding's bus is isolated. Give it type 1, and open that winding by STAT."
                )

    def _running(self, section: str) -> Iterator[tuple[Record, str, str]]:
        for record, (bus,) in self._at(section, "I"):
            name = f"{bus} {record.fields.get('ID') or 1}"
            if record.number("STAT", 1):
                yield record, bus, name
            else:
                self.out.remark("left_out", f"Out of service: {section} {{}}.", name)

    def _add_buses(self, sources: list[str]) -> None:
        bands = {bus: (self.buses[bus].number("NVLO"), self.buses[bus].number("NVHI")) for bus in self.kv}
        for bus, limits in own_limits(bands, sources, self.out.reading).items():
            self.out.add(Bus, self.buses[bus].place, id=bus, kv=self.kv[bus], **limits)

    def _add_generators(self, sources: list[str]) -> None:
        set_points = {bus: self.buses[bus].number("VM", 1) for bus in sources}
        holding: dict[str, list[Machine]] = defaultdict(list)
        for record, bus, name in self._running("generator"):
            mw, mvar, mode = record.number("PG"), record.number("QG"), record.number("WMOD")
            limits = record.number("QB", -9999), record.number("QT", 9999)
            if mode in (2, 3) and 0.01 < abs(pf := record.number("WPF", 1)) <= 1:  # Its power factor sets the limits.
                most = mw * math.sqrt(1 - pf**2) / pf
                limits = (most, most) if mode == 3 else (-abs(most), abs(most))
            is_remote = record.number("IREG") not in (0, int(bus))
            if bus in sources:
                set_points[bus] = set_points[bus] if is_remote else record.number("VS", 1)
                self.out.remark("assumptions", "The machines at a source are its supply, whatever their PG: {}.", name)
                continue
            if self.buses[bus].number("IDE", 1) not in (_HOLDING, _SWING):
                sentence = (
                    "Generator {} was left out: PSS/E ignores a machine at a bus of type 1. To run it, give type 2."
                )
                self.out.remark("warnings", sentence, name)
                continue
            if limits[0] == limits[1]:
                mvar = limits[0]
            elif is_remote:
                self.out.remark("warnings", "Generator {} holds another bus's voltage. It was fixed at its QG.", name)
            else:
                holding[bus].append(Machine(record.place, mw, record.number("VS", 1), *limits))
                continue
            self.out.add(Generator, record.place, id=name, bus=bus, p_kw=1000 * mw, q_kvar=1000 * mvar)
        for bus, machines in holding.items():
            add_holding(self.out, bus, machines)
        for bus, pu in set_points.items():
            self.out.add(Source, self.buses[bus].place, bus=bus, voltage_pu=self.options.source_voltage_pu or pu)

    def _add_loads(self) -> None:
        for record, bus, name in self._running("load"):
            power, current, admittance, made = (
                1000 * complex(record.number(p), record.number(q))
                for p, q in (("PL", "QL"), ("IP", "IQ"), ("YP", "YQ"), ("DGENP", "DGENQ"))
            )
            add_load(self.out, record.place, name, bus, [power, current, admittance.conjugate()])
            if made and record.number("DGENF"):
                self.out.add(Generator, record.place, id=f"load {name}", bus=bus, p_kw=made.real, q_kvar=made.imag)
            elif made:
                self.out.remark("left_out", "Out of service: the generation within load {}.", name)

    def _add_shunts(self) -> None:
        fixed = [(record, bus) for record, bus, _ in self._running("fixed shunt")]
        for record, bus in [*fixed, *((self.buses[bus], bus) for bus in self.kv)]:
            self._add_shunt(record, bus, complex(record.number("GL"), record.number("BL")))
        for record, bus, _ in self._running("switched shunt"):
            self._add_shunt(record, bus, 1j * record.number("BINIT"))
            if record.number("MODSW", 1):
                self.out.remark("warnings", "The switched shunt at bus {} does not switch: it stays at BINIT.", bus)

    def _add_shunt(self, record: Record, bus: str, mva: complex) -> None:
        if mva:
            self.out.add(Capacitor, record.place, bus=bus, p_kw=1000 * mva.real, q_kvar=1000 * mva.imag)

    def _add_branches(self) -> dict[str, float]:
        """Add the lines, switches and transformers, and return the transformers' phase shifts in degrees, by id."""
        taken: set[str] = set()

        def named(record: Record, buses: list[str]) -> str:
            name = "-".join(buses)
            if name in taken:
                name += f"#{record.fields.get('CKT') or 1}"
            taken.add(name)
            return name

        for record, (one, other) in [*self._at("branch", "I", "J"), *self._at("system switching device", "I", "J")]:
            z, mva = complex(record.number("R"), record.number("X", None)), record.number("RATE")
            is_closed, b = record.number("STAT", 1) != 0, record.number("B")
            ends = {"id": named(record, [one, other]), "from_bus": one, "to_bus": other, "closed": is_closed}
            if (kv := self.kv[one]) == self.kv[other]:
                ohm = kv**2 / self.base_mva
                series = {"r_ohm": z.real * ohm, "x_ohm": z.imag * ohm, "b_us": 1e6 * b / ohm}
                self.out.add(Line, record.place, **ends, **series, rating_a=1000 * mva / (math.sqrt(3) * kv) or None)
                b = 0
            else:
                percent = {"r_pct": 100 * z.real, "x_pct": 100 * z.imag, "base_kva": 1000 * self.base_mva}
                self.out.add(Transformer, record.place, **ends, **percent, rating_kva=1000 * mva or None)
            for bus, end in (
                ((one, "I"), (other, "J")) if is_closed and not self.out.opens(str(ends["id"]), one, other) else ()
            ):
                shunt = complex(record.number(f"G{end}"), record.number(f"B{end}") + b / 2)
                self._add_shunt(record, bus, shunt * self.base_mva)
        shifts: dict[str, float] = {}
        for record, buses in self._at("transformer", "I", "J", "K"):
            shifts |= add_transformer(self.out, record, named(record, buses), buses, self.kv, self.base_mva)
        return shifts

    def _describe(self) -> None:
        out, reading = self.out, self.out.reading
        reading.units |= {"impedance": "pu", "load": "MW", "base power": f"{self.base_mva:g} MVA"}
        reading.assumptions.append(f"The records were read as those of version {self.raw.version}.")
        reading.left_out.append(
            "Bus names and angles, emergency limits, all ratings but the first, lengths, owners, and the generators' "
            "impedances and active limits."
        )
        for section, records in ((section, records) for section, records in self.raw.sections.items() if records):
            if section in _READ:
                title = f"{out.file.name}, {section} data"
                reading.tables.append(TableReading(name=title, holds=f"{section} records", rows=len(records)))
            elif section in _UNMODELLED and not _are_idle(section, records):
                message = f"{section} data cannot be represented. Replace them with loads and generators."
                out.fault(records[0].place, message, code="unsupported")
            else:
                out.remark("left_out", "The data of the sections {}.", section)
        if out.of(Generator):
            reading.assumptions.append("A raw file does not tell PV from wind, so no generator follows the weather.")


def _are_idle(section: str, records: list[Record]) -> bool:
    field, lines = _UNMODELLED[section], 3 if "dc" in section else 1
    return all(record.fields.get(field) == "0" for record in records[::lines])
