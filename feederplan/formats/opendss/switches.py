"""Fuses, reclosers, relays and switch controls. The engine gets only what sets their state, so that none trips."""

from collections import defaultdict

from feederplan.formats.opendss.program import Definition, Key, Program
from feederplan.formats.opendss.tokens import Word
from feederplan.formats.opendss.vocabulary import ELEMENT_CLASSES

_ELEMENT = ("monitoredobj", "monitoredterm", "switchedobj", "switchedterm")
_OF_PROTECTION = (*_ELEMENT, "action", "normal", "state", "enabled", "like")
_OF_SWITCH_CONTROLS = (*_OF_PROTECTION, "lock", "delay", "reset")
_NEVER_TRIPS = {"fuse": [Word("ratedcurrent", "1e30")], "recloser": [Word("phasetrip", "1e30")]}
"""A relay, and a recloser's ground element, have no curve to trip by unless they are given one."""
_FUSE_PHASES = 6


def switched_element(program: Program, device: Definition) -> str | None:
    """Return the class and name of the element that a device opens, or None if that is not defined."""
    target = device.stated.get("switchedobj", device.stated.get("monitoredobj", "")).lower()
    kind, _, name = target.partition(".")
    return target if (kind, name) in program.defined and kind in ELEMENT_CLASSES else None


def state_setting(kind: str, word: Word) -> Word:
    """Return a device's property as the engine can take it.

    A fuse's Action corrupts its memory, so it gets the State that means the same.
    """
    if kind == "fuse" and word.name == "action":
        return Word("state", " ".join(_FUSE_PHASES * [word.value]))
    return word


def _one_state(kind: str, word: Word) -> Word:
    """Return a state that is repeated for each phase only once. Before later versions, only a fuse took several."""
    if kind == "fuse" or word.name not in ("state", "normal"):
        return word
    return Word(word.name, " ".join(dict.fromkeys(word.value.replace(",", " ").split())))


class Switches:
    """Holds back each device's properties until its element is defined, since the engine needs that first."""

    def __init__(self) -> None:
        self._waiting: dict[Key, list[Word]] = defaultdict(list)
        self.made: set[Key] = set()
        """The engine has these devices."""

    def command(self, program: Program, key: Key, given: list[Word]) -> tuple[str, list[Word]] | None:
        """Return "new" or "edit" with the properties that the engine gets now, or None if it gets none."""
        kind = key[0]
        names = _OF_SWITCH_CONTROLS if kind == "swtcontrol" else _OF_PROTECTION
        kept = [_one_state(kind, state_setting(kind, word)) for word in given if word.name in names]
        self._waiting[key] += [w for w in kept if w.name != "like" or (kind, w.value.lower()) in self.made]
        if not switched_element(program, program.defined[key]):
            return None
        verb = "edit" if key in self.made else "new"
        self.made.add(key)
        return verb, [*self._waiting.pop(key), *_NEVER_TRIPS.get(kind, [])]
