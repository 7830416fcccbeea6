"""Feeders for the planner's own tools, and results as spreadsheets."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from feederplan.formats.export import matpower, opendss, pandapower
from feederplan.solver.documents.feeder.document import Feeder

FormatName = Literal["json", "matpower", "pandapower", "opendss"]


class Format(NamedTuple):
    """Describes a format in which a feeder can be exported."""

    suffix: str
    media_type: str
    write: Callable[[Feeder, str], str]
    """Takes a valid feeder and the stem of the file's name, and returns the file's text."""


def _document(feeder: Feeder, _stem: str) -> str:
    return feeder.model_dump_json(indent=1, exclude_none=True) + "\n"


FORMATS: dict[FormatName, Format] = {
    "json": Format(".json", "application/json", _document),
    "matpower": Format(".m", "text/plain", matpower.write),
    "pandapower": Format(".pandapower.json", "application/json", pandapower.write),
    "opendss": Format(".dss", "text/plain", opendss.write),
}
_FAULTS = {"matpower": matpower.faults, "pandapower": pandapower.faults}
"""For each format that cannot hold every feeder, the function by which its `write` refuses one."""


def formats_holding(feeder: Feeder) -> list[str]:
    """Return the names of the formats in which this feeder can be exported."""
    return [name for name in FORMATS if name not in _FAULTS or not _FAULTS[name](feeder)]
