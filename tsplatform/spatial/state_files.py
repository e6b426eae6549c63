"""Nested numbers, text and arrays as JSON beside an npz file, with nothing pickled."""

import json
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tsplatform.core.errors import InputError


def state_of(instance: Any) -> dict[str, Any]:
    if is_dataclass(instance):
        return {field.name: getattr(instance, field.name) for field in fields(instance)}
    return dict(vars(instance))


def write_state(path: Path, state: Any) -> None:
    """Write `path`.json and `path`.npz. Anything that is not plain data is a TypeError."""
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            arrays[str(len(arrays))] = value
            return {"array" if isinstance(value, np.ndarray) else "scalar": str(len(arrays) - 1)}
        if type(value) in (list, tuple):
            return {type(value).__name__: [encode(item) for item in value]}
        if type(value) is dict:
            return {"dict": [encode(item) for item in value.items()]}
        if value is None or type(value) in (bool, int, float, str):
            return value
        raise TypeError(f"it holds a {type(value).__name__}")

    path.with_suffix(".json").write_text(json.dumps(encode(state)), encoding="utf-8")
    np.savez(path.with_suffix(".npz"), **arrays)


def read_state(path: Path) -> Any:
    def decode(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        ((kind, content),) = node.items()
        if kind in ("array", "scalar"):
            return arrays[content] if kind == "array" else arrays[content][()]
        return {"list": list, "tuple": tuple, "dict": dict}[kind](map(decode, content))

    try:
        with path.with_suffix(".npz").open("rb") as file, np.load(file) as arrays:
            return decode(json.loads(path.with_suffix(".json").read_text(encoding="utf-8")))
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path.parent} is damaged ({error}). Save it again.") from error
