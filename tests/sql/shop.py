"""A user's database, with a plain client beside ours."""

import uuid

import numpy as np
import pandas as pd
import sqlalchemy as sa

import tsplatform as tsp
from tests.models.mssa.signals import waves

CREATE = "CREATE PREDICTION_MODEL ON stock(a, b, c) WITH day AS TIME_COLUMN"


class Shop:
    def __init__(self, url):
        self.url = url
        self.engine = sa.create_engine(url)
        self.database = tsp.connect(url)
        self.execute = self.database.execute

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.engine.dispose()
        self.database.close()

    def sql(self, statement, **parameters):
        with self.engine.begin() as connection:
            result = connection.execute(sa.text(statement), parameters)
            return (
                pd.DataFrame(result.all(), columns=list(result.keys()))
                if result.returns_rows
                else None
            )

    def add(self, table, columns, **options):
        pd.DataFrame(columns).to_sql(table, self.engine, index=False, if_exists="append", **options)

    def stock(self, steps, spare=0):
        """Make the table `stock` and its model. Returns the latent means, and all the rows."""
        latent, observed = waves(3, steps + spare)
        rows = pd.DataFrame(
            {"day": np.arange(steps + spare), **dict(zip("abc", observed, strict=True))}
        )
        self.add("stock", rows[:steps])
        self.execute(CREATE)
        return latent, rows

    def refresh(self, rest=""):
        return self.execute(f"REFRESH {rest}").message[0]

    def status(self):
        return self.execute("SHOW PREDICTION_MODELS").status.tolist()

    def predict(self, first, last, column="a"):
        return self.execute(
            f"PREDICT {column} FROM stock WITH PREDICTION_INTERVAL = 95% "
            f"WHERE day BETWEEN {first} AND {last}"
        )


def role(postgres, *grants):
    """The same database, as a new role."""
    name = f"role_{uuid.uuid4().hex}"
    postgres.sql(f"CREATE ROLE {name} LOGIN")
    for grant in grants:
        postgres.sql(f"GRANT {grant} TO {name}")
    return Shop(postgres.url.replace("postgres@", f"{name}@"))


def assert_same(ours, theirs):
    """A PREDICT's table against that of tsplatform.predict."""
    assert ours.unique_id.tolist() == theirs.unique_id.tolist()
    np.testing.assert_allclose(
        ours.iloc[:, -3:].to_numpy(float), theirs.iloc[:, -3:].to_numpy(float), rtol=1e-6, atol=1e-6
    )
