from pathlib import Path

import pytest
import yaml

from orchestration import add_dataset
from orchestration.commands.export import check_output_for
from orchestration.datasets.secrets import scrub
from orchestration.datasets.settings import dataset_names, load_dataset
from orchestration.sql_models import watched_databases
from tests.orchestration.samples import (
    PASSWORD,
    insert,
    sales,
    status_of,
    with_password,
    write_settled,
)
from tsplatform import InputError


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("TSPLATFORM_HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    write_settled(sales(), tmp_path / "sales.csv")
    (tmp_path / "home" / "datasets").mkdir(parents=True)
    return tmp_path / "home"


def test_paths_are_made_absolute_and_options_are_plain(home, tmp_path):
    table = sales(50).assign(price=lambda rows: rows.index % 5.0)
    table[:144].to_csv("sales.csv", index=False)
    table[144:].drop(columns="sold").to_csv("plan.csv", index=False)
    add_dataset(
        "sales", "sales.csv", horizon=2, levels=(50,), regressors="price", future="plan.csv"
    )
    written = yaml.safe_load((home / "datasets" / "sales.yaml").read_text())
    assert (written["source"], written["future"]) == (
        f"{tmp_path}/sales.csv",
        f"{tmp_path}/plan.csv",
    )
    assert load_dataset("sales").options == {"horizon": 2, "levels": [50], "regressors": "price"}

    insert(sales(), "sqlite:///shop.db")
    add_dataset("shop", "sqlite:///shop.db", horizon=2)
    assert load_dataset("shop").source == f"sqlite:///{tmp_path}/shop.db"


def test_only_settings_that_shape_the_model_change_its_version():
    def version(**options):
        add_dataset("sales", "sales.csv", **options)
        return load_dataset("sales").version

    assert version(horizon=2) == version(horizon=2, schedule="0 3 * * *", keep=4)
    assert version(horizon=2) != version(horizon=3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"name": "My Sales"}, "'my_sales'"),
        ({"name": "../up"}, "cannot name a dataset"),
        ({"source": "sale.csv"}, "does not exist"),
        ({"source": sales()}, "Write the table to a file"),
        ({"source": "${NOT_SET_ANYWHERE}"}, "NOT_SET_ANYWHERE"),
        ({"horizon": 0}, "horizon must be"),
        ({"schedule": "daily"}, "not a cron schedule"),
        ({"schedule": "0 0 31 4 *"}, "not a cron schedule"),
        ({"shedule": "0 3 * * *"}, "Did you mean 'schedule'"),
        ({"max_age": "3"}, "such as 36h"),
        ({"keep": 0}, "keep must be"),
        ({"future": sales()}, "cannot be a DataFrame"),
    ],
)
def test_bad_settings_are_refused_and_nothing_is_written(changes, message):
    with pytest.raises(InputError, match=message):
        add_dataset(**{"name": "sales", "source": "sales.csv", "horizon": 6} | changes)
    assert dataset_names() == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"source: [postgresql://me:{PASSWORD}@host/db", "not plain YAML at line 1"),
        ("", "holds no settings"),
        ("horizon: 3", "names no source"),
        ("source: a.csv\nschedule: daily", "not a cron schedule"),
        ("version: 2\nsource: a.csv", "Upgrade tsplatform"),
    ],
)
def test_status_explains_a_broken_file(home, text, message):
    (home / "datasets" / "sales.yaml").write_text(text)
    assert message in status_of("sales")["problem"]
    assert PASSWORD not in str(status_of("sales"))


def test_a_password_is_kept_apart_or_taken_from_the_environment(home, postgres_url, monkeypatch):
    insert(sales(), postgres_url)
    add_dataset("sales", with_password(postgres_url), horizon=2)
    assert load_dataset("sales").location == with_password(postgres_url)
    assert (home / "secrets" / "sales").stat().st_mode & 0o077 == 0

    # The password is for one server, and does not follow an edited address to another.
    file = home / "datasets" / "sales.yaml"
    file.write_text(file.read_text().replace("127.0.0.1", "localhost"))
    with pytest.raises(InputError, match="No password is kept"):
        _ = load_dataset("sales").location

    monkeypatch.setenv("SHOP_PASSWORD", "p@ss/word")
    source = postgres_url.replace("postgres@", "postgres:${SHOP_PASSWORD}@")
    add_dataset("sales", source, horizon=2)
    assert load_dataset("sales").source == source
    assert "p%40ss%2Fword@" in load_dataset("sales").location
    assert scrub("p@ss/word was refused", source) == "*** was refused"
    assert not (home / "secrets" / "sales").exists()


def test_a_watched_database_may_have_a_space_in_its_path(monkeypatch):
    urls = ["sqlite:///my data/shop.db", "sqlite:///other.db"]
    monkeypatch.setenv("TSPLATFORM_SQL_URLS", " ".join(["", *urls]))
    assert list(watched_databases().values()) == urls


@pytest.mark.parametrize("output", ["plan.csv", "sales_forecast.csv"])
def test_an_export_may_not_become_an_input_of_its_dataset(home, tmp_path, output):
    settings = {"source": f"{tmp_path}/sales*.csv", "future": f"{tmp_path}/plan.csv"}
    (home / "datasets" / "sales.yaml").write_text(yaml.safe_dump(settings))
    check_output_for("sales", Path("forecast.csv"))
    with pytest.raises(InputError, match="Write it elsewhere"):
        check_output_for("sales", Path(output))
