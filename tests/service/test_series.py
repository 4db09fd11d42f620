import gzip
from urllib.parse import quote

import orjson
import pytest

from tests.service.samples import HOURLY, POISSON, counts, hour, problem


def test_a_put_answers_with_a_job_to_wait_for(api, name):
    answer = api.put(f"/v1/series/{name}", json={"y": counts(), "model": POISSON})
    assert answer.status_code == 202
    job = api.get(answer.headers["location"], params={"wait": 60}).json()
    assert (job["status"], job["progress"], job["series"]) == ("succeeded", 1, name)
    assert job["result"]["family"] == "inar"
    series = api.get(f"/v1/series/{name}").json()
    assert (series["status"], series["n"], series["job"]) == ("ready", 120, None)


def test_history_comes_back_whole_and_in_pages(api, put):
    y = [*counts(600), None, 10**9]
    url = put(y, **HOURLY)
    whole = api.get(f"{url}/observations").json()
    assert (whole["y"], whole["ds"][601], whole["next"]) == (y, hour(601), None)
    page = api.get(f"{url}/observations", params={"first": 250, "limit": 270}).json()
    assert (page["y"], page["next"]) == (y[250:520], 520)
    assert api.get(f"{url}/observations", params={"first": -3}).json()["y"] == y[-3:]


def test_a_second_put_replaces_data_and_model(api, put):
    put(counts(600), model=POISSON)
    url = put(counts(40, mean=100), model=POISSON)
    answer = api.get(f"{url}/forecast").json()
    assert answer["model"]["version"] == 2
    assert answer["steps"][0]["mean"] > 70
    assert len(api.get(f"{url}/observations").json()["y"]) == 40


def test_a_deleted_series_is_gone(api, put):
    url = put(counts(), model=POISSON)
    assert api.get(f"{url}/forecast").status_code == 200
    assert api.delete(url).status_code == 204
    for answer in (api.get(url), api.get(f"{url}/forecast"), api.delete(url)):
        problem(answer, 404, "series_not_found")


def test_listing_pages_through_the_series_with_a_label(api, put, name):
    for index in range(5):
        labels = {"test": name, "odd": str(index % 2)}
        put(counts(20), series=f"{name}-{index}", labels=labels, model=POISSON)
    pages, cursor = [], ""
    while cursor is not None:
        query = {"label": [f"test={name}", "odd=0"], "limit": 2, "cursor": cursor}
        page = api.get("/v1/series", params=query).json()
        pages.append([series["id"][-1] for series in page["series"]])
        cursor = page["next_cursor"]
    assert pages == [["0", "2"], ["4"]]
    assert len(api.get("/v1/series", params={"search": f"{name}-3".upper()}).json()["series"]) == 1
    problem(api.get("/v1/series", params={"cursor": "*"}), 422, "invalid_cursor")


def test_a_patch_changes_only_what_it_names(api, put):
    url = put(counts(), model=POISSON, labels={"a": "b"}, **HOURLY)
    changed = api.patch(url, json={"policy": {"false_alarm_every": "100h"}}).json()
    assert changed["labels"] == {"a": "b"}
    assert api.get(f"{url}/thresholds").json()["false_alarm_rate"] == pytest.approx(0.01)


def test_a_refit_takes_another_spec_and_keeps_it(api, put):
    url = put(counts(), model=POISSON)
    spec = {"family": "inar", "method": "cls"}
    job = api.post(f"{url}/fit?wait=60", json={"model": spec}).json()
    assert job["result"]["version"] == 2
    assert api.get(url).json()["spec"] == spec
    assert api.post(f"{url}/fit?wait=60").json()["result"]["version"] == 3
    assert api.get(f"{url}/model").json()["spec"]["method"] == "cls"


def test_marked_periods_are_left_out_of_the_fit_and_kept_in_the_history(api, put, name):
    y = counts(200)
    marked = put([*y[:50], *[900] * 10, *y[60:]], model=POISSON, exclude=[[50, 59]])
    gaps = put([*y[:50], *[None] * 10, *y[60:]], model=POISSON, series=f"{name}-gaps")
    assert api.get(f"{marked}/model").json()["params"] == api.get(f"{gaps}/model").json()["params"]
    assert api.get(f"{marked}/observations").json()["y"][55] == 900
    assert api.get(marked).json()["exclude"] == [[50, 59]]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"y": [1, 2, -3]}, "y[2] is -3"),
        ({"y": [1, True, 3]}, "y[1]"),
        ({"y": [1, 1.33, 3]}, "counter"),
        ({"y": [1], "model": POISSON}, "needs at least"),
        ({"y": []}, "needs at least"),
        ({"y": "123"}, "y is '123'"),
        ({}, "y is required"),
        ({"y": [1, 2], "modle": {}}, "modle is not a known field"),
        ({"y": [1, 2], "model": {"family": "arima"}}, "arima"),
        ({"y": [1, 2], "labels": {"a b": "c"}}, "'a b' cannot name a label"),
        ({"y": [1, 2], "policy": {"false_alarm_every": "7d"}}, "no timestamps"),
    ],
)
def test_bad_input_names_its_cause_and_changes_nothing(api, put, body, words):
    url = put(counts(), model=POISSON)
    before = api.get(url).json()
    answer = api.put(url, json=body)
    assert answer.status_code == 422
    assert words in answer.json()["detail"]
    assert api.get(url).json() == before


def test_a_body_needs_no_content_type_and_may_be_zipped(api, name):
    body = orjson.dumps({"y": counts(), "model": POISSON})
    url = f"/v1/series/{name}?wait=60"
    as_curl_sends_it = {"Content-Type": "application/x-www-form-urlencoded"}
    assert api.put(url, content=body, headers=as_curl_sends_it).json()["status"] == "succeeded"
    zipped = api.put(url, content=gzip.compress(body), headers={"Content-Encoding": "gzip"})
    assert zipped.json()["status"] == "succeeded"
    problem(api.put(url, content=body[:-1]), 400, "invalid_json")


def test_nan_and_infinity_are_read_as_python_writes_them(api, name):
    url = f"/v1/series/{name}"
    assert "y[1]" in problem(api.put(url, content='{"y": [1, Infinity]}'), 422, "invalid_count")
    api.put(url, content='{"y": [1, NaN, "NA", "", 3.0, "3"]}')
    assert api.get(f"{url}/observations").json()["y"] == [1, None, None, None, 3, 3]


def test_a_file_body_takes_its_options_from_the_query(api, name):
    rows = "".join(f"{hour(index)},{value}\n" for index, value in enumerate(counts(50)))
    query = {"wait": 60, "model": "inar", "label": "from=file"}
    url = f"/v1/series/{name}"
    api.put(url, params=query, content=f"time,count\n{rows}", headers={"Content-Type": "text/csv"})
    series = api.get(url).json()
    assert (series["n"], series["freq"], series["labels"]) == (50, "h", {"from": "file"})
    assert series["model"]["family"] == "inar"


@pytest.mark.parametrize("text", ["a:b{c}", 'say "hi"\\', "ошибки 错误", "a b?c#d%", "job:*"])
def test_odd_ids_and_labels_stay_text(api, put, text):
    url = put(counts(20), series=quote(text, safe=""), labels={"k": f"{text}\n/"}, model=POISSON)
    series = api.get(url).json()
    assert (series["id"], series["labels"]) == (text, {"k": f"{text}\n/"})
    assert api.get(f"{url}/forecast").json()["series"] == text


@pytest.mark.parametrize("text", ["a%2Fb", "a%0Ab", "a%00", "%FF", "x" * 513, "a%2Ffit"])
def test_impossible_ids_are_refused(api, text):
    problem(api.put(f"/v1/series/{text}", json={"y": counts()}), 422, "invalid_id")


def test_unknown_routes_and_jobs_are_problems_too(api):
    problem(api.get("/v1/nothing"), 404, "not_found")
    problem(api.post("/healthz"), 405, "method_not_allowed")
    problem(api.get("/v1/jobs/unknown"), 404, "job_not_found")
    problem(api.delete("/v1/jobs/unknown"), 404, "job_not_found")
