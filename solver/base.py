"""The base classes and text types that every document shares."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, StringConstraints


class Input(BaseModel):
    """What a user sends. Unknown fields, NaN and values of the wrong type are refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


class Output(BaseModel):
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
Name = Annotated[str, StringConstraints(max_length=200, pattern=_ONE_LINE)]
Text = Annotated[str, StringConstraints(max_length=MAX_TEXT, pattern=r"^[^\x00]*$")]
