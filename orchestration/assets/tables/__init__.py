"""The table kind of dataset."""

from orchestration.assets.tables import data, forecasting, training
from orchestration.datasets.settings import PLATFORM_SETTINGS, Dataset
from orchestration.datasets.sources import read_source
from tsplatform.api.inputs import split_options
from tsplatform.api.read import READ_OPTIONS
from tsplatform.core.errors import unknown_choice
from tsplatform.core.wording import span
from tsplatform.pipeline.future import future_regressors
from tsplatform.pipeline.future_table import load_future
from tsplatform.pipeline.options import FORECAST_OPTIONS
from tsplatform.pipeline.prepare import prepare

ASSETS = (
    data.series,
    data.mssa_segments,
    data.filled_series,
    training.series_features,
    training.regression_model,
    training.boosting_model,
    training.shared_network,
    training.timediff_model,
    training.other_models,
    training.meta_dataset,
    training.meta_learner,
    training.champion,
    forecasting.forecasts,
    forecasting.reconciled_forecasts,
    forecasting.accuracy,
    forecasting.report,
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
