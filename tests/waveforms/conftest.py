"""The records of a long run, its readings when measured serially, and its archive."""

import pytest

from helpers.long_run import long_stream, serial_readings, write_archive


@pytest.fixture
def stream():
    return long_stream()


@pytest.fixture
def serial():
    return serial_readings()


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return write_archive(tmp_path_factory.mktemp("job"))
