import numpy as np
import pytest

from inar_engine import InputError, fit, from_params, make_series
from tests.shared_data import read_counts

REGIMES = [{"alpha": [0.6], "lambda": 3.0}, {"alpha": [0.2], "lambda": 1.0}]


def test_the_estimated_threshold_is_the_best_of_the_fixed_ones():
    y = read_counts("cuts")
    best = fit(y, {"family": "threshold"})
    fixed = {
        t: fit(y, {"family": "threshold", "threshold": t}).log_likelihood for t in range(3, 10)
    }
    assert best.log_likelihood >= max(fixed.values()) - 1e-9
    assert best.log_likelihood > -292.1367  # One Poisson INAR(1), by coconots.
    assert sum(best.details["regime_points"]) == len(y) - 1


def test_setar_least_squares_match_two_plain_regressions():
    truth = from_params({"family": "threshold"}, {"threshold": 4, "regimes": REGIMES})
    y = truth.simulate(800)[0]
    params = fit(y, {"family": "threshold", "method": "cls"}).params
    for regime, side in zip(params["regimes"], (y[:-1] <= 4, y[:-1] > 4), strict=True):
        expected = np.polyfit(y[:-1][side], y[1:][side], 1)
        assert [*regime["alpha"], regime["lambda"]] == pytest.approx(expected)


@pytest.mark.parametrize("family", ["threshold", "switching"])
def test_auto_finds_the_delay(family):
    truth = from_params({"family": "threshold", "delay": 2}, {"threshold": 4, "regimes": REGIMES})
    assert fit(truth.simulate(400)[0], {"family": family, "delay": "auto"}).spec.delay == 2


def test_a_steep_gate_is_a_threshold():
    """Kedem and Fokianos, section 5.3."""
    sharp = from_params({"family": "threshold"}, {"threshold": 4, "regimes": REGIMES})
    steep = from_params({"family": "switching"}, {"gate": [-450, 100], "regimes": REGIMES})
    laws = [model.update([5, None]).forecast(3)[2].pmf(range(20)) for model in (sharp, steep)]
    assert laws[0] == pytest.approx(laws[1])


def test_latent_regimes_follow_bayes_rule():
    model = from_params({"family": "switching"}, {"gate": [0, 0], "regimes": REGIMES})
    series = make_series([0, 0, None, 0, 6])
    latent = model._process.latent(series.y, series.steps)
    odds = np.exp(2) * np.array([1, 3.0**-6])
    assert latent["component"] == pytest.approx([np.nan, 1, np.nan, np.nan, 0], nan_ok=True)
    assert latent["component_probability"][[1, 4]] == pytest.approx(
        [odds[0] / (1 + odds[0]), 1 / (1 + odds[1])]
    )


def test_large_counts_are_fitted_exactly_and_forecast_by_simulation():
    regimes = [{"alpha": [0.5], "lambda": 5050.0}, {"alpha": [0.5], "lambda": 4950.0}]
    truth = from_params({"family": "threshold"}, {"threshold": 10_000, "regimes": regimes})
    model = fit(truth.simulate(200)[0], {"family": "threshold"})
    assert model.params["threshold"] == pytest.approx(10_000, abs=30)
    assert (model.forecast(1).method, model.forecast(2).method) == ("exact", "simulated")
    assert model.forecast(2)[1].median == pytest.approx(10_000, abs=100)


def test_a_regime_without_points_and_bad_parameters_are_refused_by_name():
    with pytest.raises(InputError, match=r"model\.threshold of 50 leaves 0 in one"):
        fit([1, 2, 3] * 9, {"family": "threshold", "threshold": 50})
    regimes = [REGIMES[0], {"alpha": [2], "lambda": 1}]
    with pytest.raises(InputError, match=r"params\.regimes\[1\]\.alpha\[0\] is 2"):
        from_params({"family": "threshold"}, {"threshold": 1, "regimes": regimes})
