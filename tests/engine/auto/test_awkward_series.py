"""The default model on the kinds of series that break forecasters."""

import numpy as np
import pytest

from inar_engine import InputError, fit


def poisson(mean, n=None, seed=0):
    return np.random.default_rng(seed).poisson(mean, n).tolist()


def codes(model):
    return {notice.code for notice in model.warnings}


def next_law(model):
    return model.forecast(1)[0]


@pytest.mark.parametrize(
    ("y", "code", "most"), [([0] * 50, "all_zero", 0.05), ([0] * 6 + [2], "few_events", 0.3)]
)
def test_zeros_leave_a_small_chance_of_more(y, code, most):
    model = fit(y)
    assert code in codes(model)
    assert next_law(model).median == 0
    assert 1e-3 < next_law(model).sf(0) < most


def test_fifty_is_far_out_after_only_zeros():
    assert next_law(fit([0] * 200)).sf(49) < 1e-12


def test_a_constant_series_expects_its_value():
    model = fit([7] * 100)
    law = next_law(model)
    assert "constant_series" in codes(model)
    assert law.median == 7
    assert 0 < law.sf(69) < 1e-9


@pytest.mark.parametrize("y", [[6], [5, 7], [None] * 30 + [6] + [None] * 9])
def test_one_or_two_points_give_a_wide_fallback(y):
    model = fit(y)
    low, high = next_law(model).interval(95)
    assert "few_points" in codes(model)
    assert "fallback" in model.details["reason"]
    assert low <= 1
    assert 14 <= high <= 40


def test_a_series_of_gaps_is_refused():
    with pytest.raises(InputError):
        fit([None] * 5)


@pytest.mark.parametrize("place", [0, 50, 99])
def test_one_huge_outlier_leaves_the_forecast_alone(place):
    y = poisson(2, 100)
    y[place] = 5000
    law = next_law(fit(y))
    assert 1 <= law.median <= 3
    assert law.quantile(0.999) < 15


@pytest.mark.parametrize("spike", [60, 500, 10**9])
@pytest.mark.parametrize("seed", range(3))
def test_a_spike_widens_the_band_neither_in_the_state_nor_in_a_refit(spike, seed):
    before, after = poisson(10, 200, seed), [spike, *poisson(10, 12, seed + 9)]
    model = fit(before)
    for later in (model.update([spike]), model.update(after), fit(before + after)):
        assert next_law(later).sf(39) < 1e-5
        assert next_law(later).quantile(0.999) <= next_law(model).quantile(0.999) + 4


@pytest.mark.parametrize(("old", "new"), [(10, 30), (30, 10), (0, 50), (1e6, 2e6)])
def test_a_lasting_step_is_a_surprise_and_is_then_learned(old, new):
    model = fit(poisson(old, 200))
    assert next_law(model).pmf(new) < 1e-4
    settled = model.update(poisson(new, 40, seed=1)).forecast(24)
    assert [settled[0].mean, settled[-1].mean] == pytest.approx([new, new], rel=0.2)


def test_small_counts_stay_in_range_far_ahead():
    forecast = fit(np.random.default_rng(0).integers(0, 5, 104)).forecast(300)
    assert all(1 <= law.mean <= 3 and law.quantile(0.9) <= 6 for law in forecast)


@pytest.mark.parametrize("time", [{}, {"start": "2024-01-01T00:00:00Z", "freq": "h"}])
def test_quiet_nights_and_busy_days_are_tracked_in_phase(time):
    day = np.where((np.arange(24) > 7) & (np.arange(24) < 20), 300, 0.2)
    forecast = fit(poisson(np.tile(day, 14)), **time).forecast(24)
    assert [law.mean for law in forecast] == pytest.approx(day, rel=0.08, abs=0.5)


@pytest.mark.parametrize("time", [{}, {"start": "2024-01-01", "freq": "D"}])
def test_alternating_counts_are_followed(time):
    forecast = fit(poisson(np.tile([0.2, 9], 30)), **time).forecast(6)
    assert [law.median for law in forecast] == pytest.approx([0, 9] * 3, abs=1)


@pytest.mark.parametrize("mean", [1e6, 9.99e8])
def test_large_counts_get_a_band_as_narrow_as_their_noise(mean):
    low, high = fit(poisson(mean, 300)).forecast(12)[-1].interval(95)
    assert low < mean < high
    assert (high - low) / np.sqrt(mean) == pytest.approx(3.92, rel=0.2)


def test_a_million_points_are_fitted_on_a_recent_window():
    means = 20 * np.exp(np.sin(2 * np.pi * np.arange(10**6 + 1) / 1440))
    model = fit(np.random.default_rng(0).poisson(means[:-1]))
    assert (model.n, model.details["window"], model.details["seasons"]) == (10**6, 6000, [1440])
    assert next_law(model).mean == pytest.approx(means[-1], rel=0.05)


def test_points_far_apart_are_all_used():
    y = np.full(20_000, np.nan)
    y[::500] = poisson(10, 40)
    model = fit(y)
    assert model._report.point_count == 39
    assert next_law(model).median == pytest.approx(10, abs=2)
