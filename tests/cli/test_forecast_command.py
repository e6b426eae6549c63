import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.series import long_frame, seasonal_values
from tsplatform.cli.app import build_app, run_app


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    long_frame(seasonal_values(2)).to_csv("sales.csv", index=False)

    def invoke(line):
        monkeypatch.setattr(sys, "argv", ["tsplatform", *line.split()])
        with pytest.raises(SystemExit) as ended:
            run_app(build_app())
        return ended.value.code, *capsys.readouterr()

    return invoke


def test_a_pipe_gets_csv(run):
    status, out, _ = run("forecast sales.csv --horizon 3 --effort fast --levels 50")
    table = pd.read_csv(io.StringIO(out))
    assert (status, len(table)) == (0, 6)
    assert list(table.columns) == ["unique_id", "ds", "yhat", "lo_50", "hi_50", "model"]


def test_samples_and_a_report_go_to_files(run, tmp_path):
    line = "forecast sales.csv --horizon 3 --effort fast --samples 5 -o out.parquet --report r.html"
    assert run(line)[:2] == (0, "")
    table = pd.read_parquet("out.parquet")
    assert (list(table.columns), len(table)) == (["unique_id", "ds", "sample", "y"], 30)
    assert "<html" in (tmp_path / "r.html").read_text()


def test_an_output_with_no_suffix_is_a_folder_of_parquet(run):
    pd.read_csv("sales.csv", parse_dates=["ds"]).to_parquet("sales.parquet")
    assert run("forecast sales.parquet --horizon 3 --effort fast -o out")[0] == 0
    assert len(pd.read_parquet("out")) == 6


def test_backtest_scores_by_step_and_writes_a_report(run):
    flags = "--horizon 3 --step 1 --model naive --scores-by step --report tested.html"
    _, out, _ = run(f"backtest sales.csv {flags}")
    assert [line.split(",")[0] for line in out.splitlines()] == ["step", "1", "2", "3"]
    assert "In 3 tests of 3 " in Path("tested.html").read_text(encoding="utf-8")


def test_backtest_prints_scores_beside_the_baseline(run):
    _, out, _ = run("backtest sales.csv --horizon 6 --windows 2 --effort fast")
    scores = pd.read_csv(io.StringIO(out), index_col="metric")
    assert scores.forecast["mase"] < scores.seasonal_naive["mase"]


@pytest.mark.parametrize(
    ("content", "horizon", "cause"),
    [
        (None, 3, "bad.csv"),
        ("name,y\na,1.5\nb,2.5\n", 3, "time"),
        ("ds,name\n2020-01-01,a\n2020-01-02,b\n", 3, "number"),
        ("ds,y\n", 3, "row"),
        ("", 3, "empty"),
        ("ds,y\n2020-01-01,1\n2020-01-02,2\n", -1, "horizon"),
    ],
)
def test_bad_input_gets_one_message_and_status_two(run, tmp_path, content, horizon, cause):
    if content is not None:
        (tmp_path / "bad.csv").write_text(content)
    status, out, error = run(f"forecast bad.csv --horizon {horizon} -o out.csv")
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert cause in error
    assert not (tmp_path / "out.csv").exists()


def test_import_and_help_load_nothing_heavy():
    script = """
import sys, tsplatform
from orchestration.cli import main
sys.argv = ["tsplatform", "--help"]
try:
    main()
except SystemExit:
    print("loaded:", sorted({"torch", "mlflow", "dagster", "numba"} & set(sys.modules)))
"""
    out = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "forecast" in out
    assert out.endswith("loaded: []\n")


def test_a_database_url_gets_a_table(run, tmp_path):
    line = "forecast sales.csv --horizon 3 --effort fast"
    url = f"sqlite:///{tmp_path}/warehouse"
    assert run(f"{line} -o {url} --output-table demand")[:2] == (0, "")
    expected = pd.read_csv(io.StringIO(run(line)[1]), parse_dates=["ds"])
    written = pd.read_sql("SELECT * FROM demand", url, parse_dates=["ds"])
    pd.testing.assert_frame_equal(written, expected)
    status, _, error = run(f"{line} -o out --output-table demand")
    assert status != 0
    assert "Give its URL" in error
