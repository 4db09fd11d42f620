"""Likelihoods by plain enumeration, written from each model's equation and nothing else.

Each takes a spec, parameters and a tiny series, and returns the probability of the points after
those that the model conditions on.
"""

import itertools
import math

import numpy as np
from scipy import stats


def hmm(spec, params, y):
    means, transition = np.array(params["means"]), np.array(params["transition"])
    trials = spec.get("trials")
    emission = stats.binom(trials, means / trials) if trials else stats.poisson(means)
    chances = emission.pmf(np.array(y)[:, None])
    return sum(
        params["initial"][path[0]]
        * transition[path[:-1], path[1:]].prod()
        * chances[range(len(y)), path].prod()
        for path in itertools.product(range(len(means)), repeat=len(y))
    )


def markov(spec, params, y):
    order, values = spec["order"], params["values"]
    rows = dict(zip(itertools.product(values, repeat=order), params["transition"], strict=True))
    return math.prod(
        rows[tuple(y[t - order : t])][values.index(y[t])] for t in range(order, len(y))
    )


def mtd(spec, params, y):
    order, size = spec["order"], len(params["values"])
    matrices = np.broadcast_to(params["transition"], (order, size, size))
    codes = [params["values"].index(value) for value in y]
    return math.prod(
        sum(
            weight * matrices[lag][codes[t - 1 - lag], codes[t]]
            for lag, weight in enumerate(params["weights"])
        )
        for t in range(order, len(y))
    )


def _poisson(params):
    return stats.poisson(params["lambda"])


def inar(spec, params, y):
    alpha, arrivals, chance = params["alpha"], _poisson(params), 1.0
    for t in range(len(alpha), len(y)):
        law = arrivals.pmf(range(y[t] + 1))
        for lag, survival in enumerate(alpha, 1):
            law = np.convolve(law, stats.binom.pmf(range(y[t] + 1), y[t - lag], survival))
        chance *= law[y[t]]
    return chance
