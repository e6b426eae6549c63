"""A forecaster as a folder."""

import json
from dataclasses import replace
from pathlib import Path

import pandas as pd

import tsplatform
from tsplatform.api.forecaster import Forecaster
from tsplatform.api.options import ForecastOptions
from tsplatform.core.calendar import Calendar
from tsplatform.core.storage import read_manifest, replacing_folder, write_manifest
from tsplatform.evaluation.calibration import Calibration
from tsplatform.selection.predictor import load_predictor

FORMAT = "forecaster"
_VERSION = 1


def save_forecaster(forecaster: Forecaster, folder: Path) -> None:
    content = {
        "written_by": tsplatform.__version__,
        "options": forecaster.options.to_json(),
        "reading": json.loads(json.dumps(dict(forecaster.reading), default=_plain)),
        "calendar": forecaster.calendar.to_json(),
        "seasons": [int(season) for season in forecaster.seasons],
        "regressors": forecaster.regressors,
        "scores": json.loads(forecaster.scores.to_json(double_precision=15)),
        "notes": forecaster.notes,
    }
    with replacing_folder(folder, keep_extras=True) as scratch:
        write_manifest(scratch, FORMAT, _VERSION, content)
        forecaster.predictor.save(scratch / "predictor")
        forecaster.calibration.save(scratch / "calibration")
        if forecaster.reconciler is not None:
            forecaster.reconciler.save(scratch / "reconciler")
        hierarchy = forecaster.options.hierarchy
        if hierarchy is not None and not isinstance(hierarchy, str):
            hierarchy.save(scratch / "hierarchy")


def load_forecaster(folder: Path) -> Forecaster:
    stored = read_manifest(folder, FORMAT, _VERSION)
    options = ForecastOptions(**stored["options"])
    options = replace(options, levels=tuple(options.levels))
    reconciler = None
    if (folder / "reconciler").exists():
        from tsplatform.hierarchy.hierarchy import Hierarchy
        from tsplatform.hierarchy.pipeline import Reconciler

        reconciler = Reconciler.load(folder / "reconciler")
        if options.hierarchy is None:
            options = replace(options, hierarchy=Hierarchy.load(folder / "hierarchy"))
    return Forecaster(
        options=options,
        reading=stored["reading"],
        calendar=Calendar.from_json(stored["calendar"]),
        seasons=tuple(stored["seasons"]),
        regressors=tuple(stored["regressors"]),
        predictor=load_predictor(folder / "predictor"),
        calibration=Calibration.load(folder / "calibration"),
        reconciler=reconciler,
        scores=pd.DataFrame(stored["scores"], dtype=float).rename_axis("metric"),
        notes=tuple(stored["notes"]),
    )


def _plain(value: object) -> object:
    """Reading options may come as numpy values, pandas indexes or sets."""
    if hasattr(value, "tolist"):
        return value.tolist()
    return list(value) if isinstance(value, set | frozenset) else str(value)
