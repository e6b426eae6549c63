"""Every option of a grid, checked before the long work starts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from tsplatform.core.checks import check_count, check_horizon, check_levels
from tsplatform.core.errors import InputError, unknown_choice
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.data.region import Bounds, check_region, find_region
from tsplatform.grids.data.windows import split_windows
from tsplatform.grids.models.pool import KINDS, check_kinds
from tsplatform.grids.plan.planner import check_speed_weight
from tsplatform.grids.reading.read import read_grid
from tsplatform.grids.reading.selection import Selection, check_selection


@dataclass(frozen=True)
class GridOptions:
    horizon: int
    variable: str | None = None
    levels: tuple[float, ...] = (80, 95)
    pool: tuple[str, ...] = KINDS
    seed: int = 0
    region: Bounds | None = None
    speed_weight: float = 0.0
    models: Mapping[str, str] = field(default_factory=dict)
    """Users' own, as MLflow URIs by name."""
    select: Selection | None = None

    @classmethod
    def checked(cls, given: Mapping[str, Any]) -> "GridOptions":
        known = [option.name for option in fields(cls)]
        for name in given.keys() - known:
            raise unknown_choice("option of a grid", name, known)
        filled: dict[str, Any] = {"horizon": None, **given}
        raw = cls(**filled)
        return cls(
            check_horizon(raw.horizon),
            raw.variable,
            check_levels(raw.levels),
            check_kinds(raw.pool),
            check_count("seed", raw.seed, least=0, most=2**32 - 1),
            None if raw.region is None else check_region(raw.region),
            check_speed_weight(raw.speed_weight),
            _check_models(raw.models),
            check_selection(raw.select),
        )

    @property
    def query(self) -> dict[str, Any]:
        return {"region": self.region, "speed_weight": self.speed_weight}

    def read(self, source: Any) -> Grid:
        """The grid, refused now if it is too short for the horizon or misses the region."""
        grid = read_grid(source, self.variable, self.select)
        split_windows(grid.times, self.horizon)
        find_region(grid, self.region)
        return grid


def _check_models(models: Any) -> dict[str, str]:
    if not isinstance(models, Mapping) or not all(isinstance(u, str) for u in models.values()):
        raise InputError("models gives an MLflow URI for each name, like {mine: 'models:/mine/1'}.")
    for name in models:
        if str(name).rstrip("_0123456789") in KINDS:
            raise InputError(f"{name!r} names a model of the pool. Give yours another name.")
    return dict(models)
