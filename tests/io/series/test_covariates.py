"""Known, past and static covariates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tsplatform.io.panel_file import load_panel, save_panel


@pytest.fixture
def shops():
    return pd.DataFrame(
        {
            "date": np.tile(pd.date_range("2024-01-01", periods=4), 2),
            "shop": np.repeat(["a", "b"], 4),
            "format": np.repeat(["mall", "street"], 4),
            "area": [120, None, 120, 120, 80, 80, 80, 80],
            "price": np.arange(8) + 0.5,
            "sky": ["sun", "rain"] * 4,
            "sales": np.arange(8.0) * 3,
        }
    )


def test_each_kind_of_covariate_is_read_and_stored(shops, tmp_path):
    read = tsp.read(
        shops, keys="shop", regressors="price", past_regressors="sky", static=["format", "area"]
    )
    read = replace(read, unfinished=np.array([2.0, np.nan]))
    save_panel(read, tmp_path / "panel")
    for panel in (read, load_panel(tmp_path / "panel")):
        assert list(panel.ids) == ["a", "b"]
        assert list(panel.known) == ["price"]
        assert panel.past_only == ("sky=rain", "sky=sun")
        assert panel.past["sky=sun"].tolist() == [1, 0] * 4
        assert panel.static["format"].tolist() == ["mall", "street"]
        assert panel.static["format"].dtype == object
        assert panel.static["area"].tolist() == [120.0, 80.0]
        assert panel.fingerprint() == read.fingerprint()


@pytest.mark.parametrize("keys", [None, "shop"])
def test_naming_a_key_as_static_changes_nothing(shops, keys):
    table = shops[["date", "shop", "format", "sales"]]
    named = tsp.read(table, keys=keys, static="shop")
    assert named.fingerprint() == tsp.read(table, keys=keys).fingerprint()


def test_a_static_column_that_changes_is_refused(shops):
    with pytest.raises(tsp.InputError, match=r"'price' changes within the series.*regressors="):
        tsp.read(shops, values="sales", static="price")
