"""Known signals for the mSSA tests."""

import numpy as np


def waves(series, steps, noise=0.1, seed=0):
    """The latent means and their noisy observations, each (series, steps). The Page rank is 5."""
    generator = np.random.default_rng(seed)
    times = np.arange(steps)
    phases = generator.uniform(0, 6, (2, series, 1))
    latent = 10 + 2 * np.sin(times * np.pi / 12 + phases[0]) + np.sin(times / 17 + phases[1])
    return latent, latent + noise * generator.normal(size=latent.shape)


def hide(matrix, share=0.2, run=1, seed=1):
    draws = np.random.default_rng(seed).random((len(matrix), matrix.shape[1] // run + 1))
    return np.where(np.repeat(draws < share, run, axis=1)[:, : matrix.shape[1]], np.nan, matrix)


def rmse(errors):
    return float(np.sqrt(np.mean(np.square(errors))))
