"""The bias of small events when the Yellowstone readings are censored at a raised noise level.

Usage: python validation/yellowstone_censoring.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import obspy_mlglm as mlglm

CENSORED_FRACTIONS = (0.3, 0.5)


def biases(data):
    """Tabulate the mean errors, for the real readings and for Gaussian ones with the same events and stations."""
    real, distance_term = read_station_magnitudes(Path(data) / "yellowstone-ml")
    # The noise is the same everywhere either as a magnitude, or as an amplitude, whose magnitude grows with distance.
    noise_offsets = {"one magnitude": 0.0, "one amplitude": distance_term}
    rows = []
    for name, readings in (("real", real), ("Gaussian", with_gaussian_scatter(real))):
        for noise, offset in noise_offsets.items():
            for fraction in CENSORED_FRACTIONS:
                threshold = (readings.magnitude - offset).quantile(fraction) + offset
                rows.append({"readings": name, "noise": noise, "censored": fraction} | mean_errors(readings, threshold))
    return pd.DataFrame(rows)


def read_station_magnitudes(folder):
    """Return the station magnitudes on the published distance curve, and the -log A0 that is part of each."""
    amplitudes = pd.read_csv(folder / "yellowstone.amps.clean.geobalanced.csv")
    curve_km, log_a0 = pd.read_csv(folder / "YPML-model-MLi-4-Sj-1-DIST-CORR.csv").to_numpy().T
    distance_term = -np.interp(amplitudes.Rhyp, curve_km, log_a0)
    columns = {
        "event": amplitudes.Evid,
        "station": amplitudes.Net + "." + amplitudes.Sta,
        "magnitude": np.log10(amplitudes.halfAmpH) + distance_term,
    }
    return pd.DataFrame(columns), distance_term


def with_gaussian_scatter(readings):
    """Replace the residuals of a joint inversion by Gaussian errors of the same σ."""
    fit = mlglm.invert_joint(readings, outlier_sigma=None)
    errors = np.random.default_rng(0).normal(0, fit.sigma, len(readings))
    return readings.assign(magnitude=readings.magnitude - fit.readings.residual + errors)


def events_by_method(readings):
    """Compute the events table in each of the ways that are compared."""
    return {
        "mean_of_detections": mlglm.network_magnitudes(readings, average="mean").set_index("event"),
        "network": mlglm.network_magnitudes(readings).set_index("event"),
        "joint": mlglm.invert_joint(readings).events.set_index("event"),
    }


def mean_errors(readings, threshold):
    """Censor the readings below a threshold, and compare each method's magnitudes with its own uncensored ones.

    The mean is over the smaller half of the events, where a signal is left.
    """
    status = np.where(readings.magnitude < threshold, "noise", "signal")
    uncensored = events_by_method(readings)
    censored = events_by_method(readings.assign(status=status, magnitude=np.maximum(readings.magnitude, threshold)))
    is_small = uncensored["joint"].magnitude < uncensored["joint"].magnitude.median()
    is_counted = (censored["joint"].n_signal > 0) & is_small

    row = {"events": is_counted.sum()}
    for method in censored:
        errors = censored[method].magnitude - uncensored[method].magnitude
        row[method] = errors[is_counted].mean()
    return row


if __name__ == "__main__":
    print(biases(sys.argv[1]).round(3).to_string(index=False))
