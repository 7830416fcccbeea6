"""Start the child that reads an upload, and turn whatever becomes of it into a circuit or a refusal."""

import json
import os
import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from feederplan.formats.opendss import child
from feederplan.formats.opendss.child import Task
from feederplan.formats.opendss.circuit import Circuit, Reference
from feederplan.formats.opendss.reference import CUT_SHORT
from feederplan.formats.opendss.tokens import Line
from feederplan.solver.documents.faults import Fault, InputError

_INHERITED = ("SYSTEMROOT", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PYTHONHOME", "PYTHONPYCACHEPREFIX")
"""The child inherits only these variables. Others may hold the server's secrets, or loosen the engine's settings."""


def read_apart(task: Task) -> Circuit:
    """Read the circuit in a child process, and return it.

    A fault, crash or time-out of the child is raised as `InputError`, at the line where it was working. One that
    comes once the circuit is read only leaves the import unchecked.
    """
    paths = os.pathsep.join(str(Path(path).absolute()) for path in [str(Path(__file__).parents[3]), *sys.path])
    environment = {name: os.environ[name] for name in _INHERITED if name in os.environ}
    environment |= {"PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "LC_ALL": "C.UTF-8"}
    command = [sys.executable, "-P", "-c", f"from {child.__name__} import main; main()"]
    with TemporaryDirectory(prefix="feederplan-") as empty:
        try:
            ended = subprocess.run(
                command, input=pickle.dumps(task), capture_output=True, timeout=task.seconds, cwd=empty, env=environment
            )
        except subprocess.TimeoutExpired as late:
            if circuit := _circuit(late.stdout or b""):
                return circuit
            message = f"reading took more than {task.seconds:g} s, and was stopped here. Import a smaller circuit."
            raise (_place(late.stdout or b"", task) or Line(task.folder.entries[0].path, 0)).refusal(
                message, code="limit"
            ) from None
    if circuit := _circuit(ended.stdout):
        return circuit
    if ended.returncode == 0 and (faults := _last(ended.stdout, child.FAULTS)):
        raise InputError(map(Fault.from_json, json.loads(faults)))
    place = _place(ended.stdout, task)
    if place is None:
        raise RuntimeError(f"The OpenDSS reader did not start: {ended.stderr[-2000:].decode(errors='replace')}")
    if _last(ended.stdout, child.OUT_OF_MEMORY) is not None:
        raise place.refusal("reading needs more memory than is allowed. Import a smaller circuit.", code="limit")
    cure = "Look here and just before for a value that is out of range, such as a count of phases, windings or points."
    raise place.refusal(f"OpenDSS crashed. {cure}", code="crash")


def _circuit(output: bytes) -> Circuit | None:
    if not (text := _last(output, child.CIRCUIT)):
        return None
    circuit, reference = Circuit.model_validate_json(text), _last(output, child.REFERENCE)
    circuit.reference = Reference.model_validate_json(reference) if reference else Reference(unchecked=CUT_SHORT)
    return circuit


def _last(output: bytes, start: bytes) -> bytes | None:
    """Return the rest of the last line with this start, of those that the child wrote to their end."""
    begin = output.rfind(b"\n" + start, 0, max(output.rfind(b"\n"), 0))
    return None if begin < 0 else output[begin + 1 + len(start) : output.index(b"\n", begin + 1)]


def _place(output: bytes, task: Task) -> Line | None:
    numbers = (_last(output, child.AT) or b"").split()
    return Line(task.folder.entries[int(numbers[0])].path, int(numbers[1])) if len(numbers) == 2 else None
