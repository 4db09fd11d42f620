"""A tabulated count plus an independent one."""

from functools import cached_property

import numpy as np

from inar_engine._core.arrays import Floats, Ints
from inar_engine._laws.distribution import Distribution
from inar_engine._laws.table import Table

_CELLS = 2**20
_LARGEST_BULK = 4096


class Convolved(Distribution):
    """C + U, where P(C = start + i) is ``p[i]``. Sums run in log space, so U's tails are kept."""

    def __init__(self, start: int, p: Floats, added: Distribution) -> None:
        held = np.flatnonzero(p)
        self._start, self._p = start + int(held[0]), p[held[0] : held[-1] + 1]
        self._table, self._added = Table(self._start, self._p), added

    @property
    def mean(self) -> float:
        return self._table.mean + self._added.mean

    @property
    def variance(self) -> float:
        return self._table.variance + self._added.variance

    def _logpmf(self, k: Floats) -> Floats:
        return self._sum(k, tails=False)[0]

    def _log_tails(self, k: Floats) -> tuple[Floats, Floats]:
        below, above = self._sum(k, tails=True)
        return below, above

    def _sum(self, k: Floats, *, tails: bool) -> list[Floats]:
        added, results = self._added, []
        with np.errstate(divide="ignore"):
            log_p = np.log(self._p)
        for block in np.array_split(k, len(k) * len(log_p) // _CELLS + 1):
            rests = block[:, None] - self._start - np.arange(len(log_p))
            values, places = np.unique(rests, return_inverse=True)
            logs = [added.logcdf(values), added.logsf(values)] if tails else [added.logpmf(values)]
            terms = np.array(logs)[:, places.reshape(rests.shape)] + log_p
            results.append(np.logaddexp.reduce(terms, axis=2))
        return list(np.minimum(np.hstack(results), 0.0))

    @cached_property
    def _bulk(self) -> Table | None:
        """The law as a table, where a short one leaves out under 1e-17."""
        size = int(self._added.mean + 12 * np.sqrt(self._added.variance) + 25)
        if size > _LARGEST_BULK or self._added.sf(size - 1) > 1e-17:
            return None
        return Table(self._start, np.convolve(self._p, self._added._pmf_range(0, size)))

    @property
    def mode(self) -> int:
        return super().mode if self._bulk is None else self._bulk.mode

    def _quantile(self, levels: Floats) -> Ints:
        if self._bulk is None or levels.min(initial=0.5) < 1e-12:
            return super()._quantile(levels)
        return self._bulk._quantile(levels)

    def _pmf_range(self, start: int, stop: int) -> Floats:
        if stop <= start:
            return np.zeros(0)
        rests = np.arange(start - self._start - len(self._p) + 1, stop - self._start)
        return np.convolve(self._added.pmf(rests), self._p, "valid")
