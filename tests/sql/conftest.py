import pytest
import sqlalchemy as sa

from tests.sql.shop import Shop
from tsplatform.models.mssa import layout


@pytest.fixture
def sqlite(tmp_path):
    (tmp_path / "shop.db").touch()
    with Shop(f"sqlite:///{tmp_path}/shop.db") as shop:
        yield shop


@pytest.fixture
def postgres(postgres_url):
    with Shop(postgres_url) as shop:
        yield shop


@pytest.fixture
def duckdb(tmp_path):
    url = f"duckdb:///{tmp_path}/shop.duckdb"
    sa.create_engine(url, poolclass=sa.NullPool).connect().close()
    with Shop(url) as shop:
        yield shop


@pytest.fixture(params=["sqlite", "postgres"])
def shop(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def short_segments(monkeypatch):
    """Segments of 512 steps."""
    monkeypatch.setattr(layout, "SEGMENT_VALUES", 1)
