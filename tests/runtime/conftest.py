import pytest

from tests.runtime.test_kafka import Topics


@pytest.fixture
def topics(kafka, tmp_path):
    return Topics(kafka, tmp_path)
