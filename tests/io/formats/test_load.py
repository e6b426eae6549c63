import bz2
import gzip
import io
import json
import lzma
import sqlite3
import sys
import zipfile
from contextlib import closing

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sqlalchemy as sa

import tsplatform as tsp
from tests.io.helpers import assert_is_tidy, noted, read_text, tidy
from tsplatform.api.read import as_panel
from tsplatform.io.source import redact, source_files

CSV = tidy().to_csv(index=False)
AS_TEXT = tidy().astype({"date": str})


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("sales.csv", content)
    return buffer.getvalue()


FILES = {
    "tsv": tidy().to_csv(index=False, sep="\t"),
    "pipes": tidy().to_csv(index=False, sep="|"),
    "aligned": tidy().to_string(index=False),
    "aligned with row numbers": tidy().to_string(),
    "spaces and quotes": tidy().to_csv(index=False, sep=" "),
    "declared delimiter": "sep=;\n" + tidy().to_csv(index=False, sep=";", decimal=","),
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode(), 1),
    "xz": lzma.compress(CSV.encode()),
    "zstd": pa.compress(CSV.encode(), "zstd", asbytes=True),
    "zip": zipped(CSV),
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    **{f"json {o}": AS_TEXT.to_json(orient=o) for o in ("records", "columns", "split", "table")},
    "json epochs": tidy().to_json(orient="records"),
    "json lines": AS_TEXT.to_json(orient="records", lines=True),
    "json lists": json.dumps(AS_TEXT.to_dict("list")),
    "json envelope": json.dumps({"ok": True, "result": {"rows": AS_TEXT.to_dict("records")}}),
    "parquet": tidy().to_parquet(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_tidy_panel(name, tmp_path):
    content = FILES[name]
    (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_is_tidy(tsp.read(tmp_path / "data"))


IN_MEMORY = {
    "pandas": tidy,
    "shuffled": lambda: tidy().sample(frac=1, random_state=0),
    "indexed": lambda: tidy().set_index(["store", "date"]),
    "series": lambda: tidy().set_index(["store", "date"])["sales"],
    "wide": lambda: tidy().pivot(index="date", columns="store", values="sales"),
    "dates across": lambda: tidy().pivot(index="store", columns="date", values="sales"),
    "nullable": lambda: tidy().convert_dtypes(),
    "arrow backed": lambda: tidy().convert_dtypes(dtype_backend="pyarrow"),
    "categorical": lambda: tidy().astype({"store": pd.CategoricalDtype(["x", "New York", "Köln"])}),
    "all text": lambda: tidy().astype(str),
    "date objects": lambda: tidy().assign(date=tidy()["date"].dt.date),
    "periods": lambda: tidy().assign(date=tidy()["date"].dt.to_period("D")),
    "arrow": lambda: pa.Table.from_pandas(tidy()),
    "polars": lambda: pl.from_pandas(tidy()),
    "polars dates": lambda: pl.from_pandas(tidy()).cast({"date": pl.Date, "store": pl.Categorical}),
    "polars lazy": lambda: pl.from_pandas(tidy()).lazy(),
}


@pytest.mark.parametrize("name", IN_MEMORY)
def test_tables_in_memory(name):
    assert_is_tidy(tsp.read(IN_MEMORY[name]()))


def test_a_clean_table_has_no_notes_and_is_left_alone():
    frame = tidy()
    panel = tsp.read(frame)
    panel.values[:] = 0
    pd.testing.assert_frame_equal(frame, tidy())
    assert panel.notes == read_text(CSV).notes == ()


def test_a_panel_passes_through_but_takes_no_options():
    panel = tsp.read(tidy())
    assert as_panel(panel, freq=None) is panel
    with pytest.raises(tsp.InputError, match="freq"):
        as_panel(panel, freq="D")


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CSV.encode()))))
    assert_is_tidy(tsp.read("-"))


def test_other_scripts_in_legacy_code_pages():
    text = CSV.replace("Köln", "Москва и область").replace("New York", "Нижний Новгород")
    panel = read_text(text.encode("cp1251"))
    assert list(panel.ids) == ["Москва и область", "Нижний Новгород"]
    assert noted(panel, "encoding=")
    polish = CSV.replace("Köln", "Łódź").encode("cp1250")
    assert "Łódź" in read_text(polish, encoding="cp1250").ids


def test_a_stray_byte_or_a_nul_does_not_split_a_series():
    assert_is_tidy(read_text(CSV.encode().replace("ö".encode(), b"\xf6", 1)))
    assert_is_tidy(read_text(CSV.replace("York", "York\0", 1)))


def test_a_workbook_with_the_data_on_a_later_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "Figures are in euros"])
    sheet = book.create_sheet("Sales")
    for row in (["Sales report"], [], [None, *tidy()], *([None, *r] for r in tidy().to_numpy())):
        sheet.append(row)
    sheet.append([None, "Total", None, 99999.0])
    book.save(tmp_path / "sales.xlsx")
    panel = tsp.read(tmp_path / "sales.xlsx")
    assert_is_tidy(panel)
    assert noted(panel, "Sales", "sheet=")
    assert noted(panel, "row 44", "Total")
    for sheet in ("sales", 2):
        assert_is_tidy(tsp.read(tmp_path / "sales.xlsx", sheet=sheet))
    with pytest.raises(tsp.InputError, match="Did you mean 'Sales'"):
        tsp.read(tmp_path / "sales.xlsx", sheet="Sale")


def test_files_that_continue_one_another(tmp_path):
    early = tidy()["date"] <= "2024-02-01"
    tidy()[early].to_csv(tmp_path / "a.csv", index=False)
    tidy()[tidy()["date"] >= "2024-01-25"].rename(columns=str.upper).to_parquet(
        tmp_path / "b.parquet"
    )
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / ".a-scratch.csv").write_text("half written")
    assert [path.name for path in source_files(tmp_path)] == ["a.csv", "b.parquet"]
    assert_is_tidy(tsp.read(tmp_path))
    assert_is_tidy(tsp.read(str(tmp_path / "[ab].*")))


def test_a_file_or_a_folder_for_each_series(tmp_path):
    for store, rows in tidy().groupby("store"):
        rows.drop(columns="store").to_csv(tmp_path / f"{store}.csv", index=False)
    assert_is_tidy(tsp.read(str(tmp_path / "*.csv")))
    tidy().to_parquet(tmp_path / "parts", partition_cols=["store"])
    assert_is_tidy(tsp.read(tmp_path / "parts"))


@pytest.mark.parametrize("stems", [("2018", "2019"), ("2024-01-31", "2024-02-29")])
def test_file_names_are_neither_values_nor_times(stems, tmp_path):
    for stem, first in zip(stems, (1, 3), strict=True):
        (tmp_path / f"{stem}.csv").write_text(f"t,a,b\n{first},1,2\n{first + 1},1,2\n")
    panel = tsp.read(tmp_path)
    assert (list(panel.ids), list(panel.lengths)) == (["a", "b"], [4, 4])


def test_a_file_for_each_day_with_no_time_column(tmp_path):
    for day, rows in tidy().groupby("date"):
        rows.drop(columns="date").to_csv(tmp_path / f"{day:%Y-%m-%d}.csv", index=False)
    assert_is_tidy(tsp.read(tmp_path))


def test_an_error_in_a_folder_names_the_file(tmp_path):
    (tmp_path / "a.csv").write_text("date,y\n2024-01-01,1\n2024-01-02,2\n")
    (tmp_path / "b.csv").write_text("date,y\n2024-01-03,oops\n2024-01-04,2\n")
    with pytest.raises(tsp.InputError, match="row 2 of b"):
        tsp.read(tmp_path)


def check_database(url):
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    tidy().to_sql("Daily sales", engine, index=False)
    assert_is_tidy(tsp.read(url))
    assert_is_tidy(tsp.read(url, table="daily sales"))
    query = """SELECT * FROM "Daily sales" WHERE store LIKE 'New%' AND store <> ':x'"""
    assert list(tsp.read(url, table=query).ids) == ["New York"]
    for bad in ("nothing", "SELECT nope", 'WITH a AS (SELECT 1) DELETE FROM "Daily sales"'):
        with pytest.raises(tsp.InputError):
            tsp.read(url, table=bad)
    assert_is_tidy(tsp.read(url))


def test_sqlite(tmp_path):
    check_database(f"sqlite:///{tmp_path}/shop.db")
    assert_is_tidy(tsp.read(tmp_path / "shop.db"))
    with closing(sqlite3.connect(tmp_path / "shop.db")) as connection:
        connection.execute("CREATE TABLE other (a)")
    with pytest.raises(tsp.InputError, match=r"'other'.*table="):
        tsp.read(tmp_path / "shop.db")
    with pytest.raises(tsp.InputError, match="does not exist"):
        tsp.read(f"sqlite:///{tmp_path}/absent.db")
    assert not (tmp_path / "absent.db").exists()


def test_postgresql(postgres_url):
    check_database(postgres_url)
    hours = """SELECT timestamptz '2024-03-31 00:00+00' + n * interval '1 hour' AS at,
        n::numeric / 4 AS load FROM generate_series(0, 5) AS n"""
    panel = tsp.read(postgres_url, table=hours, timezone="Europe/Paris")
    assert (panel.freq, list(panel.values)) == ("h", [0, 0.25, 0.5, 0.75, 1, 1.25])
    with pytest.raises(tsp.InputError) as caught:
        tsp.read(postgres_url.replace("postgres@", "nobody:hunter2@"), table="sales")
    assert "hunter2" not in str(caught.value)


def test_secrets_are_starred_out():
    assert redact("postgresql://me:p@ss/w@host/db") == "postgresql://me:***@host/db"
    assert redact("x://h/db?password=abc&sslmode=on") == "x://h/db?password=***&sslmode=on"
    assert redact("sqlite:///a@b.db") == "sqlite:///a@b.db"


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_mapped_file_reads_like_a_small_one(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("tsplatform.io.formats.content._LARGE_FILE", 1)
    path = tmp_path / f"sales.{suffix}"
    getattr(tidy(), f"to_{suffix}")(path, index=False)
    assert_is_tidy(tsp.read(path))
