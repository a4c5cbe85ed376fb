"""The parameters of SEISAN's MAG2, and the rules by which it chooses its readings."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from obspy_mlglm.calibration.ml_selection import decays, group_velocity_km_s, hypocentral_km, least_nearer, span_km
from obspy_mlglm.core.arrays import Bools
from obspy_mlglm.core.readings import numbers, reject, usable
from obspy_mlglm.core.settings import Settings

#: Where a segment starts that is not wanted.
NO_SEGMENT_KM = 9999.0
_PHASES = (" ", "L", "S ", "Sg", "SG", "AML", "AMP ", "AMPL", "IAML")
_DROPPED_ORIENTATIONS = {0: (), 1: ("Z",), 2: ("N", "E")}
_LONGEST_PERIOD_S = 5
_AML_RATIO = 10


@dataclass(frozen=True, kw_only=True)
class Mag2Parameters:
    """The content of a mag2.par. None stands for a term that is solved for."""

    #: Epicentral.
    distances_km: tuple[float, float]
    min_readings: int = 2
    min_range_ratio: float = 0.5
    orientation: int = 0
    synthetic: bool = False
    noise: float = 0.0
    a: tuple[float | None, ...] = (None, None, None)
    b: float | None = None
    station_terms: bool = True
    range_a: tuple[float, ...] = ()
    reference_distance_km: float = 100.0
    reference_amplitude_mm: float = 1.0
    reference_magnitude: float = 3.0
    #: Hypocentral.
    segments_km: tuple[float, float] = (NO_SEGMENT_KM, NO_SEGMENT_KM)
    ignore_components: tuple[str, ...] = ()
    ignore_stations: tuple[str, ...] = ()
    #: Built into MAG2, though not into the version that made its manual. None turns the rule off.
    min_velocity_km_s: float | None = 1.0


def apply_mag2_rules(readings: pd.DataFrame, parameters: Mag2Parameters) -> None:
    """Reject what MAG2 leaves out, in place.

    The table has a row for each amplitude line of a catalogue, with the further columns ``event_number``,
    ``phase``, and ``component``, which holds the instrument's letter and the orientation's.
    """

    def leave_out(rows: Bools, why: str) -> None:
        reject(readings, np.asarray(rows, bool), f"MAG2 rule: {why}")

    event, orientation = readings["event_number"].to_numpy(int), readings["component"].str[1]
    amplitude_nm, distance_km = numbers(readings, "amplitude_nm"), numbers(readings, "distance_km")
    near_km, far_km = parameters.distances_km
    leave_out(~(readings["phase"] + " ").str.startswith(_PHASES), "the phase is not one of ML")
    leave_out(~(amplitude_nm > 0), "the amplitude is not above 0")
    leave_out(numbers(readings, "period_s") >= _LONGEST_PERIOD_S, f"the period is {_LONGEST_PERIOD_S} s or more")
    leave_out(np.isnan(distance_km), "its line has no distance")
    leave_out((distance_km <= max(near_km, 0)) | (distance_km > far_km), "the distance is outside DISTANCES")
    if parameters.min_velocity_km_s is not None:
        slow = ~(group_velocity_km_s(readings) > parameters.min_velocity_km_s)
        leave_out(slow, f"the group velocity is not above {parameters.min_velocity_km_s:g} km/s")
    leave_out(orientation.isin(_DROPPED_ORIENTATIONS[parameters.orientation]), "ORIENTATION leaves it out")
    leave_out(readings["station"].isin(parameters.ignore_stations), "IGNORE STAT names it")
    leave_out(readings["component"].str.strip().isin(parameters.ignore_components), "IGNORE COMP names it")
    aml = (readings["phase"] == "AML").to_numpy() & (amplitude_nm > 0)
    large = aml & (amplitude_nm > _AML_RATIO * least_nearer(amplitude_nm, distance_km, event, aml))
    leave_out(large, f"the amplitude is over {_AML_RATIO} times a nearer one")
    keys = pd.DataFrame({"event": event, "station": readings["station"], "axis": orientation, "kept": usable(readings)})
    leave_out(keys.duplicated(), "an earlier reading has the same station and orientation")

    few = np.bincount(event, usable(readings))[event] < parameters.min_readings
    leave_out(few, f"the event has fewer than {parameters.min_readings} readings")
    least_km = parameters.min_range_ratio * (far_km - near_km)
    leave_out(span_km(distance_km, event, usable(readings)) < least_km, f"the event spans under {least_km:g} km")
    r_km = hypocentral_km(readings, Settings())
    leave_out(~decays(amplitude_nm, r_km, event, usable(readings)), "the event's amplitudes do not fall with distance")
