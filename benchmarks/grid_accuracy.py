"""The plan's error against the paper's baselines, and how well the curves rank the models."""

import numpy as np
from scipy.stats import spearmanr
from sklearn.linear_model import LinearRegression, Ridge

from benchmarks.grid_cases import HORIZON, RIDGE_INPUT, Case, everywhere, real_grid, regimes
from benchmarks.harness import markdown_table, publish
from tsplatform.api.grid_ensemble import GridEnsemble, fit_grid
from tsplatform.grids.data.region import whole_box
from tsplatform.grids.data.windows import split_windows, spread_evenly, target_times
from tsplatform.grids.models.frames import place_frames
from tsplatform.grids.models.linear import train_linear
from tsplatform.grids.plan.ensemble import Ensemble
from tsplatform.grids.tiles.dtw import medoid_distances
from tsplatform.grids.tiles.tiling import cells_of, describe_tiles


def ridge_for_each_cell(case: Case) -> np.ndarray:
    """The cell's last 10 values and its 3 by 3 neighbours' last two."""
    padded = np.pad(np.nan_to_num(case.whole.values), ((0, 0), (1, 1), (1, 1)), mode="edge")
    training = np.arange(len(case.history) - HORIZON)
    training = training[case.whole.times.behind[training + HORIZON] >= HORIZON + RIDGE_INPUT - 1]
    forecast = np.full(case.truth.shape, np.nan)
    for row, column in np.argwhere(case.whole.live):
        around = padded[:, row : row + 3, column : column + 3].reshape(-1, 9).astype(float)
        own = [around[:, 4:5]] * RIDGE_INPUT
        terms = [np.roll(series, lag, axis=0) for lag, series in enumerate(own)]
        terms = np.hstack([*terms, around, np.roll(around, 1, axis=0)])
        ridge = Ridge().fit(terms[training], around[target_times(training, HORIZON), 4])
        forecast[:, :, row, column] = ridge.predict(terms[case.origins])
    return forecast


def stacked(ensemble: Ensemble, forecasts: np.ndarray) -> np.ndarray:
    """A regression over the pool, fitted on windows that none of its models trained on."""
    grid, split = ensemble.grid, split_windows(ensemble.grid.times, HORIZON)
    models = {member.model.name: member.model for member in ensemble.members}
    models["linear"] = train_linear(grid, split, split.training)
    origins = spread_evenly(split.held_out, 120)
    inputs = np.stack([everywhere(model, grid, origins) for model in models.values()], axis=-1)
    truth = grid.values[target_times(origins, HORIZON)]
    seen = np.isfinite(truth)
    regression = LinearRegression().fit(inputs[seen].astype(float), truth[seen])
    return np.tensordot(regression.coef_, forecasts, 1) + regression.intercept_


def filtered_average(estimates: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    """The mean of the half of the pool that the curves prefer."""
    return forecasts[np.argsort(estimates)[: (len(estimates) + 1) // 2]].mean(axis=0)


def regular_plans(ensemble: Ensemble, forecasts: np.ndarray) -> dict[str, np.ndarray]:
    """About as many tiles, but all of one size."""
    grid, count = ensemble.grid, np.ceil(np.sqrt(len(ensemble.tiling.boxes)))
    size = tuple(np.ceil(np.divide(grid.shape, count)).astype(int))
    boxes = place_frames(whole_box(grid), size, grid.live)
    medoids = describe_tiles(grid, ensemble.tiling.clusters, boxes).medoids
    pairs = list(zip(ensemble.members, ensemble.assessments, strict=True))
    estimates = {
        "curves alone": [a.curve(medoid_distances(m.medoid, medoids)) for m, a in pairs],
        "measured errors": [
            [
                np.mean(a.errors.by_cell[:, *cells_of(b)][:, grid.live[cells_of(b)]] ** 2)
                for b in boxes
            ]
            for _, a in pairs
        ],
    }
    return {
        f"Regular grid of tiles, {name}": composed(boxes, np.argmin(errors, axis=0), forecasts)
        for name, errors in estimates.items()
    }


def composed(boxes: np.ndarray, choices: np.ndarray, forecasts: np.ndarray) -> np.ndarray:
    result = np.full_like(forecasts[0], np.nan)
    for box, choice in zip(boxes, choices, strict=True):
        result[..., *cells_of(box)] = forecasts[choice][..., *cells_of(box)]
    return result


def coverage(ensemble: GridEnsemble, data, case: Case) -> str:
    """Through the public interface, from a sample of the origins."""
    inside = []
    for origin in spread_evenly(case.origins, 80):
        forecast = ensemble.forecast(data[: origin + 1])
        truth = case.whole.values[origin + 1 : origin + 1 + HORIZON]
        bounds = [(forecast[f"lo_{n}"].values, forecast[f"hi_{n}"].values) for n in (80, 95)]
        inside.append(
            [((lo <= truth) & (truth <= hi))[np.isfinite(truth)].mean() for lo, hi in bounds]
        )
    return "{:.0%}, {:.0%}".format(*np.mean(inside, axis=0))


def score(data, fitted: GridEnsemble) -> dict[str, str]:
    case, ensemble = Case.of(data), fitted._state
    tiling = ensemble.tiling
    forecasts = np.array([everywhere(m.model, case.whole, case.origins) for m in ensemble.members])
    squares = np.square(forecasts - case.truth)
    real = np.array([np.nanmean(squares[..., *cells_of(b)], (1, 2, 3, 4)) for b in tiling.boxes])
    singles = dict(zip(ensemble.names, map(case.rmse, forecasts), strict=True))
    by_tile = np.empty_like(forecasts[0])
    for box, estimates in zip(tiling.boxes, ensemble.curve_errors, strict=True):
        by_tile[..., *cells_of(box)] = filtered_average(estimates, forecasts[..., *cells_of(box)])
    candidates = {
        "**The plan**": case.planned(ensemble),
        "The plan from the curves alone": case.planned(ensemble, estimate="curve"),
        "The best plan in hindsight": composed(tiling.boxes, real.argmin(axis=1), forecasts),
        "Average of the pool": forecasts.mean(axis=0),
        "DTW-filtered average": filtered_average(tiling.sizes @ ensemble.curve_errors, forecasts),
        "DTW-filtered average, by tile": by_tile,
        "Stacking": stacked(ensemble, forecasts),
        **regular_plans(ensemble, forecasts),
        "A ridge for each cell": ridge_for_each_cell(case),
    }
    errors = {name: case.rmse(forecast) for name, forecast in candidates.items()}
    best = min(singles, key=singles.__getitem__)
    regret = errors["**The plan**"] / errors["The best plan in hindsight"] - 1

    def agreement(estimates: np.ndarray) -> str:
        ranks = [spearmanr(*pair).statistic for pair in zip(estimates, real, strict=True)]
        right = estimates.argmin(axis=1) == real.argmin(axis=1)
        return f"{np.mean(ranks):.2f}; {np.average(right, weights=tiling.sizes):.0%}"

    return {
        "**The plan**": f"{errors.pop('**The plan**'):.3f}",
        "Best single model": f"{singles[best]:.3f} ({best})",
        "Persistence": f"{singles['persistence']:.3f}",
        **{name: f"{error:.3f}" for name, error in errors.items()},
        "The plan's excess over hindsight": f"{regret:z.1%}",
        "Ranking by the curves": agreement(ensemble.curve_errors),
        "Ranking once corrected": agreement(ensemble.measured_errors),
        "Coverage of the 80% and 95% intervals": coverage(fitted, data, case),
        "Tiles; models used of the pool": (
            f"{len(tiling.boxes)}; {fitted.plan().model.nunique()} of {len(singles)}"
        ),
    }


# The linear model's terms were chosen on held-out windows within the real grids' first 80%.
DEVELOPMENT_DATA = ("The first 80%", "The first 80%", "Yes")


def main() -> None:
    grids = {
        "Air temperature": real_grid("air_temperature", "air"),
        "Iberian rain": real_grid("eobs_iberia_precip_winters", "pr"),
        "Generated regimes": regimes(),
    }
    scores = [score(d, fit_grid(Case.of(d).history, horizon=HORIZON)) for d in grids.values()]
    rows = [[row, *(s[row] for s in scores)] for row in scores[0]]
    publish(
        "Grids: accuracy",
        "python -m benchmarks.grid_accuracy",
        "RMSE over 4 steps from every origin in the last 20% of the time, after a default "
        "`fit_grid` on the first 80%. The generated grid has four regimes: a chaotic map, a "
        "drifting field, a sawtooth and plain noise. A ranking is the mean Spearman correlation "
        "with the models' real errors on a tile, then the share of cells whose best is named.",
        markdown_table(["", *grids], [*rows, ["Development data", *DEVELOPMENT_DATA]]),
        "On the two real grids one model is best on every tile, so the plan is that model and "
        "tiling gains nothing. It gains where the regions behave differently, as on the generated "
        "grid.",
        "Data: NCEP/NCAR Reanalysis (NOAA PSL; Kalnay et al., 1996) and E-OBS v14 (ENSEMBLES and "
        "ECA&D; Haylock et al., 2008).",
    )


if __name__ == "__main__":
    main()
