"""Weighted mixtures of laws."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from inar_engine._core.arrays import Floats
from inar_engine._laws.distribution import Distribution


class Mixture(Distribution):
    """Any laws, mixed with weights that sum to 1."""

    def __init__(self, weights: Floats, laws: Sequence[Distribution]) -> None:
        self._weights = weights[weights > 0]
        self._laws = [law for law, weight in zip(laws, weights, strict=True) if weight > 0]

    @cached_property
    def mean(self) -> float:
        return float(self._weights @ [law.mean for law in self._laws])

    @cached_property
    def variance(self) -> float:
        spreads = [law.variance + (law.mean - self.mean) ** 2 for law in self._laws]
        return float(self._weights @ spreads)

    def _logpmf(self, k: Floats) -> Floats:
        return self._mix([law._logpmf(k) for law in self._laws])

    def _log_tails(self, k: Floats) -> tuple[Floats, Floats]:
        below, above = zip(*(law._log_tails(k) for law in self._laws), strict=True)
        return self._mix(below), self._mix(above)

    def _mix(self, logs: Sequence[Floats]) -> Floats:
        terms = np.array(logs) + np.log(self._weights)[:, None]
        return np.asarray(np.minimum(np.logaddexp.reduce(terms, axis=0), 0.0))
