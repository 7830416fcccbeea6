"""Reading a stored feeder or profile by its id, for a caller whose right to it is already settled."""

from sqlalchemy import Table, select

from feederplan.store.database import Database
from feederplan.store.errors import NotFound


def read_document(database: Database, shelf: Table, wanted: str) -> str:
    """Return the JSON of the feeder or profile with the id `wanted`, from the table `shelf`.

    A deleted document is found too, for as long as a job uses it.
    """
    with database.read() as sql:
        document = sql.scalar(select(shelf.c.document).where(shelf.c.id == wanted))
    if document is None:
        raise NotFound(shelf.name.removesuffix("s"), wanted)
    return str(document)
