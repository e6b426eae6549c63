"""The code that MLflow keeps with each model, and runs to load it."""

import json
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from mlflow.models import set_model
from mlflow.pyfunc import PythonModel


class TsplatformModel(PythonModel):
    def load_context(self, context: Any) -> None:
        # Only the public interface, because this copy outlives the release that wrote it.
        self.model = import_module("tsplatform").load(context.artifacts["model"])
        keys = context.artifacts.get("keys")
        self.spellings = json.loads(Path(keys).read_text()) if keys else {}

    def predict(
        self, context: Any, model_input: pd.DataFrame, params: dict[str, Any] | None = None
    ) -> pd.DataFrame:
        if not hasattr(self.model, "plan"):
            table = _with_keys_as_written(pd.DataFrame(model_input), self.spellings)
            options = dict(params or {})
            # A parameter cannot be a table, so events come as the JSON text of their records.
            if events := options.pop("events", None):
                options["events"] = json.loads(events)
            return self.model.forecast(table, **options).to_frame()
        history = _frames(model_input) if isinstance(model_input, pd.DataFrame) else model_input
        return self.model.forecast(history, **(params or {})).to_dataframe().reset_index()


def _with_keys_as_written(table: pd.DataFrame, spellings: dict[str, Any]) -> pd.DataFrame:
    """MLflow's server parses CSV before the model sees it, and makes 7 of the key 007."""
    for name in spellings.keys() & set(table.columns):
        column, spelling = table[name], spellings[name]
        parsed = [value for value in column.unique() if not isinstance(value, str)]
        texts = {value: text for value in parsed if (text := _key_text(value, spelling))}
        table = table.assign(**{name: column.map(texts).fillna(column) if texts else column})
    return table


def _key_text(value: Any, spelling: dict[str, Any]) -> str | None:
    if "width" in spelling:
        return None if pd.isna(value) else str(value).removesuffix(".0").zfill(spelling["width"])
    keys = spelling["texts"].get("nan" if pd.isna(value) else repr(float(value)), [])
    if len(keys) > 1:
        raise ValueError(
            f"The key {value} may stand for any of {keys}. Send keys as text, in JSON."
        )
    return keys[0] if keys else None if pd.isna(value) else str(value).removesuffix(".0")


def _frames(table: pd.DataFrame) -> Any:
    """A grid from a table whose columns are the time, two coordinates and the value."""
    time, *place, value = table.columns
    # Numbered frames and the dates of a model's calendar stay as they are.
    if pd.api.types.infer_dtype(table[time]) in ("string", "date"):
        table = table.assign(**{time: pd.to_datetime(table[time])})
    return table.set_index([time, *place])[value].to_xarray()


set_model(TsplatformModel())
