"""Collects the elements that the reader of a whole network finds, and their faults, into a feeder."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

from pydantic import ValidationError

from feederplan.formats.graph import Groups
from feederplan.formats.overrides import lines_in, names_by_ends
from feederplan.formats.reading import File, ImportOptions, Reading
from feederplan.solver.documents.base import Input
from feederplan.solver.documents.faults import Fault, Place, listing, refuse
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

MOST_FAULTS = 100
MOST_TIES = 50
"""A network with more loops than this is not a feeder whose ties were left closed."""

Element = TypeVar("Element", bound=Input)


class Assembly:
    """Collects the elements, faults and remarks that a reader finds in one file, and makes the feeder of them."""

    def __init__(self, file: File, options: ImportOptions, reading: Reading) -> None:
        self.file = file
        self.options = options
        self.reading = reading
        self.faults: list[Fault] = []
        self.elements: dict[type[Input], list[Input]] = defaultdict(list)
        self._remarks: dict[tuple[str, str], list[str]] = defaultdict(list)
        by_ends = (name for entry in options.open_lines for name in lines_in(entry) if "-" in name)
        self._opened = {*options.open_lines, *by_ends}

    def add(self, kind: type[Input], place: Place, **fields: object) -> None:
        """Validate `fields` as an element of this kind and keep it, or record its faults.

        `place` is worded as in a sentence, such as ("line 12",).
        """
        try:
            self.elements[kind].append(kind.model_validate(fields))
        except ValidationError as error:
            for detail in error.errors():
                problem = detail["msg"].replace("Input should", "must")
                self.fault(place, f"it gives {detail['loc'][0]} = {detail['input']}, which {problem}. Correct it.")

    def of(self, kind: type[Element]) -> list[Element]:
        """Return the elements of this kind that have been added so far."""
        return [element for element in self.elements[kind] if isinstance(element, kind)]

    def fault(self, place: Place, message: str, *options: str, code: str = "invalid") -> None:
        """Record a fault at a place in the file, with the options that settle it.

        Only the first `MOST_FAULTS` are kept.
        """
        where = (self.file.name, *place)
        if len(self.faults) < MOST_FAULTS:
            self.faults.append(Fault(where, f"{', '.join(map(str, where))}: {message}", code, options=options))
        elif len(self.faults) == MOST_FAULTS:
            self.faults.append(Fault(where[:1], f"{self.file.name} has further faults. Correct these first."))

    def remark(self, part: str, sentence: str, name: str) -> None:
        """Add `name` to the names that will fill the {} of `sentence`, in this part of the reading."""
        self._remarks[part, sentence].append(name)

    def opens(self, name: str, one: str, other: str) -> bool:
        """Return whether the option `open_lines` names this branch, by its id or by its two buses."""
        return not self._opened.isdisjoint((name, *names_by_ends(one, other)))

    def check_mesh(self, closed: Iterable[tuple[str, str]], sources: Sequence[str], is_grid: bool = False) -> None:
        """Refuse a meshed network early, unless loops are allowed, and raise every fault found so far.

        `closed` holds the buses of each closed branch. Up to `MOST_TIES` loops pass here, to be traced later line by
        line, unless there are other faults or `is_grid` says that the network is a transmission grid.
        """
        groups = Groups()
        for source in sources:
            groups.join(sources[0], source)
        pairs = dict.fromkeys((min(ends), max(ends)) for ends in closed if ends[0] != ends[1])
        ties = [f"{one}-{other}" for one, other in pairs if not groups.join(one, other)]
        if not self.options.allow_loops and len(ties) - len(self._opened) > (
            0 if self.faults or is_grid else MOST_TIES
        ):
            name = self.file.name
            loops = "1 loop" if len(ties) == 1 else f"{len(ties):,} loops"
            message = (
                f"the network is meshed: it has {loops}, closed by the lines between buses {listing(ties, 10)}. "
                "Open one line of each loop, in the file or with open_lines. If it is run meshed, set allow_loops."
            )
            self.faults.insert(0, Fault((name,), f"{name}: {message}", "loop", options=("open_lines", "allow_loops")))
        refuse(self.faults)

    def unused(self, *options: str) -> None:
        """Warn of each of these options that the user set, because the file settles it."""
        for option in options:
            if getattr(self.options, option):
                self.remark("warnings", "The file settles what these options say, so they were not used: {}.", option)

    def refuse_other(self, option: str, stated: Iterable[float]) -> None:
        """Record a fault if the user gave `option` a base value that is none of those that the file states."""
        if (given := getattr(self.options, option)) and not any(math.isclose(given, value) for value in stated):
            self.fault((), f"{option} is {given:g}, but the file has its own. Leave {option} out.", option)

    def feeder(self, name: str = "") -> tuple[Feeder, Reading]:
        """Return the feeder and its reading, or raise the faults.

        The commonest voltage of the buses becomes `base_kv`.
        """
        refuse(self.faults)
        for (part, sentence), names in self._remarks.items():
            getattr(self.reading, part).append(sentence.format(listing(list(dict.fromkeys(names)))))
        buses = self.of(Bus)
        feeder = Feeder(
            name=name,
            base_kv=Counter(bus.kv for bus in buses if bus.kv).most_common(1)[0][0],
            buses=buses,
            sources=self.of(Source),
            lines=self.of(Line),
            transformers=self.of(Transformer),
            loads=self.of(Load),
            generators=self.of(Generator),
            capacitors=self.of(Capacitor),
        )
        return feeder, self.reading
