"""ARIMA, CES, Prophet and the network, against statsmodels, the formulas and known signals."""

import numpy as np
import pytest
from statsmodels.tsa.arima.model import ARIMA

import tsplatform as tsp
from benchmarks.harness import competition
from tests.series import seasonal_panel, seasonal_values
from tsplatform.core.deadline import Deadline
from tsplatform.core.panel import Panel
from tsplatform.evaluation.metrics import mase, naive_scale
from tsplatform.evaluation.splits import cut_windows, rolling_cutoffs
from tsplatform.models.base import Future, Task
from tsplatform.models.neural.model import Network
from tsplatform.models.neural.training import Examples
from tsplatform.models.run import run_local, run_model
from tsplatform.models.statistical.ces import smooth_lanes


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("order", "seasonal", "trend", "truth"),
    [
        ((2, 0, 1), (0, 0, 0, 0), "c", [10, 0.5, 0.3, 0.4, 1]),
        ((0, 1, 2), (0, 0, 0, 0), "t", [0.3, -0.5, 0.2, 1]),
        ((3, 2, 0), (0, 0, 0, 0), "n", [-0.6, -0.4, -0.3, 1]),
        ((0, 1, 1), (0, 1, 1, 4), "n", [-0.4, -0.7, 1]),
        ((1, 0, 0), (1, 0, 1, 4), "c", [5, 0.5, 0.8, -0.3, 1]),
    ],
)
def test_arima_agrees_with_exact_maximum_likelihood(order, seasonal, trend, truth):
    def peer(series):
        return ARIMA(series, order=order, seasonal_order=seasonal, trend=trend)

    shocks = np.random.default_rng(0).normal(size=(250, 1))
    blank = peer(np.zeros(250))
    series = blank.simulate(truth, 250, state_shocks=shocks, initial_state=np.zeros(blank.k_states))
    names = ("p", "d", "q", "seasonal_p", "seasonal_d", "seasonal_q", "constant")
    values = (*order, *seasonal[:3], trend != "n")
    settings = {name: np.array([float(value)]) for name, value in zip(names, values, strict=True)}
    ours = run_local("sarima", Panel.from_series([series], seasons=(4,)), 8, settings)[0]
    theirs = peer(series).fit().get_forecast(8)
    assert (np.abs(ours - theirs.predicted_mean) < 0.06 * theirs.se_mean).all()


def test_only_sarima_finds_the_season():
    values = seasonal_values(8, 108)
    panel = Panel.from_series(values[:, :96], seasons=(12,))
    plain, seasonal = (
        np.abs(run_local(name, panel, 12) - values[:, 96:]).mean() for name in ("arima", "sarima")
    )
    assert seasonal < 2.2 < plain / 1.5


def test_ces_follows_its_complex_recursion():
    series, gain = seasonal_values(1, 60)[0], 1.3 + 1.01j
    state = series[:3].mean() * (1 + 1j / gain.real)
    expected = []
    for step in range(64):
        value = series[step] if step < 60 else state.real
        expected.append(state.real)
        state = gain * (value + 1j * (value - state.real)) + (1 + 1j - gain) * state
    paths, squares = smooth_lanes(series, np.zeros(1), np.array([[1.3], [1.01], [0.0]]), 4)
    np.testing.assert_allclose(paths[:, 0], expected[60:])
    np.testing.assert_allclose(squares[0], ((series - expected[:60]) ** 2).sum())


def test_ces_is_as_accurate_as_statsforecast(real_data):
    from statsforecast.models import AutoCES

    panel = tsp.read(competition("m3_quarterly")[0])
    held = cut_windows(panel, *rolling_cutoffs(panel, 8, rows=80), 8)
    history, scale = held.history, naive_scale(held.history)
    theirs = np.array([AutoCES(4).forecast(history.series(row), 8)["mean"] for row in range(80)])
    ours = run_local("ces", history, 8)
    assert mase(held.actual, ours, scale).mean() < 1.02 * mase(held.actual, theirs, scale).mean()


def test_ces_stops_growing_and_does_not_depend_on_the_horizon():
    panel = Panel.from_series([1.08 ** np.arange(20)])
    near, far = (run_local("ces", panel, horizon)[0] for horizon in (3, 2_000))
    np.testing.assert_allclose(near, 1.08 ** np.arange(20, 23), rtol=0.05)
    np.testing.assert_allclose(far[:3], near)
    assert far[-1] < 4 * near[0]


def test_prophet_takes_gaps_in_silence_and_fails_by_series(capfd):
    values = seasonal_values(1, 108)[0]
    gappy, lonely = values[:96].copy(), np.full(96, np.nan)
    gappy[30:50], lonely[5] = np.nan, 1.0
    mean = run_local("prophet", Panel.from_series([gappy, lonely], seasons=(12,)), 12)
    assert np.abs(mean[0] - values[96:]).mean() < 3
    assert np.isnan(mean[1]).all()
    assert capfd.readouterr() == ("", "")


def test_network_learns_across_series_and_leaves_torch_as_it_was():
    import torch

    state, threads = torch.get_rng_state(), torch.get_num_threads()
    with torch.no_grad():
        fitted = Network(members=1).fit(seasonal_panel(150), Task(6))
    assert torch.equal(state, torch.get_rng_state())
    assert torch.get_num_threads() == threads
    unseen = seasonal_values(30, 108, seed=1)
    panel = Panel.from_series(unseen[:, :96], seasons=(12,))
    # Twelve steps is twice the horizon that it was trained for.
    ours, naive = run_model(fitted, panel, Future(12)).mean, run_local("seasonal_naive", panel, 12)
    assert np.abs(ours - unseen[:, 96:]).mean() < 0.7 * np.abs(naive - unseen[:, 96:]).mean()
    assert np.isnan(run_model(fitted, panel, Future(600)).mean).all()


def test_network_never_starts_from_a_bridged_gap():
    values = seasonal_values(1, 60)
    values[0, 30:40] = np.nan
    examples = Examples.of(Panel.from_series(values), 6, 12)
    assert set(examples.origins) == {*range(8, 30), *range(41, 60)}
    assert np.isnan(examples.truth[30:40]).all()


def test_network_that_could_not_train_says_nothing():
    panel = seasonal_panel(3)
    late = Network().fit(panel, Task(6, deadline=Deadline(0.0)))
    flat = Network().fit(Panel.from_series(np.ones((3, 40))), Task(6))
    assert np.isnan(run_model(late, panel, Future(6)).mean).all()
    assert np.isnan(run_model(flat, panel, Future(6)).mean).all()
