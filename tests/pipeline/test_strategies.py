"""The learned ensemble, and the self-supervised paper's strategies."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import tsplatform as tsp
from tests.series import seasonal_values
from tsplatform.core.panel import Panel
from tsplatform.metalearning import search, trials
from tsplatform.metalearning.scaler import FEATURES
from tsplatform.metalearning.tuning import fit_tuning
from tsplatform.models.base import Task

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HORIZON = 6
VALUES = seasonal_values(40, 96)
PANEL = Panel.from_series(VALUES[:, :-HORIZON], seasons=(12,))
PAPER = [
    "+".join(pair)
    for pair in itertools.product(
        ("ensemble", "random", "selected"), ("searched", "random", "predicted")
    )
]


@pytest.fixture(scope="module")
def forecaster():
    return tsp.fit(PANEL, horizon=HORIZON)


def using(forecaster, strategy):
    return replace(forecaster, predictor=forecaster.predictor.using(strategy))


def error_of(result):
    return np.abs(result.forecast.mean - VALUES[:, -HORIZON:]).mean()


def test_forecasts_near_the_noise_floor_and_says_why(forecaster):
    result = forecaster.forecast()
    # Noise with a deviation of 2 has a mean size of 1.6.
    assert error_of(result) < 2.0
    np.testing.assert_allclose(result.weights.sum(axis=1), 1.0)
    assert {"network", "sarima", "smoothing"} <= set(result.weights)
    assert set(forecaster.predictor.importances) == set(FEATURES)
    assert sum(forecaster.predictor.importances.values()) == pytest.approx(1.0)
    assert forecaster.predictor.learner.strategy in forecaster.predictor.learner.validation


def test_every_strategy_of_the_paper_can_forecast(forecaster):
    asked = tsp.fit(PANEL, horizon=HORIZON, strategy="selected+predicted")
    assert "selected+predicted" in asked.predictor.learner.validation
    errors = {}
    for strategy in (*PAPER, "ranked+predicted"):
        result = using(asked, strategy).forecast()
        errors[strategy] = error_of(result)
        assert (result.forecast.models == "ensemble").all() == strategy.startswith("ensemble")
    assert errors["random+predicted"] < errors["random+random"]
    assert errors["selected+predicted"] < 2.4
    with pytest.raises(tsp.InputError, match=r"Did you mean 'selected\+predicted'"):
        forecaster.predictor.using("select+predicted")


@pytest.mark.parametrize("loaded", [False, True])
def test_using_trains_what_it_lacks(forecaster, loaded, tmp_path):
    assert not forecaster.predictor.learner.tuning.predicted
    if loaded:
        forecaster.save(tmp_path / "model")
        forecaster = tsp.load(tmp_path / "model")
    result = using(forecaster, "selected+predicted").forecast(PANEL)
    learner = result.stages.ensemble.learner
    assert learner.forest is not None
    assert "smoothing" in learner.tuning.predicted
    assert error_of(result) < 2.4


def test_unseen_series_are_forecast_with_no_search_and_odd_ones_fall_back(forecaster, monkeypatch):
    monkeypatch.delattr(search, "_Scorer")
    unseen = seasonal_values(2, 66, seed=5)
    series = [*unseen[:, :60], [3.0, 4.0], np.full(30, 5.0)]
    result = forecaster.forecast(
        Panel.from_series(series, ids=["a", "b", "short", "flat"], seasons=(12,))
    )
    assert np.abs(result.forecast.mean[:2] - unseen[:, 60:]).mean() < 3.5
    assert list(result.forecast.models) == ["ensemble", "ensemble", "naive", "smoothing"]
    assert "'short', 'flat'" in str(result.notes)


def test_each_of_a_few_series_gets_its_own_weights():
    generator = np.random.default_rng(0)
    cycle = np.tile(generator.normal(0, 10, 12), 20) + generator.normal(0, 0.5, 240)
    wave = 20 * np.sin(np.arange(240) / 3.1) + generator.normal(0, 0.1, 240)
    weights = tsp.forecast(Panel.from_series([cycle, wave], seasons=(12,)), horizon=HORIZON).weights
    autoregressive = weights.filter(like="arima").sum(axis=1)
    assert autoregressive["1"] > 0.8 > autoregressive["0"]


@pytest.mark.parametrize(
    "series",
    [
        [[1.0]],
        [np.arange(9.0)],
        np.ones((25, 130)),
        np.random.default_rng(0).random((25, 10)),
        np.tile(np.arange(12.0), (21, 5)),
        np.where(np.random.default_rng(0).random((22, 96)) < 0.5, np.nan, VALUES[:22]),
    ],
    ids=["one value", "a line", "constant", "short", "exact cycles", "half gaps"],
)
def test_awkward_panels_get_finite_forecasts(series):
    result = tsp.forecast(Panel.from_series(series, seasons=(12,)), horizon=HORIZON)
    assert np.isfinite(result.to_frame().select_dtypes("number")).all(axis=None)
    assert "ensemble" in set(result.leaderboard.model)
    assert np.isfinite(result.validation.yhat).all()


def test_a_spent_time_limit_leaves_the_quick_models_and_a_note():
    result = tsp.forecast(PANEL, horizon=HORIZON, time_limit=1e-6)
    assert "time limit" in str(result.notes)
    assert not {"network", "boosting", "sarima"} & set(result.weights)
    assert error_of(result) < 2.2


def test_the_warm_started_search_runs_when_it_is_asked_for():
    options = {"horizon": HORIZON, "models": ["theta", "stlf"], "strategy": "weighted+refined"}
    forecaster = tsp.fit(PANEL.take(slice(2)), **options)
    assert set(forecaster.predictor.learner.tuning.refined) == {"theta", "stlf"}


def searched(panel, workspace=None):
    task = Task(HORIZON, workspace=workspace)
    return fit_tuning(panel, ["theta", "stlf", "smoothing"], "searched", None, 4.0, task).searched


def test_the_trials_resume_after_a_crash(tmp_path, monkeypatch):
    panel, calls = PANEL.take(slice(5)), itertools.count()

    def crashing(*arguments):
        if next(calls) == 2:
            raise MemoryError
        return search.random_search(*arguments)

    monkeypatch.setattr(trials, "random_search", crashing)
    monkeypatch.setattr(trials, "_JOBS_BETWEEN_SAVES", 1)
    with pytest.raises(MemoryError):
        searched(panel, tmp_path)
    next(tmp_path.rglob("*.npz")).write_bytes(b"torn")
    resumed = searched(panel, tmp_path)
    assert next(calls) == 5
    for name, found in searched(panel).items():
        np.testing.assert_array_equal(resumed[name].settings, found.settings)


def test_the_trials_are_reused_only_while_the_data_just_grows(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(
        trials, "random_search", lambda *a: calls.append(1) or search.random_search(*a)
    )

    def searches(values):
        calls.clear()
        searched(Panel.from_series(values, seasons=(12,)), tmp_path)
        return len(calls)

    assert searches(VALUES[:9, :60]) == 3
    assert searches(VALUES[:10, :63]) == 0
    assert searches(VALUES[:10, :63] + 1) == 3
    assert searches(VALUES[:10] + 1) == 3
