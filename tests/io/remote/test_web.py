import gzip

import pytest

import tsplatform as tsp
from tests.io.helpers import assert_is_tidy, tidy
from tests.servers import WebServer
from tsplatform.io import limits
from tsplatform.io.remote import filesystems, remote_stamp
from tsplatform.io.write import check_writable

CSV = tidy().to_csv(index=False).encode()
WHOLE = (200, {}, CSV)


@pytest.fixture(autouse=True)
def _short_pauses(monkeypatch):
    monkeypatch.setattr(filesystems, "_PAUSES", (0, 0, 0))


def test_one_request_with_the_users_headers(web):
    web.answers["/export"] = [(200, {"Content-Encoding": "gzip"}, gzip.compress(CSV))]
    options = {"headers": {"X-Key": "hunter2"}}
    assert_is_tidy(tsp.read(f"{web.url}/export?q=a*[1]", storage_options=options))
    assert [(verb, headers["X-Key"]) for verb, _, headers in web.requests] == [("GET", "hunter2")]


def test_transient_errors_and_cut_downloads_are_tried_again(web):
    cut = (200, {"Content-Length": len(CSV)}, CSV[: CSV.index(b"\n", 500) + 1])
    web.answers["/a.csv"] = [(503, {}, b""), cut, (429, {}, b""), WHOLE]
    assert_is_tidy(tsp.read(f"{web.url}/a.csv"))
    web.answers["/a.csv"] = [cut]
    with pytest.raises(tsp.InputError, match="try later"):
        tsp.read(f"{web.url}/a.csv")


@pytest.mark.parametrize(("status", "message"), [(404, "does not exist"), (403, "credentials")])
def test_a_refusal_is_not_retried_and_shows_no_secret(web, status, message):
    web.answers["/a.csv"] = [(status, {}, b"")]
    url = web.url.replace("//", "//me:hunter2@") + "/a.csv?token=hunter3&sig=hunter4"
    with pytest.raises(tsp.InputError, match=message) as caught:
        tsp.read(url)
    assert ("hunter" in str(caught.value), len(web.requests)) == (False, 1)


def test_a_redirect_to_another_server_needs_the_users_word(web):
    with WebServer() as other:
        other.answers["/a.csv"] = web.answers["/b.csv"] = [WHOLE]
        web.answers["/near"] = [(302, {"Location": "/b.csv"}, b"")]
        web.answers["/far"] = [(302, {"Location": f"{other.url}/a.csv"}, b"")]
        assert_is_tidy(tsp.read(f"{web.url}/near"))
        for use in (tsp.read, remote_stamp):
            with pytest.raises(tsp.InputError, match="allow_redirects"):
                use(f"{web.url}/far")
        assert other.requests == []
        assert_is_tidy(tsp.read(f"{web.url}/far", storage_options={"allow_redirects": True}))


@pytest.mark.parametrize(
    ("limit", "length"), [("MOST_DOWNLOADED_BYTES", len(CSV)), ("MOST_STREAMED_BYTES", None)]
)
def test_limits_of_size(web, monkeypatch, limit, length):
    web.answers["/a.csv"] = [(200, {"Content-Length": length}, CSV)]
    assert_is_tidy(tsp.read(f"{web.url}/a.csv"))
    monkeypatch.setattr(limits, limit, 100)
    with pytest.raises(tsp.InputError, match="limit"):
        tsp.read(f"{web.url}/a.csv")


def test_the_stamp_comes_from_the_headers(web):
    web.answers["/a.csv"] = [(200, {"ETag": tag}, CSV) for tag in ('"1"', '"1"', '"2"', None)]
    first, same, changed, unknown = (remote_stamp(f"{web.url}/a.csv") for _ in range(4))
    assert first == same != changed
    assert (unknown, {verb for verb, *_ in web.requests}) == (None, {"HEAD"})


def test_a_web_address_is_not_written(web):
    with pytest.raises(tsp.InputError, match="web address"):
        check_writable(f"{web.url}/a.csv")
