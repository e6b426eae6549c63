"""A trained TimeDiff: its mean, its paths and its folder."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from safetensors import SafetensorError
from safetensors.numpy import load_file, save_file

from tsplatform.core.arrays import BoolArray, FloatArray
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import chunk_slices
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.contract import Fitted, Model
from tsplatform.models.space import Settings
from tsplatform.models.timediff.calibration import Calibration
from tsplatform.models.timediff.condition import Condition, Prior
from tsplatform.models.timediff.diffusion import Diffusion, Sampler, few_steps
from tsplatform.models.timediff.drift import Drift, follow
from tsplatform.models.timediff.linear import LinearStart
from tsplatform.models.timediff.network import new_networks, one_thread
from tsplatform.models.timediff.spread import Noise, Scale
from tsplatform.models.timediff.windows import CHUNK, Shape, Units, Windows, fill_gaps

_VERSION, _ARRAYS = 1, "model.safetensors"


@dataclass(frozen=True, eq=False, repr=False)
class FittedTimeDiff(Fitted):
    kind: Model
    ids: tuple[str, ...]
    units: Units
    diffusion: Diffusion
    calibration: Calibration
    drift: Drift
    losses: dict[str, list[float]]
    training_notes: tuple[str, ...]

    @property
    def model(self) -> Model:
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

    @one_thread()
    def predict(self, panel: Panel, horizon: int, settings: Settings | None = None) -> FloatArray:
        known, windows = self._latest(panel)
        forecast = np.full((len(panel), horizon), np.nan)
        for part in chunk_slices(len(windows), CHUNK):
            some, blocks = windows[part], []
            for _ in range(0, horizon, self._shape.horizon):
                condition = self.diffusion.condition(some)
                correction = self.calibration.trust * self.diffusion.expected(condition)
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
        prior = self.diffusion.prior
        content = {
            "name": self.kind.name,
            "ids": self.ids,
            "shape": asdict(prior.shape),
            "predicts_noise": self.diffusion.predicts_noise,
            "curves": self.losses,
            "notes": self.notes,
        }
        write_manifest(folder, "model", _VERSION, content)
        arrays = {
            f"{type(network).__name__}.{name}": weights.cpu().numpy()
            for network in (self.diffusion.conditioner, self.diffusion.denoiser)
            for name, weights in network.state_dict().items()
        }
        for part in (
            self.units,
            prior.start,
            prior.scale,
            prior.noise,
            self.calibration,
            self.drift,
        ):
            arrays |= {f"{type(part).__name__}.{name}": one for name, one in vars(part).items()}
        save_file({k: np.ascontiguousarray(one) for k, one in arrays.items()}, folder / _ARRAYS)

    @classmethod
    def load(cls, kind: Model, folder: Path) -> "FittedTimeDiff":
        manifest = read_manifest(folder, "model", _VERSION)
        try:
            arrays = load_file(folder / _ARRAYS)
        except (OSError, SafetensorError) as error:
            raise InputError(
                f"{folder / _ARRAYS} is missing or damaged. Save the model again."
            ) from error

        def stored(part: type) -> dict[str, Any]:
            prefix = f"{part.__name__}."
            return {
                k.removeprefix(prefix): one for k, one in arrays.items() if k.startswith(prefix)
            }

        shape = Shape(**manifest["shape"] | {"seasons": tuple(manifest["shape"]["seasons"])})
        start = LinearStart(**stored(LinearStart))
        prior = Prior(shape, start, Scale(**stored(Scale)), Noise(**stored(Noise)))
        networks = new_networks(prior, 0)
        for network in networks:
            weights = stored(type(network))
            network.load_state_dict({name: network.tensor(one) for name, one in weights.items()})
        return cls(
            kind,
            tuple(manifest["ids"]),
            Units(**stored(Units)),
            Diffusion(prior, *networks, manifest["predicts_noise"]),
            Calibration(**stored(Calibration)),
            Drift(**stored(Drift)),
            manifest["curves"],
            tuple(manifest["notes"]),
        )

    @property
    def _shape(self) -> Shape:
        return self.diffusion.prior.shape

    def _latest(self, panel: Panel) -> tuple[BoolArray, Windows]:
        """Which series were trained on and have a recent value, and the last window of each."""
        channels = pd.Index(self.ids).get_indexer(panel.ids)
        past = panel.window(panel.ends - self._shape.context, self._shape.context)
        known = (channels >= 0) & ~np.isnan(past).all(axis=1)
        past = fill_gaps(self.units.apply(past[known], channels[known]), self._shape.cycle)
        return known, Windows(past, channels[known], panel.ends[known])

    def _values(self, windows: Windows, condition: Condition, errors: FloatArray) -> FloatArray:
        """Standardised values from scaled errors. A series that has never moved stays put."""
        moves = self.units.moved[windows.channels] | (np.ptp(windows.past, axis=1) > 0)
        values = condition.start + condition.unit * errors
        return np.where(moves[:, None], values, windows.past[:, -1:])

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
