"""What `make demo` asks of pip. Each program that it calls is a script that writes a log."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
INDEX = "download.pytorch.org"


@pytest.mark.parametrize(
    ("system", "gpu", "offered", "attempts"),
    [
        ("Linux", False, "*", [False]),
        ("Linux", False, f"*{INDEX}*", [False, True]),
        ("Linux", False, "nowhere", [False, True]),
        ("Linux", True, "*", []),
        ("Darwin", False, "*", []),
    ],
)
def test_the_demo_takes_the_cpu_build_and_no_tools(tmp_path, system, gpu, offered, attempts):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    programs = tmp_path / ".venv" / "bin"
    programs.mkdir(parents=True)
    scripts = {
        "uname": f"echo {system}",
        "nvidia-smi": f"exit {int(not gpu)}",
        "pip": f'echo "$*" >> log; case "$*" in {offered}) ;; *+cpu) exit 1;; esac',
        "tsplatform": 'echo "$*" >> log',
    }
    for name, script in scripts.items():
        (programs / name).write_text(f"#!/bin/sh\n{script}\n")
        (programs / name).chmod(0o755)
    variables = os.environ | {"PATH": f"{programs}:{os.environ['PATH']}"}
    subprocess.run(["make", "demo", "PYTHON=true"], cwd=tmp_path, env=variables, check=True)
    *earlier, package, command = (tmp_path / "log").read_text().splitlines()
    assert [INDEX in line for line in earlier if "+cpu" in line] == attempts
    assert (package.split()[-1], command) == (".[demo]", "demo")
