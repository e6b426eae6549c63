"""Checkpoints, with the process really killed, and early stopping."""

import subprocess
import sys

import numpy as np
import pytest
import torch

from benchmarks.harness import ROOT
from tests.series import seasonal_panel
from tsplatform.models.base import Task
from tsplatform.models.timediff.model import TimeDiff
from tsplatform.models.timediff.training import Adam, Objective, Training

PANEL = seasonal_panel(4, 500)
KILLED_IN_SECOND_EPOCH = """
import itertools, os, sys
from pathlib import Path
from tests.series import seasonal_panel
from tsplatform.models.base import Task
from tsplatform.models.timediff.diffusion import Diffusion
from tsplatform.models.timediff.model import TimeDiff

loss, calls = Diffusion.loss, itertools.count()
Diffusion.loss = lambda *given: os._exit(9) if next(calls) == 22 else loss(*given)
TimeDiff().fit(seasonal_panel(4, 500), Task(6, workspace=Path(sys.argv[1])))
"""


@pytest.fixture
def updates(monkeypatch):
    """Grows by one for each update of any network."""
    made, step = [], Adam.step
    monkeypatch.setattr(Adam, "step", lambda *given: made.append(step(*given)))
    return made


def test_a_killed_training_resumes_to_the_same_model(tmp_path, updates):
    command = [sys.executable, "-c", KILLED_IN_SECOND_EPOCH, str(tmp_path)]
    assert subprocess.run(command, cwd=ROOT).returncode == 9
    assert {file.suffix for file in tmp_path.glob("*/*")} == {".json", ".npz"}
    resumed = TimeDiff().fit(PANEL, Task(6, workspace=tmp_path))
    after_resuming = len(updates)
    unbroken = TimeDiff().fit(PANEL, Task(6))
    assert after_resuming == 15 * (len(unbroken.curves["denoiser_training_loss"]) - 1) > 0
    for name, losses in unbroken.curves.items():
        np.testing.assert_allclose(resumed.curves[name], losses, rtol=1e-4)
    np.testing.assert_allclose(*(one.sample(PANEL, 6, 4, 0) for one in (resumed, unbroken)), 1e-4)


def test_only_a_whole_checkpoint_of_the_same_work_is_resumed(tmp_path, updates):
    def updates_for(panel, seed=0):
        updates.clear()
        TimeDiff().fit(panel, Task(6, seed, workspace=tmp_path))
        return len(updates)

    small = PANEL.keep_last(60)
    whole = updates_for(small)
    assert updates_for(small) == 0
    assert updates_for(small, seed=1) == whole
    other = small.with_values(small.values + 1)
    assert updates_for(other, seed=1) == whole
    for file in tmp_path.glob("*/*.npz"):
        file.write_bytes(b"cut short")
    assert updates_for(other, seed=1) == whole


def test_stops_early_and_keeps_the_best_weights():
    """Training pulls the weight to 10, while validation is best at 0.3."""
    network = torch.nn.ParameterList([torch.zeros(())])
    objective = Objective(
        "toy",
        "",
        600,
        4e-3,
        lambda net, _: (net[0] - 10) ** 2,
        lambda net: abs(net[0].item() - 0.3),
    )
    training = Training(network, objective, Task(1))
    best = training.run()
    assert abs(best[0].item() - 0.3) == min(training.validation_losses) < 0.1
    assert len(training.training_losses) < training.epochs
