import numpy as np
import pandas as pd
import pytest

import tsplatform as tsp
from tests.models.mssa.signals import hide, rmse, waves


def wide(matrix, names="abcdefgh"):
    times = pd.date_range("2024-01-01", periods=matrix.shape[1], freq="h")
    return pd.DataFrame({"time": times, **dict(zip(names, matrix, strict=False))})


def test_the_table_keeps_what_was_observed_and_its_intervals_cover_the_rest():
    observed = waves(4, 1500, noise=0.3)[1]
    holed = hide(observed)
    holed[:, [0, -1]] = observed[:, [0, -1]]
    result = tsp.impute(wide(holed))
    table = result.to_frame()
    assert list(table) == ["unique_id", "ds", "y", "yhat", "variance", "imputed", "lo_95", "hi_95"]
    gaps, truth = np.isnan(holed).ravel(), observed.ravel()
    np.testing.assert_array_equal(table.imputed, gaps)
    np.testing.assert_array_equal(table.y, np.where(gaps, table.yhat, truth))
    assert 0.92 < ((table.lo_95 < truth) & (truth < table.hi_95))[gaps].mean() < 0.98
    assert f"Filled {gaps.sum():,} of 6,000 values." in result.notes


def test_the_variance_follows_time():
    variance = np.tile(1 + 0.7 * np.sin(np.arange(4000) / 20), (30, 1))
    observed = waves(30, 4000)[0] + np.sqrt(variance) * np.random.default_rng(0).normal(
        size=(30, 4000)
    )
    estimate = tsp.impute(tsp.Panel.from_series(observed)).variance
    assert rmse(estimate - variance.ravel()) < 0.5 * variance.std()


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_counts_and_yes_or_no_stay_within_their_limits(method):
    generator = np.random.default_rng(0)
    rate = np.tile(0.5 + 0.48 * np.sin(np.arange(5000) / 30), (2, 1))
    data = hide(np.array([generator.poisson(rate[0]), generator.random(5000) < rate[1]]), 0.1)
    table = tsp.impute(tsp.Panel.from_series(data), method=method).to_frame()
    assert table.lo_95.min() == 0
    assert table.hi_95[5000:].max() == 1 < table.hi_95[:5000].max()
    assert rmse(table.yhat - rate.ravel()) < 0.2


def test_chebyshev_is_wider_and_an_empty_series_is_named():
    panel = tsp.Panel.from_series([hide(waves(1, 200)[1])[0], [np.nan] * 3], ids=["full", "void"])
    usual, wider = (tsp.impute(panel, interval_method=one) for one in ("gaussian", "chebyshev"))
    assert (wider.to_frame().hi_95 > usual.to_frame().hi_95)[:200].all()
    assert not usual.to_frame().imputed[200:].any()
    assert "'void'" in usual.notes[-1]


def test_anomalies_are_the_planted_values_and_not_their_neighbours():
    observed = waves(4, 1000)[1]
    planted = {
        (0, 100): 1.0,
        (1, 500): -1.0,
        (2, 999): 1e6,
        **{(3, 300 + i): 1.5 for i in range(4)},
    }
    for cell, size in planted.items():
        observed[cell] += size
    table = tsp.anomalies(tsp.Panel.from_series(observed), level=99.999).to_frame()
    assert list(table) == [
        "unique_id",
        "ds",
        "y",
        "yhat",
        "lo_99.999",
        "hi_99.999",
        "score",
        "episode",
    ]
    assert set(zip(table.unique_id.astype(int), table.ds, strict=True)) == set(planted)
    np.testing.assert_allclose(table.y - table.yhat, list(planted.values()), atol=0.4)


def test_clean_series_raise_few_alarms_and_short_ones_none():
    panel = tsp.Panel.from_series([*hide(waves(5, 2000)[1], 0.05), np.ones(2000), [1, 1, 50]])
    result = tsp.anomalies(panel)
    assert len(result.to_frame()) < 25
    assert set(result.to_frame().unique_id) <= set("01234")
    assert "too few to judge: '6'" in result.notes[-1]


def test_plots_show_the_most_marked_series_first_and_names_as_text():
    observed = waves(2, 200)[1]
    observed[1, 50:53] = np.nan
    observed[1, 120] = 99
    frame = wide(observed, ["a", "<script>"])
    for result, label, count in (
        (tsp.impute(frame), "Filled", 3),
        (tsp.anomalies(frame, level=99.9999), "Anomaly", 1),
    ):
        figure = result.plot()
        assert [note.text for note in figure.layout.annotations] == ["&lt;script&gt;", "a"]
        assert [len(trace.x) for trace in figure.data if trace.name == label] == [count, 0]


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        (tsp.impute, {"method": "papr"}, "Did you mean 'paper'"),
        (tsp.impute, {"levels": [0.95]}, "percentage"),
        (tsp.impute, {"horizon": 3}, "horizon"),
        (tsp.anomalies, {"level": [90, 99]}, "one percentage"),
        (tsp.anomalies, {"interval_method": "t"}, "chebyshev"),
    ],
)
def test_bad_options(verb, options, message):
    with pytest.raises(tsp.InputError, match=message):
        verb(wide(waves(1, 30)[1]), **options)


def test_beijing(real_data):
    holed, truth = (
        pd.read_parquet(real_data / f"multivariate/air_quality_beijing36_{name}.parquet")
        .iloc[:, 1:]
        .to_numpy()
        .T
        for name in ("evalmask", "ground")
    )
    errors = tsp.impute(tsp.Panel.from_series(holed)).mean - truth.ravel()
    assert np.nanmean(np.abs(errors[np.isnan(holed.ravel())])) < 14.6


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_data_does_not_matter(scale):
    holed = hide(waves(2, 300)[1])
    holed[0, 100] = 30
    usual, scaled = (tsp.Panel.from_series(holed * factor) for factor in (1, scale))
    for verb in (tsp.impute, tsp.anomalies):
        expected, table = (
            verb(one).to_frame().filter(regex="^(y|lo|hi)") for one in (usual, scaled)
        )
        assert len(table)
        np.testing.assert_allclose(table / scale, expected, rtol=1e-4)
    assert ("infinite" in tsp.impute(scaled).notes[-1]) == (scale > 1)


def test_the_largest_float_is_taken_for_a_marker_and_refused():
    with pytest.raises(tsp.InputError, match="missing="):
        tsp.impute(tsp.Panel.from_series([[1, 2, -np.finfo(float).max, 4]]))
