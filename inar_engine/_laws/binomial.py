"""The binomial law, with exact log tails at any number of trials."""

import math

import numpy as np

from inar_engine._core.arrays import Floats
from inar_engine._core.kernel import kernel
from inar_engine._laws.distribution import Distribution
from inar_engine._laws.special import binomial_logpmf, negative_binomial_log_tails


class Binomial(Distribution):
    def __init__(self, trials: float, p: float) -> None:
        self._trials, self._p = float(trials), float(p)

    @property
    def mean(self) -> float:
        return self._trials * self._p

    @property
    def variance(self) -> float:
        return self.mean * (1 - self._p)

    def _logpmf(self, k: Floats) -> Floats:
        return np.asarray(_binomial_logs(k, self._trials, self._p, False)[0])

    def _log_tails(self, k: Floats) -> tuple[Floats, Floats]:
        logs = _binomial_logs(k, self._trials, self._p, True)
        return logs[0], logs[1]


@kernel
def _binomial_logs(k: Floats, trials: float, p: float, tails: bool) -> Floats:
    """log P(Y = k), or both log tails: Y ≤ k when at most k successes precede failure n − k."""
    out = np.empty((2, len(k)))
    for i in range(len(k)):
        failures = trials - k[i]
        if not tails:
            out[0, i] = binomial_logpmf(k[i], trials, p)
        elif failures <= 0.0:
            out[0, i], out[1, i] = 0.0, -math.inf
        elif p == 1.0:
            out[0, i], out[1, i] = -math.inf, 0.0
        else:
            mean = failures * p / (1.0 - p)
            out[0, i], out[1, i] = negative_binomial_log_tails(k[i], mean, failures)
    return out
