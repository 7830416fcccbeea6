"""Alembic's entry point: run on the connection, and in the transaction, that `feederplan.store.schema` opened."""

from alembic import context

from feederplan.store.tables import metadata

context.configure(connection=context.config.attributes["connection"], target_metadata=metadata, render_as_batch=True)
context.run_migrations()
