"""Day-ahead forecasts of the last week of three hourly sets, through PREDICT and `tsp.fit`."""

import numpy as np
import pandas as pd

import tsplatform as tsp
from benchmarks.harness import markdown_table, publish
from benchmarks.imputation import SETS, standardised
from benchmarks.sql_tools import roll_forward

HORIZON, WINDOWS = 24, 7


def through_fit(matrix: np.ndarray) -> pd.DataFrame:
    def history(stop: int) -> tsp.Panel:
        ids = [f"{index:03}" for index in range(matrix.shape[1])]
        return tsp.Panel.from_series(matrix[:stop].T, ids=ids, seasons=(24, 168))

    origins = range(len(matrix) - HORIZON * WINDOWS, len(matrix), HORIZON)
    forecaster = tsp.fit(history(origins[0]), horizon=HORIZON, model="mssa", levels=(95,))
    tables = [forecaster.forecast(history(origin)).to_frame() for origin in origins]
    return pd.concat(tables).sort_values(["unique_id", "ds"])


def main() -> None:
    rows, held = [], HORIZON * WINDOWS
    for name in SETS[:3]:
        matrix = standardised(name)
        actual = matrix[-held:].T.ravel()
        naive = matrix[-held - HORIZON : -HORIZON].T.ravel()
        cells = [name, f"{np.sqrt(np.mean((naive - actual) ** 2)):.3f}"]
        for table in (roll_forward(matrix, HORIZON, WINDOWS).table, through_fit(matrix)):
            covered = (table.lo_95 <= actual) & (actual <= table.hi_95)
            cells += [
                f"{np.sqrt(np.mean((table.yhat - actual) ** 2)):.3f}",
                f"{covered.mean():.1%}",
            ]
        rows.append(cells)
    publish(
        "mSSA: a day ahead",
        "python -m benchmarks.mssa_day_ahead",
        "RMSE over the last 7 windows of 24 steps, with each series standardised, and the share "
        "that the 95% intervals cover. PREDICT's model is refreshed after each window; "
        '`tsp.fit(model="mssa")` is fitted once, and calibrates its own intervals.',
        markdown_table(
            ["Set", "Seasonal naive", "PREDICT", "Covered", "`tsp.fit`", "Covered"], rows
        ),
    )


if __name__ == "__main__":
    main()
