"""Alembic migrations. `feederplan migrate` runs them; `python -m feederplan.migrations MESSAGE` drafts the next."""
