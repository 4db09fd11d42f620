"""Log probabilities that stay accurate at any count.

Differences of log-gamma functions lose all their digits near 1e9. These use the saddle-point
form instead: Stirling's error and a deviance term, both free of cancellation.
"""

import math

from inar_engine._core.kernel import kernel

_LOG_ROOT_TWO_PI = 0.9189385332046727


@kernel
def log_add(a: float, b: float) -> float:
    """log(exp(a) + exp(b))."""
    high, low = max(a, b), min(a, b)
    return high if low == -math.inf else high + math.log1p(math.exp(low - high))


@kernel
def _stirling_error(n: float) -> float:
    """log n! − log(√(2πn) (n/e)ⁿ)."""
    if n < 16.0:
        return math.lgamma(n + 1.0) - (n + 0.5) * math.log(n) + n - _LOG_ROOT_TWO_PI
    s = 1.0 / (n * n)
    return (1 / 12 - (1 / 360 - (1 / 1260 - (1 / 1680 - s / 1188) * s) * s) * s) / n


@kernel
def _deviance(x: float, mean: float) -> float:
    """x log(x / mean) + mean − x."""
    if abs(x - mean) >= 0.1 * (x + mean):
        return x * (math.log(x) - math.log(mean)) + mean - x
    v = (x - mean) / (x + mean)
    total, power = (x - mean) * v, 2.0 * x * v
    for j in range(1, 10):
        power *= v * v
        total += power / (2 * j + 1)
    return total


@kernel
def poisson_logpmf(k: float, mean: float) -> float:
    if k == 0.0:
        return -mean
    if k < 0.0 or mean <= 0.0:
        return -math.inf
    return -_stirling_error(k) - _deviance(k, mean) - 0.5 * math.log(k) - _LOG_ROOT_TWO_PI


@kernel
def _log_split(k: float, rest: float, p: float, q: float) -> float:
    """log of C(k + rest, k) pᵏ q^rest, for positive real k and rest."""
    n = k + rest
    stirling = _stirling_error(n) - _stirling_error(k) - _stirling_error(rest)
    deviance = _deviance(k, n * p) + _deviance(rest, n * q)
    return stirling - deviance + 0.5 * math.log(n / (k * rest)) - _LOG_ROOT_TWO_PI


@kernel
def binomial_logpmf(k: float, n: float, p: float) -> float:
    if k < 0.0 or k > n:
        return -math.inf
    if k == 0.0:
        return 0.0 if n == 0.0 else n * math.log1p(-p)
    if k == n:
        return n * math.log(p)
    return _log_split(k, n - k, p, 1.0 - p)


@kernel
def negative_binomial_logpmf(k: float, mean: float, size: float) -> float:
    """The law with variance mean + mean² / size. An infinite size gives the Poisson."""
    if size == math.inf or k < 0.0 or mean <= 0.0:
        return poisson_logpmf(k, mean)
    if k == 0.0:
        return -size * math.log1p(mean / size)
    return _log_split(k, size, mean / (size + mean), size / (size + mean)) - math.log1p(k / size)


@kernel
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function, by Lentz's method."""
    c, d = 1.0, 1.0 / max(1.0 - (a + b) * x / (a + 1.0), 1e-300)
    value = d
    for j in range(2, 400_000):
        m = j // 2
        top = m * (b - m) if j % 2 == 0 else -(a + m) * (a + b + m)
        term = top * x / ((a + j - 1.0) * (a + j))
        d = 1.0 / (1.0 + term * d)
        c = 1.0 + term / c
        value *= c * d
        if j % 2 == 1 and abs(c * d - 1.0) < 1e-15:
            break
    return value


@kernel
def negative_binomial_log_tails(k: float, mean: float, size: float) -> tuple[float, float]:
    """log P(Y ≤ k) and log P(Y > k). The smaller tail is summed directly."""
    if k < 0.0:
        return -math.inf, 0.0
    if mean <= 0.0:
        return 0.0, -math.inf
    if size == math.inf:
        lower = k + 1.0 < mean
        factor, term, j = 1.0, 1.0, k if lower else k + 2.0
        while term > 1e-17 * factor:
            term *= j / mean if lower else mean / j
            factor += term
            j += -1.0 if lower else 1.0
    else:
        p, q = size / (size + mean), mean / (size + mean)
        lower = q > (k + 2.0) / (size + k + 3.0)
        if lower:
            factor = _beta_fraction(size, k + 1.0, p) * q * (size + k) / size
        else:
            factor = _beta_fraction(k + 1.0, size, q)
    small = min(negative_binomial_logpmf(k if lower else k + 1.0, mean, size) + math.log(factor), 0)
    large = math.log1p(-math.exp(small))
    return (small, large) if lower else (large, small)
