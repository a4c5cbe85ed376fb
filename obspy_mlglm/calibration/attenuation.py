"""The Lg attenuation of calibrated paths, applied to new readings."""

import numpy as np
import pandas as pd

from obspy_mlglm.arrays import Floats, Ints
from obspy_mlglm.scales.lg import REFERENCE_KM, gamma_per_km

#: A path's γ at its own frequency and velocity, and the η that carries it to others. At that frequency the errors
#: of the two are about independent.
ATTENUATION_COLUMNS = ["gamma_per_km", "gamma_sd", "frequency_hz", "velocity_km_s", "eta_applied", "eta_applied_sd"]
# How much 1/Q0 differs between paths, as a share, where a calibration has too few to tell.
_ASSUMED_SPREAD = 0.4


def path_gamma(paths: pd.DataFrame, path: Ints, period_s: Floats, velocity_km_s: Floats) -> tuple[Floats, Floats]:
    """γ per km of readings on these paths, and its standard deviation. NaN where the path is -1."""
    known = np.vstack([paths[ATTENUATION_COLUMNS].to_numpy(float), np.full(len(ATTENUATION_COLUMNS), np.nan)])
    gamma, gamma_sd, frequency_hz, own_velocity, eta, eta_sd = known[path].T
    log_ratio = -np.log(period_s * frequency_hz)
    factor = np.exp((1 - eta) * log_ratio) * own_velocity / velocity_km_s
    return gamma * factor, np.hypot(gamma_sd, gamma * log_ratio * eta_sd) * factor


def attenuation_corrections(paths: pd.DataFrame, path: Ints, readings: pd.DataFrame) -> tuple[Floats, Floats]:
    """What each reading's path adds to the magnitude that its own Q0 and η gave, and the error of that.

    On a path that is not known (-1) nothing is added, and the error is that of the spread of the known ones.
    """
    names = ["period_s", "q0", "eta", "velocity_km_s", "distance_km"]
    period_s, q0, eta, velocity_km_s, distance_km = readings.reindex(columns=names).to_numpy(float).T
    applied = gamma_per_km(period_s, q0, eta, velocity_km_s)
    gamma, sd = path_gamma(paths, path, period_s, velocity_km_s)
    at_1_hz, _ = path_gamma(paths, np.arange(len(paths)), np.ones(1), np.ones(1))
    spread = np.std(at_1_hz, ddof=1) / np.mean(np.abs(at_1_hz)) if len(paths) > 2 else _ASSUMED_SPREAD
    length = (distance_km - REFERENCE_KM) / np.log(10)
    return np.nan_to_num((gamma - applied) * length), np.nan_to_num(np.where(path < 0, spread * applied, sd) * length)
