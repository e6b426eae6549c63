import os
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.tsa import stattools
from statsmodels.tsa.holtwinters import ExponentialSmoothing
from statsmodels.tsa.seasonal import STL

import tsplatform as tsp
from tests.series import long_frame, seasonal_values
from tsplatform.core.panel import Panel
from tsplatform.metalearning.features import feature_table
from tsplatform.metalearning.scaler import Scaler

WALKS = np.random.default_rng(0).normal(0, 3, (3, 121)).cumsum(axis=1)
VALUES = seasonal_values(3, 121) + WALKS


def described(row):
    """A series standardised, and our features of it."""
    series = VALUES[row]
    ours = feature_table(Panel.from_series(VALUES, seasons=(12,))).iloc[row]
    return (series - series.mean()) / series.std(ddof=1), ours


def test_gives_forty_features_for_each_series():
    table = tsp.features(long_frame(VALUES))
    assert table.shape == (3, 40)
    assert list(table.index) == ["s0", "s1", "s2"]
    np.testing.assert_allclose(table["mean"], VALUES.mean(axis=1))
    np.testing.assert_allclose(table["variance"], VALUES.var(axis=1, ddof=1))
    assert (table["length"] == 121).all()


@pytest.mark.parametrize("row", range(3))
def test_agrees_with_tsfeatures(row):
    # Importing it replaces `warnings.warn` and sets thread counts.
    with mock.patch.dict(os.environ), mock.patch.object(warnings, "warn", warnings.warn):
        import tsfeatures as peer

    series, ours = described(row)
    theirs = {}
    for group in ("acf_features", "pacf_features", "arch_stat", "crossing_points", "entropy"):
        theirs |= getattr(peer, group)(series, 12)
    for group in ("flat_spots", "lumpiness", "stability"):
        theirs |= getattr(peer, group)(series, 12)
    renamed = {
        "acf1": "x_acf1",
        "seasonal_acf": "seas_acf1",
        "pacf5": "x_pacf5",
        "diff1_pacf5": "diff1x_pacf5",
        "diff2_pacf5": "diff2x_pacf5",
        "seasonal_pacf": "seas_pacf",
        "arch": "arch_lm",
        "spectral_entropy": "entropy",
    }
    alike = ("diff1_acf1", "diff2_acf1", "crossing_points", "flat_spots", "lumpiness", "stability")
    for name in (*renamed, *alike):
        assert ours[name] == pytest.approx(theirs[renamed.get(name, name)], rel=1e-6), name


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("row", range(3))
def test_agrees_with_statsmodels_and_numpy(row):
    series, ours = described(row)
    acf = stattools.acf(series, nlags=120)
    counts, edges = np.histogram(series, 10)
    means = np.convolve(series, np.ones(12) / 12, "valid")
    shifts, lags = np.abs(means[12:] - means[:-12]), np.arange(1, 21)
    spreads = [np.std(series[lag:] - series[:-lag], ddof=1) for lag in lags]
    exact = {
        "acf5": (acf[1:6] ** 2).sum(),
        "diff1_acf5": (stattools.acf(np.diff(series), nlags=5)[1:] ** 2).sum(),
        "diff2_acf5": (stattools.acf(np.diff(series, 2), nlags=5)[1:] ** 2).sum(),
        "first_acf_zero": np.argmax(acf <= 0),
        "first_acf_minimum": np.argmax(np.diff(acf) > 0),
        "kpss": stattools.kpss(series, regression="ct", nlags=1)[0],
        "linearity": np.corrcoef(series, np.arange(121))[0, 1] ** 2,
        "diff1_deviation": np.diff(series).std(ddof=1),
        "share_above_mean": (series > 0).mean(),
        "histogram_mode": edges[counts.argmax() :][:2].mean(),
        "level_shift_size": shifts.max(),
        "level_shift_step": shifts.argmax() + 12,
        "hurst": np.polyfit(np.log(lags), np.log(spreads), 1)[0],
    }
    assert ours[list(exact)].to_dict() == pytest.approx(exact)
    parts = STL(series, 12, seasonal=13, seasonal_deg=0).fit()
    noise = parts.resid.var()
    assert ours.trend_strength == pytest.approx(
        1 - noise / (series - parts.seasonal).var(), abs=0.01
    )
    assert ours.seasonal_strength == pytest.approx(
        1 - noise / (series - parts.trend).var(), abs=0.01
    )
    assert (ours.peak, ours.trough) == (
        parts.seasonal.argmax() % 12 + 1,
        parts.seasonal.argmin() % 12 + 1,
    )
    left_out = [np.delete(parts.resid, step).var(ddof=1) for step in range(121)]
    assert ours.spikiness == pytest.approx(np.var(left_out, ddof=1), rel=0.2)
    # Ours come from a grid, with fixed starting states.
    holt = ExponentialSmoothing(series, trend="add").fit().params
    winters = ExponentialSmoothing(series, "add", seasonal="add", seasonal_periods=12).fit().params
    assert ours.holt_alpha == pytest.approx(holt["smoothing_level"], abs=0.15)
    assert ours.holt_winters_alpha == pytest.approx(winters["smoothing_level"], abs=0.25)


@pytest.mark.filterwarnings("error")
@given(
    st.lists(st.lists(st.floats(allow_infinity=False), max_size=40), min_size=1, max_size=4),
    st.sampled_from([(), (2,), (7, 14)]),
)
def test_every_feature_is_finite(series, seasons):
    lines = [np.arange(30.0), np.tile([1.0, -1.0], 15), np.full(9, 0.1)]
    with np.errstate(over="ignore"):
        table = feature_table(Panel.from_series([*series, *lines], seasons=seasons))
    assert np.isfinite(table.to_numpy()).all()


def test_a_learner_does_not_see_the_units_of_a_series():
    values = seasonal_values(30)
    table, other = (feature_table(Panel.from_series(v)) for v in (values, values * 1e6))
    scaler = Scaler.of(table)
    np.testing.assert_allclose(scaler.inputs(other), scaler.inputs(table), atol=1e-6)
