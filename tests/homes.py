"""A fresh home folder for each test."""

import shutil

import pytest

from tsplatform.registry.connection import connect


@pytest.fixture
def home(tmp_path, tmp_path_factory, monkeypatch):
    """MLflow's database takes seconds to create, so each test gets a copy of one."""
    template = tmp_path_factory.getbasetemp() / "migrated"
    if not template.exists():
        monkeypatch.setenv("TSPLATFORM_HOME", str(template))
        connect()
    folder = tmp_path / "home"
    folder.mkdir()
    shutil.copy(template / "mlflow.db", folder)
    monkeypatch.setenv("TSPLATFORM_HOME", str(folder))
    monkeypatch.delenv("DAGSTER_HOME", raising=False)
    return folder
