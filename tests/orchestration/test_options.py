"""The options of the library, as a dataset's settings and in its registered model."""

import json

import mlflow
import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import add_dataset, materialize
from orchestration.automation.instance import open_instance
from orchestration.datasets.settings import Dataset, load_dataset
from tests.orchestration.samples import failed_checks, shop_sales, status_of, tick, write_settled
from tsplatform.registry.connection import connect
from tsplatform.registry.models import aliased
from tsplatform.registry.pyfunc import pip_requirements
from tsplatform.store.forecasts import read_forecast

FAIRS = pd.DataFrame({"event": "fair", "start": pd.date_range("2024-01-10", periods=7, freq="15D")})

OWN_MODEL = """
import os
import tsplatform as tsp

class Mean(tsp.Model):
    name = "mean_of_all"

    def fit(self, history):
        self.level = float(history.y.mean()) * float(os.environ["FAULT"])
        return self

    def predict(self, history, future):
        return future.assign(yhat=self.level)

    def save(self, folder):
        (folder / "level").write_text(str(self.level))

    @classmethod
    def load(cls, folder):
        model = cls()
        model.level = float((folder / "level").read_text())
        return model
"""


def with_fairs():
    table = shop_sales(shops=3).assign(size=lambda t: t.shop.map({"s0": 1, "s1": 2, "s2": 4}))
    table["visitors"] = np.random.default_rng(0).normal(100, 5, len(table)).round()
    return table.assign(sold=table.sold + 200 * table.day.isin(FAIRS.start))


def test_covariates_events_quantiles_and_members(tsplatform, tmp_path, monkeypatch):
    source = write_settled(with_fairs(), tmp_path / "shops.csv")
    events = write_settled(FAIRS, tmp_path / "fairs.csv")
    flags = "--past-regressors visitors --static size --events fairs.csv --quantiles 0.1,0.975"
    flags += " --models theta,regression --strategy ensemble+own"
    assert tsplatform(f"add shops shops.csv --horizon 7 {flags}")[0] == 0
    monkeypatch.chdir(tmp_path.parent)
    assert materialize("shops").success

    expected = tsp.forecast(source, **load_dataset("shops").options)
    table = expected.to_frame()
    assert {"q_10", "q_97.5"} < set(table.columns)
    pd.testing.assert_frame_equal(read_forecast("shops").to_frame(), table)
    model = mlflow.pyfunc.load_model("models:/shops@champion")
    pd.testing.assert_frame_equal(model.predict(pd.read_csv(source)), table)
    assert set(model.metadata.get_output_schema().input_names()) == set(table.columns)
    assert "q_50" in model.predict(model.input_example, params={"quantiles": [0.5]})

    run = aliased("shops").run_id
    board = json.loads(mlflow.artifacts.load_text(f"runs:/{run}/leaderboard.json"))
    assert [row[0] for row in board["data"]] == list(expected.leaderboard.model)
    assert connect().get_run(run).data.metrics["leaderboard/theta/weight"] == pytest.approx(0.5)

    # A fair is planned. That is new data, which explains the move and needs no training.
    planned = pd.concat([FAIRS, FAIRS[:1].assign(start=pd.Timestamp("2024-05-02"))])
    write_settled(planned, events)
    with open_instance() as instance:
        assert [request.job_name for request in tick(instance)] == ["refresh_table"]
    assert failed_checks(materialize("shops", train=False)) == []
    refreshed = read_forecast("shops").to_frame()
    lift = (refreshed.yhat - table.yhat).groupby(table.ds).mean()
    assert lift["2024-05-02"] == pytest.approx(200, rel=0.2)
    text = planned.to_json(orient="records", date_format="iso")
    served = model.predict(pd.read_csv(source), params={"events": text})
    pd.testing.assert_frame_equal(served, refreshed)


def test_a_users_model_is_a_member_and_a_broken_retraining_is_refused(home, tmp_path, monkeypatch):
    (tmp_path / "own_models.py").write_text(OWN_MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    source = write_settled(shop_sales(shops=2), tmp_path / "shops.csv")
    with pytest.raises(tsp.InputError, match=r"package\.module:name"):
        add_dataset("shops", source, horizon=7, models=[tsp.Model])
    add_dataset("shops", source, horizon=7, models=["own_models:Mean"])
    for days, fault in ((120, "1"), (121, "3")):
        monkeypatch.setenv("FAULT", fault)
        write_settled(shop_sales(days, shops=2), source)
        assert materialize("shops").success
        np.testing.assert_allclose(read_forecast("shops").mean, 45, rtol=0.05)
    assert (aliased("shops").number, status_of("shops")["last_time"]) == (1, "2024-04-30")
    assert "clearly worse" in aliased("shops", "challenger").tags["reason"]
    served = mlflow.pyfunc.load_model("models:/shops@champion").predict(pd.read_csv(source))
    pd.testing.assert_frame_equal(served, read_forecast("shops").to_frame())


def test_a_folder_of_weights_is_made_absolute_and_a_hubs_name_is_not(home, tmp_path):
    (tmp_path / "weights").mkdir()
    for given, kept in {"weights": f"{tmp_path}/weights", "a/b": "a/b", False: False}.items():
        dataset = Dataset.checked("shops", {"source": "a.csv", "pretrained": given}, tmp_path)
        assert dataset.options["pretrained"] == kept


@pytest.mark.slow
def test_chronos_is_registered_without_its_weights_and_served(home, tmp_path, tiny_chronos):
    source = write_settled(shop_sales(shops=2), tmp_path / "shops.csv")
    add_dataset("shops", source, horizon=7, models=["chronos"], pretrained=tiny_chronos)
    assert materialize("shops").success
    published = read_forecast("shops").to_frame()
    assert set(published.model) == {"chronos"}
    served = mlflow.pyfunc.load_model("models:/shops@champion").predict(pd.read_csv(source))
    pd.testing.assert_frame_equal(served, published)
    (requirements,) = home.rglob("requirements.txt")
    assert "chronos-forecasting" in requirements.read_text()
    assert "chronos-forecasting" not in " ".join(pip_requirements())
    assert not list(home.rglob("*.safetensors"))


def test_a_champion_that_lacks_what_the_dataset_has_says_so(home, tmp_path):
    source = write_settled(shop_sales(shops=2), tmp_path / "shops.csv")
    events = write_settled(FAIRS[:0], tmp_path / "fairs.csv")
    add_dataset("shops", source, horizon=7, model="naive", events=events)
    assert materialize("shops").success
    write_settled(FAIRS, events)
    assert materialize("shops", train=False).success
    assert "trained without 'events'" in status_of("shops")["warning"]
    assert materialize("shops").success
    assert (aliased("shops").number, status_of("shops")["warning"]) == (2, None)
