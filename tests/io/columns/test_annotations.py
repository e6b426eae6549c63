import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted, read_text

DAYS = pd.date_range("2024-01-01", periods=12)
NAN = np.nan


def column(cells):
    return read_text(
        "date\tx\n" + "".join(f"{d:%F}\t{c}\n" for d, c in zip(DAYS, cells, strict=False))
    )


@pytest.mark.parametrize(
    ("cells", "expected", "note"),
    [
        (["698.62K", "1.1K", "1.20M", "2B", "-"], [698_620, 1100, 1.2e6, 2e9, NAN], "multiplied"),
        (["698,62K", "1,5M", "900"], [698_620, 1.5e6, 900], "multiplied"),
        (["$1.5k", "-2.25 bn", "3万"], [1500, -2.25e9, 30_000], "multiplied"),
        (["<1", "3", "< 0.5", ">100"], [0.5, 3, 0.25, 100], "half"),
        (["<1"] * 9, [0.5] * 9, "half"),
        (["104 b", "1.5 ep", ": c", ":", "7"], [104, 1.5, NAN, NAN, 7], "Flags"),
        (["1,5 p", "2,25(r)", "3*", "4 [e]"], [1.5, 2.25, 3, 4], "Flags"),
        (["\uff11\uff12\uff0e\uff15", "\uff0d\uff13", "\u0664\u0662"], [12.5, -3, 42], ""),
    ],
)
def test_annotated_numbers(cells, expected, note):
    panel = column(cells)
    np.testing.assert_array_equal(panel.values, expected)
    assert not note or noted(panel, note)


@pytest.mark.parametrize("odd", ["12 m", "300 K", "10²", "12O4"])
def test_a_value_that_cannot_be_read_is_never_called_missing(odd):
    with pytest.raises(tsp.InputError, match="not a number") as caught:
        column(["1", "2", odd, "4"])
    assert "missing=" not in str(caught.value)


@pytest.mark.parametrize(
    "labels",
    [["1M", "3M", "6M"], ["1M", "3M", "1Y"], ["5K", "10K"], ["<65", ">65"], ["2 b", "2 c"]],
)
def test_labels_that_look_like_annotated_numbers_stay_keys(labels):
    index = pd.MultiIndex.from_product([labels, DAYS], names=["kind", "date"])
    table = pd.Series(np.arange(len(index)) + 0.5, index, name="y")
    assert sorted(read_text(table.to_csv()).ids) == sorted(labels)
    assert sorted(read_text(table.unstack(0).to_csv()).ids) == sorted(labels)
