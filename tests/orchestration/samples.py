"""Small datasets, and ways to look at what the platform did with them."""

import json
import os
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
import numpy as np
import pandas as pd
import psutil
import sqlalchemy as sa

from orchestration.datasets.status import dataset_statuses

PASSWORD = "s3cret-Pa55"
TOKEN = "t0ken-of-the-hook"
ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


def sales(months=48, jump=0.0):
    """Three seasonal series. A longer table extends a shorter one. `jump` comes after month 48."""
    steps = np.arange(months)
    frames = []
    for seed, (state, city) in enumerate(["Aa", "Ab", "Bc"]):
        noise = np.random.default_rng(seed).normal(0, 1, months)
        values = 100 + 20 * np.sin(steps * np.pi / 6) + noise + jump * (steps >= 48)
        times = pd.date_range("2020-01-01", periods=months, freq="MS")
        frames.append(pd.DataFrame({"state": state, "city": city, "month": times, "sold": values}))
    return pd.concat(frames).sort_values("month", kind="stable", ignore_index=True)


def shop_sales(days=120, shops=8):
    """Daily sales with a weekly pattern, by shop and then by day. More days extend fewer."""
    frames = []
    for shop in range(shops):
        rate = 40 * (1 + shop / 4) * (1 + 0.3 * np.sin(np.arange(days) * 2 * np.pi / 7))
        sold = np.random.default_rng(shop).poisson(rate)
        times = pd.date_range("2024-01-01", periods=days)
        frames.append(pd.DataFrame({"shop": f"s{shop}", "day": times, "sold": sold}))
    return pd.concat(frames, ignore_index=True)


def write_settled(table, path):
    """As if it had been written a while ago, so that no sensor waits for it."""
    scratch = path.with_name("unfinished")
    scratch.write_text(table if isinstance(table, str) else table.to_csv(index=False))
    os.utime(scratch, (time.time() - 60,) * 2)
    return scratch.replace(path)


def insert(table, url, name="sales"):
    table.to_sql(
        name, sa.create_engine(url, poolclass=sa.NullPool), if_exists="append", index=False
    )


def execute(url, statement):
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        result = connection.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def with_password(url):
    return url.replace("postgres@", f"postgres:{PASSWORD}@")


def files_holding(text, folder):
    return [p for p in folder.rglob("*") if p.is_file() and text.encode() in p.read_bytes()]


def status_of(name):
    return next(status for status in dataset_statuses() if status["name"] == name)


def materialized(result):
    """Each asset's metadata."""
    events = [event.materialization for event in result.get_asset_materialization_events()]
    return {
        e.asset_key.path[-1]: {
            k.removesuffix(f" ({e.partition})"): v.value for k, v in e.metadata.items()
        }
        for e in events
    }


def failed_checks(result):
    return [check.check_name for check in result.get_asset_check_evaluations() if not check.passed]


def tick(instance):
    """What the sensors ask for, as the daemon would see it."""
    from orchestration.definitions import defs

    context = dg.build_sensor_context(instance, definitions=defs, instance_ref=instance.get_ref())
    return [run for sensor in defs.sensors for run in sensor.evaluate_tick(context).run_requests]


def wait_until(condition, seconds=600):
    """Generous, because a loaded machine must make a test slow rather than wrong."""
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.25)
    return outcome


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def running(command, log, **settings):
    """A program of this environment, which is stopped with its children whatever happens."""
    with log.open("w") as output:
        process = subprocess.Popen(
            [str(part) for part in command],
            stdout=output,
            stderr=output,
            env={**os.environ, "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"},
            start_new_session=True,
            **{"cwd": log.parent, **settings},
        )
    try:
        yield process
    finally:
        family = []
        with suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
        for member in (process, *family):
            with suppress(psutil.Error):
                member.kill()
        process.wait()


def fetch(url, body=None):
    """The JSON answer of a local server, or None while it is not listening."""
    data = None if body is None else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as answer:
            return json.load(answer)
    except urllib.error.HTTPError as error:
        raise AssertionError(error.read()) from error
    except OSError:
        return None
