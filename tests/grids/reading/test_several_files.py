"""Folders, globs and lists of files, as archives and weather services hand them out."""

import zipfile

import numpy as np
import pytest
import xarray as xr

from tests.grids.examples import frames, noise
from tsplatform import InputError
from tsplatform.grids.reading import join
from tsplatform.grids.reading.parts import Part
from tsplatform.grids.reading.read import read_grid, read_latest
from tsplatform.grids.reading.sources import is_grid_source

DATA = frames(280 + noise(12), lon=200.0 + np.arange(8))


def write(folder, **files):
    for name, array in files.items():
        array.to_netcdf(folder / f"{name}.nc")
    return folder


def assert_holds(grid, data, atol=1e-4):
    np.testing.assert_allclose(grid.values, data, atol=atol)
    assert list(grid.times.index) == list(data.get_index("time"))


def test_each_file_is_decoded_by_its_own_attributes(tmp_path, monkeypatch):
    monkeypatch.setattr(join, "CHUNK_VALUES", 3 * 48)
    late = DATA[8:].assign_coords(lon=DATA.lon - 360)[:, ::-1].transpose("lon", "time", "lat")
    late = late.rename(time="valid_time", lat="latitude")
    (tmp_path / "2020").mkdir()
    paths = [tmp_path / name for name in ("jan.nc", "feb.nc", "2020/mar.nc")]
    for number, (path, array) in enumerate(zip(paths, (DATA[:4], DATA[4:8], late), strict=True)):
        packing = {"scale_factor": 1e-3 * (number + 1), "add_offset": 275 + number}
        array.to_netcdf(path, encoding={"field": {"dtype": "int16", "_FillValue": -9, **packing}})
    for source in (tmp_path, f"{tmp_path}/**/*.nc", paths[::-1], [*paths, tmp_path]):
        grid = read_grid(source)
        assert_holds(grid, DATA, atol=2e-3)
        assert grid.means.dims == ("lat", "lon")
        assert grid.notes == ()
    assert_holds(read_grid([DATA[6:], DATA[:6].to_dataset()]), DATA)


@pytest.mark.parametrize("form", ["dimension", "scalar", "beside"])
def test_a_file_for_each_day(tmp_path, form):
    for day in range(4):
        frame = DATA[day : day + 1] if form == "dimension" else DATA[day]
        if form == "beside":
            frame = frame.drop_vars("time").to_dataset().assign_coords(time=DATA.time[[day]])
        frame.to_netcdf(tmp_path / f"{day}.nc")
    assert_holds(read_grid(tmp_path), DATA[:4])


def test_a_model_calendar_and_a_missing_file(tmp_path):
    data = DATA.assign_coords(time=xr.date_range("2001-02-25", periods=12, calendar="360_day"))
    grid = read_grid(write(tmp_path, a=data[:5], c=data[7:]))
    assert_holds(grid, data.drop_isel(time=[5, 6]))
    assert grid.notes == ("The times have 1 gap. No window spans one.",)


def test_where_files_overlap_the_one_that_reaches_later_wins(tmp_path):
    stale, newer = DATA[:8].copy(), DATA[5:].copy()
    stale[7] += 1
    newer[0, 0, 0] = np.nan
    grid = read_grid(write(tmp_path, z=stale, a=newer, copy=newer))
    assert_holds(grid, DATA)
    assert grid.notes == (
        "7 frames in more than one file counted once.",
        "The files disagree on 1 frame. The one that reaches later was used.",
    )


def test_other_variables_and_earlier_forecasts_are_left_out(tmp_path):
    write(tmp_path, a=DATA[:6], b=DATA[6:], out=DATA.rename("yhat"), mask=DATA[0].drop_vars("time"))
    xr.Dataset({"land": DATA[0].drop_vars("time")}).to_netcdf(tmp_path / "mask.nc")
    grid = read_grid(tmp_path)
    assert_holds(grid, DATA)
    assert grid.notes[0].startswith("Left out 2 files with no field")
    write(tmp_path, rain=DATA.rename("rain") + 1)
    with pytest.raises(InputError, match="several gridded variables: 'field', 'rain'"):
        read_grid(tmp_path)
    assert_holds(read_grid(tmp_path, "rain"), DATA + 1)


def test_one_file_wholly_outside_the_valid_range_is_missing(tmp_path):
    data = DATA.assign_attrs(valid_range=[200.0, 350.0]).copy()
    data[0] = -999
    grid = read_grid(write(tmp_path, a=data[:1], b=data[1:]))
    assert_holds(grid, data.where(data > 0))
    assert "48 values outside the declared valid range" in grid.notes[0]


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (DATA[6:, :4], r"b.nc is not on the grid of .*a.nc: it has 4 by 8 cells, not 6 by 8"),
        (DATA[6:].assign_coords(lat=DATA.lat + 0.5), "it has no lat 50"),
        (DATA[6:].assign_attrs(units="degC"), r"values in K, and .*b.nc has values in degC"),
        (DATA[6:].convert_calendar("noleap"), "dates of the noleap calendar"),
        (DATA[6:].assign_coords(level=500), r"more than one level.*--select level=850"),
        (DATA[:6] + 1, "different values at the time 2020-01-01"),
        (DATA[[6, 6]], r"In .*b.nc: The time 2020-01-07 00:00:00 appears more than once"),
    ],
)
def test_files_that_are_not_one_grid_are_refused(tmp_path, second, message):
    with pytest.raises(InputError, match=message):
        read_grid(write(tmp_path, a=DATA[:6].assign_coords(level=850), b=second))


def test_sources_with_nothing_to_read(tmp_path):
    for source, message in [(tmp_path, "holds no"), (tmp_path / "*.nc", "matches"), ([], "empty")]:
        with pytest.raises(InputError, match=message):
            read_grid(source)
    write(tmp_path, a=DATA)
    (tmp_path / "b.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:900])
    with pytest.raises(InputError, match=r"b.nc cannot be read"):
        read_grid(tmp_path)
    with zipfile.ZipFile(tmp_path / "b.nc", "w") as archive:
        archive.write(tmp_path / "a.nc", "data_0.nc")
    with pytest.raises(InputError, match="zip archive"):
        read_grid(tmp_path)


def test_only_the_latest_files_values_are_read(tmp_path, monkeypatch):
    data = frames(noise(60))
    write(tmp_path, a=data[:30], b=data[30:50], c=data[50:])
    known, read, original = read_grid(data), [], Part.read
    monkeypatch.setattr(Part, "read", lambda part, at: read.extend(at) or original(part, at))
    assert_holds(read_latest(tmp_path, known, 20), data[-20:])
    assert len(read) == 20


def test_a_folder_is_a_grid_unless_it_holds_tables(tmp_path):
    assert not is_grid_source(tmp_path)
    write(tmp_path, a=DATA[:6], b=DATA[6:])
    for name in ("README.txt", ".c.nc", "c.nc.part"):
        (tmp_path / name).write_text("not a grid")
    assert all(map(is_grid_source, [tmp_path, tmp_path / "*", [tmp_path / "a.nc"]]))
    assert_holds(read_grid(tmp_path / "*"), DATA)
    (tmp_path / "sales.csv").write_text("ds,y")
    assert not any(map(is_grid_source, [tmp_path, tmp_path / "*", tmp_path / "*.csv"]))
