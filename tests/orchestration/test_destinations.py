"""`publish_to`, and sources in an object store."""

import io

import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import add_dataset, materialize
from orchestration.automation.instance import open_instance
from tests.orchestration.samples import (
    PASSWORD,
    execute,
    files_holding,
    sales,
    status_of,
    tick,
    with_password,
    write_settled,
)
from tsplatform.store.forecasts import read_forecast

OPTIONS = {"horizon": 2, "model": "naive"}


def published():
    return pytest.approx(read_forecast("sales").mean.ravel())


def test_a_table_is_replaced_after_each_publication(home, tmp_path, postgres_url):
    source = write_settled(sales(), tmp_path / "sales.csv")
    options = OPTIONS | {"publish_to": with_password(postgres_url)}
    execute(postgres_url, "CREATE TABLE theirs (x int)")
    with pytest.raises(tsp.InputError, match="theirs"):
        add_dataset("sales", source, **options, publish_table="theirs")
    add_dataset("sales", source, **options, publish_table="plan")
    for months in (48, 49):
        write_settled(sales(months), source)
        assert materialize("sales", train=months == 48).success
        rows = execute(postgres_url, "SELECT yhat FROM plan ORDER BY unique_id, ds")
        assert [yhat for (yhat,) in rows] == published()

    execute(postgres_url, "DROP TABLE plan; CREATE TABLE plan (x int)")
    assert not materialize("sales", train=False).success
    assert "plan" in status_of("sales")["problem"]
    assert files_holding(PASSWORD, home) == []


def test_an_object_store_is_watched_and_written_to(home, s3, s3_options, bucket):
    s3.pipe(f"{bucket}/in/sales.csv", sales().to_csv(index=False).encode())
    options = OPTIONS | {"storage_options": s3_options}
    with pytest.raises(tsp.InputError, match="would be read as the dataset's source"):
        add_dataset("sales", f"{bucket}/in", **options, publish_to=f"{bucket}/in/out.csv")
    add_dataset("sales", f"{bucket}/in", **options, publish_to=f"{bucket}/out.csv")
    assert materialize("sales").success
    assert pd.read_csv(io.BytesIO(s3.cat(f"{bucket}/out.csv"))).yhat.tolist() == published()
    assert files_holding(s3_options["secret"], home) == []
    with open_instance() as instance:
        assert tick(instance) == []
        s3.pipe(f"{bucket}/in/sales.csv", sales(49).to_csv(index=False).encode())
        assert [request.job_name for request in tick(instance)] == ["refresh_table"]
