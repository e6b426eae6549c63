"""`effort="balanced"` beside `effort="fast"`, on the competitions' official hold-outs."""

from functools import partial

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.competitions import SETS, peer_forecast
from benchmarks.harness import competition, markdown_table, measure, publish
from tsplatform.evaluation.holdout import sample_series
from tsplatform.evaluation.metrics import naive_scale, score_rows

PEER_SAMPLE = 100


def forecast(history: pd.DataFrame, horizon: int, effort: str) -> tuple[object, str]:
    forecaster = tsp.fit(history, horizon=horizon, effort=effort)
    result = forecaster.forecast()
    result.to_frame()
    learner = getattr(forecaster.predictor, "learner", None)
    return result.forecast, learner.strategy if learner else forecaster.predictor.description


def compare(name: str) -> tuple[list[str], float, float]:
    """A row of the table, the change in MASE in percent, and our CPU seconds."""
    history, held_out = competition(name)
    panel = tsp.read(history)
    horizon = len(held_out) // len(panel)
    actual = np.stack(held_out.groupby("unique_id").y.agg(list)[panel.ids])
    scale = naive_scale(panel, SETS[name][0])
    timings = [measure(partial(forecast, history, horizon, e)) for e in ("balanced", "fast")]
    ours, fast = (
        score_rows(actual, timing.result[0].mean, timing.result[0].bounds, scale).mean()
        for timing in timings
    )
    digits = {"smape": 2, "mase": 3, "coverage_80": 1, "coverage_95": 1}
    change, cpu = 100 * (ours["mase"] / fast["mase"] - 1), timings[0].cpu_seconds
    figures = [f"{ours[metric]:.{n}f} ({fast[metric]:.{n}f})" for metric, n in digits.items()]
    row = [name, *figures, f"{change:+.1f}%", f"{cpu:.0f}", f"`{timings[0].result[1]}`"]
    print(*row, flush=True)
    return row, change, cpu


def peer_cpu_seconds() -> float:
    """AutoETS on M3 monthly, from a sample."""
    panel, peer = tsp.read(competition("m3_monthly")[0]), SETS["m3_monthly"][1]
    sample = panel.take(sample_series(panel, PEER_SAMPLE))
    peer_forecast(peer, sample.take([0]), 18)
    return measure(partial(peer_forecast, peer, sample, 18)).cpu_seconds * len(panel) / len(sample)


def main() -> None:
    history = competition("m3_monthly")[0]
    tsp.forecast(history[history.unique_id.isin(history.unique_id.unique()[-40:])], horizon=18)
    rows, changes, seconds = zip(*map(compare, SETS), strict=True)
    peer = peer_cpu_seconds()
    header = [
        "Set",
        "sMAPE",
        "MASE",
        "80% covers",
        "95% covers",
        "MASE change",
        "CPU s",
        "Strategy",
    ]
    publish(
        "Many series, balanced effort",
        "python -m benchmarks.selection_accuracy",
        "Each competition's official hold-out, with the fast effort's figure in brackets. CPU is "
        "the whole call from table to table, with all training and the intervals, once compiled.",
        markdown_table(header, rows),
        f"The mean change in MASE is {np.mean(changes):+.1f}%. On M3 monthly, AutoETS takes "
        f"{peer:.0f} CPU seconds (timed on {PEER_SAMPLE} of the series), and the balanced effort "
        f"takes {seconds[0] / peer:.2f} of that.",
    )


if __name__ == "__main__":
    main()
