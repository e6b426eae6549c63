"""The package works away from its checkout, with everything but itself borrowed from here."""

import os
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from tests.orchestration.samples import ROOT, sales

pytestmark = pytest.mark.slow
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--quiet"]


def call(*command, **settings):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **settings)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_run_and_the_demo_work_once_installed(origin, home, tmp_path):
    copy, pip = tmp_path / "copy", [sys.executable, "-m", "pip"]
    # Both origins install to one place, so that the kernels are compiled only once.
    target, kernels = tmp_path.parent / "installed", tmp_path.parent / "kernels"
    shutil.rmtree(target, ignore_errors=True)
    for package in ("tsplatform", "orchestration"):
        shutil.copytree(
            ROOT / package, copy / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / file, copy)
    if origin == "wheel":
        call(*pip, "wheel", *OFFLINE, "--wheel-dir", tmp_path, copy)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "-C", copy]
        for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
            call(*git, *arguments)
        requirement = f"git+{copy.as_uri()}"
    call(*pip, "install", *OFFLINE, "--no-compile", "--target", target, requirement)
    shutil.rmtree(copy)
    files = (path for path in (ROOT / "tsplatform").rglob("*") if "__pycache__" not in path.parts)
    assert [path for path in files if not (target / path.relative_to(ROOT)).exists()] == []

    sales().to_csv(tmp_path / "sales.csv", index=False)
    variables = {"PYTHONPATH": str(target), "NUMBA_CACHE_DIR": str(kernels)}
    away = {"cwd": tmp_path, "env": os.environ | variables}
    where = "import orchestration as a, tsplatform as b; print(a.__file__, b.__file__)"
    assert call(sys.executable, "-c", where, **away).count(str(target)) == 2
    tsplatform = target / "bin" / "tsplatform"
    call(tsplatform, "add", "sales", "sales.csv", "--horizon=2", "--model=naive", **away)
    call(tsplatform, "run", "sales", "-o", "forecast.csv", **away)
    assert pd.read_csv(tmp_path / "forecast.csv").yhat[0] == pytest.approx(sales().sold[141])
    assert (home / "reports" / "sales.html").exists()

    shown = call(tsplatform, "demo", **away)
    smape, naive = map(float, re.search(r"smape +(\S+) +(\S+)", shown).groups())
    assert smape <= 13.65 < naive
    assert len(list((home / "reports").glob("demo_*.html"))) == 4
