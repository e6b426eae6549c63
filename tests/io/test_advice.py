"""Following a message gives the right reading."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import tsplatform as tsp
from tests.io.helpers import tidy
from tsplatform.cli.app import build_app

_OPTION = re.compile(r"\b(\w+)=('[^']*'|\[[^]]*\]|\d+|True|False)")


def advised(message):
    return {name: ast.literal_eval(value) for name, value in _OPTION.findall(str(message))}


def follow(source, **options):
    """Read, and if that is refused, read as the message says."""
    try:
        return tsp.read(source, **options)
    except tsp.InputError as error:
        return tsp.read(source, **options | advised(error))


def orders(count=400):
    random = np.random.default_rng(0)
    minutes = np.sort(random.integers(0, 14 * 1440, count))
    return pd.DataFrame(
        {
            "Invoice ID": [f"750-{number}" for number in range(count)],
            "payment": random.choice(["cash", "card"], count),
            "branch": random.choice(["A", "B"], count),
            "unit price": random.uniform(1, 9, count).round(2),
            "quantity": random.integers(1, 5, count),
            "rating": random.integers(1, 10, count),
            "when": pd.Timestamp("2024-05-01") + pd.to_timedelta(minutes, "min"),
        }
    )


@pytest.mark.parametrize("count", [60, 400, 9000])
@pytest.mark.parametrize("resolution", ["min", "D"])
def test_orders_get_their_likely_keys_and_values(count, resolution):
    table = orders(count).assign(when=lambda t: t["when"].dt.floor(resolution))
    panel = follow(table)
    assert (panel.freq, list(panel.ids)) == ("D", ["A", "B"])
    assert panel.reduce(np.add).tolist() == table.groupby("branch")["quantity"].sum().tolist()


def test_the_command_keeps_the_options_that_were_given(tmp_path):
    path = tmp_path / "my orders.csv"
    orders().to_csv(path, index=False, date_format="%d/%m/%Y %H:%M")
    with pytest.raises(tsp.InputError, match="might also be 'payment'") as caught:
        tsp.read(path, day_first=True, values="rating")
    program, verb, source, _, _, *flags = shlex.split(str(caught.value).splitlines()[-1])
    assert (program, verb, flags[:3]) == (
        "tsplatform",
        "forecast",
        ["--values", "rating", "--day-first"],
    )
    assert CliRunner().invoke(build_app(), ["inspect", source, *flags]).exit_code == 0


def test_irregular_readings_are_averaged():
    seconds = np.random.default_rng(0).exponential(600, 500).cumsum().round()
    times = pd.Timestamp("2024-05-01") + pd.to_timedelta(seconds, "s")
    panel = follow(pd.DataFrame({"time": times, "temperature": 20.5}))
    assert (panel.freq, np.nanmax(panel.values)) == ("15min", 20.5)


def test_a_flag_suggests_covariates():
    table = tidy().assign(fuel=np.linspace(3, 4, 40), holiday=[0, 0, 0, 1] * 10)
    (note,) = tsp.read(table).notes
    panel = tsp.read(table, **advised(note))
    assert (len(panel), list(panel.known)) == (2, ["fuel", "holiday"])


CASES = {
    # The frequency, the number of series, and one series' place and first value.
    "flag_and_covariates.csv": ("W-FRI", 6, 0, 1000.5),
    "flags_after_numbers.tsv": ("YS", 3, 0, 100),
    "ga4_sections.csv": ("1", 1, 0, 30),
    "gbk_prices.csv": ("B", 4, "收盘价", 20.6),
    "interval_times.csv": ("h", 1, 0, 700),
    "interval_times_quoted.csv": ("h", 2, 1, 705),
    "interval_times_zone.csv": ("h", 2, 0, 700),
    "invoice_ids.csv": ("D", 1, 0, 2),
    "meter_preamble.csv": ("15min", 1, 0, 0.1),
    "mixed_periods.csv": ("QS", 5, "BBB", 7.1),
    "non_ascii_output.csv": ("D", 1, "売上", 101),
    "orders_end_early.csv": ("D", 2, "tea", 5),
    "orders_many_keys.csv": ("D", 2, "A", 67),
    "prometheus_matrix.json": ("min", 2, "b", 0),
    "ragged_wide.csv": ("1", 2, "A", 10),
    "scrape_jitter.csv": ("30s", 4, "web1", 3),
    "scrape_offsets.csv": ("30s", 3, "web1", 3),
    "sentinel_mostly.txt": ("D", 3, 1, np.nan),
    "series.tsf": ("MS", 2, "T1", 10),
    "start_target.jsonl": ("D", 2, "a", 1.5),
    "station_number.csv": ("D", 2, "TG", 113),
    "suffix_k_m.csv": ("D", 2, "Vol.", 600_750),
    "trends_less_than_one.csv": ("W-SUN", 2, 1, 0.5),
    "two_header_rows_wide.csv": ("YS", 2, "business", 10),
    "value_named_kw.csv": ("h", 1, "kw", 3100),
    "value_named_q.csv": ("D", 2, "Q", 127.5),
}


@pytest.mark.parametrize("name", CASES)
def test_exports_are_read_at_once_or_by_following_the_message(real_data, name):
    path = real_data.parent / "cases" / "files" / name
    if not path.exists():
        pytest.skip("the sample exports are not beside the real data")
    freq, count, series, first = CASES[name]
    panel = follow(path)
    place = series if isinstance(series, int) else list(panel.ids).index(series)
    np.testing.assert_equal((panel.freq, len(panel), panel.series(place)[0]), (freq, count, first))
