"""Key values as text, so that 7, 7.0 and "7" from different tables name one node."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tsplatform.core.arrays import IntArray, TextArray
from tsplatform.io.formats.frames import factorize_objects

_ESCAPES = str.maketrans({"\\": "\\\\", "/": "\\/", "=": "\\="})


def encode(column: pd.Series) -> tuple[IntArray, TextArray]:
    """A code for each cell and the label of each code. A null or empty cell gets -1."""
    is_object = column.dtype == object
    codes, distinct = factorize_objects(column.to_numpy()) if is_object else pd.factorize(column)
    if distinct.dtype.kind in "iu":
        return codes, pa.array(np.asarray(distinct)).cast("string").to_numpy(zero_copy_only=False)
    values = np.asarray(distinct, dtype=object)
    if {*map(type, values)} == {str} and all(map(str.strip, values)):
        return codes, values
    merged, labels = pd.factorize(np.array([_label(value) for value in values], dtype=object))
    return np.append(merged, -1)[codes], labels


def id_parts(column: str, labels: TextArray) -> TextArray:
    """`column=label` for each label, escaped so that distinct nodes never share an id."""
    name = column.translate(_ESCAPES)
    return np.array([f"{name}={label.translate(_ESCAPES)}" for label in labels], dtype=object)


def _label(value: Any) -> str | None:
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value) if str(value).strip() else None
