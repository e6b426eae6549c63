"""What the linear model regresses on, chosen by how many windows there are to learn from."""

import numpy as np
from scipy.ndimage import uniform_filter

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.grids.data.windows import WindowSplit

# Rings of eight neighbours: their distance in cells, lags in frames, and the windows they need.
_RINGS = (
    (1, (0, 1), 0),
    (2, (0, 1), 100),
    (4, (0, 1), 300),
    (8, (0, 1), 600),
    (2, (2, 4), 1000),
    (4, (2, 4), 1000),
)
_FLOW_REACH = 3
_FLOW_DAMPING = 0.05


def choose_stencil(split: WindowSplit, shape: tuple[int, int]) -> IntArray:
    """(terms, 3): the lag, rows down and columns across. The cell's own past is first."""
    terms: list[tuple[int, ...]] = [(lag, 0, 0) for lag in range(split.input_length)]
    directions = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
    for distance, lags, windows in _RINGS:
        if len(split.training) >= windows:
            terms += [(lag, *np.multiply(way, distance)) for lag in lags for way in directions]
    stencil = np.array(terms)
    return stencil[(np.abs(stencil) < (split.input_length, *shape)).all(axis=1)]


def stencil_terms(frames: FloatArray, stencil: IntArray, margin: int) -> FloatArray:
    """(batch, height, width, terms), from frames with margins."""
    _, length, height, width = frames.shape
    lag, down, across = stencil.T
    row, column = np.mgrid[margin : height - margin, margin : width - margin][..., None]
    where = ((length - 1 - lag) * height + row + down) * width + column + across
    return frames.reshape(len(frames), -1).take(where, axis=1)


def motion_terms(frames: FloatArray, margin: int, cycles: FloatArray) -> FloatArray:
    """What no fixed weights can give: the field's present drift, and slopes that vary by the hour.

    `cycles` is (batch, waves). There are no terms unless the frames reach far enough.
    """
    batch, length, height, width = frames.shape
    if margin < _FLOW_REACH or length < 5:
        return np.empty((batch, height - 2 * margin, width - 2 * margin, 0), dtype=np.float32)
    edge, inner = margin - _FLOW_REACH, slice(_FLOW_REACH, -_FLOW_REACH)
    near = frames[..., edge : height - edge, edge : width - edge]
    last = near[:, -1]
    down, across = np.gradient(last, axis=1), np.gradient(last, axis=2)
    drift = [part[:, inner, inner] for part in _drift(down, across, last - near[:, -2])]
    own = near[..., inner, inner]
    slopes: list[FloatArray] = [own[:, -1] - own[:, -1 - lag] for lag in (1, 3, 4)]
    slopes += [own[:, -1] - own.mean(axis=1), down[:, inner, inner], across[:, inner, inner]]
    varying = [slope * cycle[:, None, None] for slope in slopes for cycle in cycles.T]
    return np.stack([*drift, *varying], axis=-1)


def _drift(down: FloatArray, across: FloatArray, change: FloatArray) -> list[FloatArray]:
    """The change that motion along each axis explains, by Lucas and Kanade's optical flow."""
    down, across, change = np.array([down, across, change], dtype=np.float64)
    products = np.array([down**2, across**2, down * across, down * change, across * change])
    downs, acrosses, both, with_down, with_across = uniform_filter(products, 5, axes=(2, 3))
    damping = _FLOW_DAMPING * (downs + acrosses) + 1e-100
    downs, acrosses = downs + damping, acrosses + damping
    determinant = np.maximum(downs * acrosses - both**2, 1e-200)
    return [
        ((acrosses * with_down - both * with_across) / determinant * down).astype(np.float32),
        ((downs * with_across - both * with_down) / determinant * across).astype(np.float32),
    ]
