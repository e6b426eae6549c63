"""Pack a whole home folder, as the release on the path makes it: `python write_home.py OUT.tar.xz`.

Its sources are named by a variable and its own path is replaced by a mark, so that it can be
unpacked anywhere. Dagster's records and the reports are left out.
"""

import os
import re
import shutil
import sqlite3
import sys
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

MARK = "/HOME_FOLDER"


def write_sources(folder: Path, more: int = 0) -> None:
    """Daily rows with gaps, which end in mid-week, and a small grid. `more` adds steps."""
    days = np.arange(403 + more)
    parts = []
    for seed, shop in enumerate("abc"):
        noise = np.random.default_rng(seed).normal(0, 3, len(days))
        sold = (100 + 20 * np.sin(days * 2 * np.pi / 7) + noise).round(2)
        sold[[50 + seed, 90]] = np.nan
        times = pd.date_range("2023-01-02", periods=len(days))
        parts.append(pd.DataFrame({"shop": shop, "day": times, "sold": sold}))
    pd.concat(parts).to_csv(folder / "sales.csv", index=False)
    values = 20 + np.random.default_rng(0).normal(0, 1, (60 + more, 4, 4))
    coords = {"time": pd.date_range("2023-01-01", periods=len(values))}
    coords |= {"lat": np.arange(4.0), "lon": np.arange(4.0)}
    xr.DataArray(values, coords, name="heat").to_netcdf(folder / "heat.nc")


def unpack_home(archive: Path, home: Path) -> None:
    with tarfile.open(archive) as packed:
        packed.extractall(home, filter="data")
    for dump in home.glob("*.sql"):
        with closing(sqlite3.connect(dump.with_suffix(".db"))) as connection:
            connection.executescript(dump.read_text().replace(MARK, str(home)))


def main(archive: Path) -> None:
    from orchestration import add_dataset, materialize

    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch, "home")
        os.environ |= {"TSPLATFORM_HOME": str(home), "SOURCES": scratch}
        write_sources(Path(scratch))
        source = "${SOURCES}/sales.csv"
        add_dataset("daily", source, horizon=7)
        add_dataset("weekly", source, horizon=4, effort="fast", freq="W", agg="sum")
        add_dataset("heat", "${SOURCES}/heat.nc", horizon=2, pool="persistence")
        for name in ("daily", "weekly", "heat"):
            assert materialize(name).success
        assert materialize("weekly", promote=True).success
        for database in home.glob("*.db"):
            with closing(sqlite3.connect(database)) as connection:
                dump = "\n".join(connection.iterdump()).replace(str(home), MARK)
            database.with_suffix(".sql").write_text(dump)
        for name in ("dagster", "reports", "locks"):
            shutil.rmtree(home / name)
        for pattern in ("*.db*", "*.lock", "**/*.html"):
            for path in list(home.glob(pattern)):
                path.unlink()
        for model in home.rglob("MLmodel"):
            # MLflow notes where each file came from, and reads only its name.
            model.write_text(re.sub(r"(model_code_path|uri): /.*/", r"\1: ", model.read_text()))
        for file in (*home.rglob("requirements.txt"), *home.rglob("conda.yaml")):
            file.write_text(re.sub(r"file:///\S*", "file:///tsplatform", file.read_text()))
        with tarfile.open(archive, "w:xz") as packed:
            packed.add(home, ".")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
