"""An ensemble and its pool as folders."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from tsplatform.core.grid import Grid
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.spatial.curves import Curve
from tsplatform.spatial.ensemble import Assessment, Ensemble
from tsplatform.spatial.held_out import HeldOutErrors
from tsplatform.spatial.model_files import load_member, save_member
from tsplatform.spatial.pool import Member
from tsplatform.spatial.state_files import read_state, write_state
from tsplatform.spatial.tiles import Tiling

_VERSION = 1


def save_ensemble(ensemble: Ensemble, folder: Path) -> None:
    settings = {"horizon": ensemble.horizon, "levels": ensemble.levels, "seed": ensemble.seed}
    write_manifest(folder, "grid_ensemble", _VERSION, settings)
    save_pool(ensemble.members, folder / "models")
    ensemble.tiling.save(folder / "tiles")
    write_state(folder / "assessments", [asdict(each) for each in ensemble.assessments])
    ensemble.grid.save(folder / "frames")


def load_ensemble(folder: Path) -> Ensemble:
    manifest = read_manifest(folder, "grid_ensemble", _VERSION)
    assessments = tuple(
        Assessment(
            Curve(**each["curve"]),
            each["distances"],
            HeldOutErrors(**each["errors"]),
            each["unit_cost"],
        )
        for each in read_state(folder / "assessments")
    )
    return Ensemble(
        Grid.load(folder / "frames"),
        Tiling.load(folder / "tiles"),
        manifest["horizon"],
        tuple(manifest["levels"]),
        manifest["seed"],
        tuple(load_pool(folder / "models")),
        assessments,
    )


def save_pool(pool: Sequence[Member], folder: Path) -> None:
    write_manifest(folder, "frame_models", _VERSION, {"count": len(pool)})
    for number, member in enumerate(pool):
        save_member(member, folder / str(number))


def load_pool(folder: Path) -> list[Member]:
    count = read_manifest(folder, "frame_models", _VERSION)["count"]
    return [load_member(folder / str(number)) for number in range(count)]
