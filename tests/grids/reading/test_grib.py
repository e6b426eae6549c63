"""GRIB, written message by message with ecCodes."""

import sys

import numpy as np
import pytest

from tests.grids.examples import frames, noise
from tsplatform import InputError
from tsplatform.grids.reading.read import read_grid
from tsplatform.grids.reading.sources import is_grid_source

DATA = frames(280 + noise(4))


def write_grib(path, days, edition=2):
    """Temperature at two pressure levels, the first with a masked cell, and at two metres."""
    eccodes = pytest.importorskip("eccodes", reason="needs the extra `grib`")
    area = {"Nj": 6, "Ni": 8, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for corner, (lat, lon) in {"First": (50, 10), "Last": (45, 17)}.items():
        area[f"latitudeOf{corner}GridPointInDegrees"] = lat
        area[f"longitudeOf{corner}GridPointInDegrees"] = lon
    fields = [
        ("pl", {"paramId": 130, "level": 850}, 0),
        ("pl", {"paramId": 130, "level": 500}, -30),
        ("sfc", {"paramId": 167}, 9),
    ]
    with path.open("wb") as file:
        for day in days:
            for kind, keys, offset in fields:
                message = eccodes.codes_grib_new_from_samples(f"regular_ll_{kind}_grib{edition}")
                when = {"dataDate": 20200101 + day, "dataTime": 0}
                packing = {"bitsPerValue": 16, "bitmapPresent": 1, "missingValue": 9999}
                for key, value in (area | when | keys | packing).items():
                    eccodes.codes_set(message, key, value)
                values = DATA.values[day].ravel() + offset
                values[0] = values[0] if offset else 9999
                eccodes.codes_set_values(message, values)
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)


@pytest.mark.parametrize("edition", [1, 2])
def test_variables_and_levels_of_one_file(tmp_path, edition):
    write_grib(path := tmp_path / "era5.grib", range(4), edition)
    np.testing.assert_allclose(read_grid(path, "t2m").values, DATA + 9, atol=1e-3)
    grid = read_grid(path, "t", {"level": 850})
    assert np.isnan(grid.values[:, 0, 0]).all()
    np.testing.assert_allclose(grid.values[:, 1:], DATA[:, 1:], atol=1e-3)
    assert list(grid.times.index) == list(DATA.get_index("time"))
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_for_each_day_with_no_suffix(tmp_path):
    for day in range(3):
        write_grib(tmp_path / f"gfs.{day}.f000", [day])
    assert is_grid_source(tmp_path)
    grid = read_grid(tmp_path, "t", {"level": 500})
    np.testing.assert_allclose(grid.values, DATA[:3] - 30, atol=1e-3)
    assert list(grid.times.index) == list(DATA.get_index("time")[:3])


def test_a_file_that_was_cut_short_is_refused(tmp_path):
    write_grib(path := tmp_path / "a.grib2", range(4))
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="download it again"):
        read_grid(path, "t2m")


def test_without_the_extra_the_message_names_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    (tmp_path / "a.grib").write_bytes(b"GRIB")
    with pytest.raises(InputError, match="its 'grib' extra"):
        read_grid(tmp_path / "a.grib")
