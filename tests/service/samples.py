"""Small inputs for the service's tests."""

from datetime import UTC, datetime, timedelta

import numpy as np

POISSON = {"family": "inar", "innovation": "poisson"}
HOURLY = {"start": "2026-01-01T00:00:00Z", "freq": "h"}


def counts(n=120, mean=10, seed=0):
    """A Poisson INAR(1) path with α = 0.5."""
    rng = np.random.default_rng(seed)
    path = [mean]
    while len(path) < n:
        path.append(int(rng.binomial(path[-1], 0.5) + rng.poisson(mean / 2)))
    return path


def hour(index):
    """The timestamp of a step of an ``HOURLY`` series."""
    moment = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(hours=index)
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


def problem(answer, status, code):
    """Check a problem document, and return its detail."""
    assert answer.status_code == status, answer.text
    assert answer.headers["content-type"] == "application/problem+json"
    assert (answer.json()["status"], answer.json()["code"]) == (status, code), answer.text
    return answer.json()["detail"]
