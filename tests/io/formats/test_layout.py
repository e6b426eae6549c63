import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import assert_is_tidy, noted, read_text, tidy, times_of
from tsplatform.io.table import read_table

CSV = tidy().to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)
ACROSS = tidy().pivot(index="store", columns="date", values="sales")


def with_columns(**columns):
    return tidy().assign(**columns).to_csv(index=False)


LAYOUTS = {
    "title": "Sales report\n\n" + CSV,
    "title of as many words": "Sales by store\n" + tidy().to_csv(index=False, sep="\t"),
    "padded title": "Sales report,,\nExported,2024-03-01,\n,,\n" + CSV,
    "full metadata row": "Exported,2024-03-01,17\n" + CSV,
    "comments": '# made by, "someone\n# on 2024-03-01\n' + CSV,
    "header in a comment": "# sales\n# " + CSV,
    "units below the header": f"{HEADER}\n,,EUR\n{BODY}",
    "blank rows": CSV.replace("\n2024-01-25", "\n\n,,\n2024-01-25") + ",,\n\n",
    "comment in the middle": CSV.replace("\n2024-01-25", "\n# checked\n2024-01-25"),
    "repeated header": CSV.replace("\n2024-01-20,New", f"\n{HEADER}\n2024-01-20,New"),
    "total": CSV + "Total,,79175\n",
    "total under the key": CSV + ",Total,79175\n",
    "footer": CSV + "\nSource: the tills\nPrinted on 1 March 2024\n",
    "empty columns": "".join(f",{line},,\n" for line in CSV.splitlines()),
    "trailing comma in the data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "row numbers": tidy().to_csv(),
    "shuffled row numbers": tidy().sample(frac=1, random_state=1).to_csv(),
    "named row numbers": tidy().rename(index=lambda n: n + 1).rename_axis("No.").to_csv(),
    "row ids": tidy().rename(index=lambda n: 7 * n + 100).rename_axis("id").to_csv(),
    "case and spaces": CSV.replace(HEADER, " DATE , Store,Sales ").replace(",K", " ,  K"),
    "spaces before quotes": tidy().to_csv(index=False, quoting=1).replace(",", ", "),
    "no header": BODY,
    "newest first": tidy()[::-1].to_csv(index=False),
    "exact duplicates": CSV + BODY[: BODY.index("2024-01-24")],
    "remarks": with_columns(comment=["", 'said "hi",\nleft', "", "rain"] * 10, unit="EUR"),
    "free text": with_columns(seen=[f"visit {n}" for n in range(40)]),
    "empty remarks": with_columns(extra=None),
    "weekday": with_columns(a=lambda t: t.date.dt.day_name(), b=lambda t: t.date.dt.strftime("%a")),
    "calendar parts": with_columns(year=2024, month=lambda t: t.date.dt.month),
    "export stamp": with_columns(exported="2024-03-01"),
    "floor area": with_columns(size=np.repeat([120.5, 80], 20)),
    "key on its first row": with_columns(store=lambda t: t.store.where(t.index % 20 == 0)),
    "dates across": ACROSS.to_csv(),
    "dates across with totals": ACROSS.assign(Total=1.0).to_csv() + "Total" + ",9" * 21,
    "markdown": "| date | store | sales |\n|---|---|---|\n"
    + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.splitlines()),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_tidy_panel(name):
    assert_is_tidy(read_text(LAYOUTS[name]))


@pytest.mark.parametrize("name", ["title", "total", "footer", "remarks", "exact duplicates"])
def test_what_is_left_out_is_noted(name):
    assert noted(read_text(LAYOUTS[name]), "Merged" if "duplicates" in name else "Left out")


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.234,5", "2,25", "-7"], ";", [1234.5, 2.25, -7]),
        (['"1,234.5"', '"1,234,567"', "12"], ",", [1234.5, 1234567, 12]),
        (['"1,5"', '"2,25"', "3"], ",", [1.5, 2.25, 3]),
        (["1 234,5", "1\u00a0000", "2\u202f000"], ";", [1234.5, 1000, 2000]),
        (["1'234.5", "10'000", "3"], ";", [1234.5, 10000, 3]),
        (['"12,34,567"', '"1,00,000"', "5"], ",", [1234567, 100000, 5]),
        (["$5", '"-$1,200.50"', "($3.00)"], ",", [5, -1200.5, -3]),
        (["5,5 €", "EUR 7", "3,25-"], ";", [5.5, 7, -3.25]),
        (["5%", "\u22122.5 %", "+1e2%"], ",", [5, -2.5, 100]),
        (["-.18", ".", "***", "NA", "-", "#N/A", "2"], ",", [-0.18, *[np.nan] * 5, 2]),
        (["1.234", "2.500", "987"], ",", [1.234, 2.5, 987]),
        (["1.234", "2.500", "987"], ";", [1234, 2500, 987]),
        (["1000000000000001", "1e-12", "0"], ",", [1e15 + 1, 1e-12, 0]),
    ],
)
def test_numbers(cells, delimiter, expected):
    rows = [f"2024-01-0{day}{delimiter}{cell}" for day, cell in enumerate(cells, 1)]
    panel = read_text("\n".join([f"date{delimiter}sales", *rows]))
    np.testing.assert_array_equal(panel.values, expected)


def test_a_mark_that_could_be_either_is_settled_by_other_columns_or_the_option():
    text = "date;a\n2024-01-01;1,234\n2024-01-02;2,500\n"
    assert list(read_text(text).values) == [1.234, 2.5]
    assert noted(read_text(text), "1,234", "decimal='.'")
    assert list(read_text(text, decimal=".").values) == [1234, 2500]
    both = "date\ta\tb\n2024-01-01\t1.234\t0,5\n2024-01-02\t2.500\t1,75\n"
    assert list(read_text(both).values) == [1234, 2500, 0.5, 1.75]


def test_an_unknown_mark_is_refused_until_it_is_named():
    text = CSV.replace("106.25", "closed")
    with pytest.raises(tsp.InputError, match=r"row 3, 'closed'.*missing='closed'"):
        read_text(text)
    assert np.isnan(read_text(text, missing="closed").values[1])


def test_an_odd_cell_far_into_a_large_file():
    frame = pd.DataFrame({"t": np.arange(20_000), "y": np.arange(20_000) + 0.5}).astype(object)
    frame.loc[15_000, "y"] = "***"
    values = read_text(frame.to_csv(index=False)).values
    assert list(np.flatnonzero(np.isnan(values))) == [15_000]
    assert values[-1] == 19_999.5


def test_line_breaks_inside_cells_throughout_a_large_file():
    frame = pd.DataFrame({"t": np.arange(30_000), "y": 1.5, "note": "a\n1,2,3\n" * 10})
    panel = read_text(frame.to_csv(index=False))
    assert (len(panel.values), set(panel.values)) == (30_000, {1.5})


def test_years_down_and_months_across():
    months = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
    rows = [",".join(map(str, [2020 + y, *range(12 * y, 12 * y + 12), 999])) for y in range(2)]
    panel = read_text("\n".join([f"Year,{months},Annual", *rows]))
    assert times_of(panel) == list(pd.date_range("2020-01", periods=24, freq="MS"))
    assert list(panel.values) == list(range(24))


def test_days_down_and_hours_across():
    header = ",".join(f"{hour:02}:00" for hour in range(24))
    rows = [f"2024-01-0{d + 1}," + ",".join(map(str, range(24 * d, 24 * d + 24))) for d in (0, 1)]
    panel = read_text("\n".join([f"Date,{header}", *rows]))
    assert (panel.freq, list(panel.values)) == ("h", list(range(48)))


@pytest.mark.parametrize(
    ("headers", "freq"),
    [
        ("2018,2019,2020,2021,2022,2023", "YS"),
        ("Jan-23,Feb-23,Mar-23,Apr-23,May-23,Jun-23", "MS"),
        ("202311,202312,202401,202402,202403,202404", "MS"),
        ("d_1,d_2,d_3,d_4,d_5,d_6", "1"),
        ("1,2,3,4,5,6", "1"),
    ],
)
def test_times_as_headers(headers, freq):
    panel = read_text(f"item,{headers}\n007,5,1,4,2,6,3\nNA,,,9,8,9,7\n")
    assert (list(panel.ids), panel.freq) == (["007", "NA"], freq)
    np.testing.assert_array_equal(panel.values, [5, 1, 4, 2, 6, 3, np.nan, np.nan, 9, 8, 9, 7])


def test_a_header_of_two_rows():
    text = "Price,Close,Close\nTicker,AA,BB\nDate,,\n2024-01-02,1.5,2.5\n2024-01-03,3.5,4.5\n"
    assert list(read_text(text).ids) == ["Close AA", "Close BB"]


def test_the_cleaned_table_keeps_text_and_nulls(tmp_path):
    (tmp_path / "base.csv").write_text(
        "state;shop;ds;yhat\n;;01.02.2024;3,5\nNA;007;01.02.2024;\n(blank);12;13.02.2024;1\n"
    )
    table = read_table(tmp_path / "base.csv")
    assert table["state"].fillna("null").tolist() == ["null", "NA", "(blank)"]
    assert table["shop"].tolist() == [None, "007", "12"]
    assert table["ds"].dt.day.tolist() == [1, 1, 13]
    np.testing.assert_array_equal(table["yhat"], [3.5, np.nan, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("date,sales\n", "empty"),
        ("name,sales\na,1\nb,2\n", "no time column.*time="),
        ("a,b\n1.5,2\n3.5,4\n", "no time column"),
        ("date,name\n2024-01-01,a\n2024-01-02,b\n", "no numbers"),
        ("date,sales\n2024-01-01,\n2024-01-02,NA\n", "no numbers"),
        (CSV.replace("106.25", "1,106.25"), "Row 3 has 4 cells"),
        (CSV.replace("106.25", '"106.25'), "Row 3.*quote"),
        (CSV.replace("2024-01-21", "2024-21-01", 1), "row 3, '2024-21-01'"),
        (CSV.replace("2024-01-20", "2024-01-32", 1), "row 2, '2024-01-32'"),
        (CSV.replace("2024-01-21", "soon", 1), "row 3, 'soon'"),
        ("item,Jan,Feb,Mar,Apr,May,Jun\na,1,2,3,4,5,6\n", "no year"),
        ('{"a": ', "JSON"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
    ],
)
def test_bad_tables_get_the_cause(text, message):
    with pytest.raises(tsp.InputError, match=message):
        read_text(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time": "dat"}, "Did you mean 'date'"),
        ({"time": "store"}, "not dates"),
        ({"values": "store"}, "not a number"),
        ({"values": "sales", "regressors": "sales"}, "both"),
        ({"agg": "summ"}, "Did you mean 'sum'"),
        ({"freq": "fortnight-ish"}, "Unknown freq"),
        ({"freq": "0D"}, "Unknown freq"),
        ({"timezone": "Mars/Base"}, "Unknown timezone"),
        ({"seasons": [0]}, "whole number"),
        ({"sheet": "one"}, "workbook"),
    ],
)
def test_bad_options_get_the_cause(options, message):
    with pytest.raises(tsp.InputError, match=message):
        tsp.read(tidy(), **options)


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "sales.csv").write_text(CSV)
    with pytest.raises(tsp.InputError, match=r"does not exist. Did you mean .*sales\.csv"):
        tsp.read(tmp_path / "sale.csv")
    with pytest.raises(tsp.InputError, match="does not exist"):
        tsp.read(tmp_path / "sales.csv" / "inside.csv")
