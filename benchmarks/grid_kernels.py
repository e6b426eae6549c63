"""Distribution fits against gldpy, DTW against dtaidistance, and the growth of the offline time."""

import numpy as np
from dtaidistance import dtw
from gldpy import GLD

from benchmarks.grid_cases import HORIZON, real_grid, regimes
from benchmarks.harness import markdown_table, measure, publish
from tsplatform.api.grid_ensemble import fit_grid
from tsplatform.grids.reading.read import read_grid
from tsplatform.grids.tiles.clusters import cluster_cells
from tsplatform.grids.tiles.dtw import dtw_distances
from tsplatform.grids.tiles.gld import fit_gld, gld_features, gld_quantiles
from tsplatform.grids.tiles.tiling import tile_grid

LENGTH = 365
PROBABILITIES = np.arange(1, 100) / 100


def cell_series(name: str, variable: str) -> np.ndarray:
    cells = real_grid(name, variable).values[:LENGTH].reshape(LENGTH, -1).T
    return np.ascontiguousarray(cells[np.isfinite(cells).all(axis=1)], dtype=np.float64)


def peer_quantiles(samples: np.ndarray) -> np.ndarray:
    peer, quiet = GLD("RS"), {"disp_optimizer": False, "disp_fit": False, "test_gof": False}
    quantiles = np.full((len(samples), len(PROBABILITIES)), np.nan)
    for row, sample in enumerate(samples):
        try:
            with np.errstate(all="ignore"):
                quantiles[row] = peer.Q(PROBABILITIES, peer.fit_PM(sample, [0.5, 0.5], **quiet))
        except ValueError:
            continue  # It found parameters that are no distribution.
    return quantiles


def distribution_row(title: str, samples: np.ndarray) -> list[str]:
    ours = measure(lambda: fit_gld(samples), repeats=5)
    theirs = measure(lambda: peer_quantiles(samples))
    observed = np.quantile(samples, PROBABILITIES, axis=1).T
    misses = [
        np.abs(fitted - observed).mean(axis=1) / samples.std(axis=1)
        for fitted in (gld_quantiles(ours.result, PROBABILITIES), theirs.result)
    ]
    return [
        title,
        *(f"{1e6 * timing.cpu_seconds / len(samples):,.0f}" for timing in (ours, theirs)),
        f"{theirs.cpu_seconds / ours.cpu_seconds:.0f}",
        *(f"{np.nanmedian(miss):.3f} ({np.isnan(miss).mean():.0%})" for miss in misses),
    ]


def warping_row(series: np.ndarray, window: int) -> list[str]:
    first, second = series[:512], series[-512:]
    ours = measure(lambda: dtw_distances(first, second, window), repeats=3)
    theirs = measure(
        lambda: [
            dtw.distance_fast(*pair, window=window, use_pruning=False)
            for pair in zip(first, second, strict=True)
        ],
        repeats=3,
    )
    return [
        str(window),
        *(f"{1e6 * timing.cpu_seconds / len(first):,.0f}" for timing in (ours, theirs)),
        f"{theirs.cpu_seconds / ours.cpu_seconds:.1f}",
        f"{np.abs(ours.result / theirs.result - 1).max():.0e}",
    ]


def scaling_rows() -> list[list[str]]:
    def tiles(data) -> None:
        grid = read_grid(data)
        tile_grid(grid, cluster_cells(gld_features(grid), grid.live, 0))

    stages = {
        "Distributions, clusters and tiles": tiles,
        "`fit_grid` without ConvLSTMs, whose training is bounded": lambda data: fit_grid(
            data, horizon=HORIZON, pool=["persistence", "linear"]
        ),
    }
    grids = regimes(300, 40, 40), regimes(300, 100, 160)
    rows = []
    for title, stage in stages.items():
        stage(regimes(40, 8, 8))
        small, large = (measure(lambda: stage(data)).cpu_seconds for data in grids)  # noqa: B023
        rows.append([title, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"])
    return rows


def main() -> None:
    air = cell_series("air_temperature", "air")
    rain = cell_series("eobs_iberia_precip_winters", "pr")
    publish(
        "Grids: offline speed",
        "python -m benchmarks.grid_kernels",
        f"Generalised lambda fits of {LENGTH} values, against gldpy's percentile method. Times are "
        "CPU time. The miss is the median over cells of the mean gap between fitted and observed "
        "percentiles, in standard deviations, with the share of fits that failed.",
        markdown_table(
            ["Cells of", "µs a fit", "gldpy", "Times as fast", "Miss", "gldpy's miss"],
            [distribution_row("Air temperature", air[::3]), distribution_row("Iberian rain", rain)],
        ),
        f"DTW on pairs of {LENGTH} values, against dtaidistance's C code.",
        markdown_table(
            ["Band", "µs a pair", "dtaidistance", "Times as fast", "Largest relative difference"],
            [warping_row(air, window) for window in (LENGTH // 10, LENGTH)],
        ),
        "Ten times the cells, on generated grids of 300 frames.",
        markdown_table(["CPU seconds", "1,600 cells", "16,000 cells", "Ratio"], scaling_rows()),
    )


if __name__ == "__main__":
    main()
