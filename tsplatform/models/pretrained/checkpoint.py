"""Where a pretrained model's weights are, and that they are the ones a forecaster was fitted on."""

import hashlib
import json
import os
import re
import sys
from dataclasses import dataclass
from functools import lru_cache
from importlib.util import find_spec
from pathlib import Path

from tsplatform.core.errors import InputError

DEFAULT_NAME = "amazon/chronos-2"
VARIABLE = "TSPLATFORM_PRETRAINED"
OFF = ("false", "no", "none", "off", "0")
_CONFIG, _WEIGHTS = "config.json", "model.safetensors"
_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_CONNECT_SECONDS = 5


@dataclass(frozen=True)
class Checkpoint:
    name: str
    """On the Hugging Face Hub, or a folder's full path."""
    revision: str
    """The hub's commit. A folder has the start of its digest."""
    sha256: str
    parameters: int
    """Those that each patch of a series passes through."""
    patch: int
    context: int

    @classmethod
    def find(cls, name: str) -> "Checkpoint":
        """Download it if need be. An `InputError` says why it cannot be had."""
        _require_extra()
        local = _is_folder(name)
        folder = Path(name).expanduser().absolute() if local else _from_hub(name, None)
        digest = _digest(folder)
        try:
            config = json.loads((folder / _CONFIG).read_text(encoding="utf-8"))
            own, inner = config["chronos_config"], config["num_heads"] * config["d_kv"]
            size = config["num_layers"] * config["d_model"] * (8 * inner + 2 * config["d_ff"])
            shape = (size, own["input_patch_size"], own["context_length"])
            suits = config["architectures"] == ["Chronos2Model"]
        except (ValueError, KeyError, TypeError):
            suits = False
        if not suits:
            raise InputError(
                f"{name} is not a Chronos-2 model. Use {DEFAULT_NAME!r}, or one that was "
                "fine-tuned from it."
            )
        if local:
            return cls(str(folder), digest[:12], digest, *shape)
        return cls(name, folder.name, digest, *shape)

    def folder(self) -> Path:
        """One that holds these very weights."""
        _require_extra()
        copy = Path(os.environ.get(VARIABLE) or self.name).expanduser()
        if (copy / _WEIGHTS).is_file() and _digest(copy) == self.sha256:
            return copy
        needs = f"This forecaster needs {self.name} at revision {self.revision}"
        cure = f"Set {VARIABLE} to a folder with a copy of those weights, or fit it again."
        try:
            hub = _HUB_NAME.fullmatch(self.name)
            folder = _from_hub(self.name, self.revision) if hub else Path(self.name)
            same = _digest(folder) == self.sha256
        except InputError as error:
            raise InputError(f"{needs}. {str(error).partition('. ')[0]}. {cure}") from error
        if not same:
            raise InputError(f"{needs}, and the files in {folder} have changed. {cure}")
        return folder


def default_name() -> str | None:
    """What `effort="best"` uses. None where the environment turns it off."""
    name = os.environ.get(VARIABLE) or DEFAULT_NAME
    return None if name.lower() in OFF else name


def full_name(given: "str | os.PathLike[str]") -> str:
    """A hub name as it is, and a folder as a path that holds from anywhere."""
    if isinstance(given, str) and not _is_folder(given):
        return given
    return str(Path(given).expanduser().absolute())


def _require_extra() -> None:
    try:
        present = all(find_spec(package) for package in ("chronos", "huggingface_hub"))
    except ImportError:
        present = False
    if not present:
        raise InputError(
            "chronos needs the package chronos-forecasting. Install tsplatform with its "
            "'pretrained' extra."
        )


def _is_folder(name: str) -> bool:
    return not _HUB_NAME.fullmatch(name) or Path(name).is_dir()


def _from_hub(name: str, revision: str | None) -> Path:
    """A copy in the cache is used as it is, so only the first use touches the network."""
    import huggingface_hub as hub

    files = (_CONFIG, _WEIGHTS)
    cached = [hub.try_to_load_from_cache(name, file, revision=revision) for file in files]
    if all(isinstance(path, str) for path in cached):
        return Path(str(cached[0])).parent
    try:
        # The download itself would retry for minutes where there is no network.
        url = hub.hf_hub_url(name, _WEIGHTS, revision=revision)
        size = hub.get_hf_file_metadata(url, timeout=_CONNECT_SECONDS).size or 0
        print(
            f"Downloading {name} ({size / 1e6:,.0f} MB) from Hugging Face. This happens once.",
            file=sys.stderr,
            flush=True,
        )
        paths = [hub.hf_hub_download(name, file, revision=revision) for file in files]
    except Exception as error:
        # Its text may hold a signed address, so only its kind is shown.
        raise InputError(
            f"{name} could not be downloaded from Hugging Face ({type(error).__name__}). Check "
            f"the name and the network, or copy its {_CONFIG} and {_WEIGHTS} to a folder and give "
            "that as pretrained=."
        ) from None
    return Path(paths[0]).parent


def _digest(folder: Path) -> str:
    if not folder.is_dir():
        raise InputError(
            f"There is no folder {folder}. Give pretrained= a model's folder, or a name on "
            f"Hugging Face such as {DEFAULT_NAME!r}."
        )
    for name in (_CONFIG, _WEIGHTS):
        if not (folder / name).is_file():
            raise InputError(
                f"{folder} has no {name}. Only safetensors weights are loaded: write the model "
                "there with its save_pretrained method."
            )
    stats = [(folder / name).stat() for name in (_CONFIG, _WEIGHTS)]
    return _hashed(
        folder.resolve(), tuple((s.st_size, s.st_mtime_ns, s.st_ctime_ns) for s in stats)
    )


@lru_cache(maxsize=8)
def _hashed(folder: Path, version: object) -> str:
    digest = hashlib.sha256((folder / _CONFIG).read_bytes())
    with (folder / _WEIGHTS).open("rb") as file:
        while block := file.read(1 << 22):
            digest.update(block)
    return digest.hexdigest()
