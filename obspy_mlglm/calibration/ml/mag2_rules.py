"""The parameters of SEISAN's MAG2, and the rules by which it chooses its readings (SEISAN 13.03)."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from obspy_mlglm.calibration.ml.selection import (
    decays_with_distance,
    distance_extent_km,
    group_velocity_km_s,
    hypocentral_km,
    smallest_nearer_amplitude,
)
from obspy_mlglm.core.arrays import Texts
from obspy_mlglm.core.readings import constant_texts, numbers, reject, usable
from obspy_mlglm.core.reasons import Reason
from obspy_mlglm.core.settings.ml_scale import MlScaleSettings

#: SEISAN turns a segment off by letting it start at this distance.
NO_SEGMENT_KM = 9999.0
#: MAG2's distances have no station elevations, and an event without a depth gets the default one. The parameter file
#: can change neither.
MAG2_GEOMETRY = MlScaleSettings(station_elevation=False)

# These are built into MAG2. A phase is compared with a blank after it, so "S " is the phase S and not Sn.
_PHASE_PREFIXES = (" ", "L", "S ", "Sg", "SG", "AML", "AMP ", "AMPL", "IAML")
_MAX_PERIOD_S = 5
_MIN_VELOCITY_KM_S = 1.0
_MAX_AML_RATIO = 10

# Rejects some rows, given the rule in words.
_LeaveOut = Callable[[ArrayLike, str], None]


class Orientation(IntEnum):
    """The values of the keyword ORIENTATION."""

    ALL = 0
    HORIZONTAL = 1
    VERTICAL = 2


_DROPPED_LETTERS = {Orientation.ALL: (), Orientation.HORIZONTAL: ("Z",), Orientation.VERTICAL: ("N", "E")}


@dataclass(frozen=True, kw_only=True)
class Mag2Parameters:
    """The content of a mag2.par, with MAG2's defaults. docs/mag2.md gives the keyword of each field."""

    #: The smallest and the largest epicentral distance.
    distances_km: tuple[float, float]
    #: An event needs this many readings, which must extend over this fraction of ``distances_km``.
    min_readings: int = 2
    min_range_ratio: float = 0.5
    orientation: Orientation = Orientation.ALL
    #: Replace the amplitudes by synthetic ones, each multiplied by a uniform 1 ± ``noise``.
    synthetic: bool = False
    noise: float = 0.0
    #: The held a of each of the three segments, and the held b per km. None stands for a term that is solved for.
    a: tuple[float | None, ...] = (None, None, None)
    b: float | None = None
    station_terms: bool = True
    #: The values at which the first segment's a is held in turn.
    range_a: tuple[float, ...] = ()
    #: The reading that sets the baseline. Its amplitude is on a Wood-Anderson trace at gain 2080.
    reference_distance_km: float = 100.0
    reference_amplitude_mm: float = 1.0
    reference_magnitude: float = 3.0
    #: The hypocentral distances at which the second and the third segment start.
    segments_km: tuple[float, float] = (NO_SEGMENT_KM, NO_SEGMENT_KM)
    ignore_components: tuple[str, ...] = ()
    ignore_stations: tuple[str, ...] = ()


def apply_mag2_rules(readings: pd.DataFrame, parameters: Mag2Parameters, velocity_rule: bool) -> Texts:
    """Reject what MAG2 leaves out, in place. Each row gets the reason of the first rule that it fails.

    Parameters
    ----------
    readings : DataFrame
        A row for each amplitude line of a catalogue. The further columns are ``event_number``, ``phase``, and
        ``component``, which holds the instrument's letter and the orientation's.
    parameters : Mag2Parameters
        The content of the parameter file.
    velocity_rule : bool
        Whether to reject peaks that arrive at 1 km/s or less. MAG2 does, though the version that made its manual's
        example did not.

    Returns
    -------
    array of str
        For each row, the rule that rejected it, or "" if none did.
    """
    failed_rule = constant_texts(len(readings), "")

    def leave_out(rows: ArrayLike, rule: str) -> None:
        """Reject those of the rows that are still usable."""
        newly_rejected = np.asarray(rows, bool) & usable(readings)
        failed_rule[newly_rejected] = rule
        reject(readings, newly_rejected, Reason.MAG2_RULE, rule)

    _check_lines(readings, parameters, velocity_rule, leave_out)
    _compare_lines(readings, leave_out)
    _check_events(readings, parameters, leave_out)
    return failed_rule


def _check_lines(readings: pd.DataFrame, parameters: Mag2Parameters, velocity_rule: bool, leave_out: _LeaveOut) -> None:
    """Apply the rules that look at one line alone."""
    is_ml_phase = (readings["phase"] + " ").str.startswith(_PHASE_PREFIXES)
    leave_out(~is_ml_phase, "the phase is not one of ML")
    leave_out(~(numbers(readings, "amplitude_nm") > 0), "the amplitude is not above 0")
    leave_out(numbers(readings, "period_s") >= _MAX_PERIOD_S, f"the period is {_MAX_PERIOD_S} s or more")

    distance_km = numbers(readings, "distance_km")
    near_km, far_km = parameters.distances_km
    leave_out(np.isnan(distance_km), "its line has no distance")
    leave_out((distance_km <= max(near_km, 0)) | (distance_km > far_km), "the distance is outside DISTANCES")
    if velocity_rule:
        is_fast = group_velocity_km_s(readings) > _MIN_VELOCITY_KM_S  # false also for a line without a time
        leave_out(~is_fast, f"the group velocity is not above {_MIN_VELOCITY_KM_S:g} km/s")

    is_dropped = _orientation_letters(readings).isin(_DROPPED_LETTERS[parameters.orientation])
    leave_out(is_dropped, "ORIENTATION leaves it out")
    leave_out(readings["station"].isin(parameters.ignore_stations), "IGNORE STAT names it")
    leave_out(readings["component"].str.strip().isin(parameters.ignore_components), "IGNORE COMP names it")


def _compare_lines(readings: pd.DataFrame, leave_out: _LeaveOut) -> None:
    """Apply the rules that compare a line with the others of its event."""
    event = readings["event_number"].to_numpy(int)
    amplitude_nm = numbers(readings, "amplitude_nm")
    # Only the phase AML is tested, and against all such lines, even those that an earlier rule has rejected.
    is_aml = (readings["phase"] == "AML").to_numpy() & (amplitude_nm > 0)
    nearer_nm = smallest_nearer_amplitude(amplitude_nm, numbers(readings, "distance_km"), event, is_aml)
    is_large = is_aml & (amplitude_nm > _MAX_AML_RATIO * nearer_nm)
    leave_out(is_large, f"the amplitude is over {_MAX_AML_RATIO} times a nearer one")

    keys = pd.DataFrame(
        {
            "event": event,
            "station": readings["station"],
            "orientation": _orientation_letters(readings),
            "is_usable": usable(readings),  # so that a rejected line does not displace a later one
        }
    )
    leave_out(keys.duplicated(), "an earlier reading has the same station and orientation")


def _check_events(readings: pd.DataFrame, parameters: Mag2Parameters, leave_out: _LeaveOut) -> None:
    """Apply the rules that keep or drop a whole event."""
    event = readings["event_number"].to_numpy(int)
    n_in_event = np.bincount(event, usable(readings))[event]
    has_few = n_in_event < parameters.min_readings
    leave_out(has_few, f"the event has fewer than {parameters.min_readings} readings")

    near_km, far_km = parameters.distances_km
    min_extent_km = parameters.min_range_ratio * (far_km - near_km)
    extent_km = distance_extent_km(numbers(readings, "distance_km"), event, usable(readings))
    leave_out(extent_km < min_extent_km, f"the event spans under {min_extent_km:g} km")

    r_km = hypocentral_km(readings, MAG2_GEOMETRY)
    decays = decays_with_distance(numbers(readings, "amplitude_nm"), r_km, event, usable(readings))
    leave_out(~decays, "the event's amplitudes do not fall with distance")


def _orientation_letters(readings: pd.DataFrame) -> pd.Series:
    """Return the second letter of each row's component, such as Z."""
    return readings["component"].str[1]
