"""The scores, the leaderboard and the validation forecasts say what a backtest would."""

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.pipeline.test_no_leak import HORIZON, shops

OPTIONS = {"horizon": HORIZON, "keys": ["region", "shop"], "values": "y", "regressors": "promo"}


@pytest.fixture(scope="module")
def table():
    return shops(6).drop(columns=["visits", "size"])


@pytest.fixture(scope="module")
def future(table):
    days = pd.date_range(table.ds.max(), periods=HORIZON + 1)[1:]
    return pd.DataFrame({"ds": days, "promo": np.arange(HORIZON) % 2})


@pytest.fixture(scope="module")
def result(table, future):
    return tsp.forecast(table, future=future, quantiles=[0.1, 0.5, 0.975], **OPTIONS)


def test_the_baseline_is_scored_on_the_users_own_values(table, result):
    tested = tsp.backtest(table, windows=8, effort="fast", **OPTIONS).scores
    assert result.scores.seasonal_naive["mase"] == pytest.approx(
        tested.seasonal_naive["mase"], rel=0.1
    )
    assert result.scores.forecast["mase"] == pytest.approx(tested.forecast["mase"], rel=0.2)


def test_the_validation_table_gives_the_scores(table, result):
    rows = result.validation
    assert list(rows)[-8:] == ["cutoff", "ds", "y", "yhat", "lo_80", "hi_80", "lo_95", "hi_95"]
    joined = rows.merge(table, on=["shop", "ds"], suffixes=("", "_given"))
    np.testing.assert_array_equal(joined.y, joined.y_given)
    assert (rows.ds > rows.cutoff).all()
    errors, scores = rows.yhat - rows.y, result.scores.forecast
    assert scores["wape"] == pytest.approx(100 * errors.abs().sum() / rows.y.sum())
    assert scores["bias"] == pytest.approx(100 * errors.sum() / rows.y.sum())


def test_the_leaderboard_ranks_the_members_beside_the_ensemble(result):
    board = result.leaderboard.set_index("model")
    assert list(board) == ["weight", "mase", "quantile_loss", "seconds"]
    assert board.weight.drop("ensemble").sum() == pytest.approx(1)
    assert board.quantile_loss.is_monotonic_increasing
    assert board.mase["ensemble"] == pytest.approx(result.scores.forecast["mase"])
    assert board.quantile_loss["ensemble"] < board.quantile_loss["seasonal_naive"]


def test_quantiles_are_ordered_and_agree_with_the_bounds_and_the_paths(result):
    frame = result.to_frame()
    assert (np.diff(frame[["lo_95", "q_10", "q_50", "hi_80", "q_97.5"]], axis=1) >= 0).all()
    np.testing.assert_allclose(frame[["q_10", "q_97.5"]], frame[["lo_80", "hi_95"]])
    paths = result.samples(2_000).merge(frame, on=["unique_id", "ds"])
    for column, share in (("q_10", 0.1), ("q_50", 0.5), ("q_97.5", 0.975)):
        assert (paths.y <= paths[column]).mean() == pytest.approx(share, abs=0.015)


def test_a_sum_that_holds_an_estimate_is_not_scored(table, future):
    rows = tsp.forecast(
        table, future=future, hierarchy="region/shop", effort="fast", **OPTIONS
    ).validation
    total = rows[rows.region.isna()].groupby("ds").y.first()
    sums = table.groupby("ds").y.agg(lambda y: y.sum(skipna=False))[total.index]
    assert sums.isna().any()
    np.testing.assert_allclose(total, sums)


@pytest.mark.parametrize(
    "extra", [{}, {"hierarchy": "region/shop", "reconcile": "mint_shrink"}], ids=["flat", "mint"]
)
def test_the_same_numbers_on_any_number_of_threads_and_after_saving(
    table, future, extra, tmp_path, monkeypatch
):
    frames = []
    for threads in "13":
        monkeypatch.setenv("TSPLATFORM_THREADS", threads)
        forecaster = tsp.fit(table, quantiles=0.3, **OPTIONS, **extra)
        frames.append(forecaster.forecast(future=future).to_frame())
    forecaster.save(tmp_path / "model")
    loaded = tsp.load(tmp_path / "model")
    frames.append(loaded.forecast(table, future=future).to_frame())
    for other in frames[1:]:
        pd.testing.assert_frame_equal(other, frames[0], check_exact=True)
    pd.testing.assert_frame_equal(loaded.leaderboard, forecaster.leaderboard)
    assert {f.suffix for f in tmp_path.rglob("*") if f.is_file()} == {".json", ".npz"}


def test_named_members_replace_the_efforts(table, future):
    result = tsp.forecast(table, future=future, models=["naive", "regression"], **OPTIONS)
    assert set(result.leaderboard.model) == {"naive", "regression", "ensemble"}
    assert result.weights.regression.min() > 0.9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": [10]}, "between 0 and 1"),
        ({"models": []}, "at least one"),
        ({"models": ["theta", "theta"]}, "two members"),
        ({"models": ["boost"]}, "Did you mean 'boosting'"),
        ({"models": ["theta"], "model": "naive"}, "both given"),
        ({"strategy": "selected"}, "Unknown strategy"),
    ],
)
def test_bad_options_are_refused(table, options, message):
    with pytest.raises(tsp.InputError, match=message):
        tsp.fit(table, **OPTIONS, **options)
