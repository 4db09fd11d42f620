"""Poisson INAR(1): X(t) = α ∘ X(t−1) + ε(t)."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from inar_engine._core.arrays import Floats, Ints
from inar_engine._core.errors import InputError
from inar_engine._core.family import Family, Fit, require_points
from inar_engine._core.kernel import kernel
from inar_engine._core.process import Prediction, Process, State
from inar_engine._core.report import FitReport
from inar_engine._core.series import Series, Steps
from inar_engine._families.inar.spec import InarSpec
from inar_engine._laws.distribution import Distribution
from inar_engine._laws.negative_binomial import NegativeBinomialMixture
from inar_engine._laws.special import binomial_logpmf, poisson_logpmf
from inar_engine._laws.table import Table


@kernel
def _log_transitions(x: Floats, y: Floats, a: Floats, rate: Floats) -> Floats:
    out = np.empty(len(x))
    for i in range(len(x)):
        odds = a[i] / ((1 - a[i]) * rate[i])
        b = odds * (x[i] + y[i]) + 1
        root = math.sqrt(max(b * b - 4 * odds * odds * x[i] * y[i], 0.0))
        mode = min(np.floor(2 * odds * x[i] * y[i] / (b + root)), x[i], y[i])
        total, term, k = 1.0, 1.0, mode
        while term > 1e-17 * total:
            term *= odds * (x[i] - k) * (y[i] - k) / (k + 1)
            total, k = total + term, k + 1
        term, k = 1.0, mode
        while k > 0 and term > 1e-17 * total:
            term *= k / (odds * (x[i] - k + 1) * (y[i] - k + 1))
            total, k = total + term, k - 1
        peak = binomial_logpmf(mode, x[i], a[i]) + poisson_logpmf(y[i] - mode, rate[i])
        out[i] = peak + math.log(total)
    return out


@kernel
def _table(x: float, a: float, rate: float, start: int, stop: int) -> Floats:
    n = stop - start
    y = np.arange(start, stop).astype(np.float64)
    return np.exp(_log_transitions(np.full(n, x), y, np.full(n, a), np.full(n, rate)))


class _PoissonInar(Process):
    """The state is the last count seen (NaN if none) and the number of gaps since."""

    def __init__(self, spec: InarSpec, alpha: float, rate: float) -> None:
        self.spec, self._alpha, self._rate = spec, alpha, rate

    @property
    def params(self) -> Mapping[str, Any]:
        return {"alpha": [self._alpha], "lambda": self._rate}

    @property
    def conditioning(self) -> int:
        return 1

    def initial_state(self) -> State:
        return np.array([np.nan, 0.0])

    def advance(self, state: State, y: Floats, steps: Steps) -> State:
        seen = np.flatnonzero(~np.isnan(y))
        if len(seen):
            return np.array([y[seen[-1]], len(y) - 1 - seen[-1]])
        return np.array([state[0], state[1] + len(y)])

    def _ahead(self, state: State, k: int) -> tuple[float, float, float]:
        x, a = (0.0, 0.0) if np.isnan(state[0]) else (state[0], self._alpha ** (state[1] + k))
        return float(x), float(a), self._rate * (1 - a) / (1 - self._alpha)

    def forecast(self, state: State, steps: Steps) -> Prediction:
        laws = []
        for k in range(1, steps.count + 1):
            x, a, rate = self._ahead(state, k)
            mean, reach = x * a + rate, 10 * math.sqrt(x * a * (1 - a) + rate) + 30
            start = int(max(mean - reach, 0))
            laws.append(Table(start, _table(x, a, rate, start, int(mean + reach))))
        return Prediction(laws)

    def simulate(self, state: State, steps: Steps, paths: int, rng: np.random.Generator) -> Ints:
        out = np.empty((paths, steps.count), dtype=np.int64)
        x, a, rate = self._ahead(state, 1)
        out[:, 0] = rng.binomial(int(x), a, paths) + rng.poisson(rate, paths)
        for t in range(1, steps.count):
            out[:, t] = rng.binomial(out[:, t - 1], self._alpha) + rng.poisson(self._rate, paths)
        return out

    def stationary(self) -> Distribution:
        return NegativeBinomialMixture([1.0], [self._rate / (1 - self._alpha)])

    def autocorrelation(self, lags: int) -> Floats:
        return self._alpha ** np.arange(1.0, lags + 1)


def _fit(series: Series, spec: InarSpec, start: Process | None) -> Fit:
    from scipy.optimize import minimize

    seen = np.flatnonzero(series.observed)
    x, y, lag = series.y[seen[:-1]], series.y[seen[1:]], np.diff(seen)

    def cost(at: Floats) -> float:
        a = at[0] ** lag
        return -float(_log_transitions(x, y, a, at[1] * unit * (1 - a) / (1 - at[0])).sum())

    unit = max(float(y.mean()), 0.01)
    bounds = [(1e-6, 1 - 1e-6), (1e-6, 1e3)]
    found = minimize(cost, np.array([0.3, 0.7]), method="L-BFGS-B", bounds=bounds, tol=1e-12)
    errors: dict[str, Any] = {"alpha": [None], "lambda": None}
    at, h = found.x, 1e-4 * np.eye(2)
    if min(*at, 1 - at[0]) > 1e-3:
        bend = [
            [cost(at + u + v) - cost(at + u - v) - cost(at - u + v) + cost(at - u - v) for u in h]
            for v in h
        ]
        variances = np.linalg.pinv(np.array(bend) / 4e-8).diagonal()
        if variances.min() > 0:
            errors = {"alpha": [math.sqrt(variances[0])], "lambda": unit * math.sqrt(variances[1])}
    reason = "converged" if found.success else "stalled"
    report = FitReport(-float(found.fun), 2, len(y), bool(found.success), reason, found.nit, errors)
    return Fit(_PoissonInar(spec, float(at[0]), float(at[1] * unit)), report)


def _build(spec: InarSpec, params: Mapping[str, Any]) -> Process:
    try:
        (alpha,), rate = params["alpha"], params["lambda"]
        if 0 <= alpha < 1 and 0 < rate <= 1e10:
            return _PoissonInar(spec, float(alpha), float(rate))
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        "params needs alpha, a list of one number in [0, 1), and a positive lambda",
        code="invalid_params",
    )


def _check(series: Series, spec: InarSpec) -> None:
    require_points(series, 4, "inar")


FAMILY = Family(
    "inar", "Survivors of earlier counts plus new arrivals", InarSpec, _fit, _build, _check, [{}]
)
