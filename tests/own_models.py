"""Models as a user would write them."""

import numpy as np

import tsplatform as tsp


class Drift(tsp.Model):
    name = "drift"

    def predict(self, history, future):
        y = history.groupby("unique_id").y
        slope = (y.last() - y.first()) / (y.size() - 1).clip(lower=1)
        steps = future.groupby("unique_id").cumcount() + 1
        ids = future.unique_id
        return future.assign(yhat=ids.map(y.last()) + steps * ids.map(slope))


class Echo(tsp.Model):
    """Each value is a learned multiple of the one `lag` steps before."""

    name = "echo"

    def __init__(self, lag=17):
        self.lag = lag

    def fit(self, history):
        before = history.groupby("unique_id").y.shift(self.lag)
        self.slope = (history.y * before).sum() / max((before**2).sum(), 1e-9)
        self.noise = (history.y - self.slope * before).groupby(history.unique_id).std()

    def predict(self, history, future):
        horizon = len(future) // future.unique_id.nunique()
        groups = history.groupby("unique_id", sort=False).y
        yhat = self.slope * np.concatenate([y.to_numpy()[-self.lag :][:horizon] for _, y in groups])
        band = 1.28 * future.unique_id.map(self.noise).fillna(self.noise.mean())
        return future.assign(yhat=yhat, q_10=yhat - band, q_90=yhat + band).iloc[::-1]


def echoes(count=4, length=300):
    values = np.random.default_rng(0).normal(0, 1, (count, length))
    for step in range(17, length):
        values[:, step] = -0.97 * values[:, step - 17] + 0.24 * values[:, step]
    return values
