"""Alarms that hold a stated false-alarm rate, for any model."""

from inar_engine._alarms.memory import after_refit, new_memory
from inar_engine._alarms.monitor import Monitor
from inar_engine._alarms.policy import AlarmPolicy
from inar_engine._alarms.thresholds import Band, Threshold, next_band, thresholds
from inar_engine._alarms.watch import ScoredPoint, Watched, watch

__all__ = [
    "AlarmPolicy",
    "Band",
    "Monitor",
    "ScoredPoint",
    "Threshold",
    "Watched",
    "after_refit",
    "new_memory",
    "next_band",
    "thresholds",
    "watch",
]
