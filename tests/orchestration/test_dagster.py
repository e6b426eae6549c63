"""The platform inside a user's own Dagster project, and in Dagster's UI."""

from datetime import UTC, datetime, timedelta

import dagster as dg
import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import add_dataset, forecast_assets, materialize
from orchestration.assets.kinds import all_jobs
from orchestration.automation.instance import open_instance
from orchestration.automation.launchpad import configure_dataset
from orchestration.automation.schedules import all_schedules
from orchestration.datasets.settings import load_dataset
from orchestration.definitions import defs
from tests.orchestration.samples import failed_checks, sales, status_of, write_settled
from tsplatform.registry.models import aliased
from tsplatform.store.forecasts import read_forecast
from tsplatform.store.state import update_state


def test_an_upstream_table_goes_in_and_a_forecast_comes_out(home, tsplatform):
    tables = [sales().set_index("month")]

    @dg.asset(name="sales")
    def upstream() -> pd.DataFrame:
        return tables[-1]

    @dg.asset(ins={"forecast": dg.AssetIn(["shop-demand", "forecast"])})
    def orders(forecast: pd.DataFrame) -> pd.DataFrame:
        return forecast

    options = {"horizon": 4, "model": "seasonal_naive"}
    project = dg.Definitions(
        assets=[
            upstream,
            orders,
            *forecast_assets("shop-demand", upstream, **options),
            *defs.assets,
        ],
        jobs=[dg.define_asset_job("mine", dg.AssetSelection.assets(orders).upstream())],
        resources={"io_manager": dg.InMemoryIOManager()},
        executor=dg.in_process_executor,
    )
    instance = dg.DagsterInstance.ephemeral()

    def run(table):
        tables.append(table)
        job = project.resolve_job_def("mine")
        return job.execute_in_process(instance=instance, raise_on_error=False)

    for months in (48, 50):
        result = run(sales(months).set_index("month"))
        expected = tsp.forecast(sales(months), **options).to_frame()
        columns = ["unique_id", "ds", "yhat"]
        pd.testing.assert_frame_equal(result.output_for_node("orders")[columns], expected[columns])
        assert aliased("shop-demand").number == 1, "new data is a refresh"

    ours = dg.AssetSelection.key_prefixes("shop-demand")
    cursor = dg.evaluate_automation_conditions(project, instance, ours).cursor
    instance.report_runless_asset_event(dg.AssetMaterialization("sales"))
    assert (
        dg.evaluate_automation_conditions(project, instance, ours, cursor=cursor).total_requested
        == 3
    )

    result = run(sales(50).query("city == 'a'"))
    assert (result.success, failed_checks(result)) == (False, ["series_present"])
    assert (status_of("shop-demand")["state"], len(read_forecast("shop-demand").ids)) == ("held", 3)
    assert tsplatform("approve shop-demand")[0] == 0
    assert len(read_forecast("shop-demand").ids) == 1


def test_mistakes_show_when_the_assets_are_defined(home):
    with pytest.raises(tsp.InputError, match="Did you mean 'effort'"):
        forecast_assets("demand", "sales", horizon=3, efort="fast")
    with pytest.raises(tsp.InputError, match="a Dagster asset or its key"):
        forecast_assets("demand", sales(), horizon=3)


def test_an_asset_with_no_partitions_gets_every_dataset(home, tmp_path):
    @dg.asset
    def plan(series: pd.DataFrame) -> dict:
        return series.groupby("dataset").size().to_dict()

    project = dg.Definitions([*defs.assets, plan], resources={"io_manager": dg.InMemoryIOManager()})
    instance, expected, labels = dg.DagsterInstance.ephemeral(), {}, []
    for name, months in (("first", 48), ("second", 30)):
        add_dataset(name, write_settled(sales(months), tmp_path / f"{name}.csv"), horizon=2)
        (event,) = materialize(name, assets=["series"]).asset_materializations_for_node("series")
        labels.append({key for key, one in event.metadata.items() if type(one.value) is int})
        instance.add_dynamic_partitions("table_datasets", [name, "never_run"])
        result = project.resolve_implicit_global_asset_job_def().execute_in_process(
            instance=instance, asset_selection=[plan.key]
        )
        expected[name] = 3 * months
        assert result.output_for_node("plan") == expected
    assert labels[0]
    assert not labels[0] & labels[1], "the UI would plot them in one line"


def test_a_dataset_is_added_and_changed_from_the_launchpad(home, tmp_path, webhook):
    instance = dg.DagsterInstance.ephemeral()

    def launch(**config):
        run_config = {"ops": {"dataset": {"config": {"name": "sales", **config}}}}
        return configure_dataset.execute_in_process(run_config, instance, raise_on_error=False)

    source = str(write_settled(sales(), tmp_path / "sales.csv"))
    assert not launch(horizon=3).success
    assert launch(source=source, horizon=3, settings={"keep": 5, "notify": webhook.url}).success
    assert not launch(settings={"efort": "fast"}).success
    assert launch(settings={"effort": "fast", "keep": None}).success
    assert load_dataset("sales").settings() == {
        **{"source": source, "keep": 30, "notify": [webhook.url]},
        **{"horizon": 3, "effort": "fast"},
    }
    assert instance.get_dynamic_partitions("table_datasets") == ["sales"]


def test_a_schedule_shows_its_datasets_cron_and_the_other_only_catches_up(home, tmp_path):
    source = write_settled(sales(), tmp_path / "sales.csv")
    add_dataset("my-sales", source, horizon=3, schedule="0 3 * * *")
    three = datetime(2030, 1, 2, 3, tzinfo=UTC)
    update_state("my-sales", trained_at=three - timedelta(hours=9))
    loaded = dg.Definitions(defs.assets, schedules=all_schedules(), jobs=all_jobs())
    crons = {one.cron_schedule: one.name for one in loaded.schedules if "grid" not in one.name}

    def requests(cron, minutes):
        moment, repository = three + timedelta(minutes=minutes), loaded.get_repository_def()
        with open_instance() as instance:
            context = dg.build_schedule_context(instance, moment, repository_def=repository)
            return len(loaded.resolve_schedule_def(crons[cron]).evaluate_tick(context).run_requests)

    assert [requests("0 3 * * *", 0), requests("* * * * *", 0), requests("* * * * *", 9)] == [
        1,
        0,
        1,
    ]
