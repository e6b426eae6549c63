from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tsplatform.ensemble import allocation
from tsplatform.ensemble.allocation import Allocation, learn_allocation

COUNT = 200
COSTS = np.tile([1.0, 4.0, 16.0], (COUNT, 1))
KEYS = np.arange(COUNT, dtype=np.uint64)
FEATURES = np.random.default_rng(0).normal(size=(COUNT, 40))


@pytest.mark.parametrize("seconds", [0.5, 50, 500, 2_000, 3_200, np.inf])
def test_the_budget_is_kept_and_used(seconds):
    choice = Allocation(seconds).contexts(COSTS, FEATURES, KEYS)
    spent = COSTS[0, choice[choice >= 0]].sum()
    assert min(seconds, 3_200) - 16 <= spent <= seconds


def test_it_learns_which_series_gain_and_from_what_context(monkeypatch):
    generator = np.random.default_rng(1)
    needs_long = FEATURES[:, 3] > 0
    gains = np.where(needs_long[:, None], [0.0, 0.0, 0.3], 0.02)
    losses = np.column_stack([np.ones(COUNT), 1 - gains + generator.normal(0, 0.05, gains.shape)])
    monkeypatch.setattr(allocation, "context_losses", lambda *_: losses)
    data = SimpleNamespace(names=("theta", "chronos"), series=KEYS, profile=None)
    data.quantiles, data.take = {"chronos": np.zeros((COUNT, 1, 1))}, lambda rows: data
    learner = SimpleNamespace(inputs=lambda profile: FEATURES)
    learned = learn_allocation(Allocation(np.inf), data, learner, None)
    unseen = generator.normal(size=FEATURES.shape)
    choice = replace(learned, seconds=1_600).contexts(COSTS, unseen, KEYS)
    assert np.mean((choice == 2) == (unseen[:, 3] > 0)) > 0.8
