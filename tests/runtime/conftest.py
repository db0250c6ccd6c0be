import pytest

from streams.store import Store
from tests.runtime.test_kafka import Topics


@pytest.fixture
def topics(kafka, tmp_path):
    return Topics(kafka, tmp_path)


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path / "data", create=True) as store:
        yield store
