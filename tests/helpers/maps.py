"""What the tests of maps share. Importing this skips a test module if Cartopy is missing."""

import socket
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.collections import PathCollection

import obspy_mlglm as mlglm

from helpers.synthetic_readings import synthetic_network

cartopy_crs = pytest.importorskip("cartopy.crs")

EARTH_RADIUS_M = 6_371_000
#: Three stations to the north, the east and the south of 0° 0°.
CORRECTIONS = pd.DataFrame(
    {"station": ["N", "E", "S"], "latitude": [30, 0, -10], "longitude": [0, 60, 0], "correction": [0.4, -0.2, 0.1]}
)


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    """Fail a test that reaches for the network, and close its figures. This acts in each module that imports it."""
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a map reached for the network"))
    monkeypatch.setattr("cartopy.io.Downloader.path", lambda *_: pytest.fail("a map asked for a download"))
    yield
    pyplot.close("all")


@cache
def two_region_inversion():
    """Invert the readings of six stations from two source regions: R0 at 50°N 78°E, and R1 astride the date line."""
    readings = synthetic_network(0, n_events=20, n_stations=6, n_regions=2, noise=0, clipped=0).readings
    station = readings["station"].str[1:].astype(int)
    event = readings["event"].str[1:].astype(int)
    at_date_line = event % 2 == 1
    date_line_longitude = np.where(event % 4 == 1, 179.0, -179.0)
    readings = readings.assign(
        station_latitude=10.0 * station,
        station_longitude=100.0 + 8 * station,
        event_latitude=np.where(at_date_line, 0.0, 50.0),
        event_longitude=np.where(at_date_line, date_line_longitude, 78.0),
    )
    return mlglm.invert_joint(readings, paths=True, path_shrinkage=0)


def symbols(ax):
    """Return the crosses and the circles of a map, each as rows of x, y and width in points."""
    scatters = [item for item in ax.collections if isinstance(item, PathCollection)]
    return [np.column_stack([np.array(item.get_offsets()), np.sqrt(item.get_sizes())]) for item in scatters]
