"""What a hierarchy knows, whether it was made from keys or from edges."""

import re
from abc import ABC, abstractmethod

import pandas as pd

from tsplatform.core.arrays import IntArray, TextArray
from tsplatform.core.errors import unknown_choice
from tsplatform.hierarchy.structure.summing import SummingMatrix


class Structure(ABC):
    formula: str | None
    levels: tuple[str, ...]
    level_of: IntArray
    """For each node, its place in `levels`."""
    first_leaf: int
    notes: tuple[str, ...]

    @property
    @abstractmethod
    def ids(self) -> TextArray: ...

    @abstractmethod
    def keys(self) -> pd.DataFrame:
        """A row for each node, null where it sums over a key."""

    @abstractmethod
    def edges(self) -> tuple[IntArray, IntArray]: ...

    @abstractmethod
    def definition(self) -> pd.DataFrame:
        """The table that this structure can be made from again."""

    @abstractmethod
    def path(self, through: int) -> tuple[int, ...]:
        """The levels of the largest tree that runs from the total through a level to the leaves."""

    @abstractmethod
    def summing(self, path: tuple[int, ...]) -> SummingMatrix: ...

    def default_middle(self) -> int:
        path = self.path(0)
        return path[len(path) // 2]

    def find_level(self, name: object) -> int:
        """By its name, its depth in a tree of edges, or the columns that set it apart."""
        wanted = f"depth_{name}" if self.formula is None and str(name).isdecimal() else str(name)
        for index, level in enumerate(self.levels):
            if wanted == level:
                return index
        words = _words(wanted)
        for index, level in enumerate(self.levels):
            # Coarser levels come first, so 'city' finds 'state/city' before anything it crosses.
            if words and words <= _words(level):
                return index
        raise unknown_choice("level", name, self.levels)


def _words(level: str) -> set[str]:
    return {word.strip() for word in re.split(r"[/*]", level)} - {""}
