"""The child process that reads one upload: a task on its standard input, and JSON lines on its standard output.

Before it looks at the upload, it caps its own memory and time and gives up opening files, where the system can.
"""

import codecs
import json
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import NamedTuple

from feederplan.formats.opendss import arrays, bystanders
from feederplan.formats.opendss.circuit import Circuit, Reference
from feederplan.formats.opendss.engine import Engine
from feederplan.formats.opendss.folder import Entry, Folder
from feederplan.formats.opendss.limits import check_mesh, check_solves
from feederplan.formats.opendss.master import COORDINATES, find_master
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.program import Program
from feederplan.formats.opendss.reference import references
from feederplan.formats.opendss.script import Script
from feederplan.formats.opendss.tokens import Line
from feederplan.formats.opendss.transcript import Transcript
from feederplan.formats.opendss.translation import Translator
from feederplan.formats.opendss.vocabulary import Vocabulary
from feederplan.solver.documents.faults import InputError

AT, CIRCUIT, REFERENCE, FAULTS, OUT_OF_MEMORY = b"at ", b"circuit ", b"reference ", b"faults ", b"memory "
"""Each line of the output starts with one of these."""

_ENCODINGS = "utf-16 utf-16-le utf-16-be utf-32 cp1251 cp1252 gb2312 cp932 gb18030 latin-1"
"""`feederplan.formats.text` may choose these encodings. Each is a module, which cannot be loaded once confined."""


class Task(NamedTuple):
    """Holds what the child is to read, and its limits on buses, time and memory."""

    folder: Folder
    master: str | None
    max_buses: int
    seconds: float = 120
    memory_bytes: int = 3 * 2**30


def translate(script: Script, master: Entry, known: Vocabulary, transcript: Transcript | None = None) -> Program:
    """Return the program that the master script amounts to, with bus coordinates from a file beside it if need be.

    A `transcript` gets the script's statements on the way.
    """
    notes = script.notes
    program = Translator(script, known).translate(master, transcript.take if transcript else None)
    bystanders.settle(program, notes)
    # A run script, not the master, often has the BusCoords command.
    beside = [each for each in script.folder.entries if each.folder == master.folder and each not in script.read]
    spare = [entry for entry in beside if COORDINATES.search(entry.stem)]
    if not program.positions and len(spare) == 1:
        with suppress(InputError):
            program.positions = arrays.coordinates(script.lines(spare[0]))
        if program.positions:
            notes.add("assumptions", "Bus coordinates are from {}, which the master does not name.", spare[0].path)
    return program


def confine(task: Task) -> None:
    """Cap this process's memory and CPU time, and forbid it to open files, where the system allows.

    With no file to be opened, no library or program can be loaded either.
    """
    try:
        import resource
    except ImportError:  # Windows.
        return

    caps = {
        resource.RLIMIT_AS: task.memory_bytes,
        resource.RLIMIT_CPU: int(task.seconds) + 5,
        resource.RLIMIT_CORE: 0,
        resource.RLIMIT_FSIZE: 0,
        resource.RLIMIT_NOFILE: 0,
    }
    for what, most in caps.items():
        with suppress(ValueError, OSError):  # The cap is lower already, or the system has none.
            resource.setrlimit(what, (most, most))


def _say(start: bytes, text: str) -> None:
    sys.stdout.buffer.write(b"\n" + start + text.encode() + b"\n")
    sys.stdout.buffer.flush()


class _Marks:
    """Tells the parent each new place in the scripts. It gives the file by its number, as there may be millions."""

    def __init__(self, folder: Folder) -> None:
        self._files = {entry.path: number for number, entry in enumerate(folder.entries)}
        self._last: Line | None = None

    def __call__(self, line: Line) -> None:
        if line != self._last:
            self._last = line
            _say(AT, f"{self._files[line.file]} {line.number}")


def _tell(found: Circuit | Reference) -> None:
    _say(CIRCUIT if isinstance(found, Circuit) else REFERENCE, found.model_dump_json())


def read(task: Task, engine: Engine, tell: Callable[[Circuit | Reference], None] = lambda _: None) -> Circuit:
    """Find the master script, and return its circuit with the notes and with OpenDSS's own answer to that script.

    `tell` gets the circuit and then the reference as it grows, so that a crash in the check does not lose the import.
    """
    notes, known = Notes(), engine.vocabulary()
    engine.mark(Line(task.folder.entries[0].path, 0))
    master = find_master(task.folder, task.master, notes)
    notes.add("assumptions", "The master script is {}.", master.path)
    script = Script(task.folder, known.commands, notes, engine.mark)
    transcript = Transcript(script, known)
    program = translate(script, master, known, transcript)
    for commands in (program.commands, transcript.commands):
        check_solves(commands, len(program.defined))
    check_mesh(program, Line(master.path, 0))
    circuit = engine.read(program, Line(master.path, 0), task.max_buses, notes)
    circuit.scripts = [(entry.path, count) for entry, count in script.read.items()]
    circuit.notes = notes.sentences()
    tell(circuit)
    for reference in references(transcript, circuit):
        tell(reference)
        circuit.reference = reference
    return circuit


def main() -> None:
    """Read a pickled `Task` from standard input, write the circuit or the faults to standard output, and exit."""
    task: Task = pickle.load(sys.stdin.buffer)
    engine = Engine(_Marks(task.folder))
    for encoding in (*_ENCODINGS.split(), task.folder.encoding or "utf-8"):
        with suppress(LookupError, ValueError):
            codecs.lookup(encoding)
    confine(task)
    try:
        read(task, engine, _tell)
    except InputError as error:
        _say(FAULTS, json.dumps([asdict(fault) for fault in error.faults]))
    except MemoryError:
        _say(OUT_OF_MEMORY, "")
    os._exit(0)  # After an error the engine's memory is not fit to be freed.
