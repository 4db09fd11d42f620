"""Every first-order form against its transition matrix."""

import json

import numpy as np
import pytest
from scipy import stats

from inar_engine import dump, load
from tests.engine.inar.brute_force import (
    LAWS,
    K,
    distance,
    given,
    inar,
    log_likelihood,
    matrix,
    one_step,
    path,
    with_gaps,
)

FORMS = {name: ({"innovation": name, "thinning": "binomial"}, law) for name, law in LAWS.items()}
FORMS["binomial"][0]["trials"] = 5
FORMS["beta_binomial"] = {"thinning": "beta_binomial"}, {"mean": 2.0, "size": 2.5}
FORMS["quasi_binomial"] = {"thinning": "quasi_binomial"}, LAWS["generalized_poisson"]
FORMS["hypergeometric"] = {"thinning": "hypergeometric", "max_count": 10}, {"trials": 6, "p": 0.4}


@pytest.fixture(params=FORMS)
def form(request):
    spec, law = FORMS[request.param]
    return spec, given({"alpha": [0.4], **law}, **spec)


def test_k_step_laws_are_powers_of_the_transition_matrix(form):
    model = form[1].update([7])
    forecast, steps, expected = model.forecast(70), matrix(model), np.eye(len(K))[7]
    assert forecast.method == "exact"
    for law in forecast:
        expected = expected @ steps
        assert law.pmf(K) == pytest.approx(expected, abs=1e-12)
    for law in forecast[:3]:
        p = law.pmf(K)
        assert (law.mean, law.variance) == pytest.approx((p @ K, p @ (K - law.mean) ** 2))
        assert (law.mode, law.quantile(0.9)) == (p.argmax(), p.cumsum().searchsorted(0.9))
    for law in (model.stationary(), form[1].forecast(1)[0], model.forecast(10_000)[-1]):
        assert law.pmf(K) == pytest.approx(expected, abs=1e-12)
    variance = expected @ K**2 - (expected @ K) ** 2
    assert model.details["stationary_variance"] == pytest.approx(variance)
    assert model.details["mean_time_in_system"] == pytest.approx(1 / 0.6)
    squares = (K - (0.16 * K[:, None] + 0.84 * (expected @ K))) ** 2
    mse = expected @ (steps @ steps * squares).sum(axis=1)
    assert model.details["prediction_mse"][1] == pytest.approx(mse)


def test_gaps_are_skipped_exactly(form):
    model, y = form[1], with_gaps(path(form[1], 60), 0.3)
    scores = one_step(model, y)
    assert np.nansum(scores.log_pmf[~np.isnan(y)][1:]) == pytest.approx(log_likelihood(model, y))
    for t, value in enumerate(y[:25]):
        law = model.forecast(1)[0]
        expected = [law.mean, law.variance, law.logcdf(value), law.logsf(value - 1)]
        found = [scores.mean[t], scores.variance[t], scores.log_low[t], scores.log_high[t]]
        assert found == pytest.approx(expected, abs=1e-8, nan_ok=True)
        model = model.update([value])


def test_a_fit_with_gaps_is_the_top_of_the_exact_likelihood(form):
    (spec, truth), y = form, with_gaps(path(form[1], 700))
    model = inar(y, **spec)
    assert model.converged
    assert model.log_likelihood == pytest.approx(log_likelihood(model, y), abs=1e-7)
    assert 0 <= model.log_likelihood - log_likelihood(truth, y) < 9
    for key, value in truth.params.items():
        found, errors = np.ravel(model.params[key]), np.ravel(model.standard_errors[key])
        for known, estimate, error in zip(np.ravel(value), found, errors, strict=False):
            assert abs(estimate - known) <= (4 * error if error else 0.101)
    record = json.loads(json.dumps(dump(model), allow_nan=False))
    assert dump(load(record)) == record


@pytest.mark.parametrize("history", [[], [7], [7, None, None]], ids=str)
def test_paths_totals_and_exceedances_agree(form, history):
    model = form[1].update(history)
    draws = model.simulate(4, paths=8000, seed=2)
    for law, column in zip(model.forecast(4), draws.T, strict=True):
        assert distance(law, column) < 2.5
    total, chance = model.total(4), model.any_above(4, 5)
    assert distance(total.distribution, draws.sum(axis=1)) < 2.5
    assert (total.method == "exact") == (model.spec.thinning == "binomial")
    staying = model.forecast(1)[0].pmf(K[:6]) @ np.linalg.matrix_power(matrix(model)[:6, :6], 3)
    assert (chance.probability, chance.method) == (pytest.approx(1 - staying.sum()), "exact")


@pytest.mark.parametrize("name", ["poisson", "poisson_mixture", "negative_binomial"])
@pytest.mark.parametrize("history", [[3], [3, None]], ids=str)
def test_far_tails_stay_finite_and_ordered(name, history):
    model = given({"alpha": [0.4], **LAWS[name]}, innovation=name).update(history)
    far = np.array([10, 30, 60, 100, 300, 1e3, 1e5, 1e9])
    tails = model.forecast(1)[0].logsf(far - 1)
    assert np.isfinite(tails).all()
    assert (np.diff(tails) < 0).all()
    scores = [one_step(model, [*history, value]).log_high[-1] for value in far]
    assert scores == pytest.approx(tails, rel=1e-9)


def test_a_tiny_chance_of_passing_a_limit_keeps_its_digits():
    model = given({"alpha": [0.0], "lambda": 2.0}).update([1])
    assert model.any_above(5, 60).probability == pytest.approx(
        5 * stats.poisson.sf(60, 2), rel=1e-9
    )


@pytest.mark.parametrize("name", ["poisson_mixture", "generalized_poisson", "beta_binomial"])
def test_hidden_survivors_and_components_are_their_posteriors(name):
    spec, law = FORMS[name]
    model, k = given({"alpha": [0.4], **law}, **spec), np.arange(7)
    found = model._process.latent(np.array([6, 9, np.nan, 2, 0]), None)
    kept = (
        stats.betabinom.pmf(k, 6, 2.5 / 1.5, 2.5) if "size" in law else stats.binom.pmf(k, 6, 0.4)
    )
    joint = kept * model._process.innovation.pmf(9 - k)
    mean = joint @ k / joint.sum()
    assert found["survivors"] == pytest.approx([np.nan, mean, np.nan, np.nan, 0], nan_ok=True)
    assert (found["arrivals"][1], found["expected_survivors"][1]) == pytest.approx((9 - mean, 2.4))
    if "rates" in law:
        share = 0.3 * kept @ stats.poisson.pmf(9 - k, 6) / joint.sum()
        assert (found["component"][1], found["component"][4]) == (1, 0)
        assert found["component_probability"][1] == pytest.approx(share)
