"""Elevations in the hypocentral distance of ML. The expected values are from IASPEI's formula, written out here."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm

WITHOUT = {"station_elevation": False}
#: R is 13 km to the sensor, and √125 km to sea level.
READING = {"event": "a", "station": ["A"], "scale": "ML", "amplitude_nm": 100.0, "period_s": 1.0}
READING |= {"distance_km": 5.0, "depth_km": 10.0, "elevation_m": 2000.0}
AT_SEA_LEVEL_KM = 125**0.5


def ml(r_km):
    return pytest.approx(2 + 1.11 * np.log10(r_km) + 0.00189 * r_km - 2.09)


def magnitude(readings, config=None, **cells):
    return mlglm.station_magnitudes(pd.DataFrame(readings).assign(**cells), config=config).magnitude[0]


def test_the_distance_runs_to_the_sensor():
    rng = np.random.default_rng(0)
    km, depth_km, elevation_m = rng.uniform([1, -2, -3000], [50, 20, 4000], (200, 3)).T
    expected = ml(np.sqrt(km**2 + (depth_km + elevation_m / 1000) ** 2))
    assert mlglm.station_magnitude("ML", 100, None, km, depth_km, elevation_m=elevation_m) == expected
    table = READING | {"station": "A", "distance_km": km, "depth_km": depth_km, "elevation_m": elevation_m}
    assert mlglm.station_magnitudes(table).magnitude.to_numpy() == expected
    assert magnitude(READING, {"scales": {"Mx": {"like": "ML"}}}, scale="Mx") == ml(13)


@pytest.mark.parametrize("elevation_m", [np.nan, 123456, -999])
def test_a_sensor_of_unknown_elevation_is_at_sea_level(elevation_m):
    assert magnitude(READING, elevation_m=elevation_m) == ml(AT_SEA_LEVEL_KM)


def test_other_formulae_and_the_range_of_depths_get_the_depth_of_the_source():
    own = mlglm.Scale("Mx", lambda amplitude_nm, period_s, distance_km, depth_km: depth_km)
    assert mlglm.station_magnitude(own, 1, 1, 5, 10, elevation_m=2000) == 10
    with_constant = mlglm.Scale("Mx", lambda *_, elevation_m: elevation_m, constants={"elevation_m": 0.0})
    assert mlglm.station_magnitude(with_constant, 1, 1, 5, elevation_m=7) == 7
    far = {"scale": "mb", "distance_km": 5000}
    assert magnitude(READING, **far) == magnitude(READING, WITHOUT, **far)
    assert magnitude(READING, {"scales": {"ML": {"depth_km": [0, 11]}}}) == ml(13)
    assert np.isnan(magnitude(READING, {"scales": {"ML": {"hypocentral_km": [1, 12]}}}))


@pytest.mark.parametrize("config", [WITHOUT, {"scales": {"ML": WITHOUT}}])
def test_turning_elevations_off_changes_our_magnitudes_and_no_others(config):
    stored = mlglm.station_magnitudes(READING)
    assert magnitude(READING, config) == ml(AT_SEA_LEVEL_KM)
    assert magnitude(stored, config) == ml(AT_SEA_LEVEL_KM)
    assert magnitude(stored.round(2), config) == ml(AT_SEA_LEVEL_KM)
    assert magnitude(stored, config, magnitude=1.5) == 1.5


def test_the_switch_of_one_scale_is_checked():
    with pytest.raises(mlglm.InputError, match="true or false"):
        magnitude(READING, {"scales": {"ML": {"station_elevation": "no"}}})


def test_a_sensor_at_the_source_is_rejected_unless_the_scale_has_a_range():
    at_source = READING | {"distance_km": 0.02, "depth_km": -2.0}
    assert "within 0.1 km of the source" in mlglm.station_magnitudes(at_source).reason[0]
    assert magnitude(at_source, {"scales": {"ML": {"hypocentral_km": [0.01, 5]}}}) == ml(0.02)


@pytest.mark.parametrize(
    ("names", "cells"), [("", ""), ("depth_km", "10"), ("elevation_m", "2000"), ("depth_km,elevation_m", "10,2000")]
)
def test_a_given_hypocentral_distance_stands(tmp_path, names, cells):
    file = tmp_path / "readings.csv"
    header, row = f"event,station,scale,amplitude_nm,hypocentral_km,{names}", f"a,A,ML,100,13,{cells}"
    file.write_text(f"{header.strip(',')}\n{row.strip(',')}\n")
    stations = pd.DataFrame({"station": ["A"], "latitude": 0, "longitude": 1, "elevation_m": 2000})
    events = pd.DataFrame({"event": ["a"], "time": "2020-01-01", "latitude": 0, "longitude": 1, "depth_km": 10})
    for readings in (mlglm.read_readings(file), mlglm.read_readings(file, inventory=stations, events=events)):
        assert magnitude(readings) == ml(13)
        assert magnitude(readings, WITHOUT) == ml(13)
