import numpy as np
import pytest
from scipy import stats

from inar_engine._diagnostics import sample


def autoregression(rng, rho, n):
    y = rng.normal(size=n)
    for t in range(1, n):
        y[t] += rho * y[t - 1]
    return y


def test_autocorrelation_and_ljung_box_follow_their_definitions():
    y = autoregression(np.random.default_rng(0), 0.3, 80)
    d = y - y.mean()
    acf = np.array([d[k:] @ d[:-k] for k in range(1, 7)]) / (d @ d)
    assert sample.autocorrelation(y, 6) == pytest.approx(acf)
    q = 80 * 82 * (acf**2 / (80 - np.arange(1, 7))).sum()
    test = sample.ljung_box(y, 6, 1)
    assert (test.statistic, test.p_value) == pytest.approx((q, stats.chi2.sf(q, 5)))


def test_gaps_do_not_shrink_the_autocorrelation():
    rng = np.random.default_rng(1)
    y = autoregression(rng, 0.7, 20_000)
    y[rng.random(len(y)) < 0.4] = np.nan
    assert sample.autocorrelation(y, 2) == pytest.approx([0.7, 0.49], abs=0.03)


def test_ljung_box_holds_its_level_with_gaps():
    rng = np.random.default_rng(2)
    noise = np.where(rng.random((1000, 300)) < 0.3, np.nan, rng.normal(size=(1000, 300)))
    assert 0.03 < np.mean([sample.ljung_box(y, 10).p_value < 0.05 for y in noise]) < 0.08


def test_moments_match_scipy_and_skip_gaps():
    y = np.random.default_rng(3).poisson(1.5, 200).astype(float)
    expected = [y.mean(), y.var() / y.mean(), stats.skew(y), stats.kurtosis(y) + 3, np.mean(y == 0)]
    assert sample.moments(np.append(y, np.nan)) == pytest.approx(expected)


@pytest.mark.parametrize("value", [0.0, 0.1, 7.0, 1e9])
def test_a_constant_has_no_autocorrelation_or_shape(value):
    y = np.full(49, value)
    assert np.isnan(sample.autocorrelation(y, 3)).all()
    assert np.isnan(sample.moments(y)[2:4]).all()
    assert sample.ljung_box(y, 3) is None
