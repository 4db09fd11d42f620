"""Finding seasons in the counts themselves.

A season puts lines in the spectrum at the multiples of one frequency. Each candidate period is
scored by the log Bayes factor of lines at its harmonics against the local level of the spectrum,
so that drift and autocorrelation are not taken for seasons. Empty harmonics count against a
period, which is what tells it from its multiples.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from inar_engine._core.arrays import Floats
from inar_engine._seasons.design import MAX_SEASONS
from inar_engine._seasons.smoothing import log_deviations

_FEWEST_POINTS = 12
_MOST_POINTS = 2**16
_CYCLES = 3
_HARMONICS = 48
_PEAKS = 3
_PADDING = 8
_DAYS = (24, 48, 96, 144, 288, 720, 1440, 2880, 5760, 8640)
_FAMILIAR = (2, 4, 7, 12, 52, 60, 168, 365, *_DAYS)


def detect_seasons(y: Floats, known: Sequence[float] = ()) -> tuple[float, ...]:
    """``known`` and the further periods that ``y`` shows, with the week of any likely day."""
    y = y[-_MOST_POINTS:]
    found = list(known)
    if np.count_nonzero(y > 0) >= _CYCLES and np.count_nonzero(y >= 0) >= _FEWEST_POINTS:
        spectrum = _Spectrum(y)
        while len(found) < MAX_SEASONS - 1 and (period := spectrum.best_period(found)):
            found.append(period)
    weeks = [7.0 * day for day in found[len(known) :] if day in _DAYS and len(y) >= 14 * day]
    return tuple(sorted({*found, *weeks[:1]}))


class _Spectrum:
    def __init__(self, y: Floats) -> None:
        self._n = n = len(y)
        logs = log_deviations(y, n // 2)
        limit = 5 * logs.std()
        edge = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
        taper = np.sin(np.minimum(edge / (0.1 * n), 1.0) * np.pi / 2) ** 2
        self._size = 2 ** math.ceil(math.log2(_PADDING * n))
        power = np.abs(np.fft.rfft(np.clip(logs, -limit, limit) * taper, self._size)) ** 2
        # The floor keeps rounding noise, and the leakage of exact lines, from looking like lines.
        self._ratio = power / (self._background(power) + 1e-6 * power.max() + 1e-18)

    def _background(self, power: Floats) -> Floats:
        """Medians over bands that widen with frequency, joined on the log scale."""
        per_bin, edges = self._size / self._n, [1.0]
        while edges[-1] < self._n / 2:
            edges.append(edges[-1] + min(max(0.4 * edges[-1], 9), max(self._n / 40, 12)))
        cuts = [int(edge * per_bin) for edge in edges[: max(len(edges) - 2, 1)]] + [len(power)]
        bands = list(pairwise(cuts))
        medians = [np.partition(power[a:b], (b - a) // 2)[(b - a) // 2] for a, b in bands]
        centres = np.log([(a + b) / 2 for a, b in bands])
        logs = np.log(np.array(medians) / math.log(2) + 1e-300)
        at = np.log(np.arange(len(power)) + 0.5)
        # Drift makes the spectrum go on rising below the first band.
        rise = min(max((logs[0] - logs[1]) / (centres[1] - centres[0]), 0), 2) if bands[1:] else 0
        below = (1 + rise / 2) * np.maximum(centres[0] - at - 0.3, 0)
        return np.asarray(np.exp(np.interp(at, centres, logs) + below))

    def best_period(self, known: Sequence[float]) -> float | None:
        ratio = self._ratio.copy()
        frequency = np.arange(len(ratio)) / self._size
        ratio[frequency < (_CYCLES - 0.5) / self._n] = np.nan
        for period in known:
            distance = np.abs(frequency - np.rint(frequency * period) / period)
            ratio[distance < min(2 / self._n, 0.3 / period)] = np.nan
        periods = self._candidates(np.where(np.isnan(ratio), 0.0, ratio))
        if not len(periods):
            return None
        scores = self._evidence(periods, ratio)
        best = float(periods[scores.argmax()])
        if scores.max() < 0:
            return None
        day = np.array([best / 7])
        return best / 7 if best / 7 in _DAYS and self._evidence(day, ratio)[0] > 0 else best

    def _candidates(self, ratio: Floats) -> Floats:
        """Every period of which one of the tallest peaks may be a harmonic."""
        periods: list[Floats] = [np.zeros(0)]
        reach = 2 * self._size // self._n
        for _ in range(_PEAKS):
            peak = int(ratio.argmax())
            if ratio[peak] < 6:
                break
            place = float(peak)
            if peak < len(ratio) - 1:
                left, top, right = self._ratio[peak - 1 : peak + 2]
                if top > max(left, right):
                    place += 0.5 * (right - left) / (2 * top - left - right)
            exact = np.arange(1, _HARMONICS + 1) * self._size / place
            periods += [exact.round(4), np.floor(exact), np.ceil(exact), np.array(_FAMILIAR, float)]
            ratio[max(peak - reach, 0) : peak + reach] = 0.0
        every = np.unique(np.concatenate(periods))
        return every[(every >= 2) & (every <= self._n / _CYCLES)]

    def _evidence(self, periods: Floats, ratio: Floats) -> Floats:
        """Log posterior odds. The prior favours whole periods, and familiar ones most."""
        harmonics = np.arange(1, _HARMONICS + 1)
        frequency = harmonics / periods[:, None]
        lines = ratio[np.rint(np.minimum(frequency, 0.5) * self._size).astype(np.int64)]
        usable = (frequency <= 0.5) & ~np.isnan(lines)
        lines = np.where(usable, lines, 0.0) * np.where(frequency == 0.5, 0.5, 1.0)
        # The background is itself estimated, so noise has a heavier tail than the exponential.
        surprise = 12 * np.log1p(lines / 12)
        chance = 0.9 / np.sqrt(harmonics)
        factors = np.logaddexp(np.log1p(-chance), np.log(chance / 10) + 0.9 * surprise)
        whole = periods == np.rint(periods)
        cost = np.where(whole, 3.5 + np.log(periods), 3.5 + np.log(self._n) + np.log(periods) / 2)
        cost = np.where(np.isin(periods, _FAMILIAR), 3.5, cost)
        return np.asarray((factors * usable).sum(axis=1) - cost)
