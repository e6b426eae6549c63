"""The conditioning and denoising networks. Tensors are (windows, patches of steps, width)."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from tsplatform.models.timediff.condition import SUMMARIES, Condition, Prior

_WIDTH = 48
_PAST_WIDTH = 16
_PATCHES = 16
_FREQUENCIES = 8


class Mixup(NamedTuple):
    future: Tensor
    revealed: Tensor
    """The share of the true future in each step of the condition."""


class Encoded(NamedTuple):
    """A condition as the decoder takes it. It is the same at every diffusion step."""

    hidden: Tensor
    direct: Tensor


class Block(nn.Module):
    """A residual convolution over patches."""

    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        # In two dimensions with channels last, which needs no copy of the input.
        self.convolve = nn.Conv2d(width, width, (1, 3), padding=(0, dilation), dilation=dilation)
        self.project = nn.Linear(width, width)

    def forward(self, hidden: Tensor) -> Tensor:
        image = self.norm(hidden)[:, None].permute(0, 3, 1, 2)
        mixed = self.convolve(image).permute(0, 2, 3, 1)[:, 0]
        return hidden + self.project(functional.silu(mixed))


class Network(nn.Module):
    def __init__(self, prior: Prior) -> None:
        super().__init__()
        self.horizon = prior.shape.horizon
        self.patch = max(math.ceil(self.horizon / _PATCHES), 2)
        patches = math.ceil(self.horizon / self.patch)
        self.past_patch = max(self.patch, math.ceil(prior.start.lookback / (4 * _PATCHES)))

        self.past_input = nn.Linear(self.past_patch, _PAST_WIDTH)
        self.past_block = Block(_PAST_WIDTH)
        self.past_to_future = nn.Linear(math.ceil(prior.start.lookback / self.past_patch), patches)
        self.past_output = nn.Linear(_PAST_WIDTH, self.patch)

        self.series = nn.Embedding(len(prior.scale.intercepts), _WIDTH)
        self.places = nn.Embedding(patches, _WIDTH)
        self.summary = nn.Linear(SUMMARIES, _WIDTH)
        self.condition_input = nn.Linear(self.patch * (prior.guide_count + 1), _WIDTH)
        self.condition_block = Block(_WIDTH)
        self.direct = nn.Linear(prior.guide_count, 2)

        self.step = nn.Sequential(
            nn.Linear(2 * _FREQUENCIES, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, _WIDTH), nn.SiLU()
        )
        self.noisy_input = nn.Linear(self.patch, _WIDTH)
        self.encoder = Block(_WIDTH)
        self.overview = nn.Linear(_WIDTH, _WIDTH)
        self.decoder = nn.Sequential(Block(_WIDTH, 2), Block(_WIDTH))
        self.output = nn.Linear(_WIDTH, 2 * self.patch)

    @classmethod
    def seeded(cls, prior: Prior, seed: int) -> "Network":
        """A network that corrects nothing yet. The caller's random state is left alone."""
        with torch.random.fork_rng(devices=[]):
            network = cls(prior)
        generator = torch.Generator().manual_seed(seed % 2**63)
        for layer in network.modules():
            if isinstance(layer, nn.Linear | nn.Conv2d):
                bound = layer.weight[0].numel() ** -0.5
                for parameter in layer.parameters():
                    nn.init.uniform_(parameter, -bound, bound, generator=generator)
        for silent in (network.series, network.places, network.direct, network.output):
            for parameter in silent.parameters():
                nn.init.zeros_(parameter)
        return network.to("cuda" if torch.cuda.is_available() else "cpu")

    def tensor(self, array: object) -> Tensor:
        return torch.as_tensor(array, device=self.output.weight.device)

    def encode(self, condition: Condition, mixup: Mixup | None = None) -> Encoded:
        guess = self._from_past(self.tensor(condition.past))
        if mixup is not None:
            guess = torch.lerp(guess, mixup.future, mixup.revealed)
        guides = self.tensor(condition.guides)
        whole = self.summary(self.tensor(condition.summary))
        whole = whole + self.series(self.tensor(condition.channels))
        hidden = self.condition_input(self._patches(torch.cat([guess[..., None], guides], dim=2)))
        hidden = self.condition_block(hidden + whole[:, None] + self.places.weight)
        return Encoded(hidden, self.direct(guides).transpose(1, 2).contiguous())

    def forward(self, estimate: Tensor, angle: Tensor, encoded: Encoded) -> Tensor:
        """The correction to a Gaussian `estimate` of the clean window: a shift and a gain."""
        waves = angle * 1.6 ** torch.arange(_FREQUENCIES, device=angle.device)
        step = self.step(torch.cat([waves.sin(), waves.cos()], dim=1))
        hidden = self.encoder(self.noisy_input(self._patches(estimate[..., None])) + step[:, None])
        hidden = hidden + encoded.hidden
        hidden = self.decoder(hidden + self.overview(hidden.mean(dim=1, keepdim=True)))
        shift, gain = (
            part.flatten(1)[:, : self.horizon] + encoded.direct[:, index]
            for index, part in enumerate(self.output(hidden).chunk(2, dim=2))
        )
        # Bounded, so that no path can run away.
        return shift + 3 * torch.tanh(gain / 3) * estimate

    def _from_past(self, past: Tensor) -> Tensor:
        past = functional.pad(past, (-past.shape[1] % self.past_patch, 0))
        hidden = self.past_block(self.past_input(past.unflatten(1, (-1, self.past_patch))))
        ahead = self.past_to_future(hidden.transpose(1, 2)).transpose(1, 2)
        return self.past_output(ahead).flatten(1)[:, : self.horizon]

    def _patches(self, steps: Tensor) -> Tensor:
        padded = functional.pad(steps, (0, 0, 0, -self.horizon % self.patch))
        return padded.reshape(len(steps), -1, self.patch * steps.shape[2])
