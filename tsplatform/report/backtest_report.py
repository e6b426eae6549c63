"""The HTML report of a backtest."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from tsplatform.analysis.backtest_scores import BacktestWindow, overall_scores, scores_by
from tsplatform.core.errors import counted
from tsplatform.core.forecast import Forecast
from tsplatform.core.panel import Panel
from tsplatform.core.wording import span
from tsplatform.models.base import Future
from tsplatform.pipeline.prepare import Prepared
from tsplatform.preprocessing.events import SpecialDays
from tsplatform.report import summary
from tsplatform.report.content import ReportContent
from tsplatform.report.explorer import explorer_context
from tsplatform.report.layout import lay_out
from tsplatform.report.notes import caveats
from tsplatform.report.page import write_page
from tsplatform.report.past_forecasts import from_backtest
from tsplatform.report.score_table import ScoreTable, score_table
from tsplatform.report.wording import moment

_MOST_GROUPS = 30


def write_backtest_report(
    data: Prepared,
    windows: Sequence[BacktestWindow],
    path: Path,
    *,
    special_days: SpecialDays,
    title: str,
    facts: Mapping[str, str],
    notes: Sequence[str],
) -> None:
    history, overall = data.history, overall_scores(windows)
    content = ReportContent(
        title=title,
        facts=facts,
        history=history,
        forecast=_no_forecast(history),
        scores=overall,
        tree=data.tree,
        future=Future(0, {}, special_days),
        past=from_backtest(windows, history),
    )
    scores, steps = summary.measured_scores(overall), scores_by(windows, "step")
    ahead = span(history.calendar, windows[0].forecast.horizon)
    coverage = {
        level: overall["forecast"][f"coverage_{level:g}"] for level in windows[0].forecast.bounds
    }
    write_page(
        path,
        "backtest.html",
        **explorer_context(content, lay_out(content)),
        facts=facts,
        headline=_headline(content, scores, f"{counted(len(windows), 'test')} of {ahead}"),
        caveats=caveats(notes),
        tiles=[
            summary.Tile("Series", f"{len(history):,}", f"{steps['values'].sum():,} values scored"),
            *summary.accuracy_tiles(scores),
            *(
                summary.Tile(f"In the {level:g}% range", f"{share:.0f}%", "of the actual values")
                for level, share in sorted(coverage.items())[:2]
                if np.isfinite(share)
            ),
        ],
        scores=list(scores.values()),
        by_step=score_table([span(history.calendar, n + 1) for n in range(len(steps))], steps),
        by_cutoff=_by_cutoff(windows),
        groups=_by_key(windows, history.keys),
        notes=notes,
    )


def _no_forecast(history: Panel) -> Forecast:
    """One of no steps, since a backtest's charts end with the history."""
    mean, models = np.empty((len(history), 0)), np.full(len(history), "", dtype=object)
    return Forecast(history.ids, history.keys, history.calendar, history.ends, mean, {}, models)


def _headline(content: ReportContent, scores: dict[str, summary.Comparison], tests: str) -> str:
    if not scores:
        return f"No actual value followed the cutoffs of the {tests}, so nothing was scored."
    if "wape" not in scores:
        return summary.reliability(content, scores)
    return (
        f"In {tests}, the forecast missed by {scores['wape'].ours:,.1f}% of the volume, and "
        f"{summary.describe_bias(scores['bias'].ours)}. "
        f"{summary.reliability(content, scores, opening='Its')}"
    )


def _by_cutoff(windows: Sequence[BacktestWindow]) -> ScoreTable:
    """A row for each window. Series that end at different times have different cutoffs in one."""
    calendar, labels, rows = windows[0].forecast.calendar, [], []
    for number, window in enumerate(windows, start=1):
        starts = window.forecast.starts
        dated = len(starts) and np.ptp(starts) == 0
        labels.append(moment(calendar, int(starts[0]) - 1) if dated else f"Test {number}")
        rows.append(window.summary())
    return score_table(labels, pd.DataFrame(rows))


def _by_key(windows: Sequence[BacktestWindow], keys: pd.DataFrame) -> dict[str, ScoreTable]:
    """For the levels of a hierarchy, and each key of a few values that groups several series."""
    tables = {}
    for name in keys:
        count = keys[name].nunique()
        if 1 < count <= _MOST_GROUPS and (name == "level" or count < len(keys) / 2):
            scores = scores_by(windows, name)
            tables[str(name)] = score_table(scores[name].tolist(), scores)
    return tables
