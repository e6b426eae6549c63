"""`tsp.connect`: prediction models inside a database."""

import sqlalchemy as sa

from tsplatform.sql.connection import Database


def connect(url: str | sa.URL) -> Database:
    """Open a database for CREATE PREDICTION_MODEL, PREDICT, REFRESH, SHOW and DROP.

    Args:
        url: A SQLAlchemy URL, such as `sqlite:///shop.db` or `postgresql://user@host/shop`.

    Returns:
        A connection with `execute` and `close`. A `with` block closes it.

    Example:
        ```python
        with tsp.connect("sqlite:///shop.db") as database:
            print(database.execute("SHOW PREDICTION_MODELS"))
        ```
    """
    return Database(url)
