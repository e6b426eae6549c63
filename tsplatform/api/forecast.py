"""`tsp.fit` and `tsp.forecast`."""

from typing import Any

from tsplatform.api.forecaster import Forecaster
from tsplatform.api.future import future_regressors
from tsplatform.api.offline import fit_prepared
from tsplatform.api.options import split_options
from tsplatform.api.prepare import prepare, read_for
from tsplatform.api.result import ForecastResult
from tsplatform.core.parallel import use_cluster


def fit(data: Any, *, future: Any = None, cluster: Any = None, **options: Any) -> Forecaster:
    """Do all the searching and training for `data`. The options are those of `forecast`."""
    checked, reading = split_options(options)
    with use_cluster(cluster):
        prepared = prepare(read_for(data, checked, reading), checked)
        if future is not None:
            future_regressors(prepared, future, checked.horizon)
        return fit_prepared(prepared, checked, reading)


def forecast(
    data: Any, *, future: Any = None, cluster: Any = None, **options: Any
) -> ForecastResult:
    """Forecast every series of a `Panel`, a DataFrame or a file."""
    checked, reading = split_options(options)
    with use_cluster(cluster):
        prepared = prepare(read_for(data, checked, reading), checked)
        # Missing future values are refused before the training, not after it.
        future_regressors(prepared, future, checked.horizon)
        return fit_prepared(prepared, checked, reading).forecast(future=future)
