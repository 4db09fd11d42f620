import uuid

import pytest

from tests.servers import Service


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One `inar serve` for the whole run: the embedded server, the API and a Celery worker."""
    with Service(tmp_path_factory.mktemp("service"), "--concurrency", 2) as running:
        yield running


@pytest.fixture
def api(service):
    return service.client


@pytest.fixture
def name():
    """A series id that no other test uses."""
    return f"s-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def put(api, name):
    """Store counts, wait for their fit, and return the series' URL."""

    def store(y, *, series=name, **fields):
        answer = api.put(f"/v1/series/{series}", params={"wait": 100}, json={"y": y, **fields})
        assert answer.status_code == 200, answer.text
        assert answer.json()["status"] == "succeeded", answer.text
        return f"/v1/series/{series}"

    return store
