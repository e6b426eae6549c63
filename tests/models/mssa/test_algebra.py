"""The fast forms against the dense formulas."""

import numpy as np
import pytest
from scipy import signal, stats

from tests.models.mssa.signals import hide, rmse, waves
from tsplatform.models.mssa.block import CHECKSUM_MODULUS, Block
from tsplatform.models.mssa.forecast_state import ForecastState
from tsplatform.models.mssa.intervals import half_width
from tsplatform.models.mssa.layout import Layout, last_training_point
from tsplatform.models.mssa.page import Subspace
from tsplatform.models.mssa.paper import paper_estimates
from tsplatform.models.mssa.recurrence import average, fit_recurrence, recurse, window_products
from tsplatform.models.mssa.spectrum import Precision


def low_rank(rank, noise, shape=(400, 40)):
    generator = np.random.default_rng(0)
    factors = generator.normal(size=(shape[0], rank)) @ generator.normal(size=(rank, shape[1]))
    return factors + noise * generator.normal(size=shape)


@pytest.mark.parametrize(("rank", "noise"), [(1, 0.5), (7, 0.5), (4, 1e-4)])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_gavish_donoho_threshold_finds_the_rank_and_the_noise(rank, noise, dtype):
    subspace = Subspace.fit(low_rank(rank, noise).astype(dtype), 40)
    assert subspace.basis.shape[1] == rank
    assert subspace.noise == pytest.approx(noise, rel=0.15)


def test_a_zha_simon_update_is_the_svd_of_the_truncated_matrix_with_the_new_pages():
    pages = low_rank(5, 0.3)
    old = Subspace.fit(pages[:300], 5)
    new = old.extended(pages[300:], 5)
    stacked = np.vstack([pages[:300] @ old.basis @ old.basis.T, pages[300:]])
    _, singular, directions = np.linalg.svd(stacked, full_matrices=False)
    np.testing.assert_allclose(new.strengths, singular[:5])
    np.testing.assert_allclose(
        new.basis @ new.basis.T, directions[:5].T @ directions[:5], atol=1e-9
    )


def test_the_papers_imputation_is_its_formula():
    observed = hide(waves(10, 400)[1])
    centre, scale = np.nanmean(observed, axis=1)[:, None], np.nanstd(observed, axis=1)[:, None]
    standard = (observed - centre) / scale

    def threshold(matrix):
        left, singular, right = np.linalg.svd(np.nan_to_num(matrix).reshape(-1, 20), False)
        multiple = 0.56 * 0.1**3 - 0.95 * 0.1**2 + 1.82 * 0.1 + 1.43
        kept = singular * (singular > multiple * np.median(singular))
        return (left * kept @ right).reshape(10, 400) / np.mean(~np.isnan(matrix))

    mean, deviation = paper_estimates(observed)
    np.testing.assert_allclose(mean, centre + scale * threshold(standard))
    second = np.maximum(threshold(standard**2) - threshold(standard) ** 2, 0)
    np.testing.assert_allclose(deviation**2, second * scale**2, atol=1e-9)


def test_window_products_are_the_gram_matrix_of_ragged_series():
    matrix, lengths = np.random.default_rng(0).normal(size=(3, 40)), np.array([40, 31, 40])
    matrix[1, :9] = 0
    rows = [row[-length:] for row, length in zip(matrix, lengths, strict=True)]
    windows = np.vstack([np.lib.stride_tricks.sliding_window_view(row, 6) for row in rows])
    np.testing.assert_allclose(window_products(matrix, lengths, 6), windows.T @ windows, atol=1e-9)


def test_the_recurrence_continues_harmonics_and_a_trend():
    latent = waves(3, 330)[0] + np.arange(330) / 50
    coefficients = fit_recurrence(latent[:, :300], np.full(3, 300), 24)
    assert rmse(recurse(coefficients, latent[:, :300], 30) - latent[:, 300:]) < 0.01


def test_coefficients_are_averaged_by_lag_and_never_explode():
    np.testing.assert_allclose(average([np.array([0.2, 0.4]), np.array([0.6])]), [0.1, 0.5])
    assert np.abs(recurse(average([np.array([1.5])]), np.ones((1, 1)), 200)).max() < 10


def test_the_variance_ahead_is_that_of_a_known_autoregression():
    series = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(100, 1000)))
    state = ForecastState.fit(np.array([0.8]), series, series, 1000)
    expected = (1 - 0.64 ** np.arange(1, 21)) / 0.36
    np.testing.assert_allclose(np.median(state.variances, axis=0)[:20], expected, rtol=0.12)


def test_the_precision_is_symmetric_and_its_draws_have_it_as_their_covariance():
    matrix = waves(3, 16, noise=1)[1].astype(np.float32) - 10
    precision, generator = Precision.fit(matrix), np.random.default_rng(0)
    units = np.eye(48, dtype=np.float32).reshape(48, 3, 16)
    dense = np.array([precision.times(unit).ravel() for unit in units])
    np.testing.assert_allclose(dense, dense.T, atol=1e-4)
    np.testing.assert_allclose(precision.diagonal(), np.diag(dense).reshape(3, 16).mean(1), 1e-4)
    draws = np.array([precision.draw(generator).ravel() for _ in range(4000)])
    np.testing.assert_allclose(np.cov(draws.T), dense, atol=0.12 * dense.max())


def test_interval_widths():
    assert half_width(95) == pytest.approx(stats.norm.ppf(0.975))
    assert half_width(75, "chebyshev") == pytest.approx(2)


def test_segments_overlap_by_half_and_training_points_are_geometric():
    layout = Layout(anchor=0, half=10, first=-3, stop=35)
    spans = [layout.span(number) for number in layout.numbers]
    assert spans == [(-3, 10), (0, 20), (10, 30), (20, 35)]
    assert [last_training_point(values) for values in (100, 149, 151, 226)] == [100, 100, 150, 225]


def test_checksums_add_up_and_notice_any_change():
    block = Block(np.arange(2), 5, np.array([[1.0, 0.0, np.nan, 4.0], [2.0, 2.0, 3.0, 1.0]]))
    parts = block.between(5, 7).checksum() + block.between(7, 9).checksum()
    assert parts % CHECKSUM_MODULUS == block.checksum()
    changed = [
        block.values[::-1],
        block.values[:, ::-1],
        np.nan_to_num(block.values),
        -block.values,
    ]
    sums = {Block(block.series, 5, values.copy()).checksum() for values in changed}
    assert len(sums | {block.checksum()}) == 5
