import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from inar_engine import InputError
from inar_engine._laws.mixture import Mixture
from inar_engine._laws.negative_binomial import NegativeBinomialMixture
from inar_engine._laws.sample import Sample
from inar_engine._laws.special import binomial_logpmf
from inar_engine._laws.table import Table

LEVELS = np.array([1e-6, 0.013, 0.47, 0.81, 0.999, 1 - 1e-7])


@pytest.mark.parametrize("mean", [0.01, 3.3, 250.5, 1e6 + 0.5])
@pytest.mark.parametrize("size", [0.05, 1.7, 400.0, np.inf])
def test_negative_binomial_matches_scipy(mean, size):
    law = NegativeBinomialMixture([1.0], [mean], [size])
    known = stats.poisson(mean) if size == np.inf else stats.nbinom(size, size / (size + mean))
    k = known.ppf(LEVELS)
    assert law.quantile(LEVELS).tolist() == k.tolist()
    assert law.pmf(k) == pytest.approx(known.pmf(k), rel=1e-7)
    assert law.cdf(k) == pytest.approx(known.cdf(k), rel=1e-7)
    assert law.sf(k) == pytest.approx(known.sf(k), rel=1e-5)
    assert law.mode == max(int(mean * (1 - 1 / size)), 0)


def test_far_tails_stay_finite():
    law = NegativeBinomialMixture([1.0], [2.0])
    terms = stats.poisson.logpmf(np.arange(5001, 5100), 2.0)
    assert law.logsf(5000) == pytest.approx(special.logsumexp(terms), rel=1e-12)


@given(st.integers(0, 10**9), st.floats(0.001, 0.999))
def test_binomial_is_accurate_at_any_size(n, p):
    k = round(n * p)
    expected = stats.binom.pmf(k, n, p)
    assert np.exp(binomial_logpmf(float(k), float(n), p)) == pytest.approx(expected, rel=1e-9)


def test_table_sample_and_mixture_agree_on_one_law():
    laws = [
        Table(2, np.array([0.25, 0.0, 0.75])),
        Sample(np.array([4, 2, 4, 4])),
        Mixture(np.array([0.25, 0.75]), [Table(2, np.ones(1)), Table(4, np.ones(1))]),
    ]
    for law in laws:
        assert (law.mean, law.variance, law.median, law.mode) == (3.5, 0.75, 4, 4)
        assert law.pmf([-1, 2, 2.5, 3, 4, 9]) == pytest.approx([0, 0.25, 0, 0, 0.75, 0])
        assert law.cdf([-1, 1, 2.5, 4, np.inf]) == pytest.approx([0, 0, 0.25, 1, 1])
        assert law.sf(3) == pytest.approx(0.75)
        assert law.quantile([0.1, 0.25, 0.26, 0.99]).tolist() == [2, 2, 4, 4]
        assert law.interval(80) == (2, 4)


@pytest.mark.parametrize("level", [0, 1, -0.5, np.nan])
def test_impossible_levels_are_refused(level):
    with pytest.raises(InputError, match="between 0 and 1"):
        Table(0, np.ones(1)).quantile(level)
