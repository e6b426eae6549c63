"""TimeDiff under the model contract: from a panel to a calibrated diffusion."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.models.base import BaseModel, Task
from tsplatform.models.timediff.calibration import Calibration
from tsplatform.models.timediff.condition import Prior
from tsplatform.models.timediff.configuration import Configuration
from tsplatform.models.timediff.diffusion import Diffusion
from tsplatform.models.timediff.drift import Drift
from tsplatform.models.timediff.fitted import FittedTimeDiff
from tsplatform.models.timediff.linear import LinearStart, Ridges
from tsplatform.models.timediff.network import new_networks, one_thread
from tsplatform.models.timediff.objectives import Objectives
from tsplatform.models.timediff.spread import Noise, Scale
from tsplatform.models.timediff.suitability import LONGEST_HORIZON, steps_needed
from tsplatform.models.timediff.training import Training
from tsplatform.models.timediff.windows import History, Shape, Split, Units

_OUT_OF_TIME = "TimeDiff's training was cut short by the time limit; it keeps its best state."


@dataclass(frozen=True)
class TimeDiff(BaseModel):
    name = "timediff"
    scope = "joint"
    takes_gaps = True
    draws_paths = True
    gives_quantiles = True
    seconds_per_series = 0.05

    config: Configuration = field(default_factory=Configuration)

    def minimum_length(self, seasons: tuple[int, ...], horizon: int) -> int:
        return steps_needed(horizon)

    @one_thread()
    def fit(self, panel: Panel, task: Task) -> FittedTimeDiff:
        panel = _trainable(panel, task.horizon)
        held_out = self.config.validation or _held_out_steps(panel, task.horizon)
        units = Units.fit(panel, held_out)
        split = _split(panel, units, task.horizon, held_out)
        ridges = Ridges.fit(split, task.deadline.share(0.3))
        prior = self._prior(split, ridges.start)
        diffusion = Diffusion(prior, *new_networks(prior, task.seed), self.config.predicts_noise)
        identity = repr((panel.fingerprint(), prior.start.lookback, task.horizon, task.seed, self))
        objectives = Objectives(split, identity, self.config.most_updates)

        early = task.within(0.3)
        first = Training(diffusion.conditioner, objectives.conditioner(diffusion), early)
        diffusion = objectives.tempered(diffusion, first.run())
        # A conditioner that was cut short may get further next time, and change the errors.
        objectives = replace(objectives, identity=repr((identity, first.validation_losses)))
        late = task.within(0.8)
        second = Training(
            diffusion.denoiser, objectives.denoiser(diffusion, self.config.mixup), late
        )
        diffusion = replace(diffusion, denoiser=second.run())

        calibration = Calibration.fit(diffusion, split, task.seed, late.deadline)
        if self.config.linear_start:
            start = ridges.with_validation(split).start
            diffusion = replace(diffusion, prior=replace(prior, start=start))
        notes = (_OUT_OF_TIME,) if first.out_of_time or second.out_of_time else ()
        curves = first.curves | second.curves
        return FittedTimeDiff(
            self,
            tuple(panel.ids),
            units,
            diffusion,
            calibration,
            Drift.fit(diffusion, split),
            curves,
            notes,
        )

    def load(self, folder: Path) -> FittedTimeDiff:
        return FittedTimeDiff.load(self, folder)

    def _prior(self, split: Split, start: LinearStart) -> Prior:
        history, training = split.history, split.training
        if not self.config.linear_start:
            start = LinearStart.level(start.lookback, history.shape.horizon)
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


def _held_out_steps(panel: Panel, horizon: int) -> int:
    """The last fifth, counted in steps with a value, so that an outage cannot empty it."""
    width = int(panel.lengths.max())
    observed = np.flatnonzero(~np.isnan(panel.window(panel.ends - width, width)).all(axis=0))
    wanted = max(len(observed) // 5, 3 * horizon // 2)
    return width - max(int(observed[-wanted:][0]), width // 4)


def _split(panel: Panel, units: Units, horizon: int, held_out: int) -> Split:
    width = int(panel.lengths.max())
    border = width - held_out
    context = min(border // 3, int(np.clip(2 * horizon, 720, 1_440)))
    seasons = tuple(int(season) for season in panel.seasons if 3 * season <= border)
    channels = np.arange(len(panel))
    values = units.apply(panel.window(panel.ends - width, width), channels)
    history = History(values, channels, panel.ends, Shape(horizon, context, seasons))
    parts = [history.cells(0, border), history.cells(border, width)]
    if not all(len(cells) for cells in parts):
        raise InputError(
            "The history is nearly all gaps, which leaves TimeDiff no windows to train or "
            "validate on. Cut the empty stretch off, or choose another model."
        )
    # A constant series has nothing to teach, and every band covers it.
    moving = [cells[units.moved[cells // width]] for cells in parts]
    return Split(history, held_out, *(moving if all(len(cells) for cells in moving) else parts))
