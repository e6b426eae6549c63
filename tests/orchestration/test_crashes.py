"""Whatever happens to a run, the forecast is whole, the champion loads and the next run works."""

import math
import random
import signal

import mlflow
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

import tsplatform as tsp
from orchestration import add_dataset
from tests.orchestration.forked_runs import cpu_seconds, forked_runs, run_until
from tests.orchestration.samples import execute, status_of, wait_until
from tsplatform.registry.models import aliased
from tsplatform.store.database import reading
from tsplatform.store.forecasts import published_history

pytestmark = pytest.mark.slow
SERIES, HORIZON = 200, 24


class Counter:
    """A dataset whose every value is its number of rows, which a naive forecast then repeats."""

    def __init__(self, path):
        self.path, self.rows, self.versions = path, 60, {}
        self.grow()
        add_dataset("counter", path, horizon=HORIZON, model="naive", keep=2)

    def grow(self):
        self.rows += 1
        times = pd.RangeIndex(self.rows, name="ds")
        table = pd.DataFrame(float(self.rows), times, [f"s{index}" for index in range(SERIES)])
        table.add(times - times[-1], axis=0).reset_index().to_parquet(self.path)
        self.versions[tsp.read(self.path).fingerprint()] = self.rows

    def published_rows(self):
        """How many rows the published forecast was made from. It must be whole and of a piece."""
        with reading() as connection:
            view = pd.read_sql(sa.text("SELECT * FROM latest_forecasts"), connection)
            stored = connection.scalar(sa.text("SELECT count(*) FROM published_values"))
        assert len(view) == SERIES * HORIZON
        assert stored == len(view) * len(published_history("counter"))
        (version,) = set(view.data_version)
        np.testing.assert_allclose(view.yhat, self.versions[version])
        assert aliased("counter") is not None
        model = mlflow.pyfunc.load_model("models:/counter@champion")
        assert len(model.predict(pd.read_parquet(self.path).iloc[:, :2])) == HORIZON
        return self.versions[version]


@pytest.fixture
def counter(home, tmp_path):
    return Counter(tmp_path / "counter.parquet")


def test_twenty_kills_at_random_moments(counter, home):
    chance, outcomes = random.Random(0), []
    with forked_runs("counter") as runs:
        for number in range(20):
            if number % 5 == 0:
                # A whole run, which shows that the last kills did no harm, and sets the clock.
                counter.grow()
                process = runs.start("counter")
                runs.wait_for("meta_learner")
                writing_begins = cpu_seconds(process)
                runs.wait_for("reconciled_forecasts")
                writing_ends = cpu_seconds(process)
                run_until(process, math.inf)
                whole = cpu_seconds(process)
                assert runs.succeeded()
                published = counter.published_rows()
                assert (status_of("counter")["state"], published) == ("ok", counter.rows)

            # Half the kills fall anywhere, and half while it registers and publishes.
            counter.grow()
            process = runs.start("counter")
            if number % 2:
                runs.wait_for("meta_learner")
                moment = cpu_seconds(process) + chance.uniform(0, writing_ends - writing_begins)
            else:
                moment = chance.uniform(0, whole)
            run_until(process, moment)
            process.send_signal(signal.SIGKILL)
            outcomes.append((runs.succeeded(), status_of("counter")["problem"]))
            before, published = published, counter.published_rows()
            assert published in (before, counter.rows)
        runs.start("counter")
        assert runs.succeeded()
    assert counter.published_rows() == counter.rows
    assert sum(not succeeded for succeeded, _ in outcomes) >= 15
    assert any("interrupted" in (problem or "") for _, problem in outcomes)
    assert not list(home.glob("assets/counter/.*"))


def test_a_database_restart_in_mid_publish(postgres_server, postgres_url, counter, monkeypatch):
    monkeypatch.setenv("TSPLATFORM_DATABASE_URL", postgres_url)
    with forked_runs("counter") as runs:
        counter.grow()
        runs.start("counter")
        assert runs.succeeded()
        # The next publication stalls with half of its rows written.
        execute(
            postgres_url,
            f"""CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql
                AS 'BEGIN PERFORM pg_sleep(3600); RETURN NEW; END';
            CREATE TRIGGER stall BEFORE INSERT ON published_values FOR EACH ROW
                WHEN (NEW.series = {SERIES // 2}) EXECUTE FUNCTION stall()""",
        )
        counter.grow()
        runs.start("counter")
        stalled = "SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"
        wait_until(lambda: execute(postgres_url, stalled))
        assert counter.published_rows() == counter.rows - 1
        postgres_server.restart()
        assert not runs.succeeded()
        assert counter.published_rows() == counter.rows - 1
        assert status_of("counter")["state"] == "failed"

        execute(postgres_url, "DROP TRIGGER stall ON published_values")
        runs.start("counter")
        assert runs.succeeded()
    assert (status_of("counter")["state"], counter.published_rows()) == ("ok", counter.rows)


def test_failed_writes_and_two_runs_at_once(counter):
    with forked_runs("counter") as runs:
        # As on a full disk: each limit on the size of files stops the run somewhere else.
        for kilobytes in (100, 400):
            counter.grow()
            runs.start("counter", largest_file=kilobytes * 1024)
            assert not runs.succeeded()
            assert counter.published_rows() <= counter.rows

        counter.grow()
        runs.start("counter")
        runs.wait_for("series")
        runs.start("counter")
        assert runs.succeeded()
        assert runs.succeeded()
    assert (status_of("counter")["state"], counter.published_rows()) == ("ok", counter.rows)
    second, first = published_history("counter")
    assert second.run_id != first.run_id
    assert second.model_version == first.model_version == aliased("counter").number
