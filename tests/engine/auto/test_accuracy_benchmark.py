import numpy as np
import pytest

from benchmarks import accuracy
from inar_engine._laws.negative_binomial import NegativeBinomialMixture
from tests.shared_data import data_path


def test_the_score_approaches_the_ranked_probability_score():
    law, k = NegativeBinomialMixture([1.0], [30.0], [4.0]), np.arange(500)
    assert accuracy.crps(law, 41) == pytest.approx(((law.cdf(k) - (k >= 41)) ** 2).sum(), rel=0.015)


def test_the_baseline_uses_only_known_counts_of_the_same_phase():
    assert accuracy.seasonal_empirical(np.arange(20.0), 10, 14, 4).mean == 4


def test_a_users_file_is_scored(tmp_path, capsys):
    counts = np.random.default_rng(0).poisson(5, 120)
    (tmp_path / "orders.csv").write_text("count\n" + "\n".join(map(str, counts)))
    accuracy.main([str(tmp_path / "orders.csv")])
    name, crps = capsys.readouterr().out.splitlines()[-1].split("|")[1:3]
    assert name.strip() == "orders"
    assert float(crps) == pytest.approx(np.sqrt(5 / np.pi), rel=0.3)


def test_the_default_model_meets_its_accuracy_targets(monkeypatch):
    monkeypatch.setattr(accuracy, "_ORIGINS", 0)
    folder = data_path("campy.csv").parent
    cases = accuracy.peer_cases(folder.parent / "peer_scores.csv", folder, {})
    results = [accuracy.score(case) for case in cases]
    ratios = [result.ratio for result in results]
    assert np.exp(np.log(ratios).mean()) <= 0.96
    assert max(ratios) <= 1.15
    watched = [result for result in results if result.case.name.startswith(("nab_", "ms_"))]
    points = sum(result.points for result in watched)
    assert sum(result.above_99 for result in watched) <= 0.014 * points
    assert sum(result.above_999 for result in watched) <= 0.003 * points
