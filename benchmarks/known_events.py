"""What regressors and holidays gain."""

import holidays
import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import data_file, markdown_table, publish


def recovered_promotion() -> float:
    """The share of a planted lift, a third of a wandering level, that the forecast shows."""
    generator, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=414)
    level = 100 * np.exp(generator.normal(0, 0.01, (50, len(days))).cumsum(axis=1))
    promoted = generator.random(level.shape) < 0.1
    sales = generator.poisson(level * (1 + 0.2 * (days.dayofweek >= 5)) + promoted * level / 3)
    stores = np.arange(50).repeat(len(days)).astype(str)
    table = pd.DataFrame({"store": stores, "ds": np.tile(days, 50), "y": sales.ravel()})
    history = table.assign(promotion=promoted.ravel())[table.ds < days[400]]
    forecaster = tsp.fit(history, horizon=14, effort="fast", regressors="promotion")
    on, off = (
        forecaster.forecast(
            future=pd.DataFrame({"ds": days[400:], "promotion": flag})
        ).forecast.mean
        for flag in (1, 0)
    )
    return float((on - off).mean() / (level[:, 400:] / 3).mean())


def holiday_errors(country: str | None) -> list[str]:
    table = pd.read_parquet(data_file("hierarchies/m5_store_dept_daily.parquet"))
    scored = tsp.backtest(table, horizon=28, windows=13, effort="fast", holidays=country).to_frame()
    on_holiday = scored.ds.dt.date.isin(holidays.US(years=scored.ds.dt.year.unique().tolist()))
    errors = (scored.y - scored.yhat).abs()
    return [
        f"`holidays={country!r}`",
        *(f"{errors[days].mean():.1f}" for days in (on_holiday, ~on_holiday)),
    ]


def main() -> None:
    publish(
        "Regressors and holidays",
        "python -m benchmarks.known_events",
        f"On 50 generated daily series, {recovered_promotion():.0%} of a planted promotion effect "
        "is recovered. The table has the mean absolute error on M5's 70 store and department "
        "series, over the last 13 windows of 28 days, at the fast effort.",
        markdown_table(
            ["Option", "On holidays", "On other days"], [holiday_errors(c) for c in (None, "US")]
        ),
    )


if __name__ == "__main__":
    main()
