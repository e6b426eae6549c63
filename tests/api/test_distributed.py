import json
from functools import partial

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.cluster import die_once, local_cluster
from tsplatform.api import distributed
from tsplatform.pipeline import shuffle

MONTHS = pd.date_range("2018-01-01", periods=48, freq="MS")


def sales(count=60):
    random = np.random.default_rng(0)
    season = 1 + 0.3 * np.sin(np.arange(48) * np.pi / 6)
    values = random.uniform(50, 500, (count, 1)) * season * random.normal(1, 0.05, (count, 48))
    names = np.repeat([f"s{n:03}" for n in range(count)], 48)
    return pd.DataFrame({"unique_id": names, "ds": np.tile(MONTHS, count), "y": values.ravel()})


def by_year(frame, folder):
    """Every series is split over four files."""
    folder.mkdir()
    for year, rows in frame.groupby(frame.ds.dt.year):
        rows.to_parquet(folder / f"sales-{year}.parquet")
    return folder


def run(data, output, **options):
    return tsp.forecast(data, horizon=6, effort="fast", output=output, **options)


def ordered(frame):
    return frame.sort_values(["unique_id", "ds"], ignore_index=True)


def hidden(folder):
    return [path.name for path in folder.rglob(".*")]


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    monkeypatch.setattr(shuffle, "PART_ROWS", 700)


def test_series_split_over_files_are_forecast_whole_and_once(tmp_path):
    written = run(by_year(sales(), tmp_path / "in"), tmp_path / "out")
    table = ordered(pd.read_parquet(tmp_path / "out"))
    whole = tsp.forecast(sales(), horizon=6, effort="fast").to_frame()
    assert list(table) == list(whole)
    # The intervals are calibrated on a sample, so only the estimates are the same.
    pd.testing.assert_frame_equal(table[list(table)[:3]], ordered(whole)[list(table)[:3]])
    assert len(list((tmp_path / "out").glob("part-*"))) == 5
    assert written.series == 60
    assert "of the 60 series" in written.notes[-1]
    assert hidden(tmp_path) == []


def test_data_that_fits_in_one_part_gives_the_numbers_of_a_plain_call(tmp_path):
    written = run(by_year(sales(12), tmp_path / "in"), tmp_path / "out.parquet")
    whole = tsp.forecast(sales(12), horizon=6, effort="fast")
    pd.testing.assert_frame_equal(ordered(written.to_frame()), ordered(whole.to_frame()))


def test_folders_name_keys_and_files_may_differ_in_their_types(tmp_path):
    one = sales(20).rename(columns={"unique_id": "item"}).round()
    for store, frame in {
        "007": one.astype({"y": "int32", "item": "category"}),
        "a%2Fb": one.assign(y=one.y + 0.5)[["y", "ds", "item"]],
        "empty": one[:0],
    }.items():
        (tmp_path / "in" / f"store={store}").mkdir(parents=True)
        frame.to_parquet(tmp_path / "in" / f"store={store}" / "0.parquet")
    table = run(tmp_path / "in", tmp_path / "out", model="naive").to_frame()
    last = table.groupby(["store", "item"], observed=True).yhat.last()
    expected = one.groupby("item").y.last().tolist()
    assert last["007"].tolist() == expected
    assert (last["a/b"] - 0.5).tolist() == expected
    assert table.unique_id.nunique() == 40


def test_future_regressors_reach_every_part(tmp_path):
    frame = sales()
    frame["promotion"] = np.random.default_rng(1).random(len(frame)).round()
    frame["y"] = 100 + frame.y / 100 + 50 * frame.promotion
    ahead = pd.date_range("2022-01-01", periods=6, freq="MS")
    future = pd.DataFrame({"ds": ahead, "promotion": [0, 1, 0, 0, 0, 0]})
    source = by_year(frame, tmp_path / "in")
    table = run(source, tmp_path / "out", future=future, regressors="promotion").to_frame()
    yhat = table.pivot(index="unique_id", columns="ds", values="yhat")
    assert (yhat[ahead[1]] - yhat[ahead[0]]).between(40, 60).all()


def test_a_new_product_is_forecast_once(tmp_path):
    names = [*sales().unique_id.unique(), "new"]
    future = pd.DataFrame({"unique_id": names, "ds": pd.Timestamp("2022-01-01")})
    written = run(by_year(sales(), tmp_path / "in"), tmp_path / "out", future=future)
    table = written.to_frame()
    assert table.unique_id.value_counts().to_dict() == dict.fromkeys(names, 6)
    assert set(table.unique_id[table.model == "similar_series"]) == {"new"}
    assert table.yhat[table.unique_id == "new"].between(150, 500).all()
    assert written.series == 61
    assert sum("no history" in note for note in written.notes) == 1


def test_a_note_from_one_part_names_it(tmp_path):
    frame = sales()
    frame = frame[(frame.unique_id != "s007") | (frame.ds < "2020")]
    written = run(by_year(frame, tmp_path / "in"), tmp_path / "out")
    (note,) = [note for note in written.notes if "s007" in note]
    part = note.removeprefix("In ").partition(":")[0]
    assert "s007" in set(pd.read_parquet(tmp_path / "out" / part).unique_id)


def test_a_failure_leaves_the_earlier_output_and_a_success_replaces_it(tmp_path, monkeypatch):
    source, output = by_year(sales(), tmp_path / "in"), tmp_path / "out"
    earlier = run(source, output, model="naive").to_frame()
    write = distributed.write_table

    def fill_the_disk(frame, path):
        if path.name == "part-00003.parquet":
            raise OSError("No space left on device")
        write(frame, path)

    with monkeypatch.context() as patch:
        patch.setattr(distributed, "write_table", fill_the_disk)
        for target in (output, tmp_path / "new"):
            with pytest.raises(OSError, match="No space"):
                run(source, target, model="seasonal_naive")
    pd.testing.assert_frame_equal(pd.read_parquet(output), earlier)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]
    run(sales(2), output, model="naive")
    assert len(pd.read_parquet(output)) == 12


def test_what_cannot_be_divided_is_written_whole_with_a_note(tmp_path):
    frame = sales(4).rename(columns={"unique_id": "shop"})
    long = by_year(frame, tmp_path / "long")
    wide = by_year(
        frame.pivot(index="ds", columns="shop", values="y").reset_index(), tmp_path / "w"
    )
    (tmp_path / "files").mkdir()
    for shop, rows in frame.groupby("shop"):
        rows.assign(item="tea")[["item", "ds", "y"]].to_parquet(tmp_path / f"files/{shop}.parquet")
    for source, name, options, reason, series in [
        (tmp_path / "files", "d", {}, "no key column", 4),
        (long, "a.csv", {}, ".csv file", 4),
        (long, "b", {"hierarchy": "shop"}, "hierarchy", 5),
        (wide, "c", {}, "no key column", 4),
    ]:
        result = run(source, tmp_path / name, model="naive", **options)
        assert reason in result.notes[-1]
        read = pd.read_csv if name.endswith(".csv") else pd.read_parquet
        assert len(read(tmp_path / name)) == 6 * series


def test_bad_input_is_refused_and_nothing_is_lost(tmp_path):
    source = by_year(sales(4), tmp_path / "in")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "part-1.parquet").write_text("precious")
    newer = run(source, tmp_path / "newer", model="naive").path / "_about" / "manifest.json"
    newer.write_text(json.dumps({"format": "forecast_output", "version": 99}))

    def refused(message, output, **options):
        before = sorted(tmp_path.rglob("*"))
        with pytest.raises(tsp.InputError, match=message):
            run(source, output, **options)
        assert sorted(tmp_path.rglob("*")) == before

    refused("other files", tmp_path / "mine")
    refused("Upgrade", tmp_path / "newer")
    refused("overlaps", source)
    refused("overlaps", source / "forecast")
    refused("must be the path", "sqlite:///forecast.db")
    refused("Did you mean 'unique_id'", tmp_path / "out", keys="unique")
    sales(1).assign(y="many").to_parquet(source / "extra.parquet")
    refused("disagree on a column", tmp_path / "out")
    (source / "extra.parquet").write_bytes(b"PAR1 cut short")
    refused("Cannot read .*extra.parquet", tmp_path / "out")


def killing_plugin(marker, task):
    from distributed import WorkerPlugin

    class Killer(WorkerPlugin):
        begun = 0

        def transition(self, key, start, finish, **_):
            self.begun += finish == "executing" and "chunk" in key
            if self.begun >= task:
                die_once(marker)

    return Killer()


def die_in_a_write(marker):
    from tsplatform.io import write

    def write_half(frame, path):
        path.write_bytes(b"PAR1")
        die_once(marker)
        frame.to_parquet(path, index=False)

    write._WRITERS[".parquet"] = write_half


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with local_cluster(tmp_path_factory.mktemp("dask")) as client:
        yield client


@pytest.mark.slow
@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_dask_gives_the_numbers_of_one_machine_when_a_worker_is_killed(client, tmp_path, effort):
    forecast = partial(tsp.forecast, sales(40), horizon=6, effort=effort)
    alone = forecast()
    client.wait_for_workers(2)
    client.register_plugin(killing_plugin(tmp_path / "killed", 2), name="killer")
    spread = forecast(cluster=client.scheduler.address)
    assert (tmp_path / "killed").exists()
    pd.testing.assert_frame_equal(spread.to_frame(), alone.to_frame(), check_exact=True)
    pd.testing.assert_frame_equal(spread.weights, alone.weights, check_exact=True)


@pytest.mark.slow
def test_workers_write_the_output_though_one_dies_in_mid_write(client, tmp_path, monkeypatch):
    source = by_year(sales(), tmp_path / "in")
    alone = run(source, tmp_path / "alone")
    expected = alone.to_frame()
    client.wait_for_workers(2)
    client.run(die_in_a_write, tmp_path / "killed")
    with monkeypatch.context() as patch:
        # The client may open neither the data nor its spills, and may write no part.
        for name in (
            "pyarrow.parquet.ParquetFile",
            "pyarrow.OSFile",
            "pandas.DataFrame.to_parquet",
        ):
            patch.setattr(name, None)
        spread = run(source, tmp_path / "spread", cluster=client)
    assert (tmp_path / "killed").exists()
    pd.testing.assert_frame_equal(spread.to_frame(), expected, check_exact=True)
    assert spread.notes == alone.notes
    assert hidden(tmp_path) == []
