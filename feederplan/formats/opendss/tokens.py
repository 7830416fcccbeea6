"""The words of an OpenDSS script, split as OpenDSS splits them, and joined again so that it can split them one way."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from feederplan.solver.documents.faults import Fault, InputError

_QUOTES = ('""', "''", "[]", "()", "{}")
_TOKEN = re.compile(
    r"""(?: "([^"]*)"? | '([^']*)'? | \[([^\]]*)\]? | \(([^)]*)\)? | \{([^}]*)\}? |
        ((?>(?:[^ \t,=!/]|/(?!/))*)) ) [ \t]*+ ([,=]?) [ \t]*+""",
    re.VERBOSE,
)
"""An atomic group stands for a possessive repeat of a group, which Python matches wrongly before 3.11.5."""
_ODD_SPACES = re.compile(r"[^\S \t\n]")
_VARIABLE = re.compile(r"(?<![\w#-])@")
_PLAIN = re.compile(r"[\w.+-]+", re.ASCII)
_UNSAFE = re.compile(r"[=\x00-\x08\x0a-\x1f\x7f]")
_SHOWN_CHARS = 60


class Word(NamedTuple):
    """One word of a command: a value, with the name of its property if it has one."""

    name: str
    """The name is in lower case. It is empty for a value that stands alone."""
    value: str
    """The value is without its quotes or brackets."""


class Line(NamedTuple):
    """The place of a command: its file and its line, from 1. Line 0 stands for the whole file."""

    file: str
    number: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.number}" if self.number else self.file

    def fault(self, message: str, *options: str, code: str = "invalid") -> Fault:
        """Return a fault at this place, with the options that settle it."""
        place = (self.file, f"line {self.number}") if self.number else (self.file,)
        return Fault(place, f"{self}: {message}", code, options=options)

    def refusal(self, message: str, *options: str, code: str = "invalid") -> InputError:
        """Return an `InputError` of one fault at this place."""
        return InputError([self.fault(message, *options, code=code)])


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each line that is not blank and is outside /* block comments */."""
    in_comment = False
    for number, raw in enumerate(_ODD_SPACES.sub(" ", text).split("\n"), 1):
        line = raw.strip()
        if in_comment or line.startswith("/*"):
            in_comment = "*/" not in line
        elif line:
            yield number, line


def words(line: str) -> list[Word]:
    """Return the words of a line, up to any comment.

    Spaces or a comma part the words, and a quote that is not closed runs to the end of the line.
    """
    found, name, at = [], None, len(line) - len(line.lstrip(" \t"))
    while at < len(line) and not line.startswith(("!", "//"), at):
        token = _TOKEN.match(line, at)
        assert token  # The pattern also matches nothing.
        *forms, mark = token.groups()
        text, at = next(form for form in forms if form is not None), token.end()
        if mark and name is not None and forms[-1] is None and line[token.start(7) - 1] in " \t":
            at = token.start(7)  # After a quoted value and a space, OpenDSS finds an empty value before a comma.
        if mark == "=" and name is None:
            name = text.lower()
        else:
            found.append(Word(name or "", text))
            name = None
    return [*found, Word(name, "")] if name else found


def quoted(value: str, line: Line) -> str:
    """Return a value quoted so that OpenDSS reads it as one word, or refuse it.

    It may hold no "=", since OpenDSS splits a value again and opens what follows `file=` in it.
    """
    if _PLAIN.fullmatch(value):
        return value
    quotes = next((pair for pair in _QUOTES if pair[1] not in value), None)
    if not quotes or _UNSAFE.search(value):
        raise line.refusal(f"{shown(value)} cannot be a value. Look for a bracket or quote that is not closed.")
    if "@" in value and _VARIABLE.search(value):
        raise line.refusal(f"{shown(value)} names a variable that is not set. Set it first, as in var @name=1.")
    return quotes[0] + value + quotes[1]


def completed(word: str, names: list[str]) -> str | None:
    """Return the name that a word stands for: the word itself, or else the first of `names` that it begins, or None."""
    return word if word in names else next((name for name in names if word and name.startswith(word)), None)


def is_number(text: str) -> bool:
    """Return whether the text is a finite number in plain ASCII, without the underscores that Python allows."""
    try:
        return math.isfinite(float(text)) and text.isascii() and "_" not in text
    except ValueError:
        return False


def is_yes(value: str) -> bool:
    """Return whether OpenDSS reads a value as true, which is so if it starts with y or t."""
    return value[:1].lower() in ("y", "t")


def shown(text: str) -> str:
    """Return a piece of a script for a message: short, printable and in quotation marks."""
    return (
        '"' + "".join(filter(str.isprintable, text[:_SHOWN_CHARS])) + ("..." if len(text) > _SHOWN_CHARS else "") + '"'
    )
