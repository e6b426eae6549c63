"""What every model in the table must do."""

from functools import cache

import numpy as np
import pytest

import tsplatform as tsp
from tests.pretrained import require_real_chronos
from tests.series import seasonal_values
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future, LocalModel, Task
from tsplatform.models.registry import MODELS, get_model, load_fitted
from tsplatform.models.run import run_local, run_model
from tsplatform.models.space import Choice, draw_settings
from tsplatform.models.statistical.naive import Naive
from tsplatform.models.statistical.theta import Theta

HORIZON, SEASONS, COUNT = 4, (4,), 3
TASK = Task(HORIZON, seed=1)
LOOSER = {"naive": 1.05, "empirical": 1.05, "seasonal_empirical": 0.8, "similar_series": 0.7}
"""Bounds on the error over naive's, for models that ignore the season or the trend by design."""


@pytest.fixture(params=MODELS)
def name(request):
    if request.param == "chronos":
        require_real_chronos()
    return request.param


def mean_of(fitted, panel):
    return run_model(fitted, panel, Future(HORIZON)).mean


def history_length(name):
    return max(60, get_model(name).minimum_length(SEASONS, HORIZON))


@cache
def case(name):
    """A panel, its true future, a fit and its forecast."""
    values = seasonal_values(COUNT, history_length(name) + HORIZON, SEASONS[0])
    panel = Panel.from_series(values[:, :-HORIZON], seasons=SEASONS)
    fitted = get_model(name).fit(panel, TASK)
    return panel, values[:, -HORIZON:], fitted, mean_of(fitted, panel)


def test_forecasts_near_the_truth(name):
    _, future, fitted, mean = case(name)
    assert fitted.model.name == name
    assert mean.shape == future.shape
    error = np.abs(mean - future).mean()
    naive = np.abs(case(name)[0].to_matrix()[:, -1:] - future).mean()
    most = LOOSER.get(name, 0.5)
    assert error < most * naive


def test_is_repeatable(name):
    panel, _, _, mean = case(name)
    again = mean_of(get_model(name).fit(panel, TASK), panel)
    np.testing.assert_array_equal(again, mean)


def test_ignores_the_order_of_series(name):
    panel, _, _, mean = case(name)
    order = np.array([2, 0, 1])
    shuffled = panel.take(order)
    again = mean_of(get_model(name).fit(shuffled, TASK), shuffled)
    np.testing.assert_allclose(again, mean[order], rtol=1e-4)


def test_ignores_the_batch_once_fitted_unless_joint(name):
    panel, _, fitted, mean = case(name)
    if name == "similar_series":
        assert not np.allclose(mean_of(fitted, panel.take([1])), mean[[1]])
    elif fitted.model.scope == "joint":
        stranger = Panel.from_series([panel.series(1)], ids=["new"], seasons=SEASONS)
        assert np.isnan(mean_of(fitted, stranger)).all()
    else:
        alone = mean_of(fitted, panel.take([1]))
        np.testing.assert_allclose(alone, mean[[1]], rtol=1e-5)


def test_follows_a_change_of_scale(name):
    panel, _, _, mean = case(name)
    scaled = panel.with_values(panel.values * 1e6)
    again = mean_of(get_model(name).fit(scaled, TASK), scaled)
    np.testing.assert_allclose(again / 1e6, mean, rtol=5e-3)


def test_saves_and_loads_without_pickle(name, tmp_path):
    panel, _, fitted, mean = case(name)
    fitted.save(tmp_path / "model")
    loaded = load_fitted(tmp_path / "model")
    np.testing.assert_array_equal(mean_of(loaded, panel), mean)
    suffixes = {file.suffix for file in tmp_path.rglob("*") if file.is_file()}
    assert suffixes <= {".json", ".npz", ".safetensors", ".parquet"}


def test_survives_odd_series(name):
    length = history_length(name)
    generator = np.random.default_rng(0)
    ordinary = seasonal_values(1, length, SEASONS[0])[0]
    odd = {
        "constant": np.full(length, 7.0),
        "zero": np.zeros(length),
        "sparse": generator.poisson(0.2, length).astype(float),
        "negative": -ordinary,
        "minute": ordinary * 1e-14,
        "huge": ordinary * 1e13,
        "gappy": np.where(generator.random(length) < 0.3, np.nan, ordinary),
        "one": ordinary[:1],
        "two": ordinary[:2],
    }
    panel = Panel.from_series(list(odd.values()), ids=list(odd), seasons=SEASONS)
    mean = tsp.forecast(panel, horizon=HORIZON, model=name).forecast.mean
    assert (np.abs(mean) <= 3 * panel.reduce(np.fmax, np.abs(panel.values))[:, None] + 1e-9).all()
    np.testing.assert_allclose(mean[0], 7.0, rtol=0.01)
    assert (mean[3] < 0).all()


def test_each_hyperparameter_changes_the_forecast(name):
    model = get_model(name)
    assert isinstance(model, LocalModel) or not model.space
    generator = np.random.default_rng(0)
    count = 2 if model.seconds_per_series > 0.01 else 12
    values = seasonal_values(count, 60, SEASONS[0]) + generator.normal(0, 3, (count, 60)).cumsum(1)
    panel = Panel.from_series(
        values * (generator.random(values.shape) < 0.5) if name == "intermittent" else values,
        seasons=SEASONS,
    )
    settings = draw_settings(model.space, generator, count)
    first = run_local(name, panel, HORIZON, settings) if settings else None
    for setting, dimension in model.space.items():
        if isinstance(dimension, Choice):
            other = (settings[setting] + 1) % len(dimension.options)
        else:
            other = np.where(
                settings[setting] > (dimension.low + dimension.high) / 2,
                dimension.low,
                dimension.high,
            )
        changed = run_local(name, panel, HORIZON, {**settings, setting: other})
        assert np.nanmax(np.abs(changed - first)) > 1e-6, setting


def test_the_checks_fail_a_model_that_ignores_its_settings(monkeypatch):
    forecast = Theta.forecast
    monkeypatch.setattr(Theta, "forecast", lambda *call: forecast(*call[:3], None))
    with pytest.raises(AssertionError):
        test_each_hyperparameter_changes_the_forecast("theta")


def test_the_checks_fail_a_model_that_only_repeats_the_last_value(monkeypatch):
    monkeypatch.setattr(Theta, "forecast", Naive.forecast)
    monkeypatch.setitem(globals(), "case", case.__wrapped__)
    with pytest.raises(AssertionError):
        test_forecasts_near_the_truth("theta")
