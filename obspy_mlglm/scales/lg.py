"""The Lg magnitude, mb_Lg."""

from functools import cache

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.scales.distance_tables import DATA
from obspy_mlglm.scales.instruments import WWSSN_SP
from obspy_mlglm.scales.scale import Recipe, Scale

#: The distance to which an amplitude is reduced.
REFERENCE_KM = 10.0
# These two are as the formula is published, which takes amplitudes in microns.
_BASELINE = 4.0272
_KM_PER_DEGREE = 111.1
_NM_PER_MICRON = 1000


def lg_magnitude(
    amplitude_nm: Floats,
    period_s: Floats,
    distance_km: Floats,
    depth_km: Floats,
    q0: Floats,
    eta: Floats,
    velocity_km_s: Floats,
    bias: Floats,
    path_set: str | None,
) -> Floats:
    """Compute mb_Lg from the sustained maximum of vertical Lg.

    With A in microns, and the distance r in km and Δ in degrees::

        mb_Lg = 4.0272 - bias + log10(A) + ⅓ log10(r) + ½ log10(sin Δ) + γ (r - 10) / ln 10

    Parameters
    ----------
    amplitude_nm : array
        Zero-to-peak ground displacement, in nm.
    period_s : array
        Its period, in s.
    distance_km, depth_km : array
        Epicentral distance and source depth, in km. The depth is not used.
    q0, eta, velocity_km_s : array
        The path's Q(f) = Q0 f^η and the group velocity, which give γ: see :func:`gamma_per_km`.
    bias : array
        The magnitude bias of the source region, which is subtracted.
    path_set : str or None
        Not used here, since it has been turned into ``q0`` and ``eta`` before.

    Returns
    -------
    array
        Station magnitudes, before station corrections. They are NaN where Q0 or the velocity is not positive.

    References
    ----------
    Jih et al. (1993), equation 1; Jih et al. (1995), equation 2.
    """
    is_physical = (q0 > 0) & (velocity_km_s > 0)
    gamma = np.where(is_physical, gamma_per_km(period_s, q0, eta, velocity_km_s), np.nan)
    anelastic_loss = gamma * (distance_km - REFERENCE_KM) / np.log(10)
    return without_attenuation(amplitude_nm, distance_km) - bias + anelastic_loss


def without_attenuation(amplitude_nm: Floats, distance_km: Floats) -> Floats:
    """Compute the mb_Lg that an amplitude would give on a path with no anelastic loss."""
    distance_rad = np.radians(distance_km / _KM_PER_DEGREE)
    dispersion = np.log10(distance_km) / 3  # an Airy phase decays as r^(-1/3)
    spreading = np.log10(np.sin(distance_rad)) / 2
    return _BASELINE + np.log10(amplitude_nm / _NM_PER_MICRON) + (dispersion + spreading)


def gamma_per_km(period_s: Floats, q0: Floats, eta: Floats, velocity_km_s: Floats) -> Floats:
    """Compute the coefficient of attenuation γ = π f / (Q0 f^η U), per km, at the frequency f = 1 / period."""
    return np.pi * period_s ** (eta - 1) / (q0 * velocity_km_s)


def path_set(name: str) -> dict[str, dict[str, float]]:
    """Look up ``q0`` and ``eta`` by station, for paths from one test site (Jih et al. 1993, Tables 16-18).

    >>> sorted(path_set("novaya_zemlya"))
    ['eta', 'q0']
    """
    all_paths = _published_paths()
    check_choice("Lg path set", name, list(all_paths["path_set"].unique()))
    paths = all_paths[all_paths["path_set"] == name]
    return {
        constant: dict(zip(paths["station"], paths[constant].astype(float), strict=True)) for constant in ("q0", "eta")
    }


@cache
def _published_paths() -> pd.DataFrame:
    """Read the table of all path sets."""
    return pd.read_csv(DATA / "lg_paths_jih_1993.csv")


SCALES = (
    Scale(
        "mb_Lg",
        lg_magnitude,
        distance_km=(REFERENCE_KM, 5000),
        depth_km=(-10, 50),
        period_s=(0.2, 2.5),
        # A middling continental crust. Q0 runs from 150 in Nevada to 800 on shields.
        constants={"q0": 400.0, "eta": 0.5, "velocity_km_s": 3.5, "bias": 0.0, "path_set": None},
        recipe=Recipe(
            WWSSN_SP,
            components="vertical",
            window="lg",
            rule="third_largest",
            filter_hz=(0.5, 1.5),
            least_distance_km=50,
        ),
        phase="IAmb_Lg",
        regional=("q0", "eta"),
    ),
)
