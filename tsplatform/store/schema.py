"""The store's tables as they are today. A change here needs a migration."""

from datetime import UTC, datetime

import sqlalchemy as sa

VERSION = 2
VERSION_TABLE = "published_schema_version"

metadata = sa.MetaData()


class _Instant(sa.TypeDecorator[datetime]):
    """Written and read in UTC. SQLite keeps no zone, and PostgreSQL answers in the session's."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=value.tzinfo or UTC).astimezone(UTC)


FORECASTS = sa.Table(
    "published_forecasts",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("dataset", sa.Text, nullable=False, index=True),
    sa.Column("published_at", _Instant, nullable=False),
    sa.Column("data_version", sa.Text, nullable=False),
    sa.Column("model_version", sa.Integer, nullable=False),
    sa.Column("source_version", sa.Text),
    sa.Column("run_id", sa.Text),
    sa.Column("series_count", sa.Integer, nullable=False),
    sa.Column("horizon", sa.Integer, nullable=False),
    sa.Column("layout", sa.JSON, nullable=False),
    sa.Column("accuracy", sa.JSON(none_as_null=True)),
    sqlite_autoincrement=True,
)

SERIES = sa.Table(
    "published_series",
    metadata,
    sa.Column("forecast_id", sa.Integer, primary_key=True),
    sa.Column("series", sa.Integer, primary_key=True),
    sa.Column("unique_id", sa.Text, nullable=False),
    sa.Column("keys", sa.JSON, nullable=False),
    sa.Column("start", sa.BigInteger, nullable=False),
    sa.Column("model", sa.Text, nullable=False),
    sqlite_with_rowid=False,
)

# It gains columns, such as lo_80, hi_80 and q_50, when a level or a quantile is first published.
VALUES = sa.Table(
    "published_values",
    metadata,
    sa.Column("forecast_id", sa.Integer, primary_key=True),
    sa.Column("series", sa.Integer, primary_key=True),
    sa.Column("step", sa.Integer, primary_key=True),
    # SQLite keeps a time or an integer as what it is. PostgreSQL holds the time on the wall clock.
    sa.Column("ds", sa.DateTime().with_variant(sa.Numeric(), "sqlite")),
    sa.Column("ds_utc", sa.DateTime(timezone=True)),
    sa.Column("ds_integer", sa.BigInteger),
    sa.Column("yhat", sa.Double, nullable=False),
    sqlite_with_rowid=False,
)

FILES = sa.Table(
    "published_files",
    metadata,
    sa.Column("forecast_id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

STATES = sa.Table(
    "dataset_states",
    metadata,
    sa.Column("dataset", sa.Text, primary_key=True),
    sa.Column("source_stamp", sa.Text),
    sa.Column("source_version", sa.Text),
    sa.Column("read_version", sa.Text),
    sa.Column("data_end", sa.Double),
    sa.Column("trained_settings", sa.Text),
    sa.Column("trained_at", _Instant),
    sa.Column("drift", sa.Text),
    sa.Column("read_end", sa.Double),
    sa.Column("read_last_time", sa.Text),
    sa.Column("read_warning", sa.Text),
    sa.Column("last_time", sa.Text),
    sa.Column("published_settings", sa.Text),
    sa.Column("warning", sa.Text),
    sa.Column("hold", sa.Text),
    sa.Column("held_version", sa.Text),
    sa.Column("held_at", _Instant),
    sa.Column("pin", sa.Text),
)

UNFINISHED = sa.Table(
    "dataset_unfinished_assets",
    metadata,
    sa.Column("dataset", sa.Text, primary_key=True),
    sa.Column("asset", sa.Text, primary_key=True),
    sa.Column("problem", sa.Text),
)
