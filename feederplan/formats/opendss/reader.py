"""An OpenDSS circuit's files as a feeder, checked against OpenDSS's own solution."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from feederplan.formats.archives import inner_zips
from feederplan.formats.opendss.agreement import compare
from feederplan.formats.opendss.balance import balanced
from feederplan.formats.opendss.child import Task
from feederplan.formats.opendss.circuit import Circuit
from feederplan.formats.opendss.folder import Folder
from feederplan.formats.opendss.mapping import phased_feeder
from feederplan.formats.opendss.master import is_script
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.process import read_apart
from feederplan.formats.opendss.proof import provable
from feederplan.formats.opendss.shapes import Columns
from feederplan.formats.opendss.tokens import Line
from feederplan.formats.reading import File, ImportLimits, ImportOptions, Reading, TableReading
from feederplan.solver.documents.base import MAX_TEXT
from feederplan.solver.documents.faults import InputError, Place, citing, listing
from feederplan.solver.documents.feeder.consistency import branch_place
from feederplan.solver.documents.feeder.document import Feeder
from feederplan.solver.documents.feeder.phases import wire_loops
from feederplan.solver.documents.feeder.topology import Topology, check_feeder

_USED_OPTIONS = {"name", "encoding", "master", "source_bus", "source_voltage_pu", "open_lines"}
_USED_OPTIONS |= {"allow_loops", "full_model"}
_MOST_LISTED = 50


def is_circuit(files: Sequence[File], options: ImportOptions) -> bool:
    """Return whether the upload is an OpenDSS circuit: `master` is set, or a file is a script or is named .dss."""
    folder = Folder(files, options.encoding)
    named = any(PurePosixPath(entry.path).suffix.lower() == ".dss" for entry in folder.entries)
    return bool(options.master) or named or any(is_script(folder, entry) for entry in folder.entries)


def read_circuit(files: Sequence[File], options: ImportOptions, limits: ImportLimits) -> tuple[Feeder, Reading]:
    """Return the feeder in an OpenDSS circuit, and its reading. The files' names keep their folders, if any."""
    reading = Reading(format="opendss")
    circuit = read_apart(Task(Folder(files, options.encoding), options.master, limits.max_buses))
    feeder = as_feeder(circuit, reading, in_full=options.full_model)
    if zips := inner_zips(files):
        reading.left_out.append(f"Zips within the zip, which were not read: {listing(zips, 8)}.")
    given = [name for name in ImportOptions.model_fields if name not in _USED_OPTIONS and getattr(options, name)]
    reading.warnings += [f"{name} was not used: an OpenDSS circuit settles it." for name in given]
    return feeder, reading


def as_feeder(circuit: Circuit, reading: Reading, *, in_full: bool = False) -> Feeder:
    """Return the circuit as a feeder, without phases if it is balanced. Check it, and fill in `reading`.

    With `in_full`, a balanced circuit keeps its source impedance and voltage bands, even where they prevent the proof.
    """
    notes = Notes()
    columns = Columns(circuit, notes)
    feeder = phased_feeder(circuit, notes, columns)
    network = _checked(feeder, circuit)
    if ties := wire_loops(feeder, [[index] for index in network.ties]):
        names = citing([network.sections[index].id for (index,) in ties], 8)
        notes.add("assumptions", "The circuit's loops were kept. They are closed by {}.", names)
    as_written = _at_snapshot(feeder, columns.in_snapshot) if columns.in_snapshot else None
    if plain := balanced(feeder):
        feeder = plain if in_full or not circuit.solution else provable(plain, circuit.solutions, notes)
        feeder = Feeder.model_validate_json(feeder.model_dump_json())  # Copies are not checked as they are made.
    reading.agreement = compare(feeder, as_written or feeder, circuit.reference, columns.samples, notes)
    differences: list[str] = []
    for part, sentence in [*circuit.notes, *notes.sentences()]:
        (differences if part == "differences" else getattr(reading, part)).append(sentence)
    reading.warnings[:0] = differences
    scripts = circuit.scripts[:_MOST_LISTED]
    reading.tables = [TableReading(name=path, holds="commands", rows=count) for path, count in scripts]
    reading.source = f"Bus {listing([source.bus for source in feeder.sources])}, where the circuit has its source."
    return feeder.model_copy(update={"warnings": [sentence[:MAX_TEXT] for sentence in differences]})


def _at_snapshot(feeder: Feeder, shares: dict[str, tuple[float, float]]) -> Feeder:
    """Return the feeder with each load at these shares of its kW and its kvar."""
    pairs = ((load, *shares[load.id or ""]) for load in feeder.loads)
    loads = [load.model_copy(update={"p_kw": load.p_kw * p, "q_kvar": load.q_kvar * q}) for load, p, q in pairs]
    return feeder.model_copy(update={"loads": loads})


def _checked(feeder: Feeder, circuit: Circuit) -> Topology:
    """Return the feeder's checked topology. A fault of a branch is placed at the line of the script that defines it."""
    try:
        return check_feeder(feeder)
    except InputError as error:
        branches = [each for kind in ("capacitor", "reactor", "transformer", "line") for each in circuit.elements[kind]]
        lines = {name: each.line for each in branches for name in (each.name, str(each))}
        places: dict[Place, Line] = {
            branch_place(feeder, index): lines[name] for index, name in enumerate(feeder.branch_ids()) if name in lines
        }
        raise InputError(
            line.fault(fault.message, code=fault.code) if (line := places.get(fault.place[:2])) else fault
            for fault in error.faults
        ) from None
