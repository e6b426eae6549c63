"""`tsp.Model`, the base class of a user's own model."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Literal, Self

import pandas as pd

from tsplatform.models.custom.state import load_state, save_state


class Model(ABC):
    """A model of your own. Only `predict` is required.

    Attributes:
        name: What the leaderboard and the `model` column call it. The default is the class's name.
        scope: `joint` is given all the series in one call. `local` and `global` say that each
            series is forecast without looking at the others, so they are divided among threads
            or workers. `local` also says that `fit` learns nothing.
        takes_gaps: Whether `y` may hold NaN. Otherwise gaps are filled first.
        takes_covariates: With False, the effects of regressors, holidays and events are taken out
            of `y`, and put back into the forecast.
        seconds_per_series: The rough cost of one forecast. A slow model is validated on fewer
            windows.

    Examples:
        >>> class LastValue(tsp.Model):
        ...     def predict(self, history, future):
        ...         last = history.groupby("unique_id").y.last()
        ...         return future.assign(yhat=future.unique_id.map(last))
        >>> tsp.forecast("sales.csv", horizon=14, models=["smoothing", LastValue()])
    """

    name: str = ""
    scope: Literal["local", "global", "joint"] = "joint"
    takes_gaps: bool = False
    takes_covariates: bool = True
    seconds_per_series: float = 0.002

    def fit(self, history: pd.DataFrame) -> object:
        """Learn from a long table, and keep what is learned in attributes. It runs on a copy."""
        return None

    @abstractmethod
    def predict(self, history: pd.DataFrame, future: pd.DataFrame) -> pd.DataFrame:
        """Forecast each series from its end.

        Args:
            history: `unique_id`, the keys, `ds`, `y` and the covariates.
            future: `unique_id`, `ds` and the known regressors, with a row for each step ahead.

        Returns:
            The rows of `future` in any order, with `yhat`, and any quantiles such as `q_10`.
        """

    def save(self, folder: Path) -> None:
        """Write to an empty folder. By default, the attributes are stored with no pickle."""
        save_state(vars(self), folder, type(self).__name__)

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Open what `save` wrote."""
        if cls.save is not Model.save:
            raise NotImplementedError(f"{cls.__name__} has its own save, so it needs its own load")
        model = cls.__new__(cls)
        vars(model).update(load_state(folder))
        return model
