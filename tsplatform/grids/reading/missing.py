"""The values that CF and NetCDF count as missing, where xarray does not."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import xarray as xr

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import counted

# What NetCDF returns where nothing was written. A byte has no such value.
_DEFAULT_FILLS = {
    "int16": 1 - 2**15,
    "uint16": 2**16 - 1,
    "int32": 1 - 2**31,
    "uint32": 2**32 - 1,
    "int64": 2 - 2**63,
    "uint64": 2**64 - 2,
    "float32": 9.969209968386869e36,
    "float64": 9.969209968386869e36,
}
_LARGEST = 9e36


def mend_attributes(stored: xr.Variable) -> None:
    """Restate, before decoding, the attributes that xarray would misread."""
    attributes = stored.attrs
    if stored.dtype.kind == "f" and "missing_value" in attributes:
        # No float32 equals the float64 -999.9.
        with suppress(ValueError):
            attributes["missing_value"] = np.array(attributes["missing_value"], stored.dtype)[()]
    if stored.dtype == np.int8 and (_declared_range(stored.attrs) or [0, 0])[1] == 255:
        attributes["_Unsigned"] = "true"


class MissingValues:
    """Blanks such values, each file by its own attributes, and counts them."""

    def __init__(self, sources: Iterable[tuple[xr.DataArray, Iterable[FloatArray]]]) -> None:
        """Each variable with its chunks, which are read only until one has a valid value."""
        self._counts: Counter[str] = Counter()
        self._ignored: str | None = None
        for source, chunks in sources:
            if valid := _valid_bounds(source):
                for chunk in chunks:
                    if ((chunk >= valid[0]) & (chunk <= valid[1])).any():
                        self._ignored = None
                        return
                    self._ignored = _describe(valid)

    def blank(self, frames: FloatArray, source: xr.DataArray) -> None:
        valid, fill = None if self._ignored else _valid_bounds(source), _default_fill(source)
        unwritten = np.abs(frames) > _LARGEST
        if fill and not valid:
            unwritten |= (frames >= fill[0]) & (frames <= fill[1])
        frames[unwritten] = np.nan
        if valid:
            invalid = (frames < valid[0]) | (frames > valid[1])
            frames[invalid] = np.nan
            self._counts[f"outside {_describe(valid)}"] += int(invalid.sum())
        self._counts["infinite or at NetCDF's default fill"] += int(unwritten.sum())

    @property
    def notes(self) -> list[str]:
        ignored = [f"No value is inside {self._ignored}, so it was ignored."]
        return (ignored if self._ignored else []) + [
            f"Taken as missing: {counted(count, 'value')} {cause}."
            for cause, count in self._counts.items()
            if count
        ]


def _valid_bounds(array: xr.DataArray) -> tuple[float, float] | None:
    valid = _valid_range(array)
    return valid and tuple(np.clip(valid, -_LARGEST, _LARGEST).astype(np.float32))


def _describe(valid: tuple[float, float]) -> str:
    return "the declared valid range, {:g} to {:g}".format(*valid)


def _default_fill(array: xr.DataArray) -> tuple[float, float] | None:
    stored = np.dtype(array.encoding.get("dtype", array.dtype))
    fill = _DEFAULT_FILLS.get(stored.name)
    if fill is None or {"_FillValue", "_Unsigned"} & array.encoding.keys():
        return None
    slack = max(0.5, 1e-6 * abs(fill))
    low, high = _unpacked(array, fill - slack, fill + slack)
    # Rain that is packed into the type's whole range has its zeros there.
    return None if low <= 0 <= high else (low, high)


def _valid_range(array: xr.DataArray) -> tuple[float, float] | None:
    declared = _declared_range(array.attrs)
    # Arithmetic drops the encoding, and leaves a range that no longer describes the values.
    if declared is None or "dtype" not in array.encoding:
        return None
    stored = np.dtype(array.encoding["dtype"])
    if str(array.encoding.get("_Unsigned")).lower() == "true":
        declared = [end % 256**stored.itemsize if isinstance(end, int) else end for end in declared]
    low, high = declared
    if not low < high:
        return None
    if stored.kind not in "iu":
        return _unpacked(array, low, high)
    # The range is of the packed values, but some files give it unpacked, as floats.
    if any(isinstance(end, float) and np.isfinite(end) for end in declared):
        slack = abs(float(array.encoding.get("scale_factor", 0))) / 2
        return low - slack, high + slack
    return _unpacked(array, low - 0.5, high + 0.5)


def _declared_range(attributes: dict) -> list[float] | None:
    """Its ends as Python's own integers or floats."""
    given = [attributes.get("valid_min", -np.inf), attributes.get("valid_max", np.inf)]
    if "valid_range" in attributes:
        given = list(np.ravel(attributes["valid_range"]))
    ends = [np.ravel(end)[0].item() for end in given]
    numbers = len(ends) == 2 and all(isinstance(end, int | float) for end in ends)
    return ends if numbers and np.isfinite(ends).any() else None


def _unpacked(array: xr.DataArray, *ends: float) -> tuple[float, float]:
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    low, high = sorted(end * float(scale) + float(offset) for end in ends)
    return low, high
