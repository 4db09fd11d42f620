"""A wide, smooth law held as a short Fourier series."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from inar_engine._core.arrays import Floats
from inar_engine._core.kernel import kernel
from inar_engine._laws.distribution import Distribution

Complexes: TypeAlias = NDArray[np.complex128]


class Spectrum(Distribution):
    """A law on ``width`` counts from ``start``; waves[m] is E exp(−2πim (Y − start) / width).

    Later waves are taken to be 0, so cost and memory do not grow with the width.
    """

    def __init__(
        self, start: float, width: int, waves: Complexes, mean: float, variance: float
    ) -> None:
        self._start, self._width = float(start), width
        self._waves = waves[1 : np.flatnonzero(np.abs(waves) > 1e-17)[-1] + 1].copy()
        self._mean, self._variance = float(mean), float(variance)

    @property
    def mean(self) -> float:
        return self._mean

    @property
    def variance(self) -> float:
        return self._variance

    def _logpmf(self, k: Floats) -> Floats:
        place = (k - self._start) / self._width
        p = (1 + 2 * _sum_waves(self._waves, place)) / self._width
        return _log(np.where((place >= 0) & (place < 1), p, 0.0))

    def _log_tails(self, k: Floats) -> tuple[Floats, Floats]:
        place = np.append(np.clip((k + 1 - self._start) / self._width, 0, 1), 0.0)
        turns = np.arange(1, len(self._waves) + 1) * (2j * np.pi / self._width)
        sums = _sum_waves(self._waves / np.expm1(turns), place)
        below = place[:-1] + 2 * (sums[:-1] - sums[-1]) / self._width
        return _log(below), _log(1 - below)


def _log(p: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(np.clip(p, 0.0, 1.0))


@kernel
def _sum_waves(waves: Complexes, places: Floats) -> Floats:
    """The real part of Σ waves[m − 1] exp(2πim × place), by Horner's rule."""
    out = np.empty(len(places))
    for i in range(len(places)):
        angle = 2 * np.pi * places[i]
        turn, total = complex(np.cos(angle), np.sin(angle)), 0j
        for m in range(len(waves) - 1, -1, -1):
            total = (total + waves[m]) * turn
        out[i] = total.real
    return out
