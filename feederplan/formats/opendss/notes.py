"""Remarks for the reading, gathered so that one sentence lists all that it holds for."""

from collections import defaultdict
from typing import Literal

from feederplan.solver.documents.faults import listing

Part = Literal["assumptions", "left_out", "warnings", "differences"]
"""The parts of a reading. Differences from OpenDSS are its first warnings, and are stored with the feeder too."""


class Notes:
    """Gathers remarks for the reading, each a sentence with the names for which it holds."""

    def __init__(self) -> None:
        self._names: dict[tuple[Part, str], dict[str, None]] = defaultdict(dict)

    def add(self, part: Part, sentence: str, name: str = "") -> None:
        """Note a sentence for this part of the reading, and add `name` to the names that will fill its {}."""
        self._names[part, sentence][name[:200]] = None

    def sentences(self) -> list[tuple[Part, str]]:
        """Return each part and sentence, with its names filled in, in the order in which they were first noted."""
        return [(part, text.replace("{}", listing(list(names), 12))) for (part, text), names in self._names.items()]
