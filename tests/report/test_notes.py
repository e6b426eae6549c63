"""The notes come from real runs, so that rewording one cannot lose its caveat unnoticed."""

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tsplatform.report.notes import caveats


def days(count=120, **columns):
    y = 100 + np.random.default_rng(0).normal(0, 3, count)
    return pd.DataFrame(
        {"shop": "a", "ds": pd.date_range("2024", periods=count), "y": y, **columns}
    )


def beside(other):
    return pd.concat([days(), other.assign(shop="b")])


SPARSE = days().drop(range(10, 110, 3))
PLANNED = days(price=[1.0] * 118 + [2.0] * 2).assign(y=lambda t: t.y.where(t.index < 118))
CASES = {
    "dropped to zero: 'a'": (days().assign(y=lambda t: t.y * (t.index < 114)), {}),
    "dates that have passed: 'b'": (beside(days(60)), {}),
    "have stopped, and count as zero": (beside(days(60)), {"hierarchy": "shop"}),
    "got no forecast: 'b'": (beside(days().assign(y=np.nan)), {}),
    "first one that is forecast": (days(100), {"freq": "MS", "agg": "sum"}),
    "the forecast may be low": (days(100), {"freq": "MS", "agg": "sum", "partial": "keep"}),
    "counts as zero: 34 in all": (SPARSE, {"absent": "zero"}),
    "no entry for 28% of its periods": (SPARSE, {}),
    "only a rough guide": (days(3), {}),
    "does not respond to it": (PLANNED, {"regressors": ["price"]}),
    "yearly pattern": (days(200), {"horizon": 60, "model": "auto", "effort": "fast"}),
}


@pytest.mark.parametrize("words", CASES)
def test_a_note_that_changes_the_reading_has_a_caveat_that_names_no_option(words):
    table, options = CASES[words]
    notes = tsp.forecast(table, **{"horizon": 2, "model": "naive"} | options).notes
    found = " ".join(caveats(notes))
    assert words in found, notes
    assert "=" not in found.replace("shop=", "")


def test_notes_about_options_stay_below():
    table = days().drop(50).assign(y=lambda t: t.y.round().astype(str) + " EUR")
    notes = tsp.forecast(table, horizon=2, model="naive").notes
    assert len(notes) >= 2
    assert caveats(notes) == []
