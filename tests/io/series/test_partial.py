import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted


def ones(times, **columns):
    return pd.DataFrame({"date": times, "sales": 1.0, **columns})


@pytest.mark.parametrize(
    ("first", "last", "step", "freq", "sums", "unfinished"),
    [
        ("2024-01-01", "2024-01-22", "D", "W", [7, 7, 7], 1),
        ("2024-01-01", "2024-01-27", "D", "W", [7, 7, 7], 6),
        ("2024-01-02", "2024-01-21", "D", "W", [7, 7], None),
        ("2024-01-01", "2024-01-19", "B", "W", [5, 5, 5], None),
        ("2024-01-01", "2024-01-25", "B", "W", [5, 5, 5], 4),
        ("2024-01-15", "2024-04-10", "D", "MS", [29, 31], 10),
        ("2024-01-01", "2024-03-31", "D", "ME", [31, 29, 31], None),
        ("2024-01-01 05:00", "2024-01-04 22:00", "h", "D", [24, 24], 23),
        ("2024-01-01", "2024-01-14 09:00", "h", "W", [168], 154),
        ("2023-02-01", "2024-01-01", "MS", "QS", [3, 3, 3], 1),
        ("2024-01-01", "2024-01-09", "D", "D", [1] * 9, None),
    ],
)
@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_buckets_that_regular_rows_cover_in_part_are_dropped(
    first, last, step, freq, sums, unfinished, zone
):
    table = ones(pd.date_range(first, last, freq=step, tz=zone))
    panel = tsp.read(table, freq=freq, agg="sum")
    assert panel.values.tolist() == sums
    assert (panel.unfinished if unfinished is None else panel.unfinished[0]) == unfinished
    assert noted(panel, "partial='keep'") == (sum(sums) < len(table))
    kept = tsp.read(table, freq=freq, agg="sum", partial="keep")
    assert (kept.values.sum(), kept.unfinished) == (len(table), None)


def test_plain_steps_have_partial_buckets_too():
    panel = tsp.read(pd.DataFrame({"t": range(1, 18), "y": 1.0}), freq=5, agg="sum")
    assert (panel.values.tolist(), panel.unfinished.tolist()) == ([5, 5, 5], [2])


def test_irregular_orders_keep_their_days_but_not_an_unfinished_week():
    seconds = np.random.default_rng(0).integers(0, 23 * 86_400, 200)
    orders = ones(pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s"))
    assert tsp.read(orders, freq="D", agg="sum").values.sum() == 200
    weekly = tsp.read(orders, freq="W", agg="sum")
    assert weekly.values.tolist() == np.bincount(seconds // (7 * 86_400))[:3].tolist()
    assert weekly.unfinished.tolist() == [(seconds >= 21 * 86_400).sum()]
    until_sunday_noon = orders[orders["date"] < "2024-01-21 12:00"]
    assert tsp.read(until_sunday_noon, freq="W", agg="sum").unfinished is None


def test_each_series_has_its_own_part_of_the_last_bucket():
    days = pd.date_range("2024-01-01", "2024-01-30")
    table = pd.concat(
        [
            ones(days, shop="daily"),
            ones(days[3:], shop="late"),
            ones(days[-1:], shop="new"),
            ones(days[[3, 11]], shop="rare"),
        ]
    )
    panel = tsp.read(table, freq="W", agg="sum")
    series = [np.nan_to_num(panel.series(i), nan=-1).tolist() for i in range(4)]
    assert series == [[7] * 4, [7] * 3, [-1], [1, 1, 0, 0]]
    assert panel.unfinished.tolist() == [2, 2, 1, 0]
    assert len(set(panel.ends)) == 1


def test_rows_that_only_carry_regressors_do_not_finish_a_bucket():
    table = ones(pd.date_range("2024-01-01", "2024-02-04"), price=2.0)
    table.loc[23:, "sales"] = np.nan
    panel = tsp.read(table, freq="W", agg="sum", regressors="price")
    np.testing.assert_array_equal(panel.values, [7, 7, 7, np.nan, np.nan])
    assert (panel.unfinished.tolist(), panel.regressors["price"].tolist()) == ([2], [2] * 5)


def test_means_and_a_table_with_no_whole_bucket_keep_everything():
    table = ones(pd.date_range("2024-01-03", "2024-01-09"))
    assert tsp.read(table, freq="W", agg="mean").values.tolist() == [1, 1]
    panel = tsp.read(table, freq="W", agg="sum")
    assert (panel.values.tolist(), noted(panel, "may be low")) == ([5, 2], True)
