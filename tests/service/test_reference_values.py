"""Published values, reached over HTTP through a real worker."""

import pytest

from tests.service.samples import POISSON
from tests.shared_data import read_counts


def fitted(api, put, series, spec):
    return api.get(put(read_counts(series), model=spec) + "/model").json()


def test_poisson_fit_of_ip_counts(api, put):
    model = fitted(api, put, "ip_counts", POISSON)
    assert model["params"]["alpha"] == pytest.approx([0.2361], abs=1e-3)
    assert model["params"]["lambda"] == pytest.approx(1.0090, abs=1e-3)
    assert model["standard_errors"]["alpha"] == pytest.approx([0.0628], abs=1e-3)
    assert model["standard_errors"]["lambda"] == pytest.approx(0.1005, abs=1e-3)
    assert model["log_likelihood"] == pytest.approx(-346.7693, abs=1e-3)
    assert model["criteria"]["aic"] == pytest.approx(2 * 346.7693 + 4, abs=1e-2)
    assert (model["family"], model["version"], model["converged"]) == ("inar", 1, True)


def test_forecasts_of_cuts(api, put):
    url = put(read_counts("cuts"), model=POISSON)
    query = {"h": 12, "level": 95, "quantile": 0.999, "above": 10}
    answer = api.get(f"{url}/forecast", params=query).json()
    steps = [answer["steps"][h - 1] for h in (1, 3, 12)]
    fives = [step["pmf"]["p"][5 - step["pmf"]["start"]] for step in steps]
    assert fives == pytest.approx([0.18352, 0.15989, 0.15706], abs=5e-5)
    assert [s["above"]["10"] for s in steps] == pytest.approx([0.0193, 0.04376, 0.04814], abs=5e-5)
    assert [step["quantiles"]["0.999"] for step in steps] == [13, 15, 15]
    first = steps[0]
    assert (first["mean"], first["variance"]) == pytest.approx((5.642, 4.713), abs=1e-3)
    assert (first["median"], first["mode"], first["intervals"]) == (6, 5, {"95": [2, 10]})
    assert 0 <= first["pmf"]["omitted"] < 1e-9
    assert answer["method"] == "exact"


@pytest.mark.parametrize(
    ("series", "components", "expected"),
    [
        ("downloads", 1, -634.1096),
        ("downloads", 2, -542.8719),
        ("downloads", 3, -537.2292),
        ("campy", 1, -469.3217),
        ("campy", 2, -417.0026),
        ("campy", 3, -405.0222),
    ],
)
def test_mixture_likelihoods(api, put, series, components, expected):
    spec = {"family": "inar", "innovation": "poisson_mixture", "components": components}
    assert fitted(api, put, series, spec)["log_likelihood"] == pytest.approx(expected, abs=1e-3)


def test_negative_binomial_fit_of_downloads(api, put):
    model = fitted(api, put, "downloads", {"family": "inar", "innovation": "negative_binomial"})
    params = model["params"]
    found = (*params["alpha"], params["mean"], params["size"], model["log_likelihood"])
    assert found == pytest.approx((0.1543, 2.0006, 0.8504, -537.8563), abs=1e-3)
