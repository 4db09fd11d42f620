import numpy as np
import pytest

from inar_engine._diagnostics.volatility import fit_volatility


def simulate(intercept, arch, garch, n=10_000):
    r, variance = np.random.default_rng(0).normal(size=n), 1.0
    for t in range(len(arch), n):
        shocks = sum(b * r[t - 1 - i] ** 2 for i, b in enumerate(arch))
        variance = intercept + shocks + garch * variance
        r[t] *= variance**0.5
    return r


def test_arch_parameters_are_recovered():
    found = fit_volatility(simulate(2.0, [0.3, 0.2], 0.0), 2, garch=False)
    assert found.converged
    assert found.intercept == pytest.approx(2.0, rel=0.1)
    assert [*found.arch, found.garch] == pytest.approx([0.3, 0.2, 0.0], abs=0.04)


def test_garch_parameters_are_recovered():
    found = fit_volatility(simulate(0.1, [0.15], 0.75), 1, garch=True)
    assert [found.intercept, *found.arch, found.garch] == pytest.approx([0.1, 0.15, 0.75], abs=0.04)
    assert found.log_likelihood_gain > 100


def test_a_steady_variance_gains_nothing():
    found = fit_volatility(simulate(1.0, [0.0], 0.0, 2000), 1, garch=True)
    assert found.arch[0] < 0.05
    assert found.log_likelihood_gain < 4
