"""The user's table of events: reading it, and those that hold for some series only."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.preprocessing.events import EVENT_PREFIX, Event

_OWN_COLUMNS = ("event", "start", "end")


def read_events(given: Any) -> tuple[Event, ...]:
    """From a table or its path, or from what `events_to_json` wrote."""
    if given is None:
        return ()
    if isinstance(given, list | tuple) and all(isinstance(one, Event) for one in given):
        return tuple(given)
    table = _table(given)
    names = {str(name).strip().lower(): name for name in table}
    table = table.rename(columns={names[own]: own for own in _OWN_COLUMNS if own in names})
    if not {"event", "start"} <= {*table}:
        raise InputError(
            "events needs the columns event and start, and may have end and any key columns. "
            f"Its columns are {name_some(table.columns)}."
        )
    if table[["event", "start"]].isna().any(axis=None):
        raise InputError("events has a row with no event or no start. Fill it in, or remove it.")
    starts = [_moment(cell) for cell in table["start"]]
    ends = [
        start if pd.isna(cell) else _moment(cell)
        for start, cell in zip(starts, table.get("end", table["start"]), strict=True)
    ]
    keys = table.drop(columns=list(_OWN_COLUMNS), errors="ignore").to_dict("records") or [{}] * len(
        table
    )
    events = tuple(
        Event(
            str(name), start, end, tuple((str(k), _text(v)) for k, v in row.items() if pd.notna(v))
        )
        for name, start, end, row in zip(table["event"], starts, ends, keys, strict=True)
    )
    return events


def events_to_json(events: Sequence[Event]) -> list[dict[str, str]]:
    return [{"event": e.name, "start": e.start, "end": e.end, **dict(e.keys)} for e in events]


def check_events(events: Sequence[Event], panel: Panel) -> list[str]:
    """Refuse what cannot apply to the panel, and give a note on what matches no series."""
    labels, unmatched = _labels(panel), []
    for event in events:
        if event.start.lstrip("-").isdecimal() != (panel.calendar.unit == "integer"):
            kind = "whole numbers" if panel.calendar.unit == "integer" else "dates"
            raise InputError(
                f"The event {event.name!r} starts at {event.start}. Give {kind}, as in the data."
            )
        first, stop = event.positions(panel.calendar)
        if stop <= first:
            raise InputError(
                f"The event {event.name!r} ends before it starts ({event.start}). Swap them."
            )
        if unknown := [key for key, _ in event.keys if key not in labels]:
            raise InputError(
                f"events has the column {unknown[0]!r}, which is no key of the data. Remove it, or "
                f"use one of {name_some(labels)}."
            )
        if event.keys and not _matches(event, labels).any():
            unmatched.append(f"{event.name} for {', '.join(value for _, value in event.keys)}")
    return [f"These events match no series: {name_some(dict.fromkeys(unmatched))}."] * bool(
        unmatched
    )


def with_event_covariates(panel: Panel, events: Sequence[Event]) -> Panel:
    """An event with keys is a known covariate, which is 1 while it lasts in the series it names."""
    columns = event_covariates(panel, events, panel.starts, panel.lengths)
    return replace(panel, regressors={**panel.regressors, **columns}) if columns else panel


def event_covariates(
    panel: Panel, events: Sequence[Event], starts: IntArray, lengths: IntArray
) -> dict[str, FloatArray]:
    """For `lengths` steps from each of `starts`, end to end."""
    keyed = [event for event in events if event.keys]
    labels, firsts = _labels(panel) if keyed else {}, np.cumsum(lengths) - lengths
    columns = {
        EVENT_PREFIX + name: np.zeros(lengths.sum()) for name in sorted({e.name for e in keyed})
    }
    for event in keyed:
        rows = _matches(event, labels)
        low, high = (
            np.clip(edge - starts[rows], 0, lengths[rows])
            for edge in event.positions(panel.calendar)
        )
        columns[EVENT_PREFIX + event.name][concatenated_ranges(firsts[rows] + low, high - low)] = (
            1.0
        )
    return columns


def _table(given: Any) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    if isinstance(given, list | tuple | Mapping):
        return pd.DataFrame(given)
    from tsplatform.io.formats.load import load_table
    from tsplatform.io.options import Reading, ReadOptions

    return load_table(given, Reading(ReadOptions.checked(), [])).astype(object).replace("", None)


def _moment(cell: Any) -> str:
    text = _text(cell)
    if text.lstrip("-").isdecimal():
        return text
    try:
        time = pd.to_datetime(text, format="ISO8601").tz_localize(None)
    except ValueError:
        raise InputError(f"events has the time {text!r}. Write it as 2025-12-31.") from None
    return str(time.date() if time == time.normalize() else time.isoformat())


def _text(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer()
    return str(int(cell) if whole else cell).strip()


def _labels(panel: Panel) -> dict[str, np.ndarray]:
    columns = {"unique_id": panel.ids, **dict(panel.keys.items()), **panel.static}
    return {str(name): np.array([_text(v) for v in column]) for name, column in columns.items()}


def _matches(event: Event, labels: Mapping[str, np.ndarray]) -> Any:
    return np.logical_and.reduce([labels[key] == value for key, value in event.keys])
