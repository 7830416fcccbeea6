"""What the steps that turn a circuit into a feeder share: its levels and names, and the faults and notes so far."""

from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from pydantic import ValidationError

from feederplan.formats.opendss.circuit import Circuit, Element
from feederplan.formats.opendss.levels import bus_levels
from feederplan.formats.opendss.notes import Notes
from feederplan.solver.documents.faults import Fault, InputError
from feederplan.solver.documents.feeder.wiring import PHASES

Made = TypeVar("Made")
_MOST_FAULTS = 50
_SPARE_NODES_ABOVE = 900


def tidy(value: float) -> float:
    """Round a value to 12 significant digits, which removes the noise of the engine's arithmetic."""
    return float(f"{value:.12g}") + 0.0


def unmodelled(element: Element, what: str, cure: str = "Change it, or set enabled=no.") -> InputError:
    """Return the refusal of an element that has or does `what`, which we do not model."""
    return element.line.refusal(f"{element} {what}, which is not modelled. {cure}", code="unsupported")


def wiring(nodes: list[int], phases: int, connection: str) -> dict[str, Any]:
    """Return the fields of a `Wiring`, from the nodes of a terminal's conductors."""
    if connection == "delta":
        return {"nodes": nodes[: max(2, min(phases + 1, 3))], "connection": "open_delta" if phases == 2 else "delta"}
    neutral = nodes[phases] if len(nodes) > phases else 0
    return {"nodes": nodes[:phases], "neutral": neutral}


def is_across_phases(fields: dict[str, Any]) -> bool:
    """Return whether a wiring is one leg of a wye whose neutral is another phase, and so a leg of a delta."""
    return len(fields["nodes"]) == 1 and fields["nodes"][0] in PHASES and fields.get("neutral") in PHASES


class Parts:
    """Holds a circuit while it is converted, with its buses' nominal kV and the faults and notes so far."""

    def __init__(self, circuit: Circuit, notes: Notes) -> None:
        self.circuit, self.notes = circuit, notes
        self.kv = bus_levels(circuit, notes)
        self.faults: list[Fault] = []
        self._uses = Counter(each.name for kind in ("line", "transformer", "reactor") for each in self.all(kind))
        self._uses.update(each.name for each in self.all("capacitor") if each.name in self._uses)
        self._spare_nodes: Counter[str] = Counter()

    def all(self, kind: str) -> list[Element]:
        """Return every element of an OpenDSS class, enabled or not."""
        return self.circuit.elements[kind]

    def enabled(self, kind: str) -> list[Element]:
        """Return the enabled elements of an OpenDSS class, and note the others as left out."""
        for element in self.all(kind):
            if not element["enabled"]:
                self.notes.add("left_out", "Disabled: {}.", str(element))
        return [element for element in self.all(kind) if element["enabled"]]

    def branch_id(self, element: Element) -> str:
        """Return a branch's id: its name, after its class if it is no line and another branch has that name."""
        return element.name if element.kind == "line" or self._uses[element.name] <= 1 else str(element)

    def spare_node(self, bus: str) -> int:
        """Return a new node number at the bus, far above those that circuits use."""
        self._spare_nodes[bus] += 1
        return _SPARE_NODES_ABOVE + self._spare_nodes[bus]

    def each(self, elements: Iterable[Element], make: Callable[[Element], Made | None]) -> list[Made]:
        """Return what `make` gives for each element, leaving out None.

        Its faults are kept, with the element's place.
        """
        made = []
        for element in elements:
            before = len(self.faults)
            try:
                made.append(make(element))
            except InputError as error:
                self.faults += error.faults
            except ValidationError as error:
                detail = error.errors()[0]
                field = ".".join(map(str, detail["loc"]))
                problem = detail["msg"].replace("Input should", "it must")
                message = f"{element} gives {field} = {str(detail['input'])[:40]}, but {problem}. Correct it."
                self.faults.append(element.line.fault(message))
            except (ArithmeticError, ValueError, TypeError, LookupError):
                # The engine accepts ratings of zero and lists that are too short, and gives null for what follows.
                message = f"{element} has a value that is zero, missing or out of range. Check its ratings and counts."
                self.faults.append(element.line.fault(message))
            if len(self.faults) > before and not element["enabled"]:
                del self.faults[before:]
                self.notes.add("left_out", "Disabled: {}.", str(element))
            if len(self.faults) >= _MOST_FAULTS:
                raise InputError(self.faults)
        return [each for each in made if each is not None]
