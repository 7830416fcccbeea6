"""Users' names in the forms that other tools accept, with nothing in them that a tool could take for a statement."""

import re
import unicodedata
from collections.abc import Iterable

_MATLAB_KEYWORDS = (
    "break case catch classdef continue else elseif end for function global if otherwise parfor persistent return "
    "spmd switch try while"
)


def identifier(text: str, fallback: str, most: int = 45) -> str:
    """Return the text as ASCII letters, digits and _, fit for a file's stem and for the name of a MATLAB function.

    `fallback` is put before a word that is a keyword or does not start with a letter.
    """
    word = _plain(text)[:most]
    return word if word[:1].isalpha() and word not in _MATLAB_KEYWORDS.split() else f"{fallback}_{word}".rstrip("_")


def distinct_words(names: Iterable[str]) -> list[str]:
    """Return for each name a word of ASCII letters, digits and _.

    The words differ even when case is ignored, and a name that already qualifies stays as it is.
    """
    names = list(names)
    owner = {name.lower(): n for n, name in reversed(list(enumerate(names))) if name and name == _plain(name)}
    words = []
    for n, name in enumerate(names):
        word = _plain(name) or "n"
        while owner.setdefault(word.lower(), n) != n:
            word = f"{word}_{n}"
        words.append(word)
    return words


def bus_numbers(buses: Iterable[str], first: int) -> dict[str, int]:
    """Return a number for each bus: its id if all are whole numbers from `first` up, or else a count from `first`."""
    buses = list(buses)
    # Both MATPOWER and pandapower allocate an array as long as the highest number.
    if all(re.fullmatch(r"0|[1-9][0-9]{0,6}", bus) and int(bus) >= first for bus in buses):
        return {bus: int(bus) for bus in buses}
    return {bus: number for number, bus in enumerate(buses, first)}


def printable(text: str) -> str:
    """Return the text with a space for each unprintable character, so that every tool reads it as one line."""
    return "".join(character if character.isprintable() else " " for character in text)


def comment(mark: str, text: str) -> list[str]:
    """Return the text as comment lines that start with `mark`, in ASCII, which tools read alike in every code page."""
    lines = (printable(line).encode("ascii", "backslashreplace").decode() for line in text.splitlines())
    return [f"{mark}   {line}".rstrip() for line in lines]


def _plain(text: str) -> str:
    unaccented = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return re.sub(r"\W+", "_", unaccented).strip("_")
