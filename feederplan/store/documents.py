"""Reading a stored feeder or profile by its id, for a caller whose right to it is already settled."""

from sqlalchemy import Table, select

from feederplan.store.database import Database
from feederplan.store.errors import NotFound


def read_document(database: Database, shelf: Table, wanted: str) -> str:
    """Deleted documents are found too, for as long as a job uses them."""
    with database.read() as sql:
        document = sql.scalar(select(shelf.c.document).where(shelf.c.id == wanted))
    if document is None:
        raise NotFound(shelf.name.removesuffix("s"), wanted)
    return str(document)
