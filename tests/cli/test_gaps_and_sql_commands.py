import io
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from tests.models.mssa.signals import waves
from tsplatform.cli.app import build_app, run_app

URL = "sqlite:///shop.db"
CREATE = "CREATE PREDICTION_MODEL ON stock(a) WITH day AS TIME_COLUMN"


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(
        {"day": pd.date_range("2024-01-01", periods=200).date, "a": waves(1, 200)[1][0]}
    )
    table.loc[[50, 120], "a"] = np.nan, 25
    table.to_csv("stock.csv", index=False)
    with closing(sqlite3.connect("shop.db")) as connection:
        table.astype({"day": str}).to_sql("stock", connection, index=False)

    def invoke(*arguments, typed="", terminal=False):
        monkeypatch.setattr(sys, "argv", ["tsplatform", *arguments])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        monkeypatch.setattr(sys.stdin, "isatty", lambda: terminal)
        with pytest.raises(SystemExit) as ended:
            run_app(build_app())
        return ended.value.code, *capsys.readouterr()

    return invoke


def test_impute_writes_its_table_and_its_plot(run, tmp_path):
    status, out, err = run(
        "impute", "stock.csv", "--levels", "80", "-o", "out.csv", "--plot", "p.html"
    )
    table = pd.read_csv("out.csv")
    assert (status, out, table.imputed.sum(), list(table)[-1]) == (0, "", 1, "hi_80")
    assert "Filled 1 of 200" in err
    assert "Observed" in (tmp_path / "p.html").read_text()


def test_anomalies_go_to_a_pipe(run):
    status, out, _ = run("anomalies", "stock.csv", "--level", "99.999")
    assert (status, pd.read_csv(io.StringIO(out)).y.tolist()) == (0, [25])
    assert run("anomalies", "stock.csv", "--plot", "p.png")[:2] == (2, "")


def test_a_script_sends_only_answers_to_standard_output(run):
    status, out, err = run(
        "sql", URL, typed=f"{CREATE};\nPREDICT a FROM stock WHERE day = '2024-08-01'"
    )
    assert (status, pd.read_csv(io.StringIO(out)).ds.tolist()) == (0, ["2024-08-01"])
    assert err.startswith("stock_model: Created.")


def test_a_script_with_a_mistake_does_nothing(run):
    assert run("sql", URL, f"{CREATE}; PREDICT a FORM stock")[:2] == (2, "")
    assert run("sql", URL, CREATE, "-o", "out.csv")[:2] == (2, "")
    assert "stock_model" not in run("sql", URL, "SHOW PREDICTION_MODELS")[1]


def test_the_prompt_goes_on_after_an_error(run):
    typed = f"PREDICT;\n{CREATE}\n;\nSHOW PREDICTION_MODELS;\n\\q\n"
    status, out, err = run("sql", URL, typed=typed, terminal=True)
    assert (status, err.count("Syntax error")) == (0, 1)
    assert "current" in out
