"""The scale that is being calibrated: what the settings say of it, its reference, and its readings."""

import numpy as np
import pandas as pd

from obspy_mlglm.core.arrays import Floats
from obspy_mlglm.core.errors import InputError
from obspy_mlglm.core.readings import UNNAMED_SCALE, numbers
from obspy_mlglm.core.settings.ml_scale import MlScaleSettings
from obspy_mlglm.core.validation import as_readings
from obspy_mlglm.magnitudes.station import prepare_readings
from obspy_mlglm.scales.hypocentral import MIN_HYPOCENTRAL_KM, is_local
from obspy_mlglm.scales.local import LOG_MM_PER_NM, standard_minus_log_a0
from obspy_mlglm.scales.registry import BUILT_IN, configured, get_scale
from obspy_mlglm.scales.scale import Scale, as_range, is_set

#: The standard local magnitude. A calibrated scale has its formula, with other constants.
STANDARD_ML = get_scale("ML")

# The standard scale ends at 1000 km, which is no limit of a new one. This lies beyond any regional network.
_MAX_DISTANCE_KM = 5000


def scale_changes(settings: MlScaleSettings) -> dict[str, object]:
    """Return the entry of ``scales`` that defines the scale to calibrate.

    A name that neither the package nor the settings define stands for a scale like ML.
    """
    changes = dict(settings.scales.get(settings.scale, {}))
    if settings.scale not in BUILT_IN:
        changes.setdefault("like", STANDARD_ML.name)
    return changes


def resolved_scale(settings: MlScaleSettings) -> Scale:
    """Return the scale to calibrate as the settings define it, or raise an InputError if it is no local magnitude."""
    scale = configured(settings.scale, {settings.scale: scale_changes(settings)})
    if not is_local(scale):
        raise InputError(f"{settings.scale} is not a local magnitude. Give the name of an ML scale.")
    return scale


def reference_curve_value(settings: MlScaleSettings) -> float:
    """Compute the value that the distance curve F must have at the reference distance.

    With the reference amplitude in mm on a Wood-Anderson trace at gain 2080, and F for nm at gain 1::

        F = ML - log10(amplitude_mm × 10⁶ / 2080)

    That is 0.318 for Richter's ML 3 at 1 mm. Without a reference magnitude, F is that of Hutton and Boore (1987).
    """
    if settings.reference_magnitude is None:
        minus_log_a0 = float(standard_minus_log_a0(settings.reference_distance_km))
    else:
        minus_log_a0 = settings.reference_magnitude - float(np.log10(settings.reference_amplitude_mm))
    return minus_log_a0 + LOG_MM_PER_NM


def readings_of_scale(readings: pd.DataFrame, settings: MlScaleSettings) -> tuple[pd.DataFrame, list[str]]:
    """Make a checked copy of the readings of the scale to calibrate. Also returns a note on any others."""
    name = settings.scale
    table = as_readings(readings, needs=("amplitude_nm", "distance_km"), scale=name)
    if (table["scale"] == UNNAMED_SCALE).all():  # a file that names no scale
        table["scale"] = pd.Series(name, table.index, dtype=object)

    is_of_scale = table["scale"].to_numpy() == name
    other_scales = ", ".join(table["scale"][~is_of_scale].unique())
    notes = []
    if other_scales:
        if not is_of_scale.any():
            raise InputError(
                f"There are no readings of {name}, only of {other_scales}. If one is a local scale, give it as scale."
            )
        notes.append(f"{np.count_nonzero(~is_of_scale)} readings of other scales were left out: {other_scales}")
    return prepare_readings(table[is_of_scale], settings, {name: _provisional_scale(settings)}), notes


def _provisional_scale(settings: MlScaleSettings) -> Scale:
    """Make the scale by which readings are checked before the fit: the standard curve, within the user's ranges."""
    resolved = resolved_scale(settings)
    has_own_distances = "distance_km" in scale_changes(settings)
    constants = dict(STANDARD_ML.constants)
    if is_set(resolved.given.get("hypocentral_km")):
        # An earlier calibration's range does not limit this one. It can only admit sensors right at the source.
        nearest_km, _ = as_range(settings.scale, "hypocentral_km", resolved.given["hypocentral_km"])
        if nearest_km < MIN_HYPOCENTRAL_KM:
            constants["hypocentral_km"] = (nearest_km, np.inf)
    return STANDARD_ML.derive(
        settings.scale,
        distance_km=resolved.distance_km if has_own_distances else (0, _MAX_DISTANCE_KM),
        depth_km=resolved.depth_km,
        # Constants that are stated make it replace the magnitudes that the table already has.
        **constants,
    )


def log_amplitudes(readings: pd.DataFrame) -> Floats:
    """Return log10 of each row's amplitude in nm, and NaN where that is not above zero."""
    amplitude_nm = numbers(readings, "amplitude_nm")
    return np.log10(np.where(amplitude_nm > 0, amplitude_nm, np.nan))
