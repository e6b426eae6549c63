"""JSON and JSON Lines, in the shapes that pandas, web services and loggers write."""

import json
from typing import Any

import pandas as pd

from tsplatform.core.errors import InputError
from tsplatform.io.formats.frames import from_pandas
from tsplatform.io.limits import is_too_sparse


def read_json(text: str) -> pd.DataFrame:
    try:
        return from_pandas(_table(_parse(text)))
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


def _table(document: Any) -> pd.DataFrame:
    if isinstance(document, list):
        if all(isinstance(row, dict) for row in document):
            return _from_records([flat for row in document for flat in _unnested(row)])
        if all(isinstance(row, list) for row in document):
            headed = all(isinstance(cell, str) for cell in document[0])
            return pd.DataFrame(document[headed:], columns=document[0] if headed else None)
        return _table(max(document, key=_size))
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
    return _table(max(parts, key=_size))


def _is_column(part: Any) -> bool:
    cells = part.values() if isinstance(part, dict) else part
    return isinstance(part, dict | list) and not any(isinstance(c, dict | list) for c in cells)


def _size(part: Any) -> int:
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    return 1 + sum(map(_size, inner))


def _unnested(record: dict[str, Any]) -> list[dict[str, Any]]:
    """One flat row, or one for each record in a list that the record holds."""
    flat: dict[str, Any] = {}
    inner: list[dict[str, Any]] = []
    for name, cell in record.items():
        if isinstance(cell, dict):
            flat |= {f"{name}.{part}": value for part, value in cell.items()}
        elif isinstance(cell, list) and cell and all(isinstance(row, dict) for row in cell):
            inner = cell
        else:
            flat[name] = cell
    return [flat | row for row in inner] if inner else [flat]


def _from_records(records: list[dict[str, Any]]) -> pd.DataFrame:
    columns = {name for record in records for name in record}
    if is_too_sparse(len(columns) * len(records), sum(map(len, records))):
        raise ValueError("its records hardly share any names")
    return pd.DataFrame(records, dtype=object)
