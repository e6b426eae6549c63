"""Each MPI rank fits Prophet to its own Wikipedia series, reconciles with the others, and scores.

    mpiexec -n 4 python -m mpi4py examples/wiki_prophet.py wiki_daily.parquet

The table has the columns language, access, agent, article, ds and y: daily page views from
Wikimedia and Kaggle's Web Traffic competition, as chosen by Ben Taieb and Koo (2019).
"""

import argparse
import logging

import numpy as np
import pandas as pd

import tsplatform as tsp

FORMULA = "language/access/agent/article"
HORIZON = 14
METHODS = [
    *("bottom_up", "top_down", "middle_out", "ols", "wls_struct", "wls_var"),
    *("local_ols", "local_wls_struct", "local_wls_var"),
]


def load(path: str, leaves: int | None = None) -> tuple[tsp.Hierarchy, pd.DataFrame]:
    """The hierarchy, and its leaves' views with a row for each leaf and a column for each day."""
    views = pd.read_parquet(path).pivot(index=FORMULA.split("/"), columns="ds", values="y")[:leaves]
    return tsp.Hierarchy.from_keys(views.index.to_frame(index=False), FORMULA), views


def fit_prophet(history: np.ndarray, days: pd.Index) -> np.ndarray:
    """For each row of `history`, the fitted values and then the forecast, to the last of `days`."""
    logging.getLogger("cmdstanpy").disabled = True
    from prophet import Prophet

    fitted = np.empty((len(history), len(days)))
    for row, series in enumerate(history):
        model = Prophet(yearly_seasonality=False, uncertainty_samples=0)
        model.fit(pd.DataFrame({"ds": days[: len(series)], "y": series}))
        fitted[row] = model.predict(pd.DataFrame({"ds": days}))["yhat"]
    return fitted


def errors(actual: np.ndarray, forecast: np.ndarray) -> pd.DataFrame:
    """sMAPE and MAPE for each row. Days with no views are left out."""
    actual = np.where(actual == 0, np.nan, actual)
    missed = pd.DataFrame(100 * np.abs(actual - forecast))
    smape = (2 * missed / (actual + np.abs(forecast))).mean(axis=1)
    return pd.DataFrame({"sMAPE": smape, "MAPE": (missed / actual).mean(axis=1)})


def main() -> None:
    from mpi4py import MPI

    parser = argparse.ArgumentParser(description="Forecast page views, and make them add up.")
    parser.add_argument("path", help="wiki_daily.parquet")
    parser.add_argument("--leaves", type=int, help="use only the first few articles")
    arguments = parser.parse_args()
    tree, views = load(arguments.path, arguments.leaves)

    rank = tree.distribute(MPI.COMM_WORLD)
    history, actual = np.hsplit(tree.aggregate(views)[rank.rows], [-HORIZON])
    fitted, base = np.hsplit(fit_prophet(history, views.columns), [-HORIZON])

    scores = {"base": errors(actual, base)}
    for method in METHODS:
        coherent = rank.reconcile(base, method=method, history=history, residuals=history - fitted)
        scores[method] = errors(actual, coherent)

    if parts := MPI.COMM_WORLD.gather(pd.concat(scores)):
        print(tree)
        print(pd.concat(parts).groupby(level=0, sort=False).mean().round(1))


if __name__ == "__main__":
    main()
