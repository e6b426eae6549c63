"""GluonTS's JSON Lines: a record for each series, with its `start` and its `target` values."""

from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.io.formats.start_and_values import long_frame
from tsplatform.io.options import Reading

_DYNAMIC = ("feat_dynamic_real", "feat_dynamic_cat", "past_feat_dynamic_real", "dynamic_feat")
_STATIC = ("feat_static_cat", "feat_static_real", "cat")


def is_gluonts(document: Any) -> bool:
    first = document[0] if isinstance(document, list) and document else document
    return isinstance(first, dict) and "start" in first and isinstance(first.get("target"), list)


def read_gluonts(document: Any, reading: Reading) -> pd.DataFrame:
    """Features become columns such as `feat_dynamic_real_0`, which the options may name."""
    records = document if isinstance(document, list) else [document]
    ids, starts, tables = [], [], []
    for number, record in enumerate(records, 1):
        if not is_gluonts([record]):
            raise InputError(f"Record {number} has no start or no target. Give each record both.")
        targets, features = _matrix(record, "target", number), _features(record, number)
        name = str(record.get("item_id", record.get("id", number - 1)))
        for place, target in enumerate(targets):
            ids.append(name if len(targets) == 1 else f"{name}/{place}")
            starts.append(_start(record["start"], number))
            tables.append({"y": target, **features})
    freq = records[0].get("freq") or reading.options.freq
    if not freq:
        raise InputError(
            "The GluonTS format gives each series a start, but no step. Give the step, such as "
            "freq='D' for days."
        )
    if len({start.tz is None for start in starts}) > 1:
        raise InputError("Only some of the starts have a time zone. Write them all the same way.")
    if len({start.utcoffset() for start in starts}) > 1:
        starts = [start.tz_convert("UTC") for start in starts]
    lengths = np.array([max(np.size(cells) for cells in table.values()) for table in tables])
    columns = {
        name: np.concatenate(
            [_padded(t.get(name), n) for t, n in zip(tables, lengths, strict=True)]
        )
        for name in dict.fromkeys(name for table in tables for name in table)
    }
    times = pd.DatetimeIndex(starts)
    return long_frame({"unique_id": ids}, times, str(freq), lengths, columns, reading)


def _features(record: dict[str, Any], number: int) -> dict[str, Any]:
    features: dict[str, Any] = {}
    for field in (*_DYNAMIC, *_STATIC):
        if record.get(field) is not None:
            matrix = _matrix(record, field, number)
            parts = matrix if field in _DYNAMIC else matrix.ravel()
            features |= {f"{field}_{place}": part for place, part in enumerate(parts)}
    return features


def _matrix(record: dict[str, Any], field: str, number: int) -> FloatArray:
    try:
        # A missing value is written as null, NaN or "NaN".
        matrix = np.atleast_2d(np.array(record[field], dtype=np.float64))
        if matrix.ndim > 2:
            raise ValueError(field)
    except (ValueError, TypeError):
        raise InputError(
            f"The {field} of record {number} is not a list of numbers. Correct it, and write "
            "null for no value."
        ) from None
    return matrix


def _start(written: Any, number: int) -> pd.Timestamp:
    # pandas writes a weekly period as its first and last day.
    text = written.partition("/")[0] if isinstance(written, str) and "-" in written else written
    try:
        if isinstance(text, str) and text[:4].isdigit():
            return pd.Timestamp(text).as_unit("us")
        if isinstance(text, int) and abs(text) > 10**10:
            return pd.Timestamp(text, unit="ms").as_unit("us")
    except (ValueError, OverflowError):
        pass
    raise InputError(
        f"Record {number} starts at {str(written)[:40]!r}, which is not a time. Write it like "
        "2024-01-31 00:00:00."
    )


def _padded(cells: Any, length: int) -> FloatArray:
    """Known features run on past the target, and a static one is the same at every step."""
    if np.ndim(cells) == 0:
        return np.full(length, np.nan if cells is None else cells)
    return np.append(cells, np.full(length - len(cells), np.nan))
