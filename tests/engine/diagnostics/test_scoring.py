import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from inar_engine._diagnostics.scoring import outline, ranked_probability_score
from inar_engine._laws.negative_binomial import NegativeBinomialMixture
from inar_engine._laws.sample import Sample


def mixture_cdf(k, weights, means, sizes):
    return sum(
        w * stats.nbinom.cdf(k, size, size / (size + mean))
        for w, mean, size in zip(weights, means, sizes, strict=True)
    )


@given(st.floats(0.01, 200), st.integers(0, 1000))
def test_narrow_ranked_score_is_the_plain_sum(mean, y):
    k = np.arange(2000)
    expected = ((stats.poisson.cdf(k, mean) - (k >= y)) ** 2).sum()
    law = NegativeBinomialMixture([1.0], [mean])
    assert ranked_probability_score(law, y) == pytest.approx(expected, rel=1e-8, abs=1e-10)


@pytest.mark.parametrize(
    "parts",
    [
        ([1.0], [20_000], [50.0]),
        ([1.0], [500], [0.1]),
        ([0.98, 0.02], [3, 900], [20.0, 0.5]),
        ([0.5, 0.5], [100, 30_000], [1e4, 1e4]),
    ],
)
def test_wide_scores_are_close_to_the_plain_sums(parts):
    k = np.arange(120_000)
    cdf = mixture_cdf(k, *parts)
    shape = outline(NegativeBinomialMixture(*parts))
    assert len(shape.knots) < 200
    for y in (0, 3, 120, 19_000, 100_000):
        expected = ((cdf - (k >= y)) ** 2).sum()
        assert shape.ranked_probability(y) == pytest.approx(expected, rel=0.005)
    assert shape.sum_of_squares() == pytest.approx((np.diff(cdf, prepend=0) ** 2).sum(), rel=0.02)


@pytest.mark.parametrize(("mean", "error"), [(0.3, 1e-9), (7.6, 1e-9), (40_000.5, 0.01)])
def test_mean_deviation_is_the_plain_sum(mean, error):
    k = np.arange(50_000)
    expected = np.abs(k - mean) @ stats.poisson.pmf(k, mean)
    found = outline(NegativeBinomialMixture([1.0], [mean])).mean_deviation(mean)
    assert found == pytest.approx(expected, rel=error)


def test_ranked_score_near_a_billion_is_that_of_the_normal_limit():
    sd = 1e9**0.5
    crps = sd * (2 * stats.norm.cdf(1) - 1 + 2 * stats.norm.pdf(1) - np.pi**-0.5)
    law = NegativeBinomialMixture([1.0], [1e9])
    assert ranked_probability_score(law, round(1e9 - sd)) == pytest.approx(crps, rel=0.005)


def test_ranked_score_of_a_sample_is_its_energy_form():
    draws = np.random.default_rng(0).integers(0, 50_000, 500)
    expected = np.abs(draws - 9_000).mean() - np.abs(draws - draws[:, None]).mean() / 2
    assert ranked_probability_score(Sample(draws), 9_000) == pytest.approx(expected, rel=0.005)
