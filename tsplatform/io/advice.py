"""Options that would read a table better, written out so that they can be copied."""

import os
import shlex
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.errors import name_some
from tsplatform.io import names
from tsplatform.io.columns.roles import Roles
from tsplatform.io.formats.frames import FILE_COLUMN, is_text, leading_columns
from tsplatform.io.frequency import regularity
from tsplatform.io.groups import Groups
from tsplatform.io.options import Reading, ReadOptions
from tsplatform.io.source import redact
from tsplatform.io.times.axis import TimeAxis
from tsplatform.io.values import NumberReader

_STEPS = {"s": "1s", "min": "1min", "15min": "15min", "h": "1h", "D": "1D", "W": "7D", "MS": "31D"}
_MOST_COLUMNS = 40
_MOST_COVARIATES = 12
_LEAST_ROWS_A_KEY = 4
_LEAST_ROWS_A_SERIES = 10
_LEAST_DENSITY = 0.3


def combining_advice(
    source: Any, asked: ReadOptions, frame: pd.DataFrame, axis: TimeAxis, roles: Roles
) -> str:
    """For rows that must be combined into steps, such as orders: the likely options."""
    if asked.keys is None and asked.values is None:
        # Keys that leave the rows colliding were a bad guess, and may be amounts such as quantity.
        guessed = [
            name for name in roles.keys if names.is_sales_name(name) and not is_text(frame[name])
        ]
        roles = replace(roles, values=[*guessed, *roles.values])
    sales = [name for name in roles.values if names.is_sales_name(name) or names.is_total(name)]
    sales = [name for name in sales if not names.is_rate_name(name)]
    uneven = asked.freq is None and _needs_buckets(axis)
    pairs = roles.groups.codes * np.int64(len(axis.distinct)) + axis.codes
    cells = len(np.unique(pairs))
    sparse = cells < _LEAST_DENSITY * roles.groups.count * len(axis.distinct)
    are_orders = bool(sales) and (uneven or sparse or cells < 0.9 * len(frame))
    counts = all(_is_whole(frame[name]) for name in roles.values[:_MOST_COLUMNS])
    agg = asked.agg or ("sum" if sales or (counts and len(roles.values) == 1) else "mean")
    options: dict[str, Any] = {"freq": _bucket(axis, roles, agg)} if uneven else {}
    options["agg"] = agg
    labels = _likely_keys(frame, axis, roles)
    others = []
    if asked.keys is None and (labels or roles.keys):
        options["keys"] = _few_keys(frame, labels) if are_orders or not roles.keys else roles.keys
        if spare := [name for name in labels if name not in options["keys"]]:
            others.append(f"The keys might also be {name_some(spare)}.")
    if asked.values is None and len(roles.values) > 1 and are_orders:
        options["values"] = sales[:1]
        spare = [name for name in roles.values if name != sales[0]]
        others.append(f"The values might also be {name_some(spare)}.")
    instead = "" if asked.agg else " (or choose another, such as their last)"
    advice = [f"To combine rows by their {agg}{instead}, give {as_keywords(options)}.", *others]
    if isinstance(source, str | os.PathLike):
        given = {name: value for name, value in asdict(asked).items() if value is not None}
        advice.append(f"As a command:\n  {_command(source, given | options)}")
    return " ".join(advice)


def note_likely_covariates(roles: Roles, numbers: NumberReader, reading: Reading) -> None:
    """A flag of 0 and 1 among a few value columns is seldom a thing to forecast."""
    options, columns = reading.options, roles.values
    if options.values or not 1 < len(columns) <= _MOST_COVARIATES:
        return
    flags = [name for name in columns if _is_flag(numbers.column(name))]
    amounts = [name for name in columns if name not in flags]
    if not flags or not amounts:
        return
    target = next(filter(names.is_sales_name, amounts), None) or max(
        amounts, key=lambda name: _spread(numbers.column(name))
    )
    covariates = [*roles.regressors, *(name for name in columns if name != target)]
    reading.note(
        f"Although only ever 0 or 1, {name_some(flags)} will be forecast too. If the "
        f"other columns are there to explain {target!r}, give "
        f"{as_keywords({'values': [target], 'regressors': covariates})}. Any that is not known "
        "over the horizon belongs among the past regressors."
    )


def as_keywords(options: dict[str, Any]) -> str:
    """`freq='D', keys='shop'`."""
    return ", ".join(
        f"{name}={value[0] if isinstance(value, list) and len(value) == 1 else value!r}"
        for name, value in options.items()
    )


def _command(source: Any, options: dict[str, Any]) -> str:
    words = ["tsplatform", "forecast", redact(os.fspath(source)), "--horizon", "7"]
    for name, value in options.items():
        if name == "day_first":
            words.append("--day-first" if value else "--month-first")
        elif name != "storage_options":
            several = isinstance(value, list | tuple)
            words += [
                f"--{name.replace('_', '-')}",
                ",".join(map(str, value)) if several else value,
            ]
    return shlex.join(words)


def _spread(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0


def _is_flag(values: np.ndarray) -> bool:
    for part in (values[:1000], values):
        if not ((part == 0) | (part == 1) | np.isnan(part)).all():
            return False
    return bool((values == 0).any() and (values == 1).any())


def _is_whole(column: pd.Series) -> bool:
    return not is_text(column) and bool((column.dropna().astype(float) % 1 == 0).all())


def _needs_buckets(axis: TimeAxis) -> bool:
    times = axis.distinct
    if not isinstance(times, pd.DatetimeIndex):
        return False
    filled = regularity(times)
    return filled == 0 or (filled < 0.8 and not times.is_normalized)


def _bucket(axis: TimeAxis, roles: Roles, agg: str) -> str:
    """The shortest usual step that most often has a row. Sales are planned by the day or longer."""
    times = axis.distinct
    span = times[-1] - times[0]
    if agg == "sum":
        least = max(span / len(times) / 3, pd.Timedelta("1D" if span.days >= 4 else "1h"))
    else:
        own = times[np.unique(axis.codes[roles.groups.codes == 0])]
        own = own if len(own) > 2 else times
        least = (own[1:] - own[:-1]).median()
    return next((name for name, size in _STEPS.items() if pd.Timedelta(size) >= least), "MS")


def _few_keys(frame: pd.DataFrame, labels: list[str]) -> list[str]:
    """The first label, and others named like keys for as long as each series keeps enough rows."""
    keys = labels[:1]
    for name in filter(names.is_key_name, labels[1:]):
        count = Groups.by_keys(frame, [*keys, name]).count
        if count <= len(frame) / _LEAST_ROWS_A_SERIES and not names.is_buyer_name(name):
            keys.append(name)
    return keys


def _likely_keys(frame: pd.DataFrame, axis: TimeAxis, roles: Roles) -> list[str]:
    """Labels that many rows share, with those named like a shop or a product first."""
    taken = {*axis.columns, *roles.values, *roles.regressors, *roles.past_regressors, FILE_COLUMN}
    labels = [
        name
        for column in leading_columns(frame, _MOST_COLUMNS)
        if (name := str(column.name)) not in taken
        and (is_text(column) or names.is_key_name(name))
        and not (names.is_remark_name(name) or names.is_time_name(name))
        and not names.is_record_name(name)
        and 1 < column.nunique() <= len(frame) / _LEAST_ROWS_A_KEY
    ]
    return sorted(
        labels, key=lambda n: (not names.is_key_name(n), names.is_buyer_name(n), frame[n].hasnans)
    )
