import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.series import long_frame

DAYS = pd.date_range("2024-01-01", periods=414)
STARTS = DAYS[[40, 131, 205, 322, 403]]
FAIRS = pd.DataFrame({"event": "fair", "start": STARTS, "end": STARTS + pd.Timedelta(days=2)})
DURING = np.any(
    [(start <= DAYS) & (end >= DAYS) for start, end in FAIRS[["start", "end"]].values], axis=0
)


def history(lifted):
    values = np.random.default_rng(0).normal(100, 3, (3, 400)) + 50 * np.outer(lifted, DURING[:400])
    return long_frame(values, freq="D", start="2024-01-01")


@pytest.mark.parametrize("effort", ["fast", "balanced"])
@pytest.mark.parametrize("keys", [{}, {"unique_id": "s1"}], ids=["all", "one series"])
def test_an_event_acts_on_its_days_in_its_series(effort, keys, tmp_path):
    lifted = np.array([0, 1, 0]) if keys else np.ones(3)
    FAIRS.assign(**keys).to_csv(tmp_path / "events.csv", index=False)
    tsp.fit(history(lifted), horizon=14, effort=effort, events=tmp_path / "events.csv").save(
        tmp_path / "m"
    )
    mean = tsp.load(tmp_path / "m").forecast(history(lifted)).forecast.mean
    np.testing.assert_allclose(mean, 100 + 50 * np.outer(lifted, DURING[400:]), atol=9)


def test_a_newer_table_of_events_needs_no_new_fit():
    forecaster = tsp.fit(history(np.ones(3)), horizon=14, effort="fast", events=FAIRS[:-1])
    assert forecaster.forecast().forecast.mean.max() < 110
    assert forecaster.forecast(events=FAIRS).forecast.mean[:, 3:6].min() > 140


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (FAIRS.drop(columns="start"), "needs the columns"),
        (FAIRS.assign(end="2020-01-01"), "ends before it starts"),
        (FAIRS.assign(start="03/04/2024"), "Write it as"),
        (FAIRS.assign(start=3, end=4), "Give dates"),
        (FAIRS.assign(town="Bath"), "'town', which is no key"),
    ],
)
def test_bad_events_are_refused(events, message):
    with pytest.raises(tsp.InputError, match=message):
        tsp.forecast(history(np.ones(3)), horizon=14, effort="fast", events=events)


def test_an_event_for_no_series_gets_a_note():
    events = FAIRS.assign(unique_id="s9")
    result = tsp.forecast(history(np.ones(3)), horizon=14, effort="fast", events=events)
    assert "match no series: 'fair for s9'" in str(result.notes)
