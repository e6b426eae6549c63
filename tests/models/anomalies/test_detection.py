"""Anomalies with a known truth, through `tsp.anomalies`."""

import holidays
import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from benchmarks.anomalies import (
    DAYS,
    HOURS,
    SALES,
    TRAFFIC,
    clean_series,
    flags,
    noisy,
    planted_series,
)


def found(times, values, **options):
    columns = options.pop("columns", {})
    table = pd.DataFrame({"ds": times, "y": values, **columns})
    return tsp.anomalies(table, regressors=list(columns) or None, **options)


def test_points_runs_and_shifts_are_found_and_little_else():
    for name, times, values, planted in planted_series(np.random.default_rng(0)):
        table = found(times, values).to_frame()
        inside = table.ds.isin(times[planted])
        assert inside.sum() >= 0.8 * len(times[planted]), name
        assert (~inside).sum() <= 0.005 * len(times), name
        assert table.episode[inside].nunique() == 1, name
        assert ((table.y < table["lo_99.9"]) | (table.y > table["hi_99.9"])).all(), name
        assert (table.score > 3.29).all(), name


def test_clean_series_of_many_kinds_raise_few_alarms():
    series = list(clean_series(np.random.default_rng(0)))
    flagged = {name: flags(times, values) for name, times, values in series}
    assert np.concatenate(list(flagged.values())).mean() < 0.002
    assert [name for name, one in flagged.items() if one.sum() > 2 + 0.003 * len(one)] == []


def test_scores_rank_episodes_and_an_outage_of_every_series_counts():
    generator = np.random.default_rng(1)
    values = noisy(generator, np.outer([300, 500, 900], TRAFFIC), 0.05)
    values[:, 372:378] *= 0.5
    values[0, 700], values[1, 700] = 1.5 * values[0, 700], 4 * values[1, 700]
    values[2, 900:910], values[2, 904] = 0, np.nan
    table = tsp.anomalies(pd.DataFrame(values.T, HOURS).add_prefix("s"), level=99.999).to_frame()
    episodes = table.groupby("episode").agg(
        series=("unique_id", "first"), rows=("ds", "size"), score=("score", "max")
    )
    assert episodes.index.tolist() == [1, 2, 3, 4, 5, 6]
    assert episodes.series.tolist() == ["s0", "s0", "s1", "s1", "s2", "s2"]
    assert episodes.rows.tolist() == [6, 1, 6, 1, 6, 9]
    assert episodes.score[2] == pytest.approx(np.log(1.5) / 0.05, rel=0.35)
    assert episodes.score[2] < episodes.score[4] < episodes.score[6]


def test_a_promotion_is_no_anomaly_but_one_that_fails_is():
    generator = np.random.default_rng(2)
    weeks = np.arange(len(DAYS)) // 5
    promotion = (generator.random(weeks[-1] + 1) < 0.08)[weeks]
    lift = generator.normal(2, 0.15, weeks[-1] + 1)[weeks]
    heat = generator.normal(15, 8, len(DAYS))
    mean = 200 * SALES * np.where(promotion, lift, 1) * (1 + ((heat - 15) / 20) ** 2)
    values, failed = noisy(generator, mean, 0.05), np.flatnonzero(promotion)[12]
    assert flags(DAYS, values / (1 + ((heat - 15) / 20) ** 2))[promotion].mean() > 0.5
    values[failed] /= 2
    table = found(DAYS, values, columns={"promotion": promotion, "heat": heat}).to_frame()
    assert DAYS[failed] in table.ds.tolist()
    assert len(table) <= 6


@pytest.mark.parametrize("hours", [1, 4])
def test_a_holiday_is_compared_with_the_other_years(hours):
    days = pd.date_range("2019-01-01", "2023-12-31")
    closed = np.array([day in holidays.country_holidays("DE") for day in days])
    eve = (days.month == 12) & days.day.isin([22, 23])
    mean = np.where(closed, 0.3, np.where(eve, 1.8, 1)) * np.where(days.dayofweek > 4, 1.3, 1)
    times = pd.date_range(days[0], periods=len(days) * hours, freq=f"{24 // hours}h")
    shape = np.tile(1.5 + np.sin(np.arange(hours) * 2 * np.pi / hours), len(days))
    values = noisy(np.random.default_rng(3), 200 * mean.repeat(hours) * shape, 0.05)
    special = (closed | eve).repeat(hours)
    assert flags(times, values)[special].mean() > 0.8
    odd = times.normalize() == "2021-05-01"
    values[odd] *= 4
    flagged = flags(times, values, holidays="DE")
    assert flagged[odd].all()
    assert flagged[special & ~odd].mean() < 0.02
    assert flagged[~odd].mean() < 0.003


def test_a_holiday_that_is_seen_once_is_not_judged_and_a_note_says_so():
    values = noisy(np.random.default_rng(4), 200 * SALES[:300], 0.05)
    values[DAYS.get_loc("2022-07-04")] = 0
    result = found(DAYS[:300], values, holidays="US")
    assert pd.Timestamp("2022-07-04") not in result.to_frame().ds.tolist()
    assert "holds only once" in result.notes[-1]


def test_closed_days_expect_zero():
    generator = np.random.default_rng(5)
    is_open = (DAYS.dayofweek < 6) & (generator.random(len(DAYS)) < 0.97)
    values = noisy(generator, 200 * SALES, 0.05) * is_open
    sunday, weekday = np.flatnonzero(DAYS.dayofweek == 6)[50], np.flatnonzero(is_open)[600]
    values[[sunday, weekday]] = 150, 0
    table = found(DAYS, values, columns={"open": is_open}, level=99.99).to_frame()
    assert table.ds.tolist() == DAYS[[sunday, weekday]].tolist()
    assert table.yhat[0] == 0


@pytest.mark.parametrize("start", ["2024-03-01", "2024-10-01"])
def test_a_change_of_the_clocks_is_no_anomaly(start):
    times = pd.date_range(start, periods=24 * 56, freq="h", tz="Europe/Berlin")
    values = noisy(np.random.default_rng(6), np.where(times.hour.isin(range(8, 18)), 500, 50), 0.05)
    values[1000:1004] = 0
    flagged = flags(times, values)
    assert flagged[1000:1004].all()
    assert flagged.sum() <= 8


def test_an_outage_of_a_constant_and_a_series_that_ends():
    values = np.full(300, 40.0)
    values[100:106] = 0
    assert np.flatnonzero(flags(DAYS[:300], values)).tolist() == list(range(100, 106))
    values = noisy(np.random.default_rng(7), 200 * SALES[:300], 0.05)
    values[-20:] = 0
    assert flags(DAYS[:300], values)[-20:].all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_awkward_series_give_finite_rows():
    generator = np.random.default_rng(8)
    series = []
    for length in (8, 24, 40, 200):
        noise, rare = generator.normal(size=length), generator.random(length) < 0.1
        series += [np.zeros(length), rare * 1.0, rare * 1e9, noise, np.exp(5 * noise)]
        series += [
            np.arange(length),
            np.where(rare, noise, np.nan),
            np.sign(noise),
            noise.round().cumsum(),
        ]
    days = tsp.read(pd.DataFrame({"ds": DAYS, "y": SALES})).calendar
    panel = tsp.Panel.from_series(series, seasons=(7,), calendar=days, start=19_000)
    for options in ({"holidays": "US", "level": 50}, {"interval_method": "chebyshev"}):
        table = tsp.anomalies(panel, **options).to_frame()
        assert np.isfinite(table[["y", "yhat", "score"]]).all(axis=None)


@pytest.mark.parametrize(
    ("times", "country", "message"),
    [
        (range(40), "US", "needs dates"),
        (pd.date_range("2020", periods=40, freq="MS"), "US", "a week or less"),
        (DAYS[:40], "Atlantis", "No holidays are known"),
    ],
)
def test_holidays_that_cannot_apply_are_refused(times, country, message):
    with pytest.raises(tsp.InputError, match=message):
        found(times, np.sin(np.arange(40)), holidays=country)
