"""The base classes and text types that every document shares."""

import inspect
import sys
from collections.abc import Iterator
from functools import partial
from operator import eq
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from feederplan.solver.documents.brief import brief_fields


class _Document(BaseModel):
    def __init_subclass__(cls, **options: Any) -> None:
        """To read the fields' docstrings, `inspect` would go through every loaded module in search of this one."""
        super().__init_subclass__(**options)
        if file := getattr(sys.modules.get(cls.__module__), "__file__", None):
            inspect.modulesbyfile[file] = cls.__module__

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Give Pydantic the fields from which it builds a short repr and str."""
        return brief_fields(self)


class Input(_Document):
    """What a user sends. Unknown fields, NaN and values of the wrong type are refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Output(_Document):
    """What we answer. A NaN fails here, before it can reach a user."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)


def _number_as_text(value: object) -> object:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if type(value) is int else value


MAX_TEXT = 10_000
_ONE_LINE = r"^[^\x00-\x1f\x7f]*$"

Id = Annotated[
    str,
    StringConstraints(min_length=1, max_length=420, pattern=_ONE_LINE),
    BeforeValidator(_number_as_text, json_schema_input_type=str | int),
]
"""The name of a bus, branch, column or stored document. A whole number is read as its digits."""
Name = Annotated[str, StringConstraints(max_length=200, pattern=_ONE_LINE)]
Text = Annotated[str, StringConstraints(max_length=MAX_TEXT, pattern=r"^[^\x00]*$")]


def optional(default: Any, **constraints: Any) -> Any:
    """Return a field that is not written out while it has its default, so that a document holds only what it uses."""
    return Field(default, exclude_if=partial(eq, default), **constraints)
