"""A trained TimeDiff: its mean, its paths and its folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction
from tsplatform.models.timediff.calibration import Calibration
from tsplatform.models.timediff.condition import Condition, Prior
from tsplatform.models.timediff.diffusion import Diffusion, Sampler, few_steps
from tsplatform.models.timediff.drift import Drift, follow
from tsplatform.models.timediff.network import Weights, new_networks, one_thread
from tsplatform.models.timediff.windows import CHUNK, Shape, Units, Windows, fill_gaps

_PATHS_FOR_QUANTILES = 400
_VERSION = 1


@dataclass(frozen=True, eq=False, repr=False)
class FittedTimeDiff(FittedModel):
    kind: BaseModel
    ids: tuple[str, ...]
    units: Units
    diffusion: Diffusion
    calibration: Calibration
    drift: Drift
    losses: dict[str, list[float]]
    training_notes: tuple[str, ...]

    @property
    def model(self) -> BaseModel:
        return self.kind

    @property
    def curves(self) -> Mapping[str, list[float]]:
        """For each of the two networks, a value for each epoch."""
        return self.losses

    @property
    def notes(self) -> tuple[str, ...]:
        return self.training_notes

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        """Far less than training needs: a short history is repeated to fill the look-back."""
        return min(max(2 * self._shape.cycle, self._shape.horizon), self._shape.context)

    def predict(self, panel: Panel, future: Future) -> Prediction:
        paths = self.sample(panel, future.horizon, _PATHS_FOR_QUANTILES, 0)
        quantiles = np.moveaxis(np.quantile(paths, PROBABILITIES, axis=0), 0, 2)
        return Prediction(self.mean(panel, future.horizon), quantiles)

    @one_thread()
    def mean(self, panel: Panel, horizon: int) -> FloatArray:
        known, windows = self._latest(panel)
        forecast = np.full((len(panel), horizon), np.nan)
        for part in chunk_slices(len(windows), CHUNK):
            some, blocks = windows[part], []
            for _ in range(0, horizon, self._shape.horizon):
                condition = self.diffusion.condition(some)
                correction = self.calibration.weight * self.diffusion.expected(condition)
                blocks.append(self._values(some, condition, correction))
                some = some.followed_by(blocks[-1])
            means = np.hstack(blocks)[:, :horizon]
            forecast[np.flatnonzero(known)[part]] = self.units.undo(means, some.channels)
        return forecast

    @one_thread()
    def sample(
        self, panel: Panel, horizon: int, count: int, seed: int, sampler: Sampler = few_steps
    ) -> FloatArray:
        """Paths come in pairs from mirrored noise, which steadies their mean and quantiles."""
        known, windows = self._latest(panel)
        paths = np.full((count, len(panel), horizon), np.nan)
        if not known.any():
            return paths
        random = np.random.default_rng(seed)
        lately = self.drift.stretches(
            self.diffusion, self.units, panel.take(known), windows.channels
        )
        for part in chunk_slices(count, 2 * max(CHUNK // len(self.ids), 1)):
            drawn = self._paths(windows, lately, horizon, part.stop - part.start, random, sampler)
            paths[part, known] = self.units.undo(drawn, windows.channels)
        return paths

    def save(self, folder: Path) -> None:
        diffusion = self.diffusion
        content = {
            "name": self.kind.name,
            "ids": self.ids,
            "predicts_noise": diffusion.predicts_noise,
            "curves": self.losses,
            "notes": self.notes,
        }
        write_manifest(folder, "model", _VERSION, content)
        parts = {
            "units": self.units,
            "prior": diffusion.prior,
            "conditioner": Weights.of(diffusion.conditioner),
            "denoiser": Weights.of(diffusion.denoiser),
            "calibration": self.calibration,
            "drift": self.drift,
        }
        write_parts(folder, parts)

    @classmethod
    def load(cls, kind: BaseModel, folder: Path) -> "FittedTimeDiff":
        manifest = read_manifest(folder, "model", _VERSION)
        prior = read_part(folder, "prior", Prior)
        conditioner, denoiser = new_networks(prior, 0)
        read_part(folder, "conditioner", Weights).put_in(conditioner)
        read_part(folder, "denoiser", Weights).put_in(denoiser)
        return cls(
            kind,
            tuple(manifest["ids"]),
            read_part(folder, "units", Units),
            Diffusion(prior, conditioner, denoiser, manifest["predicts_noise"]),
            read_part(folder, "calibration", Calibration),
            read_part(folder, "drift", Drift),
            manifest["curves"],
            tuple(manifest["notes"]),
        )

    @property
    def _shape(self) -> Shape:
        return self.diffusion.prior.shape

    def _latest(self, panel: Panel) -> tuple[BoolArray, Windows]:
        """Which series it can speak for, and the last window of each."""
        channels = pd.Index(self.ids).get_indexer(panel.ids)
        past = panel.window(panel.ends - self._shape.context, self._shape.context)
        reach = np.fmax.reduce(past, axis=1) - np.fmin.reduce(past, axis=1)
        # One that has only begun to move is as new as one that was never seen.
        known = (channels >= 0) & np.where(self.units.moved[channels], reach >= 0, reach == 0)
        past = fill_gaps(self.units.apply(past[known], channels[known]), self._shape.cycle)
        return known, Windows(past, channels[known], panel.ends[known])

    def _values(self, windows: Windows, condition: Condition, errors: FloatArray) -> FloatArray:
        """Standardised values from scaled errors. A series that has never moved stays put."""
        values = condition.start + condition.unit * errors
        return np.where(self.units.moved[windows.channels, None], values, windows.past[:, -1:])

    def _paths(
        self,
        windows: Windows,
        lately: FloatArray,
        horizon: int,
        count: int,
        random: np.random.Generator,
        sampler: Sampler,
    ) -> FloatArray:
        """Past the trained horizon, each path goes on from its own last window."""
        channels = windows.channels
        blocks: list[FloatArray] = []

        def white() -> FloatArray:
            # Drawn for all trained series, so that a series' noise does not depend on its place.
            half = self.diffusion.prior.noise.joint((count + 1) // 2, random)[:, channels]
            pairs = np.stack([half, -half], axis=1).reshape(-1, *half.shape[1:])[:count]
            return pairs.reshape(-1, len(windows), self._shape.horizon)

        for first in range(0, horizon, self._shape.horizon):
            if first:
                each = np.arange(count * len(channels)) % len(windows)
                windows = windows[each].followed_by(blocks[-1].reshape(len(each), -1))
            condition = self.diffusion.condition(windows)
            mean = self.diffusion.expected(condition)
            drawn = self.diffusion.draw(condition, white, sampler) - mean
            departures = follow(drawn.reshape(count, len(channels), -1), lately)
            errors = self.calibration.apply(departures.reshape(drawn.shape), mean)
            block = self._values(windows, condition, errors)
            blocks.append(block.reshape(count, len(channels), -1))
        return np.concatenate(blocks, axis=2)[..., :horizon]
