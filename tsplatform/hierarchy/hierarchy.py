"""`Hierarchy`: which series add up to which."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError
from tsplatform.core.storage import (
    read_manifest,
    read_stored_table,
    replacing_folder,
    write_manifest,
)
from tsplatform.core.tables import with_text_headers
from tsplatform.hierarchy.mpi.communicator import Communicator
from tsplatform.hierarchy.mpi.rank import Rank
from tsplatform.hierarchy.partition import Partition, PreparedMethod
from tsplatform.hierarchy.solvers.request import Method, MethodOptions, Proportions, as_matrix
from tsplatform.hierarchy.structure.base import Structure
from tsplatform.hierarchy.structure.edges import EdgeStructure
from tsplatform.hierarchy.structure.formula import parse_formula
from tsplatform.hierarchy.structure.kernels import depth_first_places
from tsplatform.hierarchy.structure.keyed import KeyedStructure

_FORMAT, _VERSION = "hierarchy", 1
_DEFINITION = "definition.parquet"


class Hierarchy:
    """Which series add up to which.

    Make one with `from_keys` or `from_edges`. Arrays have a row for each row of `nodes`.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.partition = Partition(structure, np.arange(len(structure.level_of)))

    @classmethod
    def from_keys(cls, leaf_keys: pd.DataFrame, formula: str) -> "Hierarchy":
        """Make a hierarchy from the keys of its leaves.

        Args:
            leaf_keys: A row for each leaf, and a column for each key.
            formula: The levels, where `/` nests and `*` crosses.

        Example:
            ```python
            leaves = pd.DataFrame({"state": ["NY", "NJ"], "city": ["Albany", "Newark"]})
            tree = tsp.Hierarchy.from_keys(leaves, "state/city")
            ```
        """
        if not isinstance(leaf_keys, pd.DataFrame):
            raise InputError(
                f"The keys must be a DataFrame with a row a leaf, not {type(leaf_keys).__name__}."
            )
        return cls(KeyedStructure(with_text_headers(leaf_keys), formula))

    @classmethod
    def from_edges(cls, parents: ArrayLike, children: ArrayLike) -> "Hierarchy":
        """Make a tree of any shape from its edges.

        Args:
            parents: The name of each edge's parent.
            children: The name of each edge's child. A leaf's is the `unique_id` of its series.

        Example:
            ```python
            tree = tsp.Hierarchy.from_edges(["all", "all"], ["tea", "jam"])
            ```
        """
        return cls(EdgeStructure(parents, children))

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Hierarchy":
        """Read the folder that `save` wrote."""
        folder = Path(folder).expanduser()
        formula = read_manifest(folder, _FORMAT, _VERSION)["formula"]
        try:
            table = read_stored_table(folder / _DEFINITION)
        except (OSError, ValueError):
            raise InputError(f"{folder} has no readable {_DEFINITION}. Save it again.") from None
        if formula is None:
            return cls.from_edges(table["parent"], table["child"])
        return cls.from_keys(table, formula)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a folder for `Hierarchy.load`."""
        with replacing_folder(Path(folder).expanduser(), keep_extras=True) as scratch:
            write_manifest(scratch, _FORMAT, _VERSION, {"formula": self.formula})
            self.structure.definition().to_parquet(scratch / _DEFINITION)

    def __len__(self) -> int:
        return len(self.structure.level_of)

    def __repr__(self) -> str:
        made = "from edges" if self.formula is None else repr(self.formula)
        return (
            f"Hierarchy({made}, {len(self):,} nodes, {self.leaf_count:,} leaves, "
            f"{len(self.levels):,} levels)"
        )

    @property
    def formula(self) -> str | None:
        """None for a hierarchy made from edges."""
        return self.structure.formula

    @property
    def levels(self) -> tuple[str, ...]:
        """The names of the levels, from `total` down."""
        return self.structure.levels

    @property
    def leaf_count(self) -> int:
        return len(self) - self.structure.first_leaf

    @property
    def notes(self) -> tuple[str, ...]:
        return self.structure.notes

    @property
    def nodes(self) -> pd.DataFrame:
        """`unique_id`, the keys and `level`. The leaves come last, in the order given."""
        return self._nodes.copy(deep=False)

    @cached_property
    def _nodes(self) -> pd.DataFrame:
        nodes = self.structure.keys()
        nodes.insert(0, "unique_id", self.structure.ids)
        nodes["level"] = np.array(self.levels, dtype=object)[self.structure.level_of]
        return nodes

    def edges(self) -> tuple[IntArray, IntArray]:
        """Rows of parents and of their children. A parent's children in one level add up to it."""
        return self.structure.edges()

    def aggregate(self, leaves: ArrayLike) -> FloatArray:
        """Sum the leaves to (nodes, steps). A sum that includes a NaN is NaN.

        Args:
            leaves: (leaves, steps), or one value for each leaf.

        Example:
            ```python
            tree.aggregate([1, 2])  # [3, 1, 2]
            ```
        """
        summed = self.partition.summing().add_up(as_matrix("leaves", leaves, self.leaf_count))
        return summed[:, 0] if np.ndim(leaves) == 1 else summed

    def reconcile(
        self, base: ArrayLike, *, method: Method = "auto", **options: Unpack[MethodOptions]
    ) -> FloatArray:
        """Make an array of forecasts add up.

        Args:
            base: (nodes, steps) of base forecasts. Rows that the method does not read may be NaN.
            method: How to reconcile. `auto` tests the methods on any residuals.
            **options: Those of `prepare`.

        Example:
            ```python
            tree.reconcile([6, 1, 2], method="ols")  # [5, 2, 3]
            ```
        """
        return self.partition.plan(base, method=method, **options)(base)

    def prepare(
        self,
        *,
        method: Method = "auto",
        history: ArrayLike | None = None,
        residuals: ArrayLike | None = None,
        middle: str | int | None = None,
        proportions: Proportions | None = None,
        nonnegative: bool | None = None,
    ) -> PreparedMethod:
        """Factorise once. The result is called on base forecasts, and has `.method` and `.notes`.

        Args:
            method: auto, bottom_up, top_down, middle_out, ols, wls_struct, wls_var or mint_shrink.
            history: (leaves or nodes, times), for historical proportions.
            residuals: (nodes, times) of past errors, for wls_var, mint_shrink and auto.
            middle: The level that middle_out keeps.
            proportions: `historical`, the default when there is a history, or `forecast`.
            nonnegative: The default is True when there is a history and it is never negative.

        Example:
            ```python
            mint = tree.prepare(method="mint_shrink", residuals=past_errors)
            coherent = mint(base)
            ```
        """
        return self.partition.plan(
            method=method,
            history=history,
            residuals=residuals,
            middle=middle,
            proportions=proportions,
            nonnegative=nonnegative,
        )

    def assign(self, ranks: int) -> IntArray:
        """A rank for each node: equal numbers of nodes, with subtrees kept as whole as can be."""
        places = depth_first_places(self.partition.summing().forest.parents)
        return places * check_count("ranks", ranks) // len(self)

    def distribute(self, comm: Any, owners: ArrayLike | None = None) -> Rank:
        """This process's part in reconciling over an mpi4py communicator. Every rank calls it.

        Args:
            comm: An mpi4py communicator.
            owners: The rank of each node. The default is `assign(comm.size)`.

        Example:
            ```python
            rank = tree.distribute(MPI.COMM_WORLD)
            coherent = rank.reconcile(base[rank.rows], method="ols")
            ```
        """
        communicator = Communicator(comm)
        return Rank(
            self.structure,
            communicator,
            self.assign(communicator.size) if owners is None else owners,
        )


def formula_of(hierarchy: Any) -> str | None:
    """None for a hierarchy of edges. Anything but a formula or a Hierarchy is refused."""
    if isinstance(hierarchy, Hierarchy):
        return hierarchy.formula
    parse_formula(hierarchy)
    return str(hierarchy)
