import numpy as np
import pandas as pd
import pytest

from tsplatform import Panel
from tsplatform.core.calendar import Calendar
from tsplatform.core.forecast import Forecast
from tsplatform.store.accuracy import drift_reason, pooled, score_published
from tsplatform.store.database import now
from tsplatform.store.forecasts import Provenance, publish


@pytest.fixture(autouse=True)
def _own_store(tmp_path, monkeypatch):
    monkeypatch.setenv("TSPLATFORM_HOME", str(tmp_path))


def publish_ramp(start, error, model_version=1):
    """For a series that rises by one each step, so that the MASE is the error."""
    mean = np.arange(start, start + 20.0)[None] + error
    ids, models = np.array(["0"], dtype=object), np.array(["naive"], dtype=object)
    keys, bounds = pd.DataFrame(index=[0]), {80.0: (mean - 1, mean + 1)}
    forecast = Forecast(ids, keys, Calendar(), np.array([start]), mean, bounds, models)
    publish(forecast, Provenance("ramp", f"until {start}", model_version), keep=9)


def score(length, gap=None):
    values = np.arange(float(length))
    if gap is not None:
        values[gap] = np.nan
    return score_published("ramp", Panel.from_series([values]), f"until {length}")


def test_only_values_that_have_arrived_are_scored():
    publish_ramp(30, error=0.5)
    publish_ramp(33, error=2.0)
    assert score(30) == []
    overall = pooled(score(35, gap=31))
    assert overall["values"] == 4 + 2
    assert overall["mase"] == pytest.approx((4 * 0.5 + 2 * 2.0) / 6)
    assert overall["coverage_80"] == pytest.approx(100 * 4 / 6)


def test_the_baseline_repeats_the_last_season_before_the_forecast():
    publish_ramp(30, error=1.0)
    values = np.arange(34.0)
    values[28] = np.nan
    (one,) = score_published("ramp", Panel.from_series([values], seasons=(3,)), "later")
    # It forecasts 27, 25, 29, 27 for 30, 31, 32, 33.
    assert one.accuracy["baseline_wape"] == pytest.approx(100 * (3 + 6 + 3 + 6) / 126)
    assert one.accuracy["wape"] == one.accuracy["bias"] == pytest.approx(100 * 4 / 126)


def test_drift_needs_a_clearly_larger_error_and_enough_values():
    publish_ramp(30, error=2.0)
    score(35)
    assert drift_reason("ramp", 1, 1.0, None) is None
    score(45)
    assert "MASE is 2.00" in drift_reason("ramp", 1, 1.0, None)
    assert drift_reason("ramp", 1, 1.9, None) is None


def test_errors_from_before_a_rollback_or_a_retraining_are_not_drift():
    publish_ramp(30, error=9.0)
    score(45)
    assert drift_reason("ramp", 1, 1.0, trained_at=now()) is None
    publish_ramp(45, error=0.0, model_version=2)
    publish_ramp(45, error=0.0, model_version=1)
    assert drift_reason("ramp", 1, 1.0, None) is None
