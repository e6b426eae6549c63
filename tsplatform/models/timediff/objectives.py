"""What each of the two networks is trained for, and how it is judged."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.models.timediff.calibration import blend_weight, cautious_weight
from tsplatform.models.timediff.condition import Condition
from tsplatform.models.timediff.diffusion import Diffusion
from tsplatform.models.timediff.network import Conditioner, Denoiser
from tsplatform.models.timediff.training import Objective
from tsplatform.models.timediff.windows import Split, Windows, spaced

_BATCH = 64
_PASSES = 2
_VALIDATION_WINDOWS = 2_048


@dataclass(frozen=True)
class Objectives:
    split: Split
    identity: str
    most_updates: int

    def conditioner(self, diffusion: Diffusion) -> Objective[Conditioner]:
        held, errors = self._held_out_errors(diffusion)

        def batch_loss(network: Conditioner, random: np.random.Generator) -> Tensor:
            windows, future = self.split.history.cut(self._batch(random))
            condition = diffusion.prior.condition(windows)
            wanted = network.tensor((future - condition.start) / condition.unit)
            weights = network.tensor(condition.unit) * ~wanted.isnan()
            misses = functional.huber_loss(
                network(condition), wanted.nan_to_num(), reduction="none"
            )
            return (weights * misses).sum() / weights.sum()

        def validation_loss(network: Conditioner) -> float:
            guess = held.unit * network(held).cpu().numpy()
            return float(np.nanmean((errors - blend_weight(guess, errors) * guess) ** 2))

        return Objective(
            "conditioner", self.identity, self._updates, 4e-3, batch_loss, validation_loss
        )

    @torch.no_grad()
    def tempered(self, diffusion: Diffusion, network: Conditioner) -> Diffusion:
        """The diffusion with as much of the conditioner's guess as validation bears out."""
        held, errors = self._held_out_errors(diffusion)
        weight = cautious_weight(held.unit * network(held).cpu().numpy(), errors, self._held_out[0])
        network.scale_output(self.split.credibility * weight)
        return replace(diffusion, conditioner=network)

    def denoiser(self, diffusion: Diffusion, mixup: float) -> Objective[Denoiser]:
        history, (windows, outcomes) = self.split.history, self._held_out
        held = diffusion.condition(windows)

        def batch_loss(network: Denoiser, random: np.random.Generator) -> Tensor:
            windows, future = history.cut(self._batch(random))
            return replace(diffusion, denoiser=network).loss(
                diffusion.condition(windows), future, random, mixup
            )

        def validation_loss(network: Denoiser) -> float:
            same_noise = np.random.default_rng(0)
            return replace(diffusion, denoiser=network).loss(held, outcomes, same_noise, 0).item()

        return Objective(
            "denoiser", self.identity, self._updates, 8e-3, batch_loss, validation_loss
        )

    @property
    def _updates(self) -> int:
        return min(math.ceil(_PASSES * len(self.split.training) / _BATCH), self.most_updates)

    def _batch(self, random: np.random.Generator) -> IntArray:
        return random.choice(self.split.training, _BATCH)

    @cached_property
    def _held_out(self) -> tuple[Windows, FloatArray]:
        return self.split.history.cut(spaced(self.split.validation, _VALIDATION_WINDOWS))

    def _held_out_errors(self, diffusion: Diffusion) -> tuple[Condition, FloatArray]:
        windows, future = self._held_out
        condition = diffusion.prior.condition(windows)
        return condition, future - condition.start
