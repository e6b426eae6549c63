"""One variable on a grid through time, as an array with the coordinates to give it back on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.ndimage import distance_transform_edt

from tsplatform.core.arrays import BoolArray, FloatArray, IntArray
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.grids.data.axes import find_places
from tsplatform.grids.data.times import GridTimes, with_dates

_FORMAT, _VERSION = "grid_frames", 1
_MEANS = "cell_means"


@dataclass(frozen=True, eq=False)
class Grid:
    values: FloatArray
    """(time, rows, columns) in float32, NaN where nothing was observed. May be mapped from disk."""
    times: GridTimes
    means: xr.DataArray
    """Each cell's mean, NaN under the mask, with the source's name, attributes and coordinates."""
    time: xr.DataArray
    """The source's time coordinate, for its name, attributes and encoding."""
    geographic: bool
    """Whether columns are degrees of longitude, which repeat every 360."""
    nonnegative: bool
    notes: tuple[str, ...] = ()

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[1], self.values.shape[2]

    @cached_property
    def live(self) -> BoolArray:
        """The cells outside the mask."""
        return np.isfinite(self.means.values)

    @cached_property
    def latitudes(self) -> FloatArray:
        return self.means[self.means.dims[0]].values.astype(np.float64)

    @cached_property
    def longitudes(self) -> FloatArray:
        return self.means[self.means.dims[1]].values.astype(np.float64)

    @cached_property
    def places(self) -> FloatArray | None:
        """(2, rows, columns): latitudes and longitudes, on a projected or curvilinear grid."""
        places = find_places(self.means, self.means.dims)
        return places if places is not None and np.isfinite(places[:, self.live]).all() else None

    @cached_property
    def wraps(self) -> bool:
        """Whether the last column borders the first, as on a whole globe."""
        if not self.geographic or self.shape[1] < 3:
            return False
        spacing = np.median(np.abs(np.diff(self.longitudes)))
        return bool(abs(spacing * self.shape[1] - 360) < spacing / 2)

    @cached_property
    def nearest_live(self) -> IntArray:
        """For each cell, the flat index of the closest cell outside the mask."""
        if self.live.all():
            return np.arange(self.live.size).reshape(self.shape)
        rows, columns = distance_transform_edt(
            ~self.live, return_distances=False, return_indices=True
        )
        return rows.astype(np.int64) * self.shape[1] + columns

    def to_array(self) -> xr.DataArray:
        layout = self.means
        coordinates = {self.time.name: self.time, **layout.coords}
        dims = (self.time.name, *layout.dims)
        return xr.DataArray(self.values, coordinates, dims, layout.name, layout.attrs)

    def fingerprint(self) -> str:
        digest = hashlib.sha256(str(self.times.index[0]).encode())
        for part in (self.values, self.times.elapsed, self.latitudes, self.longitudes):
            digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()[:16]

    def save(self, folder: Path) -> None:
        content = {
            "variable": self.means.name,
            "time": self.time.name,
            "geographic": self.geographic,
            "nonnegative": self.nonnegative,
            "notes": self.notes,
        }
        write_manifest(folder, _FORMAT, _VERSION, content)
        np.save(folder / "values.npy", self.values)
        # The variable's own name may be one that NetCDF refuses, like "m/s".
        layout = self.means.to_dataset(name=_MEANS).assign_coords({self.time.name: self.time})
        layout.to_netcdf(folder / "coordinates.nc", engine="netcdf4")

    @classmethod
    def load(cls, folder: Path) -> "Grid":
        manifest = read_manifest(folder, _FORMAT, _VERSION)
        layout = with_dates(xr.load_dataset(folder / "coordinates.nc", decode_times=False))
        time = layout[manifest["time"]].reset_coords(drop=True)
        return cls(
            np.load(folder / "values.npy", mmap_mode="r"),
            GridTimes.infer(time.to_index()),
            layout[_MEANS].rename(manifest["variable"]),
            time,
            manifest["geographic"],
            manifest["nonnegative"],
            tuple(manifest["notes"]),
        )
