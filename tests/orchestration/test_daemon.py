"""The platform as its users run it."""

import re
import signal

import dagster as dg
import pandas as pd
import psutil
import pytest

from orchestration import add_dataset
from orchestration.automation.instance import open_instance
from tests.orchestration.samples import (
    BIN,
    PASSWORD,
    ROOT,
    fetch,
    files_holding,
    free_port,
    insert,
    running,
    sales,
    status_of,
    wait_until,
    with_password,
    write_settled,
)
from tsplatform.registry.connection import connect
from tsplatform.store.forecasts import read_forecast

pytestmark = pytest.mark.slow
FEBRUARY = pd.Timestamp("2024-02-01")


def forecast_start(name):
    forecast = read_forecast(name)
    return forecast and forecast.to_frame().ds.min()


def finished_runs():
    """Each run's job, dataset and success, once none is under way."""
    with open_instance() as instance:
        wait_until(lambda: all(run.is_finished for run in instance.get_runs()))
        runs = instance.get_runs(dg.RunsFilter())
    return [(run.job_name, run.tags.get("dagster/partition"), run.is_success) for run in runs]


def launch_from_the_ui(page, address):
    page.goto(f"{address}/locations/tsplatform/jobs/train_table")
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_text("Select a partition or create one").click()
    page.get_by_text("file", exact=True).first.click()
    dialog.get_by_text("Launch runs to materialize").first.click()
    dialog.get_by_role("button", name="Launch 1 run").click()
    page.get_by_text("Launched run").wait_for()


def test_up_keeps_files_and_tables_current_until_it_is_stopped(home, tmp_path, postgres_url, page):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    source = write_settled(sales(), tmp_path / "sales.csv")
    insert(sales(), postgres_url)
    port, mlflow_port, log = free_port(), free_port(), tmp_path / "up.log"
    command = [BIN / "tsplatform", "up", "--port", port, "--mlflow-port", mlflow_port]
    with running(command, log, cwd=elsewhere) as up:
        add_dataset("file", source, horizon=3, model="seasonal_naive")
        add_dataset(
            "table", with_password(postgres_url), horizon=3, model="seasonal_naive", table="sales"
        )
        (home / "datasets" / "broken.yaml").write_text("source: [")
        wait_until(lambda: up.poll() is not None or f":{mlflow_port}" in log.read_text())
        assert f"http://127.0.0.1:{port}" in log.read_text()
        wait_until(lambda: forecast_start("file") and forecast_start("table"))

        new_rows = sales(49)[-3:]
        new_rows.to_csv(source, mode="a", header=False, index=False)
        insert(new_rows, postgres_url)
        wait_until(lambda: forecast_start("file") == forecast_start("table") == FEBRUARY)
        assert sorted(finished_runs()) == [
            (job, name, True)
            for job in ("refresh_table", "train_table")
            for name in ("file", "table")
        ]
        assert len(connect().search_model_versions()) == 2

        page.set_default_timeout(300_000)
        page.route(lambda url: "127.0.0.1" not in url, lambda route: route.abort())
        for link, shown in zip(
            re.findall(r"at (http\S+)", log.read_text()), ("table_online", "Version 1"), strict=True
        ):
            page.goto(link)
            page.get_by_text(shown).first.wait_for()
        launch_from_the_ui(page, f"http://127.0.0.1:{port}")
        wait_until(lambda: status_of("file")["model_version"] == 2)
        page.goto(f"http://127.0.0.1:{mlflow_port}/#/models/file")
        newest = page.get_by_role("row").filter(has_text="Version 2")
        assert "champion" in newest.inner_text()

        page.goto(re.match(r"Datasets: (\S+)", log.read_text())[1])
        assert page.locator(".state").first.inner_text() == "failed"
        assert "file has a new champion" in log.read_text()

        # The rollback is noticed even though the process that holds the code has died.
        family = psutil.Process(up.pid).children()
        next(one for one in family if "code-server" in one.cmdline()).children()[0].kill()
        connect().set_registered_model_alias("file", "champion", "1")
        wait_until(lambda: status_of("file")["model_version"] == 1)
        assert all(succeeded for *_, succeeded in finished_runs())

        family = psutil.Process(up.pid).children(recursive=True)
        listening = [c for one in family for c in one.net_connections() if c.status == "LISTEN"]
        assert {c.laddr[:2] for c in listening} == {("127.0.0.1", port), ("127.0.0.1", mlflow_port)}
        up.send_signal(signal.SIGTERM)
        assert up.wait(300) == 0
        wait_until(lambda: not any(map(is_alive, family)), seconds=60)
    assert files_holding(PASSWORD, tmp_path) == []
    assert not list(elsewhere.iterdir())


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_dagster_dev_loads_the_workspace_with_its_sensors_on(home, tmp_path):
    port = free_port()
    command = [BIN / "dagster", "dev", "-w", ROOT / "workspace.yaml", "-p", port]
    query = """{ repositoriesOrError { ... on RepositoryConnection {
        nodes { sensors { sensorState { status } } } } } }"""
    (tmp_path / "dagster.yaml").write_bytes((ROOT / "orchestration" / "dagster.yaml").read_bytes())
    with running(command, tmp_path / "dev.log"):
        answer = wait_until(lambda: fetch(f"http://127.0.0.1:{port}/graphql", {"query": query}))
    (location,) = answer["data"]["repositoriesOrError"]["nodes"]
    assert {sensor["sensorState"]["status"] for sensor in location["sensors"]} == {"RUNNING"}


def test_the_mlflow_project_runs_and_its_champion_is_served(home, tmp_path, monkeypatch):
    source, port = write_settled(sales(), tmp_path / "sales.csv"), free_port()
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{home}/mlflow.db")
    mlflow, local = BIN / "mlflow", "--env-manager=local"
    settings = ["-Pname=sales", f"-Psource={source}", "-Phorizon=3", "-Peffort=fast"]
    with running([mlflow, "run", ROOT / "mlflow", local, *settings], tmp_path / "run.log") as run:
        assert run.wait(600) == 0, (tmp_path / "run.log").read_text()

    serve = [mlflow, "models", "serve", "-m", "models:/sales@champion", "-p", port, local]
    body = {"dataframe_records": pd.read_csv(source).to_dict("records"), "params": {"horizon": 2}}
    with running(serve, tmp_path / "serve.log"):
        answer = wait_until(lambda: fetch(f"http://127.0.0.1:{port}/invocations", body))
    published = read_forecast("sales").mean[:, :2].ravel()
    assert [row["yhat"] for row in answer["predictions"]] == pytest.approx(published, rel=0.01)
