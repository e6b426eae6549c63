"""A dataset's forecast beside its earlier ones: what has changed, and how those turned out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import counted
from tsplatform.core.wording import span
from tsplatform.evaluation.metrics import row_mean
from tsplatform.report.content import Publication, ReportContent
from tsplatform.report.score_table import ScoreTable, score_table
from tsplatform.report.summary import Comparison, describe_bias
from tsplatform.report.wording import clock_time, moment


@dataclass(frozen=True, eq=False)
class Revision:
    changes: FloatArray
    """For each series, as a share of the last forecast, over the steps that both cover."""
    sentence: str


@dataclass(frozen=True)
class LiveAccuracy:
    table: ScoreTable
    overall: Comparison
    sentence: str


def revision(content: ReportContent) -> Revision | None:
    """The change since the last publication, if that is known."""
    forecast, last = content.forecast, content.earlier[0].forecast if content.earlier else None
    if last is None or last.calendar != forecast.calendar:
        return None
    rows = pd.Index(last.ids).get_indexer(forecast.ids)
    steps = (forecast.starts - last.starts[rows])[:, None] + np.arange(forecast.horizon)
    shared = (rows >= 0)[:, None] & (steps >= 0) & (steps < last.horizon)
    if not shared.any():
        return None
    before = np.where(shared, last.mean[rows[:, None], steps.clip(0, last.horizon - 1)], np.nan)
    moved, size = row_mean(forecast.mean - before), np.abs(row_mean(before))
    with np.errstate(divide="ignore", invalid="ignore"):
        changes = np.where(moved == 0, 0.0, moved / size)
    period = span(forecast.calendar, int(shared.sum(axis=1).max()))
    if (content.tree is not None or len(changes) == 1) and np.isfinite(changes[0]):
        way = f"{abs(changes[0]):,.1%} {'higher' if changes[0] > 0 else 'lower'}"
        subject = "the total" if content.tree is not None else "it"
        news = f"{subject} is {'unchanged' if abs(changes[0]) < 0.0005 else way}"
    else:
        up, down = (changes > 0.01).sum(), (changes < -0.01).sum()
        news = f"{up:,} series went up by more than 1% and {down:,} went down"
    when = clock_time(content.earlier[0].published_at)
    return Revision(
        changes, f"Since the last forecast ({when}), {news} over the {period} that both cover."
    )


def live_accuracy(content: ReportContent) -> LiveAccuracy | None:
    """How the earlier publications did on the values that have arrived since."""
    scored = [one for one in content.earlier[::-1] if "wape" in (one.accuracy or {})]
    if not scored:
        return None
    scores = pd.DataFrame([one.accuracy for one in scored])
    scores = scores.reindex(columns=["wape", "baseline_wape", "bias", "values"]).astype(float)
    weights = scores["values"].fillna(1)
    means = scores.mul(weights, axis=0).sum(min_count=1) / scores.notna().mul(weights, axis=0).sum()
    overall = Comparison("WAPE", "", "%", means["wape"], means["baseline_wape"])
    sentence = (
        f"On average, {counted(len(scored), 'earlier forecast')} missed by {means['wape']:,.1f}% "
        f"of the volume that followed, and {describe_bias(means['bias'])}."
    )
    return LiveAccuracy(score_table(_labels(scored), scores), overall, sentence)


def _labels(publications: list[Publication]) -> list[str]:
    """The day of each. Several in a day go by their forecasts' first steps, or by the clock."""
    times, made = [one.published_at for one in publications], [one.forecast for one in publications]
    choices = [
        [f"{time.day} {time:%b %Y}" for time in times],
        [f"from {moment(one.calendar, int(one.starts.max()))}" for one in made if one is not None],
        [f"{time.day} {time:%b, %H:%M}" for time in times],
    ]
    return next((labels for labels in choices if len(set(labels)) == len(times)), choices[-1])
