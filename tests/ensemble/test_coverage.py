import numpy as np
import pytest

import tsplatform as tsp
from tests.api.patterns.planted import WEEKDAYS, days, levels, long_table, matrix, with_noise

HORIZON, WINDOWS = 14, 6


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_the_bands_cover_what_they_say_on_later_windows(effort):
    rng, times = np.random.default_rng(3), days(330)
    promoted = rng.random((30, len(times))) < 0.1
    drift = np.exp(rng.normal(0, 0.012, promoted.shape).cumsum(axis=1))
    truth = levels(rng, 30) * drift * WEEKDAYS[times.dayofweek] * (1 + 0.5 * promoted)
    values = with_noise(rng, truth, 0.15)
    table = long_table(times, values, promoted=promoted * 1)
    starts = len(times) - HORIZON * np.arange(WINDOWS, 0, -1)
    history = table[table.ds < times[starts[0]]]
    forecaster = tsp.fit(history, horizon=HORIZON, regressors="promoted", effort=effort)
    inside = {80: [], 95: []}
    for start in starts:
        seen = table.ds < times[start]
        result = forecaster.forecast(table[seen], future=table[~seen].drop(columns="y"))
        actual = values[:, start : start + HORIZON]
        for level, found in inside.items():
            lower, upper = matrix(result, f"lo_{level}"), matrix(result, f"hi_{level}")
            found.append((lower <= actual) & (actual <= upper))
    assert 100 * np.mean(inside[80]) == pytest.approx(80, abs=4)
    assert 100 * np.mean(inside[95]) == pytest.approx(95, abs=2.5)
