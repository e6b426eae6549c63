"""JSON and JSON Lines, in the shapes that pandas, web services and loggers write."""

import json
from typing import Any

import pandas as pd

from tsplatform.core.errors import InputError, name_some
from tsplatform.io.formats.frames import from_pandas
from tsplatform.io.formats.gluonts import is_gluonts, read_gluonts
from tsplatform.io.formats.prometheus import is_prometheus, read_prometheus
from tsplatform.io.limits import is_too_sparse
from tsplatform.io.names import unused_name
from tsplatform.io.options import Reading

_MOST_METADATA = 20
"""Cells. A larger part that is left out may be data, and gets a note."""


def read_json(text: str, reading: Reading) -> pd.DataFrame:
    try:
        document = _parse(text)
        if is_gluonts(document):
            return read_gluonts(document, reading)
        if is_prometheus(document):
            return read_prometheus(document)
        return from_pandas(_table(document, reading))
    except InputError:
        raise
    except (ValueError, TypeError, RecursionError, OverflowError) as error:
        raise InputError(
            f"The JSON is not a table ({error}). Give a list of records, one for each row."
        ) from error


def _parse(text: str) -> Any:
    decoder, documents, at = json.JSONDecoder(), [], 0
    while at < len(text):
        if text[at].isspace():
            at += 1
        else:
            document, at = decoder.raw_decode(text, at)
            documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _table(document: Any, reading: Reading) -> pd.DataFrame:
    if isinstance(document, list):
        if all(isinstance(row, dict) for row in document):
            return _from_records([flat for row in document for flat in _unnested(row, reading)])
        if all(isinstance(row, list) for row in document):
            headed = all(isinstance(cell, str) for cell in document[0])
            return pd.DataFrame(document[headed:], columns=document[0] if headed else None)
        return _table(max(document, key=_size), reading)
    if not isinstance(document, dict):
        raise ValueError("it holds no rows")
    if {"columns", "data"} <= document.keys():
        return pd.DataFrame(document["data"], document.get("index"), document["columns"])
    parts = list(document.values())
    if all(_is_column(part) for part in parts):
        return pd.DataFrame(document)
    if not any(isinstance(part, dict | list) for part in parts):
        return pd.DataFrame({"y": document})
    # The rows are wrapped in an envelope of metadata.
    return _table(_rows_among(document, reading), reading)


def _rows_among(parts: dict[str, Any], reading: Reading) -> Any:
    """The largest part. Lists of the same kind of record are joined, with their names as a key."""
    sizes = {name: _size(part) for name, part in parts.items()}
    largest = max(sizes, key=lambda name: sizes[name])
    rows, taken = parts[largest], [largest]
    if _is_records(rows):
        fields = rows[0].keys()
        taken = [n for n, part in parts.items() if _is_records(part) and part[0].keys() == fields]
        if len(taken) > 1:
            key = unused_name("series", fields)
            rows = [{key: name} | row for name in taken for row in parts[name]]
    others = [name for name in parts if name not in taken and sizes[name] > _MOST_METADATA]
    if others:
        reading.note(f"In the JSON, {name_some(taken)} was read, not {name_some(others)}.")
    return rows


def _is_records(part: Any) -> bool:
    return isinstance(part, list) and bool(part) and all(isinstance(row, dict) for row in part)


def _is_column(part: Any) -> bool:
    cells = part.values() if isinstance(part, dict) else part
    return isinstance(part, dict | list) and not any(isinstance(c, dict | list) for c in cells)


def _size(part: Any) -> int:
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return 1 + sum(map(_size, inner))


def _unnested(record: dict[str, Any], reading: Reading) -> list[dict[str, Any]]:
    """One flat row, or one for each record in a list that the record holds."""
    flat: dict[str, Any] = {}
    lists: dict[str, Any] = {}
    for name, cell in record.items():
        if isinstance(cell, dict):
            flat |= {f"{name}.{part}": value for part, value in cell.items()}
        elif _is_records(cell):
            lists[name] = cell
        else:
            flat[name] = cell
    return [flat | row for row in _rows_among(lists, reading)] if lists else [flat]


def _from_records(records: list[dict[str, Any]]) -> pd.DataFrame:
    columns = {name for record in records for name in record}
    if is_too_sparse(len(columns) * len(records), sum(map(len, records))):
        raise ValueError("its records hardly share any names")
    return pd.DataFrame(records, dtype=object)
