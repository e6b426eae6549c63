"""The statements, as plain data."""

from collections.abc import Collection
from dataclasses import dataclass

from tsplatform.core.errors import unknown_choice

AGGREGATIONS = ("mean", "min", "max", "sum")
Value = int | float | str


@dataclass(frozen=True)
class Name:
    text: str
    quoted: bool = False

    def find(self, names: Collection[str]) -> str | None:
        """A quoted name must match exactly. A bare one is taken as typed, or else in any case."""
        if self.text in names:
            return self.text
        alike = [] if self.quoted else [one for one in names if one.lower() == self.text.lower()]
        if self.text.lower() in alike:
            return self.text.lower()
        return alike[0] if len(alike) == 1 else None

    def among(self, names: Collection[str], what: str) -> str:
        found = self.find(names)
        if found is None:
            raise unknown_choice(what, self.text, names)
        return found


@dataclass(frozen=True)
class TableName:
    name: Name
    schema: Name | None = None


@dataclass(frozen=True)
class Create:
    table: TableName
    values: tuple[Name, ...]
    time: Name
    name: Name | None = None
    keys: tuple[Name, ...] = ()
    interval: str | None = None
    aggregation: str | None = None
    timezone: str | None = None
    if_not_exists: bool = False
    triggers: bool = True


@dataclass(frozen=True)
class Condition:
    column: Name
    operator: str
    """One of `=`, `<`, `<=`, `>` and `>=`. Only `=` may have several values."""
    values: tuple[Value, ...]


@dataclass(frozen=True)
class Predict:
    table: TableName
    columns: tuple[Name, ...]
    """Empty for `*`."""
    conditions: tuple[Condition, ...]
    model: Name | None = None
    level: float | None = None
    method: str = "gaussian"


@dataclass(frozen=True)
class Drop:
    target: Name | TableName
    if_exists: bool = False


@dataclass(frozen=True)
class Refresh:
    target: Name | TableName | None = None
    full: bool = False


@dataclass(frozen=True)
class Show:
    pass


@dataclass(frozen=True)
class Uninstall:
    pass


Statement = Create | Predict | Drop | Refresh | Show | Uninstall
