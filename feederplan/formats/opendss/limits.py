"""How much work and memory an upload's scripts may ask for. All of it is judged before the engine runs anything."""

import operator
from collections import defaultdict
from collections.abc import Iterable

from feederplan.formats.opendss.program import SOLVE, Command, Definition, Key, Program
from feederplan.formats.opendss.tokens import Line, Word, is_number, shown
from feederplan.formats.opendss.vocabulary import PASSED_COMMANDS, RUN_CLASSES
from feederplan.solver.documents.faults import InputError
from feederplan.solver.documents.feeder.elimination import least_degree_turns
from feederplan.solver.documents.feeder.wiring import MOST_WIRES

MOST_LINES = 2_000_000
"""The scripts may run to this many lines, with all repeats."""
FREE_REPEATS, REPEATS_A_LINE = 50_000, 20
"""Redirects, BatchEdit and variables may repeat this many lines, and this many more for each line that was sent."""
CHARS_A_LINE, LINES_A_FILE = 100, 10
"""This many characters cost as much as a further line, and to open a file as much as this many lines."""
MOST_VALUES = 40_000_000
"""The engine may be given this many values in all, with those of data files each time that they are named."""
MOST_PADDING = 1_000_000
"""Shapes and curves may declare this many points in all that they have no values for. The engine fills in zeros."""
MOST_SOLVED, ELEMENTS_A_SOLVE = 10_000_000, 50
"""The most solutions times elements. A solution itself costs as much as this many elements."""

_MOST_BY_PROPERTY = {"phases": MOST_WIRES, "windings": MOST_WIRES, "nphases": 100, "nconds": 100, "npts": MOST_VALUES}
_MOST_BY_PROPERTY |= {"numsteps": 1000, "shots": 1000, "seasons": 10_000}
_MOST_BY_OPTION = {"numallociterations": 1000, "year": 10_000}
"""The engine loops or allocates by these counts. Others, such as MaxIterations and Number, never reach it."""
_USUAL_ALLOCATIONS = 2
_POINTS = ("mult", "pmult", "qmult", "hour", "temp", "price", "points", "yarray", "t_array")
"""These properties give a shape or a curve its points."""
_ON_THE_WHOLE_CIRCUIT = {SOLVE, "reset", "makeposseq", "set mode=snapshot", *PASSED_COMMANDS}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def check_count(kind: str, word: Word, line: Line) -> None:
    """Refuse a count past its limit, among the properties of a class or, for the `kind` "set", the options."""
    limits = _MOST_BY_OPTION if kind == "set" else _MOST_BY_PROPERTY if kind in RUN_CLASSES else {}
    if word.name in limits and (count := _count(word.value, line)) > (most := limits[word.name]):
        message = f"{word.name} is {count:,.15g}, and the limit is {most:,}. Correct it."
        raise line.refusal(message, code="limit")


def _count(text: str, line: Line) -> float:
    """Return the size of a count, which may be a calculation in reverse Polish notation, such as `365 24 *`."""
    stack: list[float] = []
    for term in text.replace(",", " ").split():
        if is_number(term):
            stack.append(float(term))
        elif term in _ARITHMETIC and len(stack) > 1 and (stack[-1] or term != "/"):
            stack[-2:] = [_ARITHMETIC[term](*stack[-2:])]
        else:
            raise line.refusal(f"{shown(text)} is no count. Write it as a whole number.")
    return abs(stack[-1]) if stack else 0


class Allowance:
    """Counts the lines that the scripts come to, and the values that they give the engine."""

    def __init__(self) -> None:
        self._lines = self._sent = self._repeated = self._values = self._all_padding = 0.0
        self._padding: dict[Key, float] = {}

    def count_lines(self, line: Line, lines: int, chars: int, *, are_repeats: bool = True) -> None:
        """Count lines of so many characters in all, before they are read. Refuse them if they are too many."""
        self._lines += lines
        if are_repeats:
            self._repeated += lines + chars / CHARS_A_LINE
        else:
            self._sent += lines + chars / CHARS_A_LINE
        if self._lines > MOST_LINES:
            raise line.refusal(f"the scripts run to over {MOST_LINES:,} lines. Import a part.", code="limit")
        if self._repeated > (most := FREE_REPEATS + REPEATS_A_LINE * self._sent):
            message = f"Redirect, BatchEdit and variables repeat more than {most:,.0f} lines by here."
            raise line.refusal(f"{message} Send only the commands that build the circuit, once.", code="limit")

    def count_values(self, line: Line, key: Key, definition: Definition, passed: list[Word]) -> None:
        """Count the values that a command gives an element, and the points that the element declares beyond its own."""
        for name, value in passed:
            values = len(value.replace(",", " ").split())
            self._values += definition.points if name == "like" else values
            if name in _POINTS:
                definition.points = values
        if self._values > MOST_VALUES:
            message = f"the scripts and their data files give more than {MOST_VALUES:,} values by here."
            raise line.refusal(f"{message} Shorten the shapes, or send fewer.", code="limit")
        is_empty_shape = key[0] in ("loadshape", "tshape", "priceshape") and not definition.points
        if key[0] in RUN_CLASSES and "npts" in definition.stated and not is_empty_shape:
            declared = _count(definition.stated["npts"], line)
            padding = max(declared - definition.points, 0)
            self._all_padding += padding - self._padding.get(key, 0)
            self._padding[key] = padding
            if self._all_padding > MOST_PADDING:
                raise line.refusal(
                    f"{'.'.join(key)} has npts={declared:.0f} and {definition.points:,} values. Shapes and curves may "
                    f"lack {MOST_PADDING:,} points in all. Set each npts to the number of values.",
                    code="limit",
                )


def check_mesh(program: Program, master: Line) -> None:
    """Refuse a circuit whose lines are too densely meshed to be factored. OpenDSS would try for minutes."""
    numbers: dict[tuple[str, str], int] = {}
    near: dict[int, set[int]] = defaultdict(set)
    for (kind, _), line in program.defined.items():
        if kind == "line" and line.is_enabled:
            ends = [line.stated[end].lower().split(".") for end in ("bus1", "bus2") if end in line.stated]
            usual = "123"[: int(min(_count(line.stated.get("phases", "3"), line.line), 3))]
            names = [(bus, node) for bus, *nodes in ends for node in nodes or usual if node != "0"]
            joined = {numbers.setdefault(name, len(numbers)) for name in names}
            for node in joined:
                near[node] |= joined - {node}
    try:
        least_degree_turns([near[node] for node in range(len(numbers))], set(near))
    except InputError as error:
        raise master.refusal(str(error), code="limit") from None


def check_solves(commands: Iterable[Command], elements: int) -> None:
    """Refuse commands that solve or rebuild a circuit of so many elements too often."""
    solves, allocations, most = 0.0, float(_USUAL_ALLOCATIONS), MOST_SOLVED // (elements + ELEMENTS_A_SOLVE)
    for line, text, kind in commands:
        if kind == "numallociterations":
            allocations = _count(text.partition("=")[2].strip('"'), line)
        elif text in _ON_THE_WHOLE_CIRCUIT:
            solves += 1 + allocations if text == "allocateloads" else 1
            if solves > most:
                raise line.refusal(
                    f"the scripts solve the circuit more than {most:,} times by here, which is the limit for its "
                    f"{elements:,} elements. Remove the Solve commands of studies, or lower NumAllocIterations.",
                    code="limit",
                )
