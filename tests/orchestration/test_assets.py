from dataclasses import replace

import dagster as dg
import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import add_dataset, materialize
from orchestration.automation.instance import open_instance
from orchestration.definitions import defs
from tests.orchestration.samples import (
    PASSWORD,
    execute,
    failed_checks,
    files_holding,
    insert,
    materialized,
    sales,
    status_of,
    with_password,
    write_settled,
)
from tsplatform.api.forecaster import Forecaster
from tsplatform.api.result import ForecastResult
from tsplatform.registry.connection import connect
from tsplatform.registry.models import aliased
from tsplatform.store.forecasts import latest_published, read_forecast

ALIASES = ("champion", "challenger")


@pytest.fixture
def source(home, tmp_path):
    return write_settled(sales(), tmp_path / "sales.csv")


def test_the_assets_the_library_and_mlflow_give_one_forecast(source, home, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(elsewhere)
    add_dataset("sales", "../sales.csv", horizon=6, effort="fast")
    result = materialize("sales")
    expected = tsp.forecast(source, horizon=6, effort="fast").to_frame()

    assert result.success
    pd.testing.assert_frame_equal(read_forecast("sales").to_frame(), expected)
    loaded = tsp.load("models:/sales@champion")
    pd.testing.assert_frame_equal(loaded.forecast(source).to_frame(), expected)

    import mlflow

    model = mlflow.pyfunc.load_model("models:/sales@champion")
    pd.testing.assert_frame_equal(model.predict(pd.read_csv(source)), expected)
    shorter = model.predict(tsp.read(source).to_frame(), params={"horizon": 2, "levels": [50]})
    assert (len(shorter), list(shorter.filter(like="lo_"))) == (6, ["lo_50"])

    version, run = tsp.read(source).fingerprint(), connect().get_run(aliased("sales").run_id).data
    assert (run.params["data_version"], run.params["effort"]) == (version, "fast")
    assert run.metrics["mase"] == pytest.approx(loaded.scores["forecast"]["mase"])
    published = latest_published()["sales"]
    assert (published.data_version, published.model_version) == (version, 1)

    metadata = materialized(result)
    assert "no member at this effort" in metadata["boosting_model"]["skipped"]
    assert aliased("sales").run_id in metadata["forecasts"]["mlflow_run"]
    assert version in (home / "reports" / "sales.html").read_text()
    assert not list(elsewhere.iterdir())
    assert not [path for path in home.rglob("*") if path.suffix in (".pkl", ".pickle")]

    assert list(materialized(materialize("sales", assets=["forecasts"]))) == ["forecasts"]
    assert latest_published()["sales"].id == published.id + 1


def test_a_hierarchy_with_gaps_is_filled_and_published_adding_up(source):
    write_settled(sales().drop([40, 43, 70]), source)
    options = {"horizon": 4, "model": "theta", "hierarchy": "state/city", "reconcile": "ols"}
    add_dataset("sales", source, **options)
    metadata = materialized(materialize("sales"))
    table = read_forecast("sales").to_frame()

    pd.testing.assert_frame_equal(table, tsp.forecast(source, **options).to_frame())
    sums = table.groupby(["level", "ds"]).yhat.sum().unstack()
    np.testing.assert_allclose(sums, np.tile(sums.loc["total"], (3, 1)))
    assert "published_as" not in metadata["forecasts"]
    assert metadata["filled_series"]["filled"] >= 3
    again = materialized(materialize("sales", assets=["mssa_segments"]))["mssa_segments"]
    assert again["segments_kept"] == again["segments"] > 0


def test_a_worse_challenger_is_not_promoted(source):
    add_dataset("sales", source, horizon=6, model="seasonal_naive")
    materialize("sales")
    write_settled(sales(50), source)
    add_dataset("sales", source, horizon=6, model="naive")
    materialize("sales")

    assert set(read_forecast("sales").models) == {"seasonal_naive"}
    assert aliased("sales").tags["data_version"] == tsp.read(source).fingerprint()
    assert tsp.load("models:/sales@challenger").options.model == "naive"
    winner, loser = (connect().get_run(aliased("sales", a).run_id).data.metrics for a in ALIASES)
    own, other = "comparison_quantile_loss", "comparison_opponent_quantile_loss"
    assert winner[own] == loser[other] < loser[own] == winner[other]
    assert f"{loser[own]:.4g} (model=naive)" in aliased("sales", "challenger").tags["reason"]

    # The same loss from the library: one fit before the last two windows, and a forecast of each.
    values = sales(50).pivot(index="city", columns="month", values="sold").to_numpy()
    forecaster, losses = tsp.fit(sales(38), horizon=6, model="naive"), []
    deciles = np.arange(1, 10) / 10
    for cutoff in (38, 44):
        quantiles = (
            forecaster.forecast(sales(cutoff), quantiles=deciles).to_frame().filter(like="q_")
        )
        errors = values[:, cutoff : cutoff + 6, None] - quantiles.to_numpy().reshape(3, 6, 9)
        scale = np.abs(values[:, 12:cutoff] - values[:, : cutoff - 12]).mean(axis=1)
        losses += [2 * np.maximum(deciles * errors, (deciles - 1) * errors).mean((1, 2)) / scale]
    assert loser[own] == pytest.approx(np.mean(losses))


def test_a_failed_check_keeps_the_last_good_forecast_and_status_says_why(source, monkeypatch):
    add_dataset("sales", source, horizon=6, model="naive")
    materialize("sales")
    good = latest_published()["sales"].id

    write_settled(sales(40), source)
    assert failed_checks(materialize("sales", train=False)) == ["fresh_data"]
    assert "ends at 2023-04-01" in status_of("sales")["problem"]

    sound = Forecaster.base_forecast
    with monkeypatch.context() as patch:
        patch.setattr(
            Forecaster,
            "base_forecast",
            lambda *given: replace(sound(*given), mean=sound(*given).mean * np.inf),
        )
        result = materialize("sales", assets=["forecasts", "reconciled_forecasts"])
    assert not result.success
    assert "finite_values" in failed_checks(result)
    assert "'A/a'" in status_of("sales")["problem"]
    assert (status_of("sales")["state"], latest_published()["sales"].id) == ("failed", good)

    assert materialize("sales", assets=["series", "forecasts"], accept_old_data=True).success
    assert status_of("sales")["state"] == "ok"


@pytest.mark.usefixtures("records_on_disk")
@pytest.mark.slow
def test_a_password_is_written_nowhere(home, postgres_url, monkeypatch, capfd):
    insert(sales(), postgres_url)
    add_dataset("sales", with_password(postgres_url), table="sales", horizon=3, model="naive")
    assert materialize("sales").success

    def leak(*_):
        raise RuntimeError(f"{with_password(postgres_url)} refused the password {PASSWORD}")

    monkeypatch.setattr(Forecaster, "base_forecast", leak)
    assert not materialize("sales", assets=["forecasts"]).success
    execute(postgres_url, "DROP TABLE sales")
    assert not materialize("sales", assets=["series"]).success

    assert "refused the password ***" in status_of("sales")["problem"]
    assert PASSWORD not in "".join(capfd.readouterr()) + str(status_of("sales"))
    assert files_holding(PASSWORD, home) == []
    assert files_holding("refused the password", home / "dagster")


def test_the_assets_work_in_a_users_own_definitions(source):
    series = defs.resolve_assets_def("series")

    @dg.asset(partitions_def=series.partitions_def, io_manager_key="mine")
    def rows(series: pd.DataFrame) -> int:
        return len(series)

    mine = dg.Definitions(assets=[*defs.assets, rows], resources={"mine": dg.InMemoryIOManager()})
    add_dataset("sales", source, horizon=6)
    with open_instance() as instance:
        instance.add_dynamic_partitions("table_datasets", ["sales"])
        result = mine.resolve_implicit_global_asset_job_def().execute_in_process(
            instance=instance, partition_key="sales", asset_selection=[series.key, rows.key]
        )
    assert result.output_for_node("rows") == 144


def test_every_asset_explains_itself():
    dg.Definitions.validate_loadable(defs)
    assert all(spec.description and spec.group_name for spec in defs.resolve_all_asset_specs())


def test_running_out_of_order_names_the_cure(source):
    add_dataset("sales", source, horizon=6)
    with pytest.raises(tsp.InputError, match="Did you mean 'forecasts'"):
        materialize("sales", assets=["forecast"])
    assert not materialize("sales", assets=["forecasts"]).success
    assert "tsplatform run sales" in status_of("sales")["problem"]

    add_dataset("sales", source, horizon=6, effort="fast")
    first = ["series", "mssa_segments", "filled_series", "series_features", "regression_model"]
    assert materialize("sales", assets=first).success
    add_dataset("sales", source, horizon=6, effort="best")
    assert not materialize("sales", assets=["boosting_model"]).success
    assert "regression_model was made with other settings" in status_of("sales")["problem"]


def test_the_report_is_given_the_earlier_publications(source, monkeypatch):
    add_dataset("sales", source, horizon=3, model="seasonal_naive")
    assert materialize("sales").success
    first, given, write = read_forecast("sales"), {}, ForecastResult.report
    monkeypatch.setattr(
        ForecastResult, "report", lambda *a, **named: given.update(named) or write(*a, **named)
    )
    write_settled(sales(49), source)
    for _ in range(2):
        assert materialize("sales", train=False).success
        (earlier,) = given["earlier"]
        assert earlier.published_at < given["issued"] == latest_published()["sales"].published_at
        np.testing.assert_array_equal(earlier.forecast.mean, first.mean)
        assert earlier.accuracy["wape"] == pytest.approx(earlier.accuracy["baseline_wape"])
        assert earlier.accuracy["values"] == 3


@pytest.mark.slow
def test_accuracy_outlives_versions_and_runs_that_were_deleted(home, tmp_path):
    for months in (48, 49, 50):
        source = write_settled(sales(months), tmp_path / "sales.csv")
        add_dataset("sales", source, horizon=3, model="naive")
        if months == 50:
            connect().delete_model_version("sales", "1")
            connect().delete_run(connect().get_model_version("sales", "2").run_id)
        result = materialize("sales")
    assert result.success
    assert materialized(result)["accuracy"]["values"] == 9
