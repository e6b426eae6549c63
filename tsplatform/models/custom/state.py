"""The attributes of a user's model as JSON, arrays, Parquet and skops files, with no pickle."""

import enum
import json
import pkgutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsplatform.core.errors import InputError
from tsplatform.core.storage import read_stored_table

_STATE = "state.json"
_CONTAINERS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_TEXTS = {"timestamp": pd.Timestamp, "timedelta": pd.Timedelta, "path": Path}
_REGRESSOR_PACKAGES = ("sklearn", "lightgbm", "xgboost", "catboost")
_PLAIN_TYPES = ("collections.OrderedDict", "collections.defaultdict", "functools.partial")
_ARRAY_PREFIXES = ("numpy.dtype", "numpy.random.", "numpy.log", "numpy.exp", "scipy.interpolate.")


def save_state(state: dict[str, Any], folder: Path, owner: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    encoded = {}
    for name, value in state.items():
        try:
            encoded[name] = _encode(value, folder)
        except (TypeError, ValueError, NotImplementedError) as error:
            raise InputError(
                f"{owner} cannot be saved without pickle, because of its attribute {name!r}: "
                f"{error}. Write it as a tsp.Model with a save and a load method of its own."
            ) from error
    (folder / _STATE).write_text(json.dumps(encoded), encoding="utf-8")


def load_state(folder: Path) -> dict[str, Any]:
    stored = json.loads((folder / _STATE).read_text(encoding="utf-8"))
    return {name: _decode(node, folder) for name, node in stored.items()}


def is_estimator(value: Any) -> bool:
    return all(hasattr(value, name) for name in ("fit", "get_params"))


def is_statsforecast(value: Any) -> bool:
    return any(kind.__module__.startswith("statsforecast.") for kind in type(value).__mro__)


def class_path(kind: type) -> str:
    return f"{kind.__module__}:{kind.__qualname__}"


def find_class(path: str, base: type) -> Any:
    """A subclass of `base`. One that is already defined wins, as it may not be importable."""
    defined: list[type] = base.__subclasses__()
    found = None
    while defined:
        kind = defined.pop(0)
        found = kind if class_path(kind) == path else found
        defined += kind.__subclasses__()
    try:
        found = found or pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"This forecaster needs the class {path}, which cannot be imported ({error}). Install "
            "its package, put its folder on PYTHONPATH, or define the class before loading."
        ) from error
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(f"{path} is not a {base.__name__}, so it is not loaded. Fit again.")
    return found


def _encode(value: Any, folder: Path) -> Any:
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) in _CONTAINERS.values():
        return {type(value).__name__: [_encode(item, folder) for item in value]}
    if type(value) is dict:
        return {"dict": [_encode(item, folder) for item in value.items()]}
    if isinstance(value, np.ndarray | np.generic):
        return _encode_array(value, folder)
    for form, kind in _TEXTS.items():
        if isinstance(value, kind):
            return {form: [str(value), str(getattr(value, "tz", None) or "")]}
    if isinstance(value, pd.DataFrame | pd.Series | pd.Index):
        return _encode_table(value, folder)
    if is_statsforecast(value):
        if isinstance(value, enum.Enum):
            return {"statsforecast": [class_path(type(value)), value.value]}
        settings = {name: one for name, one in vars(value).items() if name != "model_"}
        return {"statsforecast": [class_path(type(value)), _encode(settings, folder)]}
    if is_estimator(value):
        import skops.io

        file = _new_file(folder, "skops")
        skops.io.dump(value, file)
        _trusted_types(file)
        return {"skops": file.name}
    raise TypeError(f"it holds a {type(value).__name__}")


def _encode_array(value: Any, folder: Path) -> Any:
    if value.dtype.hasobject:
        return {"objects": [list(value.shape), _encode(value.ravel().tolist(), folder)]}
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        return {"number": [value.dtype.name, value.item()]}
    np.save(file := _new_file(folder, "npy"), value, allow_pickle=False)
    return {"array": file.name}


def _encode_table(value: Any, folder: Path) -> Any:
    if type(value) is pd.Index and value.dtype == object:
        return {"labels": _encode([value.to_numpy(), value.name], folder)}
    if isinstance(value, pd.Index):
        return {"index": _encode_table(pd.Series(0, index=value), folder)}
    table = value.to_frame() if isinstance(value, pd.Series) else value
    table.set_axis(list(map(str, range(table.shape[1]))), axis=1).to_parquet(
        file := _new_file(folder, "parquet")
    )
    if isinstance(value, pd.Series):
        return {"series": [file.name, _encode(value.name, folder)]}
    return {"table": [file.name, _encode_table(value.columns, folder)]}


def _decode(node: Any, folder: Path) -> Any:
    if not isinstance(node, dict):
        return node
    ((form, content),) = node.items()
    if form in _CONTAINERS or form == "dict":
        return _CONTAINERS.get(form, dict)(_decode(item, folder) for item in content)
    if form in _TEXTS:
        value: Any = _TEXTS[form](content[0])
        return value.tz_convert(content[1]) if content[1] else value
    if form == "number":
        return np.dtype(content[0]).type(content[1])
    if form == "objects":
        return np.fromiter(_decode(content[1], folder), object).reshape(content[0])
    if form == "array":
        return np.load(folder / content, allow_pickle=False)[()]
    if form == "labels":
        labels, name = _decode(content, folder)
        return pd.Index(labels, dtype=object, name=name)
    if form == "index":
        return _decode(content, folder).index
    if form in ("series", "table"):
        table, names = read_stored_table(folder / content[0]), _decode(content[1], folder)
        return table["0"].rename(names) if form == "series" else table.set_axis(names, axis=1)
    if form == "statsforecast":
        return _decode_statsforecast(content[0], _decode(content[1], folder))
    import skops.io

    return skops.io.load(folder / content, trusted=_trusted_types(folder / content))


def _decode_statsforecast(path: str, content: Any) -> Any:
    try:
        from statsforecast.models import _TS
    except ImportError:
        raise InputError(
            f"This forecaster needs {path.partition(':')[2]}. Install the package statsforecast."
        ) from None
    base = _TS if isinstance(content, dict) else enum.Enum
    kind = find_class(path, object if path.endswith(":ConformalIntervals") else base)
    if base is enum.Enum:
        return kind(content)
    model = kind.__new__(kind)
    vars(model).update(content)
    return model


def _trusted_types(file: Path) -> list[str]:
    """Beyond what skops trusts: the parts of the usual regressors, and estimators' classes."""
    import skops.io
    from sklearn.base import BaseEstimator

    names = skops.io.get_untrusted_types(file=file)
    for name in names:
        if name in _PLAIN_TYPES or name.startswith(_ARRAY_PREFIXES):
            continue
        module, _, member = name.rpartition(".")
        try:
            found = getattr(sys.modules.get(module) or pkgutil.resolve_name(module), member)
        except (ImportError, AttributeError, ValueError):
            raise InputError(
                f"The regressor needs {name}, which cannot be imported. Install its package"
            ) from None
        usual = str(getattr(found, "__module__", "")).partition(".")[0] in _REGRESSOR_PACKAGES
        if not usual and not (isinstance(found, type) and issubclass(found, BaseEstimator)):
            raise InputError(f"The regressor holds {name}, which is no part of an estimator")
    return names


def _new_file(folder: Path, suffix: str) -> Path:
    return folder / f"{sum(1 for _ in folder.iterdir())}.{suffix}"
