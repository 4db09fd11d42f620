"""Diagnostics and chunked analyses, through the routes and the worker."""

import pytest

import inar_engine
from tests.servers import eventually
from tests.service.samples import POISSON, counts, problem
from tests.shared_data import read_counts


def result_of(api, url, analysis, **request):
    job = api.post(f"{url}/{analysis}?wait=110", json=request).json()
    assert job.get("status") == "succeeded", job
    return job["result"]


def test_diagnostics_of_ip_counts(api, put):
    found = api.get(put(read_counts("ip_counts"), model=POISSON) + "/diagnostics").json()
    scores = [found["scores"][name] for name in ("log", "quadratic", "ranked_probability")]
    assert scores == pytest.approx([1.44487, -0.27176, 0.59505], abs=1e-4)
    assert found["residuals"]["largest"]["index"] == 223
    assert found["residuals"]["variance"] == pytest.approx(1.05, abs=0.005)


def test_the_one_outlier_of_ip_counts_is_found(api, put):
    found = result_of(api, put(read_counts("ip_counts"), model=POISSON), "outliers")
    assert [(each["index"], each["size"]) for each in found["outliers"]] == [(223, 7)]
    means = [found["params"][name]["mean"] for name in ("alpha", "lambda")]
    assert means == pytest.approx([0.27, 0.89], abs=0.03)


def test_the_poisson_model_is_rejected_on_downloads(api, put):
    url = put(read_counts("downloads"), model=POISSON)
    found = result_of(api, url, "bootstrap", kind="goodness_of_fit")["goodness_of_fit"]
    assert found["d"]["rejected"]
    assert found["absolute_residuals"]["rejected"]


@pytest.mark.parametrize(
    ("analysis", "request_"),
    [
        ("bootstrap", {"replications": 6000, "seed": 3}),
        ("backtest", {"h": 2}),
        ("outliers", {}),
        ("compare", {}),
    ],
)
def test_chunks_across_workers_give_what_one_process_gives(api, put, analysis, request_):
    y = counts(100, 4)
    alone = inar_engine.analyze(analysis, inar_engine.fit(y, POISSON), y, request_)
    spread = result_of(api, put(y, model=POISSON), analysis, **request_)
    assert spread == alone.model_dump(mode="json")


def test_a_forecast_bootstrap_is_kept_with_its_model(api, put):
    url = put(counts(30), model=POISSON)
    query = {"h": 3, "uncertainty": True}
    problem(api.get(f"{url}/forecast", params=query), 409, "no_bootstrap")
    result_of(api, url, "bootstrap", kind="forecast", replications=200)
    api.post(f"{url}/observations", json={"y": [12]})
    wide = api.get(f"{url}/forecast", params=query).json()["steps"][2]
    plain = api.get(f"{url}/forecast?h=3").json()["steps"][2]
    assert plain["variance"] < wide["variance"] < 1.5 * plain["variance"]
    api.post(f"{url}/fit?wait=60")
    problem(api.get(f"{url}/forecast", params=query), 409, "no_bootstrap")


def test_a_fit_overtakes_a_long_bootstrap_which_can_be_cancelled(api, put, name):
    url = put(counts(1000), model=POISSON)
    job = api.post(f"{url}/bootstrap", json={"replications": 100_000}).headers["location"]
    eventually(lambda: api.get(job).json()["progress"] > 0)
    put(counts(), series=f"{name}-quick", model=POISSON)
    assert api.get(job).json()["status"] == "running"
    cancelled = api.delete(job).json()
    assert (cancelled["status"], cancelled["result"]) == ("cancelled", None)
    put(counts(), series=f"{name}-after", model=POISSON)
    assert api.get(job).json() == cancelled
