"""Fixtures shared by the tests and the docstring examples."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in parallel, and BLAS threads that compete for the same cores slow them tenfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Property tests try the same few examples on every run, so that they are quick and a failure repeats.
settings.register_profile(
    "seeded", derandomize=True, max_examples=25, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real records and bulletins (see docs/validation.md)."""
    folder = os.environ.get("MLGLM_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("MLGLM_DATA does not name the folder of real data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def demo():
    """The real records of the demo, as a Stream, an Inventory and a Catalog. Copy before changing them."""
    from obspy_mlglm import demo_data

    return demo_data()


@pytest.fixture
def mlglm_command():
    """Run the command line in this process. Any exception other than its own exit fails the test."""
    from click.testing import CliRunner

    from obspy_mlglm.cli import main

    return lambda *arguments: CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
