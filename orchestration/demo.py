"""A tour of the platform on public data. Each part is one dataset, run through its assets."""

from typing import Any

import pandas as pd
import sqlalchemy as sa

import tsplatform as tsp
from orchestration import demo_data
from orchestration.commands.run import run_aloud
from orchestration.datasets.home import report_file
from orchestration.datasets.manage import add_dataset
from tsplatform.cli.output import format_table, say
from tsplatform.core.forecast import Forecast
from tsplatform.core.storage import home_folder
from tsplatform.evaluation.metrics import beside_baseline, naive_scale, score_rows
from tsplatform.io.write import write_table
from tsplatform.store.forecasts import read_forecast


def run_demo() -> None:
    names = [_many_series(), _hierarchy(), _sensor(), _grid()]
    print("\nOpen the reports:")
    for name in names:
        print(f"  {report_file(name).as_uri()}")
    print(
        "\nNext:"
        "\n  tsplatform up                                see these runs in Dagster and MLflow"
        f"\n  tsplatform export {names[0]} -o m3.csv  get a forecast"
        "\n  tsplatform forecast sales.csv --horizon 12   forecast a file of your own"
        "\n  tsplatform add sales sales.csv --horizon 12  and keep its forecast current"
    )


def _many_series() -> str:
    name, horizon = "demo_m3_monthly", 18
    say("\n1 of 4. The 1,428 monthly series of the M3 competition, 18 months ahead.")
    history, held_out = demo_data.m3_monthly()
    published = _run_table(name, history, horizon=horizon, seasons=12, effort="fast")
    panel = tsp.read(history, seasons=12)
    naive = tsp.forecast(panel, horizon=horizon, model="seasonal_naive").forecast
    actual, scale = held_out.loc[panel.ids].to_numpy(), naive_scale(panel)
    scores = beside_baseline(
        *(score_rows(actual, one.mean, one.bounds, scale) for one in (published, naive))
    )
    _show(
        "Accuracy on the competition's hold-out, which the models never saw:",
        scores.loc[["smape", "mase", "coverage_80", "coverage_95"]].round(3).reset_index(),
    )
    return name


def _hierarchy() -> str:
    name = "demo_employment"
    say("\n2 of 4. US jobs by sector and industry, with totals that add up.")
    table = _run_table(
        name, demo_data.us_employment(), horizon=12, hierarchy="sector/industry"
    ).to_frame()
    last = table[(table["ds"] == table["ds"].max()) & table["industry"].isna()]
    _show(
        "Thousands of jobs in a year's time:", last[["unique_id", "ds", "yhat"]].round({"yhat": 0})
    )
    return name


def _sensor() -> str:
    name = "demo_temperatures"
    say("\n3 of 4. Hourly temperature normals, with a tenth of the hours cut out as outages.")
    gappy, whole = demo_data.city_temperatures()
    _run_table(name, gappy.reset_index(), horizon=48, effort="fast")
    filled = tsp.impute(gappy).to_frame().pivot(index="ds", columns="unique_id", values="y")
    errors = {
        method: [(estimate - whole).abs()[gappy.isna()].stack().mean()]
        for method, estimate in (("tsplatform", filled), ("straight line", gappy.interpolate()))
    }
    _show("Mean error in the outages, in degrees Fahrenheit:", pd.DataFrame(errors).round(2))

    path = home_folder() / "demo" / "weather.db"
    path.unlink(missing_ok=True)
    url = f"sqlite:///{path}"
    gappy.to_sql("weather", sa.create_engine(url, poolclass=sa.NullPool))
    database = tsp.connect(url)
    database.execute("CREATE PREDICTION_MODEL ON weather(seattle) WITH date AS TIME_COLUMN")
    query = (
        "PREDICT seattle FROM weather WITH PREDICTION_INTERVAL = 95% "
        "WHERE date = '2011-01-01 12:00'"
    )
    _show(query, database.execute(query).round(1))
    return name


def _grid() -> str:
    name = "demo_sea_temperature"
    say("\n4 of 4. A grid of sea temperatures, with the best model for each tile.")
    add_dataset(name, demo_data.sea_temperature(), horizon=6)
    run_aloud(name)
    return name


def _run_table(name: str, table: pd.DataFrame, **options: Any) -> Forecast:
    source = home_folder() / "demo" / f"{name}.parquet"
    write_table(table, source)
    add_dataset(name, source, **options)
    run_aloud(name)
    published = read_forecast(name)
    assert isinstance(published, Forecast)
    return published


def _show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n\n{format_table(table)}", flush=True)
