import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import tsplatform as tsp
from tests.io.helpers import assert_is_tidy, tidy
from tsplatform.cli.app import build_app
from tsplatform.io import limits
from tsplatform.io.remote import remote_stamp
from tsplatform.io.write import check_writable, write_table

CSV = tidy().to_csv(index=False).encode()


def test_an_object_a_folder_and_a_glob(s3, bucket, s3_options):
    s3.pipe(f"{bucket}/sales [1].csv", CSV)
    s3.pipe(f"{bucket}/parts/_SUCCESS", b"")
    for store, rows in tidy().groupby("store"):
        s3.pipe(f"{bucket}/parts/store={store}/0.parquet", rows.drop(columns="store").to_parquet())
    for path in ("sales [1].csv", "parts", "parts/", "parts/*/*.parquet"):
        assert_is_tidy(tsp.read(f"{bucket}/{path}", storage_options=s3_options))
    assert_is_tidy(tsp.read(f"{bucket}/parts", storage_options={"s3": s3_options, "https": {}}))


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx", "json", "nc"])
def test_what_is_written_reads_back(bucket, s3_options, suffix):
    write_table(tidy(), f"{bucket}/out/sales.{suffix}", s3_options)
    assert_is_tidy(tsp.read(f"{bucket}/out/sales.{suffix}", storage_options=s3_options))


def test_the_stamp_changes_with_the_objects(s3, bucket, s3_options):
    stamps = []
    for name, content in [("a", CSV), ("a", CSV), ("a", CSV.replace(b"5", b"6")), ("b", CSV)]:
        s3.pipe(f"{bucket}/in/{name}.csv", content)
        stamps.append(remote_stamp(f"{bucket}/in", s3_options))
    assert (stamps[0] == stamps[1], len(set(stamps))) == (True, 3)


def test_a_command_reads_and_writes_the_store(s3, bucket, s3_options):
    s3.pipe(f"{bucket}/sales.csv", CSV)
    flags = ["--storage-options", ",".join(f"{name}={v}" for name, v in s3_options.items())]
    arguments = ["inspect", f"{bucket}/sales.csv", "-o", f"{bucket}/tidy.csv", *flags]
    assert CliRunner().invoke(build_app(), arguments).exit_code == 0
    with s3.open(f"{bucket}/tidy.csv") as written:
        assert pd.read_csv(written)["y"].tolist() == tidy()["sales"].tolist()


def test_bad_sources_and_destinations(s3, bucket, s3_options, monkeypatch):
    s3.pipe({f"{bucket}/in/a.csv": CSV, f"{bucket}/in/b.csv": CSV.replace(b"106.25", b"1,2")})
    for path, message in [
        ("none.csv", "does not exist"),
        ("*.parquet", "No table"),
        ("in", "^b.csv: Row 3"),
        ("in/a.csv::memory://x", "chains"),
    ]:
        with pytest.raises(tsp.InputError, match=message):
            tsp.read(f"{bucket}/{path}", storage_options=s3_options)
    for url, message in [(f"{bucket}x/a.csv", "does not exist"), (f"{bucket}/a.doc", "format")]:
        with pytest.raises(tsp.InputError, match=message):
            check_writable(url, s3_options)
    monkeypatch.setattr(limits, "MOST_DOWNLOADED_BYTES", len(CSV) + 1)
    with pytest.raises(tsp.InputError, match="limit"):
        tsp.read(f"{bucket}/in", storage_options=s3_options)


def test_a_refusal_shows_no_secret(web, s3_options):
    body = b"<Error><Code>AccessDenied</Code><Message>Not dummy-secret</Message></Error>"
    web.answers = dict.fromkeys(("/shop", "/shop/", "/shop/a.csv"), [(403, {}, body)])  # noqa: RUF024
    with pytest.raises(tsp.InputError, match="credentials") as caught:
        tsp.read("s3://shop/", storage_options=s3_options | {"endpoint_url": web.url})
    assert "dummy-secret" not in str(caught.value)
    assert caught.value.__context__ is caught.value.__cause__ is None


def test_a_missing_driver_names_its_extra(monkeypatch):
    for module, url, extra in [
        ("gcsfs", "gs://b/a.csv", "gcs"),
        ("adlfs", "abfs://b/a.csv", "azure"),
    ]:
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(tsp.InputError, match=f"'{extra}' extra"):
            tsp.read(url)
