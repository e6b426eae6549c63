import csv
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import tidy
from tsplatform.io.panel_file import load_panel, save_panel
from tsplatform.io.write import check_writable, write_table

KEYS = [
    *("=1+1", "+x", "-x", "@SUM(A1)", "\t=1", "'=1", "{=1}", "a;=1", "<script>", "http://a.test"),
    *("007", "7", "-5", "NA", "null", " padded ", "padded", 'say "a,b"\nok', "#1", "a/b", "日本"),
]
SUFFIXES = [".csv", ".parquet", ".xlsx", ".json", ".nc"]


def awkward_panel(times):
    index = pd.MultiIndex.from_product([KEYS, ["x", None], times], names=["a", "b/c", "ds"])
    values = np.arange(len(index)) / 8
    values[3] = np.nan
    return tsp.read(index.to_frame(index=False).assign(y=values))


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "times",
    [
        pd.date_range("1850-01-31", periods=4, freq="ME"),
        pd.date_range("2024-01-01", periods=4, freq="h"),
        pd.date_range("2023-10-29", periods=5, freq="h", tz="Europe/Paris"),
        range(4),
    ],
    ids=["old", "hours", "zoned", "steps"],
)
def test_what_we_write_we_read_back(suffix, times, tmp_path):
    panel = awkward_panel(times)
    write_table(panel.to_frame(), tmp_path / f"out{suffix}")
    again = tsp.read(tmp_path / f"out{suffix}", timezone=panel.calendar.timezone)
    in_order = [
        p.to_frame().sort_values(["unique_id", "ds"], ignore_index=True) for p in (again, panel)
    ]
    pd.testing.assert_frame_equal(*in_order)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("value", ["y", "yhat"])
def test_keys_that_look_like_something_else_are_read_back(suffix, value, tmp_path):
    keys = {"size": ["1.10", "1.1"], "hour": ["1", "2"], "status": ["a", "b"]}
    keys = pd.DataFrame({**keys, "cohort": ["2020-01-01", "2021-01-01"]})
    panel = replace(tsp.read(tidy()), keys=keys)
    frame = panel.to_frame().rename(columns={"y": value})
    write_table(frame.assign(lo_80=0.5), tmp_path / f"out{suffix}")
    again = tsp.read(tmp_path / f"out{suffix}")
    pd.testing.assert_frame_equal(again.to_frame(), panel.to_frame())


def test_no_cell_is_a_formula_to_a_spreadsheet(tmp_path):
    frame = pd.DataFrame({"=key": KEYS, "y": -1.5})
    write_table(frame, tmp_path / "out.xlsx")
    cells = list(next(openpyxl.load_workbook(tmp_path / "out.xlsx").active.columns))
    assert [cell.value for cell in cells] == ["=key", *KEYS]
    assert {(cell.data_type, cell.hyperlink) for cell in cells} == {("s", None)}
    write_table(frame, tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as stream:
        rows = list(csv.reader(stream))
    assert [row[0] for row in rows if row[0].startswith(tuple("=+-@\t\r"))] == ["-5"]
    assert {row[1] for row in rows[1:]} == {"-1.5"}


def test_json_is_strict(tmp_path):
    write_table(pd.DataFrame({"y": [np.nan, np.inf, 0.1], "ok": True}), tmp_path / "out.json")
    assert [row["y"] for row in json.loads((tmp_path / "out.json").read_text())] == [
        None,
        None,
        0.1,
    ]


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "out.xlsx").write_text("old")
    with pytest.raises(tsp.InputError, match="A sheet holds"):
        write_table(pd.DataFrame({"y": np.zeros(2**20)}), tmp_path / "out.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_destinations(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path / "out.txt", tmp_path, tmp_path / "file" / "out.csv"):
        with pytest.raises(tsp.InputError):
            check_writable(path)


@pytest.mark.parametrize("keyed", [True, False])
def test_a_saved_panel_is_exact(keyed, tmp_path):
    frame = tidy().assign(file=np.arange(40.0))
    frame = frame if keyed else frame[:20].drop(columns="store")
    panel = tsp.read(frame, regressors="file", timezone="Asia/Tokyo").with_notes("a note")
    if keyed:
        panel = replace(panel, keys=panel.keys.assign(city=[None, "x"]))
    save_panel(panel, tmp_path / "panel")
    again = load_panel(tmp_path / "panel")
    pd.testing.assert_frame_equal(again.to_frame(), panel.to_frame())
    assert (again.fingerprint(), again.notes) == (panel.fingerprint(), panel.notes)


def test_a_newer_or_damaged_panel_is_refused(tmp_path):
    save_panel(tsp.read(tidy()), tmp_path)
    (tmp_path / "arrays.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(tsp.InputError, match="damaged"):
        load_panel(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"version": 2', '"version": 3'))
    with pytest.raises(tsp.InputError, match="Upgrade"):
        load_panel(tmp_path)


def test_a_text_too_long_for_a_sheet_is_refused(tmp_path):
    write_table(pd.DataFrame({"key": ["x" * 32_767], "y": 1.5}), tmp_path / "out.xlsx")
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").active["B2"].value == 1.5
    with pytest.raises(tsp.InputError, match=r"Row 3 .* under 'key'"):
        write_table(pd.DataFrame({"key": ["a", "x" * 32_768], "y": 1.5}), tmp_path / "out.xlsx")


def test_csv_has_no_more_digits_than_the_numbers_hold(tmp_path):
    single = np.array([0.1, 1234.56, np.nan], dtype=np.float32)
    columns = {
        "single": single,
        "widened": single.astype(float),
        "double": [0.1 + 0.2, 1 / 3, 2**53],
    }
    write_table(pd.DataFrame({**columns, "exact": [1234567.125, 0.5, 3]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().splitlines()[1:] == [
        "0.1,0.1,0.3,1234567.125",
        "1234.56,1234.56,0.333333333333333,0.5",
        ",,9007199254740992.0,3.0",
    ]
