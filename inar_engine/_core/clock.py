"""The regular time grid of a series."""

import calendar
import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from inar_engine._core.arrays import Floats
from inar_engine._core.errors import InputError
from inar_engine._core.record import show

_DAY = 86_400
_YEAR = 365.25 * _DAY
_SECONDS = {"s": 1, "min": 60, "h": 3600, "D": _DAY, "W": 7 * _DAY}
_MONTHS = {"MS": 1, "ME": 1, "QS": 3, "QE": 3, "YS": 12, "YE": 12}
_FREQ = re.compile(rf"([1-9][0-9]{{0,5}})?({'|'.join([*_SECONDS, *_MONTHS])})")


@dataclass(frozen=True)
class Clock:
    """Step 0 falls at ``start``. Steps under a day are elapsed time; longer ones are calendar."""

    start: float
    """Seconds since the Unix epoch."""
    freq: str
    """An optional multiple and a unit: s, min, h, D, W, MS, ME, QS, QE, YS or YE."""
    tz: str = "UTC"

    def __post_init__(self) -> None:
        if not _FREQ.fullmatch(self.freq):
            raise InputError(
                f"freq is {show(self.freq)}; use a step such as 30s, 5min, h, D, W, MS or ME",
                code="invalid_freq",
            )

    @cached_property
    def zone(self) -> tzinfo:
        try:
            return UTC if self.tz == "UTC" else ZoneInfo(self.tz)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(
                f"tz is {show(self.tz)}; use a zone name such as Europe/Paris", code="invalid_tz"
            ) from None

    @cached_property
    def _step(self) -> tuple[int, str]:
        unit = self.freq.lstrip("0123456789")
        return int(self.freq.removesuffix(unit) or 1), unit

    @cached_property
    def step_seconds(self) -> float:
        """The length of a step; an average for calendar steps."""
        multiple, unit = self._step
        return multiple * (_SECONDS[unit] if unit in _SECONDS else _MONTHS[unit] * _YEAR / 12)

    @property
    def season_lengths(self) -> tuple[float, ...]:
        """The day, week and year in steps, where they span at least two."""
        lengths = (period / self.step_seconds for period in (_DAY, 7 * _DAY, _YEAR))
        return tuple(length for length in lengths if length >= 2)

    def time(self, index: int) -> datetime:
        """When step ``index`` falls, in the clock's zone."""
        multiple, unit = self._step
        if self.step_seconds < _DAY:
            return datetime.fromtimestamp(self.start + index * self.step_seconds, self.zone)
        first = datetime.fromtimestamp(self.start, self.zone)
        if unit in _SECONDS:
            return first + timedelta(seconds=index * self.step_seconds)
        year, month = divmod(
            first.year * 12 + first.month - 1 + index * multiple * _MONTHS[unit], 12
        )
        last = calendar.monthrange(year, month + 1)[1]
        day = last if unit.endswith("E") else min(first.day, last)
        return first.replace(year=year, month=month + 1, day=day)

    def labels(self, first: int, count: int) -> list[str]:
        """RFC 3339 timestamps of ``count`` steps from ``first``."""
        times = (self.time(index) for index in range(first, first + count))
        return [time.isoformat().replace("+00:00", "Z") for time in times]

    def positions(self, first: int, count: int) -> Floats:
        """Step indices, shifted by the clock changes since the start."""
        index = np.arange(first, first + count, dtype=np.float64)
        if self.zone is UTC or self.step_seconds >= _DAY:
            return index
        offsets = np.array([self._offset(step) for step in range(first, first + count)])
        return np.asarray(index + (offsets - self._offset(0)) / self.step_seconds)

    def _offset(self, index: int) -> float:
        return (self.time(index).utcoffset() or timedelta()).total_seconds()
