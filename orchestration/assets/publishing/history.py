"""A dataset's earlier publications, as its report shows them."""

from datetime import datetime

from tsplatform.core.forecast import Forecast
from tsplatform.report.content import Publication
from tsplatform.store.forecasts import published_history, read_forecast

_WITH_FORECASTS = 4
_OLDER_SERIES = 1_500


def publications(dataset: str) -> tuple[datetime | None, list[Publication]]:
    """When the latest forecast was published, and the ones before it, newest first.

    Of several in a row from the same data and model, only the last counts. Otherwise a repeated
    run would show no change since the last publication.
    """
    kept = published_history(dataset)
    versions = [(one.data_version, one.model_version) for one in kept]
    distinct = [one for i, one in enumerate(kept) if i and versions[i] != versions[i - 1]]
    earlier = []
    for place, one in enumerate(distinct):
        forecast = None
        if place < _WITH_FORECASTS:
            # The change since the last one is shown for every series.
            forecast = read_forecast(dataset, one.id, most_series=_OLDER_SERIES if place else None)
        table = forecast if isinstance(forecast, Forecast) else None
        earlier.append(Publication(one.published_at, table, one.accuracy))
    return kept[0].published_at if kept else None, earlier
