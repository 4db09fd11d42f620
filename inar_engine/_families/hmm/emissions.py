"""The law of a count given its hidden state. Each is indexed by its mean."""

import math
from dataclasses import dataclass

import numpy as np

from inar_engine._core.arrays import Floats, Ints
from inar_engine._laws.binomial import Binomial
from inar_engine._laws.distribution import Distribution
from inar_engine._laws.mixture import Mixture
from inar_engine._laws.negative_binomial import NegativeBinomialMixture


@dataclass(frozen=True)
class PoissonEmission:
    trials: float = math.inf

    def law(self, weights: Floats, means: Floats) -> Distribution:
        return NegativeBinomialMixture(weights, means)

    def draw(self, means: Floats, rng: np.random.Generator) -> Ints:
        return rng.poisson(means)

    def log_peak(self, k: Floats) -> Floats:
        """log P(Y = k) when the mean is k."""
        return -_log_factorial_excess(k)


@dataclass(frozen=True)
class BinomialEmission:
    trials: float

    def law(self, weights: Floats, means: Floats) -> Distribution:
        return Mixture(weights, [Binomial(self.trials, mean / self.trials) for mean in means])

    def draw(self, means: Floats, rng: np.random.Generator) -> Ints:
        return rng.binomial(int(self.trials), means / self.trials)

    def log_peak(self, k: Floats) -> Floats:
        """log P(Y = k) when the mean is k."""
        whole = _log_factorial_excess(np.array([self.trials]))
        return np.asarray(whole - _log_factorial_excess(k) - _log_factorial_excess(self.trials - k))


Emission = PoissonEmission | BinomialEmission


def emission_for(trials: int | None) -> Emission:
    return PoissonEmission() if trials is None else BinomialEmission(float(trials))


def _log_factorial_excess(k: Floats) -> Floats:
    """log k! − k log k + k. Stirling's series takes over before the terms cancel."""
    small, large = np.minimum(k, 100), np.maximum(k, 100)
    exact = np.array([math.lgamma(value + 1) for value in small.tolist()])
    exact += small - small * np.log(np.maximum(small, 1))
    series = np.log(2 * np.pi * large) / 2 + 1 / (12 * large) - 1 / (360 * large**3)
    return np.where(k < 100, exact, series)
