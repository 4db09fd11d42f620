import numpy as np
import pytest

from inar_engine._diagnostics.sinusoids import contraction_mapping, find_sinusoids


def chapter_example(seed):
    """Kedem and Fokianos, section 7."""
    rng, t = np.random.default_rng(seed), np.arange(1, 1501)
    first, second = rng.uniform(0, np.pi, 2)
    return 0.5 * np.cos(0.513 * t + first) + np.cos(0.771 * t + second) + rng.normal(0, 2.2, 1500)


def test_both_frequencies_of_the_chapters_example_are_found_within_a_thousandth():
    def both(found, name):
        frequencies = sorted(getattr(wave, name) for wave in found[:2])
        return frequencies == pytest.approx([0.513, 0.771], abs=1e-3)

    # The weaker wave is faint enough that noise hides it in a few series.
    runs = [find_sinusoids(chapter_example(seed)) for seed in range(30)]
    assert sum(both(found, "frequency") for found in runs) >= 24
    assert sum(both(found, "contraction_frequency") for found in runs) >= 24


@pytest.mark.parametrize(("guess", "frequency"), [(0.48, 0.513), (0.88, 0.771)])
def test_contraction_mapping_converges_from_the_chapters_rough_guesses(guess, frequency):
    errors = [
        abs(contraction_mapping(chapter_example(seed), guess, 0.9, 25) - frequency)
        for seed in range(15)
    ]
    assert np.median(errors) < 1e-3


def test_period_amplitude_and_phase_are_recovered_through_gaps_and_a_trend():
    rng, t = np.random.default_rng(0), np.arange(5000, 6000)
    wave = 10 * np.cos(2 * np.pi * t / 52.18 + 1)
    y = rng.poisson(wave + t / 200).astype(float)
    y[rng.random(1000) < 0.15] = np.nan
    (found,) = find_sinusoids(y, 5000)
    assert abs(found.period - 52.18) < 3 * found.period_standard_error < 0.3
    assert found.amplitude * np.cos(found.frequency * t + found.phase) == pytest.approx(wave, abs=2)


def test_the_periods_standard_error_matches_its_spread():
    rng, t = np.random.default_rng(1), np.arange(400)
    runs = [find_sinusoids(np.cos(0.7 * t) + rng.normal(size=400))[0] for _ in range(80)]
    stated = np.mean([wave.period_standard_error for wave in runs])
    assert stated == pytest.approx(np.std([wave.period for wave in runs]), rel=0.25)


def test_harmonics_point_to_their_fundamental():
    y = np.random.default_rng(0).poisson(np.where(np.arange(960) % 24 < 8, 40, 5))
    first, *others = find_sinusoids(y.astype(float))
    assert (first.period, first.harmonic_of) == (pytest.approx(24, abs=0.05), None)
    assert [wave.harmonic_of for wave in others] == [first.period] * 4


@pytest.mark.parametrize("length", [100, 101])
def test_alternation_has_period_two(length):
    y = np.random.default_rng(0).poisson(0.3 + 9 * (np.arange(length) % 2))
    found = find_sinusoids(y.astype(float))[0]
    assert (found.period, found.amplitude) == (2, pytest.approx(4.5, abs=0.6))


@pytest.mark.parametrize("rho", [0.0, 0.9, 1.0])
def test_noise_and_random_walks_seldom_show_a_cycle(rho):
    y = np.random.default_rng(4).normal(size=(200, 300))
    for t in range(1, 300):
        y[:, t] += rho * y[:, t - 1]
    assert np.mean([bool(find_sinusoids(row)) for row in y]) <= 0.08
