"""A calibration is applied with or without elevations, as it was fitted."""

import numpy as np
import pandas as pd
import pytest

import obspy_mlglm as mlglm

from helpers import STORED

WITHOUT = {"station_elevation": False}
INVERSIONS = [mlglm.invert_joint, mlglm.invert_ml_scale]


@pytest.fixture(scope="module")
def mountains():
    """Shallow events of ML 2 on IASPEI's scale, read without error from a borehole to a summit."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"event": np.repeat(list("abcdefgh"), 4), "station": list("ABCD") * 8, "scale": "ML"})
    table = table.assign(distance_km=rng.uniform(1, 20, 32), depth_km=2.0, elevation_m=[-500, 800, 2000, 3500] * 8)
    r_km = np.hypot(table.distance_km, 2 + table.elevation_m / 1000)
    return table.assign(amplitude_nm=10 ** (2 - 1.11 * np.log10(r_km) - 0.00189 * r_km + 2.09))


def test_the_ml_inversion_recovers_the_curve(mountains, tmp_path):
    scale = mlglm.invert_ml_scale(mountains)
    assert (scale.a, scale.b) == pytest.approx((1.11, 0.00189), abs=1e-5)
    with pytest.warns(mlglm.MlglmWarning, match="MAG2 leaves out"):
        mlglm.export_seisan(scale, tmp_path / "scale.hyp")
    assert "for sources 3.4 km deep" in mlglm.export_seiscomp(scale, tmp_path / "scale.cfg").read_text()


@pytest.mark.parametrize("invert", INVERSIONS)
@pytest.mark.parametrize("how", ["with", "turned off", "none known", "all zero", "few known"])
def test_a_calibration_gives_its_own_events_back(mountains, tmp_path, invert, how):
    fitted = {
        "none known": mountains.drop(columns="elevation_m"),
        "all zero": mountains.assign(elevation_m=0),
        "few known": mountains.assign(elevation_m=[1.0] + [np.nan] * 31),
    }.get(how, mountains)
    result = invert(fitted, outlier_sigma=None, config=WITHOUT if how == "turned off" else None)
    calibration = mlglm.read_calibration(result.calibration.write(tmp_path))
    assert calibration.scales["ML"].station_elevation == (how == "with")
    for readings in (mountains, mlglm.station_magnitudes(mountains, config=WITHOUT if how == "with" else None)):
        applied = mlglm.network_magnitudes(readings, calibration=calibration, average="mean", outlier_sigma=None)
        np.testing.assert_allclose(applied.magnitude, result.events.magnitude, atol=1e-3)


def test_magnitudes_that_were_computed_without_elevations_give_such_a_calibration(mountains):
    calibrated = mlglm.invert_joint(mlglm.station_magnitudes(mountains, config=WITHOUT)).calibration.scales["ML"]
    assert not calibrated.station_elevation and not calibrated.foreign_magnitudes


def test_what_contradicts_a_calibration_is_named(mountains):
    result = mlglm.invert_joint(mountains)
    with pytest.raises(mlglm.InputError, match="calibrated with station elevations"):
        mlglm.network_magnitudes(mountains, calibration=result, config=WITHOUT)
    with pytest.warns(mlglm.MlglmWarning, match="A, B, C, D have none"):
        mlglm.network_magnitudes(mountains.drop(columns="elevation_m"), calibration=result)


@pytest.mark.parametrize(("file", "r_km"), [("ml_calibration.json", 125**0.5), ("v2/calibration.json", 13)])
def test_stored_calibrations_keep_their_distances(file, r_km):
    """Both files have ML = log A + log R - 2, and a correction of 0.25 at A. A scale that they lack is not affected."""
    readings = {"event": "a", "station": "A", "scale": ["ML", "Mx"], "amplitude_nm": 100.0}
    readings |= {"distance_km": 5.0, "depth_km": 10.0, "elevation_m": 2000.0}
    config = {"scales": {"Mx": {"like": "ML", "a": 1, "b": 0, "c": -2}}}
    events = mlglm.network_magnitudes(readings, calibration=STORED / file, config=config)
    assert events.magnitude.tolist() == pytest.approx([np.log10(r_km) + 0.25, np.log10(13)])
