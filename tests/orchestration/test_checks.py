from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from orchestration.assets.checks.forecasts import finite_problem, order_problem, totals_problem
from orchestration.datasets.freshness import freshness_problem
from orchestration.datasets.settings import Dataset
from tsplatform.core.calendar import Calendar
from tsplatform.core.forecast import Forecast
from tsplatform.store.state import DatasetState

MEAN = np.array([[3.0, 0.0], [1.0, 5.0], [2.0, -5.0]])
IDS = np.array(["total", "a", "b"], dtype=object)
BOUNDS = {80.0: (MEAN - 1, MEAN + 1), 95.0: (MEAN - 2, MEAN + 2)}
SOUND = Forecast(IDS, pd.DataFrame(index=range(3)), Calendar(), np.zeros(3), MEAN, BOUNDS, IDS)


def changed(row, by):
    mean = MEAN.copy()
    mean[row, 1] += by
    return mean


def test_each_fault_is_found_and_its_series_named():
    tree = tsp.Hierarchy.from_edges(["total", "total"], ["a", "b"])
    assert finite_problem(SOUND) is order_problem(SOUND) is totals_problem(SOUND, tree) is None
    assert order_problem(replace(SOUND, bounds={})) is None
    assert "'b'" in finite_problem(replace(SOUND, bounds={80.0: (changed(2, np.nan), MEAN)}))
    assert "'a'" in order_problem(replace(SOUND, mean=changed(1, 1.5)))
    assert order_problem(replace(SOUND, bounds={80.0: BOUNDS[95.0], 95.0: BOUNDS[80.0]}))
    assert "'total'" in totals_problem(replace(SOUND, mean=changed(1, 0.01)), tree)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_data_older_than_max_age_is_stale(zone):
    dataset, now = Dataset("sales", "sales.csv", max_age="3d"), pd.Timestamp.now(zone)
    assert freshness_problem(dataset, DatasetState(), now - pd.Timedelta("2d"))[1] is None
    assert (
        "more than 3d ago"
        in freshness_problem(dataset, DatasetState(), now - pd.Timedelta("4d"))[1]
    )


def test_data_may_end_earlier_only_under_new_settings():
    dataset = Dataset("sales", "sales.csv")
    state = DatasetState(data_end=50, published_settings=dataset.version)
    assert freshness_problem(dataset, state, 50) == (50, None)
    assert "earlier than before" in freshness_problem(dataset, state, 49)[1]
    assert freshness_problem(replace(dataset, source="other.csv"), state, 49) == (49, None)
