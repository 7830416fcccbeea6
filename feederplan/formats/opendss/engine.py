"""Run a program in dss-python, and take the circuit and its solution out again. Only the child process calls this."""

import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from feederplan.formats.opendss import clock
from feederplan.formats.opendss.arrays import FILE_PROPERTIES
from feederplan.formats.opendss.circuit import Circuit, Element, Shape, Terminal
from feederplan.formats.opendss.context import PATIENCE, Context, complaint
from feederplan.formats.opendss.kept import KEPT, STATED
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.program import SOLVE, Command, Definition, Key, Program
from feederplan.formats.opendss.switches import switched_element
from feederplan.formats.opendss.tokens import Line, quoted
from feederplan.formats.opendss.vocabulary import DISPATCH_CLASSES, LATER_COMMANDS, SWITCHING_CLASSES, Vocabulary
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.feeder.wiring import MOST_WIRES

_BRANCHES = ("line", "transformer", "autotrans", "reactor")
_CONNECTED = (*_BRANCHES, "vsource", "capacitor", "load", "generator", "pvsystem", "storage")
_BY_ADMITTANCE = ("line", "reactor", "vsource", "capacitor")
_FREQUENCIES = ("defaultbasefrequency", "basefrequency", "frequency")
_NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*")|[-+]?(?:Nan|Inf)\w*', re.IGNORECASE)
_ELEMENT = re.compile(r"""(\w+)\.([^\s"',:]+)""")
_ELEMENTS_A_BUS = 10
_MOST_POINTS = 10_000_000


class Engine:
    """Reads circuits in a context of dss-python.

    `mark` is told where the engine is about to work, so that a crash can be placed.
    """

    def __init__(self, mark: Callable[[Line], None]) -> None:
        import dss

        self._context, self.mark = Context(), mark
        self._dss, self._circuit, self._error = self._context.dss, self._context.circuit, self._context.error
        self._flags = dss.enums.DSSJSONFlags.Full | dss.enums.DSSJSONFlags.LowercaseKeys
        self._defined: dict[Key, Definition] = {}

    def vocabulary(self) -> Vocabulary:
        """Return the names of the engine's commands, options and properties."""
        api, executive = self._dss._api_util, self._dss.Executive
        classes = json.loads(api.get_string(api.lib.DSS_ExtractSchema(api.ctx, False)))["classes"]
        return Vocabulary(
            [*(executive.Command(n + 1).lower() for n in range(executive.NumCommands)), *sorted(LATER_COMMANDS)],
            [executive.Option(n + 1).lower() for n in range(executive.NumOptions)],
            {each["name"].lower(): {p["name"].lower(): p["type"] for p in each["properties"]} for each in classes},
        )

    def read(self, program: Program, master: Line, max_buses: int, notes: Notes) -> Circuit:
        """Run the program, and return the circuit with its solution. The engine's errors are raised as `InputError`."""
        if len(program.defined) > (most := max(_ELEMENTS_A_BUS * max_buses, 10_000)):
            raise master.refusal(f"the circuit has more than {most:,} elements. Import a part of it.", code="limit")
        self._defined = program.defined
        try:
            self._build(program, master, notes)
            if (buses := self._circuit.NumBuses) > max_buses:
                message = f"the feeder has {buses:,} buses, and this server takes {max_buses:,}. Import a part of it."
                raise master.refusal(message, code="limit")
            return self._take(program, master)
        except self._error as error:
            raise self._refusal(error, master) from None

    def _refusal(self, error: Exception, line: Line) -> InputError:
        """Return an engine's error as a refusal.

        An error of the whole circuit is placed at the element that it names.
        """
        named = (self._defined.get((kind, name.rstrip("."))) for kind, name in _ELEMENT.findall(str(error).lower()))
        definition = None if line.number else next(filter(None, named), None)
        return (definition.line if definition else line).refusal(
            f"OpenDSS cannot read this: {complaint(error)}. Correct it, so that the script runs in OpenDSS."
        )

    def _run(self, *commands: Command) -> None:
        for line, text, _ in commands:
            self.mark(line)
            try:
                if text in (SOLVE, "allocateloads"):
                    self._context.run(PATIENCE)
                self._context.run(text)
            except self._error as error:
                raise self._refusal(error, line) from None

    def _build(self, program: Program, master: Line, notes: Notes) -> None:
        self._context.clear()
        self._run(*program.commands)
        self._circuit.Vsources.Name = "source"
        found = {self._circuit.Vsources.Frequency, self._circuit.Solution.Frequency}
        if len(found) > 1:
            hz = max(found - {60})
            sentence = (
                f"The source and the circuit differ in frequency, so OpenDSS finds no voltage. Both got {hz:g} Hz."
            )
            notes.add("warnings", sentence)
            rest = [command for command in program.commands if command.kind not in _FREQUENCIES]
            self._context.clear(hz)
            self._run(*rest, Command(master, f"edit vsource.source frequency={hz} basefreq={hz}"))
        self._run(Command(master, "makebuslist"))
        if "voltagebases" in program.options and not all(bus.kVBase for bus in self._buses()):
            self._run(Command(master, "calcvoltagebases"))

    def _buses(self) -> Iterator[Any]:
        for index in range(self._circuit.NumBuses):
            self._circuit.SetActiveBusi(index)
            yield self._circuit.ActiveBus

    def _take(self, program: Program, master: Line) -> Circuit:
        stated = {bus.Name: bus.kVBase * 3**0.5 for bus in self._buses() if "voltagebases" in program.options}
        elements = {kind: list(self._elements(kind, program, master)) for kind in KEPT}
        connected = [element for kind in _CONNECTED for element in elements[kind]]
        connected = [element for element in connected if element["enabled"] or element.kind in _BRANCHES]
        opened = {str(element): self._context.open_conductors(str(element)) for element in connected}
        for unit in elements["pvsystem"]:
            if unit.latest("pf", "kvar") == "kvar":  # The engine gives back only what its limits leave of these.
                unit.values["asked_kvar"] = self._number(unit.stated["kvar"], unit.line)
        shapes = dict(self._shapes(program, elements))
        self._run(Command(master, PATIENCE))
        self._context.solve_snapshot(holds_controls=program.holds_controls)
        solution = self._context.solution()
        devices = [each for (kind, _), each in program.defined.items() if kind in SWITCHING_CLASSES]
        targets = {switched_element(program, device) or "" for device in devices} & opened.keys()
        switched = {name: self._context.open_conductors(name) for name in targets if not name.startswith("capacitor")}
        opened |= switched
        for bank in elements["capacitor"]:
            self._circuit.Capacitors.Name = bank.name
            bank.values["settled"] = self._circuit.Capacitors.States.tolist()
        self._close_all(connected, opened, master)
        for element in connected:
            self._connect(element, opened[str(element)])
        circuit = Circuit(
            name=program.name,
            elements=elements,
            shapes=shapes,
            load_mult=self._circuit.Solution.LoadMult,
            generator_mult=self._circuit.Solution.GenMult,
            year=self._circuit.Solution.Year,
            growth_pct=self._circuit.Solution.pctGrowth,
            is_all_admittance=program.options.get("loadmodel", "")[:1].lower() == "a",
            controllers=[
                ".".join(key) for key, each in program.defined.items() if key[0] in DISPATCH_CLASSES and each.is_enabled
            ],
            holds_controls=program.holds_controls,
            is_positive_sequence=program.options.get("cktmodel", "")[:1].lower() == "p",
            bus_kv={bus: kv for bus, kv in (stated | program.bus_kv).items() if 0 < kv < math.inf},
            positions=program.positions,
            solution=solution,
            switched=switched,
        )
        circuit.clock = clock.clock_of(circuit, program.options.get("mode", ""))
        return circuit

    def _elements(self, kind: str, program: Program, master: Line) -> Iterator[Element]:
        self._dss.SetActiveClass(kind)
        group, kept = self._dss.ActiveClass, [*KEPT[kind].split(), "enabled"]
        for name in group.AllNames if group.Count else ():
            group.Name = name
            definition = program.defined.get((kind, name))
            line = definition.line if definition else master
            self.mark(line)
            values = self._values()
            stated = {key: text for key, text in definition.stated.items() if key in STATED} if definition else {}
            yield Element(kind=kind, name=name, line=line, values={key: values.get(key) for key in kept}, stated=stated)

    def _values(self) -> Any:
        """Return all properties of the active element."""
        text = self._circuit.ActiveDSSElement.ToJSON(self._flags)
        try:
            return json.loads(text)
        except ValueError:  # Matrices that were never set come out as whatever the memory held, which may be no number.
            return json.loads(_NOT_FINITE.sub(lambda found: found[1] or "null", text))

    def _number(self, text: str, line: Line) -> float:
        """Return a value as the engine reads it, which may be as a calculation."""
        parser = self._dss.Parser
        parser.CmdString = f"number={quoted(text, line)}"
        return float(parser.NextParam and parser.DblValue)

    def _active(self, element: Element) -> Any:
        self.mark(element.line)
        self._circuit.SetActiveElement(str(element))
        return self._circuit.ActiveCktElement

    def _shapes(self, program: Program, elements: dict[str, list[Element]]) -> Iterator[tuple[str, Shape]]:
        units = [unit for kind in clock.FOLLOWERS for unit in elements[kind]]
        for name in dict.fromkeys(unit.values.get(f"t{mode}") for unit in units for mode in clock.MODES):
            if name:
                yield f"tshape.{name}", self._temperatures(name, program.defined["tshape", name])
        shapes, points = self._circuit.LoadShapes, 0
        for name in dict.fromkeys(filter(None, (unit[mode] for unit in units for mode in clock.MODES))):
            shapes.Name, definition = name, program.defined.get(("loadshape", name))
            points += shapes.Npts if definition and definition.points else 0
            if points > _MOST_POINTS and definition:
                message = f"the load shapes have more than {_MOST_POINTS:,} points in all. Shorten them."
                raise definition.line.refusal(message, code="limit")
            times, p, q = (_points(values, shapes.Npts) for values in (shapes.TimeArray, shapes.Pmult, shapes.Qmult))
            facts = {"is_actual": shapes.UseActual, "missing_file": definition.missing_file if definition else ""}
            yield name, Shape(interval_h=np.nan_to_num(shapes.HrInterval, posinf=0), hours=times, p=p, q=q, **facts)

    def _temperatures(self, name: str, definition: Definition) -> Shape:
        if definition.missing_file or definition.stated.keys().isdisjoint({"temp", "like", *FILE_PROPERTIES}):
            # The engine crashes when it is asked for a shape that has no points.
            return Shape(interval_h=1, hours=[], p=[], q=[], is_actual=False, missing_file=definition.missing_file)
        self._dss.SetActiveClass("tshape")
        self._dss.ActiveClass.Name = name
        values = self._values()
        points = {"hours": values["hour"] or [], "p": values["temp"] or [], "q": []}
        return Shape(interval_h=values["interval"] or 0, is_actual=False, missing_file="", **points)

    def _close_all(self, elements: list[Element], opened: dict[str, list[list[int]]], master: Line) -> None:
        """Enable and close every element, since one that is open or off has no admittance to read."""
        for element in elements:
            target = quoted(str(element), element.line)
            changes = [] if element["enabled"] else [f"edit {target} enabled=yes"]
            changes += [f"close {target} {end} {k + 1}" for end, ks in enumerate(opened[str(element)], 1) for k in ks]
            if element.kind == "capacitor" and not any(element["settled"]):
                changes += [f"close {target} 1", f"edit {target} states=[{' 1' * len(element['states'])}]"]
            self._run(*(Command(element.line, text) for text in changes))
        self._run(Command(master, "makebuslist"))
        self._circuit.Solution.BuildYMatrix(2, True)

    def _connect(self, element: Element, opened: list[list[int]]) -> None:
        active = self._active(element)
        if active.NumConductors > MOST_WIRES or active.NumTerminals > MOST_WIRES:
            message = f"{element} has more than {MOST_WIRES} conductors or windings. Correct its phases or windings."
            raise element.line.refusal(message, code="unsupported")
        nodes = active.NodeOrder.reshape(len(opened), -1).tolist()
        element.terminals = [
            Terminal(bus=bus.partition(".")[0].strip().lower(), nodes=own, open=positions)
            for bus, own, positions in zip(active.BusNames, nodes, opened, strict=True)
        ]
        if element.kind in _BY_ADMITTANCE:
            if not np.isfinite(admittance := active.Yprim).all():
                raise element.line.refusal(f"{element} has no finite impedance. Check its kV, length and ratings.")
            element.yprim = admittance.tolist()


def _points(values: Any, count: int) -> list[float]:
    """Return an array of the engine as a list, which is empty if it is not set. The engine gives one zero for that."""
    return [*map(float, np.nan_to_num(values))] if len(values) == count and (count > 1 or values[0]) else []
