"""The registry, as the assets and a user's own MLflow code meet it."""

import io
import json
import subprocess
import sys
import time
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from mlflow.pyfunc.scoring_server import invocations

import tsplatform as tsp
from orchestration import add_dataset, materialize, remove_dataset
from tests.orchestration.samples import sales, status_of, write_settled
from tsplatform.registry.connection import connect
from tsplatform.registry.models import aliased


@pytest.fixture
def source(home, tmp_path):
    return write_settled(sales(), tmp_path / "sales.csv")


def test_a_version_that_a_person_chose_stays_until_it_is_unpinned(source, tsplatform):
    months = iter(range(48, 60))

    def champion_after_training(**settings):
        write_settled(sales(next(months)), source)
        assert materialize("sales", **settings).success
        return aliased("sales").number

    add_dataset("sales", source, horizon=3, model="seasonal_naive")
    assert (champion_after_training(), champion_after_training()) == (1, 2)
    connect().set_registered_model_alias("sales", "champion", "1")
    assert (champion_after_training(), aliased("sales", "challenger").number) == (1, 3)
    assert "moved by hand" in tsplatform("status")[1]

    assert "no version 9" in tsplatform("pin sales 9")[2]
    assert tsplatform("pin sales 2")[0] == 0
    assert (champion_after_training(), status_of("sales")["model_version"]) == (2, 2)
    assert "tsplatform unpin sales" in tsplatform("run sales --promote")[2]
    assert tsplatform("unpin sales")[0] == 0
    assert (champion_after_training(), status_of("sales")["pin"]) == (5, None)


def test_on_a_shared_server_another_homes_model_is_left_alone(source, home, tmp_path, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{home}/mlflow.db")
    add_dataset("sales", source, horizon=3, model="naive")
    assert materialize("sales").success
    client = connect()
    client.create_registered_model("churn", description="Another team's.")
    client.create_registered_model("released", description="Forecasts the dataset `released`.")
    client.create_model_version("released", str(tmp_path))
    client.set_registered_model_alias("released", "champion", "1")

    monkeypatch.setenv("TSPLATFORM_HOME", str(tmp_path / "other"))
    for name in ("sales", "churn", "released"):
        with pytest.raises(tsp.InputError, match="--model-name"):
            add_dataset(name, source, horizon=3, model="naive")
    by_hand = tmp_path / "other" / "datasets" / "sales.yaml"
    by_hand.parent.mkdir()
    by_hand.write_text(f"source: {source}\nhorizon: 3\nmodel: naive")
    for train in (False, True):
        assert not materialize("sales", train=train).success
    remove_dataset("sales")

    add_dataset("sales", source, horizon=3, model="naive", model_name="our_sales")
    assert materialize("sales").success
    assert (aliased("our_sales").number, aliased("sales").number) == (1, 1)
    assert client.get_registered_model("churn").description == "Another team's."


def test_a_model_describes_itself_and_takes_any_table(source):
    table = sales().assign(city=lambda t: t.city.map({"a": "007", "b": "012", "c": "300"}))
    table["state"] = table.state.map({"A": "1.10", "B": "2"})
    write_settled(table, source)
    options = {"keys": ["state", "city"], "hierarchy": "state/city", "reconcile": "ols"}
    add_dataset("sales", source, horizon=3, model="naive", **options)
    began = time.time()
    assert materialize("sales").success

    run = connect().get_run(aliased("sales").run_id)
    assert run.info.run_name.startswith("sales v1: ")
    assert began * 1000 < run.info.start_time < run.info.end_time - 100
    (used,) = run.inputs.dataset_inputs
    assert (used.dataset.name, used.dataset.digest) == ("sales", run.data.params["data_version"])

    model = mlflow.pyfunc.load_model("models:/sales@champion")
    answer = model.predict(model.input_example)
    assert set(model.metadata.get_output_schema().input_names()) <= set(answer.columns)
    assert "007" not in model.input_example.to_csv()
    folder = Path(mlflow.artifacts.download_artifacts("models:/sales@champion"))
    for file in ("requirements.txt", "conda.yaml"):
        named = [line for line in (folder / file).read_text().splitlines() if "tsplatform" in line]
        assert all("tsplatform @ " in line for line in named)

    served = invocations(source.read_text(), "text/csv", model, model.metadata.get_input_schema())
    rows = pd.DataFrame(json.load(io.StringIO(served.response))["predictions"])
    assert set(rows.city.dropna()) == {"007", "012", "300"}
    assert set(rows.state.dropna()) == {"1.10", "2"}


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["", "mlflow.set_tracking_uri('sqlite:///mine.db')"])
def test_loading_leaves_the_callers_run_alone(source, home, tmp_path, setting):
    add_dataset("sales", source, horizon=3, model="naive")
    assert materialize("sales").success
    program = f"""
import mlflow, tsplatform as tsp
{setting}
with mlflow.start_run() as run:
    before = mlflow.get_tracking_uri()
    tsp.load("models:/sales@champion")
    mlflow.log_metric("mine", 1)
assert mlflow.get_tracking_uri() == before and "{home}" not in before
assert mlflow.get_run(run.info.run_id).data.metrics == {{"mine": 1}}
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
