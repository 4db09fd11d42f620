"""Published and peer values. Peers stop early: match to 1e-3, and reach their likelihood."""

import numpy as np
import pytest
from scipy import stats

from inar_engine import fit
from tests.engine.inar.brute_force import inar, one_step
from tests.shared_data import read_counts

MIXTURE = {"innovation": "poisson_mixture"}
GENERALIZED = {"innovation": "generalized_poisson"}
CASES = [
    # coconots 2.0.3
    ("ip_counts", {}, {"alpha": [0.2361], "lambda": 1.0090}, -346.7693),
    ("cuts", {}, {"alpha": [0.4309], "lambda": 3.4873}, -292.1367),
    ("cuts", GENERALIZED, {"alpha": [0.5372], "lambda": 2.1379, "eta": 0.2479}, -283.1192),
    ("downloads", GENERALIZED, {"alpha": [0.2652], "lambda": 0.9808, "eta": 0.4455}, -534.7121),
    # Direct maximisation
    ("downloads", {**MIXTURE, "components": 1}, {}, -634.1096),
    (
        "downloads",
        {**MIXTURE, "components": 2},
        {"alpha": [0.1614], "rates": [0.807, 5.230], "weights": [0.734, 0.266]},
        -542.8719,
    ),
    ("downloads", {**MIXTURE, "components": 3}, {}, -537.2292),
    ("campy", {**MIXTURE, "components": 1}, {}, -469.3217),
    ("campy", {**MIXTURE, "components": 2}, {}, -417.0026),
    ("campy", {**MIXTURE, "components": 3}, {}, -405.0222),
    (
        "downloads",
        {"innovation": "negative_binomial"},
        {"alpha": [0.1543], "mean": 2.0006, "size": 0.8504},
        -537.8563,
    ),
    # spINAR
    ("cuts", {"innovation": "geometric"}, {"alpha": [0.5787], "p": 0.2793}, None),
    ("goldparticle", {"order": 2}, {"alpha": [0.4749, 0.1797], "lambda": 0.5393}, None),
]


@pytest.mark.parametrize(("name", "spec", "params", "log_likelihood"), CASES)
def test_fits_match_the_references(name, spec, params, log_likelihood):
    model = inar(read_counts(name), **spec)
    assert (model.stop_reason, model.warnings) == ("converged", ())
    for key, value in params.items():
        assert model.params[key] == pytest.approx(value, abs=1e-3)
    assert log_likelihood is None or model.log_likelihood == pytest.approx(log_likelihood, abs=6e-5)


def test_nonparametric_innovations_reach_a_higher_top_than_spinar():
    y = np.array(read_counts("goldparticle"))
    model, pmf = inar(y, innovation="nonparametric"), np.array([0.5197, 0.2821, 0.1674, 0.0305])

    def value(alpha, pmf):
        terms = stats.binom.pmf(y[1:, None] - np.arange(len(pmf)), y[:-1, None], alpha)
        return np.log(terms @ pmf / np.sum(pmf)).sum()

    assert model.log_likelihood == pytest.approx(value(*model.params["alpha"], model.params["pmf"]))
    assert model.log_likelihood > value(0.5477, pmf) + 0.005
    # spINAR's search ends 0.006 below the top, which moves its estimates by 0.002.
    assert model.params["alpha"] == pytest.approx([0.5477], abs=2.5e-3)
    assert model.params["pmf"][:4] == pytest.approx(pmf, abs=2.5e-3)


def test_errors_and_residuals_of_ip_counts_match_coconots_and_silva():
    y = np.array(read_counts("ip_counts"))
    model = inar(y)
    assert model.standard_errors["alpha"] == pytest.approx([0.0628], abs=1e-4)
    assert model.standard_errors["lambda"] == pytest.approx(0.1005, abs=1e-4)
    scores = one_step(model, y)
    residuals = (y - scores.mean)[1:]
    assert np.var(residuals / np.sqrt(scores.variance[1:])) == pytest.approx(1.05, abs=0.01)
    assert (residuals.argmax() + 2, round(residuals.max(), 1)) == (224, 6.8)
    assert -scores.log_pmf[1:].mean() == pytest.approx(1.44487, abs=1e-5)
    y[223] = 1
    assert inar(y).params == {
        "alpha": pytest.approx([0.29], abs=0.005),
        "lambda": pytest.approx(0.91, abs=0.005),
    }


def test_forecasts_of_cuts_match_direct_convolution():
    steps = inar(read_counts("cuts")).forecast(12)
    laws = [steps[0], steps[2], steps[11]]
    assert [law.pmf(5) for law in laws] == pytest.approx([0.18352, 0.15989, 0.15706], abs=1e-5)
    assert [law.sf(10) for law in laws] == pytest.approx([0.01930, 0.04376, 0.04814], abs=1e-5)
    assert [law.quantile(0.999) for law in laws] == [13, 15, 15]


def test_timestamps_alone_add_no_seasons():
    model = fit(read_counts("cuts"), {"family": "inar"}, start="1985-01-01", freq="MS")
    assert model.log_likelihood == pytest.approx(-292.1367, abs=1e-4)
