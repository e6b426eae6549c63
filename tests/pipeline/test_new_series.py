import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from benchmarks import new_products, suite
from benchmarks.harness import DATA

STORES = {"north": 1.0, "south": 2.0, "east": 4.0, "west": 0.5, "centre": 3.0}
ITEMS = {"tea": 20.0, "rice": 50.0, "milk": 200.0, "salt": 10.0, "soap": 80.0}
WEEK = np.array([0.8, 0.8, 0.9, 1.0, 1.1, 1.6, 0.8])
DAYS, HORIZON, NEW = pd.date_range("2024-01-01", periods=154), 14, "east/milk"
OPTIONS = {"horizon": HORIZON, "effort": "fast", "regressors": ["promo"]}


def sales(launches=None):
    """Store times item times weekday, half as much again on promotion. Launches ramp up."""
    random, parts = np.random.default_rng(0), []
    for store, size in STORES.items():
        for item, level in ITEMS.items():
            promo = (random.random(len(DAYS)) < 0.2) * 1
            mean = size * level * WEEK[DAYS.dayofweek] * (1 + 0.5 * promo)
            age = np.arange(len(DAYS)) - (launches or {}).get(f"{store}/{item}", -99)
            mean = mean * np.clip((age + 1) / 20, 0, 1)
            y = mean * random.normal(1, 0.03, len(DAYS))
            columns = {"store": store, "item": item, "ds": DAYS, "y": y, "promo": promo}
            parts.append(pd.DataFrame(columns)[age >= 0])
    return pd.concat(parts, ignore_index=True)


def split(table, kept=0):
    """The history with only `kept` values of the new series, the future, and its true values."""
    new = table.store + "/" + table.item == NEW
    ahead = table.ds >= DAYS[-HORIZON]
    history = table[~ahead & (~new | (table.ds >= DAYS[-HORIZON - kept]))]
    return history, table[ahead].drop(columns="y"), table.y[ahead & new].to_numpy()


def rows_of(result, name=NEW):
    frame = result.to_frame()
    names = frame.store + "/" + frame["item"] if "level" in frame else frame.unique_id
    return frame[names == name]


def error(result, truth):
    return np.abs(rows_of(result).yhat.to_numpy() - truth).sum() / truth.sum()


HISTORY, FUTURE, TRUTH = split(sales())


@pytest.fixture(scope="module")
def forecaster():
    return tsp.fit(HISTORY, **OPTIONS)


@pytest.fixture(scope="module")
def result(forecaster):
    return forecaster.forecast(future=FUTURE, quantiles=[0.5])


def test_a_new_product_takes_its_level_week_and_promotions_from_the_others(result):
    rows = rows_of(result)
    assert set(rows.model) == {"similar_series"}
    assert (rows.store == "east").all()
    assert rows.ds.tolist() == DAYS[-HORIZON:].tolist()
    assert error(result, TRUTH) < 0.15
    assert np.corrcoef(rows.yhat, TRUTH)[0, 1] > 0.95
    assert ((rows.lo_95 < TRUTH) & (rows.hi_95 > TRUTH)).all()
    assert sum(NEW in note and "new products" in note for note in result.notes) == 1
    assert not any("Gaps" in note for note in result.notes)
    assert np.allclose(result.weights.sum(axis=1), 1)


def test_the_other_series_do_not_move(forecaster, result):
    old = FUTURE[FUTURE.store + "/" + FUTURE.item != NEW]
    frame = result.to_frame()
    alone = forecaster.forecast(future=old, quantiles=[0.5]).to_frame()
    pd.testing.assert_frame_equal(frame[frame.unique_id != NEW], alone)


def test_bands_are_wider_where_less_is_shared(forecaster):
    rows = FUTURE[FUTURE.store + "/" + FUTURE.item == NEW]
    made = forecaster.forecast(future=pd.concat([FUTURE, rows.assign(item="jam")]))
    known, unknown = rows_of(made), rows_of(made, "east/jam")
    assert (unknown.hi_80 / unknown.lo_80).mean() > 2 * (known.hi_80 / known.lo_80).mean()


def test_every_view_of_the_result_holds_it(result, tmp_path):
    yhat = rows_of(result).yhat.to_numpy()
    assert np.allclose(result.explain().query("unique_id == @NEW").groupby("ds").value.sum(), yhat)
    assert NEW in result.attention.unique_id.tolist()
    total = result.totals(HORIZON).set_index("unique_id").loc[NEW]
    assert total.yhat == pytest.approx(yhat.sum())
    # Doubt about the level does not average out.
    assert total.hi_80 - total.lo_80 > 0.7 * (rows_of(result).hi_80 - rows_of(result).lo_80).sum()
    assert result.plot(NEW).data
    assert result.report(tmp_path / "report.html").exists()


def test_a_series_of_the_training_is_not_new_to_a_saved_forecaster(forecaster, result, tmp_path):
    forecaster.save(tmp_path / "model")
    loaded = tsp.load(tmp_path / "model")
    again = loaded.forecast(HISTORY, future=FUTURE, quantiles=[0.5])
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
    some = loaded.forecast(HISTORY[HISTORY.store != "west"], future=FUTURE)
    assert set(some.to_frame().store) == set(STORES) - {"west"}
    assert len(rows_of(some))
    assert any("not new" in note and "west/tea" in note for note in some.notes)


def test_rows_after_the_history_name_it_too(forecaster, result):
    made = forecaster.forecast(pd.concat([HISTORY, FUTURE]))
    assert np.allclose(rows_of(made).yhat, rows_of(result).yhat)
    assert not any("No forecast" in note for note in made.notes)


def test_it_is_zero_until_its_first_row(forecaster):
    late = FUTURE[(FUTURE.store + "/" + FUTURE.item != NEW) | (FUTURE.ds >= DAYS[-4])]
    rows = rows_of(forecaster.forecast(future=late))
    assert (rows.hi_95[:-4] == 0).all()
    assert (rows.yhat[-4:] > 400).all()


def test_a_list_of_names_needs_no_regressors_and_no_times():
    history = HISTORY.drop(columns="promo")
    names = pd.DataFrame({"store": ["east"], "item": ["milk"]})
    assert error(tsp.forecast(history, horizon=HORIZON, effort="fast", future=names), TRUTH) < 0.3


def test_static_attributes_stand_in_for_keys():
    def named(table):
        codes = table.store.map(list(STORES).index) * 10 + table.item.map(list(ITEMS).index)
        return table.assign(unique_id="p" + codes.astype(str), size=table.store.map(STORES)).drop(
            columns="store"
        )

    made = tsp.forecast(named(HISTORY), future=named(FUTURE), static=["size", "item"], **OPTIONS)
    assert rows_of(made, "p22").yhat.sum() == pytest.approx(TRUTH.sum(), rel=0.2)


def test_it_ramps_up_as_earlier_launches_did():
    earlier = ["north/tea", "south/rice", "west/milk", "centre/salt", "east/soap", "south/tea"]
    launches = {name: 20 + 12 * place for place, name in enumerate(earlier)}
    history, future, truth = split(sales({**launches, NEW: len(DAYS) - HORIZON}))
    made = tsp.forecast(history, future=future, **OPTIONS)
    assert error(made, truth) < 0.35
    assert rows_of(made).yhat.iloc[0] < 0.4 * rows_of(made).yhat.iloc[7]


@pytest.mark.parametrize("factor", [1, 30])
def test_a_few_values_set_the_level_and_the_others_the_week(forecaster, factor):
    history, future, truth = split(sales(), kept=3)
    own = history.store + "/" + history.item == NEW
    made = forecaster.forecast(
        history.assign(y=history.y * np.where(own, factor, 1)), future=future
    )
    assert set(rows_of(made).model) == {"similar_series"}
    assert error(made, factor * truth) < 0.25
    assert any(NEW in note and "7 values or fewer" in note for note in made.notes)


@pytest.mark.parametrize("method", ["bottom_up", "ols", "mint_shrink"])
def test_a_new_leaf_is_added_to_its_sums(method, result):
    fitted = tsp.fit(HISTORY, hierarchy="store/item", reconcile=method, **OPTIONS)
    made = fitted.forecast(future=FUTURE)
    frame = made.to_frame()
    sums = frame.groupby(["level", "ds"]).yhat.sum().unstack("level")
    assert np.allclose(sums, sums.iloc[:, :1])
    assert error(made, TRUTH) < 0.15
    assert (rows_of(made).lo_80 < 0.98 * rows_of(made).yhat).all()
    assert sums.iloc[:, 0].sum() == pytest.approx(result.to_frame().yhat.sum(), rel=0.03)
    paths = made.samples(5).groupby(["level", "sample", "ds"]).y.sum().unstack("level")
    assert np.allclose(paths, paths.iloc[:, :1])
    parts = made.explain().groupby(["unique_id", "ds"], sort=False).value.sum(min_count=3)
    assert np.allclose(parts, frame.yhat)


def test_the_default_effort_forecasts_it_too():
    made = tsp.forecast(HISTORY, future=FUTURE, **OPTIONS | {"effort": "balanced"})
    assert error(made, TRUTH) < 0.15
    assert not any("cannot be learned from" in note for note in made.notes)


def test_series_of_both_signs_are_compared_by_differences():
    def shifted(table):
        return table.assign(y=table.store.map(STORES) * 5 - 12 + 3 * WEEK[table.ds.dt.dayofweek])

    history, future, truth = split(shifted(sales()).query("item != 'salt'"))
    made = tsp.forecast(history, future=future, **OPTIONS)
    assert np.abs(rows_of(made).yhat - truth).max() < 1


@pytest.mark.skipif(not (DATA / "suite").exists(), reason="the suite's data is not here")
@pytest.mark.parametrize("name", ["walmart_weekly", "stallion"])
def test_hidden_real_series_beat_the_mean_of_the_others_by_a_fifth(name):
    scored = new_products.hidden_forecasts(suite.load_tasks()[name], fold=0)
    assert (scored.yhat - scored.y).abs().sum() < 0.8 * (scored.baseline - scored.y).abs().sum()
