"""The training loop of either network: averaged weights, early stopping and checkpoints."""

import math
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.adamw import adamw

from tsplatform.core.errors import InputError
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.progress import progress
from tsplatform.core.storage import MANIFEST, read_manifest, replacing_folder, write_manifest
from tsplatform.models.base import Task
from tsplatform.models.timediff.network import Weights

Net = TypeVar("Net", bound=nn.Module)

_EPOCHS = 12
_SHORTEST_EPOCH = 15
_PATIENCE = 4
_WEIGHT_DECAY = 0.1
_LARGEST_GRADIENT = 0.5
_KIND, _VERSION = "timediff_checkpoint", 1


@dataclass(frozen=True)
class Objective(Generic[Net]):
    name: str
    identity: str
    """Names the data and the settings. Only a checkpoint with the same one is resumed."""
    updates: int
    learning_rate: float
    batch_loss: Callable[[Net, np.random.Generator], Tensor]
    validation_loss: Callable[[Net], float]


class Adam(nn.Module):
    """torch's AdamW step, without the optimiser class, which takes seconds to import a compiler."""

    def __init__(self, weights: list[nn.Parameter]) -> None:
        super().__init__()
        self.weights = weights
        self.means = nn.ParameterList(map(torch.zeros_like, weights))
        self.squares = nn.ParameterList(map(torch.zeros_like, weights))
        self.counts = nn.ParameterList(one.new_zeros(()) for one in weights)
        self.requires_grad_(False)

    @torch.no_grad()
    def step(self, loss: Tensor, rate: float) -> None:
        gradients = torch.autograd.grad(loss, self.weights)
        excess = (nn.utils.get_total_norm(gradients) / _LARGEST_GRADIENT).clamp(min=1)
        adamw(
            list(self.weights),
            [(one / excess).contiguous() for one in gradients],
            list(self.means),
            list(self.squares),
            [],
            list(self.counts),
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.99,
            lr=rate,
            weight_decay=_WEIGHT_DECAY,
            eps=1e-8,
            maximize=False,
        )


class Training(Generic[Net]):
    """Each epoch has its own random stream, so a resumed run ends exactly as an unbroken one."""

    def __init__(self, network: Net, objective: Objective[Net], task: Task) -> None:
        self.objective, self.task = objective, task
        self.latest, self.average, self.best = (deepcopy(network) for _ in range(3))
        self.optimiser = Adam(list(self.latest.parameters()))
        self.epochs = min(math.ceil(objective.updates / _SHORTEST_EPOCH), _EPOCHS)
        self.epoch_length = max(objective.updates // _EPOCHS, _SHORTEST_EPOCH)
        self.training_losses: list[float] = []
        # The untrained network competes too: it leaves the forecast as it was.
        self.validation_losses = [self._validate()]
        self.out_of_time = False
        self.folder = task.workspace and task.workspace / f"timediff-{objective.name}"

    @property
    def curves(self) -> dict[str, list[float]]:
        return {
            f"{self.objective.name}_training_loss": self.training_losses,
            f"{self.objective.name}_validation_loss": self.validation_losses[1:],
        }

    def run(self) -> Net:
        """The network as it was when it validated best."""
        self._resume()
        left = range(len(self.training_losses), self.epochs)
        with progress(f"Training TimeDiff's {self.objective.name}", len(left)) as advance:
            for epoch in left:
                if self.out_of_time or epoch - np.nanargmin(self.validation_losses) >= _PATIENCE:
                    break
                losses = self._epoch(epoch)
                self.out_of_time = len(losses) < self.epoch_length
                if losses:
                    self._record(float(np.mean(losses)))
                if not self.out_of_time:
                    self._checkpoint()
                advance()
        return self.best

    def _epoch(self, epoch: int) -> list[float]:
        random = np.random.default_rng([self.task.seed, epoch])
        losses = []
        for update in range(epoch * self.epoch_length, (epoch + 1) * self.epoch_length):
            if self.task.deadline.passed:
                break
            along = (update + 1) / (self.epochs * self.epoch_length)
            rate = min(along / 0.03, 1) * (1.05 + math.cos(math.pi * along)) / 2
            loss = self.objective.batch_loss(self.latest, random)
            self.optimiser.step(loss, self.objective.learning_rate * rate)
            self._blend(1 / min(update + 1, self.epoch_length))
            losses.append(loss.item())
        return losses

    @torch.no_grad()
    def _blend(self, share: float) -> None:
        for mean, latest in zip(self.average.parameters(), self.optimiser.weights, strict=True):
            mean.lerp_(latest, share)

    @torch.no_grad()
    def _validate(self) -> float:
        return self.objective.validation_loss(self.average)

    def _record(self, training_loss: float) -> None:
        validation_loss = self._validate()
        if validation_loss < np.nanmin(self.validation_losses):
            self.best.load_state_dict(self.average.state_dict())
        self.training_losses.append(training_loss)
        self.validation_losses.append(validation_loss)

    def _state(self) -> nn.Module:
        return nn.ModuleList([self.latest, self.average, self.best, self.optimiser])

    def _checkpoint(self) -> None:
        if self.folder is None:
            return
        losses = {"training": self.training_losses, "validation": self.validation_losses}
        with replacing_folder(self.folder) as scratch:
            write_parts(scratch, {"state": Weights.of(self._state())})
            write_manifest(
                scratch, _KIND, _VERSION, {"identity": self.objective.identity, **losses}
            )

    def _resume(self) -> None:
        if self.folder is None or not (self.folder / MANIFEST).exists():
            return
        manifest = read_manifest(self.folder, _KIND, _VERSION)
        if manifest["identity"] != self.objective.identity:
            return
        try:
            read_part(self.folder, "state", Weights).put_in(self._state())
        except InputError:
            return
        self.training_losses, self.validation_losses = manifest["training"], manifest["validation"]
