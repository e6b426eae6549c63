import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import tsplatform as tsp
from tests.hierarchy.shapes import (
    FORMULA,
    assert_table_adds_up,
    base_table,
    history_table,
    shop,
    textbook,
)
from tsplatform.cli.app import build_app

KEYS = ["state", "city", "product"]


def test_aggregate_sums_every_level():
    history = history_table(shop())
    table = tsp.aggregate(history, hierarchy=FORMULA).to_frame()
    assert list(table) == ["unique_id", *KEYS, "level", "ds", "y"]
    assert table["unique_id"].nunique() == 18
    assert_table_adds_up(table, KEYS, "y")
    np.testing.assert_allclose(table["y"][:40], history.groupby("ds")["y"].sum())


def test_aggregating_twice_counts_nothing_twice():
    once = tsp.aggregate(history_table(shop()), hierarchy=FORMULA)
    for again in (once, once.to_frame()):
        twice = tsp.aggregate(again, hierarchy=FORMULA)
        np.testing.assert_allclose(np.sort(twice.values), np.sort(once.values))


def test_keys_outside_the_formula_are_summed_over():
    history = history_table(shop())
    panel = tsp.aggregate(history, hierarchy="state")
    assert sorted(panel.ids) == ["state=NJ", "state=NY", "total"]
    np.testing.assert_allclose(panel.series(0), history.groupby("ds")["y"].sum())
    assert any("6 series were summed into 2 leaves" in note for note in panel.notes)


def test_keys_may_be_numbers_or_share_a_name_with_a_result_column():
    keys = pd.DataFrame({"size": [1, 1, 2], "model": ["a", "b", "a"]})
    history = history_table(keys)
    table = tsp.aggregate(history, hierarchy="size/model").to_frame()
    assert table["unique_id"].iloc[-1] == "size=2/model=a"
    base = (
        base_table(keys, "size/model").rename(columns={"model_": "model"}).astype({"size": float})
    )
    result = tsp.reconcile(base, hierarchy="size/model", history=history).to_frame()
    assert list(result) == ["unique_id", "size", "model_", "level", "ds", "yhat"]
    assert set(result["unique_id"]) == set(table["unique_id"])


def test_different_variables_are_not_added_up():
    panel = tsp.read(history_table(shop()).assign(price=1.5), values=["y", "price"])
    with pytest.raises(tsp.InputError, match="would add up"):
        tsp.aggregate(panel, hierarchy=FORMULA)


def test_a_shuffled_table_gives_the_dense_formula():
    base, tree = base_table(), tsp.Hierarchy.from_keys(shop(), FORMULA)
    summing = tree.aggregate(np.eye(6))
    expected = textbook(summing, np.eye(18), base["yhat"].to_numpy().reshape(18, 2))
    shuffled = base.sample(frac=1, random_state=0)
    table = tsp.reconcile(shuffled, hierarchy=FORMULA, method="ols").to_frame()
    ours = table.pivot(index="unique_id", columns="ds", values="yhat")
    np.testing.assert_allclose(ours.loc[tree.nodes["unique_id"]], expected)


def test_auto_works_with_what_it_is_given():
    base, history = base_table(), history_table(shop())
    assert tsp.reconcile(base, hierarchy=FORMULA).method == "wls_struct"
    assert tsp.reconcile(base.dropna(), hierarchy=FORMULA).method == "bottom_up"
    split = tsp.reconcile(base[:2], hierarchy=FORMULA, history=history)
    assert split.method == "top_down"
    share = history.loc[history["state"] == "NJ", "y"].sum() / history["y"].sum()
    ours = split.to_frame().query("unique_id == 'state=NJ'")["yhat"]
    np.testing.assert_allclose(ours, share * base["yhat"][:2])


def test_residuals_may_be_given_as_fitted_values():
    fitted = tsp.aggregate(history_table(shop()), hierarchy=FORMULA).to_frame()
    errors = np.random.default_rng(0).normal(size=len(fitted))
    options = {"hierarchy": FORMULA, "method": "mint_shrink"}
    first, second = (
        tsp.reconcile(base_table(), residuals=residuals, **options).to_frame()
        for residuals in (fitted.assign(yhat=fitted["y"] - errors), fitted.assign(residual=errors))
    )
    pd.testing.assert_frame_equal(first, second)
    assert_table_adds_up(first, KEYS)


def test_nonnegative_is_the_default_when_the_history_is():
    base, history = base_table(), history_table(shop())
    base.loc[base["state"] == "NJ", "yhat"] = -5.0

    def lowest(**options):
        table = tsp.reconcile(base, hierarchy=FORMULA, method="ols", **options).to_frame()
        assert_table_adds_up(table, KEYS)
        return table["yhat"].min()

    assert lowest(history=history) == lowest(nonnegative=True) == 0
    assert lowest() == lowest(history=history, nonnegative=False) < 0
    assert lowest(history=history.assign(y=history["y"].where(history.index != 3, -1))) < 0


def test_intervals_move_with_the_mean_and_missing_ones_add_as_variances():
    base = base_table().assign(lo_80=lambda t: t["yhat"] - 2, hi_80=lambda t: t["yhat"] + 3)
    table = tsp.reconcile(base, hierarchy=FORMULA, method="ols").to_frame()
    np.testing.assert_allclose(table["hi_80"] - table["yhat"], 3)
    total = tsp.reconcile(base.dropna(), hierarchy=FORMULA).to_frame().iloc[0]
    assert total["yhat"] - total["lo_80"] == pytest.approx(2 * np.sqrt(6))


def test_edges_go_by_unique_id():
    tree = tsp.Hierarchy.from_edges(["all", "all", "a", "a"], ["a", "b", "x", "y"])
    base = pd.DataFrame({"unique_id": ["x", "y", "b"], "ds": 1, "AutoETS": [1.0, 2.0, 4.0]})
    table = tsp.reconcile(base, hierarchy=tree).to_frame()
    assert table.set_index("unique_id")["yhat"].to_dict() == {
        "all": 7,
        "a": 3,
        "b": 4,
        "x": 1,
        "y": 2,
    }
    history = history_table(base[["unique_id"]])
    assert list(tsp.aggregate(history, hierarchy=tree).ids) == ["all", "a", "b", "x", "y"]
    with pytest.raises(tsp.InputError, match="no place for the series 'z'"):
        tsp.aggregate(history.replace("x", "z"), hierarchy=tree)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda base: base.drop(index=2), "at every step for 'state=NY'"),
        (lambda base: base[:-2], "no node|'state=NJ/city=1/product=jam'"),
        (lambda base: pd.concat([base, base[:1]]), "several rows for one time of 'total'"),
        (
            lambda base: base.assign(state=base["state"].mask(base.index == 35)),
            "city=1/product=jam",
        ),
        (lambda base: base.drop(columns="city"), "Unknown column 'city'"),
        (lambda base: base.drop(columns="ds"), "no column 'ds'"),
        (lambda base: base.drop(columns="yhat"), "no column 'yhat'"),
        (lambda base: base.assign(yhat="many"), "holds text"),
        (lambda base: base.assign(ds=base["ds"].shift()), "no time"),
        (lambda base: base[:2], "leaves are unknown"),
        (lambda base: base[:0], "no rows"),
    ],
)
def test_bad_base_forecasts_are_refused_by_name(spoil, message):
    with pytest.raises(tsp.InputError, match=message):
        tsp.reconcile(spoil(base_table()), hierarchy=FORMULA, method="ols")


def test_the_command_reconciles_files(tmp_path):
    keys = shop().replace({"NJ": "NA", "1": "007", "jam": None})
    base_table(keys).to_csv(tmp_path / "base.csv", index=False)
    history_table(keys).to_csv(tmp_path / "history.csv", index=False)
    files = [
        tmp_path / "base.csv",
        "--history",
        tmp_path / "history.csv",
        "-o",
        tmp_path / "o.parquet",
    ]
    done = CliRunner().invoke(build_app(), ["reconcile", *map(str, files), "--hierarchy", FORMULA])
    assert done.exit_code == 0, done.exception
    assert "Reconciled by wls_struct" in done.stderr
    table = pd.read_parquet(tmp_path / "o.parquet")
    assert table["unique_id"].iloc[-1] == "state=NA/city=007/product=(blank)"
    assert_table_adds_up(table, KEYS)


def test_the_command_takes_edges(tmp_path):
    (tmp_path / "edges.csv").write_text("parent,child\nall,a\nall,b\n")
    (tmp_path / "base.csv").write_text("unique_id,ds,yhat\nall,1,6\na,1,1\nb,1,2\n")
    files = [str(tmp_path / "base.csv"), "--edges", str(tmp_path / "edges.csv")]
    done = CliRunner().invoke(build_app(), ["reconcile", *files, "--method", "top_down"])
    assert [float(line.split(",")[-1]) for line in done.stdout.splitlines()[1:]] == [6, 2, 4]


def test_zero_stays_exactly_zero_and_inside_its_interval():
    tree = tsp.Hierarchy.from_edges(["all"] * 2, ["a", "b"])
    base = pd.DataFrame({"unique_id": ["all", "a", "b"], "ds": 1, "yhat": [3.0, 1.0, 0.0]})
    base = base.assign(lo_80=[2.0, 0.0, 0.0], hi_80=5.0)
    table = tsp.reconcile(base, hierarchy=tree, method="top_down", nonnegative=True).to_frame()
    assert table[["yhat", "lo_80"]].to_numpy().tolist() == [[3, 2], [3, 0], [0, 0]]


@pytest.mark.parametrize("others", [{}, {"ETS": 1.0}])
def test_observed_values_are_not_taken_for_residuals(others):
    fitted = tsp.aggregate(history_table(shop()), hierarchy=FORMULA).to_frame().assign(**others)
    with pytest.raises(tsp.InputError, match="no column 'residual'"):
        tsp.reconcile(base_table(), hierarchy=FORMULA, residuals=fitted)


def test_a_hierarchy_is_saved_under_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "user"))
    monkeypatch.chdir(tmp_path)
    tsp.Hierarchy.from_keys(shop(), FORMULA).save("~/tree")
    assert (tmp_path / "user" / "tree").is_dir()
    assert tsp.Hierarchy.load("~/tree").formula == FORMULA
