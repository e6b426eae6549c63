"""The parts, used together as one product."""

import os
import subprocess
import sys
import time

import holidays
import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import add_dataset, materialize
from orchestration.automation.instance import open_instance
from tests.homes import home  # noqa: F401
from tests.orchestration.test_sensors import carry_out, tick
from tests.series import long_frame, seasonal_values
from tsplatform.models.registry import MODELS
from tsplatform.registry.models import aliased
from tsplatform.store.forecasts import read_forecast

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("home")]


def awkward_sales(path, last_day):
    """A German export with a title, gaps and day-first dates. Holidays halve the sales."""
    days = pd.date_range("2022-01-01", last_day)
    closed = np.isin(days.date, list(holidays.DE(years=range(2022, 2025))))
    lines = ["Umsätze nach Filiale", "", "Land;Stadt;Tag;Umsatz"]
    for seed, place in enumerate(["Süd;München", "Süd;Ulm", "Nord;Kiel"]):
        draws = np.random.default_rng(seed).random((len(days), 2))
        sales = (1_000 + 200 * (days.dayofweek == 5) + 30 * draws[:, 0]) * np.where(closed, 0.5, 1)
        cells = np.where(draws[:, 1] < 0.05, "-", [f"{x:.2f}".replace(".", ",") for x in sales])
        lines += [f"{place};{day:%d.%m.%Y};{cell}" for day, cell in zip(days, cells, strict=True)]
    path.write_text("\r\n".join(lines), encoding="utf-8-sig")
    os.utime(path, (time.time() - 60,) * 2)  # long enough ago for the sensors to read it
    return path


def test_an_awkward_file_goes_through_the_sensors_to_a_reconciled_report(tmp_path, page):
    source = awkward_sales(tmp_path / "umsatz.csv", "2024-09-20")
    add_dataset("umsatz", source, horizon=7, hierarchy="Land/Stadt", holidays="DE", effort="fast")
    with open_instance() as instance:
        assert carry_out(instance, *tick(instance)).success
        awkward_sales(source, "2024-09-30")
        (refresh,) = tick(instance)
        assert refresh.job_name != "train_table"
        assert carry_out(instance, refresh).success

    table = read_forecast("umsatz").to_frame()
    total = table[table.level == "total"].set_index("ds").yhat
    np.testing.assert_allclose(table[table.level == "Land/Stadt"].groupby("ds").yhat.sum(), total)
    assert total["2024-10-01"] == pytest.approx(3_045, rel=0.03)
    assert total["2024-10-03"] == pytest.approx(3_045 / 2, rel=0.05)
    page.goto((tmp_path / "home" / "reports" / "umsatz.html").as_uri())
    page.get_by_text("München").first.wait_for()
    assert "holiday calendar" in page.inner_text("body")


def test_a_planned_promotion_acts_in_the_assets_with_dates_read_as_the_historys(tmp_path):
    days = pd.date_range("2024-01-01", "2024-04-30")
    promoted = np.random.default_rng(0).random(len(days)) < 0.2
    history = {"day": days.strftime("%d/%m/%Y"), "sold": 50 + 30 * promoted, "promo": 1 * promoted}
    pd.DataFrame(history).to_csv(tmp_path / "sold.csv", index=False)
    (tmp_path / "plan.csv").write_text("day,promo\n01/05/2024,0\n02/05/2024,1\n")
    options = {"regressors": "promo", "future": tmp_path / "plan.csv", "day_first": True}
    add_dataset("sold", tmp_path / "sold.csv", horizon=2, effort="fast", **options)
    assert materialize("sold").success
    np.testing.assert_allclose(read_forecast("sold").mean, [[50, 80]], atol=0.5)


def champion_models(table, tmp_path, **options):
    table.to_parquet(tmp_path / "data.parquet")
    add_dataset("data", tmp_path / "data.parquet", **options)
    assert materialize("data").success
    return set(read_forecast("data").models)


def champion_weight(member):
    return tsp.load("models:/data@champion").leaderboard.set_index("model").weight[member]


def test_mssa_leads_on_waves_that_fit_no_calendar(tmp_path):
    generator, steps = np.random.default_rng(0), np.arange(900)
    waves = np.sin(2 * np.pi * steps / np.array([[17.3], [41.9], [7.7]]))
    values = generator.normal(size=(4, 3)) @ waves + generator.normal(0, 0.3, (4, 900))
    champion_models(long_frame(values, freq="D"), tmp_path, horizon=30)
    assert champion_weight("mssa") > 0.7


def test_timediff_leads_where_a_day_follows_the_last_in_no_linear_way(tmp_path):
    generator = np.random.default_rng(0)
    values = generator.uniform(-1, 1, (4, 2_400))
    for step in range(24, 2_400):
        folded = 1 - 1.9 * np.abs(values[:, step - 24].clip(-1, 1))
        values[:, step] = folded + generator.normal(0, 0.05, 4)
    table = long_frame(values, freq="h")
    champion_models(table, tmp_path, horizon=24, models=["timediff", "smoothing", "stlf"])
    assert champion_weight("timediff") > 0.7


def test_timediff_takes_the_alias_on_data_with_a_long_echo(tmp_path):
    # Each surprise comes back 61 hours later, which no season can express.
    values = np.random.default_rng(0).normal(0, 1, (2, 1_500))
    for step in range(61, 1_500):
        values[:, step] += 0.9 * values[:, step - 61]
    table = long_frame(values, freq="h")
    assert champion_models(table, tmp_path, horizon=48, effort="fast") == {"ensemble"}
    assert champion_models(table, tmp_path, horizon=48, model="timediff") == {"timediff"}
    assert aliased("data", "challenger").number == 1


def test_every_kind_of_model_loads_from_the_registry_in_a_new_process(tmp_path):
    long_frame(seasonal_values(2, 60, 4), freq="QS").to_parquet(tmp_path / "few.parquet")
    long_frame(seasonal_values(60, 60, 4), freq="QS").to_parquet(tmp_path / "many.parquet")
    cases = {name: ("few", {"model": name}) for name in MODELS}
    cases |= {"fast": ("few", {"effort": "fast"}), "searched": ("few", {}), "learned": ("many", {})}
    for name, (data, options) in cases.items():
        add_dataset(name, tmp_path / f"{data}.parquet", horizon=4, **options)
        assert materialize(name).success
    script = f"""
import pandas, tsplatform
for name, (data, _) in {cases!r}.items():
    result = tsplatform.load(f"models:/{{name}}@champion").forecast(f"{{data}}.parquet")
    result.to_frame().to_parquet(f"{{name}}.out")
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    for name in cases:
        loaded, published = pd.read_parquet(tmp_path / f"{name}.out"), read_forecast(name)
        pd.testing.assert_frame_equal(loaded, published.to_frame(), rtol=1e-5)
        if name in MODELS:
            assert set(loaded.model) == {name}
