"""What a report says in words and small tables: the outlook, the accuracy and the models."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.wording import number, span
from tsplatform.report.content import ReportContent
from tsplatform.report.glossary import METRICS, MODELS, feature_meaning
from tsplatform.report.layout import changes
from tsplatform.report.wording import moment

_MOST_FEATURES = 6


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Comparison:
    """One error, for the forecast and for what it is measured against."""

    name: str
    meaning: str
    unit: str
    ours: float
    theirs: float

    @property
    def improvement(self) -> float:
        """The share of their error that ours avoids."""
        ours, theirs = abs(self.ours), abs(self.theirs)
        if ours == theirs:
            return 0.0
        return 1 - ours / theirs if theirs > 0 else math.nan

    @property
    def verdict(self) -> str:
        if math.isnan(self.improvement):
            return "higher" if abs(self.ours) > abs(self.theirs) else "n/a"
        if abs(self.improvement) < 0.005:
            return "the same"
        return f"{abs(self.improvement):,.0%} {'lower' if self.improvement > 0 else 'higher'}"


@dataclass(frozen=True)
class Share:
    name: str
    meaning: str
    share: float


def outlook(content: ReportContent, lag: int) -> str:
    """Which way things are heading. Only a hierarchy's series are known to add up."""
    forecast = content.forecast
    after, before = changes(content, lag)
    opening = f"Over the next {span(forecast.calendar, forecast.horizon).removeprefix('1 ')}"
    earlier = compared_with(content, lag)
    if content.tree is not None or len(after) == 1:
        name = "the total" if content.tree is not None else forecast.ids[0]
        sentence = f"{opening}, {name} is expected to average {number(forecast.mean[0].mean())}"
        if not before[0] > 0:
            return f"{sentence}."
        change = after[0] / before[0] - 1
        way = f"{abs(change):,.1%} {'above' if change > 0 else 'below'}"
        return f"{sentence}, which is {'level with' if abs(change) < 0.0005 else way} {earlier}."
    if np.isnan(before).all():
        return (
            f"{len(after):,} series are forecast {span(forecast.calendar, forecast.horizon)} ahead."
        )
    margin = 0.01 * np.abs(before)
    rising, falling = (after > before + margin).sum(), (after < before - margin).sum()
    moves = [(rising, "rise"), (falling, "fall")]
    (many, way), (others, other_way) = moves if rising else moves[::-1]
    if not many:
        return f"{opening}, no series is expected to rise or fall, compared with {earlier}."
    return (
        f"{opening}, {many:,} of the {len(after):,} series {'is' if many == 1 else 'are'} expected "
        f"to {way} and {f'{others:,}' if others else 'none'} to {other_way}, "
        f"compared with {earlier}."
    )


def compared_with(content: ReportContent, lag: int) -> str:
    stretch = span(content.forecast.calendar, lag)
    if lag == content.forecast.horizon:
        return f"the last {stretch.removeprefix('1 ')}"
    return f"the same period {'a year' if stretch == '364 days' else stretch} earlier"


def reliability(
    content: ReportContent,
    scores: dict[str, Comparison],
    opening: str = "Tested on past data, the forecast's",
) -> str:
    lead = _leading(scores)
    baseline = f"simply repeating the last {'season' if content.history.seasons else 'value'}"
    if lead is None:
        return "The history is too short to measure how accurate the forecast is."
    if math.isnan(lead.improvement):
        return f"On past data, {baseline} made no error at all."
    joint = "as" if lead.verdict == "the same" else "than"
    return f"{opening} error was {lead.verdict} {joint} that of {baseline}."


def tiles(content: ReportContent, scores: dict[str, Comparison]) -> list[Tile]:
    forecast, calendar = content.forecast, content.forecast.calendar
    start = int(forecast.starts.max())
    edges = sorted({start, start + forecast.horizon - 1})
    period = " to ".join(moment(calendar, position) for position in edges)
    observed = f"{np.count_nonzero(~np.isnan(content.history.values)):,} past values"
    if content.tree is not None:
        observed = f"on {forecast.keys['level'].nunique()} levels that add up"
    shown = [
        Tile("Series", f"{len(forecast.ids):,}", observed),
        Tile(
            "Horizon",
            span(calendar, forecast.horizon),
            period if np.ptp(forecast.starts) == 0 else "from the end of each series",
        ),
    ]
    return shown + accuracy_tiles(scores)


def accuracy_tiles(scores: dict[str, Comparison]) -> list[Tile]:
    shown = []
    if miss := scores.get("wape") or scores.get("smape"):
        shown.append(Tile("Typical miss", f"{miss.ours:,.1f}%", f"{miss.name} on past data"))
    if lead := _leading(scores):
        shown.append(Tile("Error against baseline", lead.verdict, f"{lead.name}, seasonal naive"))
    return shown


def describe_bias(percent: float) -> str:
    if not abs(percent) >= 0.05:
        return "ran neither high nor low"
    return f"ran {abs(percent):,.1f}% {'high' if percent > 0 else 'low'}"


def measured_scores(scores: pd.DataFrame) -> dict[str, Comparison]:
    measured = scores.dropna()
    return {
        metric: Comparison(
            name, meaning, unit, *measured.loc[metric, ["forecast", "seasonal_naive"]]
        )
        for metric, (name, unit, meaning) in METRICS.items()
        if metric in measured.index
    }


def level_comparisons(scores: pd.DataFrame | None) -> list[Comparison]:
    if scores is None:
        return []
    return [
        Comparison(row.level, f"{row.nodes:,} series", "", row.mase_after, row.mase_before)
        for row in scores.dropna().itertuples()
    ]


def model_shares(content: ReportContent) -> list[Share]:
    shares = [
        Share(name, MODELS.get(name, ""), float(weights.mean()))
        for name, weights in content.forecast.weights.items()
    ]
    return sorted(shares, key=lambda one: -one.share)


def ranked_models(leaderboard: pd.DataFrame) -> list[dict[str, object]]:
    """Nothing if there is no measured member to rank."""
    if len(leaderboard) < 3 or leaderboard["mase"].isna().all():
        return []
    rows = leaderboard.to_dict("records")
    return [row | {"meaning": MODELS.get(row["model"], "")} for row in rows]


def feature_shares(content: ReportContent) -> list[Share]:
    """The features that mattered most, each as its share of all that mattered."""
    useful = pd.Series(content.importances, dtype=float).loc[lambda weight: weight > 0]
    largest = (useful / useful.sum()).nlargest(_MOST_FEATURES)
    return [
        Share(name.replace("_", " "), feature_meaning(name), share)
        for name, share in largest.items()
    ]


def _leading(scores: dict[str, Comparison]) -> Comparison | None:
    return scores.get("mase") or scores.get("smape")
