"""Steps 4 to 7, each on a planted table."""

import numpy as np
import pandas as pd
import pytest

from obspy_mlglm import station_magnitude
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.geometry import distance_azimuth
from obspy_mlglm.spectra.stepwise.kriging import krige
from obspy_mlglm.spectra.stepwise.q_and_sites import fit_q_and_sites
from obspy_mlglm.spectra.stepwise.spreading import fit_spreading
from obspy_mlglm.spectra.stepwise.variance import variance_components

FREQUENCY_HZ = np.geomspace(0.3, 8, 15)
SITE = 0.1 - 0.03 * FREQUENCY_HZ + 0.2 * np.exp(-(np.log(FREQUENCY_HZ / 2) ** 2))


def path(cluster, station, q0=400.0, *, exponent=0.5, eta=0.4, level=0.0):
    """The source-corrected Lg spectrum from one position to another, by equation 1 of Fisk and Phillips."""
    km = float(distance_azimuth(*cluster, *station)[0])
    amplitude = (100 / km) ** exponent / 100 * np.exp(-np.pi * FREQUENCY_HZ ** (1 - eta) * km / (q0 * 3.5))
    names = ["event_latitude", "event_longitude", "station_latitude", "station_longitude"]
    about = {"cluster": str(cluster), "station": str(station), "phase": "Lg", "distance_km": km, "scatter": 0.01}
    spectrum = {"frequency_hz": FREQUENCY_HZ, "log_amplitude": np.log10(amplitude) + SITE + level}
    return pd.DataFrame(about | dict(zip(names, (*cluster, *station), strict=True)) | spectrum)


def network(**model):
    clusters, stations = [(0, 0), (0, 4), (4, 0), (4, 5)], [(0, -3), (-3, 4), (7, 0), (4, 9)]
    levels = model.pop("levels", [0] * 4)
    paths = [path(c, s, level=level, **model) for c, level in zip(clusters, levels, strict=True) for s in stations]
    return pd.concat(paths)


def test_spreading_is_told_from_site_factors_and_wrong_moments():
    result = fit_spreading(network(exponent=0.7, levels=[0.15, -0.15, 0.1, -0.1]))
    assert result.spreading["exponent"][0] == pytest.approx(0.7, abs=0.04)
    levels = result.path_constants.groupby("cluster")["cluster_level"].first()
    assert levels.tolist() == pytest.approx([0.15, -0.15, 0.1, -0.1], abs=0.02)
    assert not any("magnitude_sd" in note for note in result.notes)
    wrong = fit_spreading(network(levels=[0.6, 0, 0, 0]))
    assert any("moments of (0, 0) are off" in note for note in wrong.notes)


def test_two_clusters_on_one_path_give_q_then_the_site_then_the_other_paths():
    table = pd.concat([path((0, 3), (0, 0), 546), path((0, 8), (0, 0), 546), path((5, 0), (0, 0), 300)])
    result = fit_q_and_sites(fit_spreading(table, exponents={"Lg": 0.5}, magnitude_sd=0))
    assert result.paths["method"].tolist() == ["two_clusters", "two_clusters", "known_site"]
    assert result.paths["q0"].tolist() == pytest.approx([546, 546, 300], rel=0.05)
    assert result.paths["eta"].tolist() == pytest.approx([0.4] * 3, abs=0.03)
    assert result.sites["log_site"].to_numpy() == pytest.approx(SITE, abs=0.03)


def test_q_is_regressed_over_distance_or_else_borrowed():
    spread_out = [path(cluster, (0, 0)) for cluster in [(0, 3), (6, 0), (0, -9), (-12, 0)]]
    result = fit_q_and_sites(pd.concat([*spread_out, path((0, 3), (5, 3))]))
    assert result.stations["method"].tolist() == ["regression", "network"]
    assert result.stations["q0"].tolist() == pytest.approx([400, 400], rel=0.05)
    assert set(result.calibration.scales["mb_Lg"].constants["q0"]) == {"(0, 0)", "*"}


def test_one_cluster_gives_the_networks_q_from_stations_at_many_distances():
    result = fit_q_and_sites(pd.concat([path((0, 0), (0, degrees)) for degrees in range(2, 14)]))
    assert result.network["method"][0] == "regression"
    assert result.network["q0"][0] == pytest.approx(400, rel=0.1)


def test_a_lone_path_gives_no_q_yet_predicts_its_own_spectrum():
    table = path((0, 5), (0, 0))
    result = fit_q_and_sites(table)
    assert result.paths["q0"].isna().all() and result.calibration is None
    assert any("cannot be told apart" in note for note in result.notes)
    # At 10^4 MPa the corner of an Mw 0 is far above the band.
    predicted = result.predict("(0, 0)", 0, 0, 5, stress_drop_mpa=1e4)["amplitude_nm_s"]
    at_1_km = 1e9 * 2 * 0.63 * 10**9.1 / (4 * np.pi * 2700 * 3500**3 * 1000)
    assert np.log10(predicted / at_1_km).to_numpy() == pytest.approx(table["log_amplitude"].to_numpy(), abs=1e-3)
    with pytest.raises(InputError, match="without Q"):
        result.predict("(0, 0)", 4, 5, 0, stress_drop_mpa=3)


def test_mb_lg_keeps_the_measured_loss_where_spreading_is_not_that_of_its_formula():
    result = fit_q_and_sites(fit_spreading(network(exponent=0.7), exponents={"Lg": 0.7}))
    constants, station = result.calibration.scales["mb_Lg"].constants, result.stations.iloc[0]
    own, km = {name: values[station["station"]] for name, values in constants.items()}, station["distance_km"]
    gained = station_magnitude("mb_Lg", 100, 1, km, **own) - station_magnitude("mb_Lg", 100, 1, km, q0=400, eta=0.4)
    assert gained == pytest.approx(0.2 * np.log10(km / 100), abs=0.01)


def test_variance_components_are_those_of_the_analysis_of_variance_when_balanced():
    rng = np.random.default_rng(0)
    values = 0.3 * rng.normal(size=(20, 1)) + 0.2 * rng.normal(size=12) + 0.1 * rng.normal(size=(20, 12))
    rows, columns = values.mean(axis=1), values.mean(axis=0)
    rest = np.sum((values - rows[:, None] - columns + values.mean()) ** 2) / (19 * 11)
    expected = np.sqrt([rows.var(ddof=1) - rest / 12, columns.var(ddof=1) - rest / 20, np.nan, rest])
    event, station = np.indices(values.shape).reshape(2, -1)
    found = variance_components(values.ravel(), [event, station, np.arange(values.size)])
    assert found == pytest.approx(expected, rel=0.01, nan_ok=True)


@pytest.fixture(scope="module")
def field():
    """Q0 at 120 places across the date line, with a correlation length of 300 km."""
    pytest.importorskip("gstools")
    rng = np.random.default_rng(0)
    latitude, longitude = rng.uniform(30, 42, 120), (rng.uniform(172, 188, 120) + 180) % 360 - 180
    km = distance_azimuth(latitude[:, None], longitude[:, None], latitude, longitude)[0]
    value = 400 * 10 ** (np.linalg.cholesky(0.2**2 * np.exp(-km / 300)) @ rng.normal(size=120))
    return pd.DataFrame({"quantity": "q0_Lg", "latitude": latitude, "longitude": longitude, "value": value})


def test_kriging_finds_the_length_and_its_errors_hold(field):
    result = krige(field, spacing_deg=1)
    assert list(result.grid) == ["latitude", "longitude", "value", "uncertainty", "quantity"]
    assert result.grid["longitude"].abs().between(165, 180).all()
    assert 150 < result.variograms["length_km"][0] < 600
    checks = result.cross_validation
    assert (checks["log_residual"] / checks["log_sd"]).std() == pytest.approx(1, abs=0.15)
    assert checks["log_residual"].std() < 0.7 * np.log10(field["value"]).std()


def test_cross_validation_is_kriging_without_the_point(field):
    node = pd.DataFrame([{"quantity": "q0_Lg", "latitude": 36.0, "longitude": 178.0, "value": 400.0}])
    predicted = krige(pd.concat([node, field]), spacing_deg=2, length_km=300).cross_validation["predicted"][0]
    grid = krige(field, spacing_deg=2, length_km=300).grid
    assert predicted == pytest.approx(grid.query("latitude == 36 and longitude == 178")["value"].item(), rel=0.02)


def test_the_grid_returns_to_the_prior_away_from_the_data(field):
    prior = pd.DataFrame(
        {"latitude": [20, 20, 50, 50], "longitude": [160, -160, 160, -160], "value": [100, 100, 800, 800]}
    )
    grid = krige(field, priors={"q0_Lg": prior}, spacing_deg=2, length_km=5).grid
    assert np.median(np.abs(grid["value"] / (100 * 8 ** ((grid["latitude"] - 20) / 30)) - 1)) < 1e-3
    with pytest.raises(InputError, match="Choose from: q0_Lg"):
        krige(field, priors={"q0": 400})
    with pytest.raises(InputError, match="3 or more places"):
        krige(field[:2])
