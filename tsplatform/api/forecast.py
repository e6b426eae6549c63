"""`tsp.fit` and `tsp.forecast`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, Unpack, overload

from tsplatform.api.forecaster import Forecaster, fit_prepared
from tsplatform.api.inputs import EffortName, ForecastKeywords, Numbers, read_for, split_options
from tsplatform.api.read import READ_OPTIONS, Names, TableKeywords
from tsplatform.api.result import ForecastResult
from tsplatform.core.parallel import use_cluster
from tsplatform.pipeline.future import future_regressors
from tsplatform.pipeline.future_table import load_future
from tsplatform.pipeline.options import FORECAST_OPTIONS
from tsplatform.pipeline.prepare import prepare

if TYPE_CHECKING:
    from tsplatform.hierarchy.hierarchy import Hierarchy
    from tsplatform.pipeline.output_folder import WrittenForecast


@overload
def forecast(
    data: Any,
    *,
    horizon: int,
    future: Any = None,
    cluster: Any = None,
    output: None = None,
    **reading: Unpack[ForecastKeywords],
) -> ForecastResult: ...


@overload
def forecast(
    data: Any,
    *,
    horizon: int,
    future: Any = None,
    cluster: Any = None,
    output: str | PathLike[str],
    **reading: Unpack[ForecastKeywords],
) -> "ForecastResult | WrittenForecast": ...


def forecast(
    data: Any,
    *,
    horizon: int,
    levels: Numbers = (80, 95),
    quantiles: Numbers = None,
    effort: EffortName = "balanced",
    model: Any = "auto",
    models: Sequence[Any] | None = None,
    pretrained: str | PathLike[str] | bool | None = None,
    strategy: str | None = None,
    hierarchy: "str | Hierarchy | None" = None,
    reconcile: str | None = "auto",
    regressors: Names = None,
    past_regressors: Names = None,
    static: Names = None,
    future: Any = None,
    holidays: str | None = None,
    events: Any = None,
    floor: float | None = None,
    cap: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    cluster: Any = None,
    output: str | PathLike[str] | None = None,
    **reading: Unpack[TableKeywords],
) -> "ForecastResult | WrittenForecast":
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
        regressors: Columns whose future values are known, and given in `future`.
        past_regressors: Columns that are known only up to the last observation.
        static: Columns that are constant within a series.
        future: A table of the regressors' values over the horizon.
        holidays: A country code such as `US`, or a region such as `DE-BY`.
        events: A table with the columns `event`, `start`, `end` and any keys.
        floor: The lowest value that a forecast or a bound may take.
        cap: The highest.
        seed: The seed of every random choice.
        time_limit: Seconds after which searching and training stop.
        cluster: A Dask address or client to spread the work over.
        output: Where to write the forecast. Workers write a partitioned dataset there themselves.
        **reading: The other options of `read`, such as `time`, `keys` and `freq`.

    Returns:
        The forecast with its notes, scores and report. A partitioned dataset that is sent to
        `output` gives a `WrittenForecast`, which has only `to_frame()`, `scores` and `notes`.

    Raises:
        InputError: If the data or an option cannot be used. The message names the cure.

    Examples:
        >>> import tsplatform as tsp
        >>> sales = {"year": range(2015, 2025), "units": range(100, 200, 10)}
        >>> tsp.forecast(sales, horizon=2, effort="fast").to_frame()["ds"].dt.year.tolist()
        [2025, 2026]
    """
    options, read_options = split_options(_options_among(locals()) | reading)
    future = load_future(future, read_options)
    with use_cluster(cluster):
        if output is not None:
            from tsplatform.api.distributed import forecast_to_output

            return forecast_to_output(data, output, options, read_options, future)
        prepared = prepare(read_for(data, options, read_options), options)
        # Missing future values are refused before the training, not after it.
        future_regressors(prepared, future, options.horizon)
        return fit_prepared(prepared, options, read_options).forecast(future=future)


def fit(
    data: Any,
    *,
    horizon: int,
    levels: Numbers = (80, 95),
    quantiles: Numbers = None,
    effort: EffortName = "balanced",
    model: Any = "auto",
    models: Sequence[Any] | None = None,
    pretrained: str | PathLike[str] | bool | None = None,
    strategy: str | None = None,
    hierarchy: "str | Hierarchy | None" = None,
    reconcile: str | None = "auto",
    regressors: Names = None,
    past_regressors: Names = None,
    static: Names = None,
    future: Any = None,
    holidays: str | None = None,
    events: Any = None,
    floor: float | None = None,
    cap: float | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    cluster: Any = None,
    **options: Unpack[TableKeywords],
) -> Forecaster:
    """Do all the searching and training for `data`, to forecast newer data later.

    The keywords are those of `forecast`, apart from `output`. A `future` is not needed to fit. If
    it is given, `forecaster.forecast()` uses it for the training data.

    Returns:
        A forecaster, which has `forecast(data)`, `save(folder)`, `scores` and `leaderboard`.

    Examples:
        >>> import tsplatform as tsp
        >>> sales = {"year": range(2015, 2025), "units": range(100, 200, 10)}
        >>> forecaster = tsp.fit(sales, horizon=2, effort="fast")
        >>> len(forecaster.forecast(horizon=3).to_frame())
        3
    """
    checked, reading = split_options(_options_among(locals()) | options)
    future = load_future(future, reading)
    with use_cluster(cluster):
        prepared = prepare(read_for(data, checked, reading), checked)
        if future is not None:
            future_regressors(prepared, future, checked.horizon)
        return replace(fit_prepared(prepared, checked, reading), training_future=future)


def _options_among(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {n: value for n, value in arguments.items() if n in FORECAST_OPTIONS | READ_OPTIONS}
