"""`feederplan keys`: the operator's verbs for API keys. They work on the database itself."""

import sys
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from feederplan.cli.failure import Failure
from feederplan.cli.server import DataDir

if TYPE_CHECKING:
    from feederplan.store.database import Database

app = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


@app.command()
def create(
    user: Annotated[str, typer.Option(help="Whose key it is. A user may have several.")], data_dir: DataDir = None
) -> None:
    """Print a new key. It is stored hashed, so it cannot be shown again."""
    from feederplan.store.keys import create_key

    if not (user and user == user.strip() and user.isprintable() and len(user) <= 200):
        raise Failure("--user needs a name of 1 to 200 printable characters, with no space at either end.")
    print(create_key(_database(data_dir), user))


@app.command("list")
def show(data_dir: DataDir = None) -> None:
    """List every key's id, user and state."""
    from feederplan.store.keys import list_keys

    print(f"{'ID':8}  {'CREATED (UTC)':16}  {'STATE':7}  USER")
    for key in list_keys(_database(data_dir)):
        created = datetime.fromtimestamp(key.created_at, UTC)
        print(f"{key.id}  {created:%Y-%m-%d %H:%M}  {'revoked' if key.revoked_at else 'active':7}  {key.owner}")


@app.command()
def revoke(
    key: Annotated[str, typer.Argument(metavar="KEY", help="The key's id, or the key itself.")],
    data_dir: DataDir = None,
) -> None:
    """Revoke a key at once. Its user's data stays."""
    from feederplan.store.keys import revoke_key

    if not (key.isprintable() and revoke_key(_database(data_dir), key)):
        raise Failure("There is no such key. `feederplan keys list` shows their ids.")
    print("Revoked.", file=sys.stderr)


def _database(data_dir: Path | None) -> "Database":
    """The embedded database is migrated as `serve` would, so that a key can be made before the first start."""
    from feederplan.cli.environment import open_database, read_settings

    settings = read_settings(data_dir)
    return open_database(settings, migrate=settings.database_url is None)
