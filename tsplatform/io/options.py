"""The options of reading, checked once."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from tsplatform.core.checks import check_count
from tsplatform.core.errors import InputError, unknown_choice

AGGREGATIONS = ("sum", "mean", "median", "min", "max", "first", "last")
_LONGEST_SEASON = 10_000_000


@dataclass(frozen=True)
class ReadOptions:
    """None leaves a choice to the reader. An empty `keys` or `seasons` means that there is none."""

    time: tuple[str, ...] | None = None
    keys: tuple[str, ...] | None = None
    values: tuple[str, ...] | None = None
    regressors: tuple[str, ...] | None = None
    freq: str | None = None
    timezone: str | None = None
    agg: str | None = None
    seasons: tuple[int, ...] | None = None
    missing: tuple[str, ...] | None = None
    day_first: bool | None = None
    sheet: str | None = None
    table: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    past_regressors: tuple[str, ...] | None = None
    static: tuple[str, ...] | None = None
    absent: str | None = None
    partial: str | None = None
    storage_options: Mapping[str, Any] | None = field(default=None, repr=False)

    @classmethod
    def checked(cls, **given: Any) -> "ReadOptions":
        for name in given.keys() - _CHECKS.keys():
            raise unknown_choice("reading option", name, _CHECKS)
        return cls(**{name: _CHECKS[name](v) for name, v in given.items() if v is not None})


@dataclass
class Reading:
    """One reading under way: what was asked, and what there is to tell."""

    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    absent: str | None = None
    """What absent rows were found to mean, if there were any and every column agreed."""
    semicolons: bool = False
    """Semicolons between cells suggest that a comma is the decimal mark."""

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _texts(value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(str(one) for one in _several(value)))


def _seasons(value: Any) -> tuple[int, ...]:
    lengths = {check_count("A season", one, most=_LONGEST_SEASON) for one in _several(value)}
    return tuple(sorted(lengths - {1}))


def _one_of(option: str, choices: tuple[str, ...]) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if str(value).lower() not in choices:
            raise unknown_choice(option, value, choices)
        return str(value).lower()

    return check


def _timezone(value: Any) -> str:
    try:
        pd.Timestamp(0, tz="UTC").tz_convert(str(value))
    except (KeyError, ValueError, IndexError, OSError):
        raise InputError(
            f"Unknown timezone {value!r}. Give a name such as 'UTC' or 'Europe/Paris'."
        ) from None
    return str(value)


def _day_first(value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"day_first must be True or False, not {value!r}.")
    return bool(value)


def _decimal(value: Any) -> str:
    if value not in (".", ","):
        raise InputError(f"decimal must be '.' or ',', not {value!r}.")
    return str(value)


def _encoding(value: Any) -> str:
    try:
        "".encode(str(value))
    except (LookupError, ValueError):
        raise InputError(f"Unknown encoding {value!r}. Give one such as cp1250.") from None
    return str(value)


def _storage_options(value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not all(isinstance(name, str) for name in value):
        # The value is not repeated, because it may hold a secret.
        raise InputError("storage_options must be a dict, such as {'anon': True}.")
    return dict(value)


_CHECKS: dict[str, Any] = {
    "time": _texts,
    "keys": _texts,
    "values": _texts,
    "regressors": _texts,
    "past_regressors": _texts,
    "static": _texts,
    "freq": lambda value: str(getattr(value, "freqstr", value)),
    "timezone": _timezone,
    "agg": _one_of("agg", AGGREGATIONS),
    "absent": _one_of("absent", ("auto", "zero", "gap")),
    "partial": _one_of("partial", ("drop", "keep")),
    "seasons": _seasons,
    "missing": _texts,
    "day_first": _day_first,
    "sheet": str,
    "table": str,
    "decimal": _decimal,
    "encoding": _encoding,
    "storage_options": _storage_options,
}
