"""Generated series with known structure."""

import numpy as np
import pandas as pd

from tsplatform.core.panel import Panel


def seasonal_values(count=6, length=96, season=12, noise=2.0, seed=0):
    """(count, length): a level, a slope, a sine and Gaussian noise."""
    generator = np.random.default_rng(seed)
    steps = np.arange(length)
    level, slope, swing, phase = generator.uniform(
        [80, 0.1, 8, 0], [200, 0.6, 20, 6], (count, 4)
    ).T[:, :, None]
    signal = level + slope * steps + swing * np.sin(2 * np.pi * steps / season + phase)
    return signal + generator.normal(0, noise, (count, length))


def seasonal_panel(count=6, length=96, season=12, **options):
    return Panel.from_series(seasonal_values(count, length, season, **options), seasons=(season,))


def long_frame(series, freq="MS", start="2015-01-01"):
    """From a dict of arrays, or from the rows of a matrix."""
    named = series if isinstance(series, dict) else {f"s{i}": row for i, row in enumerate(series)}
    return pd.concat(
        [
            pd.DataFrame(
                {"unique_id": name, "ds": pd.date_range(start, periods=len(y), freq=freq), "y": y}
            )
            for name, y in named.items()
        ],
        ignore_index=True,
    )
