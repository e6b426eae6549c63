"""Save a frame model as the name of its code and its weights as plain data."""

import inspect
import shutil
import sys
import tempfile
import weakref
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property, reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError
from tsplatform.core.packing import read_part, write_parts
from tsplatform.core.storage import read_manifest, write_manifest
from tsplatform.grids.models.contract import BlackBox, FrameContext, call_model, is_torch_module
from tsplatform.grids.models.convlstm import ConvLSTM
from tsplatform.grids.models.linear import NeighbourLinear
from tsplatform.grids.models.persistence import Persistence
from tsplatform.grids.models.pool import Member

FORMAT, _VERSION = "frame_model", 1
_SHIPPED: dict[str, Any] = {
    "persistence": Persistence,
    "linear": NeighbourLinear,
    "convlstm": ConvLSTM,
}


@dataclass(frozen=True, eq=False)
class _State:
    model: Any
    medoid: FloatArray


@dataclass(frozen=True, eq=False)
class SavedModel:
    """A user's model, whose code is not imported until a plan runs it."""

    kind: str
    code: str
    state: Any

    @cached_property
    def restored(self) -> Any:
        code = _import_code(self.code)
        if self.kind == "function" and inspect.isfunction(code):
            return code
        if not {"predict", "__call__"} & set(dir(code)) or not issubclass(type(code), type):
            raise TypeError(f"{self.code} is not a frame model")
        if self.kind == "files":
            return code.load(self._unpack_files())
        if self.kind == "torch":
            return _restore_module(code, self.state)
        model: Any = object.__new__(code)
        for name, value in self.state.items():
            object.__setattr__(model, name, value)
        return model

    def predict(self, frames: FloatArray, horizon: int, context: FrameContext) -> Any:
        return call_model(self.restored, frames, horizon, context)

    def _unpack_files(self) -> Path:
        folder = Path(tempfile.mkdtemp()).resolve()
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        for name, content in self.state.items():
            path = (folder / name).resolve()
            if not path.is_relative_to(folder):
                raise ValueError(f"its file {name!r} lies outside its folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            content.tofile(path)
        return folder


def save_member(member: Member, folder: Path) -> None:
    box = member.model
    try:
        kind, code, state = _take_apart(box.model)
        write_parts(folder, {"state": _State(state, member.medoid)})
    except TypeError as error:
        raise InputError(
            f"The model {box.name!r} cannot be saved: {error}. Define it at the top of a module, "
            "holding only numbers, text and arrays, or give it save(folder) and a class method "
            "load(folder), or register it by its MLflow URI."
        ) from error
    content = {"name": box.name, "kind": kind, "code": code, "region": member.region}
    sizes = {"frame_size": box.frame_size, "margin": box.margin, "input_length": box.input_length}
    write_manifest(folder, FORMAT, _VERSION, {**content, "sizes": sizes})


def load_member(folder: Path) -> Member:
    manifest = read_manifest(folder, FORMAT, _VERSION)
    kind, state = manifest["kind"], read_part(folder, "state", _State)
    if kind in _SHIPPED:
        model = _SHIPPED[kind](**state.model)
    else:
        model = SavedModel(kind, manifest["code"], state.model)
    box = BlackBox.wrap(manifest["name"], model, **manifest["sizes"])
    return Member(box, manifest["region"] and tuple(manifest["region"]), state.medoid)


def _take_apart(model: Any) -> tuple[str, str | None, Any]:
    """How the model is restored, the code that it needs, and its state."""
    for kind, shipped in _SHIPPED.items():
        if type(model) is shipped:
            return kind, None, _attributes(model)
    if isinstance(model, SavedModel):
        return model.kind, model.code, model.state
    if inspect.isfunction(model):
        return "function", _name_code(model), None
    code = _name_code(type(model))
    if hasattr(model, "save") and inspect.ismethod(getattr(type(model), "load", None)):
        return "files", code, _own_files(model)
    if not is_torch_module(model):
        return "attributes", code, _attributes(model)
    weights = {name: tensor.cpu().numpy() for name, tensor in model.state_dict().items()}
    settings = {k: v for k, v in vars(model).items() if not k.startswith("_")}
    state = {"weights": weights, "settings": settings}
    try:
        _restore_module(type(model), state)
    except (TypeError, RuntimeError) as error:
        raise TypeError("its weights do not fit the class made with no arguments") from error
    return "torch", code, state


def _attributes(model: Any) -> dict[str, Any]:
    if is_dataclass(model):
        return {field.name: getattr(model, field.name) for field in fields(model)}
    return dict(vars(model))


def _own_files(model: Any) -> dict[str, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder))
        files = [path for path in Path(folder).rglob("*") if path.is_file()]
        return {path.relative_to(folder).as_posix(): np.fromfile(path, np.uint8) for path in files}


def _restore_module(code: Any, state: dict[str, Any]) -> Any:
    import torch

    # A constructor draws starting weights, which must not move the caller's random state.
    with torch.random.fork_rng(devices=[]):
        module = code()
    module.load_state_dict({name: torch.tensor(array) for name, array in state["weights"].items()})
    vars(module).update(state["settings"])
    return module


def _name_code(code: Any) -> str:
    name = f"{code.__module__}:{code.__qualname__}"
    try:
        importable = _import_code(name) is code
    except (ImportError, AttributeError):
        importable = False
    if not importable:
        raise TypeError(f"{code.__qualname__} cannot be imported")
    return name


def _import_code(name: str) -> Any:
    module, _, attribute = name.partition(":")
    if module.partition(".")[0] in sys.stdlib_module_names:
        raise ImportError(f"{module} is part of Python, and holds no frame model")
    code = reduce(getattr, attribute.split("."), import_module(module))
    if getattr(code, "__module__", None) != module:
        raise ImportError(f"{attribute} is not defined in {module}")
    return code
