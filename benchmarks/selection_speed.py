"""The features and the candidates' kernels beside their peers, and the wait for a small panel."""

import subprocess
import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from statsforecast.models import ARIMA, AutoCES

import tsplatform as tsp
from benchmarks.harness import competition, markdown_table, measure, publish
from tsplatform.evaluation.splits import sample_series
from tsplatform.models.run import run_local

PEER_SAMPLE = 30
FIRST_TRY = """
import numpy as np, pandas as pd, tsplatform as tsp
steps = np.arange(120)
noise = np.random.default_rng(0).normal(size=(120, {count}))
values = (50 + 0.2 * steps + 5 * np.sin(steps * np.pi / 6))[:, None] + noise
table = pd.DataFrame(values).add_prefix("s")
table["ds"] = pd.date_range("2010-01-01", periods=120, freq="MS")
tsp.forecast(table, horizon=12).to_frame()
"""


def beside_peer(
    label: str, panel: tsp.Panel, ours: Callable[[], object], peer: Callable[[np.ndarray], object]
) -> list[str]:
    sample = [panel.series(row) for row in sample_series(panel, PEER_SAMPLE)]
    peer(sample[0])
    theirs = measure(lambda: [peer(series) for series in sample]).cpu_seconds / len(sample)
    mine = measure(ours, repeats=3).cpu_seconds / len(panel)
    return [label, f"{1e3 * mine:.3f}", f"{1e3 * theirs:.1f}", f"{theirs / mine:,.0f}"]


def kernels() -> list[list[str]]:
    # Importing tsfeatures sets thread counts in the environment, which a new process would inherit.
    from tsfeatures.tsfeatures import _get_feats

    panel = tsp.read(competition("m3_monthly")[0])
    order = {"p": 1, "d": 1, "q": 1, "seasonal_d": 1, "seasonal_q": 1}
    settings = {name: np.full(len(panel), float(value)) for name, value in order.items()}
    sarima = ARIMA((1, 1, 1), season_length=12, seasonal_order=(0, 1, 1))
    cases = {
        "Features, against tsfeatures": (
            partial(tsp.features, panel),
            partial(_get_feats, 0, freq=12),
        ),
        "SARIMA(1,1,1)(0,1,1), against statsforecast": (
            partial(run_local, "sarima", panel, 18, settings),
            partial(sarima.forecast, h=18),
        ),
        "CES, against statsforecast's AutoCES": (
            partial(run_local, "ces", panel, 18),
            partial(AutoCES(season_length=12).forecast, h=18),
        ),
    }
    return [beside_peer(label, panel, *pair) for label, pair in cases.items()]


def first_try(count: int) -> list[str]:
    command = [sys.executable, "-c", FIRST_TRY.format(count=count)]
    timing = measure(partial(subprocess.run, command, check=True), repeats=2)
    return [str(count), f"{timing.seconds:.1f}", f"{timing.cpu_seconds:.1f}"]


def main() -> None:
    first_tries = [first_try(count) for count in (1, 5, 50)]
    publish(
        "Features, candidates and small panels",
        "python -m benchmarks.selection_speed",
        f"CPU for one series of M3 monthly. The peers are timed on {PEER_SAMPLE} of the series.",
        markdown_table(["Work", "Ours, ms", "Peer, ms", "Times faster"], kernels()),
        "The default effort on ten years of monthly data, in a new process with its imports, once "
        "the kernels are compiled.",
        markdown_table(["Series", "Seconds", "CPU s"], first_tries),
    )


if __name__ == "__main__":
    main()
