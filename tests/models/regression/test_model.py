import numpy as np
import pytest

from tests.api.patterns.planted import days, forecast, matrix

TIMES = days(600)


@pytest.mark.parametrize("logged", [False, True], ids=["additive", "multiplicative"])
def test_strong_effects_agree_with_least_squares(logged):
    rng = np.random.default_rng(0)
    known = {"heat": rng.normal(size=len(TIMES)), "offer": 1.0 * (rng.random(len(TIMES)) < 0.2)}
    design = np.column_stack([np.eye(7)[TIMES.dayofweek], *known.values()])
    linear = design @ [4, 4.2, 4.1, 4.3, 4.8, 5.2, 3.5, 0.4, 0.9] + rng.normal(0, 0.05, len(TIMES))
    dense = design[-14:] @ np.linalg.lstsq(design[:-14], linear[:-14], rcond=None)[0]
    link = np.exp if logged else np.asarray
    made = matrix(forecast(TIMES, link(linear)[None], 14, known, model="regression"))
    np.testing.assert_allclose(made[0], link(dense), rtol=0.025)


def test_a_short_noisy_series_is_shrunk_towards_the_others():
    rng = np.random.default_rng(1)
    offer = rng.random((21, len(TIMES))) < 0.15
    offer[:, -2:] = [False, True]
    values = 100 * (1 + 0.5 * offer) * rng.gamma(16, 1 / 16, offer.shape)
    values[:10, :-32] = np.nan
    lifts = [
        matrix(forecast(TIMES, values[rows], 2, {"offer": offer[rows] * 1}, model="regression"))
        for rows in [slice(None), *([row] for row in range(10))]
    ]
    together, alone = lifts[0][:10], np.concatenate(lifts[1:])
    errors = [np.abs(made[:, 1] / made[:, 0] - 1.5).mean() for made in (together, alone)]
    assert errors[0] < 0.5 * errors[1]
