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
