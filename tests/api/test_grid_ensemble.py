import numpy as np
import pytest
import xarray as xr

import tsplatform as tsp
from benchmarks.grid_cases import regimes
from tests.grids.examples import QUICK, frames, halves, noise


def errors(ensemble, data, first):
    misses = [
        ensemble.forecast(data[:end]).yhat.values - data.values[end : end + ensemble.horizon]
        for end in range(first, len(data) - ensemble.horizon)
    ]
    return np.sqrt(np.nanmean(np.square(misses), axis=(0, 1)))


def test_the_linear_model_follows_a_drifting_field():
    strip = noise(1, 6, 240)[0]
    data = frames(np.stack([strip[:, step : step + 12] for step in range(220)]))
    assert errors(tsp.fit_grid(data[:200], horizon=2, pool=QUICK), data, 200)[:, :8].max() < 0.02


def test_a_convlstm_learns_what_is_not_linear():
    data = halves(620)[:, :, 2:8]
    ensemble = tsp.fit_grid(data[:600], horizon=1)
    linear = tsp.fit_grid(data[:600], horizon=1, pool="linear")
    assert ensemble.plan().model[0].startswith("convlstm")
    assert errors(ensemble, data, 600)[:, :4].mean() < 0.5 * errors(linear, data, 600)[:, :4].mean()


def test_intervals_cover_what_they_promise():
    data = frames(noise(460) * np.linspace(1, 3, 8))
    ensemble = tsp.fit_grid(data[:400], horizon=2, levels=(50, 95), pool=QUICK)
    forecasts = [ensemble.forecast(data[:end]) for end in range(400, 458, 2)]
    forecast, truth = xr.concat([f.drop_vars("model") for f in forecasts], "time"), data[400:458]
    for level in (50, 95):
        inside = (forecast[f"lo_{level}"] <= truth) & (truth <= forecast[f"hi_{level}"])
        assert float(inside.mean()) == pytest.approx(level / 100, abs=0.04)


@pytest.mark.parametrize(
    "values",
    [np.zeros((20, 3, 3)), np.full((20, 1, 1), 7.0), np.full((20, 1, 9), -2.0) + np.arange(9)],
)
def test_constant_and_tiny_grids(values):
    forecast = tsp.fit_grid(frames(values), horizon=2).forecast()
    for name in ("yhat", "lo_95", "hi_95"):
        np.testing.assert_allclose(forecast[name], values[:2], atol=1e-4)


def test_holes_in_the_frames_leave_none_in_the_forecast():
    values = noise(80)
    values[noise(80, seed=1) > 1] = values[-1] = values[:70, 0] = values[5:, 1, 1] = np.nan
    forecast = tsp.fit_grid(frames(values), horizon=2).forecast()
    assert np.isfinite(forecast.drop_vars("model").to_dataarray()).all()
    assert "last frame lacks 48 of the cells" in forecast.attrs["notes"]


def test_threads_and_dask_give_the_same_forecast(monkeypatch):
    from distributed import Client

    data = regimes(60, 10, 18)
    monkeypatch.setenv("TSPLATFORM_THREADS", "2")
    expected = tsp.fit_grid(data, horizon=2).forecast()
    with Client(processes=False, dashboard_address=None, set_as_default=False) as client:
        forecast = tsp.fit_grid(data, horizon=2, cluster=client).forecast(cluster=client)
    xr.testing.assert_allclose(forecast, expected, atol=1e-3)


def test_rain_in_winters_only(real_data):
    rain = xr.load_dataarray(real_data / "gridded/eobs_iberia_precip_winters.nc")[:, 4:14, :10]
    ensemble = tsp.fit_grid(rain, horizon=4, pool=QUICK)
    forecast = ensemble.forecast(rain.sel(time=slice("2001-12-02")))
    assert "ends with 2 in a row" in forecast.attrs["notes"]
    assert (forecast.yhat.isnull() == rain.isnull().all("time")).all()
    assert forecast.lo_95.min() == 0
    assert not ((forecast.lo_80 > forecast.yhat) | (forecast.yhat > forecast.hi_80)).any()


@pytest.mark.parametrize(
    ("name", "variable", "first"),
    [
        ("giss_tas_daily_noleap", "tas", "2066-01-01 12:00:00"),
        ("ipsl_sst_monthly_360day", "tos", "2003-01-16 00:00:00"),
    ],
)
def test_model_output_keeps_its_calendar_and_units(real_data, tmp_path, name, variable, first):
    source = xr.load_dataset(real_data / f"gridded/{name}.nc").isel(lat=slice(40), lon=slice(20))
    tsp.fit_grid(source, horizon=4, pool=QUICK).save(tmp_path / "saved")
    tsp.load(tmp_path / "saved").forecast().to_netcdf(tmp_path / "out.nc")
    forecast = xr.load_dataset(tmp_path / "out.nc")
    assert str(forecast.time.values[0]) == first
    assert forecast.time.dt.calendar == source.time.dt.calendar
    assert forecast.yhat.attrs["units"] == "K"
    assert (forecast.yhat.isnull() == source[variable][0].isnull()).all()


def test_a_coordinate_named_model_is_kept_beside_the_models():
    data = frames(noise()).assign_coords(model="ipsl")
    forecast = tsp.fit_grid(data, horizon=1, pool="persistence").forecast()
    assert forecast["model_"] == "ipsl"
    assert (forecast["model"] == "persistence").all()
