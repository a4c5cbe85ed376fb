"""The Lg magnitude (Jih et al. 1993, equation 1; Jih et al. 1995, equation 2)."""

from functools import cache

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import check_choice
from obspy_mlglm.scales.distance_tables import DATA
from obspy_mlglm.scales.instruments import WWSSN_SP
from obspy_mlglm.scales.scale import Recipe, Scale

REFERENCE_KM = 10.0


def without_attenuation(amplitude_nm: Floats, distance_km: Floats) -> Floats:
    """The magnitude that an amplitude would give on a path with no anelastic loss."""
    spreading = np.log10(distance_km) / 3 + np.log10(np.sin(np.radians(distance_km / 111.1))) / 2
    return 4.0272 + np.log10(amplitude_nm / 1000) + spreading


def gamma_per_km(period_s: Floats, q0: Floats, eta: Floats, velocity_km_s: Floats) -> Floats:
    """γ = π f / (Q0 f^η U)."""
    return np.pi * period_s ** (eta - 1) / (q0 * velocity_km_s)


def lg(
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
    """4.0272 - bias + log A + ⅓ log Δ + ½ log sin Δ + γ (Δ - 10 km) / ln 10, with A in microns.

    ``path_set`` has been turned into ``q0`` and ``eta`` before this is called.
    """
    gamma = np.where((q0 > 0) & (velocity_km_s > 0), gamma_per_km(period_s, q0, eta, velocity_km_s), np.nan)
    return without_attenuation(amplitude_nm, distance_km) - bias + gamma * (distance_km - REFERENCE_KM) / np.log(10)


@cache
def _path_sets() -> pd.DataFrame:
    return pd.read_csv(DATA / "lg_paths_jih_1993.csv")


def path_set(name: str) -> dict[str, dict[str, float]]:
    """``q0`` and ``eta`` by station, for paths from one test site (Jih et al. 1993, Tables 16-18)."""
    table = _path_sets()
    check_choice("Lg path set", name, table["path_set"].unique())
    return table[table["path_set"] == name].set_index("station")[["q0", "eta"]].astype(float).to_dict()


SCALES = (
    Scale(
        "mb_Lg",
        lg,
        distance_km=(REFERENCE_KM, 5000),
        depth_km=(-10, 50),
        period_s=(0.2, 2.5),
        # A middling continental crust. Q0 runs from 150 in Nevada to 800 on shields.
        constants={"q0": 400.0, "eta": 0.5, "velocity_km_s": 3.5, "bias": 0.0, "path_set": None},
        recipe=Recipe(WWSSN_SP, "vertical", "lg", "third_largest", filter_hz=(0.5, 1.5), least_distance_km=50),
        phase="IAmb_Lg",
        regional=("q0", "eta"),
    ),
)
