"""The body-wave magnitudes: mb, mB_BB, mb_Pn, the explosion phases Pa, Pb and Pmax, and the spectral PS."""

import numpy as np
from numpy.polynomial import Polynomial

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.geometry import EARTH_RADIUS_KM, KM_PER_DEGREE
from obspy_mlglm.scales.distance_tables import DistanceTableLike, distance_table
from obspy_mlglm.scales.instruments import BODY_WAVE_VELOCITY, WWSSN_SP
from obspy_mlglm.scales.scale import Range, Recipe, Scale

# The take-off angle of P from a surface source against the distance, both in degrees: a quartic, as in Jih et al.
# (1993), fitted to iasp91 over 20-100°. It levels off near 97°, where the model's slope is still 0.09.
_TAKEOFF_ANGLE = Polynomial([62.7137, -2.357027, 5.692762e-2, -6.407973e-4, 2.583187e-6])
_MIN_TAKEOFF_SLOPE = 0.09


def body_wave_magnitude(
    amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats, table: DistanceTableLike
) -> Floats:
    """Compute a magnitude from the amplitude of teleseismic P.

    With the distance Δ and the depth h::

        mb = log10(A/T) + B(Δ, h)

    Parameters
    ----------
    amplitude_nm : array
        Zero-to-peak ground displacement A, in nm. For a reading of the velocity V, A/T is V/2π.
    period_s : array
        Its period T, in s.
    distance_km, depth_km : array
        Epicentral distance and source depth, in km.
    table : str or table
        The correction B: "gutenberg_richter", "veith_clawson", or the user's own.

    Returns
    -------
    array
        Station magnitudes, before station corrections.

    References
    ----------
    Gutenberg and Richter (1956); Veith and Clawson (1972); IASPEI (2013).
    """
    correction = distance_table(table)(distance_km / KM_PER_DEGREE, depth_km)
    return np.log10(amplitude_nm / period_s) + correction


def pn_magnitude(
    amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats, a: Floats, c: Floats
) -> Floats:
    """Compute mb from the amplitude of regional Pn.

    With the zero-to-peak displacement A in nm and the epicentral distance r in km::

        mb_Pn = log10(A) + a log10(r) + c

    The period and the depth are not used.

    References
    ----------
    Vergino and Mensing (1990), as in Jih et al. (1993), section 2.
    """
    return np.log10(amplitude_nm) + a * np.log10(distance_km) + c


def p_spectral_magnitude(amplitude_nm: Floats, period_s: Floats, distance_km: Floats, depth_km: Floats) -> Floats:
    """Compute PS from the spectral amplitude of teleseismic P, by taking out the geometrical spreading.

    With the distance Δ and the take-off angle i::

        PS = log10(A) + log10(6371) - ½ log10(tan i / sin Δ) - ½ log10|di/dΔ|

    The period and the depth are not used.

    References
    ----------
    Jih et al. (1993), section 2. They print both spreading terms with a plus and no radius, which misses their own
    example by 4.9. This form, ordinary ray spreading, is inferred from that example.
    """
    distance_deg = distance_km / KM_PER_DEGREE
    takeoff_deg = _TAKEOFF_ANGLE(distance_deg)
    takeoff_slope = np.maximum(-_TAKEOFF_ANGLE.deriv()(distance_deg), _MIN_TAKEOFF_SLOPE)
    spreading = np.tan(np.radians(takeoff_deg)) / np.sin(np.radians(distance_deg)) * takeoff_slope
    return np.log10(amplitude_nm * EARTH_RADIUS_KM) - 0.5 * np.log10(spreading)


def _teleseismic_scale(name: str, *, phase: str, recipe: Recipe, table: str, max_deg: float, period_s: Range) -> Scale:
    """Define a scale of P from 20° on."""
    return Scale(
        name,
        body_wave_magnitude,
        distance_km=(20 * KM_PER_DEGREE, max_deg * KM_PER_DEGREE),
        depth_km=(-10, 800),
        period_s=period_s,
        constants={"table": table},
        recipe=recipe,
        phase=phase,
        needs_depth=True,
    )


def _explosion_scale(name: str, *, phase: str, rule: str) -> Scale:
    """Define a scale of the first seconds of P, as Jih et al. (1993) read explosions."""
    recipe = Recipe(WWSSN_SP, components="vertical", window="first_p", rule=rule)
    return _teleseismic_scale(name, phase=phase, recipe=recipe, table="veith_clawson", max_deg=95, period_s=(0.1, 3))


SCALES = (
    _explosion_scale("mb_Pa", phase="APa", rule="first_peak"),
    _explosion_scale("mb_Pb", phase="APb", rule="first_swing"),
    _explosion_scale("mb_Pmax", phase="APmax", rule="largest"),
    _teleseismic_scale(
        "mb",
        phase="IAmb",
        recipe=Recipe(WWSSN_SP, components="vertical", window="p_train"),
        table="gutenberg_richter",
        max_deg=100,
        period_s=(0.1, 3),
    ),
    _teleseismic_scale(
        "mB_BB",
        phase="IVmB_BB",
        recipe=Recipe(BODY_WAVE_VELOCITY, components="vertical", window="p_train"),
        table="gutenberg_richter",
        max_deg=100,
        period_s=(0.2, 30),
    ),
    # Calibrated for the western United States. Nearer than about 150 km, Pn is not the first arrival.
    Scale(
        "mb_Pn",
        pn_magnitude,
        distance_km=(150, 10 * KM_PER_DEGREE),
        depth_km=(-10, 50),
        constants={"a": 2.42, "c": -3.95},
        recipe=Recipe(WWSSN_SP, components="vertical", window="pn", swing_period_s=(0.1, 3)),
        phase="APn",
        regional=("a", "c"),
    ),
    Scale("PS", p_spectral_magnitude, distance_km=(20 * KM_PER_DEGREE, 100 * KM_PER_DEGREE), phase="APS"),
)
