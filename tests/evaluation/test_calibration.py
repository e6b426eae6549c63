import numpy as np
import pytest

import tsplatform as tsp
from tsplatform.core.panel import Panel

HORIZON = 10


def worlds(kind, count, length, seed=0):
    generator = np.random.default_rng(seed)
    shocks = generator.normal(size=(count, length + HORIZON))
    sizes = generator.lognormal(0, 2, (count, 1))
    if kind == "counts":
        return generator.poisson(generator.uniform(2, 30, (count, 1)), shocks.shape).astype(float)
    return sizes * {"noise": shocks, "walk": shocks.cumsum(axis=1)}[kind]


def fast(values, **options):
    panel = Panel.from_series(values[:, :-HORIZON])
    return tsp.forecast(panel, horizon=HORIZON, effort="fast", **options)


def covered(forecast, values, level):
    lower, upper = forecast.bounds[level]
    return 100 * ((lower <= values[:, -HORIZON:]) & (values[:, -HORIZON:] <= upper))


@pytest.mark.parametrize("kind", ["noise", "walk", "counts"])
def test_intervals_cover_what_they_say_at_every_step(kind):
    values = worlds(kind, 1_500, 80)
    forecast = fast(values).forecast
    assert np.abs(covered(forecast, values, 80).mean(axis=0) - 80).max() < 6
    assert covered(forecast, values, 95).mean() == pytest.approx(95, abs=2)
    lower, upper = forecast.bounds[80]
    # A band may narrow a little, with a falling level.
    assert (np.diff(np.log(upper - forecast.mean), axis=1) > -0.01).all()
    assert (lower <= forecast.mean).all()


def test_a_lone_series_gets_honest_intervals_too():
    values = worlds("walk", 60, 100)
    inside = [covered(fast(row[None]).forecast, row[None], 80).mean() for row in values]
    assert np.mean(inside) == pytest.approx(80, abs=8)


@pytest.mark.parametrize("kind", ["noise", "walk"])
def test_paths_agree_with_the_bounds_and_cover_the_sum(kind):
    values = worlds(kind, 500, 80)
    result = fast(values)
    paths = result.samples(300).y.to_numpy().reshape(500, 300, HORIZON)
    lower, upper = (side[:, None] for side in result.forecast.bounds[80])
    assert ((lower <= paths) & (paths <= upper)).mean() == pytest.approx(0.8, abs=0.03)
    low, high = np.quantile(paths.sum(axis=2), [0.1, 0.9], axis=1)
    totals = values[:, -HORIZON:].sum(axis=1)
    assert ((low <= totals) & (totals <= high)).mean() == pytest.approx(0.8, abs=0.07)


@pytest.mark.parametrize("proportional", [True, False])
def test_bands_follow_the_level_only_where_the_noise_does(proportional):
    cycle = np.tile([20.0, 100.0], 45)
    shocks = np.random.default_rng(0).normal(size=(300, len(cycle)))
    values = cycle + shocks * (0.05 * cycle if proportional else 3.0)
    panel = Panel.from_series(values[:, :-HORIZON], seasons=(2,))
    forecast = tsp.forecast(panel, horizon=HORIZON, effort="fast").forecast
    lower, upper = forecast.bounds[80]
    ratio = (upper - lower)[:, 1::2].mean() / (upper - lower)[:, ::2].mean()
    assert 3 < ratio < 5 if proportional else ratio == pytest.approx(1, abs=0.03)
    assert covered(forecast, values, 80).mean() == pytest.approx(80, abs=3)


def test_a_long_upper_tail_gives_a_lopsided_band():
    values = np.random.default_rng(0).lognormal(0, 0.7, (1_000, 90))
    lower, upper = fast(values).forecast.bounds[95]
    assert (values[:, -HORIZON:] > upper).mean() == pytest.approx(0.025, abs=0.015)
    assert (values[:, -HORIZON:] < lower).mean() < 0.04
