"""Real data, arriving as it did, is never held."""

import pandas as pd
import pytest

from benchmarks.suite import load_tasks, task_options, task_table
from orchestration import add_dataset, materialize
from tests.orchestration.samples import status_of
from tsplatform.store.forecasts import published_history

pytestmark = pytest.mark.slow
MOST_SERIES, MOST_STEPS, REFRESHES = 8, 800, 17


@pytest.mark.parametrize(
    ("name", "first", "pause"),
    [
        ("rossmann_daily", "2014-12-05", "2D"),
        ("pasta_promo", "2017-12-05", "2D"),
        ("chicago_l", "2015-12-17", "1D"),
        ("walmart_weekly", "2011-10-21", "7D"),
        ("flu_admissions", "2024-11-02", "7D"),
        ("bike_hourly", "2012-12-19", "14h"),
    ],
)
def test_refreshes_through_christmas(name, first, pause, real_data, home, tmp_path):
    task, source = load_tasks()[name], tmp_path / "table.parquet"
    table = task_table(task)
    table = table[table.unique_id.isin(task["scored"][:MOST_SERIES])]
    times = pd.Index(table.ds.unique()).sort_values()
    start = times[max(times.searchsorted(first) - MOST_STEPS, 0)]

    def arrive(now):
        """The rows before `now`, and the plans for a horizon after it."""
        stop = times[times.searchsorted(now) + (task["horizon"] if task["known"] else 0)]
        rows = table[(start <= table.ds) & (table.ds < stop)].copy()
        rows.loc[rows.ds >= now, ["y", *task["past"]]] = float("nan")
        rows.to_parquet(source)

    earliest, *later = pd.date_range(first, periods=REFRESHES + 1, freq=pause)
    arrive(earliest)
    add_dataset(name, source, **task_options(task), effort="fast")
    assert materialize(name).success
    for now in later:
        arrive(now)
        # These two assets hold every check that can hold a table with no hierarchy.
        assert materialize(name, assets=["series", "forecasts"]).success, status_of(name)["problem"]
    assert len({one.data_version for one in published_history(name)}) == REFRESHES + 1
