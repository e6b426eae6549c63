"""Forecast a grid with the best model for each of its tiles."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from tsplatform.core.checks import check_horizon, check_levels
from tsplatform.core.errors import InputError
from tsplatform.core.parallel import use_cluster
from tsplatform.core.storage import replacing_folder
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import split_windows
from tsplatform.grids.models.contract import BlackBox
from tsplatform.grids.models.pool import KINDS, Member, ModelKind, external_member, train_pool
from tsplatform.grids.options import GridOptions
from tsplatform.grids.plan.ensemble import Ensemble, assess_pool
from tsplatform.grids.plan.ensemble_files import load_ensemble, save_ensemble
from tsplatform.grids.plan.planner import make_plan
from tsplatform.grids.plan.results import forecast_dataset, plan_table, pool_table
from tsplatform.grids.reading.read import read_grid, read_latest
from tsplatform.grids.reading.sources import GridSource
from tsplatform.grids.tiles.clusters import cluster_cells
from tsplatform.grids.tiles.gld import gld_features
from tsplatform.grids.tiles.tiling import tile_grid

Estimate = Literal["measured", "curve"]

_AS_FITTED: Any = object()


@dataclass(eq=False, repr=False)
class GridEnsemble:
    """Tiles, a pool of frame models, and what each model is expected to do on each tile.

    `fit_grid` makes one, and `load` reads a saved one.
    """

    _state: Ensemble

    @property
    def horizon(self) -> int:
        """The most steps that it can forecast."""
        return self._state.horizon

    @property
    def notes(self) -> list[str]:
        """What was inferred or worked around when the grid was read."""
        return list(self._state.grid.notes)

    @property
    def models(self) -> pd.DataFrame:
        """The pool: sizes, training region, seconds for a frame, and RMSE over the whole grid."""
        return pool_table(self._state)

    def register(
        self,
        model: Any,
        *,
        name: str,
        trained_on: GridSource | ArrayLike | None = None,
        frame_size: tuple[int, int] | None = None,
        margin: int | None = None,
        input_length: int | None = None,
    ) -> None:
        """Measure a model of your own and add it to the pool. One that fails is not added.

        Args:
            model: An object with `predict`, a function, a torch module or an MLflow URI. It maps
                (batch, input_length, height + 2 * margin, width + 2 * margin) to
                (batch, horizon, height, width).
            name: What plans and forecasts call it.
            trained_on: The frames that it learned from, or a region of this grid. The default is
                the whole grid.
            frame_size: The height and width that it forecasts at once. The default is the model's
                attribute of that name, or else (8, 8).
            margin: The cells that it reads on each side. The default is its attribute, or 0.
            input_length: The frames that it reads. The default is its attribute, or 12.

        Example:
            ```python
            def average(frames, horizon):
                return frames.mean(axis=1, keepdims=True).repeat(horizon, axis=1)

            ensemble.register(average, name="average", input_length=30)
            ```
        """
        sizes = {"frame_size": frame_size, "margin": margin, "input_length": input_length}
        member = user_member(self._state.grid, model, name, trained_on, **sizes)
        self._state = self._state.with_member(member)

    def plan(
        self,
        region: Sequence[float] | None = None,
        speed_weight: float = 0.0,
        *,
        estimate: Estimate = "measured",
        every_model: bool = False,
    ) -> pd.DataFrame:
        """Each tile's model, with its estimated error and cost and the next best model.

        Args:
            region: South, north, west and east. The default is the whole grid.
            speed_weight: From 0 for the least error to 1 for the least time.
            estimate: `"curve"` estimates errors from the learning curves alone.
            every_model: List every model for each tile, from best to worst.

        Example:
            ```python
            ensemble.plan(region=(35, 60, -10, 30))[["tile", "model", "estimated_error"]]
            ```
        """
        plan = make_plan(self._state, region, speed_weight, estimate)
        return plan_table(self._state, plan, every_model)

    def forecast(
        self,
        history: GridSource | None = None,
        region: Sequence[float] | None = None,
        speed_weight: float = 0.0,
        *,
        horizon: int | None = None,
        levels: float | Sequence[float] | None = _AS_FITTED,
        estimate: Estimate = "measured",
        cluster: Any = None,
    ) -> xr.Dataset:
        """Forecast each tile with its model.

        Args:
            history: Newer frames of the same grid, in any form that `fit_grid` reads. They are
                read at the fitted variable and level. The default is the frames of the fit.
            region: South, north, west and east. The default is the whole grid.
            speed_weight: From 0 for the least error to 1 for the least time.
            horizon: Steps ahead, up to the fitted horizon, which is the default.
            levels: Interval levels in percent, or None for no intervals. The default is the fit's.
            estimate: `"curve"` estimates errors from the learning curves alone.
            cluster: A Dask address or client.

        Returns:
            `yhat`, bounds such as `lo_80` and `hi_80`, and each cell's `model`, on the grid's own
            coordinates. The attributes `notes` and `failures` say what was worked around.

        Example:
            ```python
            forecast = ensemble.forecast("downloads/", region=(35, 60, -10, 30))
            forecast.to_netcdf("europe.nc")
            ```
        """
        state = self._state
        steps = state.horizon if horizon is None else check_horizon(horizon)
        if steps > state.horizon:
            raise InputError(
                f"The ensemble was fitted for a horizon of {state.horizon}, not {steps}. "
                f"Fit it with horizon={steps}."
            )
        wanted = state.levels if levels is _AS_FITTED else check_levels(levels)
        plan = make_plan(state, region, speed_weight, estimate)
        longest = max(member.model.input_length for member in state.members)
        frames = state.grid if history is None else read_latest(history, state.grid, longest)
        with use_cluster(cluster):
            forecast = forecast_dataset(state, plan, frames, steps, wanted)
        for failure in forecast.attrs["failures"].splitlines():
            warnings.warn(failure, stacklevel=2)
        return forecast

    def report(
        self,
        path: str | PathLike[str],
        forecast: xr.Dataset | None = None,
        *,
        region: Sequence[float] | None = None,
        speed_weight: float = 0.0,
        estimate: Estimate = "measured",
    ) -> Path:
        """Write one offline HTML page of the forecast and its plan, and return its path.

        Args:
            path: The file to write.
            forecast: The forecast to draw. The default is one from the frames of the fit.
            region: As for `plan`.
            speed_weight: As for `plan`.
            estimate: As for `plan`.

        Example:
            ```python
            ensemble.report("report.html", ensemble.forecast("downloads/"))
            ```
        """
        from tsplatform.report.grid_page import write_grid_report

        plan = make_plan(self._state, region, speed_weight, estimate)
        if forecast is None:
            forecast = self.forecast(None, region, speed_weight, estimate=estimate)
        target = Path(path).expanduser()
        write_grid_report(target, self._state, plan, forecast)
        return target

    def save(self, folder: str | PathLike[str]) -> None:
        """Write a folder for `load`. It holds the frames, so it is about as large as they are.

        Args:
            folder: A new folder, or that of an earlier ensemble, which is replaced.

        Example:
            ```python
            ensemble.save("ensemble")
            ensemble = tsp.load("ensemble")
            ```
        """
        with replacing_folder(Path(folder).expanduser(), keep_extras=True) as scratch:
            save_ensemble(self._state, scratch)

    def publish(self, name: str) -> str:
        """Register it in MLflow as `name@champion`, and each model as `name.MODEL`.

        Args:
            name: Letters, digits, `-` and `_`.

        Returns:
            The URI of the new version.

        Example:
            ```python
            ensemble = tsp.load(ensemble.publish("heat"))
            ```
        """
        from tsplatform.registry.aliases import set_alias
        from tsplatform.registry.frame_models import register_frame_models
        from tsplatform.registry.models import CHAMPION, register
        from tsplatform.registry.runs import log_run

        if not isinstance(name, str) or not re.fullmatch(r"[\w-]+", name, re.ASCII):
            raise InputError(f"A name in MLflow has letters, digits, - and _ only, not {name!r}.")
        state = self._state
        settings = {"horizon": state.horizon, "levels": state.levels, "seed": state.seed}
        run = log_run(name, "model", settings, state.metrics, {})
        version = register(name, self, run, settings, {})
        register_frame_models(name, state, {})
        set_alias(version, CHAMPION, "The newest ensemble, whose plan chooses among its models.")
        return version.uri

    def __repr__(self) -> str:
        state = self._state
        return (
            f"GridEnsemble({state.grid.means.name}: {state.grid.live.sum():,} cells in "
            f"{len(state.tiling.boxes):,} tiles, horizon {state.horizon}, models {state.names})"
        )


def fit_grid(
    source: GridSource,
    *,
    horizon: int,
    variable: str | None = None,
    select: Mapping[str, object] | None = None,
    levels: float | Sequence[float] | None = (80, 95),
    pool: ModelKind | Sequence[ModelKind] = KINDS,
    seed: int = 0,
    cluster: Any = None,
) -> GridEnsemble:
    """Cut a grid into tiles of similar cells, then train and measure a pool of models.

    Args:
        source: A NetCDF or GRIB file, a Zarr store or an xarray object. A folder, glob or list of
            them is joined along time.
        horizon: The most steps to forecast.
        variable: The variable to forecast, if there are several.
        select: One value of each further dimension, such as `{"level": 850}`.
        levels: Interval levels in percent, or None for no intervals.
        pool: The kinds of model to train.
        seed: The seed of every random choice.
        cluster: A Dask address or client.

    Example:
        ```python
        ensemble = tsp.fit_grid("era5/*.nc", horizon=4, variable="t", select={"level": 850})
        ensemble.forecast()["yhat"]
        ```
    """
    given = {"horizon": horizon, "levels": levels, "pool": pool, "seed": seed}
    options = GridOptions.checked({**given, "select": select})
    with use_cluster(cluster):
        return fit_frames(read_grid(source, variable, options.select), options)


def fit_frames(grid: Grid, options: GridOptions) -> GridEnsemble:
    """The offline stages, which the assets call in the same order."""
    split, seed = split_windows(grid.times, options.horizon), options.seed
    own = user_members(grid, options)
    tiling = tile_grid(grid, cluster_cells(gld_features(grid), grid.live, seed))
    members = train_pool(grid, tiling, split, options.pool, seed) + own
    return GridEnsemble(assess_pool(grid, tiling, split, members, options.levels, seed))


def user_members(grid: Grid, options: GridOptions) -> list[Member]:
    return [user_member(grid, uri, name) for name, uri in options.models.items()]


def load_grid_ensemble(folder: Path) -> GridEnsemble:
    return GridEnsemble(load_ensemble(folder))


def user_member(grid: Grid, model: Any, name: str, trained_on: Any = None, **sizes: Any) -> Member:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"A model's name is one line of text, not {name!r}.")
    if not isinstance(model, str):
        return external_member(BlackBox.wrap(name, model, **sizes), grid, trained_on)
    from tsplatform.registry.frame_models import fetch_frame_model

    fetched = fetch_frame_model(model)
    if not isinstance(fetched, Member):
        return external_member(BlackBox.wrap(name, fetched, **sizes), grid, trained_on)
    # One that tsplatform logged knows its own sizes and what it was trained on.
    given = {key: value for key, value in sizes.items() if value is not None}
    box = BlackBox.wrap(**{**vars(fetched.model), "name": name, **given})
    return (
        replace(fetched, model=box)
        if trained_on is None
        else external_member(box, grid, trained_on)
    )
