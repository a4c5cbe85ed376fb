"""Body-wave scales."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE
from obspy_mlglm.scales.distance_tables import distance_table
from obspy_mlglm.scales.instruments import BODY_WAVE_VELOCITY, WWSSN_SP
from obspy_mlglm.scales.scale import Recipe, Scale


def body_wave(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats, table: Any) -> Floats:
    """log(A/T) + B(Δ, h). For a velocity reading A/T is V/2π."""
    return np.log10(amplitude_nm / period_s) + distance_table(table)(distance_km / KM_PER_DEGREE, depth_km)


def pn(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats, a: Floats, c: Floats) -> Floats:
    """log A + a log Δ + c, with Δ in km (Vergino and Mensing 1990, as in Jih et al. 1993, section 2)."""
    return np.log10(amplitude_nm) + a * np.log10(distance_km) + c


# The take-off angle of P from a surface source, in degrees, against Δ in degrees: a quartic, as in Jih et al.
# (1993), fitted to iasp91 over 20-100°. It levels off near 97°, where the model's slope is still 0.09.
_TAKEOFF = Polynomial([62.7137, -2.357027, 5.692762e-2, -6.407973e-4, 2.583187e-6])
_LEAST_TAKEOFF_SLOPE = 0.09


def p_spectral(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats) -> Floats:
    """log A + log 6371 - ½ log(tan i / sin Δ) - ½ log|di/dΔ|, with i the take-off angle.

    Jih et al. (1993) print both spreading terms with a plus and no radius, which misses their own example by
    4.9. This form, ordinary ray spreading, is inferred from that example.
    """
    degrees = distance_km / KM_PER_DEGREE
    slope = np.maximum(-_TAKEOFF.deriv()(degrees), _LEAST_TAKEOFF_SLOPE)
    spreading = np.tan(np.radians(_TAKEOFF(degrees))) / np.sin(np.radians(degrees)) * slope
    return np.log10(amplitude_nm * EARTH_RADIUS_KM) - 0.5 * np.log10(spreading)


def _teleseismic(name: str, phase: str, recipe: Recipe, table: str, max_deg: float, period_s: Any) -> Scale:
    distance_km = (20 * KM_PER_DEGREE, max_deg * KM_PER_DEGREE)
    return Scale(name, body_wave, distance_km, (-10, 800), period_s, {"table": table}, recipe, phase, needs_depth=True)


def _explosion(name: str, phase: str, rule: str) -> Scale:
    return _teleseismic(name, phase, Recipe(WWSSN_SP, "vertical", "first_p", rule), "veith_clawson", 95, (0.1, 3))


SCALES = (
    _explosion("mb_Pa", "APa", "first_peak"),
    _explosion("mb_Pb", "APb", "first_swing"),
    _explosion("mb_Pmax", "APmax", "largest"),
    _teleseismic("mb", "IAmb", Recipe(WWSSN_SP, "vertical", "p_train"), "gutenberg_richter", 100, (0.1, 3)),
    _teleseismic(
        "mB_BB",
        "IVmB_BB",
        Recipe(BODY_WAVE_VELOCITY, "vertical", "p_train"),
        "gutenberg_richter",
        100,
        (0.2, 30),
    ),
    # Calibrated for the western United States. Nearer than about 150 km Pn is not the first arrival.
    Scale(
        "mb_Pn",
        pn,
        distance_km=(150, 10 * KM_PER_DEGREE),
        depth_km=(-10, 50),
        constants={"a": 2.42, "c": -3.95},
        recipe=Recipe(WWSSN_SP, "vertical", "pn", swing_period_s=(0.1, 3)),
        phase="APn",
        regional=("a", "c"),
    ),
    Scale("PS", p_spectral, distance_km=(20 * KM_PER_DEGREE, 100 * KM_PER_DEGREE), phase="APS"),
)
