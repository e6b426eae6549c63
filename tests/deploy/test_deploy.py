import json
import re
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pandas as pd
import psycopg
import pytest
import yaml
from distributed import Client

from tests.deploy.compose import DEPLOY, ROOT, LocalCompose, interpolated
from tests.postgres import PostgresServer

PASSWORD = "c0ffee5ecre7"
VARIABLES = {"POSTGRES_PASSWORD": PASSWORD, "TSPLATFORM_SOURCES": "/srv", "DASK_PROCESSES": "1"}


def test_ports_stay_on_loopback_and_the_image_is_not_root():
    text = (DEPLOY / "compose.yaml").read_text()
    services = yaml.safe_load(interpolated(text, VARIABLES))["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}
    assert "${POSTGRES_PASSWORD:?" in text
    assert "${POSTGRES_PASSWORD:-" not in text
    assert int(re.findall(r"^USER (\w+)", (DEPLOY / "Dockerfile").read_text(), re.M)[-1]) > 0


def test_the_build_context_has_what_the_dockerfile_reads():
    kept = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    assert all((ROOT / name).exists() for name in kept)
    for name in re.findall(r"/source/(\S+)", (DEPLOY / "Dockerfile").read_text()):
        assert name in kept or name.partition("/")[0] in kept


def test_the_helm_values_repeat_the_instance_settings():
    values = yaml.safe_load((DEPLOY / "helm-values.yaml").read_text())
    instance = yaml.safe_load((ROOT / "orchestration" / "dagster.yaml").read_text())
    runs = instance["concurrency"]["runs"]
    assert values["concurrency"]["runs"] == {
        "maxConcurrentRuns": runs["max_concurrent_runs"],
        "tagConcurrencyLimits": runs["tag_concurrency_limits"],
    }
    assert values["telemetry"] == instance["telemetry"]
    for kind, ticks in instance["retention"].items():
        assert (
            ticks["purge_after_days"].items() <= values["retention"][kind]["purgeAfterDays"].items()
        )


def ask(port, path, body=None):
    data = body and json.dumps(body).encode()
    request = Request(f"http://127.0.0.1:{port}{path}", data, {"Content-Type": "application/json"})
    try:
        with build_opener(ProxyHandler({})).open(request, timeout=60) as response:
            return json.load(response)
    except OSError:
        return {}


@pytest.mark.slow
def test_the_compose_topology_publishes_a_forecast(tmp_path):
    (tmp_path / "data").mkdir()
    months = pd.date_range("2020-01-01", periods=48, freq="MS")
    sales = pd.DataFrame({"month": months, "north": 100.0 + np.arange(48), "south": 50.0})
    sales.to_csv(tmp_path / "data" / "sales.csv", index=False)
    with PostgresServer() as postgres, LocalCompose(tmp_path, postgres, VARIABLES) as stack:
        stack.up()
        cluster = "tcp://dask-scheduler:8786"
        options = f"--horizon 3 --model naive --cluster {cluster}"
        stack.execute("code", f"tsplatform add sales /data/sales.csv {options}")

        def status_of_run():
            assert "Caught error" not in (tmp_path / "daemon.log").read_text(), stack.logs()
            query = {"query": "{runsOrError {... on Runs {results {status}}}}"}
            answer = ask(stack.ports["3000"], "/graphql", query).get("data")
            runs = answer["runsOrError"]["results"] if answer else []
            return {run["status"] for run in runs} & {"SUCCESS", "FAILURE"}

        # No one launches it: the daemon's sensor does.
        assert stack.wait(status_of_run, "finished run") == {"SUCCESS"}, stack.logs()
        with psycopg.connect(postgres.url("store").replace("+psycopg", "")) as store:
            rows = store.execute("SELECT dataset, unique_id, yhat FROM latest_forecasts").fetchall()
        assert sorted(rows) == [("sales", "north", 147)] * 3 + [("sales", "south", 50)] * 3

        alias = "/api/2.0/mlflow/registered-models/alias?name=sales&alias=champion"
        assert ask(stack.ports["5000"], alias)["model_version"]["version"] == "1"
        assert list((tmp_path / "var/lib/mlflow").rglob("MLmodel"))
        assert not list((tmp_path / "var/lib/tsplatform").rglob("*.db"))
        with Client(stack.local(cluster), set_as_default=False) as client:
            done = client.run(lambda dask_worker: dask_worker.state.executed_count)
        assert sum(done.values()) > 0
        assert stack.listening_hosts() <= {"127.0.0.1", "::ffff:127.0.0.1"}
        assert PASSWORD not in stack.logs(last=0)
