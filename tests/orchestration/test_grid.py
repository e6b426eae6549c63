import numpy as np
import pytest
import xarray as xr

import tsplatform as tsp
from orchestration import add_dataset, materialize
from orchestration.automation.instance import open_instance
from orchestration.commands.export import write_latest
from orchestration.datasets import sources
from orchestration.datasets.settings import load_dataset
from orchestration.datasets.sources import source_version
from tests.grids.examples import QUICK, halves
from tests.orchestration.samples import failed_checks, materialized, tick
from tsplatform.registry.connection import connect
from tsplatform.store.forecasts import read_forecast
from tsplatform.store.state import dataset_states


def published():
    return xr.load_dataset(read_forecast("heat").netcdf, engine="netcdf4")


@pytest.mark.slow
def test_a_grid_is_trained_refreshed_and_challenged(home, tmp_path):
    times = xr.date_range("2001-01-01", periods=60, calendar="360_day")
    data, source = halves(60).assign_coords(time=times), tmp_path / "heat.nc"
    data[:, 0, 0] = np.nan
    data[:50].to_netcdf(source)
    query = {"region": (46, 50, 10, 18)}
    add_dataset("heat", source, horizon=2, pool=QUICK, **query)
    assert len(materialized(materialize("heat"))) == 10
    ensemble = tsp.fit_grid(source, horizon=2, pool=QUICK)
    assert published().equals(ensemble.forecast(**query))
    assert "stay masked" in (home / "reports" / "heat.html").read_text()
    assert "unit_cost" in connect().get_model_version("heat.linear", "1").tags

    data.to_netcdf(source)
    earlier = published()
    refreshed = materialized(materialize("heat", train=False))
    assert "frame_models" not in refreshed
    errors = earlier.yhat - data[50:52].assign_coords(time=earlier.time)
    assert refreshed["grid_accuracy"]["rmse"] == pytest.approx(
        float((errors**2).mean()) ** 0.5, 1e-5
    )
    assert published().equals(ensemble.forecast(data, **query))

    add_dataset("heat", source, horizon=2, pool="persistence", **query)
    assert materialize("heat").success
    assert "linear" in published().model


def test_a_grid_drifts_and_is_held_in_other_units(home, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SETTLE_SECONDS", 0)
    data, source = halves(100), tmp_path / "heat.nc"
    data[:88].to_netcdf(source)
    add_dataset("heat", source, horizon=12, pool="persistence", publish_to=tmp_path / "out.nc")
    assert materialize("heat").success
    assert xr.load_dataset(tmp_path / "out.nc").equals(published())
    (data * 1.8 + 32).to_netcdf(source)
    assert failed_checks(materialize("heat", train=False)) == ["history_unchanged"]
    data[88:] += 10 * data.std()
    data.to_netcdf(source)
    assert materialize("heat", train=False).success
    with open_instance() as instance:
        (request,) = tick(instance)
    assert (request.job_name, request.tags["tsplatform/reason"]) == ("train_grid", "drift")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effort": "fast"}, "Unknown option of a grid 'effort'"),
        ({"region": (0, 1, 2, 3)}, "holds no cell"),
        ({"models": {"linear": "models:/mine/1"}}, "names a model of the pool"),
        ({"horizon": 30}, "too few"),
    ],
)
def test_mistakes_show_when_a_grid_is_added(home, tmp_path, options, message):
    halves(40).to_netcdf(tmp_path / "heat.nc")
    with pytest.raises(tsp.InputError, match=message):
        add_dataset("heat", tmp_path / "heat.nc", **{"horizon": 2, **options})


def test_a_grid_of_numbered_months_is_exported_and_served(home, tmp_path):
    data = halves(40).assign_coords(time=np.arange(40) + 0.5)
    data.time.attrs["units"] = "months since 1960-01-01"
    data.to_netcdf(tmp_path / "heat.nc")
    add_dataset("heat", tmp_path / "heat.nc", horizon=2, pool="persistence")
    assert materialize("heat").success
    write_latest("heat", tmp_path / "out.nc")
    assert list(xr.load_dataset(tmp_path / "out.nc", decode_times=False).time) == [40.5, 41.5]

    from mlflow.pyfunc import load_model

    served = load_model("models:/heat@champion").predict(data.to_dataframe().reset_index())
    assert set(served.time) == {40.5, 41.5}


def test_a_new_file_in_a_watched_folder_refreshes_the_forecast(home, tmp_path):
    data, folder = halves(41), tmp_path / "downloads"
    layers = xr.concat([data + 1, data], "level").assign_coords(level=[500, 850])
    folder.mkdir()
    layers[:, :40].to_netcdf(folder / "january.nc")
    add_dataset("heat", folder, horizon=2, pool="persistence", select={"level": 850})
    assert materialize("heat").success

    def version():
        return source_version(load_dataset("heat"), dataset_states()["heat"])

    before = version()
    (folder / "day.nc.part").write_text("still downloading")
    assert version() == before
    layers[:, 40].to_netcdf(folder / "day.nc")
    assert version() != before
    assert "frame_models" not in materialized(materialize("heat", train=False))
    assert published().time[0] == data.time[-1] + np.timedelta64(1, "D")
    np.testing.assert_allclose(published().yhat[0], data[-1], rtol=1e-6)
