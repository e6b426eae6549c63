"""A home folder that an earlier release made goes on as it was."""

from pathlib import Path

import pandas as pd
import pytest

from orchestration import materialize
from orchestration.automation.instance import open_instance
from orchestration.datasets import sources
from tests.orchestration.samples import failed_checks, status_of, tick
from tests.stored.write_home import unpack_home, write_sources
from tsplatform.registry.connection import connect
from tsplatform.store.forecasts import published_history

HOMES = sorted((Path(__file__).parents[1] / "stored" / "homes").glob("*.tar.xz"))


@pytest.mark.parametrize("archive", HOMES, ids=lambda path: path.name)
def test_it_refreshes_with_no_retraining(archive, tmp_path, monkeypatch):
    unpack_home(archive, tmp_path / "home")
    monkeypatch.setenv("TSPLATFORM_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("SOURCES", str(tmp_path))
    monkeypatch.setattr(sources, "SETTLE_SECONDS", 0)
    versions = len(connect().search_model_versions())
    champions = {"daily": 1, "weekly": 2, "heat": 1}

    write_sources(tmp_path, more=1)
    table = pd.read_csv(tmp_path / "sales.csv")
    table.assign(sold=table.sold * 1000).to_csv(tmp_path / "sales.csv", index=False)
    assert failed_checks(materialize("daily", train=False)) == ["history_unchanged"]

    write_sources(tmp_path, more=1)
    with open_instance() as instance:
        asked = {request.partition_key: request.job_name for request in tick(instance)}
        assert asked == {
            "daily": "refresh_table",
            "weekly": "refresh_table",
            "heat": "refresh_grid",
        }
        for name, number in champions.items():
            before = len(published_history(name))
            assert materialize(name, train=False).success
            status = status_of(name)
            assert (status["state"], status["model_version"], status["pin"]) == ("ok", number, None)
            assert len(published_history(name)) == before + 1
        assert tick(instance) == []
    assert len(connect().search_model_versions()) == versions
