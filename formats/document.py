"""Our own feeder document, read from a file."""

from pydantic import ValidationError

from formats.reading import File, ImportOptions, Reading, TableReading
from formats.text import decode
from solver.errors import Fault, InputError, listing
from solver.feeder import Feeder

_MOST_FAULTS = 50


def read(file: File, options: ImportOptions) -> tuple[Feeder, Reading]:
    reading = Reading(format="feederplan", units={"impedance": "ohm", "load": "kW"})
    feeder = Feeder.model_validate_json(decode(file, options.encoding, reading))
    parts = ((name, entries) for name, entries in feeder if isinstance(entries, list) and entries)
    reading.tables = [TableReading(name=file.name, holds=name, rows=len(entries)) for name, entries in parts]
    reading.source = f"Bus {listing([source.bus for source in feeder.sources])}, as the document states."
    if options.base_kv and options.base_kv != feeder.base_kv:
        reading.warnings.append(f"base_kv {options.base_kv:g} replaces the document's {feeder.base_kv:g} kV.")
        feeder = feeder.model_copy(update={"base_kv": options.base_kv})
    return feeder, reading


def field_faults(name: str, error: ValidationError) -> InputError:
    """The values of a file that a feeder cannot hold."""
    faults = []
    for entry in error.errors(include_url=False, include_input=False)[:_MOST_FAULTS]:
        place = ", ".join(filter(None, [name, ".".join(map(str, entry["loc"]))]))
        faults.append(Fault((name, *entry["loc"]), f"{place}: {entry['msg']}."))
    return InputError(faults)
