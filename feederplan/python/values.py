"""A caller's Python values as the JSON that the HTTP API takes, checked as that API checks it."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime, tzinfo
from decimal import Decimal
from functools import cache
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, TypeAdapter

from feederplan.formats.validation import placed, validated
from feederplan.python.errors import FeederplanError
from feederplan.solver.documents.faults import InputError, Place

Json = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)

_MOST_DEPTH = 32
"""No document nests so deep, so a value that does holds itself."""
_MOST_EXACT = 2**53
"""Below this, a float holds every integer exactly."""


@contextmanager
def refusals() -> Iterator[None]:
    """Raise the faults that the readers and the solver find as the one public exception."""
    try:
        yield
    except InputError as error:
        raise FeederplanError(error.faults) from None


def checked(model: type[Model], document: object) -> Model:
    """Validate JSON against a model. Raises FeederplanError with the faults that the HTTP API would list."""
    with refusals():
        valid: Model = validated(document, model, _adapter(model))
    return valid


@cache
def _adapter(model: type[BaseModel]) -> TypeAdapter[Any]:
    return TypeAdapter(model)


def as_json(value: Any, place: Place = ()) -> Any:
    """Return `value` made of dicts, lists, text, numbers, booleans and None. `place` is its path, for an error.

    As in the HTTP API, 3.0 is an integer too. Keys become text. A DataFrame gives a dict for each row, without its
    empty cells, and any other collection gives a list.
    """
    if len(place) > _MOST_DEPTH:
        raise FeederplanError([placed(place[:2], "This value holds itself, or nests deeper than any document does")])
    if value is None or isinstance(value, bool | np.bool_):
        return None if value is None else bool(value)
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        number = float(str(value)) if isinstance(value, np.floating) else float(value)  # float32(0.95) means 0.95.
        return int(number) if number.is_integer() and abs(number) < _MOST_EXACT else number
    if isinstance(value, Mapping):
        keys = [str(as_json(key, place)) for key in value]
        return {key: as_json(inner, (*place, key)) for key, inner in zip(keys, value.values(), strict=True)}
    if (simpler := _simpler(value)) is not None:
        return as_json(simpler, place)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [as_json(inner, (*place, number)) for number, inner in enumerate(value)]
    raise FeederplanError([placed(place, f"Give a number, text, a list or a dict, not {kind_of(value)}")])


def kind_of(value: object) -> str:
    """Name a value's type for a sentence."""
    return "None" if value is None else f"a value of type {type(value).__name__}"


def _simpler(value: Any) -> Any:
    """Return the same thing in types that `as_json` knows, or None if there is no such form."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, pd.DataFrame):
        rows = value.to_dict("records")
        return [{name: cell for name, cell in row.items() if not np.all(pd.isna(cell)) or cell == []} for row in rows]
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return value[()]
    if isinstance(value, set | frozenset):
        return sorted(value, key=str)  # A set's own order differs from one run to the next.
    if isinstance(value, datetime):
        return value.isoformat(" ", "minutes")
    if isinstance(value, tzinfo):
        return str(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else None
