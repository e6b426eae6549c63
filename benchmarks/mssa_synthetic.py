"""The tspDB paper's Synthetic I, II and III, rebuilt from its Appendix E.1."""

import numpy as np
from scipy.signal import lfilter

import tsplatform as tsp
from benchmarks.harness import markdown_table, publish
from tsplatform.models.mssa.forecast_state import ForecastState
from tsplatform.models.mssa.imputation import FillOptions, fill_gaps
from tsplatform.models.mssa.recurrence import fit_recurrence, recurse
from tsplatform.models.mssa.scaling import Scaling
from tsplatform.models.mssa.segments import update_segments

STEPS, TRAINING = 15_000, 14_000
FEWER_SERIES = 40
# The paper's Table 3, averaged over the three dynamics, with 100%, 80% and 50% observed.
PAPER_VARIANCE = {
    "Gaussian": (0.075, 0.093, 0.107),
    "Poisson": (0.098, 0.102, 0.118),
    "Bernoulli": (0.023, 0.025, 0.027),
}
PAPER_THIRD = {"Gaussian": (0.079, 0.041), "Bernoulli": (0.078, 0.083), "Poisson": (0.102, 0.110)}


def harmonics(generator, count, steps, amplitudes, fastest) -> np.ndarray:
    sizes, speeds = generator.uniform(*amplitudes, count), generator.uniform(1, fastest, count)
    return sizes @ np.cos(np.outer(speeds, np.arange(steps)) / steps)


def tensor(generator, shape: np.ndarray) -> np.ndarray:
    return np.outer(np.outer(*generator.normal(size=(2, 20))), shape)


def first_synthetic() -> np.ndarray:
    """400 series, each standardised."""
    generator = np.random.default_rng(0)
    latent = tensor(generator, harmonics(generator, 16, STEPS, (-1, 10), 1000))
    return (latent - latent.mean(axis=1, keepdims=True)) / latent.std(axis=1, keepdims=True)


def second_synthetic() -> list[np.ndarray]:
    generator = np.random.default_rng(0)
    waves = harmonics(generator, 16, STEPS, (-1, 10), 1000)
    trend = generator.uniform(1e-4, 1e-3, 4).sum() * np.arange(STEPS)
    wander = sum(
        lfilter([1], [1, *-weights / max(1.01 * weights.sum(), 1)], generator.normal(0, 0.1, STEPS))
        for weights in generator.uniform(0.1, 0.4, (4, 3))
    )
    shapes = waves, waves + trend, waves + trend + wander
    return [unit_range(tensor(np.random.default_rng(1), shape)) for shape in shapes]


def unit_range(values: np.ndarray) -> np.ndarray:
    return (values - values.min()) / np.ptp(values)


def observe(
    kind: str, rate: np.ndarray, mean: np.ndarray, variance
) -> tuple[np.ndarray, np.ndarray]:
    """Observations and their true variance. Only the Gaussian uses `mean` and `variance`."""
    generator = np.random.default_rng(2)
    if kind == "Poisson":
        return generator.poisson(rate).astype(float), rate
    if kind == "Bernoulli":
        return (generator.random(rate.shape) < rate).astype(float), rate * (1 - rate)
    return mean + np.sqrt(variance) * generator.normal(size=mean.shape), variance


def thin(values: np.ndarray, observed: float) -> np.ndarray:
    return np.where(np.random.default_rng(3).random(values.shape) < observed, values, np.nan)


def rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def imputed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    result = tsp.impute(tsp.Panel.from_series(values), levels=None)
    return result.mean.reshape(values.shape), result.variance.reshape(values.shape)


class Forecaster:
    """Fitted to the first steps. A later gap is filled by its forecast, as a stale model does."""

    def __init__(self, values: np.ndarray, training: int) -> None:
        self.training = training
        self.scaling = Scaling.fit(values[:, :training])
        self.standard = self.scaling.standardise(values)
        past = fill_gaps(self.standard[:, :training], FillOptions())[0]
        self.coefficients = fit_recurrence(past[:100], np.full(len(past[:100]), training), 10)
        self.filled = np.hstack([past, self.standard[:, training:]])
        for step in training + np.flatnonzero(np.isnan(self.filled[:, training:]).any(axis=0)):
            gaps = np.isnan(self.filled[:, step])
            self.filled[gaps, step] = recurse(self.coefficients, self.filled[:, :step], 1)[gaps, 0]

    def means(self) -> np.ndarray:
        """Ten steps at a time."""
        origins = range(self.training, self.filled.shape[1], 10)
        ahead = np.hstack([recurse(self.coefficients, self.filled[:, :at], 10) for at in origins])
        return self.scaling.means(ahead)

    def next_variance(self, at: int) -> np.ndarray:
        state = ForecastState.fit(self.coefficients, self.standard[:, :at], self.filled[:, :at], at)
        return self.scaling.restore(state.means, state.ratios * state.variances)[1][:, 0] ** 2


def first_table() -> str:
    latent, rows = first_synthetic(), []
    noise = np.random.default_rng(2).normal(size=latent.shape)
    for series, deviation, observed in (
        (400, 0.5, 1),
        (400, 1, 1),
        (FEWER_SERIES, 0.5, 0.8),
        (FEWER_SERIES, 1, 0.5),
    ):
        truth = latent[:series]
        values = thin(truth + deviation * noise[:series], observed)
        errors = (
            imputed(values)[0] - truth,
            Forecaster(values, TRAINING).means() - truth[:, TRAINING:],
        )
        rows.append([series, deviation, f"{observed:.0%}", *(f"{rmse(one):.3f}" for one in errors)])
    return markdown_table(["Series", "Noise", "Observed", "Imputation", "Forecast"], rows)


def second_table() -> str:
    rates, rows = second_synthetic(), []
    origins = range(TRAINING, STEPS, 200)
    for kind, papers in PAPER_VARIANCE.items():
        for observed, paper in zip((1, 0.8, 0.5), papers, strict=True):
            errors = []
            for rate in rates:
                some = slice(None, None, 1 if observed == 1 else len(rate) // FEWER_SERIES)
                values, variance = observe(kind, rate[some], rates[0][some], rate[some])
                values = thin(values, observed)
                forecaster = Forecaster(values[:: len(values) // FEWER_SERIES], TRAINING)
                ahead = np.transpose([forecaster.next_variance(at) for at in origins])
                later = variance[:: len(values) // FEWER_SERIES, origins]
                errors.append([rmse(imputed(values)[1] - variance), rmse(ahead - later)])
            past, future = np.mean(errors, axis=0)
            rows.append([kind, f"{observed:.0%}", f"{past:.3f}", paper, f"{future:.3f}"])
    return markdown_table(["Noise", "Observed", "Imputation", "Paper", "Forecast"], rows)


def third_table() -> str:
    latent = unit_range(harmonics(np.random.default_rng(0), 4, 100_000, (-1.5, 1.5), 100))[None]
    rows = []
    for kind, paper in PAPER_THIRD.items():
        values = observe(kind, latent, latent, 0.5**2)[0]
        past = rmse(imputed(values[:, :96_000])[0] - latent[:, :96_000])
        future = rmse(Forecaster(values, 96_000).means() - latent[:, 96_000:])
        rows.append([kind, f"{past:.3f}", f"{paper[0]:.3f}", f"{future:.3f}", f"{paper[1]:.3f}"])
    return markdown_table(["Noise", "Imputation", "Paper", "Forecast", "Paper"], rows)


def batches_table() -> str:
    latent, rows = first_synthetic()[:FEWER_SERIES], []
    noisy = latent + 0.5 * np.random.default_rng(2).normal(size=latent.shape)
    for observed in (1, 0.8):
        values, segments = thin(noisy, observed), None
        for stop in range(STEPS // 100, STEPS + 1, STEPS // 100):
            panel = tsp.Panel.from_series(values[:, :stop])
            segments = update_segments(panel, segments)
        batches, whole = (
            rmse(one.estimates(panel)[0] - latent.ravel())
            for one in (segments, update_segments(panel))
        )
        rows.append(
            [f"{observed:.0%}", f"{whole:.4f}", f"{batches:.4f}", f"{batches / whole - 1:+.1%}"]
        )
    return markdown_table(["Observed", "One fit", "100 batches", "Difference"], rows)


def main() -> None:
    publish(
        "mSSA: the paper's synthetic sets",
        "python -m benchmarks.mssa_synthetic",
        "Errors are RMSE against the latent mean or variance. The paper gives neither its seeds "
        "nor the distribution of its loadings (normal here), so its figures are a guide only.",
        "Synthetic I, the mean of standardised series. Averaged over levels of noise and of "
        "missing values that it does not list, the paper has 0.25 for imputation and 0.20 for "
        "forecasts.",
        first_table(),
        "Synthetic II, the variance in its own units, averaged over the three dynamics. Forecasts "
        f"(one step, from five origins) and the rows with gaps use {FEWER_SERIES} of the 400 "
        "series. The paper's forecasts average 0.132.",
        second_table(),
        "Synthetic III, the mean of one series of 100,000 steps.",
        third_table(),
        f"Updating in batches: the imputation error on {FEWER_SERIES} series of Synthetic I.",
        batches_table(),
    )


if __name__ == "__main__":
    main()
