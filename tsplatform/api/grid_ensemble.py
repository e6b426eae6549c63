"""Forecast a grid with the best model for each of its tiles."""

import re
import warnings
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from tsplatform.core.checks import check_horizon, check_levels
from tsplatform.core.errors import InputError
from tsplatform.core.parallel import use_cluster
from tsplatform.core.storage import replacing_folder
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.windows import split_windows
from tsplatform.grids.models.contract import BlackBox
from tsplatform.grids.models.pool import KINDS, Member, outside_member, train_pool
from tsplatform.grids.options import GridOptions
from tsplatform.grids.plan.ensemble import Ensemble, assess_pool
from tsplatform.grids.plan.ensemble_files import load_ensemble, save_ensemble
from tsplatform.grids.plan.planner import make_plan
from tsplatform.grids.plan.results import forecast_dataset, plan_table, pool_table
from tsplatform.grids.reading.read import read_grid, read_latest
from tsplatform.grids.tiles.clusters import cluster_cells
from tsplatform.grids.tiles.gld import gld_features
from tsplatform.grids.tiles.tiling import tile_grid

_AS_FITTED: Any = object()


@dataclass(eq=False, repr=False)
class GridEnsemble:
    """Tiles, a pool of frame models, and what each model is expected to do on each tile."""

    _state: Ensemble

    @property
    def horizon(self) -> int:
        return self._state.horizon

    @property
    def notes(self) -> list[str]:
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
        trained_on: Any = None,
        frame_size: tuple[int, int] | None = None,
        margin: int | None = None,
        input_length: int | None = None,
    ) -> None:
        """Measure a model of your own and add it to the pool. One that fails is not added.

        `model` is an object with `predict`, a function, a torch module or an MLflow URI. It maps
        (batch, input_length, height + 2 * margin, width + 2 * margin) to (batch, horizon, height,
        width). `trained_on` is the frames that it learned from, or a region of this grid.
        """
        sizes = {"frame_size": frame_size, "margin": margin, "input_length": input_length}
        member = user_member(self._state.grid, model, name, trained_on, **sizes)
        self._state = self._state.with_member(member)

    def plan(
        self,
        region: Any = None,
        speed_weight: float = 0.0,
        *,
        estimate: str = "measured",
        every_model: bool = False,
    ) -> pd.DataFrame:
        """Each tile's model, with its estimated error and cost and the next best model.

        `estimate="curve"` uses the learning curves alone. `every_model` lists the losers too.
        """
        plan = make_plan(self._state, region, speed_weight, estimate)
        return plan_table(self._state, plan, every_model)

    def forecast(
        self,
        history: Any = None,
        region: Any = None,
        speed_weight: float = 0.0,
        *,
        horizon: int | None = None,
        levels: Any = _AS_FITTED,
        estimate: str = "measured",
        cluster: Any = None,
    ) -> xr.Dataset:
        """`yhat`, its intervals and each cell's `model`, from the end of `history` or of the fit.

        `region` is (south, north, west, east). `speed_weight` runs from 0 for the least error to
        1 for the least time.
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
        region: Any = None,
        speed_weight: float = 0.0,
        estimate: str = "measured",
    ) -> Path:
        """Write one offline HTML page, of a plan and by default its forecast."""
        from tsplatform.report.grid_page import write_grid_report

        plan = make_plan(self._state, region, speed_weight, estimate)
        if forecast is None:
            forecast = self.forecast(None, region, speed_weight, estimate=estimate)
        target = Path(path).expanduser()
        write_grid_report(target, self._state, plan, forecast)
        return target

    def save(self, folder: str | PathLike[str]) -> None:
        with replacing_folder(Path(folder).expanduser(), keep_extras=True) as scratch:
            save_ensemble(self._state, scratch)

    def publish(self, name: str) -> str:
        """Register it in MLflow as `name@champion`, and each model as `name.MODEL`. Gives a URI."""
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
    source: Any,
    *,
    horizon: int,
    variable: str | None = None,
    select: Any = None,
    levels: Any = (80, 95),
    pool: Any = KINDS,
    seed: int = 0,
    cluster: Any = None,
) -> GridEnsemble:
    """Tile a NetCDF file, Zarr store or xarray grid, then train and measure a pool of models.

    `pool` names the kinds to train, of "persistence", "linear" and "convlstm".
    """
    given = {"horizon": horizon, "levels": levels, "pool": pool, "seed": seed}
    options = GridOptions.checked({**given, "select": select})
    with use_cluster(cluster):
        return fit_frames(read_grid(source, variable, options.select), options)


def fit_frames(grid: Grid, options: GridOptions) -> GridEnsemble:
    """The offline stages, which the assets call in the same order."""
    split, seed = split_windows(grid.times, options.horizon), options.seed
    owned = owned_members(grid, options)
    tiling = tile_grid(grid, cluster_cells(gld_features(grid), grid.live, seed))
    members = train_pool(grid, tiling, split, options.pool, seed) + owned
    return GridEnsemble(assess_pool(grid, tiling, split, members, options.levels, seed))


def owned_members(grid: Grid, options: GridOptions) -> list[Member]:
    return [user_member(grid, uri, name) for name, uri in options.models.items()]


def load_grid_ensemble(folder: Path) -> GridEnsemble:
    return GridEnsemble(load_ensemble(folder))


def user_member(grid: Grid, model: Any, name: str, trained_on: Any = None, **sizes: Any) -> Member:
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise InputError(f"A model's name is one line of text, not {name!r}.")
    if not isinstance(model, str):
        return outside_member(BlackBox.wrap(name, model, **sizes), grid, trained_on)
    from tsplatform.registry.frame_models import fetch_frame_model

    fetched = fetch_frame_model(model)
    if not isinstance(fetched, Member):
        return outside_member(BlackBox.wrap(name, fetched, **sizes), grid, trained_on)
    # One that tsplatform logged knows its own sizes and what it was trained on.
    given = {key: value for key, value in sizes.items() if value is not None}
    box = BlackBox.wrap(**{**vars(fetched.model), "name": name, **given})
    return (
        replace(fetched, model=box) if trained_on is None else outside_member(box, grid, trained_on)
    )
