import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.grids.examples import frames, noise
from tsplatform import InputError
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.times import GridTimes
from tsplatform.grids.reading import join
from tsplatform.grids.reading.read import read_grid, read_latest
from tsplatform.grids.reading.sources import is_grid_source


def test_grids_are_told_from_tables(tmp_path):
    frames(noise()).to_zarr(tmp_path / "store", consolidated=False)
    assert all(map(is_grid_source, ["a.NC", "a.zarr/", tmp_path / "store", frames(noise())]))
    assert not any(map(is_grid_source, ["a.csv", [], pd.DataFrame(), "sqlite:///a.db"]))


def test_packed_netcdf_and_zarr_in_another_order(tmp_path):
    data = frames(280 + noise())
    data[:, 0, 0] = np.nan
    odd = data.rename(time="when", lat="a", lon="b").expand_dims(level=[850])
    odd.a.attrs["units"], odd.b.attrs["standard_name"] = "degrees_north", "longitude"
    odd = odd.transpose("b", "level", "when", "a")
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 280, "_FillValue": -999}
    odd.to_netcdf(tmp_path / "a.nc", encoding={"field": packing})
    odd.to_zarr(tmp_path / "a.zarr", consolidated=False)
    undecoded = xr.load_dataarray(tmp_path / "a.nc", mask_and_scale=False)
    for source in (tmp_path / "a.nc", tmp_path / "a.zarr", undecoded):
        grid = read_grid(source)
        np.testing.assert_allclose(grid.values, data, atol=0.006)
        assert grid.means.dims == ("a", "b")
        assert grid.geographic
        assert grid.notes == ("1 of 48 cells have no values, and stay masked.",)


def test_a_large_grid_is_read_in_chunks_onto_disk(tmp_path, monkeypatch):
    data = frames(noise())
    data.to_netcdf(tmp_path / "a.nc")
    monkeypatch.setattr(join, "CHUNK_VALUES", 7 * 48)
    monkeypatch.setattr(join, "MOST_BYTES_IN_MEMORY", 100)
    grid = read_grid(tmp_path / "a.nc")
    assert isinstance(grid.values, np.memmap)
    grid.save(tmp_path / "saved")
    np.testing.assert_allclose(Grid.load(tmp_path / "saved").values, data, rtol=1e-6)
    np.testing.assert_allclose(grid.means, data.mean("time"), atol=1e-6)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("freq", ["6h", "D", "7D", "MS", "ME", "QS", "YS"])
def test_times_go_on_in_their_own_calendar(calendar, freq):
    times = xr.date_range("2001-01-01", periods=66, freq=freq, calendar=calendar)
    known = GridTimes.infer(times[:26])
    assert list(known.following(40)) == list(times[26:])
    assert known.behind.tolist() == list(range(26))


def test_decades_of_360_day_years_go_on():
    times = xr.date_range("2000", periods=10, freq="10YS", calendar="360_day")
    assert list(GridTimes.infer(times[:8]).following(2)) == list(times[8:])


def test_mid_month_stamps_and_plain_numbers_go_on():
    starts = pd.date_range("2001-01-01", periods=31, freq="MS")
    middles = starts[:-1] + (starts[1:] - starts[:-1]) / 2
    assert list(GridTimes.infer(middles[:24]).following(6)) == list(middles[24:])
    assert list(GridTimes.infer(pd.Index([1990, 1995, 2000])).following(2)) == [2005, 2010]


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_composites_go_on_as_the_year_before(calendar):
    days = xr.date_range("2018", "2021-12-31", calendar=calendar)
    for times in (days[np.isin(days.day, [1, 11, 21])], days[days.dayofyear % 8 == 1], days[::5]):
        data = frames(noise(len(times) - 60), times[:-60])
        grid = read_grid(data)
        assert not grid.notes
        for known in (grid, read_latest(data, grid, 1)):
            assert list(known.times.following(60)) == list(times[-60:])


def test_times_with_a_zone_become_utc_with_a_note():
    grid = read_grid(frames(noise(), pd.date_range("2020", periods=60, tz="Asia/Tokyo")))
    assert str(grid.times.index[0]) == "2019-12-31 15:00:00"
    assert "from Asia/Tokyo to UTC" in grid.notes[0]


def test_frames_out_of_order_are_sorted_with_a_note():
    data = frames(noise())
    grid = read_grid(data[::-1])
    np.testing.assert_allclose(grid.values, data, rtol=1e-6)
    assert "sorted" in grid.notes[0]


def test_only_what_is_never_negative_gets_a_floor():
    rain = np.maximum(noise(), 0) - 1e-6
    assert read_grid(frames(rain, name="tp")).nonnegative
    assert not read_grid(frames(noise(), name="tp")).nonnegative


@pytest.mark.parametrize(
    ("change", "variable", "message"),
    [
        (lambda d: xr.Dataset({"u": d, "v": d}), None, "several gridded variables: 'u', 'v'"),
        (lambda d: d.to_dataset(), "feild", "Did you mean 'field'"),
        (lambda d: d.expand_dims(level=[1, 2]), None, "extra dimension 'level'"),
        (lambda d: d[0], None, "fewer than two times"),
        (lambda d: d[0].drop_vars("time"), None, "no time"),
        (lambda d: d[:, 0], None, "two dimensions of space"),
        (lambda d: d[[0, 1, 1, 2]], None, "more than once"),
        (lambda d: d[[0, 1, 3, 7, 15, 31]], None, "not evenly spaced"),
        (lambda d: d.assign_coords(lat=d.lat.where(d.lat < 50)), None, "none missing"),
        (lambda d: d * np.nan, None, "Every value"),
        (lambda d: d[:0], None, "no numbers"),
        (lambda d: "absent.nc", None, "does not exist"),
        (lambda d: __file__, None, "cannot be read as a grid"),
        (lambda d: d.values, None, "not ndarray"),
    ],
)
def test_bad_grids(change, variable, message):
    with pytest.raises(InputError, match=message):
        read_grid(change(frames(noise())), variable)


def test_newer_frames_are_matched_by_their_coordinates():
    data = frames(noise(), lon=200.0 + np.arange(8))
    grid = read_grid(data[:40, 1:5])
    turned = data.assign_coords(lon=data.lon - 360)[:, ::-1].rename(time="valid_time")
    np.testing.assert_allclose(read_latest(turned, grid, 20).values, data[-20:, 1:5], rtol=1e-6)
    wrong = {
        "no lat 49": data[:, 2:],
        "time step differs": data[::2],
        "in degC": data.assign_attrs(units="degC"),
    }
    for message, history in wrong.items():
        with pytest.raises(InputError, match=message):
            read_latest(history, grid, 20)


def test_times_that_no_calendar_defines_stay_numbers(tmp_path):
    data = frames(noise(), times=np.arange(60) + 0.5)
    data.time.attrs["units"] = "months since 1960-01-01"
    data.to_netcdf(tmp_path / "a.nc")
    read_grid(tmp_path / "a.nc").save(tmp_path / "saved")
    grid = Grid.load(tmp_path / "saved")
    assert list(grid.times.following(1)) == [60.5]
    assert grid.time.attrs["units"] == "months since 1960-01-01"


_PACKED = {"dtype": "int16", "scale_factor": 0.1, "add_offset": 280, "_FillValue": 32767}


@pytest.mark.parametrize(
    ("attributes", "encoding"),
    [
        ({"valid_min": 0.0}, {}),
        ({"valid_range": np.int16([-100, 100])}, _PACKED),
        ({"valid_min": np.int16(-100)}, _PACKED),
        ({"valid_range": np.float32([270, 290])}, _PACKED),
    ],
)
def test_values_outside_the_valid_range_are_missing(tmp_path, attributes, encoding):
    data = frames(280 + noise()).assign_attrs(attributes)
    data[-1, 0, :2] = [-999, 270]
    data.to_netcdf(tmp_path / "a.nc", encoding={"field": encoding})
    grid = read_grid(tmp_path / "a.nc")
    for read in (grid, read_latest(xr.load_dataarray(tmp_path / "a.nc"), grid, 60)):
        np.testing.assert_allclose(read.values, data.where(data > 0), atol=0.06)
        assert "1 value outside" in read.notes[0]


def test_a_valid_range_from_before_a_change_of_units_is_not_applied(tmp_path):
    frames(280 + noise()).assign_attrs(valid_min=200.0).to_netcdf(tmp_path / "a.nc")
    stored = xr.load_dataarray(tmp_path / "a.nc")
    assert np.isfinite(read_grid((stored - 80).assign_attrs(stored.attrs)).values).all()
    (stored - 273).assign_attrs(stored.attrs).to_netcdf(tmp_path / "b.nc")
    grid = read_grid(tmp_path / "b.nc")
    assert np.isfinite(grid.values).all()
    assert "ignored" in grid.notes[0]


@pytest.mark.parametrize(
    "attributes", [{"units": "degreesN"}, {"standard_name": "projection_y_coordinate"}]
)
def test_rows_are_known_by_any_spelling_of_cf(attributes):
    data = frames(noise()).rename(lat="a", lon="b").transpose("time", "b", "a")
    data.a.attrs.update(attributes)
    assert read_grid(data).means.dims == ("a", "b")


def test_months_of_a_360_day_calendar_can_be_stored(tmp_path):
    attributes = {"units": "months since 1960-01-01", "calendar": "360_day"}
    coordinates = {"time": ("time", np.arange(24.0), attributes), "lat": [1, 2], "lon": [1, 2]}
    data = xr.DataArray(np.ones((24, 2, 2)), coordinates, ("time", "lat", "lon"), "heat")
    data.to_netcdf(tmp_path / "heat.nc")
    grid = read_grid(tmp_path / "heat.nc")
    grid.save(tmp_path / "saved")
    assert str(grid.load(tmp_path / "saved").time.values[13]) == "1961-02-01 00:00:00"
