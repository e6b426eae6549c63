from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.hierarchy.shapes import (
    FORMULA,
    assert_adds_up,
    assert_table_adds_up,
    history_table,
    shop,
)
from tsplatform.core.forecast import Forecast
from tsplatform.hierarchy.discontinued import stopped_nodes
from tsplatform.hierarchy.expand import expand
from tsplatform.hierarchy.pipeline import Reconciler, fit_reconciler
from tsplatform.hierarchy.solvers.methods import METHODS
from tsplatform.hierarchy.validation import cutoff_offsets


def recent_median(history, steps):
    """Unlike a mean, it does not add up by itself."""
    recent = pd.DataFrame(history.window(history.ends - 9, 9)).median(axis=1).to_numpy()
    return np.repeat(recent[:, None], steps, axis=1)


def at_cutoffs(nodes, forecast=recent_median):
    return lambda offset, steps: np.nan_to_num(forecast(nodes.drop_last(offset), steps))


def awkward_history():
    """The six series: late, discontinued, all zero, with a gap, and two ordinary ones."""
    table = history_table(shop())
    series, step = np.divmod(table.index, 40)
    table.loc[series == 2, "y"] = 0.0
    absent = (
        (series == 0) & (step < 30) | (series == 1) & (step >= 20) | (series == 3) & (step == 25)
    )
    return table[~absent]


def forecast_of(nodes, mean):
    bounds = {80.0: (mean - 1, mean + 1), 95.0: (mean - 2, mean + 2)}
    return Forecast(nodes.ids, nodes.keys, nodes.calendar, nodes.ends, mean, bounds, nodes.ids)


def test_late_discontinued_and_gappy_series_share_one_end():
    table = awkward_history()
    _, nodes = expand(tsp.read(table), FORMULA)
    series = {name: nodes.series(row) for row, name in enumerate(nodes.ids)}
    assert len(set(nodes.ends)) == 1
    assert len(series["state=NY/city=NY/product=tea"]) == 10
    assert (series["state=NY/city=NY/product=jam"][20:] == 0).all()
    gappy = series["state=NY/city=1/product=jam"]
    assert np.isnan(gappy[25])
    observed = table.groupby("ds")["y"].sum().to_numpy()
    np.testing.assert_allclose(np.delete(series["total"], 25), np.delete(observed, 25))
    assert np.nanmin(gappy) <= series["total"][25] - observed[25] <= np.nanmax(gappy)
    np.testing.assert_allclose(tsp.aggregate(table, hierarchy=FORMULA).series(0), observed)
    assert all(word in " ".join(nodes.notes) for word in ("start late", "discontinued", "gaps"))


def test_an_aggregate_gets_the_mean_of_its_regressors():
    table = history_table(shop()).assign(price=np.arange(240.0))
    _, nodes = expand(tsp.read(table, regressors="price"), FORMULA)
    np.testing.assert_allclose(nodes.regressors["price"][:40], table.groupby("ds")["price"].mean())


@pytest.mark.parametrize("method", METHODS)
def test_forecasts_intervals_and_paths_are_reconciled(method):
    tree, nodes = expand(tsp.read(awkward_history()), FORMULA)
    reconciler = fit_reconciler(tree, nodes, at_cutoffs(nodes), horizon=4, method=method)
    assert reconciler.accuracy["level"].tolist() == list(tree.levels)
    projection = reconciler.prepare(tree, nodes, at_cutoffs(nodes))
    base, summing = recent_median(nodes, 4), tree.aggregate(np.eye(6))
    result = projection.forecast(forecast_of(nodes, base), nonnegative=True)
    assert_adds_up(summing, result.mean)
    assert np.abs(result.mean[base == 0]).max() < 1e-9
    (low, high), (lower, higher) = result.bounds.values()
    assert (np.diff([0 * low, lower, low, result.mean, high, higher], axis=0) >= 0).all()
    assert reconciler.method in result.notes[0]
    paths = projection.paths(
        base + np.random.default_rng(0).normal(size=(3, 18, 4)), nonnegative=True
    )
    assert paths.min() >= 0
    for path in paths:
        assert_adds_up(summing, path)


def test_auto_sees_through_a_level_with_bad_forecasts():
    tree, nodes = expand(tsp.read(history_table(shop())), FORMULA)

    def biased_total(history, steps):
        return recent_median(history, steps) * np.where(history.ids == "total", 2, 1)[:, None]

    reconciler = fit_reconciler(tree, nodes, at_cutoffs(nodes, biased_total), horizon=4)
    assert reconciler.method not in ("ols", "wls_struct")
    total = reconciler.accuracy.iloc[0]
    assert total["mase_after"] < total["mase_before"] / 5
    assert reconciler.narrowing["total"] < 1


def test_a_saved_reconciler_gives_the_same_with_no_new_validation(tmp_path):
    tree, nodes = expand(tsp.read(history_table(shop())), FORMULA)
    fitted = fit_reconciler(tree, nodes, at_cutoffs(nodes), horizon=4, method="mint_shrink")
    fitted.save(tmp_path)
    loaded = Reconciler.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.accuracy, fitted.accuracy)
    base = forecast_of(nodes, recent_median(nodes, 4))
    first, second = (
        projection.forecast(base, nonnegative=False)
        for projection in (
            fitted.prepare(tree, nodes, None),
            loaded.prepare(tree, nodes, None),
        )
    )
    np.testing.assert_array_equal(first.bounds[80.0], second.bounds[80.0])


@pytest.mark.parametrize("steps", [1, 2, 3, 5])
@pytest.mark.parametrize("method", ["auto", "mint_shrink"])
def test_a_short_history_falls_back_with_a_note(steps, method):
    tree, nodes = expand(tsp.read(history_table(shop(), steps), freq="QS"), FORMULA)
    reconciler = fit_reconciler(tree, nodes, at_cutoffs(nodes), horizon=4, method=method)
    assert reconciler.method == "wls_struct"
    assert "too short" in reconciler.notes[0]


def test_cutoffs_are_few_for_many_nodes():
    few = tsp.Panel.from_series([np.ones(200)] * 10)
    assert cutoff_offsets(few, 1).max() > 40
    many = replace(few, ids=np.empty(50_000, dtype=object))
    assert len(cutoff_offsets(many, 28)) == 2


def test_forecast_gives_every_level_and_adds_up():
    result = tsp.forecast(awkward_history(), horizon=4, hierarchy=FORMULA, effort="fast")
    table = result.to_frame()
    assert len(table) == 18 * 4
    assert_table_adds_up(table, ["state", "city", "product"])
    stopped = ["state=NY/city=1/product=tea", "state=NY/city=NY/product=jam"]
    assert table.loc[table["unique_id"].isin(stopped), ["yhat", "hi_95"]].eq(0).all(axis=None)


def test_only_an_unusual_run_of_zeros_counts_as_stopped():
    series = {
        "ended": [3] * 16 + [0] * 4,
        "paused": [3] * 17 + [0] * 3,
        "sparse": [0, 0, 0, 1] * 3 + [1, 1] + [0] * 6,
        "never": [0] * 20,
        "unknown": [3] * 10 + [np.nan] * 10,
    }
    tree = tsp.Hierarchy.from_edges(["all"] * 5, series)
    _, nodes = expand(tsp.Panel.from_series(list(series.values()), ids=list(series)), tree)
    assert list(nodes.ids[stopped_nodes(tree, nodes)]) == ["ended", "never"]


def test_a_late_report_is_a_gap_and_not_a_slump():
    tree = tsp.Hierarchy.from_edges(["all"] * 3, list("abc"))
    _, nodes = expand(tsp.Panel.from_series([[1] * 9, [2] * 8, [4] * 6], ids=list("abc")), tree)
    assert nodes.series(0).tolist() == [7] * 6 + [3] * 3
    assert np.isnan(nodes.series(2)[-1])


def test_a_misspelt_column_is_blamed_on_the_formula():
    table = pd.DataFrame({"city": "Ulm", "ds": pd.date_range("2024", periods=9), "y": 1.0})
    with pytest.raises(tsp.InputError, match=r"hierarchy= column 'sity'\. Did you mean 'city'"):
        tsp.forecast(table, horizon=1, hierarchy="sity")


def test_the_scores_are_those_of_the_reconciled_forecasts():
    values = np.random.default_rng(0).uniform(50, 100, (2, 40))
    table = pd.DataFrame({"shop": np.repeat(["a", "b"], 40), "ds": [*range(40)] * 2})
    tree, nodes = expand(tsp.read(table.assign(y=values.ravel()), seasons=1), "shop")
    base = np.array([[500.0], [70], [80]])
    fitted = fit_reconciler(
        tree, nodes, lambda _, steps: base.repeat(steps, 1), horizon=1, method="bottom_up"
    )
    actual, steps = nodes.to_matrix(), 40 - cutoff_offsets(nodes, 1)
    forecasts = {"forecast": [[150], [70], [80]], "seasonal_naive": actual[:, steps - 1]}
    for name, mean in forecasts.items():
        wape = 100 * np.abs(actual[:, steps] - mean).sum() / actual[:, steps].sum()
        assert fitted.scores[name]["wape"] == pytest.approx(wape)
