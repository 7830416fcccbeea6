"""Reading stored documents and their present names, for a caller whose right to them is already settled.

A document's text never changes. A new name is kept beside it, and laid over the old one when the document is read.
"""

import json
import re
from typing import Any

from sqlalchemy import Column, Table, select

from feederplan.store.database import Database
from feederplan.store.errors import NotFound

_NAME_OF_REQUEST = re.compile(r'\},"name":"(?:[^"\\]|\\.)*","kind":"')
"""Every release has written a request's name between its problem and its kind. Inside a string, quotes are escaped."""


def read_document(database: Database, shelf: Table, wanted: str) -> str:
    """Return the JSON of the feeder or profile with the id `wanted`, from the table `shelf`.

    A deleted document is found too, for as long as a job uses it.
    """
    return str(_read(database, shelf.c.document, wanted))


def read_name(database: Database, shelf: Table, wanted: str) -> str:
    """Return the name that the document has now."""
    return str(_read(database, shelf.c.summary, wanted).get("name", ""))


def with_job_name(document: str, name: str) -> str:
    """Return the JSON of a job's request or result with this name in each request, and every other byte as it was."""
    named = f'}},"name":{json.dumps(name, ensure_ascii=False)},"kind":"'
    return _NAME_OF_REQUEST.sub(lambda _: named, document)


def _read(database: Database, column: Column[Any], wanted: str) -> Any:
    with database.read() as sql:
        value = sql.scalar(select(column).where(column.table.c.id == wanted))
    if value is None:
        raise NotFound(column.table.name.removesuffix("s"), wanted)
    return value
