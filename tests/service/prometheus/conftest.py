import pytest

from tests.service.prometheus.stand_in import stand_in


@pytest.fixture
def prometheus():
    with stand_in() as server:
        yield server
