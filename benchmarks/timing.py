"""Timing a call, and reporting a figure beside its target."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Row:
    HEADER: ClassVar[str] = "| Work | Measured | Target | |\n|---|---|---|---|"

    work: str
    measured: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = "" if self.met is None else "met" if self.met else "**missed**"
        return f"| {self.work} | {self.measured} | {self.target} | {verdict} |"


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def median_seconds(work: Callable[[], object], budget: float = 1.0) -> float:
    """The median of at least three calls, after one that is not counted."""
    work()
    times: list[float] = []
    while len(times) < 3 or sum(times) < budget:
        times.append(timed(work))
    return statistics.median(times)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def against(work: str, ours: float, peer: str, theirs: float, times: float | None = None) -> Row:
    ratio = theirs / ours
    shown = f"{ratio:,.0f}" if ratio >= 10 else f"{ratio:.2f}"
    measured = f"{duration(ours)}; {peer} {duration(theirs)}: **{shown}×**"
    if times is None:
        return Row(work, measured)
    return Row(work, measured, f"{times:,g}×", ratio >= times)
