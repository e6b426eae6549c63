"""Files as the CF conventions and NetCDF allow them, written without xarray's help."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import tsplatform as tsp
from tests.grids.examples import frames, noise
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.region import grid_bounds
from tsplatform.grids.reading.read import read_grid
from tsplatform.grids.writing import grid_table, write_grid

DAYS = {"units": "days since 2001-02-03"}


@pytest.fixture
def written(tmp_path):
    """Twelve frames of which the last row is never written, with one `odd` stored value."""

    def write(dtype, attributes, odd=100, time=DAYS):
        with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
            for name, size in {"when": 12, "lat": 3, "lon": 2}.items():
                file.createDimension(name, size)
            file.createVariable("when", "f8", "when")[:] = np.arange(12)
            file["when"].setncatts(time)
            file.createVariable("issued", "f8").units = "months since the start"
            field = file.createVariable("field", dtype, ("when", "lat", "lon"))
            field[:, :2] = 100
            field[0, 0, 0] = odd
            field.setncatts({"coordinates": "issued", **attributes})
        return tmp_path / "a.nc"

    return write


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "u4", "i8", "f4", "f8"])
@pytest.mark.parametrize("packing", [{}, {"scale_factor": np.float32(0.01), "add_offset": 3.0}])
def test_what_was_never_written_is_missing_as_netcdf4_has_it(written, dtype, packing):
    path = written(dtype, packing)
    with netCDF4.Dataset(path) as file:
        expected = file["field"][:].astype(float).filled(np.nan)
    assert np.isnan(expected[:, 2]).all()
    for source in (path, xr.load_dataset(path, decode_times=False)):
        grid = read_grid(source)
        np.testing.assert_allclose(grid.values, expected, rtol=1e-6)
        assert "24 values infinite or at NetCDF's default fill" in grid.notes[0]


@pytest.mark.parametrize(
    ("dtype", "attributes", "odd", "read"),
    [
        ("i1", {}, -127, -127),
        ("i2", {"scale_factor": 0.5, "add_offset": 16383.5}, -32767, 0),
        ("f4", {"missing_value": np.float64(-999.9)}, -999.9, np.nan),
        ("i2", {"missing_value": np.int16([-9, -8])}, -8, np.nan),
        ("i1", {"valid_range": np.int16([0, 255])}, -56, 200),
        ("i1", {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, -56, 200),
        ("i1", {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, -2, np.nan),
    ],
)
def test_stored_values_that_are_easily_misread(written, dtype, attributes, odd, read):
    np.testing.assert_equal(read_grid(written(dtype, attributes, odd)).values[0, 0, 0], read)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("time", "following"),
    [
        (DAYS, "2001-02-15 00:00:00"),
        ({"units": "hours since 1992-10-8 15:15:42 -6:00"}, "1992-10-09 09:15:42"),
        ({"units": "days since 2001-02-17", "calendar": "ALL_LEAP"}, "2001-02-29 00:00:00"),
        ({"units": "d since 1900-02-17", "calendar": "julian"}, "1900-02-29 00:00:00"),
        ({"units": "days since 850-1-1"}, "0850-01-13 00:00:00"),
        ({"units": "days since 2001-02-03", "calendar": "none"}, "12.0"),
    ],
)
def test_each_time_is_decoded_on_its_own(written, tmp_path, time, following):
    read_grid(written("f4", {}, time=time)).save(tmp_path / "saved")
    grid = Grid.load(tmp_path / "saved")
    assert str(grid.times.following(1)[0]) == following
    assert grid.times.dated != ("could not be read as dates" in grid.notes[-1])


def test_auxiliary_coordinates_name_the_axes_and_marks_beat_names():
    coordinates = {
        "valid": ("step", pd.date_range("2020", periods=60)),
        "step": pd.to_timedelta(np.arange(60), "D"),
        "north": ("x", np.arange(8.0), {"units": "degree_N"}),
        "y": ("y", np.arange(6.0), {"axis": "X", "units": "km"}),
    }
    grid = read_grid(xr.DataArray(noise(), coordinates, ("step", "y", "x")))
    assert grid.to_array().dims == ("valid", "north", "y")
    assert not grid.geographic
    assert not read_grid(frames(noise()).rename(lon="along")).geographic


def test_flags_are_not_taken_for_the_variable_and_mappings_are_kept():
    field = frames(noise()).assign_attrs(ancillary_variables="flag", grid_mapping="crs: lat lon")
    means = read_grid(xr.Dataset({"field": field, "flag": field.drop_attrs(), "crs": 0})).means
    assert "crs" in means.coords
    assert "ancillary_variables" not in means.attrs


def test_names_and_attributes_that_netcdf_refuses_are_saved_and_written(tmp_path):
    data = frames(noise(), name="wind m/s").rename(lon="east/km").assign_coords({"run/id": 3})
    data.attrs.update({"a/b": 1, "nested": [[1], [2, 3]], "table": np.eye(2), "_NCProperties": ""})
    tsp.fit_grid(data, horizon=1, pool="persistence").save(tmp_path / "saved")
    forecast = tsp.load(tmp_path / "saved").forecast(data.to_dataset())
    write_grid(forecast, tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").attrs["variable"] == "wind m/s"


def test_the_bounds_of_a_turned_grid_are_its_outermost_cells():
    rows, columns = np.mgrid[:20, :24]
    lat, lon = 40 + rows / 2 + columns * 0.2, -5 + columns / 2 - rows * 0.2
    places = {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    grid = read_grid(xr.DataArray(noise(5, 20, 24), places, ("time", "y", "x")))
    assert grid_bounds(grid) == (lat.min(), lat.max(), lon.min(), lon.max())


def test_a_curvilinear_grid_is_asked_and_answered_in_degrees():
    rows, columns = np.mgrid[:6, :8]
    lat, lon = 40.0 + rows + columns / 2, (176.0 + columns + 180) % 360 - 180
    data = frames(noise()).drop_vars(["lat", "lon"]).rename(lat="y", lon="x")
    data = data.assign_coords(nav_lat=(("y", "x"), lat), nav_lon=(("x", "y"), lon.T))
    ensemble = tsp.fit_grid(data, horizon=1, pool="persistence")
    bounds = ensemble.models[["south", "north", "west", "east"]]
    assert bounds.values.tolist() == [[40, 48.5, 176, -177]]
    table = grid_table(ensemble.forecast(region=(43, 44, 179, 181), levels=()))
    inside = (lat >= 43) & (lat <= 44) & (columns >= 3) & (columns <= 5)
    assert list(table) == ["time", "y", "x", "nav_lat", "nav_lon", "yhat", "model"]
    expected = np.column_stack([lat[inside], lon[inside], data.values[-1][inside]])
    np.testing.assert_allclose(table[["nav_lat", "nav_lon", "yhat"]], expected, rtol=1e-6)
