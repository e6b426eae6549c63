import sys
import tempfile

import nbformat
import numpy as np
import pandas as pd
import pytest

from benchmarks.harness import ROOT
from tests.hierarchy.shapes import assert_adds_up, launch


@pytest.fixture
def views(tmp_path):
    keys = pd.DataFrame({"language": "en", "access": "all", "agent": "user", "article": ["a", "b"]})
    table = keys.merge(pd.DataFrame({"ds": pd.date_range("2016", periods=130)}), "cross")
    noise = np.random.default_rng(0).normal(size=len(table))
    table.assign(y=100 + 10 * table["ds"].dt.weekday + noise).to_parquet(tmp_path / "views.parquet")
    return tmp_path / "views.parquet"


def test_the_script_scores_every_method(views):
    printed = launch(2, sys.executable, "-m", "mpi4py", "examples/wiki_prophet.py", views)
    rows = [line.split() for line in printed.splitlines()[2:]]
    assert len(rows) == 10
    assert all(float(smape) < 3 for _, smape, _ in rows)


def test_the_notebook_reconciles_a_file_for_each_rank(views, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cells = nbformat.read(ROOT / "examples/wiki_prophet.ipynb", 4).cells
    names = {"PATH": views, "RANKS": 2, "LEAVES": None}
    for source in [cell.source for cell in cells if cell.cell_type == "code"][1:]:
        exec(source, names)
    assert len(list(names["folder"].glob("base-*.parquet"))) == 2
    assert_adds_up(names["tree"].aggregate(np.eye(2)), names["reconciled"])
    assert names["scores"]["after", "sMAPE"].max() < 3
