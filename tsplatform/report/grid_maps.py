"""Maps as small embedded images, with north up, and their legends."""

import base64
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.axes import find_places
from tsplatform.grids.data.grid import Grid
from tsplatform.report.grid_axes import Axis, latitude_axis, longitude_axis, plain_axis

PALETTE = (
    *("#94a3b8", "#2563eb", "#f59e0b", "#10b981", "#e11d48"),
    *("#8b5cf6", "#06b6d4", "#a16207", "#ec4899", "#65a30d"),
)
VALUE_SCALE = ("#30286b", "#2b6ca3", "#2fa79b", "#a6d854", "#fdea6b")
ERROR_SCALE = ("#fff3d6", "#fdc171", "#f0793b", "#c2302f", "#640f33")
_MOST_PIXELS_A_SIDE = 720


@dataclass(frozen=True)
class Outline:
    """A rectangle in cells from the top left of the picture."""

    x: int
    y: int
    width: int
    height: int
    label: str


@dataclass(frozen=True)
class Map:
    title: str
    image: str
    width: int
    height: int
    aspect: float
    axes: tuple[Axis, Axis]
    """Up the left edge, and along the bottom."""
    outlines: Sequence[Outline] = ()
    colours: dict[str, str] = field(default_factory=dict)
    """By the name of what each stands for."""
    scale: Sequence[str] = ()
    limits: tuple[float, float] = (0, 0)


@dataclass(frozen=True, eq=False)
class Canvas:
    """The order in which a grid's rows and columns are drawn."""

    rows: IntArray
    columns: IntArray
    aspect: float
    axes: tuple[Axis, Axis]

    @classmethod
    def over(cls, cells: xr.DataArray, grid: Grid) -> "Canvas":
        """`cells` has the coordinates of `grid`, or of a part of it."""
        down, across = grid.means.dims
        latitudes, longitudes = (cells[dim].values.astype(float) for dim in (down, across))
        rows, columns = np.argsort(-latitudes), np.argsort(longitudes)
        if grid.geographic:
            # Start after the widest opening, so a region across the seam is drawn in one piece.
            openings = np.diff(longitudes[columns], prepend=longitudes[columns[-1]]) % 360
            widest = openings.argmax() if openings.max() > 1.5 * np.median(openings) else 0
            columns = np.roll(columns, -widest if len(columns) > 2 else -openings.argmax())
        places = find_places(cells, (down, across))
        if places is not None and np.nansum(np.diff(places[0, rows], axis=0)) > 0:
            # The rows of a curvilinear grid may count from the north.
            rows = rows[::-1]
        if places is None and grid.geographic:
            axes = latitude_axis(latitudes[rows]), longitude_axis(longitudes[columns])
        else:
            axes = _edge_axes(places, rows, columns) or (
                plain_axis(latitudes[rows], down, cells[down].attrs.get("units")),
                plain_axis(longitudes[columns], across, cells[across].attrs.get("units")),
            )
        # A thin strip is stretched until it can be read.
        aspect = float(np.clip(_length(longitudes[columns]) / _length(latitudes), 0.5, 4))
        return cls(rows, columns, round(aspect, 3), axes)

    def outlines(self, boxes: IntArray, labels: Sequence[str]) -> list[Outline]:
        row_places, column_places = np.argsort(self.rows), np.argsort(self.columns)
        outlines = []
        for (top, bottom, left, right), label in zip(boxes.tolist(), labels, strict=True):
            places = np.sort(column_places[left:right])
            for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
                y = int(row_places[top:bottom].min())
                outlines.append(Outline(int(run[0]), y, len(run), bottom - top, label))
        return outlines

    def categories(
        self, title: str, codes: IntArray, names: Sequence[str], outlines: Sequence[Outline] = ()
    ) -> Map:
        """A negative code is left blank."""
        colours = [PALETTE[code % len(PALETTE)] for code in range(len(names))]
        keys = {names[code]: colours[code] for code in np.unique(codes[codes >= 0])}
        image = self._image(_channels(colours)[codes], codes >= 0)
        return Map(title, image, *self._frame, outlines, keys)

    def shades(
        self, title: str, values: FloatArray, scale: Sequence[str], limits: tuple[float, float]
    ) -> Map:
        stops = np.linspace(*limits, len(scale))
        known = np.nan_to_num(values)
        colours = np.stack([np.interp(known, stops, part) for part in _channels(scale).T], axis=-1)
        image = self._image(colours, np.isfinite(values))
        return Map(title, image, *self._frame, scale=scale, limits=limits)

    @property
    def _frame(self) -> tuple[int, int, float, tuple[Axis, Axis]]:
        return len(self.columns), len(self.rows), self.aspect, self.axes

    def _image(self, colours: np.ndarray, shown: np.ndarray) -> str:
        stride = -(-max(shown.shape) // _MOST_PIXELS_A_SIDE)
        pixels = np.dstack([colours, 255 * shown]).astype(np.uint8)
        return _png(pixels[np.ix_(self.rows[::stride], self.columns[::stride])])


def between(first: float, last: float) -> str:
    return f"{round(first, 3) + 0:.5g} to {round(last, 3) + 0:.5g}"


def _edge_axes(
    places: FloatArray | None, rows: IntArray, columns: IntArray
) -> tuple[Axis, Axis] | None:
    """The degrees along a curvilinear grid's left and bottom edges, if both run one way."""
    if places is None:
        return None
    left = places[0, rows, columns[0]]
    bottom = np.unwrap(places[1, rows[-1], columns], period=360)
    if not all(abs(np.sign(np.diff(edge)).sum()) == len(edge) - 1 for edge in (left, bottom)):
        return None
    return latitude_axis(left), longitude_axis(bottom)


def _length(coordinates: FloatArray) -> float:
    spacings = np.abs(np.diff(coordinates))
    return len(coordinates) * (float(np.median(spacings)) if spacings.any() else 1.0)


def _channels(colours: Sequence[str]) -> IntArray:
    return np.array([list(bytes.fromhex(colour[1:])) for colour in colours])


def _png(pixels: np.ndarray) -> str:
    height, width, _ = pixels.shape
    lines = np.pad(pixels.reshape(height, -1), ((0, 0), (1, 0)))
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    image = b"\x89PNG\r\n\x1a\n"
    for chunk in (b"IHDR" + header, b"IDAT" + zlib.compress(lines.tobytes()), b"IEND"):
        image += struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return f"data:image/png;base64,{base64.b64encode(image).decode()}"
