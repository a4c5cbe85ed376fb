"""No content makes a reader of MAG2's files raise anything but InputError, and an ML scale ignores the row order."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from obspy_mlglm import InputError, MlglmWarning, export_seisan, invert_ml_scale
from obspy_mlglm.io.formats.mag2_input import read_mag2_parameters, read_mag2_stations

from helpers.damaged_text import any_content, damaged
from helpers.mag2_files import STATION_FILE, par_text
from helpers.synthetic_ml import synthetic_ml

PARAMETER_FILE = par_text(
    {
        "INVERSION TYPE": [1],
        "MINIMUM NUMBER OF OBS/EVENT": [3],
        "ORIENTATION": [2],
        "SYNTHETIC": [1],
        "NOISE": [0.2],
        "FIX SCALE A": [1.1, 0, 0.8],
        "FIX SCALE B": [0.002],
        "FIX SITE": [0],
        "RANGE A": [0.5, 1.5, 0.1],
        "REFERENCE DISTANCE": [17],
        "REFERENCE AMPLITUDE": [1],
        "REFERENCE MAGNITUDE": [2],
        "SCALE DISTANCE": [70, 140],
        "IGNORE COMP": ["SZ"],
        "IGNORE STAT": ["BER"],
    }
)
READINGS = synthetic_ml(0, n_events=20, n_stations=8, per_event=6).readings


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("mag2")


@pytest.fixture(scope="module")
def result():
    return invert_ml_scale(READINGS)


def read_or_refuse(read, path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(action="ignore", category=MlglmWarning), suppress(InputError):
        read(path)


@given(content=any_content | damaged([PARAMETER_FILE]))
@example(content="DISTANCES 0 20000\n")  # beyond the distance that turns a segment off
@example(content=f"DISTANCES 0 600\nMINIMUM NUMBER OF OBS/EVENT {'9' * 400}\n")  # infinite as a float
def test_a_parameter_file_is_read_or_refused(folder, content):
    read_or_refuse(read_mag2_parameters, folder / "mag2.par", content)


@given(content=any_content | damaged([STATION_FILE, "Net,Code,Lat,Long\nNS,S01,60.4,5.25\nNS,S02,61.1,4.76\n"]))
def test_a_station_file_is_read_or_refused(folder, content):
    read_or_refuse(read_mag2_stations, folder / "STATION0.HYP", content)


@given(content=any_content | damaged([STATION_FILE]))
@example(content=f"RESET TEST({'9' * 5000})=1\n{STATION_FILE}")
def test_a_station_file_is_updated_or_refused(folder, result, content):
    read_or_refuse(lambda path: export_seisan(result, folder / "new.hyp", station_file=path), folder / "old", content)


@pytest.fixture(scope="module")
def curves():
    """Each shape of curve, with its scale from the rows in their first order."""
    shapes = [{}, {"segments_km": [120]}, {"nodes_km": "auto", "smoothing": 0.1}]
    return [(shape, invert_ml_scale(READINGS, **shape)) for shape in shapes]


@given(seed=st.integers(0, 2**32 - 1), which=st.integers(0, 2))
def test_row_order_does_not_change_the_scale(curves, seed, which):
    shape, expected = curves[which]
    found = invert_ml_scale(READINGS.sample(frac=1, random_state=seed), **shape)
    np.testing.assert_allclose(found.curve, expected.curve, atol=1e-6)
    np.testing.assert_allclose(found.stations.correction, expected.stations.correction, atol=1e-6)
    np.testing.assert_allclose(found.events.sort_values("event").magnitude, expected.events.magnitude, atol=1e-6)
