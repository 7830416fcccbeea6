"""Changes to a feeder's lines, transformers and sources, and the document that they leave."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from pydantic import ValidationError

from feederplan.solver.documents.faults import Fault, cited, listing, refuse
from feederplan.solver.documents.feeder.document import Feeder

_FIXED_FIELDS = frozenset({"id", "bus", "from_bus", "to_bus", "max_loading_pct"})
"""A change may alter neither which element it is, nor the limit by which that element is judged."""


class Change(NamedTuple):
    """New values for some fields of one element, such as `Change("lines", "7-8", {"closed": False})`."""

    table: Literal["lines", "transformers", "sources"]
    """The list of the feeder that holds the element."""
    element: str
    """The id of the line or transformer, as results give it, or the bus of the source."""
    values: Mapping[str, object]
    """The new values, with the names and units of the feeder's document."""


def changed_feeder(feeder: Feeder, changes: Sequence[Change]) -> Feeder:
    """Return the feeder with the changes made in turn. Every element keeps its id and its place in its list.

    Each changed element is validated as if a user had sent it. The place of a fault begins with the position of its
    change. Loops and islands are left for `check_feeder` to find.
    """
    branch_ids = feeder.branch_ids()
    ids = {
        "lines": branch_ids[: len(feeder.lines)],
        "transformers": branch_ids[len(feeder.lines) :],
        "sources": [source.bus for source in feeder.sources],
    }
    tables, faults = {table: list(getattr(feeder, table)) for table in ids}, []
    for number, (table, element, values) in enumerate(changes):
        subject = f"{table.removesuffix('s')} {cited(element)}"
        if element not in ids[table]:
            message = f"The feeder has no {subject}. Name a branch by the id that results give it, or a source's bus."
            faults.append(Fault((number, "element"), message, "unknown_element", (element,)))
        elif fixed := sorted(_FIXED_FIELDS.intersection(values)):
            message = f"A plan cannot change {listing(fixed)} of {subject}. Edit the feeder itself for that."
            faults.append(Fault((number, fixed[0]), message, elements=(element,)))
        else:
            row = ids[table].index(element)
            entry = tables[table][row]
            try:
                tables[table][row] = entry.model_validate(dict(entry) | dict(values))
            except ValidationError as error:
                for each in error.errors():
                    message = f"The new {each['loc'][0]} of {subject} is not valid. {each['msg']}."
                    faults.append(Fault((number, *each["loc"]), message, elements=(element,)))
    refuse(faults)
    return feeder.model_copy(update=tables)
