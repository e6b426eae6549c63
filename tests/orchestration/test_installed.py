"""The package works away from its checkout, with everything but itself borrowed from here."""

import os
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
def test_run_works_once_installed(origin, home, tmp_path):
    copy, target, pip = tmp_path / "copy", tmp_path / "target", [sys.executable, "-m", "pip"]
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

    sales().to_csv(tmp_path / "sales.csv", index=False)
    away = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(target)}}
    where = "import orchestration as a, tsplatform as b; print(a.__file__, b.__file__)"
    assert call(sys.executable, "-c", where, **away).count(str(target)) == 2
    tsplatform = target / "bin" / "tsplatform"
    call(tsplatform, "add", "sales", "sales.csv", "--horizon=2", "--model=naive", **away)
    call(tsplatform, "run", "sales", "-o", "forecast.csv", **away)
    assert pd.read_csv(tmp_path / "forecast.csv").yhat[0] == pytest.approx(sales().sold[141])
    assert (home / "reports" / "sales.html").exists()
