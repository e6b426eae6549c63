"""The tables that hold the models: in PostgreSQL's schema `tsplatform`, elsewhere by prefix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql

FORMAT_VERSION = 1
"""Of these tables. In PostgreSQL, `postgres/access.sql` then takes them to the next."""
SCHEMA = "tsplatform"
_LONGEST_BLOB = 2**32 - 1


class Floats(sa.TypeDecorator[Any]):
    """A vector of float32: `real[]` in PostgreSQL, where SQL reads it, and bytes elsewhere."""

    impl = sa.LargeBinary
    cache_ok = True

    def load_dialect_impl(self, dialect: sa.Dialect) -> Any:
        return postgresql.ARRAY(sa.REAL) if dialect.name == "postgresql" else sa.LargeBinary()

    def process_bind_param(self, value: Any, dialect: sa.Dialect) -> Any:
        if value is None:
            return None
        vector = np.asarray(value, dtype="<f4")
        return vector.tolist() if dialect.name == "postgresql" else vector.tobytes()

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> Any:
        if value is None:
            return None
        return (
            np.array(value, np.float32) if isinstance(value, list) else np.frombuffer(value, "<f4")
        )


class Regclass(sa.types.UserDefinedType[int]):
    """A table's identity in PostgreSQL. Unlike a bare number it survives a dump and restore."""

    cache_ok = True

    def get_col_spec(self, **_: Any) -> str:
        return "regclass"

    def bind_expression(self, value: Any) -> Any:
        return sa.cast(sa.cast(value, postgresql.OID), self)

    def column_expression(self, column: Any) -> Any:
        return sa.cast(column, postgresql.OID)


@dataclass(frozen=True)
class Tables:
    metadata: sa.MetaData
    format: sa.Table
    models: sa.Table
    series: sa.Table
    segments: sa.Table
    answers: sa.Table
    changes: sa.Table
    requests: sa.Table


def define_tables(dialect: str) -> Tables:
    in_postgres = dialect == "postgresql"
    metadata = sa.MetaData(schema=SCHEMA if in_postgres else None)
    identity = Regclass() if in_postgres else sa.Text
    json = postgresql.JSONB if in_postgres else sa.JSON
    counter = sa.BigInteger if in_postgres else sa.Integer
    # SQLite logs a time as it finds it, and converts nothing in a column declared as a blob.
    logged_time = sa.BigInteger if in_postgres else sa.BLOB

    def table(name: str, key: str, /, **columns: Any) -> sa.Table:
        name = f"prediction_{name}" if in_postgres else f"{SCHEMA}_prediction_{name}"
        # DuckDB has no column that counts by itself.
        counters = {"id": [sa.Sequence(f"{name}_id")]} if dialect == "duckdb" else {}
        return sa.Table(
            name,
            metadata,
            *(
                sa.Column(
                    column,
                    kind,
                    *counters.get(column, ()),
                    quote=True,
                    autoincrement=False if counters else "auto",
                )
                for column, kind in columns.items()
            ),
            sa.PrimaryKeyConstraint(*key.split()),
            sqlite_autoincrement=key == "id",
        )

    whole, long, real, text = sa.Integer, sa.BigInteger, sa.Double, sa.Text
    tables = Tables(
        metadata,
        format=table("format", "version", version=whole),
        models=table(
            "models",
            "id",
            id=whole,
            name=sa.String(255),
            source=identity,
            table_name=text,
            time_column=text,
            time_type=text,
            value_columns=json,
            key_columns=json,
            aggregation=text,
            aggregation_interval=text,
            timezone=text,
            unit=text,
            step=long,
            phase=long,
            day_of_month=whole,
            time_of_day=long,
            weekmask=text,
            session_length=long,
            on_weekday=sa.Boolean,
            anchor=long,
            half=long,
            first=long,
            stop=long,
            watched=sa.Boolean,
            revision=whole,
            coefficients=Floats,
        ),
        series=table(
            "series",
            "model number",
            model=whole,
            number=whole,
            source=identity,
            column_name=text,
            keys=json,
            unique_id=text,
            # Copied from the model's row, so that a point query finds all it needs in one.
            model_name=text,
            first=long,
            stop=long,
            watched=sa.Boolean,
            integer_time=sa.Boolean,
            origin=long,
            width=long,
            timezone=text,
            # The forecast state, standardised. Null for a series that is not in the last segment.
            centre=real,
            scale=real,
            kind=whole,
            seen=long,
            means=Floats,
            deviations=Floats,
            ratios=Floats,
            variances=Floats,
            tail=Floats,
        ),
        segments=table(
            "segments",
            "model number",
            model=whole,
            number=whole,
            coefficients=Floats,
            state=sa.LargeBinary(_LONGEST_BLOB),
        ),
        answers=table(
            "answers",
            "model chunk series",
            model=whole,
            chunk=long,
            series=whole,
            kind=whole,
            lowest=real,
            mean_unit=real,
            deviation_unit=real,
            cells=sa.LargeBinary,
        ),
        changes=table(
            "changes", "id", id=counter, model=whole, first=logged_time, last=logged_time
        ),
        requests=table("requests", "id", id=counter, name=text, definition=json, error=text),
    )
    sa.Index(f"{tables.models.name}_name", tables.models.c.name, unique=True)
    sa.Index(f"{tables.changes.name}_model", tables.changes.c.model)
    return tables
