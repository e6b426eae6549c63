import numpy as np
import pytest

import tsplatform as tsp
from tests.grids.examples import QUICK, chaotic, frames, halves, noise
from tsplatform.grids.reading.read import read_grid
from tsplatform.report.grid_maps import PALETTE, Canvas

COLOURS_AT = """async ([title, points]) => {
    const image = new Image();
    image.src = document.querySelector(`[aria-label="${title}"] image`).href.baseVal;
    await image.decode();
    const canvas = new OffscreenCanvas(image.width, image.height).getContext("2d");
    canvas.drawImage(image, 0, 0);
    return points.map(([x, y]) => [...canvas.getImageData(x, y, 1, 1).data]);
}"""


def test_the_maps_show_the_plan_with_north_up(page, tmp_path):
    data = halves(80)[:, ::-1].assign_attrs(long_name="<b>heat</b>")
    data[:, -1, 0] = np.nan
    ensemble = tsp.fit_grid(data, horizon=2, pool=QUICK)
    ensemble.register(chaotic, name="<i>mine</i>")
    page.goto(ensemble.report(tmp_path / "report.html").as_uri())
    assert page.inner_text("h1") == "Forecast of <b>heat</b>"
    assert "<i>mine</i>" in page.inner_text("#plan")
    headings = {"Forecast", "Clusters", "Tiles", "Chosen models", "Error", "Learning curves"}
    assert headings <= set(page.locator("h2").all_inner_texts())
    assert page.locator("#curves polyline").count() == 3
    masked, west, east = page.evaluate(COLOURS_AT, ["Chosen models", [[0, 0], [0, 5], [11, 0]]])
    assert masked[3] == 0
    assert [f"#{bytes(pixel[:3]).hex()}" for pixel in (west, east)] == [PALETTE[2], PALETTE[1]]


def test_a_region_across_the_seam_is_drawn_in_one_piece():
    for longitudes in ([0.0, 2, 356, 358], [-180.0, -178, 176, 178]):
        grid = read_grid(frames(noise(9, 2, 4), lon=longitudes))
        canvas = Canvas.over(grid.means, grid)
        assert (grid.longitudes[canvas.columns] - longitudes[2]) % 360 == pytest.approx(
            [0, 2, 4, 6]
        )


LABELLED_CELLS = """plot => {
    const map = plot.querySelector(".map"), box = map.getBoundingClientRect();
    const {width, height} = map.viewBox.baseVal;
    return Object.fromEntries([...plot.querySelectorAll(".axis span")].map(label => {
        const at = label.getBoundingClientRect();
        const cell = label.parentNode.matches(".up")
            ? (at.y + at.height / 2 - box.y) / box.height * height
            : (at.x + at.width / 2 - box.x) / box.width * width;
        return [label.textContent, cell - 0.5];
    }));
}"""


@pytest.mark.parametrize("width", [360, 1280])
def test_the_forecast_comes_first_and_each_label_is_at_its_cell(page, tmp_path, width):
    data = frames(noise(20, 5, 9), lat=[-10.0, -5, 0, 10, 30], lon=160.0 + 5 * np.arange(9))
    report = tsp.fit_grid(data, horizon=1, pool="persistence").report(tmp_path / "report.html")
    page.set_viewport_size({"width": width, "height": 700})
    page.goto(report.as_uri())
    assert page.locator("main > *").first.get_attribute("id") == "forecast"
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    rows = {"30°N": 0, "20°N": 0.5, "10°N": 1, "0°": 2, "10°S": 4}
    columns = {"160°E": 0, "170°E": 2, "180°": 4, "170°W": 6, "160°W": 8}
    assert page.locator(".plot").count() == 5
    for plot in page.locator(".plot").all():
        assert plot.evaluate(LABELLED_CELLS) == pytest.approx(rows | columns, abs=0.03)


def test_the_axes_of_projected_and_curvilinear_grids():
    data = frames(noise(9, 3, 4), lat=[0, 5e4, 1e5], lon=[0.0, 1, 2, 3]).rename(lat="y", lon="x")
    data.y.attrs["units"] = "m"
    grid = read_grid(data)
    up, along = Canvas.over(grid.means, grid).axes
    assert (up.title, up.ticks) == ("y (1,000 m)", {"0": 83.33, "50": 50, "100": 16.67})
    assert (along.title, list(along.ticks)) == ("x", ["0", "1", "2", "3"])

    rows, columns = np.mgrid[:3, :4]
    places = {"lat": 52.0 - rows + 0.1 * columns, "lon": -3 + columns + 0.5 * rows}
    grid = read_grid(data.assign_coords({k: (("y", "x"), v) for k, v in places.items()}))
    canvas = Canvas.over(grid.means, grid)
    assert list(canvas.rows) == [0, 1, 2]
    assert (canvas.axes[0].ticks["52°N"], canvas.axes[1].ticks["2°W"]) == (16.67, 12.5)
