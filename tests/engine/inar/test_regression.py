import json

import numpy as np
import pytest
from scipy import special, stats

from inar_engine import InputError, dump, fit, load
from tests.engine.inar.brute_force import K, codes, distance, given, inar, one_step, path, with_gaps

DESIGN = {"seasons": [{"length": 12, "harmonics": 1}], "covariates": [{"name": "load"}]}
LOAD = np.random.default_rng(0).normal(size=1300)
LAWS = {"poisson": {"lambda": 3.0}, "negative_binomial": {"mean": 3.0, "size": 2.0}}
ON_MEAN, ON_ALPHA = [0.5, -0.3, 0.4], [0.0, 0.6, -0.5]


def load_for(start, stop):
    return {"x": {"load": LOAD[start:stop]}}


@pytest.fixture(params=LAWS)
def truth(request):
    params = {"alpha": [0.4], **LAWS[request.param], "design": DESIGN}
    params |= {"mean_coefficients": ON_MEAN, "alpha_coefficients": ON_ALPHA}
    return given(params, innovation=request.param, varying_alpha=True)


def matrix_at(truth, t):
    z = [np.cos(2 * np.pi * t / 12), np.sin(2 * np.pi * t / 12), LOAD[t]]
    alpha, mean = (
        special.expit(special.logit(0.4) + np.dot(z, ON_ALPHA)),
        3 * np.exp(np.dot(z, ON_MEAN)),
    )
    law = stats.nbinom(2, 2 / (2 + mean)) if "size" in truth.params else stats.poisson(mean)
    return stats.binom.pmf(K, K[:, None], alpha) @ law.pmf(K - K[:, None])


def test_forecasts_are_products_of_each_steps_matrix(truth):
    model, expected = truth.update([6], **load_for(0, 1)), np.eye(len(K))[6]
    forecast = model.forecast(6, **load_for(1, 7))
    assert forecast.method == "exact"
    for t, law in enumerate(forecast, start=1):
        expected = expected @ matrix_at(truth, t)
        assert law.pmf(K) == pytest.approx(expected, abs=1e-11)
    y = [6, None, None, None, None, None, 4]
    assert one_step(truth, y, **load_for(0, 7)).log_pmf[-1] == pytest.approx(np.log(expected[4]))
    model = model.update([None] * 2, **load_for(1, 3)).update([None] * 3, **load_for(3, 6))
    assert model.forecast(1, **load_for(6, 7))[0].pmf(K) == pytest.approx(expected, abs=1e-11)


def test_laws_and_totals_agree_with_simulation(truth):
    model, future = truth.update([20, None, None], **load_for(0, 3)), load_for(3, 8)
    draws, total = model.simulate(5, paths=8000, **future), model.total(5, **future)
    for law, column in zip(model.forecast(5, **future), draws.T, strict=True):
        assert distance(law, column) < 2.5
    assert total.method == "exact"
    assert distance(total.distribution, draws.sum(axis=1)) < 2.5


def test_the_state_stays_bounded_through_a_long_gap(truth):
    assert len(truth.update([3] + [None] * 999, **load_for(0, 1000))._state) <= 36


@pytest.mark.parametrize("method", ["cml", "ml", "cls", "wls"])
def test_effects_are_recovered(truth, method):
    y, x = with_gaps(path(truth, 1200, **load_for(0, 1200)), 0.03), load_for(0, 1200)
    spec = {"family": "inar", "innovation": truth.spec.innovation, "method": method}
    model = fit(y, {**spec, "season_length": [12], "varying_alpha": True}, **x)
    assert (model.converged, model.spec.harmonics) == (True, 1)
    for name, known in (("mean", ON_MEAN), ("alpha", ON_ALPHA)):
        errors = np.array(model.standard_errors[f"{name}_coefficients"])
        found = np.array(list(model.details[f"{name}_effects"].values()))
        assert (np.abs(found - known) < 4 * errors).all()
        assert errors.max() < 0.25
    scores = np.nansum(one_step(model, y, **x).log_pmf[1:])
    rough = "approximate_likelihood" in codes(model)
    assert rough == ("size" in truth.params)
    assert model.log_likelihood == pytest.approx(scores, abs=0.5 if rough else 1e-7)
    record = json.loads(json.dumps(dump(model), allow_nan=False))
    assert dump(load(record)) == record


def test_a_trend_carries_on_but_stays_finite():
    y = np.random.default_rng(1).poisson(np.exp(1 + 0.02 * np.arange(100)))
    model = inar(y, trend=True)
    assert model.details["mean_effects"]["trend"] == pytest.approx(0.02, abs=0.003)
    forecast = model.forecast(10_000)
    assert forecast[19].mean == pytest.approx(np.exp(1 + 0.02 * 119), rel=0.2)
    assert 1e9 < forecast[-1].median < 1e11


def test_missing_future_covariates_are_named(truth):
    with pytest.raises(InputError, match=r"x\.load\[0\] is missing"):
        truth.forecast(2)


def test_constant_and_repeated_covariates_still_fit():
    y = np.random.default_rng(2).poisson(np.exp(1 + LOAD[:200] / 2))
    x = {"a": LOAD[:200], "b": 2 * LOAD[:200], "c": np.ones(200)}
    model, alone = (fit(y, {"family": "inar"}, x=given) for given in (x, {"a": x["a"]}))
    assert model.log_likelihood == pytest.approx(alone.log_likelihood, abs=1e-5)
    assert model.standard_errors["mean_coefficients"] == [None] * 3


@pytest.mark.parametrize("spec", [{"season_length": [500]}, {"season_length": [7], "order": 2}])
def test_seasons_that_cannot_be_used_are_reported(spec):
    model = inar(path(given({"alpha": [0.4, 0.3], "lambda": 2.0}), 200), **spec)
    assert (codes(model), model.spec.season_length) == (["seasons_unused"], None)


def test_a_poisson_fit_to_overdispersed_counts_with_gaps_converges():
    rng = np.random.default_rng(3)
    y = with_gaps(rng.poisson(rng.gamma(3, 1e4 * (2 + np.sin(np.arange(200))))), 0.2)
    assert inar(y, season_length=[2 * np.pi], harmonics=1).converged
