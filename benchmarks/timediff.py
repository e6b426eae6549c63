"""TimeDiff against a ridge regression on the standard splits, with its ablations."""

import argparse
import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import markdown_table, measure, publish
from benchmarks.long_horizon import SETS, LongSet, Ridge, gaussian_scores, path_scores, windows
from tsplatform.core.arrays import FloatArray, IntArray
from tsplatform.core.panel import Panel
from tsplatform.models.base import Task
from tsplatform.models.timediff.configuration import Configuration
from tsplatform.models.timediff.diffusion import Sampler, ancestral, few_steps
from tsplatform.models.timediff.fitted import FittedTimeDiff
from tsplatform.models.timediff.model import TimeDiff

Scores = dict[str, float]

PATHS, SAMPLER_PATHS = 40, 8
RIDGES = {"Ridge, look-back 336": (336,), "Ridge, look-back tuned": (96, 336, 720)}
EVERYWHERE = {
    "TimeDiff": Configuration(),
    "TimeDiff, networks untrained": Configuration(most_updates=0),
}
ABLATIONS = {
    "Without mixup": Configuration(mixup=0),
    "Without the linear start": Configuration(linear_start=False),
    "Predicting noise": Configuration(predicts_noise=True),
}


@dataclass(frozen=True)
class Trial:
    data: LongSet
    panel: Panel

    def train(self, config: Configuration) -> FittedTimeDiff:
        training_end, validation_end, _ = self.data.borders
        model = TimeDiff(replace(config, validation=validation_end - training_end))
        return model.fit(self.panel.take(slice(None), stop=validation_end), Task(self.data.horizon))

    def ridge(self, lookbacks: tuple[int, ...]) -> Scores:
        matrix, data = self.panel.to_matrix(), self.data
        fit = measure(lambda: Ridge.tuned(matrix, data, lookbacks))
        errors = partial(fit.result.errors, matrix)
        earlier = data.origins(max(lookbacks), data.borders[0]), data.origins(*data.borders[:2])
        spreads = [gaussian_scores(errors(data.fixed_origins), errors(part)) for part in earlier]
        return {
            "mse": float(np.mean(errors(data.test_origins) ** 2)),
            **min(spreads, key=lambda scores: scores["crps"]),
            "seconds": fit.cpu_seconds,
        }

    def timediff(self, config: Configuration, saved: Path) -> Scores:
        fit = measure(lambda: self.train(config))
        fit.result.save(saved)
        return {
            "mse": self.test_mse(fit.result),
            **path_scores(self._paths(fit.result), self._truth(self.data.fixed_origins)),
            "seconds": fit.cpu_seconds,
        }

    def test_mse(self, fitted: FittedTimeDiff) -> float:
        origins = self.data.test_origins
        return self._mse(fitted.mean(self._pasts(fitted, origins), self.data.horizon), origins)

    def samplers(self, saved: Path) -> Scores:
        fitted = TimeDiff().load(saved)

        def mse(sampler: Sampler, origins: IntArray) -> float:
            pasts = self._pasts(fitted, origins)
            paths = fitted.sample(pasts, self.data.horizon, SAMPLER_PATHS, origins[0], sampler)
            return self._mse(paths.mean(axis=0), origins)

        batches = np.split(self.data.fixed_origins, 25)
        return {
            sampler.__name__: float(np.mean([mse(sampler, origins) for origins in batches]))
            for sampler in (few_steps, ancestral)
        }

    def _paths(self, fitted: FittedTimeDiff) -> FloatArray:
        draw = partial(fitted.sample, horizon=self.data.horizon, count=PATHS)
        origins = self.data.fixed_origins
        return np.stack([draw(self.panel.take(slice(None), stop=at), seed=at) for at in origins], 2)

    def _pasts(self, fitted: FittedTimeDiff, origins: IntArray) -> Panel:
        """Each series once for each origin, with all that its mean forecast looks at."""
        rows = np.repeat(np.arange(len(self.panel)), len(origins))
        stops = np.tile(origins, len(self.panel))
        return self.panel.take(rows, stops - fitted.diffusion.prior.shape.context, stops)

    def _truth(self, origins: IntArray) -> FloatArray:
        return windows(self.panel.to_matrix(), origins, self.data.horizon)

    def _mse(self, means: FloatArray, origins: IntArray) -> float:
        return float(np.mean((self._truth(origins).reshape(means.shape) - means) ** 2))


def remembered(file: Path, work: Callable[[], Scores]) -> Scores:
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(work()))
        print(file.parent.name, file.stem, file.read_text(), flush=True)
    return json.loads(file.read_text())


def score_rows(trial: Trial, configs: dict[str, Configuration], folder: Path) -> list[list[str]]:
    work = {name: partial(trial.ridge, lookbacks) for name, lookbacks in RIDGES.items()}
    work |= {name: partial(trial.timediff, one, folder / name) for name, one in configs.items()}
    rows = []
    for name, run in work.items():
        scores = remembered(folder / f"{name}.json", run)
        errors = [f"{scores[key]:#.4g}" for key in ("mse", "crps")]
        covered = [f"{scores[key]:.1%}" for key in ("steps", "sums")]
        rows.append([name, *errors, *covered, f"{scores['seconds']:.0f} s"])
    return rows


def main(keep: Path) -> None:
    tables, samplers = [], []
    for data in SETS:
        trial, folder = Trial(data, data.read()), keep / data.name
        rows = score_rows(trial, EVERYWHERE | (ABLATIONS if data is SETS[0] else {}), folder)
        header = ["MSE", "CRPS", "80% band, steps", "80% band, sum", "CPU to fit"]
        tables.append(markdown_table([f"{data.name}, horizon {data.horizon}", *header], rows))
        mse = remembered(folder / "samplers.json", partial(trial.samplers, folder / "TimeDiff"))
        change = mse["few_steps"] / mse["ancestral"] - 1
        samplers.append([data.name, *(f"{one:#.4g}" for one in mse.values()), f"{change:+.2%}"])
    publish(
        "TimeDiff: accuracy and ablations",
        "python -m benchmarks.timediff",
        "The standard splits, standardised by the training part, with one seed. Every model trains "
        "on the training part and is tuned on the validation part. TimeDiff's linear start is "
        "then fitted again on both, and the ridges are not. MSE is over every test window "
        "(every fifth of ETTm1). CRPS and coverage are over 200 evenly spaced windows, from "
        f"{PATHS} paths. The ridges have Gaussian errors for each series and step, from the "
        "training or the validation part, whichever gives them the lower test CRPS. With its "
        "networks untrained, TimeDiff is its linear start with scaled and calibrated Gaussian "
        "noise, so the step from that row is what the networks add.",
        *tables,
        "Predicting noise keeps a usable mean, because calibration drops a correction that does "
        "not validate. Its paths have no such guard, and recovering the clean window at the "
        "noisiest step multiplies the network's error by 64.",
        f"MSE of the mean of {SAMPLER_PATHS} paths, over the same 200 windows:",
        markdown_table(["Set", "Default sampler", "100 ancestral steps", "Difference"], samplers),
        "Data: ETT by Zhou et al. (2021); exchange rates from Lai et al. (2018).",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="a folder of finished rows, to resume from")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().keep or Path(scratch))
