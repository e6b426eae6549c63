import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xlsxwriter

import tsplatform as tsp
from tests.io.helpers import noted, read_text, read_times
from tsplatform.io import limits


def refusal_and_peak(read):
    tracemalloc.start()
    try:
        with pytest.raises(tsp.InputError) as caught:
            read()
        return str(caught.value), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("year", ["2204", "2025", "0224", "9024"])
def test_a_mistyped_year_in_minute_data_names_its_row(year):
    texts = list(pd.date_range("2024-01-01", periods=500, freq="min").astype(str))
    texts[100] = year + texts[100][4:]
    message, peak = refusal_and_peak(lambda: read_times(texts))
    assert "row 102" in message
    assert peak < 20e6


def test_too_many_cells_are_refused_before_they_are_built():
    frame = pd.DataFrame({"t": np.r_[:50, 10**9 : 10**9 + 50], "y": 1.0})
    message, peak = refusal_and_peak(lambda: tsp.read(frame))
    assert "limit" in message
    assert "row 49" in message
    assert peak < 20e6


def test_many_short_series_over_a_long_span_are_refused():
    frame = pd.DataFrame({"unique_id": np.arange(900) // 3, "ds": [1, 2, 10**6] * 300, "y": 1.0})
    message, peak = refusal_and_peak(lambda: tsp.read(frame))
    assert "300,000,000 cells" in message
    assert peak < 20e6


def test_a_long_gap_is_allowed_and_located():
    panel = tsp.read(pd.DataFrame({"t": np.r_[:50, 5000:5050], "y": 1.0}))
    assert len(panel.values) == 5050
    assert noted(panel, "row 49", "row 50")


def test_a_file_that_unpacks_too_far(monkeypatch):
    monkeypatch.setattr(limits, "FREELY_UNPACKED_BYTES", 30e6)
    packed = gzip.compress(b"1" * 2**20) * 2000
    monkeypatch.setattr(limits, "MOST_PACKING_RATIO", 20)
    message, peak = refusal_and_peak(lambda: read_text(packed))
    assert "unpacks to more than" in message
    assert peak < 25e6


def test_too_many_columns():
    with pytest.raises(tsp.InputError, match="columns, and the limit"):
        read_text("date" + ",a" * 1_100_000 + "\n2024-01-01" + ",1" * 1_100_000)


def test_a_sheet_with_one_cell_in_the_far_corner(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "date")
        sheet.write("XFD1048576", 1)
    with pytest.raises(tsp.InputError, match="stray cells"):
        tsp.read(tmp_path / "far.xlsx")
