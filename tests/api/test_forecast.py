import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.series import long_frame, seasonal_values

BANDS = ["lo_95", "lo_80", "yhat", "hi_80", "hi_95"]


@pytest.fixture(scope="module")
def sales():
    return long_frame(seasonal_values())


def fast(data, horizon=6, **options):
    return tsp.forecast(data, horizon=horizon, effort="fast", **options)


def test_the_table_has_the_promised_columns(sales):
    result = fast(sales.rename(columns={"unique_id": "store"}))
    table = result.to_frame()
    columns = ["unique_id", "store", "ds", "yhat", "lo_80", "hi_80", "lo_95", "hi_95", "model"]
    assert list(table.columns) == columns
    assert list(table.ds[:6]) == list(pd.date_range("2023-01-01", periods=6, freq="MS"))
    assert set(table.model) == {"ensemble"}
    np.testing.assert_allclose(result.weights.sum(axis=1), 1)


def test_a_fallback_carries_its_own_name(sales):
    data = pd.concat([sales, long_frame({"new": [5.0, 6.0]})])
    result = tsp.forecast(data, horizon=3, model="theta")
    models = result.to_frame().groupby("unique_id").model.first()
    assert (models["s0"], models["new"]) == ("theta", "naive")
    assert any("theta could not forecast" in note and "'new'" in note for note in result.notes)


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_odd_series_get_sensible_forecasts_among_ordinary_ones(effort):
    ordinary, generator = seasonal_values(4), np.random.default_rng(0)
    base, steps = ordinary[0], np.arange(96)
    odd = {
        "constant": np.full(96, 5.0),
        "zero": np.zeros(96),
        "one": np.where(steps == 95, 3.0, np.nan),
        "two": np.where(steps >= 94, 3.0, np.nan),
        "sparse": generator.poisson(0.2, 96).astype(float),
        "negative": -base,
        "huge": base + 1e15,
        "minute": base * 1e-14,
        "long gap": np.where((steps > 20) & (steps < 70), np.nan, base),
        "late": np.where(steps < 80, np.nan, base),
        "wild": np.where(steps == 94, 1e9, base),
        "infinite": np.where(steps == 50, np.inf, base),
        "ended": np.where(steps > 40, np.nan, base),
        "empty": np.full(96, np.nan),
    }
    data = pd.concat([long_frame(ordinary), long_frame(odd)])
    result = tsp.forecast(data, horizon=6, effort=effort)
    table = result.to_frame().set_index("unique_id")
    assert (np.diff(table[BANDS], axis=1) >= 0).all()
    assert (table.drop("negative").lo_95 >= 0).all()
    for name in odd.keys() - {"empty"}:
        usual = odd[name][np.isfinite(odd[name]) & (odd[name] != 1e9)]
        slack = 0.5 * np.ptp(usual) + 1e-3 * np.abs(usual).max()
        assert table.yhat[name].between(usual.min() - slack, usual.max() + slack).all(), name
    for name in ("wild", "ended", "empty"):
        assert any(f"'{name}" in note for note in result.notes), name
    assert "empty" not in table.index


def test_empty_rows_at_the_end_are_forecast(sales):
    table = fast(sales.assign(y=sales.y.where(sales.ds < "2022-10-01"))).to_frame()
    assert table.ds.min() == pd.Timestamp("2022-10-01")


def test_floor_and_cap_hold_for_forecasts_bounds_and_paths(sales):
    result = fast(sales, floor=150, cap=180)
    values = np.append(result.to_frame()[BANDS], result.samples(20).y)
    assert (values.min(), values.max()) == (150, 180)


def test_in_a_hierarchy_a_cap_holds_for_leaves_and_paths_add_up(sales):
    data = sales.assign(state=sales.unique_id.isin(["s0", "s1"]).map({True: "A", False: "B"}))
    result = fast(data.rename(columns={"unique_id": "city"}), hierarchy="state/city", cap=170)
    for table, value, by in ((result.to_frame(), "yhat", []), (result.samples(5), "y", ["sample"])):
        leaves, total = table[table.level == "state/city"], table[table.level == "total"]
        assert leaves[value].max() == 170
        np.testing.assert_allclose(leaves.groupby([*by, "ds"])[value].sum(), total[value])


def test_a_saved_forecaster_gives_the_same_forecast_of_newer_data(sales, tmp_path):
    forecaster = tsp.fit(sales[sales.ds < "2021"], horizon=6, effort="fast", levels=90)
    forecaster.save(tmp_path / "model")
    loaded = tsp.load(tmp_path / "model")
    newer = pd.concat([sales, long_frame({"unseen": np.arange(96.0)})])
    table = loaded.forecast(newer).to_frame()
    pd.testing.assert_frame_equal(table, forecaster.forecast(newer).to_frame())
    np.testing.assert_allclose(
        table.yhat[table.unique_id == "unseen"], np.arange(96, 102), atol=0.3
    )
    assert loaded.forecast(sales, horizon=9, levels=[50]).to_frame().shape == (54, 6)
    with pytest.raises(tsp.InputError, match="frequency"):
        loaded.forecast(long_frame(seasonal_values(), freq="D"))


def test_threads_do_not_change_the_numbers(monkeypatch):
    panel = tsp.Panel.from_series(seasonal_values(1_500), seasons=(12,))
    tables = []
    for threads in "12":
        monkeypatch.setenv("TSPLATFORM_THREADS", threads)
        tables.append(fast(panel).to_frame())
    pd.testing.assert_frame_equal(*tables, check_exact=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be"),
        ({"horizon": 2.5}, "horizon must be"),
        ({"levels": [0.95]}, "percentage"),
        ({"model": "thta"}, "Did you mean 'theta'"),
        ({"efort": "fast"}, "Did you mean 'effort'"),
        ({"floor": 5, "cap": 1}, "above cap"),
        ({"reconcile": "ols"}, "needs a hierarchy"),
        ({"time_limit": -1}, "positive"),
        ({"holidays": "Narnia"}, "country code"),
        ({"future": pd.DataFrame()}, "no regressors"),
    ],
)
def test_bad_options_name_the_cause(sales, options, message):
    with pytest.raises(tsp.InputError, match=message):
        tsp.forecast(sales, **{"horizon": 3, **options})
