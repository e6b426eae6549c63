import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import noted, read_text, tidy


def crossed(**keys):
    index = pd.MultiIndex.from_product([*keys.values(), range(8)], names=[*keys, "t"])
    return index.to_frame(index=False).assign(sales=lambda t: np.arange(len(t)) * 1.5)


def test_keys_are_joined_and_escaped_so_that_ids_are_distinct():
    panel = tsp.read(crossed(a=["x/y", "x"], b=["z", "y/z"]))
    assert list(panel.ids) == ["x/y\\/z", "x/z", "x\\/y/y\\/z", "x\\/y/z"]
    assert list(panel.to_frame()) == ["unique_id", "a", "b", "ds", "y"]


def test_codes_stay_text_and_a_blank_key_is_named():
    panel = read_text(crossed(place=["007", "7", "NA", ""]).to_csv(index=False))
    assert list(panel.keys["place"]) == ["007", "7", "NA", "(blank)"]
    long_codes = ["9007199254740993", "9007199254740992"]
    assert sorted(read_text(crossed(x=long_codes).to_csv(index=False)).ids) == sorted(long_codes)


@pytest.mark.parametrize("names", [("store", "item"), ("filiale", "artikel")])
def test_whole_numbers_can_be_keys(names):
    frame = crossed(**dict(zip(names, ([10, 2], [1, 2, 3]), strict=True)))
    for panel in (tsp.read(frame), read_text(frame.to_csv(index=False))):
        assert list(panel.ids) == ["2/1", "2/2", "2/3", "10/1", "10/2", "10/3"]


def test_several_value_columns_add_a_variable_key():
    panel = tsp.read(crossed(shop=["a", "b"]).assign(cost=lambda t: -t.sales))
    assert list(panel.ids) == ["a/sales", "a/cost", "b/sales", "b/cost"]
    assert list(panel.keys) == ["shop", "variable"]
    np.testing.assert_array_equal(panel.series(3), -np.arange(8, 16) * 1.5)


def test_the_users_own_ids_are_kept_beside_their_keys():
    frame = crossed(unique_id=["a/1", "b"]).rename(columns={"sales": "y"})
    panel = tsp.read(frame.assign(state=np.repeat(["X", "Y"], 8), price=np.arange(16.0)))
    assert (list(panel.ids), list(panel.keys)) == (["a/1", "b"], ["state"])
    assert noted(panel, "'price'", "regressors=")


def test_a_name_that_results_use_is_not_lost():
    frame = crossed(model=["golf", "polo"]).assign(y=np.arange(16.0))
    panel = tsp.read(frame, values="sales", regressors="y")
    assert list(panel.to_frame()) == ["unique_id", "model_", "ds", "y", "y_"]
    assert noted(panel, "'model_'")


@pytest.mark.parametrize("other", ["köln", "Köln ", "Ko\u0308ln", "\uff2böln"])
def test_keys_that_look_alike_are_kept_apart_with_a_note(other):
    panel = tsp.read(crossed(city=["Köln", other]))
    assert (len(panel), noted(panel, "differ only")) == (2, True)


def test_one_series_of_a_long_table_keeps_its_id():
    assert list(tsp.read(tidy()[:20]).ids) == ["Köln"]
    assert list(tsp.read(tidy()[:21]).lengths) == [20, 1]
    assert list(tsp.read(tidy().iloc[np.r_[:10, 30:40]]).ids) == ["Köln", "New York"]


def test_conflicting_duplicates_in_any_series_are_refused_with_examples():
    frame = pd.concat([tidy(), tidy()[25:26].assign(sales=1.0)], ignore_index=True)
    for table in (frame, frame.assign(why=[None] * 40 + ["corrected"])):
        with pytest.raises(
            tsp.InputError, match=r"'New York' has 2536.25 in row 25 .* 1 in row 40"
        ):
            tsp.read(table)
    assert tsp.read(frame, agg="last").values[25] == 1
    assert tsp.read(frame, agg="sum").values[25] == 2537.25


def test_null_rows_are_kept_and_carry_regressors():
    frame = tidy().assign(promo=["Yes", "no"] * 20, sky=["sun", "rain", "fog", "sun"] * 10)
    frame.loc[[0, 18, 19], "sales"] = np.nan
    panel = tsp.read(frame, regressors=["promo", "sky"])
    assert list(panel.lengths) == [20, 20]
    assert list(panel.regressors) == ["promo", "sky=fog", "sky=rain", "sky=sun"]
    assert list(panel.regressors["promo"][18:20]) == [1, 0]
    assert list(panel.regressors["sky=rain"][:4]) == [0, 1, 0, 0]


def test_a_wide_table_shares_its_regressors():
    panel = tsp.read(
        pd.DataFrame({"t": [2, 1], "a": 1, "b": 2, "price": [7, 5]}), regressors="price"
    )
    assert (list(panel.ids), list(panel.regressors["price"])) == (["a", "b"], [5, 7, 5, 7])


def test_a_very_wide_table_with_text_and_marks_in_the_middle():
    frame = pd.DataFrame(np.ones((3, 300)), pd.RangeIndex(3, name="t")).rename(columns={7: "store"})
    frame["store"], frame[150], frame[160] = [3, 9, 4], ["a", "b", "c"], ["1,5", "-", "2"]
    panel = read_text(frame.to_csv())
    assert (len(panel), panel.ids[7]) == (299, "store")
    np.testing.assert_array_equal(panel.series(159), [1.5, np.nan, 2])


def test_options_name_columns_in_any_case():
    panel = tsp.read(tidy(), time="DATE", keys=" Store", values="SALES", seasons=[7, 3])
    assert (len(panel), panel.seasons) == (2, (3, 7))


def wave(length, period, height=3.0):
    return height * np.sin(2 * np.pi * np.arange(length) / period)


def seasons_of(values, freq=None, seed=0):
    noisy = values + np.random.default_rng(seed).normal(size=len(values))
    times = pd.date_range("2015", periods=len(values), freq=freq) if freq else range(len(values))
    return tsp.read(pd.DataFrame({"ds": times, "y": noisy})).seasons


def test_seasons_are_checked_against_the_data():
    daily = wave(2000, 24)
    weekend = 4.0 * (np.arange(2000) % 168 >= 120)
    assert seasons_of(daily + weekend, "h") == (24, 168)
    assert seasons_of(daily, "h") == (24,)
    assert seasons_of(wave(1200, 365.25), "D") == (7, 365)
    assert seasons_of(np.zeros(1200), "D") == (7,)
    assert seasons_of(np.zeros(30), "MS") == (12,)
    assert seasons_of(np.zeros(10), "MS") == ()


@pytest.mark.parametrize("period", [4, 7, 12, 24, 50])
def test_a_clear_season_is_found_in_integer_time(period):
    assert seasons_of(wave(12 * period, period) + np.arange(12 * period) * 0.05) == (period,)


def test_no_season_is_found_in_noise_or_a_random_walk():
    for seed in range(10):
        walk = 3 * np.random.default_rng(seed + 100).normal(size=300).cumsum()
        assert seasons_of(np.zeros(300), seed=seed) == seasons_of(walk, seed=seed) == ()


def test_a_regressor_that_is_always_none_is_a_level():
    panel = tsp.read(tidy().assign(ad="none"), regressors="ad")
    assert {name: set(column) for name, column in panel.regressors.items()} == {"ad=none": {1}}


def test_a_forecaster_with_a_text_regressor_reads_a_tidy_frame():
    ads = np.random.default_rng(0).choice(["none", "tv"], 40)
    table = tidy().assign(Ad=ads, sales=np.where(ads == "tv", 70.0, 50.0))
    table.loc[table["date"] >= table["date"][17], "sales"] = np.nan
    forecaster = tsp.fit(table, horizon=3, model="naive", regressors="ad")
    again = forecaster.forecast(tsp.read(table, regressors="ad").to_frame())
    pd.testing.assert_frame_equal(again.to_frame(), forecaster.forecast().to_frame())
