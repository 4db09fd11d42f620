import json

import numpy as np
import pytest

from inar_engine import InputError, dump, fit, from_params, load
from tests.shared_data import read_counts

INAR = {"family": "inar", "innovation": "poisson"}


def thinned(n, seed=0):
    rng, y = np.random.default_rng(seed), [10]
    for arrivals in rng.poisson(3, n - 1):
        y.append(rng.binomial(y[-1], 0.7) + arrivals)
    return np.array(y)


CLEAN = {
    "rare": lambda n, seed: np.random.default_rng(seed).poisson(0.3, n),
    "poisson": lambda n, seed: np.random.default_rng(seed).poisson(10, n),
    "large": lambda n, seed: np.random.default_rng(seed).poisson(1e4, n),
    "dispersed": lambda n, seed: np.random.default_rng(seed).negative_binomial(3, 0.13, n),
    "thinned": thinned,
}


@pytest.fixture(scope="module")
def pool():
    return fit(thinned(400))


@pytest.mark.parametrize("kind", CLEAN)
def test_tails_are_calibrated_on_clean_series(kind):
    """The share of randomised upper p-values under each rate is that rate."""
    rates, shares = np.array([0.05, 0.01, 0.001]), []
    for seed in range(4):
        y = CLEAN[kind](11_000, seed).astype(float)
        model = fit(y[:1000])
        scored = model._process.one_step(model._state, y[1000:], model._future(10_000, None))
        high, mass = np.exp(scored.log_high)[:, None], np.exp(scored.log_pmf)[:, None]
        shares.append(np.clip((rates - high + mass) / mass, 0, 1).mean(axis=0))
        assert not model.details["bursts"]
    ratios = np.mean(shares, axis=0) / rates
    assert (ratios > [0.8, 0.7, 0.4]).all()
    assert (ratios < [1.15, 1.25, 1.5]).all()


def test_the_report_names_what_was_compared_and_why_the_winner_won():
    details = fit(read_counts("campy"), {"season_length": [13]}).details
    scores = {each["name"]: each["score"] for each in details["candidates"]}
    assert scores[details["winner"]] > scores["inar(1) poisson"]
    assert details["winner"] in details["reason"]
    assert details["seasons"] == [13]


def test_thinned_counts_are_pooled_with_an_inar_model(pool):
    assert (pool.family, pool.details["winner"][:4]) == ("auto", "inar")
    assert pool.update([10] * 2).forecast(1)[0].variance == pytest.approx(2.1 + 3, rel=0.2)


def test_a_pool_ignores_a_spike_and_learns_a_step(pool):
    assert pool.update([500]).forecast(1)[0].quantile(0.999) < 45
    later = pool.update(np.random.default_rng(0).poisson(60, 30)).forecast(12)
    assert later[-1].median == pytest.approx(60, rel=0.25)


def test_pool_weights_follow_the_fixed_share_rule():
    rates, standing = (2.0, 6.0), np.array([0.3, 0.7])
    members = [
        {"spec": INAR, "params": {"alpha": [0.0], "lambda": rate}, "weight": weight}
        for rate, weight in zip(rates, standing.tolist(), strict=True)
    ]
    model, weights = from_params({}, {"members": members, "switch_rate": 0.1}), standing
    for count in (1, 3):
        chances = np.exp(-np.array(rates)) * np.array(rates) ** count / [1, 1, 2, 6][count]
        weights = (0.9 * weights + 0.1 * standing) * np.add(chances, [1e-3 / (1 + count), 0])
        weights /= weights.sum()
    assert model.update([1, None, 3]).forecast(1)[0].mean == pytest.approx(weights @ rates)


def test_a_pool_cannot_hold_a_pool(pool):
    member = {"spec": {"family": "auto"}, "params": pool.params, "weight": 1}
    with pytest.raises(InputError, match=r"members\[0\] is auto"):
        from_params({}, {"members": [member], "switch_rate": 0.1})


def test_a_rare_strong_covariate_is_used_and_not_taken_for_bursts():
    rng = np.random.default_rng(0)
    sale = (rng.random(300) < 0.05) * 1.0
    model = fit(rng.poisson(20 * 5**sale), x={"sale": sale, "noise": rng.random(300)})
    forecast = model.forecast(2, x={"sale": [0, 1], "noise": [0.1, 0.9]})
    assert [law.mean for law in forecast] == pytest.approx([20, 100], rel=0.12)
    with pytest.raises(InputError, match=r"x.sale\[0\] is missing"):
        model.forecast(1)


def test_an_empty_list_of_seasons_turns_them_off():
    assert fit([0, 9] * 30, {"season_length": []}).details["seasons"] == []


def test_a_seasonal_model_is_stored_small_and_exactly():
    y = read_counts("nab_nyc_taxi")[:2000]
    model = fit(y)
    text = json.dumps(dump(model))
    assert len(text) < 4 * len(y) + 5000
    assert load(json.loads(text)).forecast(3)[2].sf(9000) == model.forecast(3)[2].sf(9000)
