"""Chronos-2 in memory. Importing this loads torch and transformers, which takes seconds."""

import json
import platform
import threading
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from chronos.chronos2 import Chronos2Model, Chronos2Pipeline
from chronos.chronos2.config import Chronos2CoreConfig
from transformers.utils import logging

from tsplatform.core.arrays import FloatArray
from tsplatform.core.errors import InputError

_loading = threading.Lock()


class _OneDnnLinear(torch.nn.Linear):
    """The same product through oneDNN, which is twice as fast as torch's default on AMD."""

    def forward(self, input: torch.Tensor) -> torch.Tensor:
        return super().forward(input.contiguous().to_mkldnn()).to_dense()


def load_pipeline(folder: Path, digest: str) -> Chronos2Pipeline:
    with _loading:
        return _loaded(folder, digest)


def predict(
    pipeline: Chronos2Pipeline, inputs: Sequence[dict[str, Any]], horizon: int
) -> FloatArray:
    """(series, horizon, the model's own probabilities)."""
    # Batches already run side by side, and one thread makes the sums the same everywhere.
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        made = pipeline.predict(inputs, prediction_length=horizon, batch_size=4_096)
    finally:
        torch.set_num_threads(threads)
    return np.sort(torch.cat(made).numpy().swapaxes(1, 2), axis=2).astype(np.float64)


@lru_cache(maxsize=1)
def _loaded(folder: Path, digest: str) -> Chronos2Pipeline:
    """The classes are named here, so nothing in the folder chooses what code runs."""
    bars = logging.is_progress_bar_enabled()
    logging.disable_progress_bar()
    try:
        stored = json.loads((folder / "config.json").read_text(encoding="utf-8"))
        # These could name a kernel to fetch, or another file of weights.
        for name in [name for name in stored if "implementation" in name or "weights" in name]:
            del stored[name]
        model, found = Chronos2Model.from_pretrained(
            str(folder),
            config=Chronos2CoreConfig(**stored),
            use_safetensors=True,
            local_files_only=True,
            trust_remote_code=False,
            dtype=torch.float32,
            output_loading_info=True,
        )
        if found["missing_keys"]:
            raise ValueError(f"{len(found['missing_keys'])} of its tensors are missing")
    except Exception as error:
        raise InputError(
            f"The pretrained model in {folder} cannot be read ({error}). Download or copy it again."
        ) from error
    finally:
        if bars:
            logging.enable_progress_bar()
    if torch.cuda.is_available():
        model = model.to("cuda")
    elif torch.backends.mkldnn.is_available() and platform.machine() in ("x86_64", "AMD64"):
        for layer in model.modules():
            if type(layer) is torch.nn.Linear:
                layer.__class__ = _OneDnnLinear
    return Chronos2Pipeline(model=model.eval())
