"""Mixtures of negative binomial and Poisson laws, at any scale, with exact log tails."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from inar_engine._core.arrays import Floats
from inar_engine._core.kernel import kernel
from inar_engine._laws.distribution import Distribution
from inar_engine._laws.special import (
    log_add,
    negative_binomial_log_tails,
    negative_binomial_logpmf,
)


class NegativeBinomialMixture(Distribution):
    """Component j has variance means[j] + means[j]² / sizes[j]; an infinite size is Poisson."""

    def __init__(self, weights: ArrayLike, means: ArrayLike, sizes: ArrayLike = math.inf) -> None:
        self._parts = np.empty((3, np.size(weights)))
        self._parts[0], self._parts[1], self._parts[2] = weights, means, sizes

    @cached_property
    def mean(self) -> float:
        return float(self._parts[0] @ self._parts[1])

    @cached_property
    def variance(self) -> float:
        weights, means, sizes = self._parts
        return float(weights @ (means + means**2 / sizes + (means - self.mean) ** 2))

    def _logpmf(self, k: Floats) -> Floats:
        return _mixture_logpmf(k, self._parts)

    def _log_tails(self, k: Floats) -> tuple[Floats, Floats]:
        return _mixture_log_tails(k, self._parts)


@kernel
def _mixture_logpmf(k: Floats, parts: Floats) -> Floats:
    out = np.empty(len(k))
    for i in range(len(k)):
        total = -math.inf
        for j in range(parts.shape[1]):
            term = negative_binomial_logpmf(k[i], parts[1, j], parts[2, j])
            total = log_add(total, math.log(parts[0, j]) + term)
        out[i] = total
    return out


@kernel
def _mixture_log_tails(k: Floats, parts: Floats) -> tuple[Floats, Floats]:
    below, above = np.empty(len(k)), np.empty(len(k))
    for i in range(len(k)):
        low, high = -math.inf, -math.inf
        for j in range(parts.shape[1]):
            lower, upper = negative_binomial_log_tails(k[i], parts[1, j], parts[2, j])
            weight = math.log(parts[0, j])
            low, high = log_add(low, weight + lower), log_add(high, weight + upper)
        below[i], above[i] = min(low, 0.0), min(high, 0.0)
    return below, above
