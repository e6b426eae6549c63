"""The training loop: a fading mixup, averaged weights, early stopping and checkpoints."""

import math
from copy import deepcopy
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file
from torch import Tensor

from tsplatform.core.arrays import IntArray
from tsplatform.core.progress import progress
from tsplatform.core.storage import MANIFEST, read_manifest, replacing_folder, write_manifest
from tsplatform.models.contract import Task
from tsplatform.models.timediff.diffusion import Diffusion
from tsplatform.models.timediff.network import Network
from tsplatform.models.timediff.recipe import Recipe
from tsplatform.models.timediff.windows import History, spaced

_BATCH = 128
_PASSES = 6
_EPOCHS = 20
_SHORTEST_EPOCH = 10
_PATIENCE = 5
_LEARNING_RATE = 2e-3
_WEIGHT_DECAY = 0.1
_MIXUP_SHARE = 0.2
"""Mixup fades out over this much of the training. Kept on, it teaches the network to copy."""
_VALIDATION_WINDOWS = 2_048
_KIND, _VERSION, _STATE = "timediff checkpoint", 1, "state.safetensors"


@dataclass(frozen=True)
class Trained:
    network: Network
    curves: dict[str, list[float]]
    out_of_time: bool


class Training:
    """Each epoch has its own random stream, so a resumed run ends exactly as an unbroken one."""

    def __init__(self, diffusion: Diffusion, history: History, recipe: Recipe, task: Task) -> None:
        self.diffusion, self.history, self.recipe, self.task = diffusion, history, recipe, task
        self.network = diffusion.network
        self.average, self.best = deepcopy(self.network), deepcopy(self.network)
        self.optimiser = torch.optim.AdamW(
            self.network.parameters(), weight_decay=_WEIGHT_DECAY, fused=True
        )
        self.curves: dict[str, list[float]] = {"training_loss": [], "validation_loss": []}

    def run(self, training: IntArray, validation: IntArray, identity: str) -> Trained:
        """`identity` names the data and the settings: only their checkpoint is resumed."""
        updates = min(_PASSES * len(training) // _BATCH, self.recipe.most_updates)
        epochs = min(max(updates // _SHORTEST_EPOCH, 2), _EPOCHS)
        length = max(updates // epochs, _SHORTEST_EPOCH)
        folder = None if self.task.workspace is None else self.task.workspace / "timediff"
        if folder is None or not self._resume(folder, identity):
            # The untrained network competes too: it is the Gaussian start.
            self._record(self._loss_on(training), self._loss_on(validation))
        done = len(self.curves["validation_loss"]) - 1
        with progress("Training TimeDiff", epochs - done) as advance:
            for epoch in range(done, epochs):
                if self._has_stalled(epochs):
                    break
                losses = self._epoch(training, epoch, length, epochs * length)
                if losses:
                    self._record(float(np.mean(losses)), self._loss_on(validation))
                if len(losses) < length:
                    return Trained(self.best, self.curves, out_of_time=True)
                if folder is not None:
                    self._checkpoint(folder, identity)
                advance()
        return Trained(self.best, self.curves, out_of_time=False)

    def _epoch(self, cells: IntArray, epoch: int, length: int, total: int) -> list[float]:
        random = np.random.default_rng([self.task.seed, epoch])
        losses = []
        for update in range(epoch * length, (epoch + 1) * length):
            if self.task.deadline.passed:
                break
            along = (update + 1) / total
            rate = min(along / 0.03, 1) * (1.05 + math.cos(math.pi * along)) / 2
            self.optimiser.param_groups[0]["lr"] = _LEARNING_RATE * rate
            mixup = max(1 - along / _MIXUP_SHARE, 0) if self.recipe.mixup else 0
            windows, future = self.history.cut(random.choice(cells, _BATCH))
            condition = self.diffusion.prior.condition(windows)
            loss = self.diffusion.loss(condition, future, random, mixup)
            self.optimiser.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 0.5, foreach=True)
            self.optimiser.step()
            self._blend(1 / min(update + 1, length))
            losses.append(loss.item())
        return losses

    @torch.no_grad()
    def _blend(self, share: float) -> None:
        for mean, latest in zip(self.average.parameters(), self.network.parameters(), strict=True):
            mean.lerp_(latest, share)

    @torch.no_grad()
    def _loss_on(self, cells: IntArray) -> float:
        """The averaged network's loss, with the same noise every time."""
        diffusion = replace(self.diffusion, network=self.average)
        random = np.random.default_rng(self.task.seed)
        chosen = spaced(cells, _VALIDATION_WINDOWS)
        total = sum(
            len(future) * diffusion.loss(diffusion.prior.condition(past), future, random, 0).item()
            for past, future in self.history.chunks(chosen)
        )
        return total / len(chosen)

    def _record(self, training: float, validation: float) -> None:
        if validation < min(self.curves["validation_loss"], default=math.inf):
            self.best.load_state_dict(self.average.state_dict())
        self.curves["training_loss"].append(training)
        self.curves["validation_loss"].append(validation)

    def _has_stalled(self, epochs: int) -> bool:
        losses = self.curves["validation_loss"]
        # A network that still leans on mixup is not judged.
        since = max(int(np.nanargmin(losses)), math.ceil(_MIXUP_SHARE * epochs))
        return len(losses) - 1 - since >= _PATIENCE

    def _networks(self) -> torch.nn.Module:
        return torch.nn.ModuleDict({"now": self.network, "mean": self.average, "best": self.best})

    def _checkpoint(self, folder: Path, identity: str) -> None:
        state = dict(self._networks().state_dict())
        for index, moments in self.optimiser.state_dict()["state"].items():
            state.update({f"adam.{index}.{name}": value for name, value in moments.items()})
        with replacing_folder(folder) as scratch:
            save_file(state, scratch / _STATE)
            write_manifest(scratch, _KIND, _VERSION, {"identity": identity, "curves": self.curves})

    def _resume(self, folder: Path, identity: str) -> bool:
        if not (folder / MANIFEST).exists():
            return False
        manifest = read_manifest(folder, _KIND, _VERSION)
        if manifest["identity"] != identity:
            return False
        try:
            state = load_file(folder / _STATE)
        except (OSError, SafetensorError):
            return False
        moments: dict[int, dict[str, Tensor]] = {}
        for key in [key for key in state if key.startswith("adam.")]:
            _, index, name = key.split(".")
            moments.setdefault(int(index), {})[name] = state.pop(key)
        self._networks().load_state_dict(state)
        self.optimiser.load_state_dict({**self.optimiser.state_dict(), "state": moments})
        self.curves = manifest["curves"]
        return True
