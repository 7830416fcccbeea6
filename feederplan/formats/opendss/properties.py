"""An element's properties under their whole names, with files read in and all that is not allowed taken out."""

from collections.abc import Iterator

from feederplan.formats.opendss import arrays
from feederplan.formats.opendss.script import Script
from feederplan.formats.opendss.tokens import Line, Word, completed, shown
from feederplan.formats.opendss.vocabulary import (
    IDLE_PROPERTIES,
    LIBRARY_PROPERTIES,
    PASSED_CLASSES,
    RENAMED_PROPERTIES,
    TEXT_PROPERTIES,
)

_SHAPE_VALUES = {"loadshape": "mult", "tshape": "temp"}
_FILE_COLUMNS = {"xycurve": ["xarray", "yarray"], "growthshape": ["year", "mult"]}


def resolved(kind: str, names: list[str], given: list[Word], line: Line, script: Script) -> Iterator[Word]:
    """Yield the given properties under their whole names. A bare value belongs to the property after the last one."""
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
            yield Word(whole, value)
        elif kind not in PASSED_CLASSES:
            yield Word(name, value)
        elif name:
            raise line.refusal(
                f"{kind} has no property {shown(name)} in this version of OpenDSS. Correct or remove it."
            )
        else:
            raise line.refusal(f"{shown(value)} belongs to no property of {kind}. Name its property, or remove it.")


def allowed(
    kind: str, types: dict[str, str], word: Word, line: Line, script: Script, *, is_timed: bool = False
) -> list[Word]:
    """Return the properties that the engine gets for one resolved property: none, itself, or its file's contents.

    With `is_timed`, a shape's file begins with a column of hours.
    """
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
    is_free = types[name] == "String" and name not in TEXT_PROPERTIES
    if is_free or name == "action" or name in IDLE_PROPERTIES or types[name].startswith("Deprecated"):
        script.notes.add("left_out", "Properties that do not bear on a power flow: {}.", name)
        return []
    if arrays.file_kind(value):
        return [Word(name, arrays.inline(script, value, line, of_names=not types[name].startswith(("Doub", "Int"))))]
    return [word]
