"""The assets that learn, which the quick efforts skip."""

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import add_dataset, materialize
from tests.cluster import local_cluster
from tests.orchestration.samples import materialized
from tsplatform.registry.connection import connect
from tsplatform.store.forecasts import read_forecast

pytestmark = pytest.mark.slow


def write_waves(path, count, steps):
    random = np.random.default_rng(0)
    waves = np.sin(np.arange(steps)[:, None] * np.pi / 6 + random.uniform(0, 6, count))
    table = pd.DataFrame(50 + 10 * waves + random.normal(0, 1, (steps, count))).add_prefix("s")
    table.assign(ds=pd.date_range("1980-01-01", periods=steps, freq="MS")).to_parquet(path)
    return path


def tracked_runs(name):
    client = connect()
    runs = client.search_runs([client.get_experiment_by_name(name).experiment_id])
    return {run.data.tags["tsplatform.stage"]: run for run in runs}


def test_the_learned_stages_give_the_librarys_forecast_and_are_tracked(home, tmp_path):
    source = write_waves(tmp_path / "waves.parquet", count=30, steps=120)
    add_dataset("waves", source, horizon=6)
    assert materialize("waves").success
    expected = tsp.forecast(source, horizon=6).to_frame()
    pd.testing.assert_frame_equal(read_forecast("waves").to_frame(), expected)
    runs = tracked_runs("waves")
    for stage in ("boosting_model", "shared_network", "meta_dataset", "champion"):
        assert runs[stage].data.metrics
    assert runs["champion"].data.metrics["leaderboard/ensemble/quantile_loss"] > 0


def test_timediff_becomes_champion_with_its_loss_curves_in_mlflow(home, tmp_path):
    source = write_waves(tmp_path / "waves.parquet", count=2, steps=500)
    add_dataset("waves", source, horizon=12, model="timediff", time_limit=10)
    assert "skipped" not in materialized(materialize("waves"))["timediff_model"]
    assert set(read_forecast("waves").models) == {"timediff"}
    run = tracked_runs("waves")["timediff_model"]
    assert run.data.metrics
    assert [file.path for file in connect().list_artifacts(run.info.run_id)] == ["timediff_model"]


def test_a_dataset_on_a_cluster_gets_the_numbers_of_one_machine(home, tmp_path):
    source = write_waves(tmp_path / "waves.parquet", count=4, steps=60)
    with local_cluster(tmp_path, workers=1) as client:
        add_dataset("waves", source, horizon=6, model="theta", cluster=client.scheduler.address)
        assert materialize("waves").success
        assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) > 0
    expected = tsp.forecast(source, horizon=6, model="theta").to_frame()
    pd.testing.assert_frame_equal(read_forecast("waves").to_frame(), expected, check_exact=True)
