"""A saved model, wrapped as MLflow's `pyfunc` flavour so that MLflow can load and serve it."""

import io
import json
import re
import warnings
from collections.abc import Mapping, Sequence
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.panel import Panel
from tsplatform.core.tables import bound_names, quantile_name

_EXAMPLE_SERIES, _EXAMPLE_STEPS = 2, 30


def save_pyfunc(
    folder: Path, saved: Path, defaults: Mapping[str, Any], data: Panel | None, extra: str | None
) -> None:
    """`defaults` are the model's settings, and `data` is the training table, for its shape only.

    `extra` names optional dependencies of tsplatform that the model needs.
    """
    from mlflow.pyfunc import save_model

    artifacts = {"model": str(saved)}
    if data is not None and (spellings := key_spellings(data)):
        artifacts["keys"] = str(saved.with_name("keys.json"))
        Path(artifacts["keys"]).write_text(json.dumps(spellings))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*An input example was not provided")
        save_model(
            str(folder),
            python_model=str(Path(__file__).with_name("entry.py")),
            artifacts=artifacts,
            signature=_signature(defaults, data),
            input_example=None if data is None else input_example(data, defaults["horizon"]),
            pip_requirements=pip_requirements(extra),
        )


def pip_requirements(extra: str | None = None) -> list[str]:
    """Never the bare name `tsplatform`: on a public index, that may be someone else's package."""
    installed = distribution("tsplatform")
    listed = [one.partition("; extra == ") for one in installed.requires or ()]
    needed = [
        package
        for package, _, name in listed
        if "extra ==" not in package and name.strip("'\"") in ("", extra)
    ]
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    if "url" not in origin:
        return needed
    url = re.sub(r"^(https?://)[^/]*@", r"\1", origin["url"]).partition("?")[0]
    if vcs := origin.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    return [f"tsplatform @ {url}", *needed]


def input_example(data: Panel, horizon: int) -> pd.DataFrame:
    """A table that the model takes, with made-up keys and values in place of the user's."""
    ahead = horizon if data.known else 0
    steps = np.arange(_EXAMPLE_STEPS + ahead)
    times = data.calendar.times(data.ends.max() - len(steps) + steps)
    future = steps >= _EXAMPLE_STEPS
    columns: dict[str, Any] = {
        "ds": times.astype(str) if isinstance(times, pd.DatetimeIndex) else times,
        "y": np.where(future, np.nan, 100.0 + steps % 7),
    }
    for name in data.regressors:
        column, is_text, level = name.partition("=")
        columns.setdefault(column, level if is_text else (steps % 2).astype(float))
    for name, values in data.static.items():
        columns[name] = 1.0 if values.dtype.kind in "fiu" else "example"
    names = list(data.keys.columns) or ["unique_id"]
    parts = [
        pd.DataFrame({name: f"{name}_{number + 1}" for name in names} | columns)
        for number in range(_EXAMPLE_SERIES if len(data) > 1 else 1)
    ]
    return pd.concat(parts, ignore_index=True)


def key_spellings(data: Panel) -> dict[str, dict[str, Any]]:
    """For `entry.py`: the keys that MLflow's CSV parser would change, such as 007, 1.10 and NA.

    Each column has the `width` of its codes if they are all padded to one, or else `texts`: the
    keys that each parsed value may stand for.
    """
    found: dict[str, dict[str, Any]] = {}
    for name, column in {**data.keys, "unique_id": pd.Series(data.ids)}.items():
        keys = pd.Series(column.dropna().unique()).astype(str)
        widths = keys.str.len()
        if keys.str.fullmatch(r"[0-9]+").all() and widths.nunique() == 1:
            if keys.str.match("0.").any():
                found[name] = {"width": int(widths[0])}
        elif texts := _changed_by_parsing(keys.tolist()):
            found[name] = {"texts": texts}
    return found


def _changed_by_parsing(keys: Sequence[str]) -> dict[str, list[str]]:
    # A request may hold only the keys that look like numbers, so each is judged on its own.
    text = pd.Series(keys, dtype=object).to_csv(index=False, header=["key"])
    blank = pd.read_csv(io.StringIO(text), dtype=str, skip_blank_lines=False)["key"].isna()
    numbers = pd.to_numeric(pd.Series(keys, dtype=object), errors="coerce").astype(float)
    parsed: dict[str, list[str]] = {}
    for key, is_blank, number in zip(keys, blank, numbers, strict=True):
        if is_blank or not np.isnan(number):
            parsed.setdefault(repr(number), []).append(key)
    plain = all(
        len(same) == 1 and same[0] == value.removesuffix(".0") != "nan"
        for value, same in parsed.items()
    )
    return {} if plain else parsed


def _signature(defaults: Mapping[str, Any], data: Panel | None) -> Any:
    """It lists no input columns: MLflow would drop the rest, such as a wide table's new series."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    levels = list(defaults.get("levels") or ())
    params = [
        ParamSpec("horizon", "long", defaults["horizon"]),
        ParamSpec("levels", "double", levels, shape=(-1,)),
    ]
    quantiles = list(defaults.get("quantiles") or ())
    if data is not None:
        params.append(ParamSpec("quantiles", "double", quantiles, shape=(-1,)))
    if defaults.get("events"):
        params.append(ParamSpec("events", "string", ""))
    outputs: list[Any] = []
    if data is not None:
        outputs += [ColSpec("string", name) for name in dict.fromkeys(["unique_id", *data.keys])]
        outputs.append(ColSpec("long" if data.calendar.unit == "integer" else "datetime", "ds"))
    outputs.append(ColSpec("double", "yhat"))
    bounds = [name for level in levels for name in bound_names(level)]
    bounds += map(quantile_name, quantiles)
    outputs += [ColSpec("double", name, required=False) for name in bounds]
    outputs.append(ColSpec("string", "model"))
    return ModelSignature(outputs=Schema(outputs), params=ParamSchema(params))
