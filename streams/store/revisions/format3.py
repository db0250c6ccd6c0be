"""Format 3 adds the judged hours, and four tables that earlier releases made only when needed."""

import sqlalchemy as sa
from alembic.operations import Operations


def upgrade(op: Operations) -> None:
    op.add_column("digests", sa.Column("unsent", sa.Text))
    for name in "daylight_s", "running_s", "stopped_s":
        op.add_column("days", sa.Column(name, sa.Integer))
    op.add_column("days", sa.Column("ac_assumed", sa.Boolean))
    op.create_table(
        "alerts",
        sa.Column("incident", sa.Text, primary_key=True),
        sa.Column("site", sa.Text, nullable=False),
        sa.Column("body", sa.Text, nullable=False),
        if_not_exists=True,
    )
    op.create_table(
        "site_versions",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("start", sa.Date, primary_key=True),
        sa.Column("definition", sa.Text, nullable=False),
        sa.Column("replanned", sa.Boolean, nullable=False),
    )
    op.create_table(
        "corrections",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("correction", sa.Text, nullable=False),
    )
    op.create_table(
        "fleet_changes",
        sa.Column("fleet", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("source", sa.Text, nullable=False),
        sa.Column("undoes", sa.Integer),
        sa.Column("token", sa.Text),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Column("read_digest", sa.Text),
        sa.Column("unsettled", sa.Boolean, nullable=False),
        sa.Column("change", sa.Text, nullable=False),
    )
    op.create_table(
        "site_changes",
        sa.Column("fleet", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("change", sa.Text, nullable=False),
    )
    op.create_index("ix_site_changes_site", "site_changes", ["site"])
    op.create_table(
        "fleet_copies",
        sa.Column("fleet", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("number", sa.Integer, nullable=False),
        sa.Column("text", sa.Text, nullable=False),
    )
    op.create_table(
        "fleet_drafts",
        sa.Column("fleet", sa.Text, primary_key=True),
        sa.Column("token", sa.Text, primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("draft", sa.Text, nullable=False),
    )
    op.create_table(
        "tellings",
        sa.Column("incident", sa.Text, primary_key=True),
        sa.Column("destination", sa.Text, primary_key=True),
        sa.Column("state", sa.Text, primary_key=True),
        sa.Column("partly", sa.Integer, primary_key=True),
        sa.Column("turn", sa.BigInteger, primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
    )
    op.create_index("tellings_by_time", "tellings", ["at"])
    op.create_table(
        "sessions",
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("began_at", sa.BigInteger, nullable=False),
    )
    op.create_table(
        "mailings",
        sa.Column("month", sa.Date, primary_key=True),
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("since", sa.BigInteger, nullable=False),
        sa.Column("claimed_at", sa.BigInteger, nullable=False),
        sa.Column("sent_at", sa.BigInteger),
    )
    op.create_table(
        "taken_files",
        sa.Column("inbox", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("version", sa.Text, nullable=False),
    )
    op.create_table(
        "taken_spans",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("spans", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "attendance",
        sa.Column("log", sa.Text, primary_key=True),
        sa.Column("since", sa.BigInteger, primary_key=True),
        sa.Column("until", sa.BigInteger, nullable=False),
        if_not_exists=True,
    )
    op.create_table(
        "backfilled_days",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("seconds", sa.BigInteger, nullable=False),
        sa.Column("first", sa.BigInteger, nullable=False),
        sa.Column("last", sa.BigInteger, nullable=False),
        sa.Column("learned", sa.BigInteger, nullable=False),
        sa.Column("pieces", sa.LargeBinary, nullable=False),
        if_not_exists=True,
    )
    op.create_table(
        "polling",
        sa.Column("account", sa.Text, primary_key=True),
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("body", sa.Text, nullable=False),
    )
    op.create_table(
        "retention",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("days", sa.Integer, nullable=False),
        sa.Column("pruned_until", sa.Date),
        if_not_exists=True,
    )
    op.create_table(
        "judged_hours",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("end_at", sa.BigInteger, primary_key=True),
        sa.Column("as_of", sa.BigInteger, nullable=False),
        sa.Column("hour", sa.LargeBinary, nullable=False),
        sqlite_with_rowid=False,
    )
    op.add_column(
        "days", sa.Column("absorbed_wh", sa.Double, nullable=False, server_default=sa.text("0"))
    )
    op.create_table(
        "entries",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("unit", sa.Text, primary_key=True),
        sa.Column("episode", sa.Text, primary_key=True),
        sa.Column("cause", sa.Text, primary_key=True),
        sa.Column("reason", sa.Text, primary_key=True),
        sa.Column("at", sa.BigInteger, primary_key=True),
        sa.Column("as_of", sa.BigInteger, nullable=False),
        sa.Column("wh", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("entries_by_episode", "entries", ["site", "episode"])
    op.create_table(
        "episodes",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("episode", sa.Text, primary_key=True),
        sa.Column("as_of", sa.BigInteger, nullable=False),
        sa.Column("incident", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("retracted", sa.Boolean, nullable=False),
        sa.Column("at", sa.BigInteger, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_index("ix_episodes_incident", "episodes", ["incident"])
    op.create_table(
        "added_energy",
        sa.Column("site", sa.Text, primary_key=True),
        sa.Column("date", sa.Date, primary_key=True),
        sa.Column("reason", sa.Text, primary_key=True),
        sa.Column("at", sa.BigInteger, nullable=False),
        sa.Column("energy_wh", sa.Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "region_rows",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("packed", sa.LargeBinary, nullable=False),
        if_not_exists=True,
    )
