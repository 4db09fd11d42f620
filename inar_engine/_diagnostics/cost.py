"""Rough seconds of one core for a piece of work, from sizes alone.

These bound the diagnostics and cut analyses into chunks. They never read a clock, so that a
request is cut the same way on any machine.
"""

import math
from dataclasses import dataclass

import numpy as np

from inar_engine._core.series import Series
from inar_engine._model import Model


@dataclass(frozen=True)
class Cost:
    parameters: int
    size: float
    """The square root of a typical count. Sums over a law's support grow with it."""

    @property
    def point(self) -> float:
        """Scoring one point under its one-step law."""
        return 2e-6 + 1e-7 * self.size

    @property
    def law(self) -> float:
        """Building one forecast law and tabulating it."""
        return 1.5e-4 + 3e-6 * self.size

    def fit(self, points: int) -> float:
        return self.parameters**2 * (4e-5 + points * (1e-7 + 1e-8 * self.size))


def cost_of(model: Model, series: Series) -> Cost:
    recent = series.total[-10_000:]
    size = float(np.sqrt(recent[~np.isnan(recent)]).sum()) / max(len(recent), 1)
    return Cost(max(model._report.parameter_count, 2), size)


def affordable(seconds: float, each: float, least: int, most: int) -> int:
    """How many pieces fit in ``seconds``, kept from ``least`` to ``most``."""
    return min(max(math.floor(seconds / each), least), most)
