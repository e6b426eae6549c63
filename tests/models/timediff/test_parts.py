"""The parts of TimeDiff against formulas and known distributions."""

import math

import numpy as np
import pytest
import torch
from scipy.stats import kstest, norm

from tests.series import seasonal_panel, seasonal_values
from tsplatform.core.deadline import Deadline
from tsplatform.models.base import Task
from tsplatform.models.timediff.calibration import blend_weight, cautious_weight, stretches
from tsplatform.models.timediff.diffusion import ancestral, few_steps
from tsplatform.models.timediff.linear import Ridges
from tsplatform.models.timediff.model import TimeDiff
from tsplatform.models.timediff.windows import History, Shape, Split, Windows, fill_gaps


def history_of(values, shape):
    rows = np.arange(len(values))
    return History(values.astype(np.float32), rows, np.full(len(rows), values.shape[1]), shape)


@pytest.mark.parametrize("sampler", [few_steps, ancestral])
def test_sampler_recovers_a_mixture_from_its_exact_denoiser(sampler):
    centres, width = torch.tensor([-0.5, 1.0]), 0.5
    generator = torch.Generator().manual_seed(0)

    def denoise(noisy, angle):
        cos, sin = math.cos(angle), math.sin(angle)
        variance, off = (cos * width) ** 2 + sin**2, noisy[:, None] - cos * centres
        shares = torch.softmax(-(off**2) / (2 * variance), dim=1)
        return (shares * (centres + cos * width**2 / variance * off)).sum(dim=1)

    drawn = sampler(denoise, lambda: torch.randn(20_000, generator=generator)).numpy()
    distance = kstest(drawn, lambda x: norm.cdf(x[:, None], centres, width).mean(axis=1)).statistic
    assert distance < 0.02


@pytest.mark.parametrize("missing", [0, 0.1])
def test_linear_start_continues_a_cycle_on_a_trend(missing):
    values = seasonal_values(4, 600, 12, noise=0) / 20
    gaps = np.random.default_rng(0).random(values.shape) < missing
    shape = Shape(horizon=12, context=96, seasons=(12,))
    history = history_of(np.where(gaps, np.nan, values), shape)
    split = Split(history, 120, history.cells(0, 480), history.cells(480, 600))
    start = Ridges.fit(split, Deadline()).start
    miss = start.predict(values[:, -108:-12]) - values[:, -12:]
    assert np.abs(miss).max() < 0.05


def test_training_and_validation_futures_never_overlap():
    history = history_of(np.tile(np.arange(100.0), (2, 1)), Shape(5, 20, ()))
    (_, trained), (held, validated) = (history.cut(history.cells(*x)) for x in ((0, 70), (70, 100)))
    assert (trained.max(), validated.min(), validated.max()) == (69, 70, 99)
    np.testing.assert_array_equal(held.origins, held.past[:, -1] + 1)


def test_a_gap_at_the_origin_is_filled_without_the_future():
    values = np.array([[*[1.0] * 18, np.nan, np.nan, *[100.0] * 5]])
    history = history_of(values, Shape(5, 20, ()))
    np.testing.assert_allclose(history.cut(history.cells(0, 25))[0].past, 1)


def test_gaps_are_filled_along_the_cycle():
    whole = np.tile([0.0, 5.0, 1.0, 9.0], (1, 6))
    gappy = whole.copy()
    gappy[0, [0, 9, 10, 11, 12, 13, 23]] = np.nan
    np.testing.assert_allclose(fill_gaps(gappy, 4), whole, atol=1e-9)


def test_the_loss_is_a_mean_over_observed_steps_only():
    diffusion = TimeDiff().fit(seasonal_panel(1, 60), Task(4, deadline=Deadline.after(0))).diffusion
    past = np.zeros((4_000, diffusion.prior.shape.context), np.float32)
    condition = diffusion.condition(Windows(past, *np.zeros((2, len(past)), int)))
    future = np.tile(10 * condition.unit, 4)
    gappy = np.where(np.arange(4) < 2, future, np.nan)
    whole, half = (
        diffusion.loss(condition, y, np.random.default_rng(0), 0) for y in (future, gappy)
    )
    assert half.item() == pytest.approx(whole.item(), rel=0.05)


def test_calibration_finds_how_much_too_narrow_paths_are():
    random = np.random.default_rng(0)
    departures, errors = (random.standard_normal((*n, 2_000, 24)).cumsum(-1) for n in ([19], []))
    level, steps = stretches(departures / 3, errors)
    assert level == pytest.approx(1, abs=0.2)
    np.testing.assert_allclose(steps, 3, rtol=0.15)


def test_a_correction_is_used_as_far_as_it_helps():
    errors = np.array([1.0, -2.0, np.nan, 3.0])
    correction = np.array([2.0, -4.0, 50.0, 6.0])
    weights = [blend_weight(factor * correction, errors) for factor in (1, 0.1, -1, 0)]
    assert weights == [0.5, 1, 0, 0]


def test_a_gain_in_one_stretch_of_time_is_taken_for_chance():
    random = np.random.default_rng(0)
    correction, noise = random.normal(size=(2, 600, 10))
    windows = Windows(correction, np.zeros(600, dtype=int), np.arange(600))
    once = np.where(windows.origins[:, None] < 100, 4.0, -0.2)
    for steady, expected in ((0.5, 0.5), (once, 0)):
        errors = steady * correction + noise
        assert blend_weight(correction, errors) == pytest.approx(0.5, abs=0.07)
        assert cautious_weight(correction, errors, windows) == pytest.approx(expected, abs=0.05)


def split_of(values, shape, held_out):
    history, width = history_of(values, shape), values.shape[1]
    border = width - held_out
    return Split(history, held_out, history.cells(0, border), history.cells(border, width))


def test_ridges_that_validate_alike_are_averaged():
    values = np.random.default_rng(0).normal(size=(4, 600)).cumsum(axis=1)
    ridges = Ridges.fit(split_of(values, Shape(12, 96, ()), 120), Deadline())
    assert {candidate.lookback for candidate in ridges.shares} == {24, 48, 96}
    assert sum(ridges.shares.values()) == pytest.approx(1)
    # A random walk's best forecast is its last value.
    assert np.abs(ridges.start.predict(values[:, -96:]) - values[:, -1:]).mean() < 0.5


def test_the_last_fit_learns_what_began_in_the_validation_part():
    steps = np.arange(900)
    noise = np.random.default_rng(0).normal(0, 0.1, (4, 900))
    values = np.sin(2 * np.pi * steps / 12) + (steps > 420) * np.sin(2 * np.pi * steps / 7) + noise
    split = split_of(values[:, :700], Shape(12, 96, (12,)), 280)
    ridges = Ridges.fit(split, Deadline())
    before, after = (
        np.mean((one.start.predict(values[:, -108:-12]) - values[:, -12:]) ** 2)
        for one in (ridges, ridges.with_validation(split))
    )
    assert after < before / 3
