"""A forecaster as a folder."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

import tsplatform
from tsplatform.core.arrays import IntArray
from tsplatform.core.calendar import Calendar
from tsplatform.core.packing import read_optional, write_parts
from tsplatform.core.storage import read_manifest, replacing_folder, write_manifest
from tsplatform.ensemble.files import convert_format_1, load_ensemble, save_ensemble
from tsplatform.ensemble.validation import LEADERBOARD_COLUMNS
from tsplatform.models.registry import MODELS
from tsplatform.pipeline.events import read_events
from tsplatform.pipeline.options import ForecastOptions

if TYPE_CHECKING:
    from tsplatform.api.forecaster import Forecaster

FORMAT = "forecaster"
_VERSION = 2


@dataclass(frozen=True)
class _Series:
    hashes: IntArray


def save_forecaster(forecaster: "Forecaster", folder: Path) -> None:
    content = {
        "written_by": tsplatform.__version__,
        "options": forecaster.options.to_json(),
        "reading": json.loads(json.dumps(dict(forecaster.reading), default=_plain)),
        "calendar": forecaster.calendar.to_json(),
        "seasons": [int(season) for season in forecaster.seasons],
        "regressors": forecaster.regressors,
        "scores": json.loads(forecaster.scores.to_json(double_precision=15)),
        "past_regressors": forecaster.past_regressors,
        "leaderboard": json.loads(
            forecaster.leaderboard.to_json(orient="values", double_precision=15)
        ),
        "notes": forecaster.notes,
    }
    with replacing_folder(folder, keep_extras=True) as scratch:
        write_manifest(scratch, FORMAT, _VERSION, content)
        save_ensemble(forecaster.predictor, scratch / "ensemble")
        if forecaster.trained_series is not None:
            write_parts(scratch, {"series": _Series(forecaster.trained_series)})
        if forecaster.reconciler is not None:
            forecaster.reconciler.save(scratch / "reconciler")
        hierarchy = forecaster.options.hierarchy
        if hierarchy is not None and not isinstance(hierarchy, str):
            hierarchy.save(scratch / "hierarchy")


def load_forecaster(folder: Path, kind: type["Forecaster"]) -> "Forecaster":
    stored = read_manifest(folder, FORMAT, _VERSION)
    options = ForecastOptions(**stored["options"])
    if stored["version"] == 1:
        ensemble = convert_format_1(folder, bool(stored["regressors"] or options.holidays))
    else:
        ensemble = load_ensemble(folder / "ensemble")
    members = tuple(fitted.model for fitted in ensemble.members.values())
    options = replace(
        options,
        levels=tuple(options.levels),
        quantiles=tuple(options.quantiles or ()),
        events=read_events(options.events),
        models=options.models and tuple(m.name if m.name in MODELS else m for m in members),
        model=options.model if options.model in ("auto", *MODELS) else members[0],
    )
    leaderboard = pd.DataFrame(stored.get("leaderboard", []), columns=LEADERBOARD_COLUMNS)
    reconciler = None
    if (folder / "reconciler").exists():
        from tsplatform.hierarchy.hierarchy import Hierarchy
        from tsplatform.hierarchy.pipeline import Reconciler

        reconciler = Reconciler.load(folder / "reconciler")
        if options.hierarchy is None:
            options = replace(options, hierarchy=Hierarchy.load(folder / "hierarchy"))
    scores = pd.DataFrame(stored["scores"], dtype=float)
    series = read_optional(folder, "series", _Series)
    return kind(
        options=options,
        reading=stored["reading"],
        calendar=Calendar.from_json(stored["calendar"]),
        seasons=tuple(stored["seasons"]),
        regressors=tuple(stored["regressors"]),
        past_regressors=tuple(stored.get("past_regressors", ())),
        predictor=ensemble,
        trained_series=None if series is None else series.hashes,
        stored_leaderboard=leaderboard.astype(dict.fromkeys(LEADERBOARD_COLUMNS[1:], float)),
        reconciler=reconciler,
        scores=scores.reindex([*dict.fromkeys([*scores.index, "wape", "bias"])]).rename_axis(
            "metric"
        ),
        notes=tuple(stored["notes"]),
    )


def _plain(value: object) -> object:
    """Reading options may come as numpy values, pandas indexes or sets."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, set | frozenset) else str(value)
