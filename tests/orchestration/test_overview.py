import http.client

from orchestration import add_dataset, materialize
from orchestration.overview.server import serving_overview
from tests.orchestration.samples import sales, write_settled


def test_the_page_lists_each_dataset_worst_first_and_opens_its_report(home, tmp_path, page):
    table = sales().replace({"city": {"c": "<b>bold"}})
    for name in ("fine", "waiting"):
        add_dataset(name, write_settled(table, tmp_path / f"{name}.csv"), horizon=2, model="naive")
    assert materialize("waiting").success
    write_settled(table.query("state == 'A'"), tmp_path / "waiting.csv")
    assert not materialize("waiting", train=False).success

    with serving_overview(0, {"Dagster": "http://127.0.0.1:3000"}) as address:
        page.set_viewport_size({"width": 360, "height": 700})
        page.goto(address)
        assert page.locator(".state").all_inner_texts() == ["held", "new"]
        assert "<b>bold" in page.get_by_label("waiting").inner_text()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_role("link", name="Open the report").click()
        assert page.get_by_role("heading", level=1).inner_text() == "waiting"

        def status(path, **headers):
            connection = http.client.HTTPConnection(address.removeprefix("http://"))
            connection.request("GET", path, headers=headers)
            return connection.getresponse().status

        assert status("/reports/fine.html") == status("/store.db") == 404
        assert status("/", Host="shop.example") == 403
