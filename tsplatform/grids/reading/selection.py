"""Choose one level, ensemble member or other position of a grid's extra dimensions."""

import re
import shlex
from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import InputError, name_some, unknown_choice
from tsplatform.grids.data.axes import axis_of, holds_dates
from tsplatform.grids.reading.variable import Named, left_out

Selection = Mapping[str, Any]

_ROLES = {
    "level": r"\w*level|p?lev|isobaric\w*|depth\w?|height\w*|altitude|surface|hybrid|bottom_top",
    "member": r"(ensemble_)?member(_id)?|number|realization|ens(emble)?",
}


def check_selection(select: Any) -> dict[str, Any] | None:
    """With plain values, so that it can be written to a dataset's file or to MLflow."""
    if select is None:
        return None
    if not isinstance(select, Mapping) or any(np.ndim(value) for value in select.values()):
        raise InputError(
            f"select gives one value for each dimension, like {{'level': 850}}, not {select!r}."
        )
    return {str(name): _plain(value) for name, value in select.items()}


def select_from(arrays: Sequence[Named], select: Selection) -> tuple[list[Named], list[str]]:
    """Each file at the chosen positions, and notes on the files that do not have them."""
    kept, notes = list(arrays), []
    for name, value in select.items():
        chosen = [(file, _at(array, name, value)) for file, array in kept]
        found = [(file, array) for file, array in chosen if array is not None]
        if not found:
            raise _not_found(kept, name, value)
        notes += left_out([file for file, _ in kept], found, f"with no {name} {value}")
        kept = found
    return kept, notes


def selection_like(fitted: xr.DataArray, arrays: Sequence[Named]) -> dict[str, Any]:
    """The positions that `fitted` was selected at, wherever `arrays` offer a choice."""
    return {
        str(name): _plain(coordinate.values)
        for name, coordinate in fitted.coords.items()
        if not coordinate.ndim and name != "expver" and not holds_dates(coordinate)
        if _offers_choice(arrays, str(name))
    }


def layers(array: xr.DataArray) -> dict[str, xr.DataArray]:
    """The single level and the single member that `array` is of, where it says, by role."""
    single = [coordinate for coordinate in array.coords.values() if not coordinate.ndim]
    return {role: one for one in reversed(single) if (role := _role(one))}


def same_label(coordinate: xr.DataArray, value: Any) -> bool:
    return bool(len(_positions(coordinate, _plain(value))))


def advice(coordinates: Iterable[xr.DataArray]) -> str:
    """The option and the flag that choose the first position of each."""
    firsts = {str(one.name): _plain(one.values.ravel()[0]) for one in coordinates}
    flag = shlex.quote(",".join(f"{name}={value}" for name, value in firsts.items()))
    return f"select={firsts} (--select {flag})"


def listed(*coordinates: xr.DataArray) -> str:
    labels = [str(_plain(value)) for one in coordinates for value in one.values.ravel()]
    return name_some(dict.fromkeys(labels), 12).replace("'", "")


def _at(array: xr.DataArray, name: str, value: Any) -> xr.DataArray | None:
    coordinate = _coordinate(array, name)
    if coordinate is None or not len(positions := _positions(coordinate, value)):
        return None
    if not coordinate.ndim:
        return array
    (dim,) = coordinate.dims
    if coordinate.name not in array.coords:
        # The position stays with the grid, so that newer frames are read at the same one.
        array = array.assign_coords({dim: coordinate.values})
    return array.isel({dim: positions[0] if len(positions) == 1 else positions})


def _coordinate(array: xr.DataArray, name: str) -> xr.DataArray | None:
    """By its name. `level` and `member` stand for whatever a file calls them, and the reverse."""
    candidates = _candidates(array)
    role = _role_of_name(name)
    exact = [one for one in candidates if str(one.name).lower() == name.lower()]
    by_role = [
        one for one in candidates if role and _role(one) == role and role in (name, one.name)
    ]
    return max(exact or by_role, key=lambda one: one.size, default=None)


def _candidates(array: xr.DataArray) -> list[xr.DataArray]:
    names: dict[Hashable, None] = dict.fromkeys([*array.dims, *array.coords])
    return [array[name] for name in names if array[name].ndim <= 1]


def _role(coordinate: xr.DataArray) -> str | None:
    vertical = "positive" in coordinate.attrs or axis_of(coordinate) == "Z"
    return "level" if vertical else _role_of_name(str(coordinate.name))


def _role_of_name(name: str) -> str | None:
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name, re.I)), None)


def _positions(coordinate: xr.DataArray, value: Any) -> IntArray:
    """Where the coordinate has `value`, which may be text from a command line."""
    labels, kind = coordinate.values.ravel(), coordinate.dtype.kind
    number = pd.to_numeric(value, errors="coerce")
    if kind == "M":
        return np.flatnonzero(pd.DatetimeIndex(labels) == pd.to_datetime(value, errors="coerce"))
    if kind == "m" or coordinate.attrs.get("units") == "hours":
        hour = pd.Timedelta(hours=1)
        labels = labels / hour.to_timedelta64() if kind == "m" else labels
        number = pd.to_timedelta(value, errors="coerce") / hour if pd.isna(number) else number
    elif kind not in "fiu":
        texts = pd.Series([str(_plain(label)) for label in labels])
        # ERA5 writes its version 1 as "0001".
        return np.flatnonzero((texts == str(value)) | (pd.to_numeric(texts, "coerce") == number))
    # Levels are often float32, in which 0.1 is not 0.1.
    return np.flatnonzero(np.isclose(labels, number, rtol=1e-6 if kind == "f" else 0, atol=0))


def _offers_choice(arrays: Sequence[Named], name: str) -> bool:
    found = [one for _, array in arrays if (one := _coordinate(array, name)) is not None]
    return len({_plain(label) for one in found for label in one.values.ravel()}) > 1


def _not_found(arrays: Sequence[Named], name: str, value: Any) -> InputError:
    found = [one for _, array in arrays if (one := _coordinate(array, name)) is not None]
    if not found:
        names = [one.name for _, array in arrays for one in _candidates(array)]
        return unknown_choice("dimension", name, dict.fromkeys(names))
    units = f" ({found[0].attrs['units']})" if "units" in found[0].attrs else ""
    return InputError(f"The grid has no {name} {value}. Choose from {listed(*found)}{units}.")


def _plain(value: Any) -> Any:
    """A number or text, as a user would type it."""
    value = value[()] if isinstance(value, np.ndarray) else value
    if isinstance(value, np.timedelta64 | timedelta):
        return f"{pd.Timedelta(value) / pd.Timedelta(hours=1):g}h"
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, float | np.floating):
        return int(value) if float(value).is_integer() else float(str(value))
    if isinstance(value, int | np.integer):
        return int(value)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
