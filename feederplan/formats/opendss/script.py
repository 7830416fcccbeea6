"""Walk a master script and those that it redirects to, with variables filled in, all within the upload."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from feederplan.formats.opendss.folder import Entry, Folder, joined
from feederplan.formats.opendss.limits import LINES_A_FILE, Allowance
from feederplan.formats.opendss.master import inclusions
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.tokens import Line, Word, completed, numbered_lines, shown, words
from feederplan.solver.documents.faults import listing

_DEEPEST = 50
_VARIABLE = re.compile(r"(?<![^\s,=.|\"'(\[])@[^\s,.^|\\/\"')\]]+")


class Statement(NamedTuple):
    """One command of a script, with its variables filled in."""

    line: Line
    verb: str
    """This is the command's whole name in lower case. It is empty where a line starts with a property."""
    words: list[Word]

    @property
    def resets_controls(self) -> bool:
        """Return whether it is a Reset that returns switches and capacitors to their normal states."""
        return self.verb == "reset" and (not self.words or self.words[0].value[:1].lower() == "c")


class Script:
    """Reads an upload's scripts as OpenDSS would, keeping the current folder and the variables."""

    def __init__(self, folder: Folder, verbs: list[str], notes: Notes, mark: Callable[[Line], None]) -> None:
        self.folder, self.notes, self._verbs, self._mark = folder, notes, verbs, mark
        self.read: dict[Entry, int] = {}
        """These scripts were read, each with its number of commands."""
        self.allowance = Allowance()
        self._here = ""
        self._open: list[Entry] = []
        self._variables: dict[str, str] = {}
        self._counted: set[Entry] = set()

    def statements(self, entry: Entry, named_at: Line | None = None) -> Iterator[Statement]:
        """Yield the statements of a script, and in their place those of the scripts that it redirects to."""
        self._mark(Line(entry.path, 0))
        self._here = entry.folder
        self._open.append(entry)
        self.read[entry] = 0
        for number, text in self.lines(entry, named_at):
            line = Line(entry.path, number)
            if statement := self._statement(line, text):
                self.read[entry] += 1
                yield from self._follow(statement)
        self._open.pop()

    def lines(self, entry: Entry, named_at: Line | None = None) -> Iterator[tuple[int, str]]:
        """Return a file's numbered lines, once they are counted. Too many are refused at the line that names it."""
        text, is_repeat = self.folder.text(entry), entry in self._counted
        self._counted.add(entry)
        count = sum(1 for _ in numbered_lines(text)) + (LINES_A_FILE if is_repeat else 0)
        self.allowance.count_lines(named_at or Line(entry.path, 0), count, len(text), are_repeats=is_repeat)
        return numbered_lines(text)

    def find(self, path: str, line: Line) -> Entry | None:
        """Return the uploaded file that a command names, or None. Refuse a path that fits several different files."""
        found = self.folder.find(path, self._here, self._open)
        if len(found) > 1:  # One may only redirect to its namesake in another folder.
            found = [each for each in found if not self._is_stub(each, found)] or found
        if len(found) > 1:
            paths = listing([entry.path for entry in found], 6)
            raise line.refusal(f"{shown(path)} could be any of {paths}. Send the files in their folders, as a zip.")
        if found and self.folder.is_elsewhere(found[0], path, self._here):
            sentence = "These files are not where the scripts say, and others of the same name were read: {}."
            self.notes.add("warnings", sentence, f"{found[0].path} for {shown(path)}")
        return found[0] if found else None

    def _is_stub(self, entry: Entry, namesakes: list[Entry]) -> bool:
        text = self.folder.text(entry)
        paths = [path for path, _ in inclusions(text)]
        commands = [line for _, line in numbered_lines(text) if words(line)]
        return len(paths) == len(commands) == 1 and not set(self.folder.find(paths[0], "", [entry])).isdisjoint(
            namesakes
        )

    def change_folder(self, path: str) -> None:
        """Make `path` the folder from which later paths are looked up."""
        self._here = joined(self._here, path)

    def _statement(self, line: Line, text: str) -> Statement | None:
        self._mark(line)
        found = words("~ " + text[1:] if text[0] == "~" else text)
        if "@" in text:
            filling = sum(len(self._variables.get(name.lower(), "")) for name in _VARIABLE.findall(text))
            self.allowance.count_lines(line, 0, filling)
            found = [
                Word(self._filled(name).lower() if "." in name else name, self._filled(text)) for name, text in found
            ]
        if not found or not found[0].value:
            return None
        if found[0].name:
            return Statement(line, "", found)
        if verb := completed(found[0].value.lower(), self._verbs):
            return Statement(line, verb, found[1:])
        raise line.refusal(f"{shown(found[0].value)} is no OpenDSS command. Correct it, or start the line with !.")

    def _filled(self, text: str) -> str:
        return _VARIABLE.sub(lambda name: self._variables.get(name[0].lower(), name[0]), text)

    def _follow(self, statement: Statement) -> Iterator[Statement]:
        line, verb, found = statement
        if verb == "var":
            self._variables |= {name: value for name, value in found if name.startswith("@")}
        elif verb == "cd" and found:
            self.change_folder(found[0].value)
        elif verb in ("redirect", "compile") and found:
            before, entry = self._here, self._included(found, line)
            yield from self.statements(entry, line)
            self._here = entry.folder if verb == "compile" else before
        else:
            yield statement

    def _included(self, found: list[Word], line: Line) -> Entry:
        path = found[0].value
        entry = self.find(path, line) or self.find(" ".join(word.value for word in found), line)
        if entry and len(self._open) < _DEEPEST:
            return entry
        if entry:
            raise line.refusal(f"scripts redirect to one another more than {_DEEPEST} deep. Join some.", code="limit")
        if ".." not in path and self.folder.find(path, self._here):
            raise line.refusal(f"{shown(path)} is already being read, so it would never end. Remove this line.")
        message = f"{shown(path)} is not among the files. Send it too, or start the line with ! if it is not needed."
        raise line.refusal(message, code="missing_file")
