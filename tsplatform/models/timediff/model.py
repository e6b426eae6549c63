"""TimeDiff under the model contract: from a panel to a calibrated diffusion."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tsplatform.core.arrays import IntArray
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.models.contract import Model, Task
from tsplatform.models.timediff.calibration import Calibration
from tsplatform.models.timediff.condition import Prior
from tsplatform.models.timediff.diffusion import Diffusion
from tsplatform.models.timediff.fitted import FittedTimeDiff
from tsplatform.models.timediff.linear import LinearStart
from tsplatform.models.timediff.network import Network
from tsplatform.models.timediff.recipe import Recipe
from tsplatform.models.timediff.spread import Noise, Scale
from tsplatform.models.timediff.suitability import LONGEST_HORIZON, steps_needed
from tsplatform.models.timediff.training import Training
from tsplatform.models.timediff.windows import History, Shape, Units

_OUT_OF_TIME = "TimeDiff's training was cut short by the time limit; it keeps its best state."


@dataclass(frozen=True)
class TimeDiff(Model):
    name = "timediff"
    scope = "joint"
    takes_gaps = True
    draws_paths = True

    recipe: Recipe = field(default_factory=Recipe)

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return steps_needed(horizon)

    def fit(self, panel: Panel, task: Task) -> FittedTimeDiff:
        panel = _trainable(panel, task.horizon)
        units = Units.fit(panel)
        history, training, validation = self._split(panel, units, task.horizon)
        prior = self._prior(history, training, validation, task)
        diffusion = Diffusion(prior, Network.seeded(prior, task.seed), self.recipe.predicts_noise)
        hurried = replace(task, deadline=task.deadline.share(0.85))
        identity = repr((panel.fingerprint(), prior.start.lookback, task.horizon, task.seed, self))
        trained = Training(diffusion, history, self.recipe, hurried).run(
            training, validation, identity
        )
        diffusion = replace(diffusion, network=trained.network)
        calibration = Calibration.fit(diffusion, history, validation, task.seed, hurried.deadline)
        notes = (_OUT_OF_TIME,) if trained.out_of_time else ()
        ids = tuple(panel.ids)
        return FittedTimeDiff(self, ids, units, diffusion, calibration, trained.curves, notes)

    def load(self, folder: Path) -> FittedTimeDiff:
        return FittedTimeDiff.load(self, folder)

    def _split(
        self, panel: Panel, units: Units, horizon: int
    ) -> tuple[History, IntArray, IntArray]:
        """The history, with its training windows and the later ones that validate."""
        width = int(panel.lengths.max())
        border = width - (self.recipe.validation or max(width // 5, 3 * horizon // 2))
        context = min(border // 3, int(np.clip(2 * horizon, 720, 1_440)))
        seasons = tuple(int(season) for season in panel.seasons if 3 * season <= border)
        values = units.apply(panel.window(panel.ends - width, width), np.arange(len(panel)))
        history = History(values, panel.ends, Shape(horizon, context, seasons))
        parts = [history.cells(0, border), history.cells(border, width)]
        if not all(len(cells) for cells in parts):
            raise InputError(
                f"TimeDiff trains on the first {border:,} steps and validates on the last "
                f"{width - border:,}, and one of those parts is nearly all gaps. "
                "Cut the empty stretch off, or choose another model."
            )
        # A constant series has nothing to teach, and every band covers it.
        moving = [cells[units.moved[cells // width]] for cells in parts]
        training, validation = moving if all(len(cells) for cells in moving) else parts
        return history, training, validation

    def _prior(
        self, history: History, training: IntArray, validation: IntArray, task: Task
    ) -> Prior:
        start = LinearStart.fit(history, training, validation, task.deadline.share(0.5))
        if not self.recipe.linear_start:
            start = LinearStart.level(start.lookback, task.horizon)
        scale = Scale.fit(history, training, start)
        return Prior(history.shape, start, scale, Noise.fit(history, training, start, scale))


def _trainable(panel: Panel, horizon: int) -> Panel:
    """The series that have values, in the order of their ids so that no other order matters."""
    if horizon > LONGEST_HORIZON:
        raise InputError(
            f"TimeDiff trains for horizons of up to {LONGEST_HORIZON:,} steps, not {horizon:,}. "
            "Use a coarser frequency, or choose another model."
        )
    order = np.argsort(panel.ids)
    panel = panel.take(order[~np.isnan(panel.reduce(np.fmax))[order]])
    needed, longest = steps_needed(horizon), int(panel.lengths.max(initial=0))
    if longest < needed:
        raise InputError(
            f"TimeDiff needs {needed:,} steps of history for a horizon of {horizon:,}, and the "
            f"longest series has {longest:,}. Give more history, shorten the horizon, "
            "or choose another model."
        )
    return panel
