"""The `network` model: a few small members with different look-backs, averaged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.kernel import plain
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.panel import Panel
from tsplatform.core.parallel import parallel_map
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.models.base import BaseModel, FittedModel, Future, Prediction, Task
from tsplatform.models.neural.layers import Layers, forward, new_layers, output_count
from tsplatform.models.neural.training import Examples, TrainingJob, train_member
from tsplatform.models.neural.windows import encode, input_width

_WIDTH, _BLOCKS = 96, 4
_LONGEST_OUTPUT, _LONGEST_LOOK_BACK = 256, 400
_MOST_ROUNDS = 12
_WINDOWS_FOR_A_STEP = 100
_REFIT_SHARE = 0.5


@dataclass(frozen=True)
class Network(BaseModel):
    name = "network"
    scope = "global"
    trains_on_gaps = True
    learns_calendar = True
    estimates_mean = False
    chunk_size = 1024
    seconds_per_series = 5e-5
    members: int = 3

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return 6

    def fit(self, panel: Panel, task: Task) -> "FittedNetwork":
        """Gaps may stay in `panel`: they are bridged as inputs, and are never targets."""
        # An output further ahead than the series reach would have no targets to learn from.
        outputs = min(task.horizon, _LONGEST_OUTPUT, max(int(np.median(panel.lengths)) // 2, 1))
        generator = np.random.default_rng(task.seed)
        look_backs = _look_backs(panel, outputs, self.members)
        members = [
            new_layers(generator, input_width(look_back), _WIDTH, _BLOCKS, outputs)
            for look_back in look_backs
        ]
        return _train(look_backs, members, panel, task, share=1.0)

    def refit(self, fitted: FittedModel, panel: Panel, task: Task) -> "FittedNetwork":
        if not isinstance(fitted, FittedNetwork) or not fitted.members:
            return self.fit(panel, task)
        return _train(fitted.look_backs, fitted.members, panel, task, share=_REFIT_SHARE)

    def load(self, folder: Path) -> "FittedNetwork":
        read_manifest(folder, "model", 1)
        return read_part(folder, "members", FittedNetwork)


@dataclass(frozen=True, eq=False)
class FittedNetwork(FittedModel):
    look_backs: list[int]
    members: list[Layers]
    """Empty if there was nothing to learn from."""
    losses: dict[str, list[float]] = field(default_factory=dict)
    finished: bool = True
    """False if the deadline cut the training short."""

    @property
    def model(self) -> Network:
        return Network()

    @property
    def curves(self) -> Mapping[str, list[float]]:
        return self.losses

    @property
    def notes(self) -> tuple[str, ...]:
        return () if self.finished else ("The time limit cut the network's training short.",)

    def predict(self, panel: Panel, future: Future) -> Prediction:
        horizon = future.horizon
        if not self.members or horizon > _MOST_ROUNDS * output_count(self.members[0]):
            return Prediction(np.full((len(panel), horizon), np.nan))
        mean = self._predict_once(panel)
        # Past its own horizon, the network reads its forecasts as history.
        while mean.shape[1] < horizon:
            longer = [np.append(panel.series(row), mean[row]) for row in range(len(panel))]
            further = self._predict_once(Panel.from_series(longer, seasons=panel.seasons))
            mean = np.hstack([mean, further])
        return Prediction(mean[:, :horizon])

    def save(self, folder: Path) -> None:
        write_manifest(folder, "model", 1, {"name": Network.name})
        write_parts(folder, {"members": self})

    def _predict_once(self, panel: Panel) -> FloatArray:
        values, season = plain(panel.values), panel.seasons[0] if panel.seasons else 1
        firsts, stops, means = panel.offsets[:-1], panel.offsets[1:], []
        for look_back, layers in zip(self.look_backs, self.members, strict=True):
            inputs, levels, scales = encode(values, firsts, stops, look_back, season)
            # In double precision, a forecast does not depend on the others in its batch.
            means.append(levels[:, None] + scales[:, None] * forward(layers, inputs.astype(float)))
        return np.mean(means, axis=0)


def _look_backs(panel: Panel, horizon: int, members: int) -> list[int]:
    """From two short cycles to several horizons, and always past the longest cycle that fits."""
    length = int(np.median(panel.lengths))
    cycles = [s for s in panel.seasons if s < _LONGEST_LOOK_BACK and 2 * s <= length] or [1]
    shortest = max(2 * cycles[0], cycles[-1] + cycles[0], round(1.3 * horizon), 8)
    spans = np.minimum(np.geomspace(shortest, 2 * shortest, members), _LONGEST_LOOK_BACK)
    return [round(span) for span in spans]


def _train(
    look_backs: list[int], members: list[Layers], panel: Panel, task: Task, share: float
) -> FittedNetwork:
    examples = Examples.of(panel, output_count(members[0]), max(look_backs)) if len(panel) else None
    if examples is None or not len(examples.origins):
        return FittedNetwork([], [])
    # A few passes over the windows: more, and a small panel is learned by heart.
    steps = round(share * np.clip(len(examples.origins) / _WINDOWS_FOR_A_STEP, 60, 2_000))
    jobs = [
        TrainingJob(
            layers, look_backs[index], steps, (task.seed, index, steps), 1 / (len(members) - index)
        )
        for index, layers in enumerate(members)
    ]
    work = partial(train_member, examples, task.deadline)
    descents = parallel_map(work, jobs, label="Training the network")
    # A new member that the deadline stopped within its first steps would forecast noise.
    kept = [i for i, descent in enumerate(descents) if share < 1 or len(descent.curve) > 1]
    return FittedNetwork(
        [look_backs[index] for index in kept],
        [descents[index].layers for index in kept],
        {f"network_loss_{place}": descents[index].curve for place, index in enumerate(kept)},
        all(descent.finished for descent in descents),
    )
