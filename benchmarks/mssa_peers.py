"""PREDICT beside Prophet and an LSTM: accuracy, training time, query time and the Borda score."""

import logging

import numpy as np
import pandas as pd
import torch
from prophet import Prophet

from benchmarks.harness import markdown_table, measure, publish
from benchmarks.imputation import standardised
from benchmarks.mssa_synthetic import first_synthetic, rmse, thin
from benchmarks.sql_tools import roll_forward

SERIES, STEPS, HORIZON, WINDOWS = 4, 3_000, 24, 7
TRAINING = STEPS - HORIZON * WINDOWS
LOOKBACK, LSTM_STEPS = 48, 500
Outcome = tuple[np.ndarray, float, float]
"""The (series, steps) forecasts, the seconds to train, and the seconds for one query."""


def ours(values: np.ndarray) -> Outcome:
    rolled = roll_forward(values.T, HORIZON, WINDOWS)
    forecasts = rolled.table.yhat.to_numpy().reshape(SERIES, -1)
    return forecasts, rolled.training_seconds, rolled.query_seconds


def prophet(values: np.ndarray) -> Outcome:
    times = pd.DataFrame({"ds": pd.date_range("2020-01-01", periods=STEPS, freq="h")})
    fits = measure(lambda: [Prophet().fit(times.assign(y=row)[:TRAINING]) for row in values])
    query = measure(lambda: fits.result[0].predict(times[TRAINING : TRAINING + 1]), repeats=3)
    forecasts = np.array([model.predict(times[TRAINING:]).yhat for model in fits.result])
    return forecasts, fits.seconds, query.seconds


def lstm(values: np.ndarray) -> Outcome:
    torch.manual_seed(0)
    layers, head = torch.nn.LSTM(1, 45, 3, batch_first=True), torch.nn.Linear(45, HORIZON)
    filled = torch.tensor(
        pd.DataFrame(values.T).ffill().fillna(0).to_numpy().T, dtype=torch.float32
    )
    windows = filled[:, :TRAINING].unfold(1, LOOKBACK + HORIZON, 1).flatten(0, 1)

    def forward(history: torch.Tensor) -> torch.Tensor:
        return head(layers(history[:, -LOOKBACK:, None])[0][:, -1])

    def train() -> None:
        optimiser = torch.optim.Adam([*layers.parameters(), *head.parameters()], lr=5e-3)
        for _ in range(LSTM_STEPS):
            batch = windows[torch.randint(len(windows), (128,))]
            optimiser.zero_grad()
            (forward(batch[:, :LOOKBACK]) - batch[:, LOOKBACK:]).square().mean().backward()
            optimiser.step()

    training = measure(train)
    with torch.no_grad():
        query = measure(lambda: forward(filled[:1, :TRAINING]), repeats=10)
        forecasts = torch.hstack(
            [forward(filled[:, :at]) for at in range(TRAINING, STEPS, HORIZON)]
        )
    return forecasts.numpy(), training.seconds, query.seconds


def borda(errors: np.ndarray) -> np.ndarray:
    """The paper's weighted Borda count of each row of (methods, experiments)."""
    shares = (errors[None] / (errors[None] + errors[:, None])).mean(axis=2)
    return (shares.sum(axis=1) - 0.5) / (len(errors) - 1)


def main() -> None:
    logging.getLogger("cmdstanpy").disabled = True
    methods = {"PREDICT": ours, "Prophet": prophet, "LSTM": lstm}
    sets = {name: standardised(name).T for name in ("ETTh1", "traffic_20")}
    sets["Synthetic I"] = first_synthetic()
    labels, results = [], []
    for name, matrix in sets.items():
        truth = matrix[:SERIES, -STEPS:]
        noisy = thin(truth + 0.5 * np.random.default_rng(0).normal(size=truth.shape), 0.8)
        for label, values in ((name, truth), (f"{name}, corrupted", noisy)):
            outcomes = [method(values) for method in methods.values()]
            labels.append(label)
            results.append([(rmse(one[0] - truth[:, TRAINING:]), *one[1:]) for one in outcomes])
    errors, training, query = np.transpose(results)
    rows = [
        [label, *(f"{error:.3f}" for error in row)]
        for label, row in zip(labels, errors.T, strict=True)
    ]
    rows.append(["Weighted Borda count", *(f"{score:.3f}" for score in borda(errors))])
    rows.append(["Median training", *(f"{seconds:.2f} s" for seconds in np.median(training, 1))])
    rows.append(["Median query", *(f"{1e3 * seconds:.1f} ms" for seconds in np.median(query, 1))])
    publish(
        "mSSA beside Prophet and an LSTM",
        "python -m benchmarks.mssa_peers",
        f"Day-ahead RMSE over {WINDOWS} windows, on the last {STEPS:,} steps of the first "
        f"{SERIES} series, standardised. A corrupted set has noise of 0.5 and 20% missing. "
        "PREDICT runs from Python on SQLite. Prophet has its defaults and is fitted once. "
        f"The LSTM has the paper's three layers of 45, but {LSTM_STEPS} batches of training and "
        "not 100 epochs. The paper's Borda count, among five methods, is 0.597.",
        markdown_table(["", *methods], rows),
    )


if __name__ == "__main__":
    main()
