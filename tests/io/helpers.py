import io

import numpy as np
import pandas as pd

import tsplatform as tsp


def read_text(text, **options):
    return tsp.read(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def read_times(texts, **options):
    """A one-series CSV with these times."""
    rows = [f'"{text}",{number}.5' for number, text in enumerate(texts)]
    return read_text("\n".join(["date,sales", *rows]), **options)


def times_of(panel):
    return list(panel.calendar.times(panel.take([0]).positions))


def next_times(panel, count=3):
    return [str(t) for t in panel.calendar.times(panel.ends[0] + np.arange(count)).astype(str)]


def noted(panel, *words):
    return any(all(word in note for word in words) for note in panel.notes)


def tidy():
    days = pd.date_range("2024-01-20", periods=20)
    return pd.DataFrame(
        {
            "date": np.tile(days, 2),
            "store": np.repeat(["Köln", "New York"], 20),
            "sales": np.arange(40) * 101.25 + 5,
        }
    )


def assert_is_tidy(panel):
    assert list(panel.ids) == ["Köln", "New York"]
    assert times_of(panel) == list(tidy()["date"][:20])
    np.testing.assert_array_equal(panel.values, tidy()["sales"])
