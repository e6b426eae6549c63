import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.series import long_frame, seasonal_values


def test_a_window_equals_a_forecast_made_at_its_cutoff():
    data = long_frame(seasonal_values())
    result = tsp.backtest(data, horizon=6, windows=2, effort="fast")
    table = result.to_frame()
    first = table[table.cutoff == "2021-12-01"]
    then = tsp.forecast(data[data.ds <= "2021-12-01"], horizon=6, effort="fast").to_frame()
    pd.testing.assert_frame_equal(first.drop(columns=["cutoff", "y"]), then)
    joined = table.merge(data, on=["unique_id", "ds"])
    assert len(joined) == 72
    assert (joined.y_x == joined.y_y).all()
    smape = (200 * (table.y - table.yhat).abs() / (table.y + table.yhat)).mean()
    assert result.scores.loc["smape", "forecast"] == pytest.approx(smape)
    assert smape < 0.6 * result.scores.loc["smape", "seasonal_naive"]


def test_a_late_leaf_of_a_hierarchy_does_not_stop_a_backtest():
    data = long_frame(seasonal_values(4)).rename(columns={"unique_id": "city"})
    data = data[(data.city != "s3") | (data.ds >= "2022-09-01")]
    result = tsp.backtest(data, horizon=6, windows=2, effort="fast", hierarchy="city")
    assert np.isfinite(result.scores.loc["mase"]).all()
    assert "total" in set(result.to_frame().unique_id)
    cutoffs = result.to_frame().cutoff.astype(str)
    assert set(cutoffs) == {"2021-12-01", "2022-06-01"}


def test_too_little_history_says_how_much_is_needed():
    with pytest.raises(tsp.InputError, match="more than 36 steps"):
        tsp.backtest(long_frame(seasonal_values(2, 30)), horizon=12, effort="fast")


def test_m3_monthly_is_as_accurate_as_promised(real_data):
    table = pd.read_parquet(real_data / "competitions/m3_monthly.parquet").drop(columns="test")
    scores = tsp.backtest(table, horizon=18, windows=1, effort="fast").scores
    assert scores.seasonal_naive["smape"] == pytest.approx(17.23, abs=0.01)
    assert scores.seasonal_naive["mase"] == pytest.approx(1.146, abs=0.001)
    assert scores.forecast["smape"] <= 13.65
    assert scores.forecast["mase"] <= 0.845
    assert 76 <= scores.forecast["coverage_80"] <= 84
    assert 92 <= scores.forecast["coverage_95"] <= 97.5
