import re

import pytest


def test_the_page_forbids_inline_and_foreign_code(api):
    answer = api.get("/")
    assert answer.headers["content-type"] == "text/html; charset=utf-8"
    policy = answer.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "frame-ancestors 'none'" in policy
    assert not re.search(r"unsafe|http|\*", policy)


def test_the_chart_library_is_compressed_and_kept(api):
    (path,) = re.findall(r"web/plotly-[\d.]+min\.js", api.get("/").text)
    answer = api.get(f"/{path}")
    assert "immutable" in answer.headers["cache-control"]
    assert int(answer.headers["content-length"]) < len(answer.content) / 2
    plain = api.get(f"/{path}", headers={"Accept-Encoding": "gzip;q=0"})
    assert "content-encoding" not in plain.headers
    assert plain.content == answer.content


def test_an_unchanged_file_is_not_sent_again(api):
    tag = api.get("/web/main.js").headers["etag"]
    assert api.get("/web/main.js", headers={"If-None-Match": tag}).status_code == 304
    assert api.get("/web/api.js", headers={"If-None-Match": tag}).status_code == 200


@pytest.mark.parametrize("name", ["absent.js", "charts", "%2e%2e/routes.py", ""])
def test_only_the_pages_own_files_are_served(api, name):
    assert api.get(f"/web/{name}").status_code == 404


def test_the_page_is_no_part_of_the_api(api):
    paths = api.get("/openapi.json").json()["paths"]
    assert not [path for path in paths if path == "/" or path.startswith("/web")]
