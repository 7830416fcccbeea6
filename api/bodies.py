"""Reading a JSON body: measured as it arrives, then parsed strictly."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from itertools import accumulate
from typing import Any

from pydantic import TypeAdapter
from starlette.exceptions import HTTPException

from feederplan.formats.validation import placed, validated
from feederplan.solver.documents.faults import Fault, InputError, Place, refuse
from feederplan.store.settings import Settings

_ESCAPE = re.compile(rb"\\.", re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_DEPTH_CHANGE = {ord("["): 1, ord("{"): 1, ord("]"): -1, ord("}"): -1}
_BYTES_PER_WEIGHT = 6
"""A body may have one unit of weight for this many bytes of the size limit. A comma weighs 1, and a bracket 2."""
_LEAST_MAX_WEIGHT = 1_000_000
_MOST_INTEGER_DIGITS = 400
"""An integer of this length is past the range of a float, and Python is slow to convert much longer ones."""
_EXACT_INTEGERS = 2**53
"""A float holds every integer below this exactly."""


class Gauge:
    """Refuses JSON that nests too deep, or is so dense that parsing it would take far more memory than its size."""

    def __init__(self, settings: Settings) -> None:
        self._max_depth = settings.max_nesting
        self._max_weight = max(settings.max_body_bytes // _BYTES_PER_WEIGHT, _LEAST_MAX_WEIGHT)
        self._depth = self._weight = 0
        self._in_string = False
        self._backslash = b""

    def feed(self, chunk: bytes) -> None:
        """Measure the next chunk of the body, and raise once the depth or the number of values passes its limit."""
        unescaped = _ESCAPE.sub(b"", self._backslash + chunk)
        self._backslash = b"\\" if unescaped.endswith(b"\\") else b""
        pieces = unescaped.split(b'"')
        structure = b"".join(pieces[self._in_string :: 2])
        self._in_string ^= len(pieces) % 2 == 0
        brackets = structure.translate(None, _NOT_BRACKETS)
        depths = list(accumulate(map(_DEPTH_CHANGE.__getitem__, brackets), initial=self._depth))
        self._depth = depths[-1]
        self._weight += structure.count(b",") + 2 * len(brackets)
        if max(depths) > self._max_depth:
            message = (
                f"The JSON nests deeper than this server's limit of {self._max_depth} levels. No request needs to."
            )
            raise InputError([Fault((), message, "limit")])
        if self._weight > self._max_weight:
            raise HTTPException(413, "The JSON holds more values than this server takes. Send a smaller document.")


def parse(body: bytes, annotation: Any, adapter: TypeAdapter[Any]) -> Any:
    """Return the body as a validated document of the type `annotation`, or raise `InputError` with every fault."""
    document, faults = _decode(body)
    try:
        checked = validated(document, annotation, adapter)
    except InputError as error:
        raise InputError([*faults, *error.faults]) from None
    refuse(faults)
    return checked


def _decode(body: bytes) -> tuple[Any, list[Fault]]:
    """Return the parsed JSON, and a fault for each repeated field.

    NaN, Infinity and overlong integers are kept as floats, so that validation refuses them and names their place.
    """
    repeats: dict[int, tuple[object, list[str]]] = {}

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        built = dict(pairs)
        if len(built) < len(pairs):
            repeats[id(built)] = built, [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
        return built

    def integer(digits: str) -> float:
        return int(digits) if len(digits) < _MOST_INTEGER_DIGITS else float(digits)

    def real(digits: str) -> float:
        """Parse a number, as an int if it is whole. JSON has one kind of number, so 3.0 is an integer too."""
        value = float(digits)
        return int(value) if value.is_integer() and abs(value) < _EXACT_INTEGERS else value

    try:
        document = json.loads(body.decode("utf-8-sig"), object_pairs_hook=build, parse_int=integer, parse_float=real)
    except UnicodeDecodeError as error:
        raise InputError([Fault((), f"The body is not UTF-8 at byte {error.start}. Save it as UTF-8.")]) from None
    except json.JSONDecodeError as error:
        message = f"The body is not JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        raise InputError([Fault((), message)]) from None
    faults = [
        placed((*place, key), "This field is given more than once. Keep one", "duplicate_field")
        for place, value in (_objects(document, ()) if repeats else ())
        for key in repeats.get(id(value), (None, []))[1]
    ]
    return document, faults


def _objects(value: object, place: Place) -> Iterator[tuple[Place, object]]:
    if isinstance(value, dict):
        yield place, value
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _objects(inner, (*place, step))
