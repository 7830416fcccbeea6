"""Reading a user's files and folders for an import, and writing what is saved."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from feederplan.formats.reading import File
from feederplan.python.errors import FeederplanError
from feederplan.solver.documents.faults import listing

FEEDER_ENDINGS = {".pandapower.json": "pandapower", ".json": "json", ".m": "matpower", ".dss": "opendss"}
"""The format in which a feeder is saved, by the ending of the file's name."""


class FeederFiles(NamedTuple):
    """A feeder's files, as an import takes them."""

    files: list[File]
    master: str | None = None
    """The OpenDSS script that the user named, by its path in the zip."""
    outside: Sequence[str] = ()
    """The files that were taken from other folders, because the circuit's scripts name them."""

    @property
    def outside_text(self) -> str:
        """The first few of those files, for a sentence."""
        return listing(self.outside, most=8)


def is_an_id(word: str) -> bool:
    """Tell the id of something stored from a file's name: it is only letters and digits, and no such file exists."""
    return word.isalnum() and not os.path.exists(word)  # noqa: PTH110  # Path.exists raises for an overlong name.


def feeder_files(paths: Sequence[Path]) -> FeederFiles:
    """Read a feeder's files. An OpenDSS circuit becomes one zip, with all that its scripts name."""
    from feederplan.python.circuits import circuit_files, zipped

    whole = [Path(os.path.normpath(path.absolute())) for path in paths]
    with _reading():
        if not (found := [file for path in whole if path.exists() for file in circuit_files(path)]):
            return FeederFiles(read_files(paths))
        files = list(dict.fromkeys([*found, *(path for path in whole if not path.is_dir())]))
        homes = [path if path.is_dir() else path.parent for path in whole]
        outside = [str(file) for file in files if not any(map(file.is_relative_to, homes))]
        root = Path(os.path.commonpath([file.parent for file in files]))
        master = whole[0].relative_to(root).as_posix() if len(whole) == 1 and whole[0].is_file() else None
        return FeederFiles([File(f"{root.name or 'circuit'}.zip", zipped(files, root))], master, outside)


def read_files(paths: Sequence[Path]) -> list[File]:
    """Read these files. A folder stands for the files in it, without hidden ones and Excel's lock files."""
    with _reading():
        found = [file for path in paths for file in (_inside(path) if path.is_dir() else [path])]
        return [File(file.name, file.read_bytes()) for file in found]


def ending_of(path: Path, endings: Iterable[str]) -> str | None:
    """Return the longest of `endings` that the file's name has, in any letter case. A name may be all ending."""
    fitting = [ending for ending in endings if path.suffix and f".{path.name.lower()}".endswith(ending)]
    return max(fitting, key=len, default=None)


def write_file(path: Path, content: bytes) -> None:
    """Write a file. A MATPOWER case's function is given the name of its file, as MATLAB expects."""
    if path.suffix == ".m" and re.fullmatch(r"[A-Za-z]\w*", path.stem, re.ASCII):
        content = re.sub(rb"\Afunction mpc = \w+", f"function mpc = {path.stem}".encode(), content)
    try:
        path.write_bytes(content)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        message = f"Cannot write {path}: {reason}. Name a file in a folder that exists and that you may write to."
        raise FeederplanError.at(("path",), message, "file") from None


def _inside(folder: Path) -> list[Path]:
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    if not files:
        raise FeederplanError.at(("files",), f"{folder} holds no files. Name the folder that does.", "file")
    return files


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"Cannot read {error.filename}: {error.strerror}. Check the path, which is taken from {Path.cwd()}."
        raise FeederplanError.at(("files",), message, "file") from None
