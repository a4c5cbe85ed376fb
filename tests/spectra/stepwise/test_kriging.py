"""Step 7: kriging."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from obspy_mlglm import InputError, krige
from obspy_mlglm.core.geometry import distance_azimuth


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


def test_points_that_scatter_by_their_stated_errors_are_predicted_with_that_error(field):
    value = 400 * 10 ** np.random.default_rng(1).normal(0, 0.05, len(field))
    # An error of 0.05 in log10 is one of 11.5 %.
    checks = krige(field.assign(value=value, uncertainty=0.115 * value), spacing_deg=4).cross_validation
    assert checks["log_sd"].median() == pytest.approx(0.05, rel=0.15)


def test_the_variogram_is_the_most_probable_one_under_its_lognormal_priors(field):
    """The priors centre on the points' variance, a tenth of it, and a quarter of their extent."""
    points = field[:25]
    residual = np.log10(points["value"].to_numpy() / 400)
    latitude, longitude = points[["latitude", "longitude"]].to_numpy().T
    km = distance_azimuth(latitude[:, None], longitude[:, None], latitude, longitude)[0]
    priors = stats.norm(np.log([residual.var(), residual.var() / 10, km.max() / 4]), [2, 2, 1])

    def negative_log_posterior(logs):
        sill, nugget, length_km = np.exp(logs)
        covariance = sill * np.exp(-km / length_km) + nugget * np.eye(len(points))
        return -stats.multivariate_normal.logpdf(residual, cov=covariance) - priors.logpdf(logs).sum()

    expected = np.exp(optimize.minimize(negative_log_posterior, priors.mean(), method="Nelder-Mead").x)
    found = krige(points, priors={"q0_Lg": 400.0}, spacing_deg=4).variograms.iloc[0]
    assert [found["sill"], found["nugget"], found["length_km"]] == pytest.approx(expected, rel=0.01)
