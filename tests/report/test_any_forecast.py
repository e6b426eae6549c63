"""A report works out more than a forecast does, and must not fail where that succeeded."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.report.reading import read_out

STORED = Path(__file__).parents[1] / "stored" / "0.1.0" / "forecasters"


def table(times, y=None, **columns):
    noise = np.random.default_rng(0).normal(50, 3, len(times))
    return pd.DataFrame({"ds": times, "y": noise if y is None else y, **columns})


DAYS = pd.date_range("2024-10-01", periods=90)
HOURS = pd.date_range("2024-10-20", periods=400, freq="h", tz="Europe/Berlin")
OFFICE = pd.DatetimeIndex([t for t in HOURS.tz_localize(None) if 9 <= t.hour < 17])
PLANNED = table(DAYS, display=["shelf", "shelf", "=aisle"] * 30, open=[1, 1, 1, 1, 0] * 18)
PLANNED.loc[87:, "y"] = np.nan
ENDED = pd.concat([table(DAYS, shop="a"), table(DAYS[:40], shop="b"), table(DAYS[-2:], shop="c")])
CASES = {
    "one value": (table([1], [5.0]), {}),
    "zeros": (table(DAYS, 0.0), {"holidays": "US"}),
    "huge": (table(DAYS).assign(y=lambda t: t.y * 1e30), {}),
    "clock change": (table(HOURS), {"holidays": "DE"}),
    "office hours": (table(OFFICE), {"holidays": "DE"}),
    "years": (table(pd.date_range("1800", periods=30, freq="YS")), {"levels": None}),
    "counted steps": (table(np.arange(60)), {"events": [{"event": "x", "start": 61}]}),
    "texts and flags": (PLANNED, {"regressors": ["display", "open"]}),
    "past regressor": (table(DAYS, visits=np.arange(90) % 5), {"past_regressors": ["visits"]}),
    "uneven ends": (ENDED, {"holidays": "US"}),
    "uneven hierarchy": (ENDED.drop(index=[20, 85]), {"hierarchy": "shop"}),
}


def check(page):
    read_out(page, 1)
    assert "NaN" not in page.inner_html("main")
    assert not {"nan", "nan%", "undefined"} & set(page.inner_text("main").split())


def test_awkward_data(page, show):
    for data, options in CASES.values():
        show(tsp.forecast(data, horizon=3, effort="fast", **options))
        check(page)


@pytest.mark.parametrize("name", ["edges", "regressors", "mssa"])
def test_a_forecaster_of_the_first_release(page, show, name):
    history = pd.read_parquet(STORED / name / "history.parquet")
    show(tsp.load(STORED / name / "saved").forecast(history))
    check(page)
    assert ("from before the forecasts" in page.inner_text("#accuracy")) == (name == "edges")
