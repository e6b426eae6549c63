import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import read_text

START = pd.Timestamp("2024-05-06 10:00", tz="UTC")


def scraped(offsets, step=30, jitter=1.0, count=40, name="box"):
    random = np.random.default_rng(0)
    seconds = np.add.outer(offsets, step * np.arange(count))
    seconds = np.floor(seconds + random.uniform(0, 2 * jitter, seconds.shape))
    return pd.DataFrame(
        {
            name: np.repeat([f"web{number:03}" for number in range(len(offsets))], count),
            "time": START + pd.to_timedelta(seconds.ravel(), "s"),
            "load": np.arange(seconds.size) + 0.5,
        }
    )


@pytest.mark.parametrize(
    "table",
    [
        scraped([3, 11, 22]),
        scraped([3, 4, 5, 4]),
        scraped([2, 9], jitter=0),
        scraped([0, 10, 20], jitter=0, name="host"),
        scraped(np.arange(120) / 4),
    ],
    ids=["apart", "together", "exact", "evenly", "many"],
)
def test_each_host_is_a_series_on_the_common_step(table):
    for rows in (table, table.sort_values("time")):
        panel = read_text(rows.to_csv(index=False))
        assert (panel.freq, set(panel.lengths)) == ("30s", {40})
        np.testing.assert_array_equal(panel.values, table["load"])
        assert abs(panel.calendar.times(panel.starts) - START).max() <= pd.Timedelta("30s")


def test_two_keys_and_a_lost_scrape():
    table = scraped([3, 17, 40], step=60).drop(index=7)
    panel = tsp.read(pd.concat([table.assign(kind="cpu"), table.assign(kind="ram", load=1.5)]))
    assert (panel.freq, len(panel), np.isnan(panel.values).sum()) == ("min", 6, 2)


def test_a_label_that_alternates_in_one_series_is_no_key():
    table = scraped([0], count=60).drop(columns="box").assign(shift=["a", "b", "c"] * 20)
    assert (len(tsp.read(table)), tsp.read(table).freq) == (1, "30s")
