"""What every model in the table must do."""

from functools import cache

import numpy as np
import pytest

from tests.series import seasonal_values
from tsplatform.core.panel import Panel
from tsplatform.models.contract import Task
from tsplatform.models.run import run_model
from tsplatform.models.space import draw_settings
from tsplatform.models.table import MODELS, get_model, load_fitted
from tsplatform.selection.single import SingleModel

HORIZON, SEASONS = 4, (4,)
TASK = Task(HORIZON, seed=1)

pytestmark = pytest.mark.parametrize("name", MODELS)


def history_length(name):
    return max(60, get_model(name).minimum_length(SEASONS, HORIZON))


@cache
def case(name):
    """A panel, its true future, a fit and its forecast."""
    values = seasonal_values(3, history_length(name) + HORIZON, SEASONS[0])
    panel = Panel.from_series(values[:, :-HORIZON], seasons=SEASONS)
    fitted = get_model(name).fit(panel, TASK)
    return panel, values[:, -HORIZON:], fitted, run_model(fitted, panel, HORIZON)


def test_forecasts_near_the_truth(name):
    _, future, fitted, mean = case(name)
    assert fitted.model.name == name
    assert mean.shape == future.shape
    assert np.abs(mean / future - 1).mean() < 0.15


def test_is_repeatable(name):
    panel, _, _, mean = case(name)
    again = run_model(get_model(name).fit(panel, TASK), panel, HORIZON)
    np.testing.assert_array_equal(again, mean)


def test_ignores_the_order_of_series(name):
    panel, _, _, mean = case(name)
    order = np.array([2, 0, 1])
    shuffled = panel.take(order)
    again = run_model(get_model(name).fit(shuffled, TASK), shuffled, HORIZON)
    np.testing.assert_allclose(again, mean[order], rtol=1e-4)


def test_ignores_the_batch_once_fitted_unless_joint(name):
    panel, _, fitted, mean = case(name)
    if fitted.model.scope == "joint":
        stranger = Panel.from_series([panel.series(1)], ids=["new"], seasons=SEASONS)
        assert SingleModel(fitted).predict(stranger, HORIZON).models[0] == "smoothing"
    else:
        alone = run_model(fitted, panel.take([1]), HORIZON)
        np.testing.assert_allclose(alone, mean[[1]], rtol=1e-5)


def test_follows_a_change_of_scale(name):
    panel, _, _, mean = case(name)
    scaled = panel.with_values(panel.values * 1e6)
    again = run_model(get_model(name).fit(scaled, TASK), scaled, HORIZON)
    np.testing.assert_allclose(again / 1e6, mean, rtol=5e-3)


def test_saves_and_loads_without_pickle(name, tmp_path):
    panel, _, fitted, mean = case(name)
    fitted.save(tmp_path / "model")
    loaded = load_fitted(tmp_path / "model")
    np.testing.assert_array_equal(run_model(loaded, panel, HORIZON), mean)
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
    fitted = case(name)[2]
    if fitted.model.scope == "joint":
        fitted = get_model(name).fit(panel, TASK)
    mean = SingleModel(fitted).predict(panel, HORIZON).mean
    assert (np.abs(mean) <= 3 * panel.reduce(np.fmax, np.abs(panel.values))[:, None] + 1e-9).all()
    np.testing.assert_allclose(mean[0], 7.0, rtol=0.01)
    assert (mean[3] < 0).all()


def test_takes_settings_from_its_space(name):
    panel, future, fitted, _ = case(name)
    settings = draw_settings(fitted.model.space, np.random.default_rng(0), len(panel))
    mean = run_model(fitted, panel, HORIZON, settings)
    assert np.nanmean(np.abs(mean / future - 1)) < 0.5
