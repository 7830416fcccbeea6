"""A short repr for every document and each of its parts, so that showing one never floods a notebook."""

from collections.abc import Iterator, Sized
from typing import Any

from pydantic import BaseModel

_MOST_ENTRIES = 5
"""A longer list or dict is shown by its length."""
_MOST_CHARACTERS = 160
"""A field whose repr is longer than two lines is shown by its length, its class or its first words."""


class _Elided(str):
    def __repr__(self) -> str:
        return str(self)


def brief_fields(document: BaseModel) -> Iterator[tuple[str, Any]]:
    """Yield the fields that hold something, with a placeholder for each long value."""
    for name, value in document:
        if value is None or (isinstance(value, Sized) and not value):
            continue
        is_many = isinstance(value, list | dict) and len(value) > _MOST_ENTRIES
        if not is_many and len(repr(value)) <= _MOST_CHARACTERS:
            yield name, value
        elif isinstance(value, list | dict):
            yield name, _Elided(f"<{len(value):,} {'entry' if len(value) == 1 else 'entries'}>")
        elif isinstance(value, str):
            yield name, f"{value[:_MOST_CHARACTERS]}..."
        else:
            yield name, _Elided(f"{type(value).__name__}(...)")
