"""The Q of Lg from spectra, as the constants of mb_Lg."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.settings import Settings
from obspy_mlglm.magnitudes.corrections import Calibration, ScaleCalibration
from obspy_mlglm.spectra.regional_phases import beyond_crossover, log_loss

#: The r^(-5/6) of mb_Lg is this spreading of the spectrum, times the r^(-1/3) by which the wave train lengthens.
_FORMULA_SPREADING = 0.5
#: Beyond this, Q no longer matters to a magnitude.
_MOST_Q0 = 5000.0


def lg_calibration(stations: pd.DataFrame, network: pd.DataFrame) -> Calibration | None:
    """Q0 and η for each station that has its own, and the network's for any other."""
    if network.empty or (overall := network[(network["phase"] == "Lg") & network["q0"].notna()]).empty:
        return None
    own = stations[(stations["phase"] == "Lg") & stations["method"].isin(["two_clusters", "regression"])]
    table = pd.concat([own, overall.assign(station="*")])
    q0, eta, distance_km = table[["q0", "eta", "distance_km"]].to_numpy(float).T
    # Q trades off against spreading, which the formula fixes. So the loss at 1 Hz, and its slope with frequency,
    # are kept as measured at the mean distance.
    excess = (overall["exponent"].iloc[0] - _FORMULA_SPREADING) * beyond_crossover(distance_km)
    inverse_q = np.maximum(1 / q0 + excess / log_loss("Lg", 1.0, distance_km, 1.0, 0.0), 1 / _MOST_Q0)
    eta = np.clip(1 - (1 - eta) / (q0 * inverse_q), -0.5, 1)
    constants = {
        name: dict(zip(table["station"], values.tolist(), strict=True))
        for name, values in (("q0", (1 / inverse_q).round(1)), ("eta", eta.round(3)))
    }
    return Calibration({"mb_Lg": ScaleCalibration(sigma=Settings.prior_sigma, constants=constants)})
