"""Idempotency keys of feeders and profiles, a profile's reading, renamed jobs, and the summaries of jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    for shelf in ("feeders", "profiles"):
        op.add_column(shelf, sa.Column("idempotency_key", sa.Text(), nullable=True))
        op.add_column(shelf, sa.Column("fingerprint", sa.Text(), nullable=True))
        op.create_index(op.f(f"ix_{shelf}_owner_idempotency_key"), shelf, ["owner", "idempotency_key"], unique=True)
    op.add_column("profiles", sa.Column("reading", sa.Text(), nullable=True))
    op.add_column("jobs", sa.Column("is_renamed", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.create_table(
        "summaries",
        sa.Column("job", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), autoincrement=False, nullable=False),
        sa.Column("asked", sa.Text(), nullable=True),
        sa.Column("digest", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(["job"], ["jobs.number"], name=op.f("fk_summaries_job"), ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("job", name=op.f("pk_summaries")),
    )
