import json
import socket
import sqlite3
import subprocess
import sys

import pandas as pd
import pytest

from tests.orchestration.samples import sales, write_settled
from tsplatform.registry.connection import connect
from tsplatform.registry.models import aliased


def modules_after(code, arguments):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    command = [sys.executable, "-c", f"{report}; {code}", *arguments.split()]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_from_add_to_remove(tsplatform, home, tmp_path):
    assert "3 series" in tsplatform("add sales sales.csv --horizon 2 --model naive --levels 90")[2]
    assert json.loads(tsplatform("status --json")[1])[0]["state"] == "new"
    assert "tsplatform run sales" in tsplatform("export sales")[2]

    status, out, err = tsplatform("run sales -o run.parquet")
    assert (status, out) == (0, "")
    assert "Version 1 is champion" in err
    table = pd.read_parquet("run.parquet")
    assert list(table) == ["unique_id", "state", "city", "ds", "yhat", "lo_90", "hi_90", "model"]
    assert table.yhat[0] == pytest.approx(sales().sold[141])
    assert tsplatform("export sales -o sales.csv")[0] == 2

    (tmp_path / "sales.csv").write_text("")
    status, _, err = tsplatform("run sales -o second.csv")
    assert (status, err.count("\n"), err[:6]) == (2, 1, "Error:")
    assert not (tmp_path / "second.csv").exists()
    assert err.removeprefix("Error:") in tsplatform("status")[1]
    status, out, err = tsplatform("export sales")
    assert (status, len(out.splitlines())) == (0, 7)
    assert "a run has failed since" in err

    assert "Did you mean 'sales'" in tsplatform("remove sale")[2]
    assert tsplatform("remove sales")[0] == 0
    assert json.loads(tsplatform("status --json")[1]) == []
    assert not list(home.glob("assets/*")) + list(home.glob("reports/*"))


@pytest.mark.slow
def test_a_refresh_in_a_new_process_loads_nothing_for_training(tsplatform, tmp_path):
    tsplatform("add sales sales.csv --horizon 2 --model naive")
    tsplatform("run sales")
    write_settled(sales(49), tmp_path / "sales.csv")
    loaded = modules_after("from orchestration.cli import main; main()", "run sales --no-train")
    assert not loaded & {"torch", "optuna", "apprise"}
    run = aliased("sales").run_id
    assert connect().get_run(run).data.metrics["live_values"] == 3


@pytest.mark.parametrize("file", ["dagster.yaml", "history/runs.db", "history/runs/index.db"])
@pytest.mark.usefixtures("records_on_disk")
def test_damage_to_dagsters_records_is_one_message(tsplatform, home, file):
    tsplatform("add sales sales.csv --horizon 2 --model naive")
    (home / "dagster" / file).parent.mkdir(parents=True)
    (home / "dagster" / file).write_text("damaged: [" * 100)
    status, _, err = tsplatform("run sales")
    assert (status, err.count("\n")) == (2, 1)
    assert f"Dagster's records in {home}" in err


@pytest.mark.usefixtures("records_on_disk")
def test_dagsters_disk_filling_in_mid_run_is_one_message(tsplatform, monkeypatch):
    from dagster._core.storage.event_log import SqliteEventLogStorage as Events

    def store_event(storage, event, sound=Events.store_event):
        if event.step_key:
            raise sqlite3.OperationalError("database or disk is full")
        sound(storage, event)

    tsplatform("add sales sales.csv --horizon 2 --model naive")
    monkeypatch.setattr(Events, "store_event", store_event)
    status, _, err = tsplatform("run sales")
    assert (status, err.count("\n")) == (2, 1), err
    assert "disk is full" in err


def test_up_explains_a_busy_port(tsplatform):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        status, _, err = tsplatform(f"up --port {port}")
    assert status == 2
    assert f"Port {port}" in err
    assert "--port" in err


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("from orchestration.cli import main; main()", "torch mlflow dagster numba pandas"),
        ("import orchestration.datasets.status", "torch mlflow dagster numba"),
        ("import orchestration.definitions", "torch mlflow"),
    ],
)
def test_nothing_heavy_is_loaded_before_it_is_needed(code, absent):
    loaded = modules_after(code, "--help")
    assert "orchestration" in loaded
    assert not loaded & set(absent.split())
