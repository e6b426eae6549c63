"""The weights, on a rule that was planted in a meta-dataset."""

import numpy as np
import pytest

from tsplatform.ensemble.learner import MetaLearner
from tsplatform.ensemble.meta_dataset import MetaDataset
from tsplatform.ensemble.profile import Noise, Profile
from tsplatform.ensemble.weights import Weights, fit_weights
from tsplatform.evaluation.calibration import Calibration
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.evaluation.spread import Spread

COUNT = 600
INPUTS = np.random.default_rng(0).normal(size=(COUNT, 5))
SIDE = (INPUTS[:, 0] > 0).astype(int)
ONES = np.ones(COUNT)


def dataset(means, actual, sparse=False, quantiles=None):
    rows, horizon = np.arange(COUNT), actual.shape[1]
    spread = Spread(0.1 * ONES, 0 * ONES, rows * 0 + 1, 0 * ONES, 0 * ONES, ONES[:, None] < 0)
    return MetaDataset(
        ("a", "b"),
        rows,
        rows * 0 + horizon,
        rows * 0,
        horizon,
        actual,
        ONES,
        -np.inf * ONES[:, None],
        means,
        quantiles or {},
        actual * 0,
        actual * 0,
        Profile(rows, INPUTS, np.ones((COUNT, 2)), np.full(COUNT, sparse)),
        Noise(spread, np.nan * ONES, ONES[:, None], 0 * ONES[:, None]),
        {},
    )


def shares_of(data, inputs=INPUTS[:, :0]):
    weights = fit_weights(data, inputs, np.zeros((2, 2)), Calibration.default(), chosen=False)
    return weights, weights.shares(data.profile, inputs)


def test_weights_follow_the_feature_that_tells_two_specialists_apart():
    noise = np.random.default_rng(1).normal(size=(COUNT, 2, 6))
    data = dataset(noise * np.where(np.eye(2)[SIDE], 1, 8)[:, :, None], np.zeros((COUNT, 6)))
    weights, shares = shares_of(data, INPUTS)
    assert np.abs(data.blend(shares).mean).mean() < 0.6 * np.abs(data.means.mean(axis=1)).mean()
    assert weights.importances.argmax() == 0


def test_weights_minimise_the_loss_of_the_blend_and_not_of_each_member():
    means = np.broadcast_to(np.array([3.0, -1.0])[:, None], (COUNT, 2, 6))
    np.testing.assert_allclose(
        shares_of(dataset(means, np.zeros((COUNT, 6))))[1][0], [0.25, 0.75], atol=0.02
    )


def test_of_two_members_with_one_median_the_one_with_honest_quantiles_wins():
    from scipy.stats import norm

    actual = np.random.default_rng(0).normal(size=(COUNT, 6))
    honest = np.broadcast_to(norm.ppf(PROBABILITIES), (COUNT, 6, len(PROBABILITIES)))
    data = dataset(np.zeros((COUNT, 2, 6)), actual, quantiles={"a": 4 * honest, "b": honest})
    assert shares_of(data)[1][0, 1] > 0.85


@pytest.mark.parametrize(("sparse", "winner"), [(False, 0), (True, 1)])
def test_sparse_series_are_not_won_by_forecasts_of_zero(sparse, winner):
    actual = np.random.default_rng(0).binomial(1, 0.3, (COUNT, 30)).astype(float)
    means = np.broadcast_to(np.array([0.0, 0.3])[:, None], (COUNT, 2, 30))
    assert shares_of(dataset(means, actual, sparse))[1][0].argmax() == winner


def test_a_costly_member_runs_only_where_it_has_weight():
    weights = Weights.of_prior(np.log([[0.7, 0.3], [0.5, 0.5]]))
    profile = Profile(np.arange(2), np.empty((2, 0)), np.ones((2, 2)), np.array([False, True]))
    shares = MetaLearner(("a", "b"), "full", weights, least=(0.0, 0.4)).shares(profile)
    np.testing.assert_allclose(shares, [[0.7, 0.0], [0.5, 0.5]])
