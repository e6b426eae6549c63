import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.harness import DATA

os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

pytest_plugins = ["tests.postgres", "tests.browser", "tests.servers", "tests.pretrained"]


@pytest.fixture(autouse=True, scope="session")
def _private_home(tmp_path_factory):
    """No test may touch the developer's own home folder or servers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TSPLATFORM_HOME", str(tmp_path_factory.mktemp("home")))
        # `best` downloads nothing here. The tests of the real weights ask for them by name.
        patch.setenv("TSPLATFORM_PRETRAINED", "off")
        for name in (
            "TSPLATFORM_DATABASE_URL",
            "MLFLOW_TRACKING_URI",
            "DAGSTER_HOME",
            "TSPLATFORM_NOTIFY",
        ):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture(scope="session")
def real_data() -> Path:
    if not DATA.is_dir():
        pytest.skip("the real data folder is absent; set TSPLATFORM_DATA to it")
    return DATA
