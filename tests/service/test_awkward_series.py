"""Series that break other products, with the default spec and automatic refits, over HTTP."""

import numpy as np
import pytest

from tests.servers import eventually
from tests.service.samples import HOURLY, POISSON, problem


def poisson(mean, size, seed=0):
    return np.random.default_rng(seed).poisson(mean, size).tolist()


def forecast(api, url, **query):
    answer = api.get(f"{url}/forecast", params={"pmf": False, **query})
    assert answer.status_code == 200, answer.text
    return answer.json()


def alarms(api, url, y):
    """Append point by point, letting each refit that comes due finish first."""
    raised = []
    for value in y:
        raised.append(api.post(f"{url}/observations", json={"y": [value]}).json()["points"][0])
        eventually(lambda: api.get(url).json()["job"] is None)
    return [point["alarm"] for point in raised]


@pytest.mark.parametrize("y", [[0] * 50, [0, 0, 0, 2, 0, 0, 0]])
def test_zeros_leave_a_small_chance_of_more(api, put, y):
    answer = forecast(api, put(y), above=0)
    assert answer["warnings"]
    assert answer["steps"][0]["median"] == 0
    assert 0 < answer["steps"][0]["above"]["0"] < 0.4


@pytest.mark.parametrize("y", [[4], [4, 6]])
def test_one_or_two_points_give_a_wide_forecast_but_no_named_fit(api, put, y):
    url = put(y)
    answer = forecast(api, url)
    assert answer["warnings"]
    assert answer["steps"][0]["variance"] > 1.2 * answer["steps"][0]["mean"]
    refused = api.put(url, json={"y": y, "model": POISSON})
    assert "needs at least" in problem(refused, 422, "too_few_points")


@pytest.mark.parametrize(
    ("history", "policy", "sent", "expected"),
    [
        ([0] * 200, {}, [50], [True]),
        ([7] * 100, {}, [7, 70], [False, True]),
        (poisson(10, 200), {}, [500, *poisson(10, 12, 1), 40], [True, *[False] * 12, True]),
        (poisson(50, 200), {"direction": "upper"}, [0, 0, 0], [False] * 3),
        ([0] * 200, {"min_deviation": 20}, [0, 0, 1, 0, 3], [False] * 5),
    ],
    ids=["zeros", "sevens", "two-spikes", "drop", "min-deviation"],
)
def test_only_the_right_points_alarm(api, put, history, policy, sent, expected):
    assert alarms(api, put(history, policy=policy), sent) == expected


def test_one_huge_spike_does_not_move_the_median(api, put):
    for y in ([*poisson(2, 99), 5000], [*poisson(2, 50), 5000, *poisson(2, 49, 1)]):
        assert 1 <= forecast(api, put(y))["steps"][0]["median"] <= 3


def test_a_lasting_step_alarms_and_is_then_learned(api, put):
    url = put(poisson(10, 200))
    raised = alarms(api, url, poisson(30, 120, 1))
    assert raised[0]
    assert not any(raised[40:])
    assert forecast(api, url)["steps"][0]["mean"] == pytest.approx(30, rel=0.15)


def test_a_run_of_zeros_alarms_though_no_single_zero_does(api, put):
    raised = alarms(api, put(poisson(2, 200)), [0] * 30)
    assert not raised[0]
    assert any(raised)


def test_small_weekly_counts_stay_in_range_far_ahead(api, put):
    y = np.random.default_rng(0).integers(0, 5, 200).tolist()
    steps = forecast(api, put(y, start="2020-01-06", freq="W"), h=300)["steps"]
    assert all(1 < step["mean"] < 3 and step["intervals"]["80"][1] <= 5 for step in steps)


def test_nights_and_days_are_tracked_in_phase(api, put):
    day = 0.2 + 300 * np.maximum(np.sin(np.arange(24) * np.pi / 12), 0) ** 2
    steps = forecast(api, put(poisson(np.tile(day, 14), None), **HOURLY), h=24)["steps"]
    assert [step["mean"] for step in steps] == pytest.approx(day, rel=0.15, abs=1)


def test_alternation_is_followed_by_auto_and_named_by_inar(api, put):
    y = poisson([0.2, 9] * 50, None)
    low, high = (step["mean"] for step in forecast(api, put(y), h=2)["steps"])
    assert low < 1 < 7 < high
    model = api.get(put(y, model=POISSON) + "/model").json()
    assert model["params"]["alpha"][0] < 1e-6
    assert model["warnings"]


@pytest.mark.parametrize("spec", [None, POISSON])
def test_counts_near_a_million_get_their_whole_table(api, put, spec):
    (step,) = forecast(api, put(poisson(10**6, 200), model=spec), pmf=True)["steps"]
    assert step["mean"] == pytest.approx(10**6, rel=1e-3)
    assert step["pmf"]["omitted"] < 1e-6


def test_more_states_than_values_give_finite_parameters_and_a_warning(api, put):
    model = api.get(put([0, 1] * 40, model={"family": "hmm", "states": 5}) + "/model").json()
    assert model["warnings"]
    assert np.isfinite(model["params"]["transition"]).all()
