"""The `.tsf` format of the Monash forecasting archive: `@` lines, then a line for each series."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.io.formats.content import Content
from tsplatform.io.formats.lines import split_lines
from tsplatform.io.formats.start_and_values import long_frame
from tsplatform.io.frequency import parse_freq
from tsplatform.io.names import distinct_names, kept_name
from tsplatform.io.options import Reading

_OPENING = re.compile(
    rb"(?:\xef\xbb\xbf)?(?:\s|#[^\r\n]*[\r\n])*+@(?:relation|attribute|frequency)\s", re.IGNORECASE
)


def is_tsf(content: Content) -> bool:
    return _OPENING.match(content[: 2**16]) is not None


def read_tsf(text: str, reading: Reading) -> pd.DataFrame:
    lines = [(number, line.strip()) for number, line in enumerate(split_lines(text), 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith("#")]
    end = next((p for p, (_, line) in enumerate(lines) if line.lower() == "@data"), len(lines))
    if end + 1 >= len(lines):
        raise InputError("The .tsf file has no series under an @data line. Get the whole file.")
    tags = [[*line.split(), "", ""] for _, line in lines[:end]]
    attributes = [
        (name, kind.lower()) for tag, name, kind, *_ in tags if tag.lower() == "@attribute"
    ]
    settings = {tag.lower(): value.lower() for tag, value, *_ in tags}
    numbers = [number for number, _ in lines[end + 1 :]]
    rows = [_fields(number, line, len(attributes)) for number, line in lines[end + 1 :]]
    series = [_values(number, row[-1]) for number, row in zip(numbers, rows, strict=True)]
    lengths = np.array([len(values) for values in series])
    if (
        settings.get("@equallength") == "true"
        and lengths[-1] < lengths[0]
        and text[-1] not in "\r\n"
    ):
        raise InputError(
            "The .tsf file seems to be cut off in its last series. Get the whole file."
        )
    cells = [[row[place] for row in rows] for place in range(len(attributes))]
    dated = next((p for p, (_, kind) in enumerate(attributes) if kind == "date"), None)
    starts = None if dated is None else _starts(cells[dated], numbers)
    freq = _freq(settings.get("@frequency", ""), reading)
    if starts is not None and not freq:
        raise InputError("The .tsf file names no frequency. Give one, such as freq='D'.")
    if starts is None and freq and reading.options.seasons is None:
        seasons = parse_freq(freq).natural_seasons
        reading.options = replace(
            reading.options, seasons=tuple(s for s in seasons if 2 * s <= np.median(lengths))
        )
    labels = _labels({n: cells[p] for p, (n, _) in enumerate(attributes) if p != dated}, len(rows))
    return long_frame(labels, starts, freq, lengths, {"y": np.concatenate(series)}, reading)


def _fields(number: int, line: str, attributes: int) -> list[str]:
    fields = line.split(":")
    if len(fields) != attributes + 1:
        raise InputError(
            f"Row {number} of the .tsf file has {len(fields) - 1} fields before its values, and "
            f"the file declares {attributes}. Part them with colons, and use none elsewhere."
        )
    return [field.strip() for field in fields]


def _values(number: int, text: str) -> FloatArray:
    try:
        return np.array(text.replace("?", "nan").split(","), dtype=np.float64)
    except ValueError as error:
        raise InputError(
            f"Row {number} of the .tsf file has a value that is not a number "
            f"({str(error)[-40:].rpartition(': ')[2]}). Correct it, or write ? for no value."
        ) from None


def _starts(texts: list[str], numbers: list[int]) -> pd.DatetimeIndex:
    starts = np.empty(len(texts), dtype="datetime64[us]")
    for place, text in enumerate(texts):
        try:
            if not (match := re.fullmatch(r"(\d{4}-\d\d-\d\d)(?: (\d\d)-(\d\d)-(\d\d))?", text)):
                raise ValueError(text)
            starts[place] = "{}T{}:{}:{}".format(*match.groups("00"))
        except ValueError:
            raise InputError(
                f"Row {numbers[place]} of the .tsf file starts at {text[:40]!r}, which is not a "
                "time. Write it like 2024-01-31 00-00-00."
            ) from None
    return pd.DatetimeIndex(starts)


def _freq(written: str, reading: Reading) -> str:
    """Such as `monthly`, `half_hourly` or `10_minutes`. With none, `freq=` gives the step."""
    freq = "30min" if written == "half_hourly" else written.replace("_", "")
    try:
        return freq if parse_freq(freq).unit != "integer" else ""
    except InputError:
        return reading.options.freq or ""


def _labels(attributes: dict[str, list[str]], count: int) -> dict[str, list[str]]:
    """The first attribute is the id, if it is one."""
    columns = list(attributes.values())
    if not columns or len(set(zip(*columns, strict=True))) < count:
        ids = [str(number) for number in range(1, count + 1)]
    elif len(set(columns[0])) == count:
        ids, attributes = columns[0], dict(list(attributes.items())[1:])
    else:
        ids = ["/".join(parts) for parts in zip(*columns, strict=True)]
    keys = distinct_names(kept_name(name) for name in attributes)
    return {"unique_id": ids, **dict(zip(keys, attributes.values(), strict=True))}
