"""The words in which a status is written: in a cell, in a legend such as "1=In svc", and in a header."""

import re

from feederplan.formats.cells.numbers import is_blank, parse
from feederplan.formats.cells.table import Cell
from feederplan.formats.cells.words import plain
from feederplan.formats.tables.vocabulary import LEXICON

OPPOSITE = {"open": "closed", "closed": "open"}

_WORDS = {
    "1": "true yes y x ja oui si sim vrai wahr verdadero да 是",
    "0": "false n nein non nao faux falsch falso нет 否",
    "closed": "c nc on ein in active sectionalizing sectionalising section normal zu line",
    "open": "o off aus out oos auf nop",
}
_STATES = {word: state for state, words in _WORDS.items() for word in words.split()} | {"no": "no"}
_NEGATIONS = {"?not", "?out", "?hors", "?fuera", "?fuori", "?ausser", "?nicht", "?uit", "?buiten"}
_SERVICE = re.compile(r"(?i)(?<![a-z])(in|out(?:[ _-]?of)?)[ _-]?(?:svce?|serv|srv)(?![a-z])")
"""Matches the short forms of in service and out of service. Alone, SVC is a static var compensator."""
_PHRASE = r"[^\W\d_]+(?:[ _-][^\W\d_]+){0,3}"
_DIGIT_FIRST = re.compile(rf"\b(?P<digit>[01])\s*(?:[=:(\u2013-]|for|if|is)\s*(?P<words>{_PHRASE})")
_DIGIT_LAST = re.compile(rf"(?P<words>{_PHRASE})\s*[=:(]\s*(?P<digit>[01])\b")
_CODED = re.compile(r"(\d)\W+(\D+)|(\D+?)\W+(\d)\W*")


def status_notions(text: str) -> list[str]:
    """Return the notions of a text without its fillers, and with a negation applied: "not in svc" gives "open"."""
    text = re.sub(r"(?i)\b(fuera|hors) de\b", r"\1", _SERVICE.sub(r"\1 service", text))
    words = [word for word in LEXICON.notions(text) if word != "filler"]
    if _NEGATIONS.isdisjoint(words) or OPPOSITE.keys().isdisjoint(words):
        return words
    return [OPPOSITE.get(word, word) for word in words if word not in _NEGATIONS]


def state_of(cell: Cell) -> str:
    """Return "open", "closed", "0" or "1" for a cell, "" for a blank, and "?" for what is no status.

    "no" comes back as it is, since it may be an answer or stand for normally open.
    """
    if is_blank(cell):
        return ""
    if number := parse(cell):
        return {0: "0", 1: "1"}.get(int(number.value), "?") if number.value.is_integer() else "?"
    if coded := _CODED.fullmatch(str(cell)[:100]):
        state = _worded(coded[2] or coded[3])
        digit = coded[1] or coded[4]
        return state if state in (*OPPOSITE, "?") else digit if digit in "01" else "?"
    return _worded(str(cell))


def one_by_legend(text: str) -> str | None:
    """Return whether a 1 is "open" or "closed" by a legend in the text, or None if it has no such legend."""
    for legend in sorted([*_DIGIT_FIRST.finditer(text), *_DIGIT_LAST.finditer(text)], key=re.Match.start):
        words = legend["words"].split()
        # The words nearest to the digit are the legend's. Those further off may belong to the sentence around it.
        counts = range(len(words), 0, -1)
        for phrase in (words[:count] if legend.re is _DIGIT_FIRST else words[-count:] for count in counts):
            if (state := _worded(" ".join(phrase))) in OPPOSITE:
                return state if legend["digit"] == "1" else OPPOSITE[state]
    return None


def without_legends(text: str) -> str:
    """Return a header without what it says of 0 and 1."""
    return _DIGIT_FIRST.sub(" ", text)


def _worded(text: str) -> str:
    if state := _STATES.get(re.sub(r"[\W_]", "", plain(text))):
        return state
    notions = set(status_notions(text)) - {"line", "switch"}
    return notions.pop() if notions in ({"open"}, {"closed"}) else "?"
