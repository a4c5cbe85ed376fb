"""Fixtures shared by the tests and the docstring examples."""

import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in parallel, and BLAS threads that compete for the same cores slow them tenfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def data():
    """The folder of real records and bulletins (see docs/validation.md)."""
    folder = os.environ.get("MLGLM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MLGLM_DATA does not name the folder of real data")
    return Path(folder).resolve()
