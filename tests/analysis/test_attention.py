import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.analysis.shops import driven_sales, ordinary_sales, plain, plant_troubles
from tests.pipeline.test_new_series import FUTURE, HISTORY, NEW, OPTIONS, rows_of
from tests.series import long_frame, seasonal_values
from tsplatform.analysis.attention import COLUMNS


def test_twenty_troubles_among_a_thousand_series_come_first():
    series, planted = plant_troubles(ordinary_sales(steps=200, seed=7), seed=7)
    table = tsp.forecast(long_frame(series, "D"), horizon=14, effort="fast").attention
    first = table.head(25).set_index("unique_id").reason
    assert first.index.isin(planted).sum() >= 16
    assert sum(first.get(name) == reason for name, reason in planted.items()) >= 14
    assert len(table) < 30
    assert table.unique_id.is_unique
    assert table.at_stake.is_monotonic_decreasing


def test_the_larger_of_two_like_troubles_comes_first_with_its_numbers():
    usual = 100 + np.random.default_rng(0).normal(0, 3, 120)
    stopped = np.concatenate([usual[:115], np.zeros(5)])
    series = {"small": stopped, "well": 50 * usual, "large": 10 * stopped}
    table = tsp.forecast(long_frame(series, "D"), horizon=7, effort="fast").attention
    assert table.unique_id.tolist() == ["large", "small"]
    assert set(table.reason) == {"likely stock-out"}
    assert table.detail[1].startswith("It has been zero for 5 days, after averaging 99.9")
    np.testing.assert_allclose(table.at_stake, [7000, 700], rtol=0.02)


def test_what_a_regressor_explains_is_no_surprise():
    sales = plain(driven_sales(2, 400))
    last = sales.ds == "2024-12-08"
    sales.loc[last, ["promo", "price", "y"]] = [[1, 7.5, 340], [0, 10, 360]]
    result = tsp.forecast(sales, horizon=28, effort="fast", regressors=["promo", "price"])
    assert result.attention[COLUMNS[:2]].to_numpy().tolist() == [["s1", "surprising last value"]]


def test_a_fallback_is_listed_and_ordinary_series_give_an_empty_table():
    values = seasonal_values(3)
    quiet = tsp.forecast(long_frame(values), horizon=6, effort="fast").attention
    assert (list(quiet), len(quiet)) == (COLUMNS, 0)
    short = tsp.forecast(long_frame(values[:, :10]), horizon=2, model="seasonal_naive", seasons=12)
    assert short.attention.reason.tolist() == ["fallback"] * 3
    single = tsp.forecast(pd.DataFrame({"ds": [1, 2], "y": [3, 4.0]}), horizon=2, effort="fast")
    assert single.attention.detail.tolist() == ["It has only 2 values."]


def test_a_new_product_is_listed_and_has_a_report(tmp_path):
    result = tsp.forecast(HISTORY, future=FUTURE, **OPTIONS)
    assert result.attention[COLUMNS[:2]].to_numpy().tolist() == [[NEW, "new product"]]
    assert result.explain(NEW).value.sum() == pytest.approx(rows_of(result).yhat.sum())
    assert result.report(tmp_path / "new.html").exists()
