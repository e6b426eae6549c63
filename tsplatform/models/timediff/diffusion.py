"""The forward process, its loss, and the two ways back.

The cosine schedule is kept as an angle: a noisy window is `cos * clean + sin * noise`. The noise
has the covariance of the clean windows, so `cos * noisy` is the best linear estimate of the clean
one, and the network adds what is not Gaussian or depends on the past.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from tsplatform.core.arrays import FloatArray
from tsplatform.core.parallel import chunk_slices
from tsplatform.models.timediff.condition import Condition, Prior
from tsplatform.models.timediff.network import Conditioner, Denoiser, Encoded
from tsplatform.models.timediff.spread import bridged, scaled_errors
from tsplatform.models.timediff.windows import Windows

STEPS = 100
FEW_STEPS = 8
ANGLES = np.arange(STEPS + 1) / (STEPS + 1) * math.pi / 2
_ROWS = 256
"""Windows in one call of the network: few enough to stay in the processor's cache."""

Denoise = Callable[[Tensor, float], Tensor]
"""From noisy windows and their angle to the clean windows."""
Sampler = Callable[[Denoise, Callable[[], Tensor]], Tensor]
"""Makes clean windows, given a way to denoise and a source of fresh noise."""


def few_steps(denoise: Denoise, noise: Callable[[], Tensor]) -> Tensor:
    """Follow the probability flow along the angle, to second order. Exact for Gaussian errors."""
    window, previous = noise(), None
    for angle, following in pairwise(np.linspace(ANGLES[-1], 0, FEW_STEPS + 1).tolist()):
        slope = (math.cos(angle) * window - denoise(window, angle)) / math.sin(angle)
        heading = slope if previous is None else 1.5 * slope - 0.5 * previous
        window, previous = window + (following - angle) * heading, slope
    return window


def ancestral(denoise: Denoise, noise: Callable[[], Tensor]) -> Tensor:
    """Draw from the posterior of each of the diffusion steps in turn."""
    window = noise()
    for angle, following in pairwise(ANGLES[::-1].tolist()):
        kept, kept_next = math.cos(angle) ** 2, math.cos(following) ** 2
        beta = 1 - kept / kept_next
        window = (
            math.sqrt(1 - beta) * (1 - kept_next) / (1 - kept) * window
            + math.sqrt(kept_next) * beta / (1 - kept) * denoise(window, angle)
            + math.sqrt((1 - kept_next) / (1 - kept) * beta) * noise()
        )
    return window


@dataclass(frozen=True)
class Diffusion:
    prior: Prior
    conditioner: Conditioner
    denoiser: Denoiser
    predicts_noise: bool

    @torch.no_grad()
    def condition(self, windows: Windows) -> Condition:
        linear = self.prior.condition(windows)
        guess = self.conditioner(linear).cpu().numpy()
        return replace(linear, start=linear.start + linear.unit * guess, guess=guess)

    def loss(
        self, condition: Condition, future: FloatArray, random: np.random.Generator, mixup: float
    ) -> Tensor:
        """The squared error over the observed steps. `mixup` is the share of windows mixed."""
        tensor, count = self.denoiser.tensor, len(future)
        errors = scaled_errors(future, condition.start, condition.unit)
        observed, clean = tensor(~np.isnan(errors)), tensor(bridged(errors))
        white = random.standard_normal(future.shape, np.float32)
        noise = tensor(self.prior.noise.colour(white, condition.channels))
        # Little is left to learn at the first steps, so later ones are drawn more often.
        steps = np.ceil(STEPS * np.sqrt(1 - random.random((count, 1)))).astype(np.int64)
        angle = tensor(ANGLES[steps].astype(np.float32))
        mixed = random.random((count, 1)) < mixup
        revealed = tensor(random.random(future.shape, np.float32) * mixed) * observed
        encoded = self.denoiser.encode(
            condition, tensor(condition.guess) + revealed * clean, revealed
        )
        miss = self._denoise(angle.cos() * clean + angle.sin() * noise, angle, encoded) - clean
        if self.predicts_noise:
            miss = miss / angle.tan()
        return (miss.square() * observed).sum() / observed.sum()

    @torch.no_grad()
    def expected(self, condition: Condition) -> FloatArray:
        """The mean scaled error. At the last step all is noise, so denoising gives the mean."""
        nothing = self.denoiser.tensor(np.zeros_like(condition.start))
        return self._given(condition)(nothing, ANGLES[-1]).cpu().numpy()

    @torch.no_grad()
    def draw(
        self, condition: Condition, white: Callable[[], FloatArray], sampler: Sampler
    ) -> FloatArray:
        """Scaled errors, shaped like the unit noise from `white`: (paths, windows, horizon)."""

        def noise() -> Tensor:
            return self.denoiser.tensor(self.prior.noise.colour(white(), condition.channels))

        return sampler(self._given(condition), noise).cpu().numpy()

    def _given(self, condition: Condition) -> Denoise:
        guess = self.denoiser.tensor(condition.guess)
        encoded = self.denoiser.encode(condition, guess, torch.zeros_like(guess))

        def denoise(noisy: Tensor, angle: float) -> Tensor:
            rows = noisy.reshape(-1, noisy.shape[-1])
            owners = torch.arange(len(rows), device=rows.device) % len(encoded.hidden)
            at = rows.new_full((1, 1), angle)
            parts = [
                self._denoise(rows[part], at, Encoded(*(one[owners[part]] for one in encoded)))
                for part in chunk_slices(len(rows), _ROWS)
            ]
            return torch.cat(parts).reshape(noisy.shape)

        return denoise

    def _denoise(self, noisy: Tensor, angle: Tensor, encoded: Encoded) -> Tensor:
        estimate = angle.cos() * noisy
        # Noise of `sin * noisy + correction` implies the first of these.
        weight = -angle.tan() if self.predicts_noise else angle.sin().square()
        return estimate + weight * self.denoiser(estimate, angle, encoded)
