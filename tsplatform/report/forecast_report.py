"""The HTML report of a forecast."""

from pathlib import Path

from tsplatform.report import summary
from tsplatform.report.content import ReportContent
from tsplatform.report.download import packed_table, series_in_download
from tsplatform.report.explorer import explorer_context
from tsplatform.report.layout import lay_out
from tsplatform.report.notes import caveats
from tsplatform.report.page import write_page
from tsplatform.report.publications import live_accuracy, revision


def write_report(content: ReportContent, path: Path) -> None:
    """Write one file that works offline. A failure leaves any earlier report as it was."""
    layout, revised, live = lay_out(content), revision(content), live_accuracy(content)
    scores = summary.measured_scores(content.scores)
    tiles = summary.tiles(content, scores)
    if live is not None:
        detail = "WAPE of earlier forecasts"
        tiles.append(summary.Tile("Live miss", f"{live.overall.ours:,.1f}%", detail))
    write_page(
        path,
        "forecast.html",
        **explorer_context(content, layout, None if revised is None else revised.changes),
        facts=content.facts,
        issued=content.issued,
        outlook=summary.outlook(content, layout.lag),
        reliability=summary.reliability(content, scores),
        revision=revised,
        caveats=caveats(content.forecast.notes),
        tiles=tiles,
        compared_with=summary.compared_with(content, layout.lag),
        live=live,
        scores=list(scores.values()),
        hierarchical=content.tree is not None,
        scores_are_reconciled=content.scores_are_reconciled,
        level_scores=summary.level_comparisons(content.level_scores),
        method=content.method,
        models=summary.model_shares(content),
        leaderboard=summary.ranked_models(content.leaderboard),
        features=summary.feature_shares(content),
        notes=content.forecast.notes,
        downloadable=series_in_download(content.forecast),
        table=packed_table(content.forecast, layout.order),
    )
