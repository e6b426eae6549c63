import json
import shutil
import sys
from dataclasses import replace
from types import SimpleNamespace

import huggingface_hub as hub
import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.pretrained import require_real_chronos, save_tiny_chronos
from tests.series import long_frame, seasonal_values
from tsplatform.ensemble import members
from tsplatform.models.pretrained import model as chronos_model
from tsplatform.models.pretrained.checkpoint import VARIABLE
from tsplatform.pipeline import plan

TABLE = long_frame(seasonal_values(3, 60))
DECILES = [round(0.1 * step, 1) for step in range(1, 10)]


@pytest.fixture
def quick_best(monkeypatch):
    """`best` less its slow local models, with the default pretrained model turned on."""
    monkeypatch.setitem(members.EFFORTS, "best", replace(members.EFFORTS["best"], slower=()))
    monkeypatch.delenv(VARIABLE)


@pytest.fixture
def no_hub(monkeypatch, tmp_path):
    monkeypatch.setattr(hub.constants, "HF_HUB_CACHE", str(tmp_path / "cache"))

    def refuse(*_, **__):
        raise ConnectionError

    monkeypatch.setattr(hub, "get_hf_file_metadata", refuse)


def with_covariates():
    generator = np.random.default_rng(0)
    promo = generator.random((2, 207)) < 0.2
    table = long_frame(seasonal_values(2, 207, 7) + 60 * promo, freq="D")
    table = table.assign(promo=promo.ravel() * 1.0, visits=generator.normal(9, 2, len(table)))
    last = table.ds > table.ds.max() - pd.Timedelta(days=7)
    return table[~last], table[last]


def test_it_gives_the_librarys_own_quantiles(tiny_chronos):
    from chronos import Chronos2Pipeline

    history, ahead = with_covariates()
    future = ahead[["unique_id", "ds", "promo"]]
    options = {"horizon": 7, "model": "chronos", "pretrained": tiny_chronos, "quantiles": DECILES}
    roles = {"regressors": "promo", "past_regressors": "visits"}
    ours = tsp.forecast(history, future=future, **options, **roles).to_frame()
    theirs = Chronos2Pipeline.from_pretrained(str(tiny_chronos)).predict(
        [
            {
                "target": rows.y.to_numpy(),
                "past_covariates": {name: rows[name].to_numpy() for name in ("promo", "visits")},
                "future_covariates": {"promo": future.promo[future.unique_id == name].to_numpy()},
            }
            for name, rows in history.groupby("unique_id")
        ],
        7,
    )
    expected = np.sort(np.concatenate(theirs), axis=1)[:, 2:19:2].swapaxes(1, 2).reshape(-1, 9)
    np.testing.assert_allclose(ours.filter(regex="^q_"), expected.clip(0), rtol=1e-4, atol=1e-2)
    assert set(ours.model) == {"chronos"}


def test_holidays_and_events_reach_it(tiny_chronos):
    table = long_frame(seasonal_values(1, 180, 7), freq="D")
    events = pd.DataFrame({"event": "fair", "start": ["2015-03-02", "2015-07-01"]})
    options = {"horizon": 7, "model": "chronos", "pretrained": tiny_chronos}
    made = [
        tsp.forecast(table, **options, **more).forecast.mean
        for more in ({}, {"holidays": "US"}, {"events": events.assign(end=events.start)})
    ]
    assert not np.allclose(made[0], made[1])
    assert not np.allclose(made[0], made[2])


def test_a_saved_model_names_its_weights_and_accepts_no_others(tiny_chronos, tmp_path, monkeypatch):
    weights = shutil.copytree(tiny_chronos, tmp_path / "weights")
    forecaster = tsp.fit(TABLE, horizon=3, model="chronos", pretrained=weights)
    forecaster.save(tmp_path / "saved")
    assert not list((tmp_path / "saved").rglob("*.safetensors"))
    before, loaded = forecaster.forecast().to_frame(), tsp.load(tmp_path / "saved")
    pd.testing.assert_frame_equal(loaded.forecast(TABLE).to_frame(), before)
    save_tiny_chronos(weights, seed=1)
    with pytest.raises(tsp.InputError, match="have changed"):
        loaded.forecast(TABLE)
    shutil.rmtree(weights)
    with pytest.raises(tsp.InputError, match=f"There is no folder.*{VARIABLE}"):
        loaded.forecast(TABLE)
    monkeypatch.setenv(VARIABLE, str(tiny_chronos))
    pd.testing.assert_frame_equal(loaded.forecast(TABLE).to_frame(), before)


def test_the_first_download_says_its_size_and_records_the_revision(
    tiny_chronos, no_hub, tmp_path, monkeypatch, capsys
):
    repository, commit = tmp_path / "cache" / "models--someone--tiny", "a1" * 20

    def download(name, file, revision):
        shutil.copytree(tiny_chronos, repository / "snapshots" / commit, dirs_exist_ok=True)
        (repository / "refs").mkdir(exist_ok=True)
        (repository / "refs" / "main").write_text(commit)
        return str(repository / "snapshots" / commit / file)

    monkeypatch.setattr(hub, "get_hf_file_metadata", lambda *_, **__: SimpleNamespace(size=478e6))
    monkeypatch.setattr(hub, "hf_hub_download", download)
    for _ in range(2):
        tsp.fit(TABLE, horizon=3, model="chronos", pretrained="someone/tiny").save(tmp_path / "out")
    assert capsys.readouterr().err.count("Downloading someone/tiny (478 MB)") == 1
    stored = json.loads((tmp_path / "out/ensemble/members/0/manifest.json").read_text())
    assert (stored["checkpoint"]["name"], stored["checkpoint"]["revision"]) == (
        "someone/tiny",
        commit,
    )


@pytest.mark.parametrize("lacking", ["network", "extra"])
def test_best_goes_on_without_it_but_a_name_does_not(lacking, quick_best, no_hub, monkeypatch):
    if lacking == "extra":
        monkeypatch.setitem(sys.modules, "chronos", None)
    result = tsp.forecast(TABLE, horizon=3, effort="best")
    assert any("chronos, was left out" in note and lacking in note for note in result.notes)
    for named in ({"models": ["chronos"]}, {"pretrained": "amazon/chronos-2"}):
        with pytest.raises(tsp.InputError, match=lacking):
            tsp.forecast(TABLE, horizon=3, **named)
    for unasked in ({}, {"effort": "best", "pretrained": False}):
        assert "chronos" not in str(tsp.forecast(TABLE, horizon=3, **unasked).notes)


def test_it_is_a_member_at_best_and_where_it_is_named(tiny_chronos, quick_best, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tiny_chronos))
    for options in ({"effort": "best"}, {"effort": "fast", "pretrained": tiny_chronos}):
        board = tsp.fit(TABLE, horizon=3, **options).leaderboard.set_index("model")
        # Its weights are random, and the validation finds that out.
        assert board.weight["chronos"] < 0.15
        assert len(board) > 4


def test_it_keeps_to_its_budget_and_says_so(tiny_chronos, tmp_path, monkeypatch):
    monkeypatch.setattr(chronos_model, "_SECONDS_PER_PRODUCT", 1e-5)
    monkeypatch.setitem(plan._PRETRAINED_SECONDS, "fast", 4.0)
    table = long_frame(seasonal_values(24, 600, 7), freq="D")
    # Under this strategy, random weights keep their share.
    options = {"effort": "fast", "pretrained": tiny_chronos, "strategy": "ensemble+own"}
    forecaster = tsp.fit(table, horizon=7, **options)
    data = forecaster.validation.data
    assert {"chronos", "chronos:128", "chronos:512"} <= set(data.quantiles)
    assert np.isfinite(data.quantiles["chronos"][:, 0, 0]).sum() < 10
    result = forecaster.forecast()
    assert 0 < (result.weights["chronos"] > 0).sum() < 24
    assert any("To keep within its budget" in note for note in result.notes)
    forecaster.save(tmp_path / "saved")
    again = tsp.load(tmp_path / "saved").forecast(table)
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())


def test_bad_sources_are_refused(tiny_chronos, tmp_path):
    def refused(message, **options):
        with pytest.raises(tsp.InputError, match=message):
            tsp.forecast(TABLE, horizon=3, **options)

    refused("There is no folder", pretrained=tmp_path / "nothing")
    refused("must be a name", pretrained=3)
    refused("Drop one", models=["chronos"], pretrained=False)
    refused("leaves no room", model="theta", pretrained=tiny_chronos)
    copy = shutil.copytree(tiny_chronos, tmp_path / "copy")
    (copy / "model.safetensors").write_bytes(b"cut short")
    refused("cannot be read", model="chronos", pretrained=copy)
    (copy / "config.json").write_text('{"architectures": ["T5Model"]}')
    refused("not a Chronos-2 model", pretrained=copy)
    (copy / "model.safetensors").rename(copy / "pytorch_model.bin")
    refused("Only safetensors", pretrained=copy)


def test_the_real_weights_see_a_promotion_coming():
    require_real_chronos()
    history, ahead = with_covariates()
    options = {"regressors": "promo", "past_regressors": "visits", "model": "chronos"}
    made = tsp.forecast(history, horizon=7, future=ahead[["unique_id", "ds", "promo"]], **options)
    assert ahead.promo.any()
    assert np.abs(made.to_frame().yhat - ahead.y.to_numpy()).max() < 60 / 2
