import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from inar_engine._laws.mixture import Mixture
from inar_engine._laws.negative_binomial import NegativeBinomialMixture, score_mixtures

LEVELS = np.array([1e-9, 1e-3, 0.1, 0.5, 0.77, 0.999, 1 - 1e-9])
COMPONENTS = st.lists(
    st.tuples(st.floats(0.01, 1), st.floats(-3, 7.5), st.floats(-0.5, 9)), min_size=1, max_size=4
)


def both_kinds(components):
    weights, means, sizes = np.array(components).T
    weights, means, sizes = weights / weights.sum(), np.exp(means), np.exp(sizes)
    known = stats.nbinom(sizes, sizes / (sizes + means))
    singles = [NegativeBinomialMixture([1], [m], [s]) for m, s in zip(means, sizes, strict=True)]
    return (
        weights,
        known,
        [NegativeBinomialMixture(weights, means, sizes), Mixture(weights, singles)],
    )


@given(COMPONENTS)
def test_quantiles_are_the_first_counts_that_reach_their_level(components):
    weights, known, laws = both_kinds(components)
    for law in laws:
        k = law.quantile(LEVELS)[:, None]
        low = LEVELS <= 0.5
        assert (known.cdf(k) @ weights >= LEVELS * (1 - 1e-9))[low].all()
        assert (known.cdf(k - 1) @ weights < LEVELS * (1 + 1e-9))[low].all()
        assert (known.sf(k) @ weights <= (1 - LEVELS) * (1 + 1e-9))[~low].all()
        assert (known.sf(k - 1) @ weights > (1 - LEVELS) * (1 - 1e-9))[~low].all()


@given(COMPONENTS)
def test_tables_and_modes_match_scipy(components):
    weights, known, laws = both_kinds(components)
    expected = known.pmf(np.arange(2000)[:, None]) @ weights
    for law in laws:
        assert np.allclose(law._pmf_range(3, 2000), expected[3:], rtol=1e-8, atol=1e-290)
        assert expected[law.mode] == pytest.approx(expected.max(), rel=1e-8)


def test_the_mode_of_a_wide_mixture_lies_between_its_components():
    law = NegativeBinomialMixture([0.5, 0.5], [1e6, 1.004e6], [1e5, 1e5])
    assert law.mode == 10**6 + law._pmf_range(10**6, 1_004_000).argmax()


def test_scores_of_many_laws_match_scipy():
    parts = np.array([[[1.0], [4.0], [2.0]]] * 3)
    table, known = score_mixtures(np.array([0.0, 7.0, np.nan]), parts), stats.nbinom(2, 1 / 3)
    expected = [known.logpmf([0, 7]), known.logcdf([0, 7]), known.logsf([-1, 6])]
    assert table[2:, :2] == pytest.approx(np.array(expected))
    assert table[:2, 2] == pytest.approx([4, 12])
    assert np.isnan(table[2:, 2]).all()
