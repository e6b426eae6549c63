import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from benchmarks.suite import load_tasks
from benchmarks.totals import weekly_hits
from tests.series import long_frame


def noise(count, steps, seed=0):
    return np.random.default_rng(seed).normal(100, 10, (count, steps))


@pytest.mark.parametrize(
    ("freq", "timezone", "horizon", "period"),
    [
        ("D", None, 70, "MS"),
        ("D", None, 70, "ME"),
        ("D", None, 20, "W"),
        ("D", None, 20, "W-WED"),
        ("B", None, 50, "MS"),
        ("h", "Europe/Paris", 100, "D"),
        ("MS", None, 14, "QS"),
        ("ME", None, 14, "YE"),
    ],
)
def test_whole_periods_are_those_of_resample_with_their_actual_values(
    freq, timezone, horizon, period
):
    # The hours run through the change of the clocks.
    table = long_frame({"a": noise(1, 101)[0], "b": noise(1, 97, 1)[0]}, freq, "2024-03-25")
    if timezone:
        table["ds"] = table.ds.dt.tz_localize("UTC").dt.tz_convert(timezone)
    result = tsp.forecast(table, horizon=horizon, effort="fast")
    totals = result.totals(period)
    assert list(totals) == ["unique_id", "ds", "yhat", "lo_80", "hi_80", "lo_95", "hi_95"]
    for name, ahead in result.to_frame().groupby("unique_id"):
        ahead = ahead.set_index("ds").yhat
        beyond = pd.Series(np.inf, pd.date_range(ahead.index[-1], periods=2, freq=freq)[1:])
        steps = pd.concat([table[table.unique_id == name].set_index("ds").y, ahead, beyond])
        sums = steps.resample(period).sum()[ahead.resample(period).sum().index]
        own = totals[totals.unique_id == name].set_index("ds").yhat
        assert own.to_dict() == pytest.approx(sums[np.isfinite(sums)].to_dict())


def test_a_lead_time_has_the_bounds_of_a_sum():
    values = noise(200, 214)
    result = tsp.forecast(
        long_frame(values[:, :200], "D"), horizon=14, effort="fast", quantiles=0.5
    )
    totals, steps = result.totals(14), result.to_frame().groupby("unique_id", sort=False)
    np.testing.assert_allclose(totals.yhat, steps.yhat.sum())
    np.testing.assert_allclose(totals.q_50, totals.yhat, rtol=0.01)
    assert (totals.ds == steps.ds.min().iloc[0]).all()
    actual = values[:, 200:].sum(axis=1)[totals.unique_id.str[1:].astype(int)]
    assert 0.72 <= ((totals.lo_80 <= actual) & (actual <= totals.hi_80)).mean() <= 0.9
    np.testing.assert_allclose(result.totals(1).hi_80, steps.hi_80.first(), rtol=0.025)
    fortnight = result.totals("14D")
    pd.testing.assert_frame_equal(fortnight, totals)


def test_a_total_of_parts_that_err_together_keeps_its_width():
    common = noise(1, 150)
    table = long_frame(common + noise(12, 150, 1) / 10, "D").rename(columns={"unique_id": "shop"})
    result = tsp.forecast(table, horizon=7, effort="fast", hierarchy="shop")
    first, totals = result.to_frame().iloc[0], result.totals(1)
    assert totals.hi_80[0] - totals.lo_80[0] == pytest.approx(first.hi_80 - first.lo_80, rel=0.15)
    assert totals.yhat[0] == pytest.approx(totals.yhat[1:].sum())


def test_a_gap_in_a_period_that_has_begun_is_estimated_and_counted():
    y = np.full(60, 10.0)
    y[-2] = np.nan
    result = tsp.forecast(long_frame([y], "D", "2024-01-01"), horizon=7, effort="fast", levels=None)
    assert result.totals("W")[["yhat", "filled"]].to_numpy().tolist() == [[pytest.approx(70), 1]]


def test_a_period_that_cannot_be_summed_says_why():
    result = tsp.forecast(long_frame(noise(1, 40), "D"), horizon=7, effort="fast")
    for period, words in {
        "MS": "No period of MS ends within",
        "h": "shorter than the data's steps",
        "soon": "is no period",
        8: "horizon=8",
        0: "whole number",
    }.items():
        with pytest.raises(tsp.InputError, match=words):
            result.totals(period)
    counted = tsp.forecast(tsp.Panel.from_series(noise(1, 40)), horizon=7, effort="fast")
    with pytest.raises(tsp.InputError, match="need dates"):
        counted.totals("W")


@pytest.mark.slow
def test_weekly_bounds_hold_on_the_suite(real_data):
    daily = [task for task in load_tasks().values() if task["freq"] == "D"]
    assert 0.72 <= np.mean([weekly_hits(task, "fast")[0].mean() for task in daily]) <= 0.88
