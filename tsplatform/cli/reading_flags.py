"""The options of `tsp.read`, as flags."""

import json
from typing import Any

from tsplatform.cli.flags import Flag, FlagGroup, comma_list, number_list
from tsplatform.core.errors import InputError


def _settings(text: str) -> dict[str, Any]:
    """`anon=true,region=eu`, or a JSON object for settings that are nested."""
    try:
        if text.lstrip().startswith("{"):
            return dict(json.loads(text))
        pairs = dict(pair.split("=", 1) for pair in comma_list(text))
    except ValueError:
        # The text is not repeated, because it may hold a secret.
        raise InputError("--storage-options takes name=value pairs, or a JSON object.") from None
    return {name: {"true": True, "false": False}.get(v.lower(), v) for name, v in pairs.items()}


READING = FlagGroup(
    "Reading",
    {
        "time": Flag(str, "The time column, or its parts with commas between."),
        "keys": Flag(str, "The columns that name a series, with commas between.", comma_list),
        "values": Flag(str, "The columns to forecast.", comma_list),
        "regressors": Flag(str, "Columns whose future values are known.", comma_list),
        "past_regressors": Flag(str, "Columns known only up to the last observation.", comma_list),
        "static": Flag(str, "Columns that are constant within a series.", comma_list),
        "freq": Flag(str, "The step, such as h, D, B, W-MON or MS."),
        "timezone": Flag(str, "The zone of the times, such as Europe/Paris."),
        "agg": Flag(str, "How to combine rows of one step: sum, mean, last, ..."),
        "absent": Flag(str, "What a missing row means: auto (the default), zero or gap."),
        "partial": Flag(str, "An unfinished first or last bucket of a sum: drop or keep."),
        "seasons": Flag(str, "Season lengths in steps, such as 24,168.", number_list),
        "missing": Flag(str, "Marks or numbers that mean missing, such as -200.", comma_list),
        "day_first": Flag(bool, "How to read 01/02/2024.", spelling="--day-first/--month-first"),
        "sheet": Flag(str, "The sheet of a workbook."),
        "table": Flag(str, "A database's table or query, or a stacked table's number."),
        "decimal": Flag(str, "The decimal mark, a point or a comma: how to read 1,234."),
        "encoding": Flag(str, "The code page of a file that is not Unicode, such as cp1250."),
        "storage_options": Flag(str, "Settings for a URL, such as anon=true, or JSON.", _settings),
    },
)
