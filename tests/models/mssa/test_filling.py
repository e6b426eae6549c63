from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.models.mssa.signals import hide, rmse, waves
from tsplatform.core.errors import InputError
from tsplatform.core.panel import Panel
from tsplatform.models.base import Future, Task
from tsplatform.models.mssa import layout
from tsplatform.models.mssa.filling import fill_panel
from tsplatform.models.mssa.imputation import FillOptions, fill_gaps
from tsplatform.models.mssa.model import Mssa
from tsplatform.models.mssa.segments import Segments, update_segments

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def short_segments(monkeypatch):
    """Segments of 512 steps."""
    monkeypatch.setattr(layout, "SEGMENT_VALUES", 1)


def errors_of(truth, holed):
    gaps = np.isnan(holed)
    filled = fill_panel(Panel.from_series(holed)).to_matrix()
    lines = pd.DataFrame(holed.T).interpolate(limit_direction="both").to_numpy().T
    return rmse((filled - truth)[gaps]), rmse((lines - truth)[gaps])


def test_long_gaps_follow_the_season():
    latent, observed = waves(3, 1500)
    ours, line = errors_of(latent, hide(observed, run=24))
    assert ours < 0.1 * line


def test_a_series_is_filled_from_its_neighbours():
    generator = np.random.default_rng(0)
    truth = generator.normal(size=1000).cumsum() + 0.1 * generator.normal(size=(6, 1000))
    ours, line = errors_of(truth, hide(truth, run=20))
    assert ours < 0.3 * line


@pytest.mark.parametrize("run", [1, 20])
def test_random_walks_lose_nothing_to_a_line_which_is_best_for_them(run):
    truth = np.random.default_rng(0).normal(size=(8, 2000)).cumsum(axis=1)
    ours, line = errors_of(truth, hide(truth, run=run))
    assert ours < 1.03 * line


def test_one_gap_in_a_short_walk_is_too_little_to_lead_the_blend_astray():
    errors = []
    for seed in range(20):
        truth = np.random.default_rng(seed).normal(size=(1, 120)).cumsum(axis=1)
        truth /= truth.std()
        holed = truth.copy()
        holed[:, 20 + 3 * seed : 32 + 3 * seed] = np.nan
        errors.append(errors_of(truth, holed))
    ours, line = map(rmse, zip(*errors, strict=True))
    assert ours < 1.07 * line


values = st.one_of(
    st.just(np.nan), st.sampled_from([0.0, 1.0, 1e15]), st.floats(-1e6, 1e6, width=32)
)


@given(
    st.lists(
        st.tuples(st.lists(values, max_size=40), st.integers(-500, 500)), min_size=1, max_size=5
    )
)
def test_anything_is_filled_and_nothing_observed_is_changed(drawn):
    series, starts = zip(*drawn, strict=True)
    panel = replace(Panel.from_series(series), starts=np.array(starts))
    filled = fill_panel(panel)
    for row in range(len(panel)):
        before, after = panel.series(row), filled.series(row)
        seen = ~np.isnan(before)
        np.testing.assert_array_equal(after[seen], before[seen])
        assert np.isfinite(after).all() if seen.any() else np.isnan(after).all()
        assert (before[seen] < 0).any() or not (after < 0).any()


def test_many_scattered_series_are_filled_whatever_their_order():
    generator = np.random.default_rng(0)
    series = [
        hide(generator.poisson(3, (1, n)), 0.1, seed=n)[0] for n in generator.integers(8, 40, 1200)
    ]
    panel = replace(Panel.from_series(series), starts=generator.integers(0, 10**9, 1200))
    order = generator.permutation(1200)
    filled = fill_panel(panel)
    assert np.isfinite(filled.values).all()
    np.testing.assert_array_equal(fill_panel(panel.take(order)).values, filled.take(order).values)


def test_a_gap_longer_than_a_segment_gets_a_line(short_segments):
    series = np.arange(3000.0)
    series[300:2700] = np.nan
    filled = fill_panel(Panel.from_series([series])).values
    assert (np.diff(filled[800:2200]) > 0).all()


def test_only_the_segments_whose_data_changed_are_refitted(short_segments, tmp_path):
    observed = hide(waves(2, 1500)[1], 0.05)
    panel = Panel.from_series(observed[:, :1450])
    first = update_segments(panel, None)
    np.testing.assert_array_equal(
        fill_panel(panel, segments=first).values, fill_panel(panel).values
    )
    first.save(tmp_path)

    def update(matrix):
        metrics = update_segments(Panel.from_series(matrix), Segments.load(tmp_path)).metrics
        return [metrics[f"segments_{what}"] for what in ("refitted", "extended", "kept")]

    corrected = observed[:, :1450].copy()
    corrected[0, 600] = 11
    assert update(observed[:, :1450]) == [0, 0, 5]
    assert update(observed) == [0, 1, 4]
    assert update(corrected) == [2, 0, 3]


def test_newer_segments_are_refused(tmp_path):
    update_segments(Panel.from_series([[1.0, 2.0]]), None).save(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"version": 1', '"version": 2'))
    with pytest.raises(InputError, match="Upgrade"):
        Segments.load(tmp_path)


def test_a_hundred_batches_end_near_one_fit():
    latent, observed = waves(10, 3000, noise=0.5)
    segments, extended = None, 0
    for stop in range(30, 3001, 30):
        panel = Panel.from_series(observed[:, :stop])
        segments = update_segments(panel, segments)
        extended += segments.metrics["segments_extended"]
    batches, whole = (
        rmse(one.estimates(panel)[0] - latent.ravel()) for one in (segments, update_segments(panel))
    )
    assert extended > 80
    assert batches < 1.03 * whole < 0.2


def test_the_model_forecasts_its_own_series_from_any_history_and_no_others():
    latent, observed = waves(4, 700)
    fitted = Mssa().fit(Panel.from_series(observed[:3, :500]), Task(24))
    for stop in (400, 676):
        forecast = fitted.predict(Panel.from_series(observed[:, :stop]), Future(24)).mean
        assert rmse(forecast[:3] - latent[:3, stop : stop + 24]) < 0.08
        assert np.isnan(forecast[3]).all()


@pytest.mark.parametrize("length", [1, 40])
def test_quick_fills_are_as_good_in_short_gaps_and_the_same_in_long_ones(length):
    generator = np.random.default_rng(0)
    truth = np.sin(np.arange(2000) / 5 + generator.random((20, 1)))
    truth += generator.normal(0, 0.1, truth.shape)
    gaps = (generator.random((20, 2000 // length)) < 0.15).repeat(length, axis=1)
    holed = np.where(gaps, np.nan, truth).astype(np.float32)
    slow, quick = (fill_gaps(holed, FillOptions(0, 1, quick))[0] for quick in (False, True))
    assert np.array_equal(slow, quick) == (length > 1)
    assert np.abs(quick - truth)[gaps].mean() < 1.05 * np.abs(slow - truth)[gaps].mean()
