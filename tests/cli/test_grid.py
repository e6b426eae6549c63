import sys

import pandas as pd
import pytest
import xarray as xr

from tests.grids.examples import halves
from tsplatform.cli.app import build_app, run_app


@pytest.fixture
def grid(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    halves(40).to_netcdf("in.nc")

    def run(arguments):
        command = f"tsplatform grid in.nc --horizon 2 --pool persistence {arguments}"
        monkeypatch.setattr(sys, "argv", command.split())
        with pytest.raises(SystemExit) as stop:
            run_app(build_app())
        return stop.value.code, capsys.readouterr()

    return run


def test_every_format_holds_the_same_forecast(grid, tmp_path):
    for name in ("out.nc --report out.html", "out.zarr", "out.zarr", "out.csv"):
        assert grid(f"--region 46,48,12,14 --levels 90 -o {name}")[0] == 0
    forecast = xr.load_dataset("out.nc")
    xr.testing.assert_allclose(
        forecast.yhat[1].drop_vars("time"), halves(40)[-1, 2:5, 2:5].drop_vars("time")
    )
    assert xr.open_zarr("out.zarr", consolidated=False).yhat.equals(forecast.yhat)
    table = pd.read_csv("out.csv")
    assert list(table) == ["time", "lat", "lon", "yhat", "lo_90", "hi_90", "model"]
    assert table.yhat.tolist() == pytest.approx(forecast.yhat.values.ravel())
    assert len(grid("")[1].out.splitlines()) == 1 + 2 * 72
    assert "Learning curves" in (tmp_path / "out.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--region 0,1,2,3 -o out.nc", "holds no cell"),
        ("--region 1,2 -o out.nc", "is not a region"),
        ("--variable rain -o out.nc", "Unknown variable 'rain'"),
        ("-o in.nc", "is the input"),
        ("-o out.grib", "Cannot tell which format"),
    ],
)
def test_bad_input_gets_one_message_and_no_output(grid, tmp_path, arguments, message):
    status, streams = grid(arguments)
    assert status == 2
    assert message in streams.err
    assert [path.name for path in tmp_path.iterdir()] == ["in.nc"]


def test_several_files_at_one_level_with_the_forecast_among_them(grid):
    data = halves(60)
    layers = xr.concat([data + 1, data], "pressure_level").assign_coords(pressure_level=[500, 850])
    layers[:, :40].to_netcdf("in.nc")
    layers[:, 40:].to_netcdf("more.nc")
    assert "--select pressure_level=500" in grid("more.nc")[1].err
    for others in ("more.nc", "."):
        assert grid(f"{others} --select level=850 -o out.nc")[0] == 0
        forecast = xr.load_dataset("out.nc")
        assert forecast.yhat[0].values == pytest.approx(data[-1].values)
        assert forecast.pressure_level == 850
    assert "is the input" in grid(". --select level=850 -o more.nc")[1].err
