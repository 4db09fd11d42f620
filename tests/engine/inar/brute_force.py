"""Independent answers, from scipy's laws and plain matrices."""

import itertools

import numpy as np
from scipy import stats

from inar_engine import fit, from_params, make_series

SIZE = 160
K = np.arange(SIZE)

LAWS = {
    "poisson": {"lambda": 2.0},
    "poisson_mixture": {"rates": [0.8, 6.0], "weights": [0.7, 0.3]},
    "negative_binomial": {"mean": 2.0, "size": 0.8},
    "geometric": {"p": 0.35},
    "generalized_poisson": {"lambda": 1.5, "eta": 0.25},
    "zero_inflated_poisson": {"lambda": 3.0, "zero_probability": 0.4},
    "binomial": {"trials": 5, "p": 0.4},
    "nonparametric": {"pmf": [0.4, 0.1, 0.3, 0.2]},
}


def inar(y, **spec):
    return fit(y, {"family": "inar", **spec})


def given(params, **spec):
    return from_params({"family": "inar", **spec}, params)


def path(model, points, seed=1, **options):
    return model.simulate(points, seed=seed, **options)[0].astype(float)


def with_gaps(y, share=0.1):
    y = np.array(y, dtype=float)
    y[np.random.default_rng(5).random(len(y)) < share] = np.nan
    return y


def codes(model):
    return [notice.code for notice in model.warnings]


def one_step(model, y, **options):
    process, series = model._process, make_series(y, **options)
    return process.one_step(process.initial_state(), series.y, series.steps)


def matrix(model):
    """The transition matrix. The innovation's own pmf is tested against scipy elsewhere."""
    alpha, law, x = model.params["alpha"][0], model._process.innovation, K[:, None]
    if model.spec.thinning == "beta_binomial":
        size = model.params["size"]
        survivors = stats.betabinom.pmf(K, x, size * alpha / (1 - alpha), size)
    elif model.spec.thinning == "quasi_binomial":
        psi, rest = model.params["eta"] * (1 - alpha) / model.params["lambda"], np.maximum(x - K, 0)
        p = (alpha + K * psi) / (1 + x * psi)
        survivors = stats.binom.pmf(K, x, np.minimum(p, 1)) * alpha * (1 - alpha) * (1 + x * psi)
        survivors /= (alpha + K * psi) * (1 - alpha + rest * psi)
    elif model.spec.thinning == "hypergeometric":
        places = model.spec.max_count
        survivors = stats.hypergeom.pmf(K, places, round(alpha * places), np.minimum(x, places))
    else:
        survivors = stats.binom.pmf(K, x, alpha)
    return survivors @ law.pmf(K - x)


def log_likelihood(model, y):
    """Conditional on the first point, with matrix powers over gaps."""
    steps, seen = matrix(model), np.flatnonzero(~np.isnan(y))
    powers = {gap: np.linalg.matrix_power(steps, gap) for gap in set(np.diff(seen))}
    pairs = itertools.pairwise(seen)
    return sum(np.log(powers[t - s][int(y[s]), int(y[t])]) for s, t in pairs)


def distance(law, draws):
    """Kolmogorov's distance, in units that chance exceeds 2.5 about once in 100,000 times."""
    values, counts = np.unique(draws, return_counts=True)
    return np.abs(law.cdf(values) - counts.cumsum() / len(draws)).max() * len(draws) ** 0.5
