"""Imputation on real data, beside a straight line and mSSA as the paper has it."""

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import data_file, markdown_table, publish

SETS = ("ETTh1", "traffic_20", "electricity_321x35d", "exchange_rate")


def multivariate(name: str) -> np.ndarray:
    """(time, series)"""
    return pd.read_parquet(data_file(f"multivariate/{name}.parquet")).iloc[:, 1:].to_numpy(float)


def standardised(name: str) -> np.ndarray:
    matrix = multivariate(name)
    matrix = matrix[:, matrix.std(axis=0) > 0]
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)


def score(truth: np.ndarray, holed: np.ndarray, power: int) -> list[str]:
    hidden = (np.isnan(holed) & ~np.isnan(truth)).T.ravel()
    actual, panel = truth.T.ravel()[hidden], tsp.Panel.from_series(holed.T)
    line = pd.DataFrame(holed).interpolate(limit_direction="both").to_numpy().T.ravel()
    paper, ours = (tsp.impute(panel, method=method).to_frame() for method in ("paper", "auto"))
    errors = [
        np.mean(np.abs(np.asarray(fill)[hidden] - actual) ** power) ** (1 / power)
        for fill in (line, paper.y, ours.y)
    ]
    covered = (ours.lo_95[hidden] <= actual) & (actual <= ours.hi_95[hidden])
    return [*(f"{error:.{2 * power - 1}f}" for error in errors), f"{covered.mean():.1%}"]


def main() -> None:
    rows = []
    for name in SETS:
        truth = standardised(name)
        steps, series = truth.shape
        for mask, run, count in (("points", 1, steps), ("blocks", 24, steps // 24 + 1)):
            draws = np.random.default_rng(0).random((count, series))
            hidden = np.repeat(draws < 0.2, run, axis=0)[:steps]
            rows.append([name, mask, *score(truth, np.where(hidden, np.nan, truth), 2)])
    beijing = [multivariate(f"air_quality_beijing36_{part}") for part in ("ground", "evalmask")]
    rows.append(["Beijing, 36 stations (MAE)", "its own", *score(*beijing, 1)])
    publish(
        "Imputation",
        "python -m benchmarks.imputation",
        "RMSE on hidden cells, with each series standardised. A fifth of the values are hidden, "
        "singly or in runs of 24 steps. The last column is how many of them the 95% interval of "
        "`tsp.impute` covers.",
        markdown_table(
            ["Set", "Mask", "Straight line", '`method="paper"`', "`tsp.impute`", "Covered"], rows
        ),
    )


if __name__ == "__main__":
    main()
