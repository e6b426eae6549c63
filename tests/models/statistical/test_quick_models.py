"""The kernels against statsmodels, statsforecast and known signals."""

import numpy as np
import pytest

from tests.series import seasonal_values
from tsplatform.core.panel import Panel
from tsplatform.models.run import run_local
from tsplatform.models.statistical import holt_winters
from tsplatform.models.statistical.stl import stl
from tsplatform.preprocessing.gaps import bridge_gaps


def one(name, series, horizon, seasons=(), **settings):
    given = {key: np.array([value], dtype=float) for key, value in settings.items()}
    return run_local(name, Panel.from_series([series], seasons=seasons), horizon, given)[0]


@pytest.mark.parametrize(("seasonal", "tolerance"), [("add", 1e-4), ("mul", 2e-3)])
def test_a_lane_follows_the_recursion_of_statsmodels(seasonal, tolerance):
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel

    series = seasonal_values(1, 60, 4)[0] / 100
    multiplicative = seasonal == "mul"
    pattern = np.array([0.05, -0.02, 0.03, -0.06]) + multiplicative
    alpha, beta, gamma, damping = 0.3, 0.05, 0.1, 0.9
    peer = ETSModel(
        series,
        trend="add",
        damped_trend=True,
        seasonal=seasonal,
        seasonal_periods=4,
        initialization_method="known",
        initial_level=series[0],
        initial_trend=0.01,
        initial_seasonal=pattern,
    ).smooth([alpha, beta, gamma, damping])
    row = np.array([alpha, beta, gamma, damping, series[0], 0.01, 0, 0], dtype=np.float32)
    state = np.repeat(row, holt_winters.LANES)
    phases = np.repeat(pattern.astype(np.float32)[:, None], holt_winters.LANES, axis=1)
    holt_winters.run_recursion(series, np.ones(60), np.ones(60), state, phases, multiplicative)
    assert state[holt_winters.LEVEL] == pytest.approx(peer.level[-1], rel=tolerance)
    assert state[holt_winters.EVEN] == pytest.approx(np.abs(peer.resid).sum(), rel=50 * tolerance)
    np.testing.assert_allclose(phases[:, 5], peer.season[-4:], atol=5 * tolerance)


def test_stl_equals_statsmodels():
    from statsmodels.tsa.seasonal import STL

    series = seasonal_values(1, 130)[0]
    peer = STL(series, 12, seasonal=9, seasonal_deg=0, trend_jump=3, low_pass_jump=2)
    expected = peer.fit(inner_iter=2)
    trend, seasonal = stl(series, 12, 9)
    np.testing.assert_allclose(trend, expected.trend, atol=1e-6)
    np.testing.assert_allclose(seasonal, expected.seasonal, atol=1e-6)


def test_classical_theta_is_close_to_statsmodels():
    from statsmodels.tsa.forecasting.theta import ThetaModel

    series = 100 + np.cumsum(np.random.default_rng(0).normal(0.5, 1, 120))
    expected = ThetaModel(series, period=1, deseasonalize=False).fit().forecast(12)
    np.testing.assert_allclose(one("theta", series, 12, slope_share=0.5), expected, atol=0.4)


def test_intermittent_with_fixed_gains_equals_statsforecast():
    from statsforecast.models import TSB

    series = np.random.default_rng(0).poisson(0.4, 600).astype(float)
    expected = TSB(alpha_d=0.2, alpha_p=0.1).forecast(series, 3)["mean"]
    ours = one("intermittent", series, 3, chance_gain=0.1, size_gain=0.2)
    np.testing.assert_allclose(ours, expected, rtol=1e-5)


@pytest.mark.parametrize("name", ["smoothing", "theta", "stlf"])
def test_a_clear_line_and_season_are_carried_on(name):
    truth = seasonal_values(4, 132, noise=0.0)
    noisy = truth[:, :120] + np.random.default_rng(1).normal(0, 0.5, (4, 120))
    settings = {"season": np.ones(4)} if name == "theta" else None
    mean = run_local(name, Panel.from_series(noisy, seasons=(12,)), 12, settings)
    assert np.abs(mean - truth[:, 120:]).mean() < 0.6


def test_stlf_keeps_two_seasons():
    hours = np.arange(168 * 7)
    truth = 50 + 10 * np.sin(2 * np.pi * hours / 24) + 8 * (hours // 24 % 7 >= 5)
    noisy = truth[:-168] + np.random.default_rng(0).normal(0, 0.5, 168 * 6)
    assert np.abs(one("stlf", noisy, 168, (24, 168)) - truth[-168:]).mean() < 0.5


def test_spiky_positive_series_never_explode():
    spiky = np.random.default_rng(0).lognormal(3, 1.2, (400, 40))
    mean = run_local("smoothing", Panel.from_series(spiky, seasons=(12,)), 18)
    assert (np.abs(mean).max(axis=1) < 3 * spiky.max(axis=1)).all()


def test_naive_models_repeat_the_past():
    series = np.arange(10.0)
    assert one("naive", series, 3).tolist() == [9, 9, 9]
    assert one("seasonal_naive", series, 6, (4,)).tolist() == [6, 7, 8, 9, 6, 7]


def test_a_gap_is_bridged_in_the_shape_of_the_season():
    truth = np.tile([1.0, 5, 3, 9], 6)
    gappy = truth.copy()
    gappy[9:15] = np.nan
    assert bridge_gaps(Panel.from_series([gappy], seasons=(4,))).values.tolist() == truth.tolist()
    assert bridge_gaps(Panel.from_series([[0, np.nan, np.nan, 3]])).values.tolist() == [0, 1, 2, 3]
