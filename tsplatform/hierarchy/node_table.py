"""A long table of anyone's forecasts or residuals, in which a null key means summed over."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.tables import bound_names
from tsplatform.hierarchy.hierarchy import Hierarchy
from tsplatform.hierarchy.matching import find_nodes, first_rows, group_rows
from tsplatform.hierarchy.structure.keyed import key_table
from tsplatform.hierarchy.structure.labels import encode
from tsplatform.io.groups import BLANK

_BOUND = re.compile(r"lo_(\d+(?:\.\d+)?)")


@dataclass(frozen=True, eq=False)
class NodeTable:
    name: str
    """What messages call it."""
    frame: pd.DataFrame
    series: pd.DataFrame
    """The distinct keys, or the distinct values of `unique_id`."""
    series_of: IntArray
    times: pd.Index
    time_of: IntArray
    notes: tuple[str, ...]

    @classmethod
    def from_frame(
        cls, name: str, frame: pd.DataFrame, formula: str | None, notes: Sequence[str]
    ) -> "NodeTable":
        if len(repeated := frame.columns[frame.columns.duplicated()]):
            raise InputError(f"The {name} repeat the columns {name_some(repeated)}. Rename them.")
        keys = _identifying(name, frame, formula)
        series_of = group_rows(keys)
        series = keys.iloc[first_rows(series_of)]
        time_of, times = pd.factorize(frame[_time_column(name, frame)])
        if (time_of < 0).any():
            raise InputError(f"Some rows of the {name} have no time. Fill it in, or drop them.")
        said = tuple(f"In the {name}: {note}" for note in notes)
        return cls(name, frame, series, series_of, pd.Index(times), time_of, said)

    @property
    def leaf_keys(self) -> pd.DataFrame | None:
        if "unique_id" in self.series:
            return None
        return self.series[np.all([encode(keys)[0] >= 0 for _, keys in self.series.items()], 0)]

    @property
    def levels(self) -> list[float]:
        """Of the intervals that it has."""
        found = (_BOUND.fullmatch(column) for column in self.frame.columns)
        levels = (float(match[1]) for match in found if match)
        return sorted(level for level in levels if {*bound_names(level)} <= {*self.frame.columns})

    def nodes(self, tree: Hierarchy) -> IntArray:
        """The node of each series."""
        if "unique_id" in self.series:
            codes, labels = encode(self.series["unique_id"])
            nodes = np.append(pd.Index(tree.structure.ids).get_indexer(labels), -1)[codes]
        else:
            nodes = find_nodes(tree, self.series)
        if (nodes < 0).any():
            strays = [
                "/".join(f"{key}={value}" for key, value in row.items() if pd.notna(value))
                for row in self.series[nodes < 0].to_dict("records")
            ]
            raise InputError(
                f"The hierarchy has no node for these {self.name}: {name_some(strays)}. Add their "
                f"leaves, or drop them. A null key means summed over, and a blank one is {BLANK}."
            )
        return nodes

    def numbers(self, preferred: Sequence[str]) -> FloatArray:
        """The first of the preferred columns that it has, or else its only column of numbers."""
        others = self.frame.head(0).drop(columns=_time_column(self.name, self.frame))
        numeric = [
            column
            for column in others.select_dtypes("number")
            if not {column, f"{column}_"} & {*self.series} and column[:3] not in ("lo_", "hi_")
        ]
        columns = [column for column in preferred if column in self.frame][:1] or numeric
        if len(columns) != 1:
            raise InputError(
                f"The {self.name} have no column {preferred[0]!r}. "
                f"Rename one of {name_some(self.frame.columns, 12)}."
            )
        try:
            return self.frame[columns[0]].to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(
                f"{columns[0]!r} in the {self.name} holds text. Leave only numbers in it."
            ) from None

    def cells(self, tree: Hierarchy, nodes: IntArray, rows: IntArray, times: pd.Index) -> IntArray:
        """For each of the nodes in `rows` and each time, its row in the table, or -1."""
        places = pd.Index(rows).get_indexer(nodes)[self.series_of]
        # Series that belong to other ranks go to a spare last row.
        cells = np.full((len(rows) + 1, len(times)), -1)
        where = (places, times.get_indexer(self.times)[self.time_of])
        cells[where] = np.arange(len(places))
        if len(
            repeated := np.unique(places[(cells[where] != np.arange(len(places))) & (places >= 0)])
        ):
            raise InputError(
                f"The {self.name} have several rows for one time of "
                f"{name_some(tree.structure.ids[rows[repeated]])}. Keep one, or add the key that "
                "tells them apart to the hierarchy."
            )
        return cells[:-1]


def at_cells(column: FloatArray, cells: IntArray) -> FloatArray:
    return np.append(column, np.nan)[cells]


def _identifying(name: str, frame: pd.DataFrame, formula: str | None) -> pd.DataFrame:
    if formula is not None:
        try:
            return key_table(formula, frame)
        except InputError:
            if "unique_id" not in frame or not frame["unique_id"].eq("total").any():
                raise
    if "unique_id" not in frame:
        raise InputError(f"A hierarchy of edges knows nodes by name. Give the {name} a unique_id.")
    return frame[["unique_id"]]


def _time_column(name: str, frame: pd.DataFrame) -> str:
    dated = (
        ["ds"] if "ds" in frame else list(frame.head(0).select_dtypes(["datetime", "datetimetz"]))
    )
    if len(dated) != 1:
        raise InputError(
            f"The {name} have no column 'ds'. Rename the time column, "
            f"one of {name_some(frame.columns, 12)}."
        )
    return str(dated[0])
