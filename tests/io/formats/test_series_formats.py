"""The formats that store whole series: Monash's .tsf, GluonTS's JSON Lines, and Prometheus's."""

import gzip
import json
import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.io.helpers import next_times, read_text, times_of
from tests.io.test_properties import damaged

TSF = """# Températures
@relation Demo
@attribute series_name string
@attribute state string
@attribute start_timestamp date
@frequency monthly
@missing true
@data
T1:NSW:2022-01-01 00-00-00:10,11,?,13
T2:VIC:2022-03-01 00-00-00:5,6.5,7
"""
GLUONTS = [
    {"start": "2024-01-01 00:00:00", "target": [1.5, "NaN", None, 4], "item_id": "a"},
    {"start": "2024-01-03", "target": [20, 19, 18], "item_id": "b", "feat_static_cat": [1]},
]
RESULTS = [
    {
        "metric": {"__name__": "up", "job": "web", "instance": name},
        "values": [[1714989600.781 + 60 * n, text] for n, text in enumerate(["1", "NaN", "0.5"])],
    }
    for name in "ab"
]
ANSWER = {"status": "success", "data": {"resultType": "matrix", "result": RESULTS}}


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_tsf(encoding, ending):
    panel = read_text(TSF.replace("\n", ending).encode(encoding))
    assert (list(panel.ids), list(panel.keys["state"])) == (["T1", "T2"], ["NSW", "VIC"])
    assert times_of(panel) == list(pd.date_range("2022", periods=4, freq="MS"))
    np.testing.assert_array_equal(panel.values, [10, 11, np.nan, 13, 5, 6.5, 7])


@pytest.mark.parametrize(
    ("word", "freq"),
    [
        *(("yearly", "YS"), ("quarterly", "QS"), ("weekly", "W-SAT"), ("daily", "D")),
        *(("hourly", "h"), ("half_hourly", "30min"), ("10_minutes", "10min"), ("4_seconds", "4s")),
    ],
)
def test_the_frequencies_of_tsf(word, freq):
    panel = read_text(TSF.replace("monthly", word))
    assert (panel.freq, panel.lengths.tolist()) == (freq, [4, 3])


def test_tsf_with_no_start_has_plain_steps_and_its_season():
    text = "@attribute series_name string\n@frequency quarterly\n@data\nT1:" + "1," * 11 + "1\n"
    assert (read_text(text).freq, read_text(text).seasons) == ("1", (4,))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("6.5", "six", "Row 10.*'six'"),
        ("T1:NSW", "T1", "Row 9.*declares 3"),
        ("2022-03", "2022-13", "Row 10.*not a time"),
        ("@data", "", "no series"),
        ("@frequency monthly", "", "freq="),
    ],
)
def test_bad_tsf(old, new, message):
    with pytest.raises(tsp.InputError, match=message):
        read_text(TSF.replace(old, new))


@pytest.mark.parametrize("save", [lines, json.dumps, lambda r: gzip.compress(lines(r).encode())])
def test_gluonts(save):
    with pytest.raises(tsp.InputError, match="freq='D'"):
        read_text(save(GLUONTS))
    panel = read_text(save(GLUONTS), freq="D")
    assert (list(panel.ids), np.diff(panel.starts).tolist()) == (["a", "b"], [2])
    np.testing.assert_array_equal(panel.values, [1.5, np.nan, np.nan, 4, 20, 19, 18])


@pytest.mark.parametrize(
    ("start", "freq", "following"),
    [
        ("2024-01", "M", "2024-04-01"),
        ("2024-01-31", "M", "2024-04-30"),
        ("2024-01-01/2024-01-07", "W", "2024-01-22"),
        ("2024-01-01 00:30", "1H", "2024-01-01 03:30:00"),
        ("2024-01-04", "B", "2024-01-09"),
        ("1750-01-01", "Y", "1753-01-01"),
    ],
)
def test_gluonts_steps_run_on_from_the_start(start, freq, following):
    panel = read_text(lines([{"start": start, "target": [1, 2, 3]}]), freq=freq)
    assert next_times(panel, 1) == [following]


def test_gluonts_features_and_several_targets():
    record = {"start": "2024-01-01", "target": [[1, 2], [3, 4]], "feat_dynamic_real": [[7, 8, 9]]}
    panel = read_text(lines([record]), freq="D", regressors="feat_dynamic_real_0")
    np.testing.assert_array_equal(panel.values, [1, 2, np.nan, 3, 4, np.nan])
    assert panel.regressors["feat_dynamic_real_0"].tolist() == [7, 8, 9] * 2


@pytest.mark.parametrize("document", [ANSWER, ANSWER["data"], RESULTS])
def test_prometheus(document):
    panel = read_text(json.dumps(document, indent=1))
    assert (list(panel.ids), list(panel.keys)) == (["a", "b"], ["metric", "instance", "job"])
    assert (panel.freq, times_of(panel)[0]) == ("min", pd.Timestamp("2024-05-06 10:00:00.781Z"))
    np.testing.assert_array_equal(panel.values, [1, np.nan, 0.5] * 2)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"status": "error", "errorType": "bad_data", "error": "parse error"}, "parse error"),
        ({"status": "success", "data": {"resultType": "vector", "result": []}}, "query_range"),
        ({"status": "success", "data": {"resultType": "matrix", "result": []}}, "no series"),
    ],
)
def test_prometheus_answers_with_no_history(document, message):
    with pytest.raises(tsp.InputError, match=message):
        read_text(json.dumps(document))


def fuzz(rounds, seed=0):
    rng, panels = random.Random(seed), 0
    for _ in range(rounds):
        content = damaged(rng.choice([TSF, lines(GLUONTS), json.dumps(ANSWER)]).encode(), rng)
        with suppress(tsp.InputError):
            panel = read_text(content, freq=rng.choice([None, "D", "MS", "3"]))
            assert len(set(panel.ids)) == len(panel)
            panels += 1
    return panels


def test_damage_gives_a_panel_or_an_input_error():
    assert fuzz(300) > 10
