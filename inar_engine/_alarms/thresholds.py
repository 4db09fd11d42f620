"""Integer alarm limits for the steps ahead."""

import math
from typing import NamedTuple

import numpy as np

from inar_engine._alarms.policy import AlarmPolicy, Budget, share_rate
from inar_engine._core.record import Record
from inar_engine._laws.distribution import Distribution
from inar_engine._model import Covariates, Model


class Threshold(Record):
    """The limits of one step. A count alarms when it is above `upper` or below `lower`."""

    step: int
    ds: str | None
    expected: float
    upper: int | None
    """The highest quiet count; null if rises are not watched."""
    lower: int | None
    """The lowest quiet count; null if falls are not watched, or no count is low enough."""
    upper_rate: float
    """P(Y > upper): the false-alarm rate that this limit really achieves."""
    lower_rate: float
    """P(Y < lower)."""
    sequential_rate: float
    """The most that the sequential charts add to those two rates."""


def thresholds(
    model: Model, policy: AlarmPolicy, h: int, x: Covariates | None = None
) -> list[Threshold]:
    """The limits of the next ``h`` steps, given the points so far."""
    budget = share_rate(policy, model._clock)
    forecast = model.forecast(h, x=x)
    times = forecast.ds
    found = []
    for index, law in enumerate(forecast):
        upper = upper_limit(law, budget.high, policy.min_deviation) if budget.high else None
        lower = lower_limit(law, budget.low, policy.min_deviation) if budget.low else 0
        found.append(
            Threshold(
                step=index + 1,
                ds=times[index] if times else None,
                expected=law.mean,
                upper=upper,
                lower=lower or None,
                upper_rate=0.0 if upper is None else law.sf(upper),
                lower_rate=law.cdf(lower - 1) if lower else 0.0,
                sequential_rate=budget.sequential,
            )
        )
    return found


class Band(NamedTuple):
    """The range of ordinary counts at one step, for graphs. Both ends are given, watched or not."""

    expected: float
    lower: int
    upper: int


def band_of(law: Distribution, budget: Budget, min_deviation: float) -> Band:
    rate = max(budget.high, budget.low)
    lower, upper = lower_limit(law, rate, min_deviation), upper_limit(law, rate, min_deviation)
    return Band(law.mean, lower, upper)


def next_band(model: Model, policy: AlarmPolicy) -> Band:
    """The band of the next step, with any covariates at their typical values."""
    steps = model._steps(1, None, np.array([np.nan]))
    law = model._process.forecast(model._state, steps).laws[0]
    return band_of(law, share_rate(policy, model._clock), policy.min_deviation)


def upper_limit(law: Distribution, rate: float, min_deviation: float = 0.0) -> int:
    """The smallest u with P(Y > u) ≤ rate and u + 1 at least ``min_deviation`` above the mean."""
    limit = law.quantile(1 - rate)
    # 1 − rate keeps few digits of a small rate, so settle the last counts on the tail itself.
    log_rate = math.log(rate)
    while True:
        before, at = law.logsf([limit - 1, limit])
        if at <= log_rate < before:
            break
        limit += 1 if at > log_rate else -1
    return max(limit, math.ceil(law.mean + min_deviation) - 1) if min_deviation else limit


def lower_limit(law: Distribution, rate: float, min_deviation: float = 0.0) -> int:
    """The largest l with P(Y < l) ≤ rate and l − 1 at least ``min_deviation`` below the mean."""
    limit = law.quantile(rate * (1 + 1e-12))
    return max(min(limit, math.floor(law.mean - min_deviation) + 1), 0) if min_deviation else limit
