import numpy as np
import pytest
from utilsforecast import losses

from tests.series import long_frame, seasonal_values
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import naive_scale, score_rows
from tsplatform.evaluation.splits import cut_windows, rolling_cutoffs


def test_scores_equal_utilsforecast():
    values = seasonal_values(5, 60)
    history, actual = values[:, :48], values[:, 48:]
    mean = actual + np.random.default_rng(1).normal(0, 5, actual.shape)
    scale = naive_scale(Panel.from_series(history, seasons=(12,)))
    ours = score_rows(actual, mean, {80: (mean - 4, mean + 6)}, scale)
    table = long_frame(actual, start="2019-01-01").assign(m=mean.ravel())
    table["m-lo-80"], table["m-hi-80"] = table.m - 4, table.m + 6
    tails = [
        losses.quantile_loss(table, {"m": column}, q=q).m
        for column, q in (("m-lo-80", 0.1), ("m-hi-80", 0.9))
    ]
    expected = {
        "smape": 200 * losses.smape(table, ["m"]).m,
        "mape": 100 * losses.mape(table, ["m"]).m,
        "mase": losses.mase(table, ["m"], 12, long_frame(history)).m,
        "rmse": losses.rmse(table, ["m"]).m,
        "nrmse": losses.rmse(table, ["m"]).m / actual.mean(axis=1),
        "quantile_loss": (tails[0] + tails[1]) / 2 / scale,
        "coverage_80": 100 * losses.coverage(table, ["m"], 80).m,
    }
    for name, column in expected.items():
        np.testing.assert_allclose(ours[name], column, err_msg=name)


def test_a_missing_actual_is_not_scored():
    actual, mean = np.array([[np.nan, 10.0]]), np.array([[99.0, 8.0]])
    scores = score_rows(actual, mean, {80: (mean - 3, mean + 3)}, np.array([2.0])).iloc[0]
    assert (scores.mase, scores.rmse, scores.coverage_80) == (1, 2, 100)
    assert scores.smape == pytest.approx(200 * 2 / 18)


@pytest.mark.parametrize("furthest", [None, 9])
def test_a_window_follows_its_history_and_stays_within_reach(furthest):
    panel = Panel.from_series([np.arange(length, dtype=float) for length in (80, 30, 5, 1)])
    held = cut_windows(panel, *rolling_cutoffs(panel, 6, rows=40, furthest=furthest), 6)
    np.testing.assert_array_equal(held.actual[:, 0], held.history.reduce(np.fmax) + 1)
    assert set(held.series) == {0, 1, 2}
    assert held.offsets.max() == (furthest or 40)
