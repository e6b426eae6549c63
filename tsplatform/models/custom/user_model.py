"""A `tsp.Model` as a member: arrays to long tables, and back."""

import copy
import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from tsplatform.core.arrays import FloatArray, concatenated_ranges
from tsplatform.core.errors import InputError, name_some
from tsplatform.core.panel import Panel
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.core.tables import long_table
from tsplatform.evaluation.quantiles import PROBABILITIES
from tsplatform.models.base import Future, Prediction, Scope, Task
from tsplatform.models.custom.adapter import Adapter, Failure, raised
from tsplatform.models.custom.contract import Model
from tsplatform.models.custom.state import class_path, find_class
from tsplatform.models.known_columns import known_columns
from tsplatform.preprocessing.gaps import bridge_gaps

_QUANTILE = re.compile(r"q_(\d+(?:\.\d+)?)")


def _declared(name: str) -> Any:
    return property(lambda self: getattr(self.given or Model, name))


class UserModel(Adapter):
    form = "class"
    takes_gaps = _declared("takes_gaps")
    takes_covariates = _declared("takes_covariates")
    seconds_per_series = _declared("seconds_per_series")

    @property
    def scope(self) -> Scope:  # type: ignore[override]
        model = self.given or Model
        # Whatever it declares, a model that learns must be kept from the validation windows.
        learns = self.given is not None and type(self.given).fit is not Model.fit
        return "global" if model.scope == "local" and learns else model.scope

    def train(self, panel: Panel, task: Task) -> Model:
        try:
            model = copy.deepcopy(self.given)
        except Exception:
            # It holds a connection or a lock, which its copies must share.
            model = copy.copy(self.given)
        if type(model).fit is Model.fit:
            return model
        special = replace(Future(0), special_days=task.special_days)
        history, _ = as_tables(
            panel if self.takes_gaps else bridge_gaps(panel),
            special if self.takes_covariates else Future(0),
        )
        returned = model.fit(history)
        return returned if isinstance(returned, Model) else model

    def forecast(self, state: Model, panel: Panel, future: Future) -> Prediction:
        # Several cuts of one series share a name, so each needs a call of its own.
        turns = pd.Series(panel.ids).groupby(panel.ids).cumcount().to_numpy()
        mean, quantiles = np.full((len(panel), future.horizon), np.nan), None
        for turn in np.unique(turns):
            rows = np.flatnonzero(turns == turn)
            history, ahead = as_tables(panel.take(rows), future.take(rows))
            # Calls run side by side, and a copy keeps one's attributes from another's.
            table = matched(copy.copy(state).predict(history, ahead.copy()), ahead)
            mean[rows] = table["yhat"].to_numpy().reshape(len(rows), -1)
            if (own := _quantiles(table)) is not None:
                if quantiles is None:
                    quantiles = np.full((*mean.shape, len(PROBABILITIES)), np.nan)
                quantiles[rows] = own.reshape(len(rows), future.horizon, -1)
        blank = ~np.isfinite(mean).all(axis=1)
        if quantiles is not None:
            blank |= ~np.isfinite(quantiles).all(axis=(1, 2))
        ids = pd.unique(panel.ids[blank])
        note = f"{self.name} was left out for {name_some(ids)}: it gave blank or infinite values."
        return Prediction(mean, quantiles, (note,) * bool(len(ids)))

    def write(self, state: Model, folder: Path) -> None:
        kind, path = type(state), class_path(type(state))
        if (kind.save is Model.save) != (kind.load.__func__ is Model.load.__func__):  # type: ignore[attr-defined]
            raise InputError(f"{kind.__name__} has only one of save and load. Give it both.")
        if path.startswith("__main__:") or "<locals>" in path:
            warnings.warn(
                f"{kind.__name__} is in no importable module, so the saved forecaster opens only "
                "where that class is defined. Move it to a module to load or serve it elsewhere.",
                stacklevel=2,
            )
        write_manifest(folder, "user_model", 1, {"class": path})
        (folder / "files").mkdir(exist_ok=True)
        state.save(folder / "files")

    @classmethod
    def read(cls, folder: Path) -> tuple[Model, Model]:
        kind = find_class(read_manifest(folder, "user_model", 1)["class"], Model)
        try:
            model = kind.load(folder / "files")
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{kind.__name__}.load {raised(error)}. Mend it, or save the forecaster again."
            ) from error
        if not isinstance(model, Model):
            raise InputError(f"{kind.__name__}.load must return the model, and returned {model!r}.")
        return model, model


def as_tables(panel: Panel, future: Future) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `history` and `future` that a user's model is given."""
    horizon, count = future.horizon, len(panel)
    firsts, steps = panel.offsets[:-1] + horizon * np.arange(count), np.full(count, horizon)
    before = concatenated_ranges(firsts, panel.lengths)
    after = concatenated_ranges(firsts + panel.lengths, steps)
    known = known_columns(panel, future)
    regressors = {**panel.regressors, **{name: column[before] for name, column in known.items()}}
    ahead = {name: column[after] for name, column in known.items()}
    return (
        replace(panel, regressors=regressors).to_frame(),
        long_table(panel.ids, pd.DataFrame(), panel.calendar, panel.ends, steps, ahead),
    )


def matched(made: Any, future: pd.DataFrame) -> pd.DataFrame:
    """The numbers that `predict` returned, in the order of `future`."""
    if not isinstance(made, pd.DataFrame):
        raise Failure(f"returned a {type(made).__name__}, and not a DataFrame")
    keys = ["unique_id", "ds"]
    made = made.reset_index(
        [name for name in keys if name in made.index.names and name not in made]
    )
    if lacking := [name for name in (*keys, "yhat") if name not in made]:
        raise Failure(f"returned no column {name_some(lacking)}")
    if len(made) != len(future):
        raise Failure(f"returned the wrong rows: {len(made):,} where future has {len(future):,}")
    wanted = pd.MultiIndex.from_frame(future[keys])
    places = wanted.get_indexer(pd.MultiIndex.from_arrays([made.unique_id.astype(str), made.ds]))
    if (places < 0).any() or len(np.unique(places)) < len(future):
        raise Failure("returned the wrong rows: their unique_id and ds are not those of future")
    names = [name for name in made if name == "yhat" or _QUANTILE.fullmatch(str(name))]
    try:
        return made[names].iloc[np.argsort(places)].astype(float)
    except (TypeError, ValueError):
        raise Failure(f"returned something other than numbers in {name_some(names)}") from None


def _quantiles(table: pd.DataFrame) -> FloatArray | None:
    """(rows, `PROBABILITIES`), by lines between normal scores. One quantile alone is no band."""
    given = {float(name[2:]) / 100: name for name in table.columns if name != "yhat"}
    if any(not 0 < level < 1 for level in given):
        raise Failure("returned a quantile outside q_0 to q_100")
    if len(given) < 2:
        return None
    if not any(0.4 <= level <= 0.6 for level in given):
        given[0.5] = "yhat"
    levels = sorted(given)
    values, scores = np.sort(table[[given[p] for p in levels]].to_numpy(), axis=1), ndtri(levels)
    left = np.clip(np.searchsorted(scores, ndtri(PROBABILITIES)) - 1, 0, len(scores) - 2)
    share = (ndtri(PROBABILITIES) - scores[left]) / (scores[left + 1] - scores[left])
    with np.errstate(invalid="ignore"):
        return values[:, left] + share * (values[:, left + 1] - values[:, left])
