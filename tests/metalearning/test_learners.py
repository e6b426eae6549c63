"""Each learner alone, on a rule that was planted in its examples."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier

from tests.series import seasonal_panel
from tsplatform.core.deadline import Deadline
from tsplatform.evaluation.splits import cut_windows, rolling_cutoffs
from tsplatform.metalearning.search import Trials, bayesian_search, random_search
from tsplatform.metalearning.selector import Forest, fit_forest, fit_ranking
from tsplatform.metalearning.tuner import fit_tuner
from tsplatform.models.space import Choice, Range, draw_settings

COUNT = 600
INPUTS = np.random.default_rng(0).normal(size=(COUNT, 5))
SIDE = (INPUTS[:, 0] > 0).astype(int)


def test_stored_forest_votes_as_scikit_learn_does():
    labels = np.where(INPUTS[:, 1] > 1, 3, SIDE)
    classifier = RandomForestClassifier(8, min_samples_leaf=5, random_state=0).fit(INPUTS, labels)
    scores = Forest.of(classifier, 4).scores(-INPUTS)
    np.testing.assert_allclose(scores[:, [0, 1, 3]], classifier.predict_proba(-INPUTS))
    assert not scores[:, 2].any()


def test_forest_and_ranking_find_the_feature_and_never_pick_an_untried_model():
    noise = np.abs(np.random.default_rng(1).normal(size=(COUNT, 2, 6))).mean(axis=2)
    errors = np.column_stack([noise * np.where(np.eye(2)[SIDE], 1, 8), np.full(COUNT, np.nan)])
    for picker in (fit_forest(INPUTS, errors, seed=0), fit_ranking(INPUTS, errors)):
        picks = picker.scores(-INPUTS).argmax(axis=1)
        assert (picks == 1 - SIDE).mean() > 0.9
        assert picks.max() == 1
        assert picker.importances.argmax() == 0


def test_tuner_predicts_categorical_and_numeric_settings():
    space = {"kind": Choice(("a", "b")), "size": Range(0.01, 100.0, logarithmic=True)}
    drawn = draw_settings(space, np.random.default_rng(0), COUNT * 20)
    kinds, sizes = (values.reshape(COUNT, 20) for values in drawn.values())
    errors = 2 * (kinds != SIDE[:, None]) + np.abs(np.log10(sizes) - INPUTS[:, [1]] / 2)
    trials = Trials(np.arange(COUNT), np.ones(COUNT), np.stack([kinds, sizes], axis=2), errors)
    kind, size = fit_tuner(space, INPUTS, trials, 0, Deadline()).predict(space, -INPUTS).T
    assert (kind == 1 - SIDE).mean() > 0.9
    assert np.abs(np.log10(size) + INPUTS[:, 1] / 2).mean() < 0.2


def test_searches_find_the_season_and_keep_every_trial(capfd):
    panel = seasonal_panel(1)
    held = cut_windows(panel, *rolling_cutoffs(panel, 12, rows=3), 12)
    start = np.array([0.0, 0.5])
    warm = bayesian_search("theta", held, start, seed=0)
    for trials in (warm, random_search("theta", held, np.random.default_rng(0))):
        assert trials.errors.shape == (3, 20)
        assert trials.winners().settings[0, 0] != 0
    np.testing.assert_array_equal(warm.settings[0, 0], start)
    assert capfd.readouterr() == ("", "")
