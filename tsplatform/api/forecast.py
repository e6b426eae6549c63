"""`tsp.fit` and `tsp.forecast`."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

from tsplatform.api.forecaster import Forecaster, fit_prepared
from tsplatform.api.inputs import read_for, split_options
from tsplatform.api.result import ForecastResult
from tsplatform.core.parallel import use_cluster
from tsplatform.pipeline.future import future_regressors
from tsplatform.pipeline.future_table import load_future
from tsplatform.pipeline.prepare import prepare

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy


def forecast(
    data: Any,
    *,
    horizon: int,
    levels: Sequence[float] | float | None = (80, 95),
    quantiles: Sequence[float] | float | None = None,
    effort: Literal["fast", "balanced", "best"] = "balanced",
    model: Any = "auto",
    models: Sequence[Any] | None = None,
    pretrained: str | PathLike[str] | bool | None = None,
    strategy: str | None = None,
    hierarchy: "str | Hierarchy | None" = None,
    reconcile: str | None = "auto",
    future: Any = None,
    holidays: str | None = None,
    events: Any = None,
    floor: float | None = None,
    cap: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    cluster: Any = None,
    output: str | PathLike[str] | None = None,
    **reading: Any,
) -> ForecastResult | Any:
    """Forecast every series of a `Panel`, a DataFrame or a file.

    Args:
        data: What `read` takes, or what it returned.
        horizon: How many steps ahead.
        levels: The intervals to give, in percent.
        quantiles: Probabilities, each of which gives a column such as `q_10`.
        effort: `fast` uses the quick models, `balanced` adds the trained ones, and `best` adds
            the slow ones.
        model: `auto`, or one model: a name, a `tsp.Model`, `"package.module:Class"`, a
            scikit-learn regressor or a statsforecast model.
        models: The ensemble's members, in place of the effort's.
        pretrained: A Chronos-2 model on Hugging Face or in a folder, or False. The default is
            `amazon/chronos-2` at `effort="best"`, and none at the other efforts.
        strategy: A way to choose and set the models, such as `selected+predicted`.
        hierarchy: How series add up, as a formula such as `state/region * purpose`.
        reconcile: The method that makes them add up.
        future: A table of the regressors' values over the horizon.
        holidays: A country code such as `US`, or a region such as `DE-BY`.
        events: A table with the columns `event`, `start`, `end` and any keys.
        floor: The lowest value that a forecast or a bound may take.
        cap: The highest.
        seed: The seed of every random choice.
        time_limit: Seconds after which searching and training stop.
        cluster: A Dask address or client to spread the work over.
        output: Where to write the forecast. Workers write a partitioned dataset there themselves.
        **reading: The options of `read`.

    Returns:
        A result with `to_frame()`, `notes`, `weights`, `samples(n)`, `plot()` and `report(path)`.
        A partitioned dataset sent to `output` gives only the first two.
    """
    options, reading = split_options(
        {
            "horizon": horizon,
            "levels": levels,
            "effort": effort,
            "model": model,
            "models": models,
            "pretrained": pretrained,
            "strategy": strategy,
            "quantiles": quantiles,
            "events": events,
            "hierarchy": hierarchy,
            "reconcile": reconcile,
            "holidays": holidays,
            "floor": floor,
            "cap": cap,
            "seed": seed,
            "time_limit": time_limit,
            **reading,
        }
    )
    future = load_future(future, reading)
    with use_cluster(cluster):
        if output is not None:
            from tsplatform.api.distributed import forecast_to_output

            return forecast_to_output(data, output, options, reading, future)
        prepared = prepare(read_for(data, options, reading), options)
        # Missing future values are refused before the training, not after it.
        future_regressors(prepared, future, options.horizon)
        return fit_prepared(prepared, options, reading).forecast(future=future)


def fit(
    data: Any, *, horizon: int, future: Any = None, cluster: Any = None, **options: Any
) -> Forecaster:
    """Do all the searching and training for `data`. The options are those of `forecast`."""
    checked, reading = split_options({"horizon": horizon, **options})
    future = load_future(future, reading)
    with use_cluster(cluster):
        prepared = prepare(read_for(data, checked, reading), checked)
        if future is not None:
            future_regressors(prepared, future, checked.horizon)
        return replace(fit_prepared(prepared, checked, reading), training_future=future)
