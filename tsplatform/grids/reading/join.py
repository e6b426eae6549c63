"""Join parts along time: check that they are of one grid, and read them a chunk at a time."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, counted
from tsplatform.core.parallel import chunk_slices
from tsplatform.grids.data.axes import holds_dates
from tsplatform.grids.reading.cells import Cells
from tsplatform.grids.reading.missing import MissingValues
from tsplatform.grids.reading.parts import Part
from tsplatform.grids.reading.selection import advice, layers, listed, same_label

CHUNK_VALUES = 2**23
MOST_BYTES_IN_MEMORY = 2**30
_PACKING_ERROR = 1e-3
"""As a share of the values' range. Two downloads of the same frame are packed differently."""


def check_alike(parts: Sequence[Part]) -> None:
    """Refuse parts that are not one quantity, on one calendar, at one level."""
    first = parts[0]
    for describe, cure in (
        (_calendar, "Convert them to one kind of time"),
        (_units, "Convert them to one unit"),
    ):
        stated = [(part.file, kind) for part in parts if (kind := describe(part))]
        for file, kind in stated:
            if _spelling(kind) != _spelling(stated[0][1]):
                raise InputError(
                    f"The files cannot be joined: {stated[0][0]} has {stated[0][1]}, and {file} "
                    f"has {kind}. {cure}, or give only one kind of file."
                )
    seen = layers(first.array)
    for part in parts[1:]:
        for role, layer in layers(part.array).items():
            known = seen.setdefault(role, layer)
            if not same_label(known, layer.values):
                raise InputError(
                    f"The grid has more than one {role}: {known.name} {listed(known)}, and "
                    f"{layer.name} {listed(layer)} in {part.file}. Choose one, as with "
                    f"{advice([known])}."
                )


def joined_times(parts: Sequence[Part]) -> np.ndarray:
    """Each time once, rising, less the empty frames that pad a table of runs and steps."""
    times = np.unique(np.concatenate([part.time.values for part in parts]))

    def is_padding(time: Any) -> bool:
        frames = [(part, np.flatnonzero(part.time.values == time)) for part in parts]
        return all(part.padded and np.isnan(part.read(at)).all() for part, at in frames if len(at))

    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while len(times) > 1 and is_padding(times[end]):
            times = times[rest]
    return times


def read_frames(
    parts: Mapping[Part, Cells | None], times: np.ndarray, shape: tuple[int, ...]
) -> tuple[FloatArray, list[str]]:
    """The parts' values at `times` and at their cells, and notes.

    Where parts overlap, final values replace preliminary ones, and then the file that reaches
    later wins, since it is the newer download. A missing value replaces nothing.
    """
    ends: dict[str, Any] = {}
    for part in parts:
        last = part.time.values.max()
        ends[part.file] = max(ends.get(part.file, last), last)
    ranks = {part: (not part.preliminary, ends[part.file]) for part in parts}
    ordered = sorted(parts, key=ranks.__getitem__)
    missing = MissingValues(
        (part.array, (part.read(own) for own, _ in _chunks(part, times))) for part in ordered
    )
    values = _allocate((len(times), *shape))
    writers = np.full(len(times), -1)
    repeated, revised = np.zeros((2, len(times)), dtype=bool)
    for number, part in enumerate(ordered):
        for own, places in _chunks(part, times):
            frames = part.read(own)
            if (cells := parts[part]) is not None:
                frames = frames[:, cells[0][:, None], cells[1]]
            missing.blank(frames, part.array)
            for at in np.flatnonzero(writers[places] >= 0):
                place, frame = places[at], frames[at]
                earlier, before = ordered[writers[place]], values[place]
                repeated[place] |= earlier.file != part.file
                if _differ(before, frame):
                    if ranks[earlier] == ranks[part]:
                        raise _conflict(earlier, part, times[place])
                    revised[place] = True
                np.copyto(frame, before, where=np.isnan(frame))
            values[places], writers[places] = frames, number
    return values, [*_overlap_notes(ordered, repeated.sum(), revised.sum()), *missing.notes]


def time_chunks(shape: tuple[int, ...]) -> list[slice]:
    return chunk_slices(shape[0], max(CHUNK_VALUES // (shape[1] * shape[2]), 1))


def _chunks(part: Part, times: np.ndarray) -> Iterator[tuple[IntArray, IntArray]]:
    """Positions in the part, and the same frames' positions in `times`."""
    own = part.time.values
    wanted = np.flatnonzero((own >= times[0]) & (own <= times[-1]))
    for chunk in time_chunks((len(wanted), *(part.array.sizes[axis] for axis in part.axes[1:]))):
        yield wanted[chunk], np.searchsorted(times, own[wanted[chunk]])


def _allocate(shape: tuple[int, ...]) -> FloatArray:
    if 4 * np.prod(shape) <= MOST_BYTES_IN_MEMORY:
        return np.empty(shape, dtype=np.float32)
    with tempfile.TemporaryFile() as scratch:
        return np.memmap(scratch, dtype=np.float32, shape=shape)


def _differ(first: FloatArray, second: FloatArray) -> bool:
    both = ~np.isnan(first + second)
    if not both.any():
        return False
    return not np.allclose(first[both], second[both], 1e-6, _PACKING_ERROR * np.ptp(first[both]))


def _conflict(first: Part, second: Part, time: Any) -> InputError:
    when = np.datetime_as_string(time, "auto") if isinstance(time, np.datetime64) else time
    labels = [
        coordinate
        for name, coordinate in first.array.coords.items()
        if not coordinate.ndim and not holds_dates(coordinate)
        if name not in second.array.coords or not same_label(second.array[name], coordinate.values)
    ]
    cure = f"Choose one, as with {advice(labels)}" if labels else "Give only one of them"
    if first.file == second.file:
        return InputError(f"{first.file} has two different frames at the time {when}. {cure}.")
    return InputError(
        f"{first.file} and {second.file} have different values at the time {when}, and neither "
        f"reaches later than the other. {cure}."
    )


def _overlap_notes(parts: Sequence[Part], repeated: int, revised: int) -> list[str]:
    mixed = len({part.preliminary for part in parts}) > 1
    notes = {
        "Final values (expver 1) are used where there are any, and preliminary ones elsewhere.": (
            mixed
        ),
        f"{counted(repeated, 'frame')} in more than one file counted once.": repeated > 0,
        f"The files disagree on {counted(revised, 'frame')}. The one that reaches later was used"
        f"{', unless only the other is final' if mixed else ''}.": min(revised, repeated) > 0,
    }
    return [note for note, holds in notes.items() if holds]


def _calendar(part: Part) -> str:
    index = part.time.to_index()
    if isinstance(index, xr.CFTimeIndex):
        return f"dates of the {index.calendar} calendar"
    if index.dtype.kind == "M":
        return "ordinary dates"
    return f"times in {part.time.attrs.get('units', 'plain numbers')}"


def _units(part: Part) -> str | None:
    units = part.array.attrs.get("units")
    return f"values in {units}" if units else None


def _spelling(text: str) -> str:
    """ERA5 writes `m s**-1` where others write `m s-1`."""
    return text.replace("**", "").replace("^", "")
