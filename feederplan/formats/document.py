"""Our own feeder document, read from a file."""

import json
from collections import Counter
from functools import partial

from pydantic import ValidationError

from feederplan.formats.cells.allowance import check_entries
from feederplan.formats.reading import File, ImportOptions, Reading, TableReading, refusal
from feederplan.formats.text import decode
from feederplan.solver.documents.faults import Fault, InputError, listing
from feederplan.solver.documents.feeder.document import Feeder

_MOST_FAULTS = 50


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    """Return the feeder in a JSON document of our own format, and its reading. `base_kv` replaces the document's."""
    reading = Reading(format="feederplan", units={"impedance": "ohm", "load": "kW"})
    text = decode(file, options.encoding, reading)
    check_entries(file, text, "Post it to /v1/feeders, or send a part.")
    if not any(f'"{field}"' in text for field in ("base_kv", "sources", "lines")):
        message = f"{file.name} is JSON, but no feeder document and no network of pandapower or power-grid-model."
        raise refusal((file.name,), f"{message} Send one of those, or its lines and loads as CSV.", code="format")
    feeder = Feeder.model_validate_json(text)
    json.loads(text, object_pairs_hook=partial(_refuse_repeats, file.name))
    parts = ((name, entries) for name, entries in feeder if isinstance(entries, list) and entries)
    reading.tables = [TableReading(name=file.name, holds=name, rows=len(entries)) for name, entries in parts]
    reading.source = f"Bus {listing([source.bus for source in feeder.sources])}, as the document states."
    if options.base_kv and options.base_kv != feeder.base_kv:
        reading.warnings.append(f"base_kv {options.base_kv:g} replaces the document's {feeder.base_kv:g} kV.")
        feeder = feeder.model_copy(update={"base_kv": options.base_kv})
    return feeder, reading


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
