"""WAPE and bias beside the baseline's, for each publication, cutoff, step or group."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from tsplatform.report.line_chart import LineChart, line_chart
from tsplatform.report.summary import Comparison


@dataclass(frozen=True)
class ScoreRow:
    error: Comparison
    bias: float


@dataclass(frozen=True)
class ScoreTable:
    rows: list[ScoreRow]
    error_chart: LineChart
    bias_chart: LineChart


def score_table(labels: Sequence[object], scores: pd.DataFrame) -> ScoreTable:
    """`scores` has `wape`, `baseline_wape`, `bias` and `values`, and a row for each label."""
    scores = scores.reindex(columns=["wape", "baseline_wape", "bias", "values"])
    rows = [
        ScoreRow(Comparison(str(label), f"{count:,.0f} values", "%", wape, baseline), bias)
        for label, (wape, baseline, bias, count) in zip(labels, scores.to_numpy(), strict=True)
    ]
    return ScoreTable(
        rows,
        line_chart(labels, plain=scores["baseline_wape"], ours=scores["wape"]),
        line_chart(labels, ours=scores["bias"]),
    )
