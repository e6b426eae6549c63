"""What keeping forecasts current costs: a refresh beside the first run, and an idle sensor tick."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dagster as dg

import tsplatform as tsp
from benchmarks.harness import Timing, markdown_table, measure, publish
from orchestration import add_dataset
from orchestration.automation.instance import open_instance
from orchestration.datasets.settings import load_dataset
from orchestration.datasets.sources import SETTLE_SECONDS, source_version
from orchestration.definitions import defs
from orchestration.demo_data import m3_monthly
from tsplatform.store.forecasts import Provenance, read_forecast
from tsplatform.store.forecasts import publish as publish_forecast
from tsplatform.store.state import DatasetState, update_state

DATASETS = 200


@contextmanager
def opened_files() -> Iterator[set[str]]:
    """The files that Python opens inside the block, in any thread."""
    opened: set[str] = set()
    listening = [True]
    sys.addaudithook(
        lambda event, given: listening and event == "open" and opened.add(str(given[0]))
    )
    try:
        yield opened
    finally:
        listening.clear()


def command(*arguments: str) -> Timing:
    line = [str(Path(sys.executable).with_name("tsplatform")), *arguments]
    return measure(lambda: subprocess.run(line, check=True))


def refresh_beside_first_run(folder: Path, effort: Any) -> tuple[Timing, Timing]:
    history, _ = m3_monthly()
    # So that neither figure includes compiling.
    some = history["unique_id"].isin(history["unique_id"].unique()[::30])
    tsp.forecast(history[some], horizon=18, seasons=12, effort=effort)
    source = folder / "m3.parquet"
    history[history.duplicated("unique_id", keep="last")].to_parquet(source)
    add_dataset("m3", source, horizon=18, seasons=12, effort=effort)
    first = command("run", "m3")
    history.to_parquet(source)
    return first, command("run", "m3", "--no-train")


def idle_tick(folder: Path) -> tuple[Timing, int, int]:
    """The time of one tick of every sensor, the runs it asks for, and the sources it opens."""
    history, _ = m3_monthly()
    forecast, sources = read_forecast("m3", most_series=1), set()
    assert forecast is not None
    for index in range(DATASETS):
        # Each is left as a finished run leaves it.
        name, source = f"set{index}", folder / f"set{index}.csv"
        history[:60].to_csv(source, index=False)
        os.utime(source, (time.time() - SETTLE_SECONDS,) * 2)
        add_dataset(name, source, horizon=18)
        dataset = load_dataset(name)
        version = source_version(dataset, DatasetState())
        publish_forecast(forecast, Provenance(name, "", 1, version), keep=1)
        update_state(name, trained_settings=dataset.version)
        sources.add(str(source))
    with open_instance() as instance, opened_files() as opened:
        context = dg.build_sensor_context(
            instance, definitions=defs, instance_ref=instance.get_ref()
        )
        timing = measure(
            lambda: sum(len(s.evaluate_tick(context).run_requests) for s in defs.sensors), repeats=3
        )
    return timing, timing.result, len(opened & sources)


def mlflow_import() -> float:
    """CPU seconds to import MLflow and open its database, once Dagster and pandas are loaded."""
    program = (
        "import time, dagster, pandas; from tsplatform.registry.connection import connect; "
        "began = time.process_time(); connect(); print(time.process_time() - began)"
    )
    return float(subprocess.check_output([sys.executable, "-c", program]))


def main(effort: Any = "balanced") -> None:
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["TSPLATFORM_HOME"] = f"{scratch}/home"
        for name in ("TSPLATFORM_DATABASE_URL", "MLFLOW_TRACKING_URI", "DAGSTER_HOME"):
            os.environ.pop(name, None)
        first, refresh = refresh_beside_first_run(Path(scratch), effort)
        importing = mlflow_import()
        tick, runs, opened = idle_tick(Path(scratch))
    rows = [
        ["First run", f"{first.cpu_seconds:.1f}"],
        ["Refresh after a new month", f"{refresh.cpu_seconds:.1f}"],
        ["Of that, importing MLflow and opening its database", f"{importing:.1f}"],
    ]
    publish(
        "Keeping forecasts current",
        f"python -m benchmarks.platform_upkeep {effort}",
        f"M3 monthly through `tsplatform run` at the effort `{effort}`. Each run is a whole "
        "process, with its imports, checks, publishing and report.",
        markdown_table(["", "CPU seconds"], rows),
        f"One tick of every sensor over {DATASETS} unchanged datasets takes "
        f"{tick.cpu_seconds:.2f} CPU seconds, opens {opened} of their sources "
        f"and starts {runs} runs.",
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
