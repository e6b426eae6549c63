import json
import sys

import numpy as np
import pytest
import torch

import tsplatform as tsp
from tests.grids.examples import QUICK, Chaotic, ChaoticWithFiles, chaotic, frames, halves, noise


class ChaoticModule(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.rate = torch.nn.Parameter(torch.rand(1))

    def forward(self, frames):
        last = frames[:, -1:].clamp(0, 1)
        return self.rate * last * (1 - last)


def trained_module():
    module = ChaoticModule()
    module.rate.data.fill_(3.9)
    return module


@pytest.fixture
def ensemble():
    return tsp.fit_grid(halves(80), horizon=1, pool=QUICK)


@pytest.mark.parametrize(
    "model", [chaotic, Chaotic(0.99), ChaoticWithFiles(0.99), trained_module()]
)
def test_a_users_model_survives_saving_twice(ensemble, model, tmp_path):
    ensemble.register(model, name="mine", trained_on=halves().values[:, :, :6])
    ensemble.save(tmp_path / "saved")
    tsp.load(tmp_path / "saved").save(tmp_path / "saved")
    random_state = torch.get_rng_state()
    forecast = tsp.load(tmp_path / "saved").forecast()
    assert forecast.identical(ensemble.forecast())
    assert "mine" in forecast.model
    assert torch.equal(random_state, torch.get_rng_state())


def test_the_default_pool_repeats_saves_and_leaves_torch_alone(tmp_path):
    data = frames(noise(30, 4, 4).cumsum(axis=0))
    random_state, threads = torch.get_rng_state(), torch.get_num_threads()
    ensemble = tsp.fit_grid(data, horizon=2, pool="convlstm")
    assert torch.equal(random_state, torch.get_rng_state())
    assert torch.get_num_threads() == threads
    ensemble.save(tmp_path / "saved")
    assert {path.suffix for path in tmp_path.rglob("*.*")} == {".json", ".npz", ".npy", ".nc"}
    with torch.no_grad():
        again = tsp.fit_grid(data, horizon=2, pool="convlstm")
    assert tsp.load(tmp_path / "saved").forecast().identical(again.forecast())


def test_a_loaded_ensemble_takes_new_models(ensemble, tmp_path):
    ensemble.save(tmp_path / "saved")
    loaded = tsp.load(tmp_path / "saved")
    loaded.register(chaotic, name="mine", trained_on=(45, 50, 10, 15))
    assert loaded.plan().model[0] == "mine"
    with pytest.raises(tsp.InputError, match="already named 'mine'"):
        loaded.register(chaotic, name="mine")


def test_a_model_that_cannot_be_imported_is_not_saved(ensemble, tmp_path):
    ensemble.save(tmp_path / "saved")
    ensemble.register(lambda frames: frames[:, -1:], name="mine")
    with pytest.raises(tsp.InputError, match=r"'mine' cannot be saved.*top of a module"):
        ensemble.save(tmp_path / "saved")
    assert list(tsp.load(tmp_path / "saved").models.model) == list(QUICK)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("gone.away:model", "No module named 'gone'"),
        ("this:s", "part of Python"),
        ("tests.grids.examples:json.dumps", "not defined in"),
    ],
)
def test_code_is_imported_late_and_its_absence_is_survived(ensemble, tmp_path, code, message):
    expected = ensemble.forecast()
    ensemble.register(chaotic, name="mine")
    ensemble.save(tmp_path)
    manifest = tmp_path / "models" / "2" / "manifest.json"
    manifest.write_text(json.dumps({**json.loads(manifest.read_text()), "code": code}))
    loaded = tsp.load(tmp_path)
    with pytest.warns(UserWarning, match=message):
        assert loaded.forecast().equals(expected)
    assert "this" not in sys.modules


def test_pickles_damage_and_newer_formats_are_refused(ensemble, tmp_path):
    ensemble.save(tmp_path)
    np.savez(tmp_path / "assessments/0.npz", outline=np.array([{}], dtype=object))
    with pytest.raises(tsp.InputError, match=r"damaged.*allow_pickle=False"):
        tsp.load(tmp_path)
    (tmp_path / "manifest.json").write_text('{"format": "grid_ensemble", "version": 99}')
    with pytest.raises(tsp.InputError, match="Upgrade"):
        tsp.load(tmp_path)
