"""Chronos-2 for tests: a tiny one of random weights, and the real one where it can be had."""

import pytest

from tsplatform.core.errors import InputError
from tsplatform.models.pretrained.checkpoint import DEFAULT_NAME, Checkpoint


def save_tiny_chronos(folder, seed=0):
    import torch
    from chronos.chronos2 import Chronos2Model
    from chronos.chronos2.config import Chronos2CoreConfig

    own = {
        "context_length": 8_192,
        "input_patch_size": 16,
        "input_patch_stride": 16,
        "output_patch_size": 16,
        "max_output_patches": 64,
        "quantiles": [0.01, *(round(0.05 * step, 2) for step in range(1, 20)), 0.99],
        "use_reg_token": True,
        "use_arcsinh": True,
    }
    shape = {"d_model": 16, "d_kv": 8, "d_ff": 32, "num_layers": 1, "num_heads": 2}
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        config = Chronos2CoreConfig(**shape, initializer_factor=0.7, chronos_config=own)
        Chronos2Model(config).save_pretrained(folder)
    return folder


@pytest.fixture(scope="session")
def tiny_chronos(tmp_path_factory):
    return save_tiny_chronos(tmp_path_factory.mktemp("chronos"))


def require_real_chronos():
    try:
        Checkpoint.find(DEFAULT_NAME)
    except InputError as error:
        pytest.skip(str(error))
