"""Small grids, and models of the kinds that users bring."""

import json

import numpy as np
import pandas as pd
import xarray as xr

QUICK = ("persistence", "linear")


def frames(values, times=None, lat=None, lon=None, name="field"):
    steps, height, width = values.shape
    coordinates = {
        "time": pd.date_range("2020-01-01", periods=steps) if times is None else times,
        "lat": 50.0 - np.arange(height) if lat is None else lat,
        "lon": 10.0 + np.arange(width) if lon is None else lon,
    }
    return xr.DataArray(values, coordinates, ("time", "lat", "lon"), name, {"units": "K"})


def noise(steps=60, height=6, width=8, seed=0):
    return np.random.default_rng(seed).normal(size=(steps, height, width))


def halves(steps=200, seed=0):
    """Chaos that `chaotic` forecasts exactly in the west, and plain noise in the east."""
    values = 5 + 0.1 * noise(steps, 6, 12, seed)
    values[0, :, :6] = np.random.default_rng(seed).uniform(0.2, 0.8, (6, 6))
    for step in range(1, steps):
        values[step, :, :6] = 3.9 * values[step - 1, :, :6] * (1 - values[step - 1, :, :6])
    return frames(values)


def chaotic(frames, horizon):
    steps = [frames[:, -1].clip(0, 1)]
    for _ in range(horizon):
        steps.append(3.9 * steps[-1] * (1 - steps[-1]))
    return np.stack(steps[1:], axis=1)


class Chaotic:
    frame_size, input_length = (4, 5), 1

    def __init__(self, gain=1.0):
        self.gain = np.array(gain)

    def predict(self, frames, horizon):
        return self.gain * chaotic(frames, horizon)


class ChaoticWithFiles(Chaotic):
    def save(self, folder):
        (folder / "gain.json").write_text(json.dumps(float(self.gain)))

    @classmethod
    def load(cls, folder):
        return cls(json.loads((folder / "gain.json").read_text()))
