"""The files on this machine that make up an OpenDSS circuit: its scripts, and those that they name."""

import io
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from feederplan.formats.archives import is_clutter
from feederplan.formats.opendss.folder import Folder
from feederplan.formats.opendss.master import COORDINATES, is_script, named_paths
from feederplan.formats.reading import File
from feederplan.solver.documents.faults import InputError

_SCRIPTS = (".dss", ".txt")
_DATA = (".csv", ".txt", ".dat", ".dss", ".prn")
_PACKED = (".sng", ".dbl")
_ROWS_SAMPLED = 200
"""These first rows of a file tell whether it is a table of numbers."""
_ROW_OF_NUMBERS = re.compile(rb"\s*(?:[^\s,]+[\s,]+)?[-+.0-9eE\s,;]*")


def circuit_files(path: Path) -> list[Path]:
    """List the files of the circuit in a folder, or of the one that a master script builds. No circuit gives [].

    A script may be someone else's, so from outside its folder only scripts and tables of numbers are taken.
    """
    home = path if path.is_dir() else path.parent
    if path.is_dir():
        found = [file for file in _walk(home) if file.suffix.lower() in _SCRIPTS and _text_of_script(file)]
    else:
        found = [path] if _text_of_script(path) else []
    if not found:
        return []
    inside: dict[str, list[Path]] = {}
    seen = set(found)
    for script in found:
        for name in named_paths(_text_of_script(script) or ""):
            targets = [target for base in (script.parent, home) if (target := _located(base, name))][:1]
            if not targets:
                inside = inside or _by_name(home)
                targets = inside.get(name.replace("\\", "/").rpartition("/")[2].casefold(), [])
            fresh = [each for each in targets if each not in seen and _may_send(each, home)]
            seen.update(fresh)
            found += fresh
    beside = _walk(home) if path.is_dir() else sorted(home.iterdir())
    spare = [file for file in beside if COORDINATES.search(file.stem) and file.suffix.lower() in _DATA]
    return found + [file for file in spare if file not in seen and file.is_file() and _may_send(file, home)]


def zipped(files: list[Path], root: Path) -> bytes:
    """Pack the files as a zip, under their paths from `root`."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        for file in files:
            archive.writestr(file.relative_to(root).as_posix(), file.read_bytes())
    return packed.getvalue()


def _walk(folder: Path) -> Iterator[Path]:
    for here, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name != "__MACOSX")
        yield from (file for name in sorted(names) if not is_clutter(name) and (file := Path(here, name)).is_file())


def _by_name(folder: Path) -> dict[str, list[Path]]:
    named: dict[str, list[Path]] = {"": []}
    for file in _walk(folder):
        named.setdefault(file.name.casefold(), []).append(file)
    return named


def _text_of_script(path: Path) -> str | None:
    folder = Folder([File(path.name, path.read_bytes())])
    (entry,) = folder.entries
    try:
        return folder.text(entry) if path.suffix.lower() == ".dss" or is_script(folder, entry) else None
    except InputError:
        return None


def _located(base: Path, name: str) -> Path | None:
    """Find the file that a script names, in any letter case, and with or without .dss."""
    *folders, last = name.replace("\\", "/").split("/")
    here = Path(base.anchor) if folders[:1] == [""] else base
    try:
        for part in filter(None, folders):
            here = here.parent if part == ".." else _child(here, part)
        return next((file for end in (last, f"{last}.dss") if (file := _child(here, end)).is_file()), None)
    except (OSError, ValueError):
        return None


def _child(folder: Path, name: str) -> Path:
    if (folder / name).exists():
        return folder / name
    return next((each for each in folder.iterdir() if each.name.casefold() == name.casefold()), folder / name)


def _may_send(file: Path, home: Path) -> bool:
    real = file.resolve()
    if real.is_relative_to(home.resolve()):
        return not any(part.startswith(".") for part in real.relative_to(home.resolve()).parts)
    if real.suffix.lower() in _PACKED or (real.suffix.lower() in _SCRIPTS and _text_of_script(real)):
        return True
    rows = real.read_bytes().splitlines()[1:_ROWS_SAMPLED] if real.suffix.lower() in _DATA else []
    return len(rows) > 1 and all(
        _ROW_OF_NUMBERS.fullmatch(row) and re.search(rb"(^|[\s,])[-+.]*\d", row) for row in rows if row.strip()
    )
