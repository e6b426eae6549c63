"""The table kind of dataset."""

from orchestration.assets import data, offline, online
from orchestration.datasets.settings import PLATFORM_SETTINGS, Dataset
from orchestration.datasets.sources import read_source
from tsplatform.api.future import future_regressors
from tsplatform.api.future_table import load_future
from tsplatform.api.options import FORECAST_OPTIONS, split_options
from tsplatform.api.prepare import prepare
from tsplatform.api.read import READ_OPTIONS
from tsplatform.core.errors import unknown_choice
from tsplatform.report.wording import span

ASSETS = (
    data.series,
    data.mssa_segments,
    data.filled_series,
    offline.series_features,
    offline.meta_dataset,
    offline.shared_network,
    offline.meta_learner,
    offline.timediff_model,
    offline.champion,
    online.forecasts,
    online.reconciled_forecasts,
    online.report,
    online.accuracy,
)


def inspect_dataset(dataset: Dataset) -> list[str]:
    """Refuse now what a run would refuse later. Gives a summary of the source, then its notes."""
    known = [*sorted(FORECAST_OPTIONS), *sorted(READ_OPTIONS), *PLATFORM_SETTINGS]
    for name in dataset.options.keys() - known:
        raise unknown_choice("option", name, known)
    options, reading = split_options(dataset.options)
    panel = read_source(dataset)
    future_regressors(
        prepare(panel, options), load_future(dataset.future, reading), options.horizon
    )
    return [f"{len(panel):,} series with rows {span(panel.calendar, 1)} apart", *panel.notes]
