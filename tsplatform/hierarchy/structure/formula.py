"""A formula names the levels of a hierarchy: `/` nests, `*` crosses, and brackets group."""

import re
from dataclasses import dataclass

from tsplatform.core.errors import InputError

TOTAL = "total"
_MOST_LEVELS = 256
_MOST_TOKENS = 200
_TOKEN = re.compile(r"`[^`]*`|[/*()`]|[^/*()`]+")
_MARKS = ("/", "*", "(", ")", "`")


@dataclass(frozen=True)
class Level:
    """The nodes that keep `columns` and sum over the others."""

    name: str
    columns: tuple[str, ...]


def parse_formula(formula: str) -> list[Level]:
    """From `total` to the leaves, each level after every level that it subdivides."""
    if not isinstance(formula, str):
        raise InputError(
            "hierarchy must be a formula, such as 'state/city * product', or a Hierarchy, "
            f"not {type(formula).__name__}."
        )
    levels = [Level(TOTAL, ()), *_Parser(formula).read()]
    if len({level.name for level in levels}) < len(levels):
        raise InputError(f"Two levels of {formula!r} would share a name. Rename a column.")
    return levels


class _Parser:
    """Each rule returns its levels without the total, the finest last."""

    def __init__(self, formula: str) -> None:
        self._formula = formula
        self._tokens = [token.strip() for token in _TOKEN.findall(formula) if token.strip()]
        self._seen: set[str] = set()

    def read(self) -> list[Level]:
        if len(self._tokens) > _MOST_TOKENS:
            raise self._error("it is too long")
        levels = self._crossed()
        if self._tokens:
            raise self._error(f"{self._tokens[0]!r} is out of place")
        return levels

    def _crossed(self) -> list[Level]:
        levels = self._nested()
        while self._accept("*"):
            others = self._nested()
            self._limit((len(levels) + 1) * (len(others) + 1))
            levels = levels + [
                level
                for other in others
                for level in (other, *(_join(one, "*", other) for one in levels))
            ]
        return levels

    def _nested(self) -> list[Level]:
        levels = self._term()
        while self._accept("/"):
            levels += [_join(levels[-1], "/", inner) for inner in self._term()]
            self._limit(len(levels) + 1)
        return levels

    def _term(self) -> list[Level]:
        if self._accept("("):
            levels = self._crossed()
            if not self._accept(")"):
                raise self._error("a bracket is not closed")
            return levels
        if not self._tokens or self._tokens[0] in (*_MARKS, "``"):
            place = f"before {self._tokens[0]!r}" if self._tokens else "at its end"
            raise self._error(f"a column is missing {place}")
        column = self._tokens.pop(0).strip("`")
        if column in self._seen:
            raise self._error(f"it names {column!r} twice")
        self._seen.add(column)
        return [Level(column, (column,))]

    def _accept(self, mark: str) -> bool:
        found = self._tokens[:1] == [mark]
        if found:
            del self._tokens[0]
        return found

    def _limit(self, level_count: int) -> None:
        if level_count > _MOST_LEVELS:
            raise self._error(f"it has more than {_MOST_LEVELS} levels")

    def _error(self, cause: str) -> InputError:
        return InputError(
            f"Cannot read the hierarchy {self._formula[:200]!r}: {cause}. Write it like "
            "'state/city * product', with backticks round a name that holds / * ( or )."
        )


def _join(outer: Level, mark: str, inner: Level) -> Level:
    return Level(f"{outer.name}{mark}{inner.name}", outer.columns + inner.columns)
