import time

import numpy as np
import pytest

from tests.service.prometheus.pages import gauges, promtool, samples

Y = np.random.default_rng(0).poisson(10, 200).tolist()
MODEL = {"family": "inar", "innovation": "poisson"}


def test_a_fitted_series_shows_its_last_count_and_the_next_band(api, put, name):
    url = put([*Y, None], model=MODEL)
    values, _ = gauges(api, name)
    (step,) = api.get(f"{url}/thresholds", params={"h": 1}).json()["steps"]
    assert (values["inar_y"], values["inar_yhat_upper"]) == (Y[-1], step["upper"])
    assert values["inar_yhat"] == pytest.approx(step["expected"])
    assert values["inar_yhat_lower"] == 2
    assert "inar_anomaly_score" not in values


def test_an_appended_point_is_shown_with_the_band_that_judged_it(api, put, name):
    url = put(Y, model=MODEL)
    (step,) = api.get(f"{url}/thresholds", params={"h": 1}).json()["steps"]
    (point,) = api.post(f"{url}/observations", json={"y": [60]}).json()["points"]
    api.post(f"{url}/fit", params={"wait": 60})
    values, _ = gauges(api, name)
    assert (values["inar_y"], values["inar_yhat_upper"]) == (60, step["upper"])
    assert values["inar_anomaly_score"] == pytest.approx(point["anomaly_score"])


def test_an_alarm_between_two_scrapes_still_shows(api, put, name):
    url = put(Y, model=MODEL)
    api.post(f"{url}/observations", json={"y": [10]})
    assert "inar_alarm_age_seconds" not in gauges(api, name)[0]
    api.post(f"{url}/observations", json={"y": [60, 10]})
    values, _ = gauges(api, name)
    assert values["inar_anomaly_score"] < 1
    assert -1 < values["inar_alarm_age_seconds"] < 60


def test_the_age_is_that_of_the_newest_timestamp_even_after_a_late_point(api, put, name):
    start = int(time.time()) // 3600 * 3600 - 300 * 3600
    url = put(Y, model=MODEL, start=start, freq="h")
    for hour, count in ((201, 11), (200, 7)):
        api.post(f"{url}/observations", json={"y": [count], "ds": [start + hour * 3600]})
    values, _ = gauges(api, name)
    assert (values["inar_y"], values["inar_step_seconds"]) == (11, 3600)
    assert values["inar_age_seconds"] == pytest.approx(time.time() - start - 201 * 3600, abs=30)


def test_any_id_and_labels_survive_the_format(api, put, name):
    labels = {"job": 'a"b\\c\nd é', "series": "x", "exported_series": "y"}
    series = f'{name} "q" {{ü}}'
    put(Y, series=series, model=MODEL, labels=labels)
    assert gauges(api, series)[1] == labels | {"series": series, "exported_exported_series": "x"}
    page = api.get("/metrics/series", params={"prefix": name})
    assert page.headers["content-type"].startswith("text/plain; version=0.0.4")
    promtool("check", "metrics", text=page.text)


def test_each_series_appears_once_across_pages_until_it_is_deleted(api, name):
    ids = [f"{name}-{number:03}" for number in range(260)]
    for points in ([1], [2]):
        items = [{"unique_id": each, "y": points, "model": MODEL} for each in ids]
        assert api.post("/v1/batch/observations", json={"series": items}).status_code == 200
    api.delete(f"/v1/series/{ids.pop(7)}")
    found = samples(api.get("/metrics/series", params={"prefix": name}).text)
    assert [sample.labels["series"] for sample in found if sample.name == "inar_y"] == ids
