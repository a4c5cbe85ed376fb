"""Synthetic readings with known terms, and a plain EM to check the solver against."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.stats import norm

from obspy_mlglm import network_magnitudes

_MAX_EM_PASSES = 50_000
_EM_TOLERANCE = 1e-8


@dataclass(frozen=True)
class SyntheticNetwork:
    """Readings, and the true terms behind them. A correction is the negative of a term."""

    readings: pd.DataFrame
    events: np.ndarray
    #: These sum to zero.
    stations: np.ndarray
    #: By region and station. They sum to zero over each of the two.
    paths: np.ndarray
    sigma: float


def synthetic_network(
    seed, n_events=40, n_stations=12, per_event=None, sigma=0.2, noise=0.3, clipped=0.08, n_regions=0
):
    """Make station magnitudes of event + station + path + error, with ``per_event`` random stations for each event.

    ``noise`` and ``clipped`` are the fractions of upper and lower bounds. Each reading's thresholds are drawn without
    regard to its error, as the noise of a record is.
    """
    rng = np.random.default_rng(seed)
    event_terms = rng.normal(5, 0.3, n_events)
    station_terms = rng.normal(0, 0.25, n_stations)
    station_terms -= station_terms.mean()
    path_terms = rng.normal(0, 0.15, (max(n_regions, 1), n_stations))
    if n_regions:
        path_terms += path_terms.mean() - path_terms.mean(axis=0) - path_terms.mean(axis=1, keepdims=True)
    else:
        path_terms[:] = 0

    per_event = per_event or n_stations
    event = np.repeat(np.arange(n_events), per_event)
    station = np.argsort(rng.random((n_events, n_stations)), axis=1)[:, :per_event].ravel()
    region = event % max(n_regions, 1)
    error = rng.normal(0, sigma, event.size)
    magnitude = event_terms[event] + station_terms[station] + path_terms[region, station] + error

    threshold_shift = rng.normal(0, 0.3, event.size)
    noise_threshold = np.full(event.size, -np.inf)
    if noise:
        noise_threshold = threshold_shift + np.quantile(magnitude - threshold_shift, noise)
    clipping_threshold = np.full(event.size, np.inf)
    if clipped:
        clipping_threshold = threshold_shift + np.quantile(magnitude - threshold_shift, 1 - clipped)
    status = np.select([magnitude < noise_threshold, magnitude > clipping_threshold], ["noise", "clipped"], "signal")

    readings = pd.DataFrame(
        {
            "event": [f"E{number:04d}" for number in event],
            "station": [f"S{number:03d}" for number in station],
            "scale": "mb",
            "status": status,
            "magnitude": np.clip(magnitude, noise_threshold, clipping_threshold),
        }
    )
    if n_regions:
        readings["region"] = [f"R{number}" for number in region]
    return SyntheticNetwork(readings, event_terms, station_terms, path_terms, sigma)


@dataclass(frozen=True)
class ScatteredEvents:
    """Readings without station terms, and the true magnitude of each event."""

    readings: pd.DataFrame
    events: np.ndarray

    def coverage(self, events, half_width=None):
        """Return the fraction of the estimates whose interval holds the truth. By default it is 1.96 uncertainties."""
        half_width = 1.96 * events.uncertainty if half_width is None else half_width
        is_covered = (events.magnitude - self.events).abs() < half_width
        return is_covered[events.status == "estimate"].mean()


def scattered_events(seed, n_events, n_stations, sigma, noise_magnitude=-np.inf):
    """Make events of magnitude 3 ± 0.5, each of which all stations read.

    With ``sigma="varied"``, each event has its own, log-normal about 0.25, which puts 95 % between 0.14 and 0.45. With
    ``"either"`` it is 0.12 or 0.45. The noise of each reading is ``noise_magnitude`` ± 0.3.
    """
    rng = np.random.default_rng(seed)
    events = rng.normal(3, 0.5, n_events)
    if sigma == "varied":
        sigma = 0.25 * rng.lognormal(0, 0.3, (n_events, 1))
    elif sigma == "either":
        sigma = rng.choice([0.12, 0.45], (n_events, 1))
    magnitude = (events[:, None] + sigma * rng.normal(size=(n_events, n_stations))).ravel()
    noise = noise_magnitude + rng.normal(0, 0.3, magnitude.size)
    columns = {
        "event": np.repeat([f"E{number:05d}" for number in range(n_events)], n_stations),
        "station": np.tile([f"S{number:03d}" for number in range(n_stations)], n_events),
        "scale": "ML",
        "status": np.where(magnitude < noise, "noise", "signal"),
        "magnitude": np.maximum(magnitude, noise),
    }
    return ScatteredEvents(pd.DataFrame(columns), events)


def one_event_readings(magnitudes, statuses=None, **further_columns):
    """Make the readings of one event, with a station for each magnitude. ``statuses`` can be text such as ``"==<"``."""
    columns = {
        "event": "a",
        "station": [f"S{number}" for number in range(len(magnitudes))],
        "magnitude": magnitudes,
        "status": list(statuses or "=" * len(magnitudes)),
    }
    return pd.DataFrame(columns | further_columns)


def network_event(magnitudes, statuses=None, **keywords):
    """Return the row of the events table that `network_magnitudes` gives for the readings of one event."""
    (event,) = network_magnitudes(one_event_readings(magnitudes, statuses), **keywords).itertuples()
    return event


def plain_em(design, values, status, iterative_least_squares=False):
    """Run the iteration of Jih et al. (1993) on a dense design, and return the fitted values and σ.

    Each pass puts the expected value beyond each bound in its place, and fits by least squares. Maximum likelihood
    adds the variance beyond the bounds to σ², and iterative least squares does not.
    """
    side = np.select([status == "noise", status == "clipped"], [-1.0, 1.0], 0.0)
    is_signal = side == 0
    projection = design @ np.linalg.pinv(design)
    fitted = projection @ values
    sigma = np.std(values - fitted)
    for _ in range(_MAX_EM_PASSES):
        z = (values - fitted) / sigma
        expected_z = side * np.exp(norm.logpdf(z) - norm.logsf(side * z))
        filled = np.where(is_signal, values, fitted + sigma * expected_z)
        previous = fitted
        fitted = projection @ filled
        squares = (filled - fitted) ** 2
        if not iterative_least_squares:
            squares += np.where(is_signal, 0, sigma**2 * (1 + z * expected_z - expected_z**2))
        sigma = np.sqrt(np.mean(squares))
        if np.abs(fitted - previous).max() < _EM_TOLERANCE:
            return fitted, sigma
    raise AssertionError("EM did not converge")
