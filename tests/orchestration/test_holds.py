"""Bad data is held or refused through the real assets, and people are told once."""

import json

import numpy as np
import pandas as pd
import pytest

from orchestration import add_dataset, materialize
from orchestration.automation.instance import open_instance
from tests.orchestration.samples import (
    TOKEN,
    failed_checks,
    files_holding,
    materialized,
    shop_sales,
    status_of,
    tick,
    write_settled,
)
from tsplatform.registry.connection import connect
from tsplatform.store.forecasts import latest_published, read_forecast
from tsplatform.store.state import update_state

HELD, FAILED = "The forecast of shops is held", "shops has failed"
RECOVERED = "shops has recovered"


@pytest.fixture
def source(home, tmp_path):
    return write_settled(shop_sales(), tmp_path / "shops.csv")


def start(source, webhook, **options):
    add_dataset("shops", source, horizon=7, model="seasonal_naive", notify=webhook.url, **options)
    assert materialize("shops").success
    assert webhook.take() == ["shops has a new champion"]


def standing():
    """The published forecast, the champion, and every version that was trained."""
    client = connect()
    champion = client.get_model_version_by_alias("shops", "champion").version
    return latest_published()["shops"].id, champion, len(client.search_model_versions())


def cut_in_a_row(table):
    text = table.to_csv(index=False)
    return text[: text.index("\n", len(text) // 2) - 1]


def test_half_a_file_or_other_units_change_nothing_and_are_told_once(source, webhook, home):
    start(source, webhook)
    before, newer = standing(), shop_sales(122)
    faults = [
        (newer[: len(newer) // 2], ["series_present"], HELD),
        (cut_in_a_row(newer.sort_values("day")), ["fresh_data"], FAILED),
        (cut_in_a_row(newer[30:]), ["series_present", "history_unchanged"], HELD),
        (newer.assign(sold=newer.sold * 2.2046), ["history_unchanged"], HELD),
    ]
    for content, checks, alert in faults:
        write_settled(content, source)
        for train in (False, True):
            result = materialize("shops", train=train)
            assert (result.success, failed_checks(result)) == (False, checks)
        assert (webhook.take(), standing()) == ([alert], before)
        assert status_of("shops")["state"] == ("held" if alert == HELD else "failed")
    assert "2.205 times" in webhook.taken[0]["message"]

    write_settled(newer, source)
    assert materialize("shops", train=False).success
    assert (status_of("shops")["state"], webhook.take()) == ("ok", [RECOVERED])
    assert files_holding(TOKEN, home) == []


def test_a_held_dataset_starts_no_run_until_it_is_mended_or_approved(source, webhook, tsplatform):
    start(source, webhook)
    smaller = shop_sales(121).query("shop < 's5'")
    write_settled(smaller, source)
    assert json.loads(tsplatform("status --json")[1])[0]["waiting_rows"] == 5
    assert tsplatform("status --check")[0] == 0
    status, _, err = tsplatform("run shops")
    assert (status, "3 of 8 series ('s7', 's6', 's5')" in err) == (1, True)
    assert (tsplatform("status --check")[0], tsplatform("status")[0]) == (1, 0)
    assert "a newer one is held" in tsplatform("export shops")[2]

    assert materialize("shops", assets=["forecasts"]).success, "of the last good series"
    assert status_of("shops")["state"] == "held"

    update_state("shops", drift="Accuracy has drifted.")
    with open_instance() as instance:
        assert tick(instance) == []
        write_settled(shop_sales(), source)
        assert [request.job_name for request in tick(instance)] == ["refresh_table"]
    update_state("shops", drift=None)

    write_settled(smaller.assign(sold=smaller.sold * 1000), source)
    assert tsplatform("approve shops")[0] == 1, "this is not the fault that was held"
    assert tsplatform("approve shops")[0] == 0
    assert (len(read_forecast("shops").ids), status_of("shops")["state"]) == (5, "ok")
    assert status_of("shops")["last_time"] == "2024-04-30"
    assert materialize("shops", train=False).success
    assert "not held" in tsplatform("approve shops")[2]


def test_a_far_move_is_a_warning_and_with_max_change_a_hold(source, webhook):
    start(source, webhook)

    def jump(days, factor):
        table = shop_sales(days)
        table.loc[table.day >= "2024-04-30", "sold"] *= factor
        write_settled(table, source)

    options = {"horizon": 14, "model": "naive", "notify": webhook.url}
    add_dataset("shops", source, **options, max_change=0.5)
    result = materialize("shops", promote=True)
    assert "The total moved" in materialized(result)["forecasts"]["change"]
    before = standing()
    jump(122, 9)
    for train in (True, False):
        assert not materialize("shops", train=train).success
        assert (status_of("shops")["state"], standing()) == ("held", before)
    assert webhook.take()[1:] == [HELD]

    write_settled(shop_sales(), source)
    assert materialize("shops", train=False).success, "the held rows may be taken out again"
    assert status_of("shops")["warning"] is None

    add_dataset("shops", source, **options)
    jump(122, 9)
    result = materialize("shops", train=False)
    assert (result.success, failed_checks(result)) == (True, ["forecast_change"])
    assert status_of("shops")["warning"] == read_forecast("shops").notes[0]


def test_a_new_promotion_explains_a_move(home, tmp_path):
    def write(planned):
        days = pd.date_range("2024-01-01", periods=207)
        promotion = (np.random.default_rng(0).random(207) < 0.2).astype(float)
        sold = 100 + 300 * promotion + np.random.default_rng(1).normal(0, 3, 207)
        promotion[200:], sold[200:] = planned, np.nan
        table = pd.DataFrame({"day": days, "sold": sold, "promotion": promotion})
        return write_settled(table, tmp_path / "one.csv")

    add_dataset("one", write(0), horizon=7, regressors="promotion", effort="fast")
    assert materialize("one").success
    write(1)
    assert failed_checks(materialize("one", train=False)) == []
    assert read_forecast("one").mean.min() > 300
