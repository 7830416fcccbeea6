"""What each user stores, and which jobs have proved long."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("is_long", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("jobs", sa.Column("stored_bytes", sa.BigInteger(), nullable=False, server_default="0"))
    op.create_table(
        "usage",
        sa.Column("owner", sa.Text(), nullable=False),
        *(sa.Column(name, sa.BigInteger(), nullable=False) for name in ("feeders", "profiles", "jobs", "inherited")),
        sa.PrimaryKeyConstraint("owner", name=op.f("pk_usage")),
    )
    size = "length(CAST(document AS BLOB))" if op.get_bind().dialect.name == "sqlite" else "octet_length(document)"
    op.execute(f"""
        UPDATE jobs SET stored_bytes = 1000
            + (SELECT coalesce(sum({size}), 0) FROM requests WHERE job = jobs.number)
            + (SELECT coalesce(sum({size}), 0) FROM results WHERE job = jobs.number)
            + (SELECT 125 * count(*) FROM convergence WHERE job = jobs.number)
    """)
    op.execute(f"""
        INSERT INTO usage (owner, feeders, profiles, jobs, inherited) SELECT name,
            (SELECT coalesce(sum({size}), 0) FROM feeders WHERE owner = users.name),
            (SELECT coalesce(sum({size}), 0) FROM profiles WHERE owner = users.name),
            (SELECT coalesce(sum(stored_bytes), 0) FROM jobs WHERE owner = users.name),
            0
        FROM users
    """)
    op.execute("UPDATE usage SET inherited = feeders + profiles + jobs")
