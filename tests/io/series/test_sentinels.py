import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted, tidy


def marked(mark, rows=(3, 30), scale=0.01):
    table = tidy().assign(sales=lambda t: t["sales"] * scale)
    table.loc[list(rows), "sales"] = mark
    return table


@pytest.mark.parametrize("mark", [-9999, -999, -99.99, -32768, 9999.9, 1e20, -200, 9999])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_sentinel_far_from_the_rest_is_missing_unless_it_is_kept(mark, dtype):
    table = marked(mark, (3, 4, 30)).astype({"sales": dtype})
    panel = tsp.read(table)
    assert np.flatnonzero(np.isnan(panel.values)).tolist() == [3, 4, 30]
    assert noted(panel, "missing=[]")
    assert tsp.read(table, missing=[]).values[3] == pytest.approx(mark)


def test_a_number_that_may_be_real_is_kept():
    refund = tsp.read(marked(-200, scale=1))
    assert (refund.values[3], noted(refund, "was kept", "missing=-200")) == (-200, True)
    assert not tsp.read(tidy().assign(sales=np.arange(40) * 10 - 200)).notes
    assert not tsp.read(tidy().assign(sales=np.arange(40) * 60 - 999)).notes


def test_a_series_of_little_else_and_two_sentinels_in_one():
    assert np.isnan(tsp.read(marked(-999, range(19))).values).sum() == 19
    table = marked(-999)
    table.loc[5, "sales"] = -9999
    assert np.flatnonzero(np.isnan(tsp.read(table).values)).tolist() == [3, 5, 30]


def test_sentinels_reach_no_mean_and_no_regressor():
    table = pd.DataFrame({"t": range(8), "y": [1, 3, -999, 5] * 2, "heat": [2, -9999, 4, 4] * 2})
    panel = tsp.read(table, freq=2, agg="mean", regressors="heat")
    assert (panel.values.tolist(), panel.regressors["heat"].tolist()) == ([2, 5] * 2, [2, 4] * 2)


def test_infinities_are_missing():
    panel = tsp.read(marked(np.inf))
    assert (np.isnan(panel.values).sum(), noted(panel, "infinite")) == (2, True)
