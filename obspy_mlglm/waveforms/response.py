"""A channel's response to ground displacement: its units, its checks, and the band in which it can be used."""

import copy
import re
import threading
import warnings
from dataclasses import dataclass, replace

import numpy as np
from obspy.core.inventory import InstrumentSensitivity, Response

from obspy_mlglm.core.arrays import Complexes, Floats
from obspy_mlglm.core.errors import Rejection
from obspy_mlglm.core.reasons import Reason

#: Stages and a stated sensitivity that differ by more than this, in log10, contradict each other. It is 12 %.
_MAX_LOG_MISMATCH = 0.05
#: Two responses whose gains differ by less than this, in log10, are the same.
_SAME_LOG_GAIN = 0.005
#: A sensor is used where it keeps this fraction of its best response, which is 50 dB down.
_MIN_RELATIVE_GAIN = 3e-3
#: The fraction of the Nyquist frequency below which anti-alias filters leave a record alone.
_USABLE_NYQUIST_FRACTION = 0.8
#: The pass band in which a response is removed has fallen to zero by this fraction of the Nyquist frequency.
MAX_NYQUIST_FRACTION = 0.97
#: No digitiser gives fewer counts per m, m/s or m/s². One of 12 bits that records 2 g gives 104.
_MIN_COUNTS_PER_SI_UNIT = 50
#: No sensor and amplifier give more volts. A larger gain includes a digitiser, whatever its output is called.
_MAX_VOLTS_PER_SI_UNIT = 1e7
#: The evalresp library keeps global state, so only one thread at a time may call it.
_EVALRESP_LOCK = threading.Lock()

_NM_PER_LENGTH_UNIT = {"M": 1e9, "DM": 1e8, "CM": 1e7, "MM": 1e6, "UM": 1e3, "MICRON": 1e3, "NM": 1.0}
_DERIVATIVE_OF_SUFFIX = {"": 0, "/S": 1, "S-1": 1, "/S2": 2, "/S/S": 2, "S-2": 2}
_NM_PER_ACCELERATION_UNIT = {"G": 9.80665e9, "GAL": 1e7}
#: Patterns and their replacements, which bring the spellings of a unit to the forms above, in this order.
_UNIT_SPELLINGS = (
    (r"[\s()^*.·]", ""),
    ("\N{GREEK CAPITAL LETTER MU}", "U"),
    ("²", "2"),
    (r"MET(ER|RE)S?", "M"),
    (r"SEC(OND)?S?", "S"),
    ("MICRONS", "MICRON"),
    ("NANO", "N"),
    ("MICRO(?=M)", "U"),
    ("MILLI", "M"),
    ("CENTI", "C"),
    ("PER", "/"),
    ("SQUARED", "2"),
)


@dataclass(frozen=True)
class GroundUnit:
    """A unit of ground displacement, velocity or acceleration."""

    #: The unit's length, in nm.
    nm: float
    #: 0 for displacement, 1 for velocity, and 2 for acceleration.
    derivative: int


def ground_unit(text: str | None) -> GroundUnit | None:
    """Read a unit as metadata spell it. Return None if it is not one of displacement, velocity or acceleration.

    >>> ground_unit("CM/SEC**2")
    GroundUnit(nm=10000000.0, derivative=2)
    >>> ground_unit("Pa") is None
    True
    """
    # SEED follows a unit with its description: "M/S - Velocity in Meters Per Second".
    name = (text or "").split(" - ")[0].upper()
    for pattern, replacement in _UNIT_SPELLINGS:
        name = re.sub(pattern, replacement, name)
    if name in _NM_PER_ACCELERATION_UNIT:
        return GroundUnit(_NM_PER_ACCELERATION_UNIT[name], derivative=2)
    for length_unit, nm in _NM_PER_LENGTH_UNIT.items():
        suffix = name[len(length_unit) :]
        if name.startswith(length_unit) and suffix in _DERIVATIVE_OF_SUFFIX:
            return GroundUnit(nm, _DERIVATIVE_OF_SUFFIX[suffix])
    return None


def input_unit(response: Response) -> str:
    """Return the name of the unit that a response takes: that of its first stage, or else of its sensitivity."""
    first_stage = min(response.response_stages, key=lambda stage: stage.stage_sequence_number, default=None)
    of_first_stage = getattr(first_stage, "input_units", None)
    of_sensitivity = getattr(response.instrument_sensitivity, "input_units", None)
    return of_first_stage or of_sensitivity or ""


@dataclass(frozen=True, eq=False)
class GroundResponse:
    """A response in counts per nm of displacement, on a grid of frequencies that is fine enough to interpolate.

    Call it with frequencies in Hz to get its complex values.

    Attributes
    ----------
    log_frequency, log_gain : array
        The natural logarithms of the grid's frequencies and of the gain at them.
    phase : array
        The unwrapped phase, in radians.
    band_hz : tuple of float
        Where the channel records ground motion well enough to be corrected.
    nyquist_hz : float
        Above this frequency the record holds nothing.
    counts_per_si_unit : float or None
        The sensitivity, in counts per m, m/s or m/s². It is None if the response does not lead to a digitiser's
        counts, but to volts or to ground motion.
    """

    log_frequency: Floats
    log_gain: Floats
    phase: Floats
    band_hz: tuple[float, float]
    nyquist_hz: float
    counts_per_si_unit: float | None = None

    def __call__(self, frequency_hz: Floats) -> Complexes:
        """Interpolate the response at some frequencies."""
        log_frequency = np.log(frequency_hz)
        log_gain = np.interp(log_frequency, self.log_frequency, self.log_gain)
        phase = np.interp(log_frequency, self.log_frequency, self.phase)
        return np.exp(log_gain + 1j * phase)

    def agrees_with(self, other: "GroundResponse") -> bool:
        """Tell whether another response has the same gain throughout the band."""
        frequency_hz = np.geomspace(self.band_hz[0], min(self.band_hz[1], other.band_hz[1]), 20)
        log_ratio = np.log10(np.abs(self(frequency_hz) / other(frequency_hz)))
        return bool(np.all(np.abs(log_ratio) < _SAME_LOG_GAIN))


def declared_response(unit: GroundUnit, sampling_rate: float) -> GroundResponse:
    """Return the response of a record that is ground motion already, in some unit."""
    frequency_hz = _frequency_grid(sampling_rate / 2)
    band_hz = (float(frequency_hz[0]), _USABLE_NYQUIST_FRACTION * sampling_rate / 2)
    units_per_nm = _per_nm(np.ones(frequency_hz.size, complex), unit, frequency_hz)
    return _tabulated(frequency_hz, units_per_nm, band_hz)


def ground_response(response: Response | None, sampling_rate: float) -> GroundResponse:
    """Evaluate and check an ObsPy response, up to the Nyquist frequency.

    With S(f) the product of the stages, in counts per input unit, the response to displacement is::

        R(f) = S(f) (2πif)^n / L    counts per nm

    where n is 0, 1 or 2 for an input of displacement, velocity or acceleration, and L is the unit's length in nm.

    Parameters
    ----------
    response : obspy.core.inventory.Response or None
        The response as the inventory gives it.
    sampling_rate : float
        The sampling rate of the record, in Hz.

    Raises
    ------
    Rejection
        If the response is missing, is not to ground motion, cannot be evaluated, or contradicts itself.
    """
    if response is None or (not response.response_stages and response.instrument_sensitivity is None):
        raise Rejection(Reason.NO_RESPONSE, "the inventory lists the channel without one")
    if not response.response_stages:
        raise Rejection(
            Reason.NO_RESPONSE, "the inventory gives a sensitivity but no stages; fetch it at level=response"
        )
    unit = ground_unit(input_unit(response))
    if unit is None:
        raise Rejection(Reason.BAD_RESPONSE, f"its input unit {input_unit(response)!r} is not one of ground motion")

    sensitivity = response.instrument_sensitivity
    has_sensitivity = sensitivity is not None and bool(sensitivity.value)
    stated_hz = float(sensitivity.frequency or 0) if has_sensitivity else 0.0
    check_hz = stated_hz or 1.0

    # The frequency of the check is evaluated with the grid, since each call of evalresp is slow.
    grid_hz = _frequency_grid(sampling_rate / 2)
    frequency_hz = np.append(grid_hz, check_hz)
    counts_per_nm = _per_nm(_evaluate_stages(response, frequency_hz), unit, frequency_hz)
    if not np.isfinite(counts_per_nm).all() or not np.abs(counts_per_nm).max() > 0:
        raise Rejection(Reason.BAD_RESPONSE, "its stages give zero or no number")
    # A sensitivity without a frequency can be checked only for an accelerometer, which is flat down to zero.
    if has_sensitivity and (stated_hz or unit.derivative == 2):
        _check_sensitivity(sensitivity, unit, check_hz, abs(counts_per_nm[-1]))

    on_grid = counts_per_nm[:-1]
    tabulated = _tabulated(grid_hz, on_grid, _usable_band_hz(grid_hz, np.abs(on_grid)))
    gain = float(abs(counts_per_nm[-1])) * unit.nm / (2 * np.pi * check_hz) ** unit.derivative
    return replace(tabulated, counts_per_si_unit=_counts_per_si_unit(response, unit, gain))


def _counts_per_si_unit(response: Response, unit: GroundUnit, gain: float) -> float | None:
    """Convert a response's gain from its own input unit to SI, or return None if it does not lead to counts."""
    si_gain = gain * _NM_PER_LENGTH_UNIT["M"] / unit.nm
    last_stage = max(response.response_stages, key=lambda stage: stage.stage_sequence_number)
    ends_in_volts = (last_stage.output_units or "").upper().startswith("V") and si_gain < _MAX_VOLTS_PER_SI_UNIT
    ends_in_ground_motion = ground_unit(last_stage.output_units) is not None
    is_unit_gain = 0.5 < gain < 2
    if ends_in_volts or ends_in_ground_motion or is_unit_gain or si_gain < _MIN_COUNTS_PER_SI_UNIT:
        return None
    return si_gain


def _per_nm(per_unit: Complexes, unit: GroundUnit, frequency_hz: Floats) -> Complexes:
    """Convert a response to some unit of ground motion into the response to a displacement of 1 nm."""
    return per_unit * (2j * np.pi * frequency_hz) ** unit.derivative / unit.nm


def _check_sensitivity(
    sensitivity: InstrumentSensitivity, stages_unit: GroundUnit, frequency_hz: float, counts_per_nm: float
) -> None:
    """Raise a Rejection if the stated sensitivity contradicts the gain of the stages, ``counts_per_nm``."""
    unit = ground_unit(sensitivity.input_units) or stages_unit
    stated_counts_per_nm = abs(sensitivity.value) * (2 * np.pi * frequency_hz) ** unit.derivative / unit.nm
    ratio = counts_per_nm / stated_counts_per_nm
    if not 10**-_MAX_LOG_MISMATCH < ratio < 10**_MAX_LOG_MISMATCH:
        raise Rejection(Reason.BAD_RESPONSE, f"its stages give {ratio:.3g} times its stated sensitivity")


def _frequency_grid(nyquist_hz: float) -> Floats:
    """Return frequencies that are spaced logarithmically for the sensor, and then evenly for the anti-alias filter."""
    knee_hz = 0.2 * nyquist_hz
    lowest_hz = min(5e-4, knee_hz / 100)
    logarithmic = np.geomspace(lowest_hz, knee_hz, 400, endpoint=False)
    return np.concatenate([logarithmic, np.linspace(knee_hz, nyquist_hz, 160)])


def _tabulated(frequency_hz: Floats, counts_per_nm: Complexes, band_hz: tuple[float, float]) -> GroundResponse:
    """Store a response as logarithmic gain and unwrapped phase, in which it interpolates well."""
    gain = np.maximum(np.abs(counts_per_nm), 1e-300)
    return GroundResponse(
        log_frequency=np.log(frequency_hz),
        log_gain=np.log(gain),
        phase=np.unwrap(np.angle(counts_per_nm)),
        band_hz=band_hz,
        nyquist_hz=float(frequency_hz[-1]),
    )


def _evaluate_stages(response: Response, frequency_hz: Floats) -> Complexes:
    """Return the product of a response's stages, in counts per input unit."""
    # ObsPy scales some units and not others, so it is given a copy with a unit that it leaves alone.
    stages = sorted(response.response_stages, key=lambda stage: stage.stage_sequence_number)
    first_stage = copy.copy(stages[0])
    first_stage.input_units = "M/S"
    unscaled = copy.copy(response)
    unscaled.response_stages = [first_stage, *stages[1:]]
    try:
        with _EVALRESP_LOCK, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return unscaled.get_evalresp_response_for_frequencies(
                frequency_hz, output="VEL", hide_sensitivity_mismatch_warning=True
            )
    except Exception as error:  # ObsPy raises many kinds, the bare Exception among them.
        raise Rejection(Reason.BAD_RESPONSE, f"it cannot be evaluated ({error})") from error


def _usable_band_hz(frequency_hz: Floats, displacement_gain: Floats) -> tuple[float, float]:
    """Return the widest band around the best response, whichever kind of ground motion the sensor is flat to.

    The lower limit is that of a sensor of velocity or of acceleration.
    """
    below_anti_alias = frequency_hz <= _USABLE_NYQUIST_FRACTION * frequency_hz[-1] * (1 + 1e-9)
    frequency_hz = frequency_hz[below_anti_alias]
    gain = displacement_gain[below_anti_alias]
    _, displacement_high_hz = _band_around_peak_hz(frequency_hz, gain)
    velocity_low_hz, velocity_high_hz = _band_around_peak_hz(frequency_hz, gain / frequency_hz)
    acceleration_low_hz, acceleration_high_hz = _band_around_peak_hz(frequency_hz, gain / frequency_hz**2)
    low_hz = min(velocity_low_hz, acceleration_low_hz)
    high_hz = max(displacement_high_hz, velocity_high_hz, acceleration_high_hz)
    return low_hz, high_hz


def _band_around_peak_hz(frequency_hz: Floats, gain: Floats) -> tuple[float, float]:
    """Return the unbroken band around the largest gain in which the gain stays usable."""
    peak = int(np.argmax(gain))
    too_weak = np.flatnonzero(gain < _MIN_RELATIVE_GAIN * gain[peak])
    first = too_weak[too_weak < peak].max(initial=-1) + 1
    last = too_weak[too_weak > peak].min(initial=gain.size) - 1
    return float(frequency_hz[first]), float(frequency_hz[last])
