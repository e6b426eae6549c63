"""A published grid forecast, scored on the frames that have arrived since."""

import numpy as np
import pandas as pd

from orchestration.datasets.destination import open_grid_forecast
from tsplatform.core.forecast import Forecast
from tsplatform.grids.data.grid import Grid
from tsplatform.store.accuracy import Scores
from tsplatform.store.forecasts import GridFile


def score_grid(frames: Grid, stored: Forecast | GridFile) -> Scores | None:
    """A frame counts as one value: its cells err together."""
    if not isinstance(stored, GridFile):
        return None
    forecast = open_grid_forecast(stored)
    time, *places = forecast["yhat"].dims
    actual = frames.to_array()
    if actual.dims != forecast["yhat"].dims:
        return None
    # Times are matched as text, which holds for every calendar.
    known = pd.Index([str(one) for one in actual.indexes[time]])
    steps = known.get_indexer([str(one) for one in forecast.indexes[time]])
    actual = actual.isel({time: steps[steps >= 0]})
    truth = actual.reindex({name: forecast[name] for name in places if name in forecast.indexes})
    arrived = forecast.isel({time: steps >= 0})
    if truth.shape != arrived["yhat"].shape:
        return None
    errors = arrived["yhat"].values - truth.values
    seen = np.isfinite(errors)
    if not seen.any():
        return None
    scores = {
        "rmse": np.sqrt(np.mean(errors[seen] ** 2)),
        "mae": np.abs(errors[seen]).mean(),
        "mean_error": errors[seen].mean(),
    }
    for level in (str(name)[3:] for name in arrived if str(name).startswith("lo_")):
        lower, upper = (arrived[f"{side}_{level}"].values for side in ("lo", "hi"))
        scores[f"coverage_{level}"] = ((lower <= truth.values) & (truth.values <= upper))[
            seen
        ].mean()
    return {
        **{name: float(value) for name, value in scores.items()},
        "values": int(seen.any(axis=(1, 2)).sum()),
        "complete": bool(steps[-1] >= 0),
    }
