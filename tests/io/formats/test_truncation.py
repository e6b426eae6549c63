import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted, read_text

TABLE = pd.DataFrame(
    {
        "date": np.tile(pd.date_range("2024-01-01", periods=20), 2),
        "store": np.repeat(["Lyon", "New York"], 20),
        "sales": np.arange(40) * 11.25 + 1000,
    }
)


@pytest.mark.parametrize("order", ["date store sales", "store date sales", "sales date store"])
@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_no_cut_inside_the_last_row_is_read_silently(order, delimiter):
    text = TABLE[order.split()].to_csv(index=False, sep=delimiter, float_format="%.2f").rstrip()
    assert read_text(text).notes == ()
    for end in range(text.rindex("\n") + 2, len(text)):
        if text[:end].endswith(delimiter) and text[end:].count(delimiter) == 0:
            assert noted(read_text(text[:end]), "cut off")
        else:
            with pytest.raises(tsp.InputError, match="cut off"):
                read_text(text[:end])


def test_a_whole_number_that_may_be_cut_is_pointed_out():
    text = TABLE.astype({"sales": int}).to_csv(index=False).rstrip()
    assert noted(read_text(text[:-1]), "cut off")
    with pytest.raises(tsp.InputError, match="line break"):
        read_text(text[:-2])
    assert read_text(text[:-2] + "\n").values[-1] == 14


@pytest.mark.parametrize("footer", ["Total,,99", "Source: tills", "40 rows selected", "(40 rows)"])
def test_a_footer_needs_no_line_break(footer):
    assert len(read_text(TABLE.to_csv(index=False) + footer).values) == 40
