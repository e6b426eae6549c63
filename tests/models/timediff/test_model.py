"""TimeDiff through the model contract, on processes whose future is known in distribution."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.signal import lfilter
from scipy.stats import norm

from tsplatform.core.deadline import Deadline
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future, Task
from tsplatform.models.run import run_model
from tsplatform.models.timediff.configuration import Configuration
from tsplatform.models.timediff.diffusion import ancestral
from tsplatform.models.timediff.model import TimeDiff
from tsplatform.models.timediff.suitability import why_unsuited

HORIZON, SEASON, TRAINED, MEMORY = 12, 12, 2_400, 0.8
QUICK = TimeDiff(Configuration(most_updates=30))


def process(length=4_800, seed=0):
    """Cycles plus AR(1) errors. Series 0 and 1 share shocks; 2 is wild in half of each cycle."""
    shocks = np.random.default_rng(seed).standard_normal((3, length))
    shocks[1] = 0.8 * shocks[0] + 0.6 * shocks[1]
    steps = np.arange(length)
    errors = lfilter([1], [1, -MEMORY], shocks)
    errors[2] = shocks[2] * np.where(steps % SEASON < SEASON // 2, 2.0, 0.5)
    return 50 + 10 * np.sin(2 * np.pi * steps / SEASON) + errors


VALUES = process()
ORIGINS = np.arange(TRAINED, VALUES.shape[1] - HORIZON, 25)
TRUTH = np.stack([VALUES[:, at : at + HORIZON] for at in ORIGINS])


def panel_of(values, **options):
    return Panel.from_series(values, seasons=(SEASON,), **options)


def until(stop):
    return panel_of(VALUES[:, :stop])


def covered(paths, truth):
    low, high = np.quantile(paths, [0.1, 0.9], axis=0, method="weibull")
    return (low <= truth) & (truth <= high)


@pytest.fixture(scope="module")
def fitted():
    return TimeDiff(Configuration(most_updates=240)).fit(until(TRAINED), Task(HORIZON))


@pytest.fixture(scope="module")
def paths(fitted):
    """(paths, origins, series, horizon)."""
    return np.stack([fitted.sample(until(at), HORIZON, 40, at) for at in ORIGINS], axis=1)


def test_mean_is_nearly_as_good_as_the_true_one(fitted):
    means = np.stack([fitted.mean(until(at), HORIZON) for at in ORIGINS])
    ahead = np.arange(1, HORIZON + 1)
    least = np.mean((1 - MEMORY ** (2 * ahead)) / (1 - MEMORY**2))
    assert np.mean((means - TRUTH)[:, :2] ** 2) < 1.25 * least


def test_bands_cover_steps_and_sums(paths):
    assert 0.75 < covered(paths, TRUTH).mean() < 0.85
    assert 0.7 < covered(paths.sum(axis=3), TRUTH.sum(axis=2)).mean() < 0.9


def test_paths_keep_the_correlation_of_steps_and_of_series(paths):
    departures = paths - paths.mean(axis=0)

    def correlation(one, other):
        return np.corrcoef(one.ravel(), other.ravel())[0, 1]

    assert correlation(departures[..., 0, 8], departures[..., 0, 9]) == pytest.approx(0.8, abs=0.1)
    assert correlation(departures[..., 0, :], departures[..., 1, :]) == pytest.approx(0.8, abs=0.1)
    assert abs(correlation(departures[..., 0, :], departures[..., 2, :])) < 0.15


def test_denoiser_learns_a_spread_that_its_gaussian_start_cannot(paths):
    wild = (ORIGINS[:, None] + np.arange(HORIZON)) % SEASON < SEASON // 2
    deviation = paths[:, :, 2].std(axis=0)
    assert deviation[wild].mean() > 2 * deviation[~wild].mean()


def test_samplers_draw_the_same_distribution(fitted):
    quick = fitted.sample(until(TRAINED), HORIZON, 300, 0)
    slow = fitted.sample(until(TRAINED), HORIZON, 300, 1, ancestral)
    mean = fitted.mean(until(TRAINED), HORIZON)
    for drawn in (quick, slow):
        assert np.abs(drawn.mean(axis=0) - mean).mean() < 0.1
    assert quick.std(axis=0).mean() == pytest.approx(slow.std(axis=0).mean(), rel=0.1)


def test_paths_widen_when_recent_errors_exceed_those_of_validation(fitted):
    context = fitted.diffusion.prior.shape.context
    calm = until(4_000)
    sure = replace(fitted, drift=replace(fitted.drift, usual=fitted.drift.usual / 2))
    spreads = [one.sample(calm, HORIZON, 40, 0).std(axis=0).mean() for one in (fitted, sure)]
    assert spreads[1] / spreads[0] == pytest.approx(1.8, abs=0.15)
    brief = calm.keep_last(context)
    np.testing.assert_array_equal(*(one.sample(brief, HORIZON, 4, 0) for one in (fitted, sure)))


def test_series_are_matched_by_id_and_strangers_get_nan(fitted):
    mixed = panel_of(VALUES[[2, 1, 0], :3_000], ids=["2", "stranger", "0"])
    mean, drawn = fitted.mean(mixed, HORIZON), fitted.sample(mixed, HORIZON, 3, 0)
    np.testing.assert_allclose(mean[[2, 0]], fitted.mean(until(3_000), HORIZON)[[0, 2]], 1e-5)
    assert np.isnan(mean[1]).all()
    assert np.isnan(drawn[:, 1]).all()
    assert np.isfinite(drawn[:, [0, 2]]).all()
    assert np.isnan(fitted.sample(mixed.take([1]), HORIZON, 2, 0)).all()


def test_forecasts_from_a_short_history(fitted):
    assert np.isfinite(
        run_model(fitted, until(3_000).keep_last(2 * SEASON), Future(HORIZON)).mean
    ).all()
    short, whole = (fitted.sample(until(3_000).keep_last(n), HORIZON, 40, 0) for n in (96, 720))
    assert np.abs(short.mean(axis=0) - whole.mean(axis=0)).mean() < 0.7
    assert short.std(axis=0).mean() == pytest.approx(whole.std(axis=0).mean(), rel=0.2)


@pytest.mark.parametrize("horizon", [1, 5, 31])
def test_any_horizon_extends_the_same_forecast(fitted, horizon):
    panel, shared = until(3_000), min(horizon, HORIZON)
    mean, drawn = fitted.mean(panel, horizon), fitted.sample(panel, horizon, 41, 0)
    np.testing.assert_array_equal(mean[:, :shared], fitted.mean(panel, HORIZON)[:, :shared])
    assert drawn.shape == (41, 3, horizon)
    assert np.abs(mean - VALUES[:, 3_000 : 3_000 + horizon]).mean() < 2.5
    assert np.abs(drawn.mean(axis=0) - mean).mean() < 0.3


def test_saved_model_draws_the_same_paths(fitted, tmp_path):
    fitted.save(tmp_path)
    loaded = TimeDiff().load(tmp_path)
    np.testing.assert_array_equal(*(one.sample(until(3_000), 20, 5, 7) for one in (fitted, loaded)))
    assert loaded.curves == fitted.curves

    (tmp_path / "denoiser.npz").write_bytes(b"cut short")
    with pytest.raises(InputError, match="damaged"):
        TimeDiff().load(tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    (tmp_path / "manifest.json").write_text(json.dumps(manifest | {"version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        TimeDiff().load(tmp_path)


def test_trains_through_gaps_and_ragged_ends():
    values = VALUES[:, :900].copy()
    values[np.random.default_rng(1).random(values.shape) < 0.3] = np.nan
    values[0, 400:470] = np.nan
    panel = panel_of([values[0], values[1, :700], values[2], np.full(50, np.nan)])
    fitted = QUICK.fit(panel, Task(HORIZON))
    mean, drawn = fitted.mean(panel, HORIZON), fitted.sample(panel, HORIZON, 200, 0)
    truth = np.stack([VALUES[row, end : end + HORIZON] for row, end in enumerate(panel.ends[:3])])
    assert np.abs(mean[:3] - truth).mean() < 1.8
    assert np.isnan(mean[3]).all()
    true_width = 2 * norm.ppf(0.9) / np.sqrt(1 - MEMORY**2)
    width = np.ptp(np.quantile(drawn[:, :2, 6:], [0.1, 0.9], axis=0), axis=0).mean()
    assert width == pytest.approx(true_width, rel=0.35)


@pytest.mark.parametrize("horizon", [1, 2, 30])
def test_minimum_length_is_exactly_what_training_needs(horizon):
    needed = QUICK.minimum_length((SEASON,), horizon)
    fitted = QUICK.fit(until(needed), Task(horizon))
    assert np.isfinite(fitted.sample(until(needed), horizon, 4, 0)).all()
    with pytest.raises(InputError, match=f"needs {needed} steps .* has {needed - 1}"):
        QUICK.fit(until(needed - 1), Task(horizon))


def test_refuses_a_history_that_is_nearly_all_gaps():
    values = VALUES[:1, :200].copy()
    values[:, 3:-3] = np.nan
    with pytest.raises(InputError, match="nearly all gaps"):
        QUICK.fit(panel_of(values), Task(HORIZON))


def test_constants_stay_constant_and_extreme_scales_stay_finite():
    for others in ([], [VALUES[0, :100] * 1e250, VALUES[1, :100] * 1e-250]):
        panel = panel_of([np.full(100, 7.0), np.zeros(100), *others])
        drawn = QUICK.fit(panel, Task(HORIZON)).sample(panel, HORIZON, 4, 0)
        assert (drawn[:, 0] == 7).all()
        assert (drawn[:, 1] == 0).all()
        assert np.isfinite(drawn).all()


def test_a_series_that_began_to_move_after_its_training_is_left_to_a_fallback():
    panel = panel_of([np.r_[np.zeros(170), VALUES[0, :30]]])
    fitted = QUICK.fit(panel, Task(HORIZON))
    assert np.isnan(fitted.mean(panel, HORIZON)).all()
    assert (fitted.sample(panel.drop_last(30), HORIZON, 2, 0) == 0).all()


def test_a_late_outage_leaves_windows_to_validate_on():
    values = VALUES[:1, :400].copy()
    values[:, 280:398] = np.nan
    fitted = QUICK.fit(panel_of(values), Task(HORIZON))
    later = panel_of(VALUES[:1, :500])
    assert np.abs(fitted.mean(later, HORIZON) - VALUES[0, 500:512]).mean() < 2.5


def test_a_passed_deadline_still_gives_a_forecast_and_says_so():
    fitted = TimeDiff().fit(until(600), Task(HORIZON, deadline=Deadline.after(0)))
    assert "time limit" in fitted.notes[0]
    assert fitted.curves["denoiser_training_loss"] == []
    assert np.abs(fitted.mean(until(600), HORIZON) - VALUES[:, 600:612]).mean() < 2


def test_the_seed_decides_and_the_callers_torch_is_left_alone():
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    curves = [QUICK.fit(until(100), Task(HORIZON, seed=seed)).curves for seed in (1, 1, 2)]
    assert curves[0] == curves[1] != curves[2]
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.get_num_threads() == threads


@pytest.mark.parametrize(
    "change", [{"mixup": 0}, {"linear_start": False}, {"predicts_noise": True}], ids=str
)
def test_each_ablation_changes_the_training(change):
    plain, ablated = (
        TimeDiff(replace(QUICK.config, **options)).fit(until(100), Task(HORIZON))
        for options in ({}, change)
    )
    assert plain.curves["denoiser_training_loss"] != ablated.curves["denoiser_training_loss"]
    assert np.isfinite(ablated.sample(until(100), HORIZON, 2, 0)).all()


def test_says_why_data_does_not_suit_it():
    long = until(2_400)
    assert why_unsuited(long, 48) is None
    assert "this one is 12" in why_unsuited(long, 12)
    assert "4,000 values" in why_unsuited(long, 200)
    assert "1 of 3" in why_unsuited(long.drop_last(np.array([0, 0, 100])), 48)
    assert "there are 1,001" in why_unsuited(panel_of(np.zeros((1_001, 2))), 48)
