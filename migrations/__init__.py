"""Alembic migrations. `feederplan migrate` runs them; `python -m migrations MESSAGE` drafts the next."""
