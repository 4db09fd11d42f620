import pytest

import inar_engine
from tests.shared_data import read_counts


def test_poisson_matches_coconots_on_ip_counts():
    model = inar_engine.fit(read_counts("ip_counts"), {"family": "inar"})
    assert model.params["alpha"] == pytest.approx([0.2361], abs=1e-3)
    assert model.standard_errors["lambda"] == pytest.approx(0.1005, abs=1e-3)
    assert model.log_likelihood == pytest.approx(-346.7693, abs=1e-4)
    assert model.forecast(2)[1].pmf(range(40)).sum() == pytest.approx(1)
    assert model.simulate(3, paths=2).shape == (2, 3)
