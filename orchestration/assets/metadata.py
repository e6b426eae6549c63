"""Metadata for Dagster's UI."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import dagster as dg
import pandas as pd

_PREVIEW_ROWS, _PREVIEW_COLUMNS = 8, 12


def preview(table: pd.DataFrame) -> dg.MetadataValue:
    """As cells rather than Markdown, so that a user's text stays text."""
    corner = table.iloc[:_PREVIEW_ROWS, :_PREVIEW_COLUMNS].rename(columns=str)
    cells = corner.apply(lambda c: c.map("{:.6g}".format) if c.dtype.kind == "f" else c.astype(str))
    schema = dg.TableSchema([dg.TableColumn(name) for name in cells.columns])
    return dg.MetadataValue.table([dg.TableRecord(row) for row in cells.to_dict("records")], schema)


def per_dataset(metadata: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The UI joins all partitions' entries of one label, so a figure's label names its dataset."""

    def is_own(label: str, value: Any) -> bool:
        return label == "skipped" or (isinstance(value, Real) and not isinstance(value, bool))

    return {
        f"{label} ({name})" if is_own(label, value) else label: value
        for label, value in metadata.items()
    }


def note_list(notes: Sequence[str]) -> dg.MetadataValue:
    return dg.MetadataValue.json(list(notes))
