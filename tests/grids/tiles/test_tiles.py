import numpy as np
import pandas as pd
import pytest
from dtaidistance import dtw
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import stats

import tsplatform as tsp
from tests.grids.examples import frames, noise
from tsplatform import InputError
from tsplatform.grids.data.times import GridTimes
from tsplatform.grids.data.windows import fill_gaps, input_times, split_windows
from tsplatform.grids.plan.curves import fit_curve
from tsplatform.grids.reading.read import read_grid
from tsplatform.grids.tiles.clusters import cluster_cells
from tsplatform.grids.tiles.dtw import dtw_distances
from tsplatform.grids.tiles.gld import fit_gld, gld_features, gld_quantiles
from tsplatform.grids.tiles.tiling import cells_of, cut_tiles, tile_grid

PROBABILITIES = np.arange(2, 99) / 100


@pytest.mark.parametrize(
    "law", [stats.norm(280, 5), stats.expon(), stats.uniform(-3, 9), stats.t(4), stats.gamma(2)]
)
def test_fitted_quantiles_match_known_laws(law):
    fit = fit_gld(law.ppf((np.arange(2000) + 0.5) / 2000)[None])
    misses = gld_quantiles(fit, PROBABILITIES)[0] - law.ppf(PROBABILITIES)
    assert np.abs(misses).mean() < 0.02 * law.std()


def test_the_lambdas_are_those_of_the_rs_form():
    from gldpy import GLD

    peer = GLD("RS")
    sample = peer.Q((np.arange(1000) + 0.5) / 1000, [2, 0.5, 0.1, 0.4])
    lambdas = fit_gld(sample[None])[0, :4]
    assert peer.check_param(lambdas)
    np.testing.assert_allclose(lambdas, [2, 0.5, 0.1, 0.4], rtol=0.15)


def test_zeros_constants_and_missing_rows():
    rain = np.r_[np.zeros(700), stats.gamma(0.8, scale=6).ppf((np.arange(300) + 0.5) / 300)]
    holed = np.where(np.arange(1000) % 2, rain, np.nan)
    fits = fit_gld(np.array([rain, holed, np.full(1000, 3.0), np.full(1000, np.nan)]))
    quantiles = gld_quantiles(fits, PROBABILITIES)
    assert fits[0, -1] == fits[1, -1] == 0.7
    assert np.abs(quantiles[:2] - np.quantile(rain, PROBABILITIES)).mean() < 0.05
    assert (quantiles[2] == 3).all()
    assert np.isnan(fits[3]).all()


def test_each_season_has_its_own_distribution():
    data = frames(noise(730, 2, 2))
    data = data + 10 * data.time.dt.month.isin([6, 7, 8])
    medians = gld_quantiles(gld_features(read_grid(data)), np.array([0.5]))[0, 0, :, 0]
    np.testing.assert_allclose(medians, [0, 0, 10, 0], atol=0.3)


@pytest.mark.parametrize("window", [1, 2, 7, 40, 100])
def test_dtw_equals_dtaidistance(window):
    first, second = noise(2, 70, 40).cumsum(axis=-1)
    expected = [
        dtw.distance_fast(a, b, window=window, use_pruning=False)
        for a, b in zip(first, second, strict=True)
    ]
    np.testing.assert_allclose(dtw_distances(first, second, window), expected, rtol=1e-12)


def test_regimes_become_exactly_their_rectangles():
    values = noise(300, 12, 16)
    values[:, :4] += 6
    values[:, 4:, :5] *= 5
    grid = read_grid(frames(values))
    clusters = cluster_cells(gld_features(grid), grid.live, 0)
    tiling = tile_grid(grid, clusters)
    assert clusters.max() == 2
    assert sorted(tiling.boxes.tolist()) == [[0, 4, 0, 16], [4, 12, 0, 5], [4, 12, 5, 16]]
    for box, medoid in zip(tiling.boxes, tiling.medoids, strict=True):
        series = grid.values[:, *cells_of(box)].reshape(300, -1).T
        totals = np.square(series[:, None] - series).sum(axis=(1, 2))
        np.testing.assert_array_equal(medoid, series[totals.argmin()])


def test_a_uniform_grid_is_one_cluster():
    grid = read_grid(frames(noise(300, 12, 16)))
    assert not cluster_cells(gld_features(grid), grid.live, 0).any()


@given(arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=14), elements=st.integers(-1, 3)))
def test_tiles_cover_each_cell_once(clusters):
    clusters[0, 0] = 0
    covered = np.zeros(clusters.shape)
    for box in cut_tiles(clusters):
        covered[cells_of(box)] += 1
        assert (clusters[cells_of(box)] >= 0).any()
    assert (covered == 1).all()


def test_stray_cells_do_not_shatter_a_tile():
    clusters = np.tile(np.arange(30) >= 12, (20, 1)) ^ (noise(1, 20, 30)[0] > 1.5)
    assert cut_tiles(clusters.astype(int)).tolist() == [[0, 20, 0, 12], [0, 20, 12, 30]]


def test_curves_follow_a_rise_and_never_fall():
    distances = np.linspace(0, 4, 30)
    curve = fit_curve(distances, 1 + distances**2)
    np.testing.assert_allclose(curve(distances), 1 + distances**2, atol=1e-8)
    wavy = fit_curve(distances, 3 + np.sin(3 * distances) + distances / 3)
    assert (np.diff(wavy(np.linspace(0, 10, 200))) >= -1e-12).all()


def test_no_window_spans_a_gap_or_trains_on_a_held_out_frame():
    days = pd.date_range("2000-01-01", "2010-02-28")
    times = GridTimes.infer(days[days.month.isin([12, 1, 2])])
    split = split_windows(times, 4)
    span = np.arange(1 - split.input_length, 5)
    assert (np.diff(times.elapsed[split.every[:, None] + span]) == 86_400).all()
    held_out = split.held_out[:, None] + np.arange(1, 5)
    assert not np.isin(split.training[:, None] + span, held_out).any()
    assert held_out.max() == len(times) - 1
    after_gap = np.flatnonzero(times.behind == 1)[-1]
    assert input_times(times, np.array([after_gap]), 4).tolist() == [
        [after_gap - 1] * 3 + [after_gap]
    ]


@pytest.mark.parametrize("horizon", [1, 2, 4, 12, 50])
def test_the_length_that_the_message_asks_for_is_enough(horizon):
    with pytest.raises(InputError, match=f"at least {3 * horizon + 5}"):
        split_windows(GridTimes.infer(pd.RangeIndex(horizon + 2)), horizon)
    for length in range(3 * horizon + 5, 3 * horizon + 300):
        assert len(split_windows(GridTimes.infer(pd.RangeIndex(length)), horizon).held_out)


def test_gaps_are_filled_from_the_past_only():
    windows = np.array([[np.nan, 1, np.nan, np.nan, 4]])
    assert fill_gaps(windows, np.array(9.0)).tolist() == [[9, 1, 1, 1, 4]]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("unit", [2.0**70, 2.0**-80])
def test_the_forecast_does_not_depend_on_the_unit(unit, tmp_path):
    data = frames(10 + noise(500, 5, 5).cumsum(axis=0))
    plain, scaled = (tsp.fit_grid(data * each, horizon=2, pool="linear") for each in (1, unit))
    for name in ("yhat", "hi_80"):
        np.testing.assert_allclose(
            scaled.forecast()[name] / unit, plain.forecast()[name], atol=1e-3
        )
    scaled.report(tmp_path / "report.html")
