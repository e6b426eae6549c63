from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import tsplatform as tsp
from tests.grids.examples import QUICK, Chaotic, chaotic, frames, halves, noise
from tsplatform.grids.plan.planner import make_plan


@pytest.fixture
def ensemble():
    return tsp.fit_grid(halves(), horizon=2, pool=QUICK)


def with_costs(ensemble, unit_costs, errors):
    state = ensemble._state
    pairs = zip(state.assessments, unit_costs, strict=True)
    state = replace(state, assessments=tuple(replace(a, unit_cost=cost) for a, cost in pairs))
    vars(state)["measured_errors"] = np.tile(errors, (len(state.tiling.boxes), 1))
    return state


def test_each_tile_gets_the_model_that_suits_it(ensemble):
    data = halves(202)
    ensemble.register(chaotic, name="mine", trained_on=data[:, :, :6])
    assert ensemble.plan()[["west", "east", "model"]].values.tolist() == [
        [10, 15, "mine"],
        [16, 21, "linear"],
    ]
    assert ensemble.plan(estimate="curve").model[0] == "mine"
    forecast = ensemble.forecast(data[:200])
    np.testing.assert_allclose(forecast.yhat[:, :, :6], data[200:, :, :6], atol=1e-5)
    assert (forecast.model[:, :6] == "mine").all()
    assert len(ensemble.plan(every_model=True)) == 6


def test_the_cost_is_the_papers(ensemble):
    ensemble.register(Chaotic(), name="mine")
    plan = make_plan(with_costs(ensemble, [3, 4, 1.25], [2.0, 1.5, 1.0]), speed_weight=0.25)
    # A tile of 6 by 6 takes one frame of the first two models, and four of 4 by 5.
    expected = 0.75 * np.array([2, 1.5, 1]) / 2 + 0.25 * np.array([3, 4, 5]) / 5
    np.testing.assert_allclose(plan.costs[0], expected)


def test_outliers_are_dropped_but_never_the_most_accurate(ensemble):
    ensemble.register(Chaotic(), name="mine")
    wild = make_plan(with_costs(ensemble, [1, 1, 1e-3], [2.0, 1.0, 80.0]), speed_weight=1)
    assert wild.outliers[0].tolist() == [False, False, True]
    assert wild.ranking[0, -1] == 2
    slow = with_costs(ensemble, [1, 2, 1e3], [2.0, 1.5, 1.0])
    chosen = [make_plan(slow, speed_weight=weight).ranking[0, 0] for weight in (0, 0.05, 0.5, 1)]
    assert chosen == [2, 2, 1, 0]


def test_a_model_runs_once_and_only_on_its_own_tiles(ensemble):
    calls = []

    def counted(frames, horizon, context):
        calls.append(context.columns[:, 0].tolist())
        return chaotic(frames, horizon)

    ensemble.register(counted, name="mine", frame_size=(3, 3))
    calls.clear()
    ensemble.plan()
    ensemble.forecast()
    assert calls == [[0, 3, 0, 3]]


def test_a_model_is_shown_its_margin_position_and_time():
    values = noise(40, 5, 8)
    values[:, 0, 1] = np.nan
    data = frames(values, lon=np.arange(8) * 45.0)
    seen = []

    def watcher(frames, horizon, context):
        seen.append((frames, context))
        return np.zeros((len(frames), horizon, 5, 8))

    ensemble = tsp.fit_grid(data, horizon=1, pool="persistence")
    ensemble.register(watcher, name="mine", frame_size=(5, 8), margin=1, input_length=3)
    ensemble.forecast()
    shown, context = seen[-1]
    assert np.isfinite(shown).all()
    around_the_globe = np.pad(values[-3:, 2:], ((0, 0), (0, 0), (1, 1)), mode="wrap")
    np.testing.assert_allclose(shown[0, :, 3:-1], around_the_globe, rtol=1e-6)
    assert context.times[0] == data.time.values[-1]
    assert context.latitudes[0].tolist() == data.lat.values.tolist()


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (lambda frames: 1 / 0, "'mine' failed .* ZeroDivisionError"),
        (lambda frames: frames[:, -1], r"'mine' returned the shape \(\d+, 8, 8\)"),
        (lambda frames: frames * np.nan, "'mine' returned values that are not finite"),
    ],
)
def test_a_broken_model_is_refused_or_replaced(ensemble, broken, message):
    with pytest.raises(tsp.InputError, match=message):
        ensemble.register(broken, name="mine")
    expected, working = ensemble.forecast(), [True]
    ensemble.register(lambda frames: chaotic(frames, 2) if working else broken(frames), name="mine")
    assert "mine" in set(ensemble.plan().model)
    working.clear()
    with pytest.warns(UserWarning, match=message):
        forecast = ensemble.forecast()
    assert forecast.equals(expected)
    assert "next best" in forecast.attrs["failures"]


def test_a_region_is_a_crop_of_the_whole(ensemble):
    part = ensemble.forecast(region=(46, 48, 14, 17))
    assert part.equals(ensemble.forecast().sel(lat=slice(48, 46), lon=slice(14, 17)))
    assert ensemble.plan(region=(46, 48, 17, 30)).cells.tolist() == [15]


@pytest.mark.parametrize(
    ("lon", "region", "expected"),
    [
        (np.arange(8) * 45.0, (0, 90, 130, -130), [135, 180, 225]),
        (np.arange(8) * 45.0, (0, 90, -50, 50), [0, 45, 315]),
        (np.arange(8) * 45.0 - 180, (0, 90, 130, 230), [-180, -135, 135]),
        (np.arange(8) * 45.0, (0, 90, -180, 180), list(range(0, 360, 45))),
        ([172, 174, 176, 178, -180, -178, -176, -174], (0, 90, 177, -177), [178, -180, -178]),
    ],
)
def test_regions_in_either_convention_and_across_the_date_line(lon, region, expected):
    ensemble = tsp.fit_grid(frames(noise(20), lon=lon), horizon=1, pool="persistence")
    assert ensemble.forecast(region=region).lon.values.tolist() == expected


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"region": (0, 10, 10, 20)}, "no cell of the grid.* 45 to 50 north, 10 to 21 east"),
        ({"region": (50, 45, 10, 20)}, "south no greater than north"),
        ({"region": "1234"}, "four numbers"),
        ({"speed_weight": 2}, "from 0 .* to 1"),
        ({"estimate": "curves"}, "Did you mean 'curve'"),
        ({"horizon": 3}, "fitted for a horizon of 2"),
    ],
)
def test_bad_queries(ensemble, query, message):
    with pytest.raises(tsp.InputError, match=message):
        ensemble.forecast(**query)


def test_a_lucky_lead_does_not_take_a_tile():
    def level(frames, context):
        return np.where(context.columns < 6, 0.5, 5.0)[:, None, None] + 0 * frames

    def nudged(nudge, frames, context):
        return level(frames, context) + np.where(context.columns < 6, 1, nudge)[:, None, None]

    ensemble = tsp.fit_grid(halves(), horizon=1, pool="persistence")
    ensemble.register(level, name="level")
    for nudge in (1e-4, -1e-4):
        ensemble.register(partial(nudged, nudge), name=f"nudged {nudge}")
    east = [assessment.errors.by_tile[1] for assessment in ensemble._state.assessments]
    assert np.argmin(east) > 1
    assert ensemble.plan().model[1] == "level"
