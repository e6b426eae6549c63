"""The stages together."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from tests.series import seasonal_panel, seasonal_values
from tsplatform.core.deadline import Deadline
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.models.contract import Task
from tsplatform.selection import offline, search, tries
from tsplatform.selection.candidates import local_candidates
from tsplatform.selection.fast import FastBlend
from tsplatform.selection.features import FEATURES
from tsplatform.selection.predictor import Trained

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HORIZON = 6
TASK = Task(HORIZON)
VALUES = seasonal_values(40, 96)
PANEL = Panel.from_series(VALUES[:, :-HORIZON], seasons=(12,))
PAPER = [
    f"{choice}+{kind}"
    for choice, kind in itertools.product(
        ("ensemble", "random", "selected"), ("searched", "random", "predicted")
    )
]


def learn(panel, effort="balanced", task=TASK):
    return offline.learn(panel, panel, effort, task)


def dataset_of(panel, task):
    return offline.meta_dataset(panel, offline.series_features(panel), "balanced", task)


@pytest.fixture(scope="module")
def trained():
    return learn(PANEL)


def test_forecasts_near_the_noise_floor_and_says_why(trained):
    prediction = trained.predictor.predict(PANEL, HORIZON)
    # Noise with a deviation of 2 has a mean size of 1.6.
    assert np.abs(prediction.mean - VALUES[:, -HORIZON:]).mean() < 2.0
    np.testing.assert_allclose(sum(prediction.weights.values()), 1.0)
    assert {"network", "sarima", "smoothing"} <= set(prediction.weights)
    assert set(trained.predictor.importances) == set(FEATURES)
    assert sum(trained.predictor.importances.values()) == pytest.approx(1.0)


def test_every_strategy_is_validated_and_can_forecast(trained):
    validation = trained.predictor.learner.validation
    assert {*PAPER, "ranked+predicted", "weighted+own"} <= set(validation)
    assert validation["random+predicted"] < validation["random+random"]
    for strategy in validation:
        prediction = trained.predictor.using(strategy).predict(PANEL, HORIZON)
        assert np.isfinite(prediction.mean).all()
        assert (prediction.models == "ensemble").all() == strategy.startswith(
            ("weighted", "ensemble")
        )
    with pytest.raises(InputError, match=r"Did you mean 'selected\+predicted'"):
        trained.predictor.using("select+predicted")


def test_stored_stages_give_the_same_forecasts_on_any_number_of_threads(
    trained, tmp_path, monkeypatch
):
    def stored(result):
        folder = tmp_path / type(result).__name__
        result.save(folder)
        return type(result).load(folder)

    monkeypatch.setenv("TSPLATFORM_THREADS", "3")
    features = stored(offline.series_features(PANEL))
    dataset = stored(offline.meta_dataset(PANEL, features, "balanced", TASK))
    network = stored(offline.shared_network(PANEL, "balanced", TASK))
    learner = stored(offline.meta_learner(PANEL, dataset, network, "balanced", TASK))
    for stage in (features, dataset, network, learner):
        assert stage.skipped is None
        assert np.isfinite(list(stage.metrics.values())).all()
    again = stored(offline.assemble(learner, network))
    for strategy in ("weighted+own", "selected+searched", "ranked+predicted"):
        ours, first = (
            t.predictor.using(strategy).predict(PANEL, HORIZON) for t in (again, trained)
        )
        np.testing.assert_array_equal(ours.mean, first.mean)
    files = {file.suffix for file in tmp_path.rglob("*") if file.is_file()}
    assert files == {".json", ".npz", ".parquet"}


def test_unseen_series_are_forecast_with_no_search_and_odd_ones_fall_back(trained, monkeypatch):
    monkeypatch.delattr(search, "_Scorer")
    unseen = seasonal_values(2, 66, seed=5)
    series = [*unseen[:, :60], [3.0, 4.0], np.full(30, 5.0)]
    panel = Panel.from_series(series, ids=["a", "b", "short", "flat"], seasons=(12,))
    prediction = trained.predictor.using("weighted+searched").predict(panel, HORIZON)
    assert np.abs(prediction.mean[:2] - unseen[:, 60:]).mean() < 3.5
    assert list(prediction.models) == ["ensemble", "ensemble", "naive", "smoothing"]
    assert "'short', 'flat'" in prediction.notes[0]


def test_the_rehearsal_network_and_the_tries_never_see_the_reserved_steps(trained):
    values = VALUES[:, :-HORIZON].copy()
    values[:, -trained.reserved :] *= 3
    changed = Panel.from_series(values, seasons=(12,))
    network = offline.shared_network(changed, "balanced", TASK)
    np.testing.assert_array_equal(
        network.rehearsal.predict(PANEL, HORIZON), trained.rehearsal.network.predict(PANEL, HORIZON)
    )
    winners = dataset_of(changed, TASK).tries["theta"].winners()
    np.testing.assert_array_equal(
        winners.settings, trained.predictor.learner.tuning.searched["theta"].settings
    )


def test_few_series_are_searched_directly_and_each_gets_its_own_weights(tmp_path):
    generator = np.random.default_rng(0)
    cycle = np.tile(generator.normal(0, 10, 12), 20) + generator.normal(0, 0.5, 240)
    wave = 20 * np.sin(np.arange(240) / 3.1) + generator.normal(0, 0.1, 240)
    panel = Panel.from_series([cycle, wave], seasons=(12,))
    learn(panel).save(tmp_path / "few")
    predictor = Trained.load(tmp_path / "few").predictor
    assert "searched directly" in predictor.learner.skipped
    assert "searched directly" in offline.series_features(panel).skipped
    assert "too little" in offline.shared_network(panel, "balanced", TASK).skipped
    weights = predictor.using("weighted+own").predict(panel, HORIZON).weights
    autoregressive = weights.get("arima", 0) + weights["sarima"]
    assert autoregressive[1] > 0.8 > autoregressive[0]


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
    panel = Panel.from_series(series, seasons=(12,))
    trained = learn(panel)
    for predictor in (trained.predictor, trained.rehearsal):
        assert np.isfinite(predictor.predict(panel, HORIZON).mean).all()


def test_sparse_demand_keeps_its_total():
    demand = np.random.default_rng(0).poisson(0.3, (24, 130)).astype(float)
    panel = Panel.from_series(demand, seasons=(7,))
    assert learn(panel).predictor.predict(panel, HORIZON).mean.mean() == pytest.approx(0.3, rel=0.2)


def test_a_spent_time_limit_leaves_the_quick_models_and_a_note():
    trained = learn(PANEL, task=replace(TASK, deadline=Deadline(0.0)))
    ours, fast = (p.predict(PANEL, HORIZON) for p in (trained.predictor, FastBlend()))
    assert "time limit" in trained.notes[0]
    assert not {"network", "sarima"} & set(ours.weights)
    np.testing.assert_allclose(ours.mean, fast.mean, rtol=0.02)


def test_best_adds_prophet_and_the_warm_started_search(monkeypatch):
    panel = seasonal_panel(1, 60)
    assert "prophet" not in local_candidates(panel, "balanced", Deadline())
    # Enough for a few of Prophet's forecasts, but not for its tries.
    monkeypatch.setitem(offline._BUDGETS, "best", offline.Budget(windows=0.35, tries=1.0))
    predictor = learn(panel, "best").predictor
    assert "weighted+refined" in predictor.learner.validation
    assert predictor.using("weighted+refined").predict(panel, HORIZON).weights["prophet"][0] > 0


def test_the_meta_dataset_resumes_after_a_crash(tmp_path, monkeypatch):
    panel, task = PANEL.take(slice(5)), replace(TASK, workspace=tmp_path)
    searches = itertools.count()

    def crashing(*arguments):
        if next(searches) == 4:
            raise MemoryError
        return search.random_search(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(tries, "random_search", crashing)
        patch.setattr(tries, "_PIECES_BETWEEN_SAVES", 2)
        with pytest.raises(MemoryError):
            dataset_of(panel, task)
    next(tmp_path.rglob("*.npz")).write_bytes(b"torn")
    resumed, whole = dataset_of(panel, task), dataset_of(panel, TASK)
    assert resumed.metrics["pieces_reused"] == 3
    for name, found in whole.tries.items():
        np.testing.assert_array_equal(resumed.tries[name].errors, found.errors)


def test_the_meta_dataset_is_reused_only_while_the_data_just_grows(tmp_path):
    def reused(values):
        panel = Panel.from_series(values, seasons=(12,))
        return dataset_of(panel, replace(TASK, workspace=tmp_path)).metrics["pieces_reused"]

    assert reused(VALUES[:9, :60]) == 0
    assert reused(VALUES[:10, :63]) == 6
    assert reused(VALUES[:10, :63] + 1) == 0
    assert reused(VALUES[:10] + 1) == 0
