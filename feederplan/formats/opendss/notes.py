"""Remarks for the reading, gathered so that one sentence lists all that it holds for."""

from collections import defaultdict
from typing import Literal

from feederplan.solver.documents.faults import listing

Part = Literal["assumptions", "left_out", "warnings"]


class Notes:
    def __init__(self) -> None:
        self._names: dict[tuple[Part, str], dict[str, None]] = defaultdict(dict)

    def add(self, part: Part, sentence: str, name: str = "") -> None:
        """`name` joins those that stand for the {} in `sentence`."""
        self._names[part, sentence][name[:200]] = None

    def sentences(self) -> list[tuple[Part, str]]:
        return [(part, text.replace("{}", listing(list(names), 12))) for (part, text), names in self._names.items()]
