"""Source regions."""

import numpy as np
import pytest

from obspy_mlglm import InputError, invert_joint, network_magnitudes
from obspy_mlglm.magnitudes.regions import Regions

from helpers.synthetic_readings import synthetic_network


def with_epicentres(readings):
    """Put epicentres in place of the two regions' names. One region lies across the date line."""
    jitter = readings.event.str[1:].astype(int) % 7 * 0.05
    return readings.drop(columns="region").assign(
        event_latitude=10 + jitter,
        event_longitude=(readings.region.map({"R0": 179.9, "R1": 30}) + jitter + 180) % 360 - 180,
    )


@pytest.mark.parametrize(
    "regions",
    [
        {"region_radius_km": 100},
        {"region_polygons": {"A": [[179, 9], [-179, 9], [-179, 11], [179, 11]], "B": [[29, 9], [32, 9], [30, 13]]}},
    ],
)
def test_regions_from_epicentres_also_place_new_events(regions, tmp_path):
    readings = synthetic_network(13, n_regions=2).readings
    named, result = invert_joint(readings, paths=True), invert_joint(with_epicentres(readings), paths=True, **regions)
    np.testing.assert_allclose(result.events.magnitude, named.events.magnitude, atol=1e-6)
    applied = network_magnitudes(with_epicentres(readings), calibration=result.calibration.write(tmp_path))
    np.testing.assert_allclose(applied.magnitude, network_magnitudes(readings, calibration=named).magnitude, atol=1e-6)
    with pytest.raises(InputError, match="regions"):
        invert_joint(with_epicentres(readings), paths=True)


def test_a_circle_ends_at_its_radius():
    # One degree of the equator is 111.2 km.
    regions = Regions(centres={"A": [20, 0]}, radius_km=111.2 * 30)
    assert list(regions.locate(np.zeros(3), np.array([49.9, 50.1, np.nan]))) == ["A", "", ""]


def test_a_polygon_may_be_concave_and_comes_before_a_circle():
    notched = [[0, 0], [4, 0], [4, 4], [2, 1], [0, 4]]
    regions = Regions(polygons={"polygon": notched}, centres={"circle": [2, 2]}, radius_km=200)
    latitude, longitude = np.array([[0.5, 2], [2, 2], [2, 3.5], [2, 4.5]]).T
    assert list(regions.locate(latitude, longitude)) == ["polygon", "circle", "polygon", ""]


def test_the_densest_epicentre_is_the_first_centre():
    """Three places lie 89 km apart on a line. Only the middle one has both others within 100 km."""
    readings = synthetic_network(13).readings
    longitude = 30 + 0.8 * (readings.event.str[1:].astype(int) % 3)
    readings = readings.assign(event_latitude=0.0, event_longitude=longitude)
    result = invert_joint(readings, paths=True, region_radius_km=100)
    assert set(result.readings.region) == {"0.00N_30.80E"}
