"""Holds, warnings and pins, and what the published forecast was made from."""

import sqlalchemy as sa
from alembic import op

revision = "2"
down_revision = "1"


def upgrade() -> None:
    for column in (
        sa.Column("read_end", sa.Double),
        sa.Column("read_last_time", sa.Text),
        sa.Column("read_warning", sa.Text),
        sa.Column("last_time", sa.Text),
        sa.Column("published_settings", sa.Text),
        sa.Column("warning", sa.Text),
        sa.Column("hold", sa.Text),
        sa.Column("held_version", sa.Text),
        sa.Column("held_at", sa.DateTime(timezone=True)),
        sa.Column("pin", sa.Text),
    ):
        op.add_column("dataset_states", column)
    op.execute("UPDATE dataset_states SET published_settings = trained_settings")
