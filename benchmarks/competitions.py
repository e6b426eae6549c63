"""Both quick efforts beside statsforecast, on the competitions' official hold-outs."""

from functools import partial

import numpy as np
import pandas as pd
from statsforecast.models import MSTL, AutoETS

import tsplatform as tsp
from benchmarks.harness import competition, markdown_table, measure, publish
from tsplatform.core.forecast import Bounds
from tsplatform.evaluation.metrics import mean_scores, naive_scale, score_rows
from tsplatform.evaluation.splits import sample_series

# Each set's period for MASE, and its peer.
SETS = {
    "m3_monthly": (12, AutoETS(season_length=12)),
    "m3_quarterly": (4, AutoETS(season_length=4)),
    "m3_yearly": (1, AutoETS()),
    "tourism_monthly": (12, AutoETS(season_length=12)),
    "tourism_quarterly": (4, AutoETS(season_length=4)),
    "m4_weekly": (1, AutoETS()),
    "m4_hourly": (24, MSTL(season_length=[24, 168])),
}
LEVELS = [80, 95]
PEER_SAMPLE = 60


def peer_forecast(peer: AutoETS | MSTL, panel: tsp.Panel, horizon: int) -> None:
    for row in range(len(panel)):
        peer.forecast(panel.series(row), horizon, level=LEVELS)


def our_forecast(history: pd.DataFrame, horizon: int, effort: str) -> tuple[np.ndarray, Bounds]:
    result = tsp.forecast(history, horizon=horizon, effort=effort)
    result.to_frame()
    return result.forecast.mean, result.forecast.bounds


def compare(name: str) -> list[list[str]]:
    period, peer = SETS[name]
    history, held_out = competition(name)
    panel = tsp.read(history)
    horizon = len(held_out) // len(panel)
    actual = np.stack(held_out.groupby("unique_id").y.agg(list)[panel.ids])
    sample = panel.take(sample_series(panel, PEER_SAMPLE))
    peer_forecast(peer, sample.take([0]), horizon)
    theirs = measure(partial(peer_forecast, peer, sample, horizon)).cpu_seconds
    theirs *= len(panel) / len(sample)
    rows = []
    for effort, repeats in (("fast", 3), ("balanced", 1)):
        timing = measure(partial(our_forecast, history, horizon, effort), repeats=repeats)
        scores = mean_scores(score_rows(actual, *timing.result, naive_scale(panel, period)))
        digits = {"smape": 2, "mase": 3, "coverage_80": 1, "coverage_95": 1}
        figures = [f"{scores[metric]:.{n}f}" for metric, n in digits.items()]
        cost = [f"{timing.cpu_seconds:.2f}", f"{theirs / timing.cpu_seconds:.1f}"]
        rows.append([name, f"`{effort}`", *figures, *cost])
        print(*rows[-1], flush=True)
    return rows


def main() -> None:
    history = competition("m3_monthly")[0]
    tsp.forecast(history[history.unique_id.isin(history.unique_id.unique()[-40:])], horizon=18)
    header = [
        "Set",
        "Effort",
        "sMAPE",
        "MASE",
        "80% covers",
        "95% covers",
        "CPU s",
        "Times less CPU",
    ]
    publish(
        "Competitions",
        "python -m benchmarks.competitions",
        "Each competition's official hold-out. Our CPU is the whole call from table to table, with "
        "all training and the intervals, once compiled. The last column is against statsforecast's "
        f"AutoETS (MSTL for m4_hourly), timed on {PEER_SAMPLE} of the series in the same run. MASE "
        "scales by the seasonal naive error, with period 1 for weekly data.",
        markdown_table(header, [row for name in SETS for row in compare(name)]),
    )


if __name__ == "__main__":
    main()
