"""The one way in for feeder files: tell the format, read it, apply the common options and solve the base case."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from pydantic import ValidationError

from formats import advice, document, matpower, pandapower_json
from formats.grid.workbook import is_workbook
from formats.overrides import apply_options
from formats.reading import File, ImportLimits, ImportOptions, Reading, named_apart, refusal
from formats.tables.reader import read_tables
from formats.text import decode
from solver.errors import InputError
from solver.feeder import Feeder
from solver.flow import power_flow
from solver.network import Network, compile_network
from solver.results import Flow

_TABLE_OPTIONS = (
    *("impedance_unit", "load_unit", "length_unit", "power_factor", "status_one", "duplicates", "decimal"),
    *("line_table", "load_table", "line_columns", "load_columns"),
)


@dataclass(frozen=True)
class Imported:
    feeder: Feeder
    reading: Reading
    network: Network
    base_case: Flow


def import_feeder(files: Sequence[File], options: ImportOptions, limits: ImportLimits | None = None) -> Imported:
    """Raises InputError, whose faults name the options that settle them."""
    limits = limits or ImportLimits()
    files = named_apart(files)
    try:
        feeder, reading = _read(files, options, limits)
    except ValidationError as error:
        raise document.field_faults(files[0].name, error) from None
    if (buses := len(feeder.bus_kv())) > limits.max_buses:
        message = f"The feeder has {buses:,} buses, and this server takes {limits.max_buses:,}. Import a part of it."
        raise refusal(("files",), message, code="limit")
    feeder = apply_options(feeder, options, reading)
    feeder = feeder.model_copy(update={"name": options.name or feeder.name or PurePath(files[0].name).stem[:200]})
    try:
        network = compile_network(feeder)
        base_case = power_flow(network)
    except InputError as error:
        raise advice.with_cures(error, reading) from None
    reading.warnings += advice.doubts(feeder, base_case, reading)
    return Imported(feeder, reading, network, base_case)


def _read(files: Sequence[File], options: ImportOptions, limits: ImportLimits) -> tuple[Feeder, Reading]:
    formats = {file.name: _format(file, options) for file in files}
    whole = next((file for file in files if formats[file.name] != "tables"), None)
    if whole is None:
        return read_tables(files, options, limits)
    if len(files) > 1:
        raise refusal(("files",), f"{whole.name} holds a whole feeder. Send it without the other files.", code="format")
    feeder, reading = _READERS[formats[whole.name]](whole, options)
    used = matpower.UNIT_OPTIONS if reading.format == "matpower" else ()
    unused = [option for option in _TABLE_OPTIONS if getattr(options, option) and option not in used]
    reading.warnings += [f"{option} was not used: it is for tables only." for option in unused]
    return feeder, reading


def _format(file: File, options: ImportOptions) -> str:
    """By content, as files are often misnamed."""
    if is_workbook(file):
        return "tables"
    text = decode(file, options.encoding)
    if re.match(r"\s*\{", text):
        return "pandapower" if pandapower_json.is_network(text) else "feederplan"
    return "matpower" if matpower.is_case(text) else "tables"


_READERS = {"feederplan": document.read, "matpower": matpower.read, "pandapower": pandapower_json.read}
