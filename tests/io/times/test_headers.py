import numpy as np
import pytest

from tests.io.helpers import assert_counts_from, read_text


def test_rows_of_plain_steps_end_where_their_values_do():
    rows = "A,1,2,,4,,,\nB,1,2,3,4,5,6,7\n"
    assert read_text("id,V1,V2,V3,V4,V5,V6,V7\n" + rows).lengths.tolist() == [4, 7]
    dated = read_text("id," + ",".join(f"2024-0{n}" for n in range(1, 8)) + "\n" + rows)
    assert (dated.lengths.tolist(), np.isnan(dated.values).sum()) == ([7, 7], 4)


@pytest.mark.parametrize(
    ("rows", "start", "freq"),
    [
        ("Yr,2018,2019,2020,2021,2022,2023", "2018", "YS"),
        ("Fiscal,2017-18,2018-19,2019-20,2020-21,2021-22,2022-23", "2017", "YS"),
        ("Year,2022,,2023,,,\nQuarter,Q3,Q4,Q1,Q2,Q3,Q4", "2022-07", "QS"),
        ("Year,2022,2022,2023,2023,2023,2023\nMonth,11,12,1,2,3,4", "2022-11", "MS"),
    ],
)
def test_further_header_rows_date_plain_steps(rows, start, freq):
    others = "holiday,30,33,31,20,28,36\nvisits,7,3,1,2,8,6\n"
    panel = read_text(f"Time,1,2,3,4,5,6\n{rows}\nbusiness,0.5,1.5,2.5,3.5,4.5,5.5\n{others}")
    assert_counts_from(panel.take([0]), start, freq, 6)


@pytest.mark.parametrize(
    "header",
    [
        "Region,2022,,2023,,,\n,Nov,Dec,Jan,Feb,Mar,Apr",
        ",2022,,2023,,,\nRegion,Nov,Dec,Jan,Feb,Mar,Apr",
        "Visits\n\nYear,2022,2022,2023,2023,2023,2023\nMonth,11,12,1,2,3,4",
    ],
)
def test_years_over_their_months(header):
    panel = read_text(f"{header}\nNorth,0.5,1.5,2.5,3.5,4.5,5.5\nSouth,30,33,31,20,28,36\n")
    assert list(panel.ids) == ["North", "South"]
    assert_counts_from(panel.take([0]), "2022-11", "MS", 6)
