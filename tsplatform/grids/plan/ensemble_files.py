"""An ensemble and its pool as folders."""

from collections.abc import Sequence
from pathlib import Path

from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.grids.data.grid import Grid
from tsplatform.grids.models.model_files import load_member, save_member
from tsplatform.grids.models.pool import Member
from tsplatform.grids.plan.ensemble import Assessment, Ensemble
from tsplatform.grids.tiles.tiling import Tiling

_VERSION = 1


def save_ensemble(ensemble: Ensemble, folder: Path) -> None:
    settings = {"horizon": ensemble.horizon, "levels": ensemble.levels, "seed": ensemble.seed}
    write_manifest(folder, "grid_ensemble", _VERSION, settings)
    save_pool(ensemble.members, folder / "models")
    ensemble.tiling.save(folder / "tiles")
    write_parts(folder / "assessments", {str(n): a for n, a in enumerate(ensemble.assessments)})
    ensemble.grid.save(folder / "frames")


def load_ensemble(folder: Path) -> Ensemble:
    manifest = read_manifest(folder, "grid_ensemble", _VERSION)
    pool = load_pool(folder / "models")
    return Ensemble(
        Grid.load(folder / "frames"),
        Tiling.load(folder / "tiles"),
        manifest["horizon"],
        tuple(manifest["levels"]),
        manifest["seed"],
        tuple(pool),
        tuple(read_part(folder / "assessments", str(n), Assessment) for n in range(len(pool))),
    )


def save_pool(pool: Sequence[Member], folder: Path) -> None:
    write_manifest(folder, "frame_models", _VERSION, {"count": len(pool)})
    for number, member in enumerate(pool):
        save_member(member, folder / str(number))


def load_pool(folder: Path) -> list[Member]:
    count = read_manifest(folder, "frame_models", _VERSION)["count"]
    return [load_member(folder / str(number)) for number in range(count)]
