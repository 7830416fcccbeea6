"""A zip stands for the files in it. It is unpacked in memory, within the server's limits."""

import io
import zipfile
import zlib
from collections.abc import Sequence

from feederplan.formats.reading import File, ImportLimits, refusal

MOST_FILES = 20_000
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_BOUNDED = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""For these methods of compression, Python unpacks no more than it is asked for."""
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)
_DIRECTORY_ENTRY = b"PK\x01\x02"
"""A zip's directory has this signature once for each file, so files can be counted before the zip is opened."""
_ENCRYPTED_FLAG = 1


def unpacked(files: Sequence[File], limits: ImportLimits) -> list[File]:
    """Return the files, with each zip replaced by its members under their paths. A zip within a zip stays packed."""
    found: list[File] = []
    for file in files:
        room = limits.max_unpacked_bytes - sum(len(each.data) for each in found) if _is_zip(file) else None
        found += [file] if room is None else _members(file, room, limits.max_file_bytes)
    return [file for file in found if not is_clutter(file.name)] or found


def inner_zips(files: Sequence[File]) -> list[str]:
    """Return the names of the zips among files that are `unpacked`. Those were in a zip, and are never opened."""
    return [_shown(file) for file in files if _is_zip(file)]


def refuse_inner_zips(files: Sequence[File]) -> None:
    """Refuse a zip among files that are `unpacked`, as a reader must that uses every file."""
    for name in inner_zips(files):
        message = f"{name} is a zip within a zip, which is not opened. Unpack it and send its files, or leave it out."
        raise refusal((name,), message, code="limit")


def is_clutter(path: str) -> bool:
    """Return whether the path is of a file that an operating system, Git or a spreadsheet leaves in a folder."""
    *folders, name = path.replace("\\", "/").split("/")
    in_hidden = any(folder in ("__MACOSX", ".git", ".svn") for folder in folders)
    return in_hidden or name.startswith(("._", "~$", ".~lock.")) or name in (".DS_Store", "Thumbs.db", "desktop.ini")


def _is_zip(file: File) -> bool:
    named = file.name.lower().endswith(".zip")
    if not file.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return False
    if named or file.data.count(_DIRECTORY_ENTRY) > MOST_FILES:
        return True
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            is_office = not _OFFICE_PARTS.isdisjoint(archive.namelist())
    except _DAMAGE:
        return False
    return not is_office and not file.name.lower().endswith((".xlsx", ".xlsm"))


def _shown(file: File) -> str:
    return "".join(filter(str.isprintable, file.name))[-120:]


def _members(file: File, room: int, largest: int) -> list[File]:
    name = _shown(file)
    if file.data.count(_DIRECTORY_ENTRY) > MOST_FILES:
        message = f"{name} holds more than {MOST_FILES:,} files. Zip only the feeder's own."
        raise refusal((name,), message, code="limit")
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            entries = [each for each in archive.infolist() if not each.filename.endswith(("/", "\\"))]
            entries = [each for each in entries if not is_clutter(each.filename)]
            _check(name, entries, room, largest)
            return [File(each.filename, archive.open(each).read(each.file_size + 1)) for each in entries]
    except _DAMAGE:
        raise refusal((name,), f"{name} is a damaged zip. Zip the files again.", code="format") from None


def _check(name: str, entries: list[zipfile.ZipInfo], room: int, largest: int) -> None:
    if not entries:
        raise refusal((name,), f"{name} holds no files. Zip the feeder's folder.", code="format")
    if (size := sum(entry.file_size for entry in entries)) > room:
        message = (
            f"{name} unpacks to {size:,} bytes, and this server has room for {max(room, 0):,}. Zip only the feeder's "
            "own files, or ask the operator to raise FEEDERPLAN_MAX_UNPACKED_BYTES."
        )
        raise refusal((name,), message, code="limit")
    if (size := max(entry.file_size for entry in entries)) > largest:
        message = f"{name} holds a file of {size:,} bytes, and this server reads {largest:,}. Send a part of it."
        raise refusal((name,), message, code="limit")
    if any(entry.flag_bits & _ENCRYPTED_FLAG for entry in entries):
        raise refusal((name,), f"{name} has a password. Zip the files again without one.", code="format")
    if any(entry.compress_type not in _BOUNDED for entry in entries):
        message = f"{name} is packed by a method other than Deflate. Zip the files again with the usual settings."
        raise refusal((name,), message, code="format")
