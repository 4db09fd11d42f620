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
