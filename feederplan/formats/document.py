"""Our own feeder document, read from a file."""

import json
from collections import Counter
from difflib import get_close_matches
from functools import partial
from typing import Any

from pydantic import ValidationError

from feederplan.formats.cells.allowance import check_entries
from feederplan.formats.foreign import AS_TABLES
from feederplan.formats.reading import File, ImportOptions, Reading, TableReading, refusal
from feederplan.formats.text import decode_json
from feederplan.solver.documents.faults import Fault, InputError, listing
from feederplan.solver.documents.feeder.document import Feeder

_MOST_FAULTS = 50
_REQUIRED = {"base_kv", "sources", "lines"}
_IN_ANY_FORMAT = {"id", "name"}
_MISSPELT = 0.8
"""A name that is this similar to one of ours is taken for a slip."""


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    """Return the feeder in a JSON document of our own format, and its reading. `base_kv` replaces the document's."""
    reading = Reading(format="feederplan", units={"impedance": "ohm", "load": "kW"})
    text = decode_json(file, options.encoding, reading)
    check_entries(file, text, "Send a part, or let a program store it as JSON through the API.")
    try:
        feeder = Feeder.model_validate_json(text)
    except ValidationError:
        refuse_other_json(file, text, is_alone=True)
        raise
    json.loads(text, object_pairs_hook=partial(_refuse_repeats, file.name))
    parts = ((name, entries) for name, entries in feeder if isinstance(entries, list) and entries)
    reading.tables = [TableReading(name=file.name, holds=name, rows=len(entries)) for name, entries in parts]
    reading.source = f"Bus {listing([source.bus for source in feeder.sources])}, as the document states."
    if options.base_kv and options.base_kv != feeder.base_kv:
        reading.warnings.append(f"base_kv {options.base_kv:g} replaces the document's {feeder.base_kv:g} kV.")
        feeder = feeder.model_copy(update={"base_kv": options.base_kv})
    return feeder, reading


def has_its_fields(text: str) -> bool:
    """Return whether JSON text names all the fields that a feeder document requires."""
    return all(f'"{field}"' in text for field in _REQUIRED)


def refuse_other_json(file: File, text: str, is_alone: bool) -> None:
    """Refuse JSON that was not meant as a feeder document. One with mistakes passes, as does text that is no JSON."""
    check_entries(file, text)
    try:
        whole = json.loads(text)
    except (ValueError, RecursionError):
        return
    if not (isinstance(whole, dict) and _is_meant_as_one(whole)):
        fields = [ascii(field)[1:-1][:40] for field in whole] if isinstance(whole, dict) else []
        message = (
            f"{file.name} is JSON of no known format{f', with the fields {listing(fields, 6)}' if fields else ''}. It "
            "is no feeder document, which has base_kv, sources and lines, and no network of pandapower or "
            f"power-grid-model. Send one of those, or {AS_TABLES}."
        )
        others = "" if is_alone else " If the other files hold the feeder, leave this one out."
        raise refusal((file.name,), message + others, code="format")


def _is_meant_as_one(whole: dict[str, Any]) -> bool:
    """Return whether an object has the outline of a feeder document, or more of its field names than of others."""
    if _REQUIRED.isdisjoint(whole):
        return False
    if "base_kv" in whole and all(
        get_close_matches(field[:100], Feeder.model_fields, 1, _MISSPELT) for field in list(whole)[:_MOST_FAULTS]
    ):
        return True
    entries = (entry for value in whole.values() if isinstance(value, list) for entry in value)
    names = {*whole, *(name for entry in entries if isinstance(entry, dict) for name in entry)} - _IN_ANY_FORMAT
    parts = Feeder.model_json_schema()["$defs"].values()
    ours = {*Feeder.model_fields, *(name for part in parts for name in part.get("properties", ()))}
    return 2 * len(names & ours) > len(names)


def _refuse_repeats(name: str, pairs: list[tuple[str, object]]) -> None:
    """Refuse an object that repeats a field. Pydantic would silently keep the last value."""
    for field, count in Counter(field for field, _ in pairs).items():
        if count > 1:
            raise refusal((name, field), f"{name} gives {field} more than once in one object. Keep one.")


def field_faults(name: str, error: ValidationError) -> InputError:
    """Return an `InputError` that lists, with their places, the values of a file that a feeder cannot hold."""
    faults = []
    for entry in error.errors(include_url=False, include_input=False)[:_MOST_FAULTS]:
        place = ", ".join(filter(None, [name, ".".join(map(str, entry["loc"]))]))
        faults.append(Fault((name, *entry["loc"]), f"{place}: {entry['msg']}."))
    return InputError(faults)
