"""Levels, ensemble members, ERA5's versions and steps, and curvilinear coordinates."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.grids.examples import frames, noise
from tsplatform import InputError
from tsplatform.cli.grid_flags import GRID_ONLY
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.reading.read import read_grid, read_latest
from tsplatform.grids.reading.selection import check_selection

DATA = frames(noise(12).astype(np.float32))


def layered(name, labels):
    """The second layer is DATA, and the first is DATA + 1."""
    stacked = xr.concat([DATA + 1, DATA], name)
    return stacked if labels is None else stacked.assign_coords({name: labels})


@pytest.mark.parametrize(
    ("name", "labels", "select"),
    [
        ("pressure_level", [500.0, 850.0], {"level": 850}),
        ("level", [500, 850], {"pressure_level": "850"}),
        ("depth", np.float32([0.3, 0.1]), {"Depth": 0.1}),
        ("number", [1, 0], {"member": "0"}),
        ("scenario", ["low", "very high"], {"scenario": "very high"}),
        ("expver", ["0001", "0005"], {"expver": 5}),
        ("lead", pd.to_timedelta(["0h", "36h"]), {"lead": "1.5 days"}),
        ("band", None, {"band": 1}),
    ],
)
def test_a_layer_is_chosen_and_newer_frames_are_read_at_it(tmp_path, name, labels, select):
    source = layered(name, labels)
    read_grid(source, select=select).save(tmp_path)
    grid = Grid.load(tmp_path)
    np.testing.assert_array_equal(grid.values, DATA)
    if name != "expver":
        np.testing.assert_array_equal(read_latest(source, grid, 12).values, DATA)


@pytest.mark.parametrize(
    "source",
    [
        layered("plev", [85000.0, 50000.0]).expand_dims(number=[3, 4]),
        layered("depth", np.float32([0.1, 0.3])),
        layered("scenario", ["very high", "low"]),
        layered("lead", pd.to_timedelta(["6h", "12h"])),
        layered("band", None),
        [(DATA + 1).assign_coords(height=2), DATA.assign_coords(height=10)],
        [(DATA + 1).assign_coords(run="a"), DATA.assign_coords(run="b")],
    ],
)
def test_the_advised_flag_works(source):
    with pytest.raises(InputError) as refusal:
        read_grid(source)
    flag = shlex.split(re.search(r"\(--select (.*)\)\.$", str(refusal.value))[1])
    grid = read_grid(source, select=GRID_ONLY.flags["select"].parse(flag))
    np.testing.assert_array_equal(grid.values, DATA + 1)


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"level": 700}, "no level 700. Choose from 500, 850"),
        ({"level": "high"}, "no level high"),
        ({"levl": 850}, "Did you mean 'level'"),
        ({"level": [500, 850]}, "one value for each"),
        ("level=850", "one value for each"),
    ],
)
def test_bad_selections(select, message):
    with pytest.raises(InputError, match=message):
        read_grid(layered("level", [500, 850]), select=check_selection(select))


def test_a_history_of_another_level_gets_a_note():
    grid = read_grid(DATA.assign_coords(level=850))
    (note,) = read_latest(DATA.assign_coords(level=500), grid, 4).notes
    assert note == "The history is of level 500, and the ensemble was fitted on 850."


def test_final_and_preliminary_era5_are_one_record():
    early = DATA.time < DATA.time[8]
    older = xr.concat([DATA.where(early), (DATA + early).where(DATA.time > DATA.time[5])], "expver")
    newer = DATA.rename(time="valid_time").assign_coords(
        number=0, expver=("valid_time", np.where(early, "0001", "0005"))
    )
    preliminary = (DATA + early).assign_coords(expver="0005")
    for source in (older.assign_coords(expver=[1, 5]), newer, [newer[:8], preliminary[4:]]):
        grid = read_grid(source)
        np.testing.assert_array_equal(grid.values, DATA)
        assert grid.notes[0].startswith("Final values (expver 1)")
    np.testing.assert_array_equal(read_grid(newer, select={"expver": 1}).values, DATA[:8])


def runs(values, hours_apart):
    time = pd.date_range("2024-01-01 06:00", periods=len(values), freq=f"{hours_apart}h")
    step = pd.to_timedelta(1 + np.arange(values.shape[1]), "h")
    array = xr.DataArray(values, {"time": time, "step": step}, ("time", "step", "lat", "lon"))
    return array.assign_coords(valid_time=array.time + array.step)


def test_runs_and_steps_are_put_in_order_of_their_valid_time():
    values = DATA.values.copy()
    values[:2] = values[-1] = np.nan
    grid = read_grid(runs(values.reshape(4, 3, 6, 8), 3))
    np.testing.assert_array_equal(grid.values, DATA[2:-1])
    assert list(grid.times.index) == list(pd.date_range("2024-01-01 09:00", periods=9, freq="h"))
    assert "step" not in grid.means.coords


def test_overlapping_runs_need_a_step():
    source = runs(DATA.values.reshape(4, 3, 6, 8), 1)
    with pytest.raises(InputError, match="--select step=1h"):
        read_grid(source)
    grid = read_grid(source, select={"step": "2h"})
    np.testing.assert_array_equal(grid.values, DATA[1::3])
    assert str(grid.times.index[0]) == "2024-01-01 08:00:00"


def curvilinear(kind):
    rows, columns = np.mgrid[:6, :8]
    lat, lon = 40.0 + rows + 0.2 * columns, 5.0 + columns - 0.3 * rows
    if kind == "wrf":
        dims = ("Time", "south_north", "west_east")
        times = DATA.get_index("time").strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S19")
        places = {"XLAT": lat, "XLONG": lon}
        variables = {k: (dims, np.tile(v, (12, 1, 1))) for k, v in places.items()}
        return xr.Dataset({"T2": (dims, DATA.values), "Times": ("Time", times), **variables})
    dims = ("eta_rho", "xi_rho")
    values = (("ocean_time", *dims, "k"), np.stack([DATA, DATA + 1], axis=-1))
    variables = {"temp": values, "lat_rho": (dims, lat), "lon_rho": (dims, lon)}
    return xr.Dataset(variables, {"ocean_time": DATA.time.values})


@pytest.mark.parametrize(("kind", "select"), [("wrf", None), ("roms", {"k": 0})])
def test_latitudes_and_longitudes_that_the_file_does_not_attach(tmp_path, kind, select):
    curvilinear(kind).to_netcdf(tmp_path / "a.nc")
    grid = read_grid(tmp_path / "a.nc", select=select)
    np.testing.assert_array_equal(grid.values, DATA)
    assert list(grid.times.index) == list(DATA.get_index("time"))
    np.testing.assert_allclose(grid.places[:, 1, 2], [41.4, 6.7])


def test_a_curvilinear_history_of_another_area_is_refused():
    source = curvilinear("wrf")
    with pytest.raises(InputError, match="other latitudes and longitudes"):
        read_latest(source.assign(XLAT=source.XLAT + 3), read_grid(source), 4)
