"""The spectrum of a regional phase: source × spreading × attenuation × site (Fisk and Phillips, equation 1)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from obspy_mlglm.core.arrays import Floats

LN10 = np.log(10)
DENSITY_KG_M3 = 2700.0
SHEAR_KM_S = 3.5
#: The error of a log10 amplitude that no length of window removes.
LEAST_SCATTER = 0.02
#: Spreading is spherical up to here.
CROSSOVER_KM = 100.0
CODA = "coda"
PHASES = ("Pn", "Sn", "Lg", CODA)


@dataclass(frozen=True)
class Wave:
    """What is assumed of a direct phase."""

    group_km_s: float
    source_km_s: float
    #: The rms radiation coefficient.
    radiation: float
    #: The exponent of spreading beyond the crossover, before any data, and its standard deviation.
    spreading: float
    spreading_sd: float


WAVES = {
    "Pn": Wave(8.0, SHEAR_KM_S * 3**0.5, 0.52, 1.1, 0.4),
    "Sn": Wave(4.6, SHEAR_KM_S, 0.63, 1.1, 0.4),
    "Lg": Wave(3.5, SHEAR_KM_S, 0.63, 0.5, 0.1),
}


def log_moment(mw: Any) -> Any:
    """log10 of the moment in N m."""
    return 1.5 * mw + 9.1


def stress_drop_mpa(mw: Any, corner_hz: Any, shear_km_s: float = SHEAR_KM_S) -> Any:
    """Δσ = 7 M0 / (16 a³), with the radius a = 2.34 β / (2π fc) of Brune (1970).

    >>> print(f"{stress_drop_mpa(4.0, 2.0):.2f}")
    1.99
    """
    radius_m = 2.34 * 1000 * shear_km_s / (2 * np.pi * corner_hz)
    return 7 / 16 * 10 ** log_moment(mw) / radius_m**3 / 1e6


def corner_of(mw: Any, stress_mpa: Any, shear_km_s: float = SHEAR_KM_S) -> Any:
    return (stress_mpa / stress_drop_mpa(mw, 1.0, shear_km_s)) ** (1 / 3)


def log_fall(frequency_hz: Any, corner_hz: Any) -> Any:
    """How far Brune's spectrum lies below its plateau, in log10."""
    return np.log1p((frequency_hz / corner_hz) ** 2) / LN10


def log_radiated(phase: str) -> float:
    """log10 of the nm·s that one N m gives at 1 km, on a free surface."""
    wave = WAVES[phase]
    return float(np.log10(1e9 * 2 * wave.radiation / (4 * np.pi * DENSITY_KG_M3 * (1e3 * wave.source_km_s) ** 3 * 1e3)))


def log_source(phase: str, frequency_hz: Any, mw: Any, corner_hz: Any) -> Any:
    """log10 of the displacement spectrum at 1 km, in nm·s."""
    return log_radiated(phase) + log_moment(mw) - log_fall(frequency_hz, corner_hz)


def beyond_crossover(distance_km: Any) -> Any:
    """What the exponent of spreading multiplies."""
    return np.log10(np.maximum(distance_km / CROSSOVER_KM, 1))


def log_spreading(distance_km: Any, exponent: float) -> Any:
    """log10 G(r), which is zero at 1 km."""
    near = np.log10(np.clip(distance_km, 1, CROSSOVER_KM))
    return -near - exponent * beyond_crossover(distance_km)


def log_loss(phase: str, frequency_hz: Any, distance_km: Any, q0: Any, eta: Any) -> Any:
    """π f^(1-η) r / (Q0 v), in log10."""
    return np.pi * frequency_hz ** (1 - eta) * distance_km / (q0 * WAVES[phase].group_km_s * LN10)


def log_level(amplitude: Any, scatter: Any) -> Any:
    """log10 of the smooth spectrum about which an amplitude scatters.

    The logarithm of a ragged spectrum is too low on average, the more so at low frequency and for a short wave
    train. That would pass for attenuation.
    """
    return np.log10(amplitude) + LN10 * (scatter**2 - LEAST_SCATTER**2)


def inflation(residuals: Floats, series: Floats) -> float:
    """By how much the likeness of neighbouring frequencies raises the variance of a fit.

    ``series`` tells the spectra apart, and each is in the order of frequency.
    """
    neighbours = (residuals[1:] * residuals[:-1])[series[1:] == series[:-1]].sum()
    likeness = np.clip(neighbours / max(residuals @ residuals, 1e-300), 0, 0.8)
    return float((1 + likeness) / (1 - likeness))


def row_medians(values: Floats) -> Floats:
    """The median of each row without its NaNs, many times faster than ``np.nanmedian``. NaN for an empty row."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
