"""mypy follows a user's program through the public names, and finds the mistakes in another."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import tsplatform as tsp

ROOT = Path(__file__).parent.parent

RIGHT = """
from typing import assert_type

import tsplatform as tsp

panel = assert_type(tsp.read("sales.csv", keys=["store"], agg="sum", absent="zero"), tsp.Panel)
result = assert_type(tsp.forecast(panel, horizon=14, effort="fast"), tsp.ForecastResult)
assert_type(result.notes, tuple[str, ...])
result.report("report.html", title="Sales")

forecaster = tsp.fit("sales.csv", horizon=14, regressors=["price"], holidays="US", levels=[90])
assert_type(forecaster.forecast("newer.csv", horizon=7), tsp.ForecastResult)
assert_type(tsp.backtest(panel, horizon=14, windows=4, effort="fast"), tsp.BacktestResult)
assert_type(tsp.impute("meters.csv", freq="h"), tsp.ImputeResult)
assert_type(tsp.anomalies("sales.csv", regressors="price", day_first=True), tsp.AnomalyResult)

assert_type(tsp.aggregate("sales.csv", hierarchy="state/city"), tsp.Panel)
assert_type(tsp.reconcile("base.csv", hierarchy="state/city", method="ols"), tsp.Reconciled)
assert_type(tsp.Hierarchy.from_edges(["all", "all"], ["tea", "jam"]), tsp.Hierarchy)
assert_type(tsp.fit_grid("heat.nc", horizon=4, select={"level": 850}), tsp.GridEnsemble)
with tsp.connect("sqlite:///shop.db") as database:
    assert_type(database, tsp.Database)
"""

WRONG = """
import tsplatform as tsp

tsp.read("sales.csv", agg="total")  # arg-type
tsp.forecast("sales.csv")  # call
tsp.forecast("sales.csv", horizon=14, effort="quick")  # call|arg-type
tsp.forecast("sales.csv", horizon=14, regresors=["price"])  # call
tsp.forecast("sales.csv", horizon=14).to_table()  # attr-defined
tsp.fit("sales.csv", horizon=14, effort="quick")  # arg-type
tsp.backtest("sales.csv", horizon="14")  # arg-type
tsp.impute("meters.csv", frequency="h")  # call
tsp.features("sales.csv", frequency="h")  # call
tsp.reconcile("base.csv", hierarchy="state", method="mint")  # arg-type
tsp.fit_grid("heat.nc", horizon=4, pool=["lstm"])  # list-item
tsp.forcast("sales.csv", horizon=14)  # attr-defined
"""


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """The codes of mypy's errors, by file and line."""
    folder = tmp_path_factory.mktemp("programs")
    programs = [folder / "right.py", folder / "wrong.py"]
    for path, text in zip(programs, (RIGHT, WRONG), strict=True):
        path.write_text(text)
    # The project's settings, so that the cache of `make lint` serves.
    command = [sys.executable, "-m", "mypy", "--no-pretty", "--no-color-output", *programs]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 1, done.stdout + done.stderr
    found = re.findall(r"(right|wrong)\.py:(\d+): error: (.*)", done.stdout)
    return [(program, int(line), message) for program, line, message in found]


@pytest.mark.slow
def test_a_right_program_passes(errors):
    assert [error for error in errors if error[0] == "right"] == []


@pytest.mark.slow
def test_each_mistake_is_found(errors):
    missed = []
    for number, line in enumerate(WRONG.splitlines(), 1):
        messages = [error[2] for error in errors if error[:2] == ("wrong", number)]
        code = line.partition("# ")[2]
        if code and not any(re.search(rf"\[({code})[\w-]*\]$", text) for text in messages):
            missed.append(line)
    assert missed == []


@pytest.mark.parametrize("name", [name for name in tsp.__all__ if name.islower()])
def test_a_public_function_describes_its_parameters_and_has_an_example(name):
    function = getattr(tsp, name)
    text = inspect.getdoc(function)
    if "The keywords are those of `forecast`" in text:
        text += inspect.getdoc(tsp.forecast) + "\n    **options: "
    described = re.findall(r"^    \**(\w+): ", text, re.M)
    assert [name for name in inspect.signature(function).parameters if name not in described] == []
    assert "Example" in function.__doc__
