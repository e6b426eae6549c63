"""`output=` with the data and the forecast in an object store."""

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.api.test_distributed import _small_parts, ordered, sales  # noqa: F401
from tests.cluster import local_cluster


def upload(s3, folder, frame):
    for year, rows in frame.groupby(frame.ds.dt.year):
        s3.pipe(f"{folder}/shop=a/{year}.parquet", rows.to_parquet())


def run(data, output, s3_options, **options):
    return tsp.forecast(
        data, horizon=3, model="naive", output=output, storage_options=s3_options, **options
    )


def test_from_a_store_to_a_store_as_on_a_disk(s3, bucket, s3_options, tmp_path):
    upload(s3, f"{bucket}/in", sales(30))
    s3.get(f"{bucket}/in", str(tmp_path / "in"), recursive=True)
    expected = run(tmp_path / "in", tmp_path / "out", None).to_frame()
    written = run(f"{bucket}/in", f"{bucket}/out", s3_options)
    pd.testing.assert_frame_equal(written.to_frame(), expected)
    assert "dummy" not in repr(written) + repr(written.path)
    globbed = run(f"{bucket}/in/*/*.parquet", tmp_path / "globbed", s3_options)
    pd.testing.assert_frame_equal(globbed.to_frame(), expected)
    assert len(s3.find(f"{bucket}/out")) == 4

    run(f"{bucket}/in/shop=a/2021.parquet", f"{bucket}/out", s3_options)
    names = [name.rpartition("/out/")[2] for name in s3.find(f"{bucket}/out")]
    assert names == ["_about/manifest.json", "part-00000.parquet"]


def test_one_file_and_bad_outputs(s3, bucket, s3_options):
    upload(s3, f"{bucket}/in", sales(2))
    run(sales(2), f"{bucket}/mine/forecast.csv", s3_options)
    assert s3.cat(f"{bucket}/mine/forecast.csv").count(b"\n") == 7
    before = s3.find(bucket)
    for output, message in [("mine", "other files"), ("in/next", "overlaps"), ("", "overlaps")]:
        with pytest.raises(tsp.InputError, match=message):
            run(f"{bucket}/in", f"{bucket}/{output}", s3_options)
    assert s3.find(bucket) == before


def test_every_part_reads_absent_rows_as_the_first_does(tmp_path):
    frame = sales(60).assign(y=lambda t: np.random.default_rng(0).poisson(1, len(t)))
    frame[frame.y > 0].to_parquet(tmp_path / "in.parquet")
    written = run(tmp_path / "in.parquet", tmp_path / "out", None)
    (note,) = [note for note in written.notes if "no row" in note]
    assert ("count as zero" in note, "look like" in note) == (True, False)


@pytest.mark.slow
def test_dask_workers_read_and_write_the_store(s3, bucket, s3_options, tmp_path, monkeypatch):
    upload(s3, f"{bucket}/in", sales(30))
    alone = run(f"{bucket}/in", f"{bucket}/alone", s3_options).to_frame()
    with local_cluster(tmp_path, workers=1) as client, monkeypatch.context() as patch:
        # The client may neither open the data nor write a part.
        for name in ("pyarrow.parquet.ParquetFile", "pandas.DataFrame.to_parquet"):
            patch.setattr(name, None)
        spread = run(f"{bucket}/in", f"{bucket}/spread", s3_options, cluster=client)
    pd.testing.assert_frame_equal(ordered(spread.to_frame()), ordered(alone), check_exact=True)
