import numpy as np
import pytest

from inar_engine import InputError, fit, from_params, make_series
from inar_engine._analyses import analyze

POISSON = {"family": "inar", "innovation": "poisson"}
TRUTH = from_params(POISSON, {"alpha": [0.7], "lambda": 3.0})


@pytest.mark.parametrize("refit_every", [None, 1, 3])
def test_scores_equal_those_of_fits_that_stop_before_each_origin(refit_every):
    y = TRUTH.simulate(90)[0].tolist()
    y[75] = None
    request = {"h": 2, "origins": 8, "stride": 3, "refit_every": refit_every, "quantile": [0.7]}
    found = analyze("backtest", fit(y, POISSON), y, request)

    origins, k, rows = range(67, 89, 3), np.arange(80), []
    for number, origin in enumerate(origins):
        fitted = origins[number - number % (refit_every or 8)]
        law = fit(y[:fitted], POISSON).update(y[fitted:origin]).forecast(2)[1]
        if (value := y[origin + 1]) is not None:
            low, high = law.interval(80)
            ranked = ((law.cdf(k) - (k >= value)) ** 2).sum()
            rows.append(
                [-law.logpmf(value), ranked, low <= value <= high, value > law.quantile(0.7)]
            )
    scores = found.steps[1].model
    assert [
        scores.log_score,
        scores.ranked_probability_score,
        scores.coverage["80"],
        scores.exceedance["0.7"],
    ] == pytest.approx(np.mean(rows, axis=0), rel=1e-5)
    assert (found.first_origin, found.fits) == (67, {None: 1, 1: 8, 3: 3}[refit_every])


def test_the_models_own_parameters_play_no_part():
    y = TRUTH.simulate(90)[0]
    wrong = from_params(fit(y, POISSON).spec, {"alpha": [0.1], "lambda": 50.0}).update(y)
    assert analyze("backtest", wrong, y) == analyze("backtest", fit(y, POISSON), y)


def test_origins_end_with_the_observed_points():
    y = [*TRUTH.simulate(60)[0].tolist(), *[None] * 40]
    found = analyze("backtest", fit(y, POISSON), y)
    assert (found.first_origin, found.overall.points) == (40, 20)


def test_a_true_model_is_calibrated_and_beats_the_baseline_at_short_range():
    y = TRUTH.simulate(1500, seed=1)[0]
    found = analyze("backtest", fit(y, POISSON), y, {"h": 3, "origins": 600})
    assert found.overall.points == 1800
    assert 0.94 < found.overall.model.coverage["95"] < 0.985
    assert found.overall.model.exceedance["0.99"] < 0.015
    assert found.steps[0].skill > 0.2 > found.steps[2].skill


def test_the_baseline_follows_the_clocks_season_and_skips_gaps():
    y = np.random.default_rng(0).poisson(np.where(np.arange(300) % 24 < 12, 2, 30)).astype(float)
    y[[200, 290]] = np.nan
    series = make_series(y, start="2026-01-05T00:00:00Z", freq="h")
    model = fit(series, {**POISSON, "season_length": []})
    seasonal = analyze("backtest", model, series, {"h": 30, "origins": 4})
    flat = analyze("backtest", model, series, {"h": 30, "origins": 4, "season_length": 1})
    assert (seasonal.baseline_season_length, seasonal.overall.points) == (24, 116)
    assert seasonal.overall.baseline.mean_absolute_error < 4
    assert flat.overall.baseline.mean_absolute_error > 12


@pytest.mark.parametrize(
    ("request_", "words"),
    [({"h": 60}, "and y has 50"), ({"origins": 49}, "before the first origin")],
)
def test_origins_that_leave_too_little_to_fit_are_refused(request_, words):
    y = TRUTH.simulate(50)[0]
    with pytest.raises(InputError, match=words) as caught:
        analyze("backtest", fit(y, POISSON), y, request_)
    assert caught.value.code == "too_few_points"
