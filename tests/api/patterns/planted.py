"""Series with a planted pattern, whose true means are known."""

import numpy as np
import pandas as pd

import tsplatform as tsp

WEEKDAYS = np.array([1.05, 1.0, 0.95, 1.0, 1.25, 1.15, 0.6])


def days(count, end="2025-09-30"):
    return pd.date_range(end=end, periods=count)


def levels(rng, count, low=60, high=400):
    return rng.uniform(low, high, (count, 1))


def with_noise(rng, truth, share=0.06):
    return truth * rng.gamma(share**-2, share**2, truth.shape)


def long_table(times, values, **columns):
    names = [f"item {number:03}" for number in range(len(values))]
    index = pd.MultiIndex.from_product([names, times], names=["unique_id", "ds"])
    arrays = {"y": values, **columns}
    flat = {name: np.broadcast_to(one, values.shape).ravel() for name, one in arrays.items()}
    return pd.DataFrame(flat, index).reset_index()


def forecast(times, values, horizon, known=None, past=None, **options):
    """Of the last `horizon` steps, from those before them."""
    table = long_table(times, values, **(known or {}), **(past or {}))
    seen = table.ds < times[-horizon]
    if known:
        options |= {"regressors": [*known], "future": table.loc[~seen, ["unique_id", "ds", *known]]}
    return tsp.forecast(table[seen], horizon=horizon, past_regressors=past and [*past], **options)


def matrix(result, column="yhat"):
    return result.to_frame().pivot(index="unique_id", columns="ds", values=column).to_numpy()


def miss(result, truth, steps=slice(None), rows=slice(None)):
    """The absolute error at some steps of the horizon, in percent of the true means there."""
    made = matrix(result)
    made, truth = made[rows][:, steps], truth[rows, -made.shape[1] :][:, steps]
    return 100 * np.abs(made - truth).sum() / truth.sum()


def said(result, words):
    return [note for note in result.notes if words in note]
