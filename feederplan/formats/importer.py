"""The one way in for feeder files: tell the format, read it, apply the common options and solve the base case."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from pydantic import ValidationError

from feederplan.formats import advice, document, foreign, matpower, pandapower, power_grid_model, psse
from feederplan.formats.archives import refuse_inner_zips, unpacked
from feederplan.formats.cells.allowance import Allowance, check_files, for_any_format, rough_size
from feederplan.formats.cells.sheets import open_sheets
from feederplan.formats.cells.workbook import is_workbook
from feederplan.formats.opendss.reader import is_circuit, read_circuit
from feederplan.formats.overrides import apply_options
from feederplan.formats.reading import File, ImportLimits, ImportOptions, Reading, named_apart, refusal
from feederplan.formats.tables.reader import read_tables
from feederplan.formats.text import decode, json_in
from feederplan.solver.documents.faults import InputError, listing
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.topology import Topology, check_feeder
from feederplan.solver.documents.results.flow import Flow
from feederplan.solver.jobs import power_flow

_MOST_FILES = 50
_TABLE_OPTIONS = (
    *("impedance_unit", "load_unit", "length_unit", "power_factor", "status_one", "duplicates", "decimal"),
    *("line_table", "load_table", "line_columns", "load_columns"),
)


@dataclass(frozen=True)
class Imported:
    """Holds an imported feeder, the account of how it was read, its checked topology and its base case."""

    feeder: Feeder
    reading: Reading
    network: Topology
    base_case: Flow


def import_feeder(files: Sequence[File], options: ImportOptions, limits: ImportLimits | None = None) -> Imported:
    """Read the files of one feeder in any supported format, apply the options, and solve the base case.

    Bad input raises `InputError`, whose faults name the options that settle them.
    """
    limits = limits or ImportLimits()
    sent, in_folders = files, unpacked(files, limits)
    files = named_apart(in_folders)
    try:
        if is_circuit(in_folders, options):
            feeder, reading = read_circuit(in_folders, options, limits)
        else:
            foreign.refuse_foreign_files(sent)  # Some programs save their models in a zip, which its name tells.
            foreign.refuse_foreign_files(files)
            refuse_inner_zips(in_folders)
            feeder, reading = _read(files, options, limits)
    except ValidationError as error:
        raise document.field_faults(files[0].name, error) from None
    if (buses := len(feeder.bus_kv())) > limits.max_buses:
        message = f"The feeder has {buses:,} buses, and this server takes {limits.max_buses:,}. Import a part of it."
        raise refusal(("files",), message, code="limit")
    if reading.format != "feederplan" and not any(e.p_kw or e.q_kvar for e in [*feeder.loads, *feeder.generators]):
        message = f"{files[0].name} has no load or generator in service. Check that the whole feeder was exported."
        raise refusal(("files",), message, code="no_loads")
    feeder = apply_options(feeder, options, reading)
    feeder = feeder.model_copy(update={"name": options.name or feeder.name or PurePath(files[0].name).stem[:200]})
    try:
        network = check_feeder(feeder)
        base_case = power_flow(feeder)
    except InputError as error:
        raise advice.with_cures(error, feeder, reading) from None
    reading.warnings[:0] = [each for each in feeder.warnings if each not in reading.warnings]
    reading.warnings += advice.doubts(feeder, base_case, reading)
    return Imported(feeder, reading, network, base_case)


def _read(files: Sequence[File], options: ImportOptions, limits: ImportLimits) -> tuple[Feeder, Reading]:
    check_files(files, _MOST_FILES, " and no OpenDSS script")
    allowance = for_any_format(limits)
    for file in (file for file in files if not is_workbook(file)):
        text = decode(file, options.encoding)
        allowance.spend(file, *rough_size(json_in(text) or text, is_table=False))
    formats = {file.name: _format(file, options, len(files) == 1) for file in files}
    if whole := next((file for file in files if formats[file.name] != "tables"), None):
        _check_alone(whole, files)
        feeder, reading = _READERS[formats[whole.name]](whole, options)
    else:
        reading = Reading(format="tables")
        sheets = open_sheets(files, options, Allowance(limits), reading)
        foreign.refuse_foreign_sheets(sheets)
        by_file = ((file, [sheet for sheet in sheets if sheet.file == file.name]) for file in files)
        if not (whole := next((file for file, own in by_file if pandapower.is_network_workbook(own)), None)):
            return read_tables(sheets, options, limits, reading), reading
        _check_alone(whole, files)
        feeder, reading = pandapower.read_workbook(whole, sheets, options)
    _account_for_table_options(whole, options, reading)
    return feeder, reading


def _check_alone(whole: File, files: Sequence[File]) -> None:
    if len(files) > 1:
        raise refusal(("files",), f"{whole.name} holds a whole feeder. Send it without the other files.", code="format")


def _account_for_table_options(whole: File, options: ImportOptions, reading: Reading) -> None:
    """Warn of the options for tables that a whole feeder's file had no use for, or refuse them."""
    used = matpower.UNIT_OPTIONS if reading.format == "matpower" else ()
    unused = [option for option in _TABLE_OPTIONS if getattr(options, option) and option not in used]
    if unused and reading.format in ("psse", "power-grid-model"):
        message = f"{whole.name} states its own units and columns. Leave out {listing(unused)}, which is for tables."
        raise refusal((unused[0],), message, *unused)
    reading.warnings += [f"{option} was not used: it is for tables only." for option in unused]


def _format(file: File, options: ImportOptions, is_alone: bool) -> str:
    """Return the name of the file's format, told by its content. Refuse a format that is known and not read."""
    if is_workbook(file):
        return "tables"
    text = decode(file, options.encoding)
    if found := json_in(text):
        return _json_format(file, found, is_alone)
    if matpower.is_case(text):
        return "matpower"
    if psse.is_raw(text):
        return "psse"
    foreign.refuse_foreign_text(file.name, text, is_alone)
    return "tables"


def _json_format(file: File, text: str, is_alone: bool) -> str:
    if pandapower.is_network(text):
        return "pandapower"
    if power_grid_model.is_dataset(text):
        return "power-grid-model"
    if not document.has_its_fields(text):
        foreign.refuse_foreign_json(file.name, text, is_alone)
        document.refuse_other_json(file, text, is_alone)
    return "feederplan"


_READERS = {
    "feederplan": document.read,
    "matpower": matpower.read,
    "pandapower": pandapower.read,
    "power-grid-model": power_grid_model.read,
    "psse": psse.read,
}
