"""The uploaded files as a folder in memory: the only place where a script's paths are looked up."""

import posixpath
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile

from feederplan.formats.reading import File
from feederplan.formats.text import decode


@dataclass(frozen=True, eq=False)
class Entry:
    """One uploaded file. Files that were sent without their folders may share a path."""

    path: str
    data: bytes

    @property
    def folder(self) -> str:
        """Return the path of the file's folder, which is "" at the top."""
        return posixpath.dirname(self.path)

    @property
    def stem(self) -> str:
        """Return the file's name without its folder and its suffix."""
        return posixpath.splitext(posixpath.basename(self.path))[0]


def joined(folder: str, path: str) -> str:
    """Return `path` as seen from `folder`, with forward slashes and with "." and ".." resolved."""
    path = unicodedata.normalize("NFC", "".join(filter(str.isprintable, path))).strip().replace("\\", "/")
    return posixpath.normpath(posixpath.join(folder, path))


class Folder:
    """Holds the uploaded files, and finds the one that a script's path means."""

    def __init__(self, files: Sequence[File], encoding: str | None = None) -> None:
        self.encoding = encoding
        self.entries = [Entry(joined("", file.name[-400:] or "file").lstrip("/"), file.data) for file in files]
        self.is_flat = len({entry.folder for entry in self.entries}) == 1
        self._by_name: dict[str, list[Entry]] = defaultdict(list)
        for entry in self.entries:
            self._by_name[_parts(entry.path)[-1]].append(entry)

    def text(self, entry: Entry) -> str:
        """Return the decoded text of a file."""
        return decode(File(entry.path, entry.data), self.encoding)

    def find(self, path: str, folder: str = "", but: Collection[Entry] = ()) -> list[Entry]:
        """Return the files that `path` fits best, seen from `folder`. Several are a tie between different contents.

        A path may be of another machine, or of folders that were not sent. So the longest common end wins, and then
        the nearest folder.
        """
        exact = joined(folder, path)
        wanted, here = _parts(exact), _parts(folder)
        named = self._by_name.get(wanted[-1]) or self._by_name.get(wanted[-1] + ".dss", [])

        def fit(entry: Entry) -> tuple[bool, bool, int, int]:
            parts = _parts(entry.path)
            return (
                entry.path == exact,
                parts[:-1] == wanted[:-1],
                _common(parts[-2::-1], wanted[-2::-1]),
                _common(parts, here),
            )

        fits = {entry: fit(entry) for entry in named if entry not in but}
        best = max(fits.values(), default=None)
        return list({entry.data: entry for entry in reversed(fits) if fits[entry] == best}.values())[::-1]

    def is_elsewhere(self, entry: Entry, path: str, folder: str) -> bool:
        """Return whether the file was found in another of the upload's folders than the one that the path names."""
        wanted, found = _parts(joined(folder, path))[-2::-1], _parts(entry.path)[-2::-1]
        return not self.is_flat and wanted[:1] != found[:1]


def _parts(path: str) -> list[str]:
    return path.casefold().split("/")


def _common(one: list[str], other: list[str]) -> int:
    return len(list(takewhile(lambda pair: pair[0] == pair[1], zip(one, other, strict=False))))
