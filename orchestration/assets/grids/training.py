"""The stages of `tsp.fit_grid`, an asset each."""

from dataclasses import asdict

from orchestration.assets.grids.comparison import GridComparison
from orchestration.assets.grids.data import grid_options
from orchestration.assets.grids.outputs import CellValues, Pool
from orchestration.assets.metadata import preview
from orchestration.assets.stages import dataset_asset
from orchestration.assets.step import Step
from tsplatform.api.grid_ensemble import GridEnsemble, user_members
from tsplatform.core.errors import counted
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import split_windows
from tsplatform.grids.models.pool import train_pool
from tsplatform.grids.plan.ensemble import assess_pool
from tsplatform.grids.tiles import gld
from tsplatform.grids.tiles.clusters import cluster_cells
from tsplatform.grids.tiles.tiling import Tiling, tile_grid
from tsplatform.registry.frame_models import register_frame_models
from tsplatform.registry.promotion import Candidate


@dataset_asset("grid", "offline")
def gld_features(step: Step, frames: Grid) -> CellValues:
    """A generalised lambda distribution for each cell and season."""
    fits = gld.gld_features(frames)
    step.describe(f"{frames.live.sum() * fits.shape[2]:,} distributions.", seasons=fits.shape[2])
    return CellValues(fits)


@dataset_asset("grid", "offline")
def clusters(step: Step, frames: Grid, gld_features: CellValues) -> CellValues:
    """Cells whose distributions are alike: k-means, with k chosen by silhouette."""
    labels = cluster_cells(gld_features.values, frames.live, grid_options(step).seed)
    step.describe(f"{counted(labels.max() + 1, 'group')} of similar cells.")
    return CellValues(labels)


@dataset_asset("grid", "offline")
def tiles(step: Step, frames: Grid, clusters: CellValues) -> Tiling:
    """Rectangles that are mostly of one cluster, each with a medoid."""
    tiling = tile_grid(frames, clusters.values)
    step.describe(f"{counted(len(tiling.boxes), 'tile')}, of up to {tiling.sizes.max():,} cells.")
    return tiling


@dataset_asset("grid", "offline")
def frame_models(step: Step, frames: Grid, tiles: Tiling) -> Pool:
    """The pool: models trained on representative regions, and those that the dataset names."""
    options = grid_options(step)
    owned = user_members(frames, options)
    split = split_windows(frames.times, options.horizon)
    members = train_pool(frames, tiles, split, options.pool, options.seed) + owned
    step.describe(f"{', '.join(member.model.name for member in members)}.")
    return Pool(members)


@dataset_asset("grid", "offline")
def learning_curves(step: Step, frames: Grid, tiles: Tiling, frame_models: Pool) -> None:
    """Each model's curve, held-out errors and cost. The models and the ensemble go to MLflow."""
    options = grid_options(step)
    split = split_windows(frames.times, options.horizon)
    state = assess_pool(frames, tiles, split, frame_models.members, options.levels, options.seed)
    register_frame_models(step.model_name, state, {"dagster.run_id": step.run_id})
    ensemble = GridEnsemble(state)
    challenger = Candidate(ensemble, asdict(options), state.metrics, ensemble.models)
    step.promote(challenger, GridComparison(step, frames, options.horizon), frames.fingerprint())
    step.metadata |= {**state.metrics, "models": preview(ensemble.models)}
