import threading
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import dagster as dg
import pytest

import tsplatform as tsp
from benchmarks.platform_upkeep import opened_files
from orchestration import add_dataset, remove_dataset
from orchestration.automation import retention, sensors, triggers
from orchestration.automation.instance import open_instance
from orchestration.datasets import sources
from orchestration.datasets.home import dataset_lock
from orchestration.datasets.settings import load_dataset
from orchestration.datasets.sources import source_version
from orchestration.definitions import defs
from tests.orchestration.samples import (
    PASSWORD,
    execute,
    insert,
    materialized,
    sales,
    status_of,
    tick,
    wait_until,
    with_password,
    write_settled,
)
from tsplatform.registry.connection import connect
from tsplatform.registry.models import aliased
from tsplatform.sql.maintenance import pending_work
from tsplatform.store.state import dataset_states, update_state


@pytest.fixture
def instance(home):
    with open_instance() as opened:
        yield opened


@pytest.fixture
def source(home, tmp_path):
    path = write_settled(sales(), tmp_path / "sales.csv")
    add_dataset("sales", path, horizon=6, model="seasonal_naive", schedule="0 3 * * *")
    return path


def asked(requests):
    return [(r.job_name, r.partition_key, r.tags["tsplatform/reason"]) for r in requests]


def carry_out(instance, request, job=None):
    return defs.resolve_job_def(job or request.job_name).execute_in_process(
        request.run_config, instance, request.partition_key, False, tags=request.tags
    )


@pytest.mark.slow
def test_a_dataset_is_trained_refreshed_retrained_on_drift_and_rolled_back(instance, source):
    (request,) = tick(instance)
    assert asked([request]) == [("train_table", "sales", "new settings")]
    carry_out(instance, request)
    with opened_files() as opened:
        assert tick(instance) == []
    assert str(source) not in opened

    write_settled(sales(), source)
    with opened_files() as opened:
        assert tick(instance) == [], "the same contents, written again"
    assert str(source) in opened

    sales(54, jump=80).to_csv(source, index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sources, "SETTLE_SECONDS", 3600)
        assert tick(instance) == [], "it may still be being written"
    write_settled(sales(54, jump=80), source)
    (request,) = tick(instance)
    done = materialized(carry_out(instance, request))
    assert {"mssa_segments", "forecasts", "accuracy"} <= done.keys()
    assert not {"champion", "meta_dataset"} & done.keys()
    assert done["accuracy"]["rmse"] == pytest.approx(80, abs=1)
    logged = connect().get_run(aliased("sales").run_id).data.metrics
    assert logged["live_rmse"] == pytest.approx(done["accuracy"]["rmse"])

    (request,) = tick(instance)
    assert asked([request]) == [("train_table", "sales", "drift")]
    carry_out(instance, request)
    assert (status_of("sales")["model_version"], tick(instance)) == (2, [])

    connect().set_registered_model_alias("sales", "champion", "1")
    (request,) = tick(instance)
    assert asked([request]) == [("refresh_table", "sales", "champion 1")]
    carry_out(instance, request)
    assert (status_of("sales")["model_version"], tick(instance)) == (1, [])

    remove_dataset("sales")
    assert instance.get_dynamic_partitions("table_datasets") == []
    assert aliased("sales") is None


def test_a_broken_dataset_is_retried_later_and_holds_up_no_other(
    instance, source, home, tmp_path, monkeypatch
):
    (home / "datasets" / "garbled.yaml").write_text("source: [")
    (home / "datasets" / "lost.yaml").write_text(f"source: {tmp_path}/lost.csv\nhorizon: 2")
    lost, sound = tick(instance)
    assert (lost.partition_key, sound.partition_key) == ("lost", "sales")
    assert not carry_out(instance, lost).success
    assert "does not exist" in status_of("lost")["problem"]

    monkeypatch.setattr(triggers, "_RETRY_SECONDS", (3600,))
    assert [request.partition_key for request in tick(instance)] == ["sales"]
    monkeypatch.setattr(triggers, "_RETRY_SECONDS", (0,))
    retry = tick(instance)[0]
    assert (retry.partition_key, retry.run_key != lost.run_key) == ("lost", True)

    monkeypatch.setattr(triggers, "_RETRY_SECONDS", (3600,))
    write_settled(sales(), tmp_path / "lost.csv")
    assert tick(instance)[0].partition_key == "lost", "a mended source does not wait"


def test_a_source_that_hangs_holds_up_no_other(monkeypatch):
    monkeypatch.setattr(triggers, "_TIMEOUT_SECONDS", 0.2)
    release, calls = threading.Event(), []
    looks = {"hung": lambda: calls.append(1) or release.wait(), "sound": lambda: "version"}
    try:
        for _ in range(2):
            assert wait_until(lambda: triggers.poll_concurrently(looks)) == {"sound": "version"}
    finally:
        release.set()
    assert calls == [1]


def test_the_schedule_retrains_once_its_time_has_come(instance, source):
    trained = datetime(2030, 1, 1, 12, tzinfo=UTC)
    update_state("sales", trained_settings=load_dataset("sales").version, trained_at=trained)

    def due(hours_later):
        moment = trained + timedelta(hours=hours_later)
        context = dg.build_schedule_context(
            instance, moment, repository_def=defs.get_repository_def()
        )
        requests = defs.resolve_schedule_def("retrain_tables").evaluate_tick(context).run_requests
        return [request.partition_key for request in requests]

    assert (due(14.9), due(15), due(200)) == ([], ["sales"], ["sales"])


def test_a_killed_run_is_marked_as_failed_and_a_live_one_is_not(instance, source, monkeypatch):
    monkeypatch.setattr(sensors, "_SILENCE_SECONDS", 0)
    instance.add_dynamic_partitions("table_datasets", ["sales"])
    started = dg.DagsterRunStatus.STARTED
    job, tags = defs.resolve_job_def("refresh_table"), {"dagster/partition": "sales"}
    run = instance.create_run_for_job(job, status=started, tags=tags)
    with dataset_lock("sales"):
        assert tick(instance) == []
    assert instance.get_run_by_id(run.run_id).status == started
    tick(instance)
    assert instance.get_run_by_id(run.run_id).is_failure
    assert asked(tick(instance)) == [("train_table", "sales", "new settings")]


def test_old_runs_go_with_their_files_but_not_the_last_success_or_anyone_elses(
    instance, home, monkeypatch
):
    def run(job, status, dataset="sales"):
        tags = {"dagster/partition": dataset}
        made = instance.add_run(dg.DagsterRun(job, status=dg.DagsterRunStatus[status], tags=tags))
        instance.report_engine_event("Begun.", made)
        return made.run_id

    going = {run("refresh_table", "SUCCESS"), run("refresh_table", "FAILURE", "other")}
    staying = {
        run("refresh_table", "SUCCESS"),
        run("refresh_table", "SUCCESS", "other"),
        run("train_table", "STARTING"),
        run("a_users_job", "FAILURE"),
    }
    tick(instance)
    assert set(instance.get_run_ids()) == going | staying
    monkeypatch.setattr(retention, "_KEPT", timedelta(days=-1))
    tick(instance)
    assert set(instance.get_run_ids()) == staying
    assert {path.stem for path in home.rglob("*.db")} & (going | staying) == staying


@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_a_table_is_read_only_when_it_was_written_to(
    home, tmp_path, database, request, monkeypatch
):
    url = f"sqlite:///{tmp_path}/shop.db"
    if database == "postgresql":
        url = request.getfixturevalue("postgres_url")
    insert(sales(), url)
    add_dataset("sales", url, table="sales", horizon=2)

    def version():
        return source_version(load_dataset("sales"), dataset_states()["sales"])

    seen = {version()}
    for change in (
        "UPDATE sales SET sold = 1 WHERE city = 'a'",
        "DELETE FROM sales WHERE sold = 1",
    ):
        execute(url, change)
        seen.add(wait_until(lambda: version() not in seen and version()))
    reads, read = [], sources.read_source
    monkeypatch.setattr(sources, "read_source", lambda *given: reads.append(1) or read(*given))
    # An hour passes between looks, so that only a true stamp can spare the reading.
    hours = iter(range(10**6))
    monkeypatch.setattr(sources, "time", SimpleNamespace(time=lambda: 3600 * next(hours)))
    wait_until(lambda: reads.clear() or (version() and not reads))
    assert len(seen) == 3


def test_prediction_models_in_a_database_are_brought_up_to_date(
    instance, postgres_url, home, monkeypatch
):
    rows = sales(60).query("city == 'a'").assign(day=range(60))[["day", "sold"]]
    insert(rows[:50], postgres_url, "stock")
    with tsp.connect(postgres_url) as database:
        database.execute("CREATE PREDICTION_MODEL ON stock(sold) WITH day AS TIME_COLUMN")
        monkeypatch.setenv("TSPLATFORM_SQL_URLS", with_password(postgres_url))
        assert tick(instance) == []
        insert(rows[50:], postgres_url, "stock")
        reader = f"reader_{postgres_url.rpartition('/')[2]}"
        execute(postgres_url, f"CREATE ROLE {reader} LOGIN IN ROLE pg_read_all_data")
        # A replica reports this setting too.
        replica = f"{postgres_url}?options=-c%20default_transaction_read_only%3Don"
        with monkeypatch.context() as patch:
            for url in (postgres_url.replace("postgres@", f"{reader}@"), replica):
                patch.setenv("TSPLATFORM_SQL_URLS", url)
                assert (pending_work(url), tick(instance)) == (None, []), "it could only fail"
        (request,) = tick(instance)
        assert PASSWORD not in str(request)

        job, started = defs.resolve_job_def("refresh_sql_models"), dg.DagsterRunStatus.STARTED
        instance.create_run_for_job(
            job, run_config=request.run_config, status=started, tags=request.tags
        )
        monkeypatch.setattr(triggers, "_RETRY_SECONDS", (0,))
        monkeypatch.setattr(sensors, "_SILENCE_SECONDS", 0)
        with dataset_lock(request.tags[triggers.DATABASE_TAG]):
            assert tick(instance) == [], "a run is at work"
        (request,) = tick(instance)
        assert carry_out(instance, request, "refresh_sql_models").success
        assert tick(instance) == []
        assert int(database.execute("SHOW PREDICTION_MODELS")["last"][0]) == 59
