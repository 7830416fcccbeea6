"""An element's properties under their whole names, with files read in and all that is not allowed taken out."""

from collections.abc import Iterator

from feederplan.formats.opendss import arrays
from feederplan.formats.opendss.limits import check_count
from feederplan.formats.opendss.program import Definition
from feederplan.formats.opendss.script import Script
from feederplan.formats.opendss.switches import state_setting
from feederplan.formats.opendss.tokens import Line, Word, completed, is_number, shown, words
from feederplan.formats.opendss.vocabulary import (
    IDLE_PROPERTIES,
    LIBRARY_PROPERTIES,
    PASSED_CLASSES,
    RENAMED_PROPERTIES,
    SWITCHING_CLASSES,
    TEXT_PROPERTIES,
)

_SHAPE_VALUES = {"loadshape": "mult", "tshape": "temp", "priceshape": "price"}
_FILE_COLUMNS = {"xycurve": ["xarray", "yarray"], "growthshape": ["year", "mult"]}


def resolved(kind: str, names: list[str], given: list[Word], line: Line, script: Script) -> Iterator[Word]:
    """Yield the given properties under their whole names. A bare value belongs to the property after the last one.

    A count past its limit is refused here, as the translation and the transcript both take their properties from here.
    """
    position = -1
    for n, (name, value) in enumerate(given):
        if not value.strip():
            if any(word.value for word in given[n:]):
                sentence = "OpenDSS stops reading a line at an empty value, so the rest of these was not read: {}."
                script.notes.add("warnings", sentence, str(line))
            return
        whole = (
            completed(RENAMED_PROPERTIES.get(name.lower(), name), names)
            if name
            else next(iter(names[position + 1 :]), None)
        )
        if whole:
            position = names.index(whole)
            check_count(kind, Word(whole, value), line)
            yield Word(whole, value)
        elif kind not in PASSED_CLASSES:
            yield Word(name, value)
        elif name:
            raise line.refusal(
                f"{kind} has no property {shown(name)} in this version of OpenDSS. Correct or remove it."
            )
        else:
            raise line.refusal(f"{shown(value)} belongs to no property of {kind}. Name its property, or remove it.")


def may_reach_a_file(types: dict[str, str]) -> bool:
    """Return whether a class with properties of these types has any that reads or writes a file, or loads a library."""
    is_free = any(each == "String" and name not in TEXT_PROPERTIES for name, each in types.items())
    return is_free or not types.keys().isdisjoint(
        {*arrays.FILE_PROPERTIES, *LIBRARY_PROPERTIES, "action", "debugtrace", "memorymapping"}
    )


def allowed(kind: str, types: dict[str, str], word: Word, line: Line, script: Script, owner: Definition) -> list[Word]:
    """Return the properties that the engine gets for one resolved property: none, itself, or its file's contents.

    A shape whose file is missing stays empty, and its definition, the `owner`, records that.
    """
    interval = owner.stated.get("interval", "1")
    is_timed = is_number(interval) and float(interval) == 0
    try:
        passed = _screened(kind, types, word, line, script, is_timed=is_timed)
    except arrays.MissingFile as missing:
        if kind not in _SHAPE_VALUES:
            raise
        owner.missing_file = str(missing)
        return []
    if kind == "linegeometry" and word.name in ("wires", "cncables", "tscables") and passed:
        return [_for_conductors(passed[0], owner.stated.get("nconds", ""), line, script)]
    if owner.missing_file:
        return [word for word in passed if word.name != "action"]
    if passed and passed != [word] and kind in (*_SHAPE_VALUES, "xycurve") and word.name != "action":
        # The engine pads an array with zeros, though not one that it reads from a file.
        count, stated = len(passed[0].value.split()), owner.stated.get("npts", "")
        if not count:
            raise line.refusal(f"the file of {word.name} holds no numbers. Fill it in.")
        if not (stated.isdecimal() and int(stated) <= count):
            passed.insert(0, Word("npts", str(count)))
            owner.state(*passed[0])
    return passed


def _for_conductors(word: Word, conductors: str, line: Line, script: Script) -> Word:
    """Return a geometry's list of wires without those that have no conductor. They would crash the engine."""
    names = [each.value for each in words(word.value)]
    if not conductors.isdecimal() or len(names) <= int(conductors):
        return word
    sentence = "These geometries list more wires than they have conductors, and the last were left out: {}."
    script.notes.add("warnings", sentence, f"{line} ({word.name} has {len(names)} entries for {conductors} conductors)")
    return Word(word.name, " ".join(names[: int(conductors)]))


def _screened(
    kind: str, types: dict[str, str], word: Word, line: Line, script: Script, *, is_timed: bool
) -> list[Word]:
    name, value = word
    if name in arrays.FILE_PROPERTIES:
        values = [_SHAPE_VALUES.get(kind, ""), *(["qmult"] if name == "pqcsvfile" else [])]
        return arrays.columns(
            script, word, _FILE_COLUMNS.get(kind) or (["hour", *values] if is_timed else values), line
        )
    if name in LIBRARY_PROPERTIES:
        script.notes.add("warnings", "User-written models are never loaded: {}.", f"{name} at {line}")
        return []
    if name == "action" and kind == "loadshape" and value[0] in "nN":
        return [Word(name, "normalize")]
    if name == "action" and kind in SWITCHING_CLASSES:
        return [state_setting(kind, word)]
    is_free = types[name] == "String" and name not in TEXT_PROPERTIES
    if is_free or name == "action" or name in IDLE_PROPERTIES or types[name].startswith("Deprecated"):
        script.notes.add("left_out", "Properties that do not bear on a power flow: {}.", name)
        return []
    if arrays.file_kind(value):
        return [Word(name, arrays.inline(script, value, line, of_names=not types[name].startswith(("Doub", "Int"))))]
    return [word]
