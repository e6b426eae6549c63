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


def test_a_step_and_cutoffs_choose_the_same_windows():
    data = long_frame(seasonal_values(3))
    stepped = tsp.backtest(data, horizon=6, windows=3, step=2, effort="fast").to_frame()
    cutoffs = ["2022-06-15", pd.Timestamp("2022-02-01"), "2022-04"]
    named = tsp.backtest(data, horizon=6, cutoffs=cutoffs, effort="fast").to_frame()
    assert stepped.cutoff.astype(str).unique().tolist() == [
        "2022-02-01",
        "2022-04-01",
        "2022-06-01",
    ]
    pd.testing.assert_frame_equal(stepped, named)


def test_a_cutoff_is_one_time_for_series_that_end_apart():
    values = seasonal_values(3)
    data = long_frame({"long": values[0], "shorter": values[1, :93], "ended": values[2, :50]})
    tested = tsp.backtest(data, horizon=6, cutoffs="2022-06-01", effort="fast")
    assert (tested.to_frame().cutoff == "2022-06-01").all()
    assert tested.scores_by("unique_id").set_index("unique_id")["values"].to_dict() == {
        "long": 6,
        "shorter": 3,
    }
    assert "1 series that had ended: 'ended'" in tested.notes[-1]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cutoffs": ["2022-12-01"]}, "Give one from 2015-01-01 to 2022-11-01"),
        ({"cutoffs": ["soon"]}, "cannot be read"),
        ({"cutoffs": []}, "number of cutoffs"),
        ({"cutoffs": ["2022-01-01"], "step": 2}, "one or the other"),
        ({"step": 0}, "step must be"),
    ],
)
def test_bad_cutoffs_are_refused(options, words):
    with pytest.raises(tsp.InputError, match=words):
        tsp.backtest(long_frame(seasonal_values(2)), horizon=6, **options)


def test_scores_by_group_are_those_of_the_table():
    data = long_frame(seasonal_values(4)).rename(columns={"unique_id": "city"})
    data["land"] = np.where(data.city < "s2", "NO", "SE")
    tested = tsp.backtest(data, horizon=4, windows=2, effort="fast", hierarchy="land/city")
    table = tested.to_frame()
    table["step"] = table.groupby(["unique_id", "cutoff"]).cumcount() + 1
    table = table.assign(error=table.yhat - table.y, miss=(table.yhat - table.y).abs())
    for by in ("unique_id", "step", "cutoff", "level", "land", ["level", "step"]):
        # A key's value is its own node.
        rows = table[table.level == "land"] if by == "land" else table
        sums = rows.groupby(by)[["error", "miss", "y"]].sum()
        scores = tested.scores_by(by).set_index(by).sort_index()
        np.testing.assert_allclose(scores.wape, 100 * sums.miss / sums.y)
        np.testing.assert_allclose(scores.bias, 100 * sums.error / sums.y)
        assert scores["values"].sum() == len(rows)
    squares = (table.error**2).groupby(table.step).mean()
    np.testing.assert_allclose(tested.scores_by("step").rmse, np.sqrt(squares))
    assert tested.scores.forecast["wape"] == pytest.approx(100 * table.miss.sum() / table.y.sum())
    by_cutoff = tested.scores_by("cutoff")
    assert by_cutoff.baseline_mase.mean() == pytest.approx(tested.scores.seasonal_naive["mase"])
    with pytest.raises(tsp.InputError, match="Did you mean 'city'"):
        tested.scores_by("cty")
