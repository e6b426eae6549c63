"""Each learner alone, on a rule that was planted in its examples."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestClassifier

from tests.series import seasonal_panel
from tsplatform.core.deadline import Deadline
from tsplatform.evaluation.holdout import rolling_hold_out
from tsplatform.models.space import Choice, Range, draw_settings
from tsplatform.selection.profile import Profile
from tsplatform.selection.search import Tries, bayesian_search, random_search
from tsplatform.selection.selector import Forest, fit_forest, fit_ranking
from tsplatform.selection.strategy import FAVOURITE, Chooser, combine
from tsplatform.selection.tuner import fit_tuner
from tsplatform.selection.validation import best_strategy
from tsplatform.selection.weights import Evidence, fit_weights

COUNT = 600
INPUTS = np.random.default_rng(0).normal(size=(COUNT, 5))
SIDE = (INPUTS[:, 0] > 0).astype(int)


def evidence_of(means, actual, sparse=False):
    profile = Profile(np.arange(COUNT), INPUTS, np.ones(means.shape[:2]), np.full(COUNT, sparse))
    return Evidence(profile, means, actual, np.ones(COUNT), np.full(COUNT, actual.shape[1]))


def two_specialists():
    """The first candidate is good where the first feature is negative, and the second elsewhere."""
    noise = np.random.default_rng(1).normal(size=(COUNT, 2, 6))
    return evidence_of(noise * np.where(np.eye(2)[SIDE], 1, 8)[:, :, None], np.zeros((COUNT, 6)))


def test_stored_forest_votes_as_scikit_learn_does():
    labels = np.where(INPUTS[:, 1] > 1, 3, SIDE)
    classifier = RandomForestClassifier(8, min_samples_leaf=5, random_state=0).fit(INPUTS, labels)
    scores = Forest.of(classifier, 4).scores(-INPUTS)
    np.testing.assert_allclose(scores[:, [0, 1, 3]], classifier.predict_proba(-INPUTS))
    assert not scores[:, 2].any()


def test_forest_and_ranking_find_the_feature_and_never_pick_an_untried_model():
    errors = np.column_stack([two_specialists().errors, np.full(COUNT, np.nan)])
    for picker in (fit_forest(INPUTS, errors, seed=0), fit_ranking(INPUTS, errors)):
        picks = picker.scores(-INPUTS).argmax(axis=1)
        assert (picks == 1 - SIDE).mean() > 0.9
        assert picks.max() == 1
        assert picker.importances.argmax() == 0


def test_weights_follow_the_feature():
    evidence = two_specialists()
    weights = fit_weights(evidence, np.zeros(2), by_features=True)
    blended = combine("weighted", weights.shares(evidence.profile), evidence.means)
    assert evidence.errors_of(blended).mean() < 0.6 * np.abs(evidence.means.mean(axis=1)).mean()
    assert weights.importances.argmax() == 0


def test_weights_minimise_the_error_of_the_blend_and_not_of_each_model():
    means = np.broadcast_to(np.array([3.0, -1.0])[:, None], (COUNT, 2, 6))
    evidence = evidence_of(means, np.zeros((COUNT, 6)))
    shares = fit_weights(evidence, np.zeros(2)).shares(evidence.profile)
    np.testing.assert_allclose(shares[0], [0.25, 0.75], atol=0.01)


@pytest.mark.parametrize(("sparse", "winner"), [(False, 0), (True, 1)])
def test_sparse_series_are_not_won_by_forecasts_of_zero(sparse, winner):
    actual = np.random.default_rng(0).binomial(1, 0.3, (COUNT, 30)).astype(float)
    means = np.broadcast_to(np.array([0.0, 0.3])[:, None], (COUNT, 2, 30))
    evidence = evidence_of(means, actual, sparse)
    assert fit_weights(evidence, np.zeros(2)).shares(evidence.profile)[0].argmax() == winner


def test_a_costly_model_runs_only_where_it_has_weight():
    evidence = two_specialists()
    weights = fit_weights(evidence, np.zeros(2), by_features=True)
    shares = Chooser(weights, least=(0.0, 0.4)).shares("weighted", evidence.profile, seed=0)
    assert (shares[INPUTS[:, 0] < -0.5, 1] == 0).all()
    assert (shares[INPUTS[:, 0] > 0.5, 1] > 0).all()


def test_tuner_predicts_categorical_and_numeric_settings():
    space = {"kind": Choice(("a", "b")), "size": Range(0.01, 100.0, logarithmic=True)}
    drawn = draw_settings(space, np.random.default_rng(0), COUNT * 20)
    kinds, sizes = (values.reshape(COUNT, 20) for values in drawn.values())
    errors = 2 * (kinds != SIDE[:, None]) + np.abs(np.log10(sizes) - INPUTS[:, [1]] / 2)
    tries = Tries(np.arange(COUNT), np.ones(COUNT), np.stack([kinds, sizes], axis=2), errors)
    kind, size = fit_tuner(space, INPUTS, tries, 0, Deadline()).predict(space, -INPUTS).T
    assert (kind == 1 - SIDE).mean() > 0.9
    assert np.abs(np.log10(size) + INPUTS[:, 1] / 2).mean() < 0.2


def test_searches_find_the_season_and_keep_every_try(capfd):
    held = rolling_hold_out(seasonal_panel(1), 12, rows=3)
    start = np.array([0.0, 0.5])
    warm = bayesian_search("theta", held, start, seed=0)
    for tries in (warm, random_search("theta", held, np.random.default_rng(0))):
        assert tries.errors.shape == (3, 20)
        assert tries.winners().settings[0, 0] != 0
    np.testing.assert_array_equal(warm.settings[0, 0], start)
    assert capfd.readouterr() == ("", "")


def test_only_a_clear_win_displaces_the_favourite():
    evidence, generator = two_specialists(), np.random.default_rng(0)
    errors = pd.DataFrame(
        {FAVOURITE: np.ones(COUNT), "ranked+own": generator.normal(0.98, 1, COUNT)}
    )
    errors["ranked+own"] += 0.98 - errors["ranked+own"].mean()
    assert best_strategy(errors, evidence) == FAVOURITE
    at_one_moment = replace(evidence, backs=6 + 6 * SIDE)
    lucky = errors.assign(**{"selected+own": 1 - 0.4 * SIDE})
    assert best_strategy(lucky, at_one_moment) == FAVOURITE
    assert best_strategy(errors.assign(**{"selected+own": 0.93}), evidence) == FAVOURITE
    errors["selected+predicted"] = generator.normal(0.8, 0.1, COUNT)
    assert best_strategy(errors, evidence) == "selected+predicted"
