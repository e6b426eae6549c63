import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.hierarchy.shapes import FORMULA, random_hierarchy, shop
from tsplatform import Hierarchy, InputError
from tsplatform.hierarchy.structure.formula import parse_formula


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("a/b * c", ["a", "a/b", "c", "a*c", "a/b*c"]),
        ("a/(b * c)", ["a", "a/b", "a/c", "a/b*c"]),
        ("(a*b)/c", ["a", "b", "a*b", "a*b/c"]),
        (" sales area / `km/h` ", ["sales area", "sales area/km/h"]),
    ],
)
def test_a_formula_gives_its_levels(formula, names):
    assert [level.name for level in parse_formula(formula)] == ["total", *names]


@pytest.mark.parametrize(
    "formula",
    [
        "",
        "a/",
        "*a",
        "a//b",
        "(a",
        "a)",
        "a/a",
        "`a",
        "``",
        "total",
        "(" * 5000,
        None,
        "*".join("abcdefghi"),
    ],
)
def test_a_bad_formula_is_refused(formula):
    with pytest.raises(InputError):
        parse_formula(formula)


@settings(max_examples=250)
@given(st.text("abc/*()` \n", max_size=14) | st.text(max_size=30))
def test_any_text_is_a_formula_or_an_input_error(formula):
    try:
        levels = parse_formula(formula)
    except InputError:
        return
    assert len({frozenset(level.columns) for level in levels}) == len(levels) > 1
    assert all(set(level.columns) <= set(levels[-1].columns) for level in levels)


def test_equal_names_and_codes_stay_apart():
    nodes = Hierarchy.from_keys(shop()[::2], "state/city").nodes
    assert nodes.to_numpy(na_value=None).tolist() == [
        ["total", None, None, "total"],
        ["state=NY", "NY", None, "state"],
        ["state=NJ", "NJ", None, "state"],
        ["state=NY/city=NY", "NY", "NY", "state/city"],
        ["state=NY/city=1", "NY", "1", "state/city"],
        ["state=NJ/city=1", "NJ", "1", "state/city"],
    ]


@given(st.lists(st.tuples(*[st.text("ab=/\\", min_size=1, max_size=4)] * 2), unique=True))
def test_distinct_nodes_never_share_an_id(rows):
    keys = pd.DataFrame([*rows, ("x/b=y", "z"), ("x", "y")], columns=["a", "b"])
    assert Hierarchy.from_keys(keys, "a * b").nodes["unique_id"].is_unique


def test_a_blank_key_is_a_group_with_a_note():
    keys = pd.DataFrame({"state": ["NY", None, " "], "city": [1, 2, 3]})
    tree = Hierarchy.from_keys(keys, "state/city")
    assert tree.aggregate([1, 2, 4]).tolist() == [7, 1, 6, 1, 2, 4]
    assert tree.nodes["unique_id"][2] == "state=(blank)"
    assert tree.nodes["city"].tolist()[3:] == [1, 2, 3]
    assert "'state'" in tree.notes[0]


def test_a_parent_with_one_child_shares_its_value():
    tree = Hierarchy.from_edges(["top", "only"], ["only", "leaf"])
    np.testing.assert_allclose(tree.reconcile([1, 2, 6], method="ols"), [3, 3, 3])


def test_a_chain_may_be_very_tall():
    tree = Hierarchy.from_edges(range(20_000), range(1, 20_001))
    np.testing.assert_allclose(tree.reconcile(np.arange(20_001), method="ols"), 10_000)


def test_several_roots_get_a_total():
    tree = Hierarchy.from_edges([None, "a", "b"], ["a", "x", "y"])
    assert tree.nodes["unique_id"].tolist() == ["total", "a", "b", "x", "y"]
    assert "several roots" in tree.notes[0]


@pytest.mark.parametrize(
    ("parents", "children", "message"),
    [
        (list("ttab"), list("abxx"), "more than one parent: 'x'"),
        (list("tabcc"), list("xbcay"), "cycle through 'b', 'c', 'a'\\."),
        (["t", "a"], ["x", "a"], "cycle through 'a'"),
        (["t"], ["a", "b"], "1 parents and 2 children"),
        (["t"], [None], "blank"),
        ([], [], "at least one edge"),
        ("parent", "child", "two lists"),
    ],
)
def test_bad_edges_are_refused_by_name(parents, children, message):
    with pytest.raises(InputError, match=message):
        Hierarchy.from_edges(parents, children)


@pytest.mark.parametrize(
    ("keys", "formula", "message"),
    [
        (shop(), "state/cty", "Unknown column 'cty'. Did you mean 'city'"),
        (shop(), "state/city", "same leaf: 'state=NY/city=NY'"),
        (shop()[:0], FORMULA, "no rows"),
        ({"state": ["NY"]}, "state", "DataFrame"),
    ],
)
def test_bad_keys_are_refused_by_name(keys, formula, message):
    with pytest.raises(InputError, match=message):
        Hierarchy.from_keys(keys, formula)


@given(st.integers(0, 10_000))
def test_children_within_a_level_add_up_to_their_parent(seed):
    tree, summing = random_hierarchy(seed)
    parents, children = tree.edges()
    assert set(children) == set(range(1, len(tree)))
    edges = pd.DataFrame({"parent": parents, "child": children})
    for (parent, _), some in edges.groupby(["parent", tree.nodes["level"].to_numpy()[children]]):
        assert (summing[some["child"]].sum(axis=0) == summing[parent]).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_saved_hierarchy_loads_unless_it_is_newer(seed, tmp_path):
    tree, summing = random_hierarchy(seed)
    tree.save(tmp_path / "tree")
    loaded = Hierarchy.load(tmp_path / "tree")
    pd.testing.assert_frame_equal(loaded.nodes, tree.nodes)
    assert (loaded.aggregate(np.eye(tree.leaf_count)) == summing).all()
    (tmp_path / "tree/manifest.json").write_text(json.dumps({"format": "hierarchy", "version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        Hierarchy.load(tmp_path / "tree")
