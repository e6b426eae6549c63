"""Kinds of file that are easily misread."""

import io
import json
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import tsplatform as tsp
from tests.io.helpers import (
    FISCAL,
    MONTHS,
    assert_counts_from,
    assert_is_tidy,
    counting,
    noted,
    read_text,
    read_times,
    tidy,
    times_of,
)


def records(first, name="sales"):
    return [{"date": f"2024-01-{day:02}", name: first + day} for day in range(1, 10)]


def years_across(periods):
    values = np.arange(3 * len(periods)).reshape(3, -1) + 0.5
    return pd.DataFrame(values.T, pd.Index(periods, name="Month"), [2021, 2022, 2023])


@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream])
def test_arrow_files_and_streams(writer):
    table, buffer = pa.table(tidy()), io.BytesIO()
    with writer(buffer, table.schema) as stream:
        stream.write_table(table)
    assert_is_tidy(read_text(buffer.getvalue()))


def test_open_document_sheet():
    def row(*cells):
        inner = "".join(f"<table:table-cell office:value-type={cell}" for cell in cells)
        return f"<table:table-row>{inner}</table:table-row>"

    def text(words):
        return f'"string"><text:p>{words}</text:p></table:table-cell>'

    rows = row(*map(text, tidy())) + "".join(
        row(f'"date" office:date-value="{day:%F}"/>', text(store), f'"float" office:value="{y}"/>')
        for day, store, y in tidy().itertuples(index=False)
    )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:spreadsheet><table:table table:name="Sales">{rows}</table:table>'
            "</office:spreadsheet>",
        )
    assert_is_tidy(read_text(buffer.getvalue()))


def test_wide_files_named_by_year_gain_no_series(tmp_path):
    for year in (2018, 2019):
        months = pd.date_range(str(year), periods=12, freq="MS")
        pd.DataFrame({"date": months, "a": 1.5, "b": 2.5}).to_parquet(tmp_path / f"{year}.parquet")
    assert list(tsp.read(tmp_path).ids) == ["a", "b"]


@pytest.mark.parametrize("name", ["sample", "cutoff", "imputed", "variance"])
def test_a_key_gives_way_to_a_result_column(name):
    assert list(tsp.read(tidy().rename(columns={"store": name})).keys) == [f"{name}_"]


@pytest.mark.parametrize("listed", [False, True])
def test_each_json_list_is_a_series(listed):
    document = {"north": records(0), "south": records(100)}
    panel = read_text(json.dumps([document] if listed else document))
    assert list(panel.ids) == ["north", "south"]
    assert panel.series(1)[0] == 101


def test_another_table_in_json_is_named():
    panel = read_text(json.dumps({"sold": records(0), "lost": records(0, "loss")[:8]}))
    assert noted(panel, "'sold' was read, not 'lost'")


@pytest.mark.parametrize("periods", [MONTHS, range(1, 13), ["Q1", "Q2", "Q3", "Q4"]])
def test_years_across_and_periods_down_are_one_series(periods):
    panel = read_text(years_across(periods).to_csv())
    np.testing.assert_array_equal(panel.values, np.arange(3 * len(periods)) + 0.5)
    assert panel.freq == ("MS" if len(periods) == 12 else "QS")


def test_months_may_still_be_keys():
    assert len(read_text(years_across(MONTHS).to_csv(), keys="month")) == 12
    firms = years_across(["Mar", "Jun", "Dec"]).assign(firm=["a", "b", "c"])
    assert read_text(firms.to_csv()).freq == "YS"


def test_months_of_a_fiscal_year_are_not_shuffled():
    down = years_across(FISCAL)
    across = down.T.rename_axis("Year")
    for table in (down, across, across.stack(), across.stack()[::-1]):
        with pytest.raises(tsp.InputError, match="fiscal year"):
            read_text(table.to_csv())


def test_tables_side_by_side_do_not_share_times():
    def table(shift):
        rows = [f"2024-01-{n:02},{n}.5,2024-01-{n + shift:02},{n}.7" for n in range(1, 9)]
        return "\n".join(["date,a,date,b", *rows])

    assert list(read_text(table(0)).ids) == ["a", "b"]
    with pytest.raises(tsp.InputError, match="side by side"):
        read_text(table(5))


def test_a_point_that_may_mark_thousands_is_noted():
    panel = read_text("date\tunits\n2024-01-01\t987\n2024-01-02\t1.234\n2024-01-03\t990")
    assert panel.values[1] == 1.234
    assert noted(panel, "decimal=','")


def test_numbered_months_beside_a_year():
    text = counting([2021, 2022, 2023], range(1, 13)).to_csv()
    assert_counts_from(read_text(text), "2021", "MS", 36)
    assert noted(read_text(text), "months", "values=")
    assert len(read_text(text, values=list(range(1, 13)))) == 12


def test_numbered_days_beside_a_year_and_month():
    days = pd.date_range("2023-12-01", "2024-04-30")
    long = pd.DataFrame({"station": 7, "year": days.year, "month": days.month, "day": days.day})
    table = pd.Series(np.arange(len(days)) + 0.5, pd.MultiIndex.from_frame(long)).unstack()
    assert_counts_from(read_text(table.to_csv()), days[0], "D", len(days))


@pytest.mark.parametrize(
    ("freq", "headers", "may_be_hours"),
    [
        ("D", range(1, 25), True),
        ("D", range(24), True),
        ("h", range(1, 25), False),
        ("MS", range(1, 25), False),
        ("D", range(8), False),
        ("D", range(1, 21), False),
        ("D", range(1, 32), False),
        ("D", range(1, 13), False),
        ("YS", range(1, 13), False),
    ],
)
def test_numbered_series_beside_dates_stay_series(freq, headers, may_be_hours):
    table = counting(pd.date_range("2020", periods=9, freq=freq), headers, "date")
    for panel in (tsp.read(table), read_text(table.to_csv())):
        assert list(panel.ids) == list(map(str, headers))
        assert noted(panel, "separate series") == may_be_hours


@pytest.mark.parametrize(("letter", "count"), [("M", 12), ("Q", 4)])
@pytest.mark.parametrize("annual", [False, True])
def test_coded_periods(letter, count, annual):
    table = counting([2021, 2022, 2023], [f"{letter}{n:02}" for n in range(1, count + 1)])
    if annual:
        table[f"{letter}{count + 1:02}"] = 99.5
    for layout in (table, table.stack().rename("value"), table.T):
        panel = read_text(layout.to_csv())
        assert_counts_from(panel, "2021", f"{letter}S", 3 * count)
        assert noted(panel, "Left out", f"{letter}{count + 1:02}") == annual


def test_machines_are_not_months():
    table = counting([2021, 2022, 2023], [f"M{n:02}" for n in range(1, 13)])
    assert len(read_text(table.rename_axis(columns="machine").stack().rename("y").to_csv())) == 12


@pytest.mark.parametrize("years", [["2020/21"], ["2010-11", "2011-12", "2012-13"]])
def test_months_of_a_split_year_get_their_calendar_years(years):
    table = counting(years, FISCAL)
    long = table.stack().rename("sales")
    for layout in (table, long, long[::-1], *([table.T] if len(years) > 1 else [])):
        assert_counts_from(read_text(layout.to_csv()), f"{years[0][:4]}-04", "MS", table.size)
    given = read_text(long.to_csv(), time=["Year", "Period"])
    assert_counts_from(given, f"{years[0][:4]}-04", "MS", table.size)


@pytest.mark.parametrize(
    ("years", "periods"),
    [
        (["2020/21", "2021/22"], MONTHS),
        (["2020/21", "2021/22"], ["Q1", "Q2", "Q3", "Q4"]),
        (["FY2020", "FY2021"], FISCAL),
        ([2021], FISCAL),
    ],
)
def test_an_unclear_fiscal_year_is_refused(years, periods):
    table = counting(years, periods)
    for layout in (table, table.stack().rename("sales")):
        with pytest.raises(tsp.InputError, match="fiscal year"):
            read_text(layout.to_csv())


def test_a_series_that_starts_late_makes_no_fiscal_year():
    rows = [f"{s},2021,{m},{m}.5" for s, first in (("a", 7), ("b", 1)) for m in range(first, 13)]
    assert list(read_text("\n".join(["store,year,month,sales", *rows])).ids) == ["a", "b"]


def test_short_years_first_within_one_month():
    assert_counts_from(read_times([f"24-01-{n:02}" for n in range(1, 21)]), "2024", "D", 20)
    assert_counts_from(read_times([f"{n:02}-01-24" for n in range(1, 21)]), "2024", "D", 20)
    assert_counts_from(read_times([f"31-12-{n:02}" for n in range(1, 21)]), "2001", "YE", 20)
    slashed = [f"24/01/{n:02}" for n in range(1, 21)]
    with pytest.raises(tsp.InputError, match="day_first"):
        read_times(slashed)
    assert_counts_from(read_times(slashed, day_first=False), "2024", "D", 20)
    assert times_of(read_times(slashed, day_first=True))[1] == pd.Timestamp("2002-01-24")
