import numpy as np

from tests.api.patterns.planted import days, forecast, levels, matrix, miss, with_noise


def test_the_trees_find_an_interaction_and_where_the_noise_is_large():
    rng, times = np.random.default_rng(0), days(400)
    sunny, offer = rng.random((2, 4, len(times))) < 0.5
    truth = levels(rng, 4) * (1 + 0.6 * (sunny ^ offer))
    values = np.where(sunny, with_noise(rng, truth, 0.12), with_noise(rng, truth, 0.02))
    known = {"sunny": sunny * 1, "offer": offer * 1}
    trees, additive = (
        forecast(times, values, 7, known, model=m) for m in ("boosting", "regression")
    )
    assert miss(trees, truth) < 6 < 15 < miss(additive, truth)
    widths = (matrix(trees, "hi_80") - matrix(trees, "lo_80")) / truth[:, -7:]
    assert widths[sunny[:, -7:]].mean() > 1.5 * widths[~sunny[:, -7:]].mean()
