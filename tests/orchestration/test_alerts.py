import logging

import pandas as pd
import pytest

import tsplatform as tsp
from orchestration import add_dataset, materialize
from orchestration.alerts.outbox import alerts_since
from orchestration.automation import sensors
from orchestration.automation.instance import open_instance
from orchestration.datasets.settings import load_dataset
from tests.orchestration.samples import TOKEN, files_holding, sales, status_of, tick, write_settled
from tsplatform.store.state import mark_unfinished, update_state


@pytest.fixture
def source(home, tmp_path):
    return write_settled(sales(), tmp_path / "sales.csv")


@pytest.mark.usefixtures("records_on_disk")
def test_a_notifier_that_is_down_fails_no_run_and_is_tried_again(
    source, webhook, home, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("TSPLATFORM_NOTIFY", webhook.url)
    add_dataset("sales", source, horizon=6, model="naive", notify=[webhook.url])
    webhook.is_down = True
    assert materialize("sales").success
    write_settled(sales(54, jump=300), source)
    assert materialize("sales", train=False).success
    assert "will be tried again" in caplog.text

    webhook.is_down = False
    monkeypatch.setattr(sensors, "_RESEND_SECONDS", 0)
    with open_instance() as instance:
        for _ in range(2):
            tick(instance)
    assert webhook.take() == ["sales has a new champion", "The accuracy of sales has drifted"]
    assert [alert.kind for alert in alerts_since(0)] == ["champion", "drift"]
    assert TOKEN not in caplog.text
    assert files_holding(TOKEN, home) == []


def test_the_daemon_tells_of_what_no_run_can(source, webhook):
    table = sales()
    table["month"] = pd.Timestamp.now().normalize() - pd.to_timedelta(47 - table.index // 3, "D")
    add_dataset("sales", write_settled(table, source), horizon=2, model="naive", max_age="3d")
    assert materialize("sales").success
    assert not status_of("sales")["daemon_running"]
    add_dataset("sales", **load_dataset("sales").settings() | {"notify": webhook.url})

    def told():
        with open_instance() as instance:
            tick(instance), tick(instance)
        return webhook.take()

    assert (told(), status_of("sales")["daemon_running"]) == ([], True)
    update_state("sales", last_time="2020-01-01")
    assert (told(), status_of("sales")["state"]) == (["The data of sales is stale"], "stale")
    mark_unfinished("sales", "forecasts")
    assert told() == ["sales has failed"]
    assert materialize("sales", train=False).success
    assert webhook.take() == ["sales has recovered"]


def test_a_store_that_is_down_is_told_of(source, webhook, monkeypatch, tmp_path):
    add_dataset("sales", source, horizon=6, model="naive", notify=webhook.url)
    monkeypatch.setenv("TSPLATFORM_DATABASE_URL", f"sqlite:///{source}")
    for _ in range(2):
        assert not materialize("sales").success
    assert webhook.take() == ["sales has failed"]
    assert "Cannot open the store" in webhook.taken[0]["message"]


def test_a_url_that_apprise_does_not_know_is_refused_and_not_quoted(source):
    with pytest.raises(tsp.InputError, match="URL 1 of notify") as raised:
        add_dataset("sales", source, horizon=6, notify=f"slak://{TOKEN}")
    assert TOKEN not in str(raised.value)
