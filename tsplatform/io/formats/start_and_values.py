"""A long table from series that are each stored as a start and a list of values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray, IntArray, concatenated_ranges
from tsplatform.core.calendar import DAY, MONTH_END, Calendar
from tsplatform.core.errors import InputError
from tsplatform.io.formats.frames import from_pandas
from tsplatform.io.frequency import nearest_positions, parse_freq
from tsplatform.io.options import Reading
from tsplatform.io.times.inference import zone_name

_LAST_YEAR = 9999


def long_frame(
    labels: Mapping[str, Sequence[Any]],
    starts: pd.DatetimeIndex | None,
    freq: str,
    lengths: IntArray,
    columns: Mapping[str, FloatArray],
    reading: Reading,
) -> pd.DataFrame:
    """`labels` have a cell for each series, and `columns` one for each step of each series.

    With no `starts`, each series counts its steps from 1.
    """
    series = np.repeat(np.arange(len(lengths)), lengths)
    table: dict[str, Any] = {n: pd.Categorical(cells).take(series) for n, cells in labels.items()}
    if starts is None:
        table["ds"] = concatenated_ranges(np.ones_like(lengths), lengths)
    else:
        calendar = _calendar(starts, freq)
        firsts = nearest_positions(calendar, starts)
        if moved := int((calendar.times(firsts) != starts).sum()):
            reading.note(
                f"{moved:,} series began between steps of {calendar.freq}, and were moved."
            )
        codes, positions = pd.factorize(concatenated_ranges(firsts, lengths))
        times = calendar.times(positions)
        if len(times) and times.max().year > _LAST_YEAR:
            raise InputError(f"At steps of {freq} the series run past {_LAST_YEAR}. Check freq=.")
        table["ds"] = times.take(codes)
    return from_pandas(pd.DataFrame({**table, **columns}, copy=False))


def _calendar(starts: pd.DatetimeIndex, freq: str) -> Calendar:
    """Steps of `freq` that the most common start lies on."""
    calendar = replace(parse_freq(freq), timezone=zone_name(starts))
    start = starts.value_counts().index[0]
    if calendar.unit == "integer":
        raise InputError(f"freq={freq!r} does not suit dates. Give a name such as D or MS.")
    if calendar.unit == "microsecond":
        instant = int(start.as_unit("us").to_datetime64().astype(np.int64))
        return replace(calendar, phase=instant % calendar.step)
    clock = int(start.tz_localize(None).as_unit("us").to_datetime64().astype(np.int64)) % DAY
    calendar = replace(calendar, time_of_day=clock)
    if calendar.unit == "month" and not calendar.on_weekday:
        calendar = replace(calendar, day_of_month=MONTH_END if start.is_month_end else start.day)
    units = replace(calendar, step=1, phase=0).positions([start])
    return replace(calendar, phase=int(units[0]) % calendar.step)
