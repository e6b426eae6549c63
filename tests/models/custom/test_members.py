import json
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import tsplatform as tsp
from tests.own_models import Drift, Echo, echoes
from tests.series import long_frame, seasonal_values
from tsplatform.models.custom.state import load_state, save_state

TABLE = long_frame(seasonal_values(3, 72))
ECHOES = long_frame(echoes(), freq="D")


def yhat(result):
    return result.to_frame().yhat.to_numpy()


def reloaded(forecaster, folder):
    forecaster.save(folder)
    suffixes = {file.suffix for file in folder.rglob("*") if file.is_file()}
    assert suffixes <= {".json", ".npz", ".npy", ".parquet", ".skops"}
    return tsp.load(folder)


@pytest.mark.parametrize("given", [Drift(), Drift, "tests.own_models:Drift"])
def test_a_sole_model_gives_its_own_numbers(given):
    frame = tsp.forecast(TABLE, horizon=3, model=given).to_frame()
    y = TABLE.y.to_numpy().reshape(3, -1)
    expected = y[:, -1:] + (y[:, -1:] - y[:, :1]) / 71 * np.arange(1, 4)
    np.testing.assert_allclose(frame.yhat, expected.ravel())
    assert set(frame.model) == {"drift"}
    assert (frame.lo_80 < frame.yhat).all()


def test_an_entry_point_names_a_model(tmp_path, monkeypatch):
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[tsplatform.models]\nline = tests.own_models:Drift\n")
    monkeypatch.syspath_prepend(tmp_path)
    forecaster = reloaded(tsp.fit(TABLE, horizon=3, model="line"), tmp_path / "saved")
    assert set(forecaster.forecast(TABLE).to_frame().model) == {"line"}
    with pytest.raises(tsp.InputError, match="Did you mean 'line'"):
        tsp.forecast(TABLE, horizon=3, model="lines")


def test_the_clearly_best_takes_nearly_all_the_weight_and_is_saved(tmp_path):
    mine = Echo()
    forecaster = tsp.fit(ECHOES, horizon=7, models=["smoothing", "theta", mine])
    result = forecaster.forecast()
    assert (result.weights["echo"] > 0.9).all()
    losses = forecaster.leaderboard.set_index("model").quantile_loss
    assert losses["echo"] < 0.5 * losses["smoothing"]
    assert not hasattr(mine, "slope")
    again = reloaded(forecaster, tmp_path / "saved").forecast(ECHOES)
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())


def test_its_quantiles_are_the_forecasts():
    frame = tsp.forecast(ECHOES, horizon=7, model=Echo()).to_frame()
    np.testing.assert_allclose(frame.hi_80 - frame.yhat, 1.28 * 0.24, rtol=0.15)
    np.testing.assert_allclose((frame.hi_95 - frame.yhat) / (frame.hi_80 - frame.yhat), 1.529, 1e-3)


def test_it_is_given_covariates_and_never_the_answer():
    calls = []

    class Spy(Drift):
        scope = "local"

        def fit(self, history):
            self.trained_to = history.ds.max()

        def predict(self, history, future):
            calls.append((self.trained_to, history, future))
            return super().predict(history, future)

    table = ECHOES.assign(price=np.arange(len(ECHOES)) % 5, visits=ECHOES.y * 2, area=3.0)
    last = table.ds > table.ds.max() - pd.Timedelta(days=7)
    roles = {"regressors": "price", "past_regressors": "visits", "static": "area", "holidays": "US"}
    future = table.loc[last, ["unique_id", "ds", "price"]]
    tsp.forecast(table[~last], horizon=7, model=Spy(), future=future, **roles)
    assert len(calls) > 3
    for trained_to, history, ahead in calls:
        assert trained_to <= history.ds.max() < ahead.ds.min()
        assert list(ahead) == ["unique_id", "ds", "price", "public_holiday"]
        assert {"y", "visits", "area", "price"} <= set(history)
        assert not history.duplicated(["unique_id", "ds"]).any()
    assert calls[-1][2].price.tolist() == future.price.tolist()
    assert calls[-1][1].set_index("ds").public_holiday["2015-07-04"].all()


def _spin(history, future):
    while True:
        time.sleep(0.01)


FAULTS = {
    "raised ZeroDivisionError": lambda history, future: 1 / 0,
    "raised SystemExit": lambda history, future: sys.exit(),
    "wrong rows: ": lambda history, future: future.assign(yhat=1.0).iloc[1:],
    "not those of future": lambda history, future: future.assign(yhat=1.0, ds=history.ds.max()),
    "no column 'yhat'": lambda history, future: future,
    "not a DataFrame": lambda history, future: np.zeros(len(future)),
    "other than numbers": lambda history, future: future.assign(yhat="many"),
    "blank or infinite": lambda history, future: future.assign(yhat=np.inf),
    "within the time limit": _spin,
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_that_fails_is_left_out_with_a_note(fault, tmp_path):
    class Broken(tsp.Model):
        predict = staticmethod(FAULTS[fault])

    plain = tsp.forecast(TABLE, horizon=3, models=["smoothing"])
    limit = 2 if "limit" in fault else None
    forecaster = tsp.fit(TABLE, horizon=3, models=[Broken(), "smoothing"], time_limit=limit)
    result = reloaded(forecaster, tmp_path / "saved").forecast(TABLE)
    assert len([note for note in result.notes if "Broken" in note and fault in note]) == 1
    assert "Broken" not in set(result.leaderboard.model)
    np.testing.assert_allclose(yhat(result), yhat(plain))


def test_a_fit_that_hangs_is_ended():
    threads = []

    class Stuck(Drift):
        def fit(self, history):
            threads.append(threading.current_thread())
            _spin(history, None)

    result = tsp.forecast(TABLE, horizon=3, model=Stuck(), time_limit=1)
    assert "drift was left out: its fit did not finish within the time limit." in result.notes
    assert set(result.to_frame().model) == {"smoothing"}
    threads[0].join(10)
    assert not threads[0].is_alive()


def test_a_failure_on_newer_data_is_noted():
    class Picky(Drift):
        def predict(self, history, future):
            assert history.y.max() < 1e4, "too large"
            return super().predict(history, future)

    forecaster = tsp.fit(TABLE, horizon=3, model=Picky())
    result = forecaster.forecast(TABLE.assign(y=TABLE.y * 1e3))
    assert any(
        "drift was left out: it raised AssertionError (too large)" in n for n in result.notes
    )
    assert np.isfinite(yhat(result)).all()


@pytest.mark.parametrize(
    "regressor",
    [make_pipeline(StandardScaler(), Ridge()), HistGradientBoostingRegressor(max_iter=60)],
    ids=["ridge", "trees"],
)
def test_a_regressor_learns_a_season_and_a_promotion(regressor, tmp_path):
    values = seasonal_values(4, 307, 7, noise=1.0)
    promo = np.random.default_rng(0).random(values.shape) < 0.2
    table = long_frame(values + 40 * promo, freq="D").assign(promo=promo.ravel() * 1.0)
    last = table.ds > table.ds.max() - pd.Timedelta(days=7)
    history, future = table[~last], table[last].drop(columns="y")
    forecaster = tsp.fit(history, horizon=7, model=regressor, regressors="promo")
    made = yhat(forecaster.forecast(future=future))
    # Without the promotion, the error would be 13.
    assert np.abs(made - table.y[last]).mean() < 8
    again = reloaded(forecaster, tmp_path / "saved").forecast(history, future=future)
    np.testing.assert_array_equal(yhat(again), made)


def test_regressors_of_one_kind_are_numbered():
    result = tsp.forecast(TABLE, horizon=3, models=[Ridge(), Ridge(alpha=50)])
    assert set(result.leaderboard.model) == {"ensemble", "Ridge", "Ridge2"}


def test_a_statsforecast_model_gives_that_librarys_numbers(tmp_path):
    from statsforecast.models import MSTL, Naive, SeasonalWindowAverage

    model = SeasonalWindowAverage(season_length=12, window_size=2)
    short = pd.concat([TABLE, long_frame({"t": np.arange(9.0)}, start="2020-04-01")])
    result = tsp.forecast(short, horizon=3, model=model)
    expected = [model.forecast(y, 3)["mean"] for y in TABLE.y.to_numpy().reshape(3, -1)]
    np.testing.assert_allclose(yhat(result)[:9], np.ravel(expected), rtol=1e-6)
    assert any("SeasWA was left out for 't'" in note for note in result.notes)
    forecaster = tsp.fit(TABLE, horizon=3, models=[model, MSTL(12, trend_forecaster=Naive())])
    again = reloaded(forecaster, tmp_path / "saved").forecast(TABLE)
    np.testing.assert_array_equal(yhat(again), yhat(forecaster.forecast()))


def test_attributes_are_stored_as_they_were(tmp_path):
    table = TABLE.set_index(["unique_id", "ds"]).assign(text="a").rename(columns={"y": 3})
    plain = {
        "nested": {("a", 1): [1.5, None, {2}], "inf": np.inf},
        "number": np.float32(2),
        "time": pd.Timestamp("2020-01-01", tz="Europe/Oslo"),
    }
    arrays = {"ids": np.array(["a", 1], dtype=object), "grid": np.eye(2), "index": table.index}
    save_state({**plain, **arrays, "table": table, "column": table[3]}, tmp_path, "Mine")
    loaded = load_state(tmp_path)
    assert repr({name: loaded[name] for name in plain}) == repr(plain)
    for name, array in arrays.items():
        np.testing.assert_array_equal(loaded[name], array)
    pd.testing.assert_frame_equal(loaded["table"], table)
    pd.testing.assert_series_equal(loaded["column"], table[3])
    with pytest.raises(tsp.InputError, match=r"attribute 'rule'.*save and a load"):
        save_state({"rule": lambda: 1}, tmp_path, "Mine")


@pytest.mark.parametrize(
    ("path", "message"),
    [("gone:Drift", "cannot be imported"), ("pathlib:Path", "is not a Model")],
)
def test_a_saved_class_that_is_no_model_here_is_refused(path, message, tmp_path):
    tsp.fit(TABLE, horizon=3, model=Drift()).save(tmp_path / "saved")
    (manifest,) = tmp_path.rglob("own/manifest.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"class": path}))
    with pytest.raises(tsp.InputError, match=message):
        tsp.load(tmp_path / "saved")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([object()], "cannot be a object"),
        (["nowhere:Model"], "ModuleNotFoundError.*PYTHONPATH"),
        ([tsp.Model], "Give it a predict method"),
        ([LogisticRegression()], "is a classifier"),
        ([Drift(), Drift()], "two members named 'drift'"),
        ([type("Mine", (Drift,), {"name": "theta"})()], "cannot be named 'theta'"),
    ],
)
def test_what_is_no_model_is_refused(given, message):
    with pytest.raises(tsp.InputError, match=message):
        tsp.forecast(TABLE, horizon=3, models=given)
