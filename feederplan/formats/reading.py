"""What every reader takes and returns: the uploaded files, the options, and the account of how they were read."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic.json_schema import SkipJsonSchema

from feederplan.solver.documents.base import Id, Input, Name
from feederplan.solver.documents.faults import Fault, InputError, Place
from feederplan.solver.documents.feeder.wiring import Kv

_LONGEST_NAME = 120
_ROWS_PER_BUS, _LEAST_MAX_ROWS = 4, 200_000
_BYTES_PER_CELL = 20


@dataclass(frozen=True)
class File:
    """An uploaded file: its name, which may include folders, and its bytes."""

    name: str
    data: bytes


@dataclass(frozen=True)
class ImportLimits:
    """The limits that the server sets on an upload, and on what it may unpack to."""

    max_buses: int = 50_000
    max_unpacked_bytes: int = 100 * 2**20
    max_body_bytes: int = 32 * 2**20

    @property
    def max_file_bytes(self) -> int:
        """Return the size limit of one file in a zip. Its text can take ten times as much memory while it is read."""
        return max(self.max_unpacked_bytes // 2, self.max_body_bytes)

    @property
    def max_rows(self) -> int:
        """Return the most rows that one file may have."""
        return max(_ROWS_PER_BUS * self.max_buses, _LEAST_MAX_ROWS)

    @property
    def max_cells(self) -> int:
        """Return the most cells that the files of one upload may have in all."""
        return self.max_unpacked_bytes // _BYTES_PER_CELL


def _split(value: object) -> object:
    """Take a list as repeated fields, as one field with commas, or both. Quotes keep a comma inside an entry."""
    parts = [value] if isinstance(value, str | int) else value
    if not isinstance(parts, list | tuple):
        return parts
    entries = (entry for part in parts for entry in re.findall(r'(?:"[^"]*"|[^,;])+', _unbracket(str(part))))
    return [entry.replace('"', "").strip() for entry in entries if entry.strip()]


def _unbracket(text: str) -> str:
    return text[1:-1] if text.startswith("[") and text.endswith("]") else text


Entries = Annotated[list[Id], BeforeValidator(_split), Field(max_length=10_000)]


class FileOptions(Input):
    """The options of every import. They arrive as form fields, so numbers and flags may be text."""

    model_config = ConfigDict(strict=False)

    name: Name | None = None
    """The name to store it under. Default: from the file."""
    encoding: Name | None = None
    """Text encoding, such as cp1251. Default: detected."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed only where a number such as 1,234 can be read both ways."""


class ImportOptions(FileOptions):
    """The options of a feeder's import, which settle what its files leave open."""

    base_kv: Kv | None = None
    """Nominal line-to-line voltage, kV."""
    base_mva: float | None = Field(None, ge=1e-6, le=1e6)
    """The power that per-unit values refer to, MVA."""
    source_bus: Entries = []
    """The bus at the substation; one for each separate tree."""
    source_voltage_pu: float | None = Field(None, ge=0.5, le=1.5)
    """Voltage at every source, per unit. Default: the file's, or 1."""
    open_lines: Entries = []
    """Lines to open, each by its id or as from-to: 6-9,11-12."""
    allow_loops: bool = False
    """Keep loops closed, rather than refuse them. A plan is then searched for and not proven."""
    full_model: bool = False
    """Keep a file's controllers, and its loads that vary with voltage. Likewise, a plan is not proven."""
    impedance_unit: Literal["ohm", "milliohm", "ohm/km", "ohm/m", "ohm/mile", "ohm/kft", "pu", "percent"] | None = None
    """Unit of a table's R and X."""
    load_unit: Literal["W", "kW", "MW", "pu"] | None = None
    """Unit of a table's loads; kW also stands for kvar and kVA."""
    length_unit: Literal["m", "km", "ft", "kft", "mile"] | None = None
    """Unit of a table's line lengths."""
    power_factor: float | None = Field(None, gt=0, le=1)
    """Lagging power factor of loads for which a table gives neither Q nor a power factor."""
    status_one: Literal["closed", "open"] | None = None
    """What a 1 in a table's status column means."""
    duplicates: Literal["add", "drop"] | None = None
    """Whether a table's rows that repeat an earlier row are further lines and loads, or copies."""
    line_table: Entries = []
    """The files, sheets or blocks that hold the lines, by the names that the reading gives them."""
    load_table: Entries = []
    """The files, sheets or blocks that hold the loads."""
    line_columns: Entries = []
    """The line table's columns: all in order (id,from,to,r,x,skip), or some by header or number (r=Rpos,x=5)."""
    load_columns: Entries = []
    """The load table's columns, in the same way: bus,p,q or p=Winter peak."""
    master: Id | None = None
    """The OpenDSS script that builds the circuit, where several could."""


class Account(BaseModel):
    """A part of the reading. Readers fill it in as they go."""

    model_config = ConfigDict(use_attribute_docstrings=True, json_schema_serialization_defaults_required=True)


class ColumnReading(Account):
    """How one column of a table was read."""

    column: str
    """The header, or "column 3" where there is none."""
    meaning: str
    """What it was read as, in the words of the column options."""
    unit: str | None = None


class TableReading(Account):
    """How one table, matrix or script was read."""

    name: str
    """The file, with the sheet, matrix or block where it has several."""
    holds: str
    """What it was read as: "lines", "loads"..."""
    rows: int
    columns: list[ColumnReading] = []


class Comparison(Account):
    """Our flow at one moment beside that of the program that the files are for, before any option is applied."""

    loss_kw: float
    reference_loss_kw: float
    source_kw: float
    """What all sources supply together."""
    reference_source_kw: float
    source_kvar: float
    reference_source_kvar: float
    voltage_difference_pu: float
    """The largest at any node."""
    bus: str
    """Where that is."""


class PeriodComparison(Comparison):
    """The comparison in one period of the feeder's own profile."""

    period: int
    """Counted from 0. Where a period is the mean of several points of the shapes, one of those is compared."""
    period_label: str | None


class Agreement(Comparison):
    """The comparison of our base case, and those of some periods."""

    periods: list[PeriodComparison] = []


class Reading(Account):
    """How the files were read, for a planner to check."""

    format: Literal["tables", "matpower", "pandapower", "opendss", "psse", "power-grid-model", "feederplan", "profile"]
    tables: list[TableReading] = []
    units: dict[str, str] = {}
    """The unit that each quantity had in the file: {"impedance": "ohm/km", "load": "kW"}."""
    source: str | None = None
    """Which bus feeds the feeder, and how that is known."""
    assumptions: list[str] = []
    """What the files did not state and was taken to be so."""
    left_out: list[str] = []
    """What the files hold and the result does not."""
    warnings: list[str] = []
    """What looks wrong, though it could be read."""
    agreement: Agreement | None = None
    """For an OpenDSS circuit that OpenDSS solves."""
    assumes_a_unit: SkipJsonSchema[bool] = Field(False, exclude=True)
    """True if one of `units` was not stated but assumed. It serves the importer, and is not sent."""


def refusal(place: Place, message: str, *options: str, code: str = "invalid") -> InputError:
    """Return an `InputError` of one fault, with the options that settle it."""
    return InputError([Fault(place, message, code, options=options)])


def named_apart(files: Sequence[File]) -> list[File]:
    """Return the files under short, printable and distinct names, without their folders. Refuse an empty upload."""
    if not files:
        raise refusal(("files",), "No file was sent. Send at least one, in the form field files.")
    named: dict[str, File] = {}
    for number, file in enumerate(files, 1):
        name = "".join(filter(str.isprintable, re.split(r"[/\\]", file.name)[-1]))[-_LONGEST_NAME:] or f"file {number}"
        name = unicodedata.normalize("NFC", name)
        while name in named:
            name += f" ({number})"
        named[name] = File(name, file.data)
    return list(named.values())
