"""Tell OpenDSS scripts from other files, and find the one that builds the circuit."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from feederplan.formats.opendss.folder import Entry, Folder
from feederplan.formats.opendss.notes import Notes
from feederplan.formats.opendss.tokens import numbered_lines, shown, words
from feederplan.formats.opendss.vocabulary import IDLE_CLASSES, PASSED_CLASSES, SWITCHING_CLASSES
from feederplan.formats.reading import refusal
from feederplan.solver.documents.faults import Fault, InputError, listing

_CLASSES = "|".join(sorted({"circuit", *PASSED_CLASSES, *SWITCHING_CLASSES, *IDLE_CLASSES}))
_NEW = rf"""new[ \t]+(?:object[ \t]*=[ \t]*)?["'(\[]?({_CLASSES})\.[^\s.]"""
_SIGN = re.compile(rf"""^[ \t]*(?:{_NEW}|(?:redirect|compile)[ \t]+[^\n,;]{{0,400}}\.(?:dss|txt)\b)""", re.I | re.M)
_DEFINITION = re.compile(_NEW, re.I)
_INCLUSION = re.compile(r"(red|com)[a-z]*[ \t]", re.I)
_EQUIPMENT = {"line", "transformer", "reactor", "load", "capacitor", "generator", "pvsystem", "storage"}
_EQUIPMENT |= {"regcontrol", "capcontrol", "invcontrol"}
_SIGN_BYTES = re.compile(rb"new[ \t]|redirect|compile", re.I)
COORDINATES = re.compile(r"coord|bus_?xy", re.I)
"""This matches in the name of a file of bus coordinates."""
_PATH = re.compile(
    r"""\b(?:file|csv\w*|sng\w*|dbl\w*|pq\w*)[ \t]*=[ \t]*(?:"([^"]*)"|'([^']*)'|[(\[]?([^\s,)\]}"']+))""", re.I
)


def is_script(folder: Folder, entry: Entry) -> bool:
    """Return whether a file is an OpenDSS script, by its content and whatever its name."""
    if not _SIGN_BYTES.search(entry.data.replace(b"\0", b"")):
        return False
    try:
        return bool(_SIGN.search(folder.text(entry)))
    except InputError:
        if entry.path.lower().endswith(".dss"):
            raise
        return False


def inclusions(text: str) -> Iterator[tuple[str, bool]]:
    """Yield the paths that a script redirects to, each with whether the command is Compile."""
    for _, line in numbered_lines(text):
        if _INCLUSION.match(line) and len(found := words(line)) > 1:
            verb = found[0].value.lower()
            if verb and ("redirect".startswith(verb) or "compile".startswith(verb)):
                yield found[1].value, verb[0] == "c"


def named_paths(text: str) -> Iterator[str]:
    """Yield everything in a script that looks like the path of a file that it reads."""
    yield from (path for path, _ in inclusions(text))
    for _, line in numbered_lines(text):
        if line.lower().startswith(("busc", "latl")):
            yield from (word.value for word in words(line)[1:2])
        elif not line.startswith(("!", "//")):
            yield from ("".join(forms) for forms in _PATH.findall(line))


@dataclass
class _Outline:
    defines: Counter[str]
    includes: dict[Entry, bool] = field(default_factory=dict)
    """This holds each script that is included, and whether that is by Compile."""


def find_master(folder: Folder, named: str | None, notes: Notes) -> Entry:
    """Return the script that builds the circuit: the one `named`, or else the only one that no other builder includes.

    Scripts that only run a circuit are passed over. If there is no master or several, the upload is refused.
    """
    if named and len(found := folder.find(named)) == 1:
        return found[0]
    survey = _Survey(folder)
    runs = [entry for entry in survey.circuits if survey.is_run_script(entry)]
    builders = [entry for entry in survey.circuits if entry not in runs]
    parts = {part for entry in builders for part in survey.reach[entry] if entry not in survey.reach[part]}
    masters = [entry for entry in builders if entry not in parts]
    paths = tuple(entry.path for entry in masters)
    if not masters:
        names = listing([entry.path for entry in survey.outlines or folder.entries], 8)
        message = f"An OpenDSS circuit starts with New Circuit, which is not in {names}. Send its whole folder."
        raise refusal(("files",), message, code="format")
    if named:
        problem = "fits several files" if found else "is not among the files"
        message = f"master: {shown(named)} {problem}. Choose from {listing(paths, 20)}."
        raise InputError([Fault(("master",), message, options=("master",), choices=paths)])
    if len({(entry.data, frozenset(survey.reach[entry] - {entry})) for entry in masters}) > 1:
        message = f"Several scripts build a circuit: {listing(paths, 20)}. Name one, as in master={paths[0]}."
        raise InputError([Fault(("files",), message, "ambiguous", options=("master",), choices=paths)])
    if runs:
        notes.add(
            "left_out",
            f"Scripts that run {masters[0].path}: {listing([entry.path for entry in runs], 8)}. "
            "For the circuit as one of them leaves it, name it in master.",
        )
    return masters[0]


class _Survey:
    def __init__(self, folder: Folder) -> None:
        self.outlines = {entry: _outline(folder, entry) for entry in folder.entries if is_script(folder, entry)}
        self.reach = {entry: self._reach(entry) for entry in self.outlines}
        self.circuits = [entry for entry in self.outlines if self._count(entry, {"circuit"})]

    def _reach(self, start: Entry) -> set[Entry]:
        seen, queue = {start}, [start]
        for entry in queue:
            fresh = (self.outlines[entry].includes.keys() & self.outlines.keys()) - seen
            seen |= fresh
            queue += fresh
        return seen

    def _count(self, entry: Entry, kinds: set[str]) -> int:
        return sum(self.outlines[part].defines[kind] for part in self.reach[entry] for kind in kinds)

    def is_run_script(self, entry: Entry) -> bool:
        """Return whether a script only runs a circuit: it compiles one with its loads, or adds no equipment to one."""
        for inner, is_compiled in self.outlines[entry].includes.items():
            if inner not in self.circuits or entry in self.reach[inner]:
                continue
            if "master" in entry.stem.lower() and "master" not in inner.stem.lower():
                continue
            adds = self._count(entry, _EQUIPMENT) > self._count(inner, _EQUIPMENT)
            if not adds or (is_compiled and self._count(inner, {"load"})):
                return True
        return False


def _outline(folder: Folder, entry: Entry) -> _Outline:
    text = folder.text(entry)
    definitions = filter(None, (_DEFINITION.match(line) for _, line in numbered_lines(text)))
    outline = _Outline(Counter(definition[1].lower() for definition in definitions))
    for path, is_compiled in inclusions(text):
        outline.includes |= dict.fromkeys(folder.find(path, entry.folder, [entry])[:1], is_compiled)
    return outline
