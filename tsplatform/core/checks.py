"""Checks of the options that several verbs share."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from tsplatform.core.errors import InputError

LONGEST_HORIZON = 100_000


def check_count(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        allowed = f"of {least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{name} must be a whole number {allowed}, not {value!r}.")
    return int(value)


def check_horizon(horizon: Any) -> int:
    return check_count("horizon", horizon, most=LONGEST_HORIZON)


def check_levels(levels: Any) -> tuple[float, ...]:
    """Interval levels in percent, sorted and distinct. None asks for no intervals."""
    if levels is None:
        return ()
    several = isinstance(levels, Iterable) and not isinstance(levels, str)
    given: list[Any] = list(levels) if several else [levels]
    for level in given:
        if isinstance(level, bool) or not isinstance(level, Real) or not 1 <= float(level) < 100:
            raise InputError(
                f"A level is a percentage from 1 to below 100, such as 80 or 95, not {level!r}."
            )
    return tuple(sorted({float(level) for level in given}))
